"""What a run assumed, and how sure its sky is, in words for those who did not run it."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from terrad.core.objects import FilePath, InMemory
from terrad.core.report import Report, listed
from terrad.options.base import Options
from terrad.options.groups import SKY_OPTIONS
from terrad.pipeline.run import plain
from terrad.siting.ranking import Costs
from terrad.sky.base import LAPSE_RATE
from terrad.solar.periods import MONTHS
from terrad.solar.surfaces import Surface

FOLDER = "FOLDER"
CLOUDLESS = "No cloud is counted: these figures are for a sky that is always clear."
_SURFACES = {
    "terrain": "The ground itself, as it slopes.",
    "horizontal": "Level.",
    "best-tilt": "Fixed, at the tilt and the direction that are best at each place.",
    "single-axis": "Trackers that turn from east to west.",
    "east-west-axis": "Trackers that turn from north to south.",
    "two-axis": "Trackers that always face the sun.",
}


def assumptions(options: Options, report: Report) -> dict[str, str]:
    """A few sentences under each heading that the run has."""
    settings = plain(report.settings)
    found = {"Terrain": _terrain(settings), "Surface": _surface(settings)}
    found["Ground"] = _ground(settings)
    if "losses" in settings:
        if "fluid_temperature" in settings:
            found["Collector"] = f"Its fluid is {settings['fluid_temperature']:g} °C on average."
        if "peak_power" in settings or "fluid_temperature" not in settings:
            found["Plant"] = _plant(settings)
        found["Air"] = _air(settings, options)
    if "capex" in settings and "line_cost" in settings:
        costs = Costs(**{name: settings[name] for name in Costs.__dataclass_fields__})
        money = "the currency in which these were given" if options.has("capex") else "euros"
        found["Costs"] = f"{costs.assumptions(options.has('near'))} Costs are in {money}."
    return found


def bare_name(path: FilePath) -> str:
    """A file's name, or a word in place of a folder's, since a report is made to be passed on."""
    return FOLDER if Path(path).expanduser().is_dir() else Path(path).name


def _terrain(settings: Mapping[str, Any]) -> str:
    if "horizon" in settings:
        return "A horizon that was given casts the shadows."
    if "dem" not in settings:
        return "None: the ground is open and level."
    shadows = "cast shadows" if settings["shadows"] else "cast no shadows"
    sky = "hide part of the sky" if settings["sky_view"] else "hide none of the sky"
    beyond = "Coarser terrain around it does too" if settings.get("surroundings") else ""
    beyond = beyond or "Nothing that it lacks, such as trees or hills beyond its edge, is counted"
    return f"The heights of {Path(settings['dem']).name} {shadows} and {sky}. {beyond}."


def _surface(settings: Mapping[str, Any]) -> str:
    if "points" in settings or "surface" not in settings:
        return "Each place has its own, as the table says."
    if (name := settings["surface"]) in _SURFACES:
        return _SURFACES[name]
    plane = Surface.parse(name)
    return f"Tilted by {plane.tilt:g}°, and facing {plane.azimuth:g}° clockwise from north."


def _span(values: Any, factor: float = 1) -> str:
    """One number, or the range of twelve."""
    low, high = factor * np.min(values), factor * np.max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _is_numbers(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "iuf"


def _ground(settings: Mapping[str, Any]) -> str:
    albedo, snow = settings.get("albedo"), ""
    if "snow_line" in settings:
        snow = f" Above the snow line it reflects {_span(settings['snow_albedo'], 100)} %."
    if _is_numbers(albedo):
        return f"It reflects {_span(albedo, 100)} % of the light.{snow}"
    source = "the sky's source" if albedo is None else bare_name(str(np.ravel(albedo)[0]))
    return f"It reflects light as {source} says.{snow}"


def _plant(settings: Mapping[str, Any]) -> str:
    found = []
    if power := settings.get("peak_power"):
        found.append(f"The modules have {power:,g} kWp.")
    if "module_efficiency" in settings:
        found.append(f"The modules are {settings['module_efficiency']:g} % efficient.")
    if angle := settings.get("shade_angle"):
        found.append(f"Rows stand so far apart that a sun at {angle:g}° shades none.")
    elif "gcr" in settings:
        found.append(f"They cover {100 * settings['gcr']:g} % of the ground.")
    if back := settings.get("bifaciality"):
        found.append(f"Their backs are {100 * back:g} % as efficient as their fronts.")
    if "gamma_pdc" in settings:
        found.append(f"Each degree of warmth costs {-settings['gamma_pdc']:g} % of the power.")
    found.append(f"Dirt, wiring, mismatch and outages take {settings['losses']:g} %.")
    if "dc_ac_ratio" in settings:
        found.append(f"The modules have {settings['dc_ac_ratio']:g} times the inverter's rating.")
    if np.any(snow := settings.get("snow_loss", 0)):
        found.append(f"Snow takes {_span(snow)} % of a month's energy.")
    return " ".join(found)


def _air(settings: Mapping[str, Any], options: Options) -> str:
    air, wind = options.given.get("temp_air", settings.get("temp_air")), settings.get("wind_speed")
    text = "Its temperature comes with the sky"
    if _is_numbers(air):
        text = f"It is {_span(air)} °C by day at {settings.get('temp_air_elevation', 0):g} m"
    text += f", and is {1000 * LAPSE_RATE:g} °C colder for each km of height."
    return text if wind is None else f"{text} The wind blows at {wind:g} m/s."


# The sky.


def sky_source(options: Options, report: Report) -> str:
    """The sky's name with those of its files; nothing for a cloudless sky."""
    entries = [entry for name in SKY_OPTIONS for entry in getattr(options, name)]
    names = [entry.name if isinstance(entry, InMemory) else bare_name(entry) for entry in entries]
    sky, files = report.settings["sky"], listed([name for name in names if name != FOLDER], 8)
    return f"{sky[0].upper()}{sky[1:]}{f' ({files})' * bool(files)}." * bool(entries)


