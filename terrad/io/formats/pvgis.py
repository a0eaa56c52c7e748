"""PVGIS's typical years, hourly series and monthly means, as CSV or JSON. Its times are UTC."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import listed
from terrad.errors import TerradError
from terrad.io.formats.file import SkyFile, header_number, header_place
from terrad.io.formats.series import calendar_months, parse_epw, series_records, text_times
from terrad.io.formats.station_list import NOWHERE
from terrad.sky.atmosphere import Horizontal, Place
from terrad.sky.records import SkyRecords, Unsuited
from terrad.solar.periods import DAY, DEFAULT_YEAR, SECOND, Steps
from terrad.solar.surfaces import plane_normal
from terrad.solar.transposition import open_sky_view

_LEVEL = {"ghi": "G(h)", "dni": "Gb(n)", "dhi": "Gd(h)"}
_AIR = {"temp_air": "T2m", "wind_speed": "WS10m"}
_COMPONENTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_USED = (*_LEVEL.values(), *_AIR.values(), *_COMPONENTS, "G(i)", "H(h)_m", "H(i)_m", "Kd", "year")
_HEADER = r"(?=.*\b(time|month)\b).*\b([GH][bdr]?\([hin]|T2m|Kd)"
_EPW_SIGNS = re.compile(r"Irradiance Time Offset|^LOCATION\W+unknown\W+unknown\W+ECMWF/ERA")
_OFFSET = re.compile(r"Irradiance Time Offset \(h\)\W*?(-?\d*[.,]?\d+)")
#: The ground's albedo in PVGIS.
_ALBEDO = 0.2


class _Download(NamedTuple):
    """What both forms hold.

    Attributes
    ----------
    times : instants, or months from 1.
    plane : tilt and azimuth [deg] of the columns with ``(i)``; None for a tracker.
    shaded : whether the horizon was used; None where the file does not say.
    """

    place: Place
    times: Array
    columns: dict[str, Array]
    plane: tuple[float, float] | None
    offset: float | None = None
    shaded: bool | None = None


def is_pvgis(file: SkyFile) -> bool:
    if file.is_json:
        return file.has_key("meteo_data", "horizon_db", "time(UTC)")
    return bool(re.match(r"\W*Latitude \(decimal degrees\)", file.opening))


def read_pvgis(file: SkyFile) -> list[SkyRecords]:
    """Level values. Those on a tilted plane serve only if their components give level ones."""
    if "H_hor" in file.opening:
        raise Unsuited(f"{file.path}: this is a PVGIS horizon, and no sky; give it as --horizon")
    with file.laid_out_as("a PVGIS download"):
        download = _from_json(file) if file.is_json else _from_csv(file)
    place, times, columns, _, offset, shaded = download
    values = {q: columns[name] for q, name in (_LEVEL | _AIR).items() if name in columns}
    if "ghi" in values:
        return _typical_year(file, place, times, values, offset, shaded)
    if times.dtype.kind != "M":
        year = columns.get("year", np.full(len(times), DEFAULT_YEAR))
        months, values = (
            calendar_months(file.path, year, times),
            values | _level_months(file, download),
        )
        found = series_records(
            file,
            place,
            months,
            0,
            "start",
            values,
            typical="year" not in columns,
            step=30 * DAY,
            unit="kWh/m²/month",
        )
    else:
        found = series_records(
            file, place, times, 0, "middle", values | _level_hours(file, download)
        )
    _note_horizon(file, shaded)
    return found


def read_epw(file: SkyFile) -> list[SkyRecords]:
    """Read any EPW file. PVGIS's have instants in UTC, under a header that names another zone."""
    place, ends, zone, values = parse_epw(file)
    if _EPW_SIGNS.search(file.opening[:3000]):
        return _typical_year(file, place, ends, values, _stated_offset(file.opening[:3000]))
    return series_records(file, place, ends, zone, "end", values, typical=True)