def error_sentence(errors: Iterable[float], is_measured: bool) -> str:
    """The sky's standard error [%] on half of the land, and on nine tenths."""
    median, high = errors
    rest = f" or less on half of the land, and over {high:.1f} % on a tenth"
    basis = "" if is_measured else " No measurements check this source, so that is an assumption."
    return f"The sky's standard error is {median:.1f} %{rest * int(high > median + 0.05)}.{basis}"


def sky_facts(options: Options, report: Report) -> dict[str, str]:
    """Where the sky comes from, which time it covers, and its error."""
    settings, source = report.settings, sky_source(options, report)
    first, end = (datetime.fromisoformat(settings[name]) for name in ("start", "end"))
    days = " to ".join(dict.fromkeys(str(t.date()) for t in (first, end - timedelta(seconds=1))))
    if months := settings.get("months"):
        days += f", only in {', '.join(MONTHS[month - 1] for month in months)}"
    return {
        "Source": source or CLOUDLESS,
        "Period": f"A typical year's sky, laid on {days}."
        if report.results["typical_sky"]
        else days,
        **({"Error": _error(report.results)} if source else {}),
    }


def _error(results: Mapping[str, Any]) -> str:
    """That of the whole run, and what leaving out one place at a time showed."""

    def share(error: float, of: Mapping[str, float]) -> str:
        return f"{error:.3f} kWh/m² a day ({100 * error / max(of['mean'], 1e-9):.1f} % of the mean)"

    found = [
        error_sentence(results[name].values(), name == "sky_error")
        for name in ("sky_error", "assumed_sky_error")
        if name in results
    ]
    if (trial := results.get("leave_one_out")) and trial["count"]:
        found.append(
            f"When a station is left out, the others miss its single days by "
            f"{share(trial['rmse'], trial)}, and its mean by {share(trial['rmse_of_means'], trial)}"
            f"; both are root mean squares. The bias is {trial['bias']:+.3f}."
        )
    elif trial := results.get("places"):
        found.append(
            f"When one of its {trial['count']:,} places is left out, the others miss its months by "
            f"{share(trial['rmse'], trial)}, as a root mean square."
        )
    return " ".join(found) or "Not known: the run had no measurements to check this source against."