def _typical_year(
    file: SkyFile,
    place: Place,
    hours: Times,
    values: Mapping[str, Array],
    offset: float | None,
    shaded: bool | None = None,
) -> list[SkyRecords]:
    """A typical year, whose irradiance is that of ``offset`` hours after each of the ``hours``."""
    if offset is None:
        offset = _fitted_offset(_or_centre(place, file), hours, values)
        file.report.note(
            "stamp",
            f"{file.path.name} states no time offset; {60 * offset:+.0f} minutes from each stamp "
            "fits its components.",
        )
    _note_horizon(file, shaded)
    instants = hours + round(3600 * offset) * SECOND
    return series_records(file, place, instants, 0, "middle", values, typical=True)


def _stated_offset(text: str) -> float | None:
    """The hours from a typical year's stamps to its satellite images, if its header has them."""
    return float(match[1].replace(",", ".")) if (match := _OFFSET.search(text)) else None


def _fitted_offset(place: Place, hours: Times, values: Mapping[str, Array]) -> float:
    """The offset at which the normal beam and the diffuse add up to the global."""

    def misfit(minutes: int) -> float:
        sun = Steps.moments(hours + 60 * minutes * SECOND).ephemeris.seen_from(*place[:2])
        beam = values.get("dni", 0) * np.maximum(sun.up, 0)
        return np.nansum((values["ghi"] - values.get("dhi", 0) - beam) ** 2)

    return min(range(-60, 61, 2), key=misfit) / 60


def _or_centre(place: Place, file: SkyFile) -> Place:
    """Take the rows of a download that have lost their header for the run's."""
    return Place(*file.request.centre, 0.0) if np.isnan(place.lon) else place


def _note_horizon(file: SkyFile, shaded: bool | None) -> None:
    if shaded is not False:
        doubt = "" if shaded else ", unless that was switched off"
        why = f"includes the terrain shade of PVGIS's horizon{doubt}"
        file.note_shade(why, "download it without the horizon (usehorizon=0)")


def _from_json(file: SkyFile) -> _Download:
    document = file.document()
    if isinstance(document, list):  # The rows alone, as pvlib's users keep them.
        inputs, rows, place = {}, document, NOWHERE
    else:
        inputs, outputs = document["inputs"], document["outputs"]
        rows = outputs.get("tmy_hourly") or outputs.get("hourly") or outputs["monthly"]
        spot = inputs["location"]
        place = Place(spot["longitude"], spot["latitude"], float(spot.get("elevation", "nan")))
    planes: dict[str, Any] = inputs.get("mounting_system") or inputs.get("plane") or {}
    if isinstance(rows, dict):  # A yield's months, by mounting.
        rows = rows.get("fixed") or next(iter(rows.values()))
    plane = None
    if fixed := planes.get("fixed") or planes.get("fixed_inclined"):
        azimuth = fixed["azimuth"]["value"]
        plane = float(fixed["slope"]["value"]), 180 + (0.0 if azimuth == "-" else float(azimuth))
    columns = {n: np.array([row[n] for row in rows], float) for n in _USED if n in rows[0]}
    if key := next((key for key in rows[0] if key.startswith("time")), None):
        times = text_times(file, [row[key] for row in rows]).clock
    else:
        times = np.array([row["month"] for row in rows], int)
    offset = inputs.get("location", {}).get("irradiance_time_offset")
    shaded = inputs.get("meteo_data", {}).get("use_horizon")
    return _Download(place, times, columns, plane, offset, shaded)


def _from_csv(file: SkyFile) -> _Download:
    start = file.line(_HEADER)
    above = "\n".join(file.lines[:start])
    if start == len(file.lines) or (place := header_place(above)) is None:
        raise ValueError("no table of radiation under a latitude and a longitude")
    # The legend follows the rows, and so does the year's total.
    table = file.part(start, file.line(r"\W*(year|aoi|pvgis|[^,;\t]*: )", start + 1))
    tilt = header_number(above, "slope|fixed slope of modules")
    azimuth = header_number(above, r"azimuth|orientation \(azimuth\) of modules")
    plane = None if tilt is None else (tilt, 180 + (azimuth or 0))
    if re.search(r"axis|tracking", above, re.IGNORECASE) or (tilt and azimuth is None):
        plane = None
    headers = {header.lower(): header for header in table.columns}
    columns = {n: table.numbers(headers[n.lower()]) for n in _USED if n.lower() in headers}
    if time := headers.get("time(utc)") or headers.get("time"):
        times = table.stamps(time).clock
    else:
        times = table.months(table.require("the month", "month"))
    return _Download(place, times, columns, plane, _stated_offset(above))


def _level_hours(file: SkyFile, download: _Download) -> dict[str, Array]:
    place, times, columns, plane, *_ = download
    if plane and all(name in columns for name in _COMPONENTS):
        beam, diffuse, reflected = (columns[name] for name in _COMPONENTS)
        level = level_from_plane(
            times, _or_centre(place, file), *plane, beam, diffuse, reflected, _ALBEDO
        )
        if level is None:
            raise _refuse_tilted(file, download)
        if plane[0]:
            file.report.note(
                "format",
                f"{file.path.name} is for a plane of {plane[0]:g}°; level values were recovered "
                "from its components.",
            )
        return {"ghi": level.total, "dhi": level.diffuse}
    if plane and plane[0] == 0 and "G(i)" in columns:
        return {"ghi": columns["G(i)"]}
    raise _refuse_tilted(file, download)


def _level_months(file: SkyFile, download: _Download) -> dict[str, Array]:
    columns, plane = download.columns, download.plane
    ghi = columns.get("H(h)_m", columns.get("H(i)_m") if plane and plane[0] == 0 else None)
    if ghi is None:
        raise _refuse_tilted(file, download)
    return {"ghi": ghi, "dhi": ghi * columns["Kd"]} if "Kd" in columns else {"ghi": ghi}


def _refuse_tilted(file: SkyFile, download: _Download) -> TerradError:
    plane = f"a plane tilted by {download.plane[0]:g}°" if download.plane else "a tilted plane"
    names = listed([name for name in download.columns if "(i)" in name]) or "its radiation"
    return TerradError(
        f"{file.path}: PVGIS gives {names} on {plane}, from which horizontal values cannot be "
        "recovered; download it with a fixed slope of 0 and the radiation components, or as a "
        "typical year"
    )


# Level irradiance from the three components on a tilted plane

#: From this tilt [deg], two decimals of reflected light give the global to a few W/m².
_STEEP = 10.0
#: Below this cosine of incidence, the beam on a plane does not tell the normal one.
_GRAZING = 0.05
#: The share of the sun's light that may come from behind the plane, where its beam is unknown.
_UNSEEN = 0.03


def level_from_plane(
    times: Times,
    place: Place,
    tilt: float,
    azimuth: float,
    beam: Array,
    diffuse: Array,
    reflected: Array,
    albedo: float,
) -> Horizontal | None:
    """Beam and diffuse on the horizontal [W/m²]; None if the components do not fix them.

    The beam follows from the angle of incidence. On a steep plane the reflected light,
    ``albedo ghi (1 - cos tilt) / 2``, gives the global, whatever model spread the diffuse. On a
    gentle one the models agree, and Hay's is inverted.
    """
    if tilt == 0:
        return Horizontal(beam, diffuse)
    steps, normal = Steps.moments(times), plane_normal(tilt, azimuth)
    sun = steps.ephemeris.seen_from(place.lon, place.lat)
    up, facing, sky = np.maximum(sun.up, 0), sun.dot(normal), open_sky_view(normal.up)
    seen = facing > _GRAZING
    dni = np.where(seen, np.minimum(beam / np.maximum(facing, _GRAZING), steps.dni_extra), 0)
    anisotropy = dni / steps.dni_extra
    by_hay = diffuse / (anisotropy * facing / np.maximum(up, _GRAZING) + (1 - anisotropy) * sky)
    if tilt < _STEEP:
        return Horizontal(dni * up, by_hay)
    ghi = reflected / (albedo * (1 - sky))
    if not 0.9 < np.nansum(ghi[seen]) / max(np.nansum((dni * up + by_hay)[seen]), 1e-9) < 1.1:
        return None  # The ground had another albedo.
    # With the sun behind the plane, some models reflect only the diffuse.
    reflects_beam = np.nansum(ghi[~seen]) > 1.4 * np.nansum(by_hay[~seen])
    if not reflects_beam and up[~seen].sum() > _UNSEEN * up.sum():
        return None
    level_beam = np.clip(
        np.where(seen, dni * up, ghi - by_hay), 0, np.minimum(ghi, steps.dni_extra * up)
    )
    return Horizontal(level_beam, ghi - level_beam)
