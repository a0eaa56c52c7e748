"""``terrad forecast``: irradiance on the terrain, and the power of plants, from a weather model."""

import re
from collections.abc import Sequence
from datetime import UTC, timedelta, tzinfo
from typing import Any, Unpack

import numpy as np

from terrad.api.instant import POWER
from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.options.groups import FilePath, ForecastOptions
from terrad.pipeline.export import Layer, Timeline, deliver, layer_names
from terrad.pipeline.plants import list_plants, plants_output, with_plants
from terrad.pipeline.run import enabled, start_run
from terrad.pipeline.scene import Scene, open_scene
from terrad.results.forecast import Forecast, write_outputs
from terrad.sky.weather.model import WeatherSky
from terrad.sky.weather.steps import DAY
from terrad.solar.periods import HOUR, SECOND, midnights, time_label, to_local

MAX_DAYS = 10
_LAYERS = {
    layer.name: layer
    for layer in (
        *(
            Layer(name, POWER, f"{name.title()} irradiance")
            for name in ("global", "beam", "diffuse", "reflected")
        ),
        Layer("lighting", "1", "Lighting factor", source="sun_hours"),
        Layer("sky_view", "1", "Sky view factor", bands="one"),
        Layer("clear_sky", POWER, "Clear-sky global irradiance"),
        Layer("kc", "1", "Clear-sky index"),
    )
}
_STEP = re.compile(r"(?:pt)?(\d{1,4}(?:\.\d{0,6})?)\s*(?:(h)(?:ours?)?|m(?:in(?:utes?)?)?)?")


def forecast(
    dem: Any,
    *,
    plants: FilePath | None = None,
    step: float | str | timedelta | None = None,
    layers: str | Sequence[str] = (),
    map: bool = True,
    animate: bool = False,
    **options: Unpack[ForecastOptions],
) -> Forecast:
    """Forecast irradiance on the terrain [W/m²], and the power of PV plants [kW].

    Every value is that of an instant. The instants are the weather model's own, or the middles
    of its steps if it gives means or sums.

    Parameters
    ----------
    dem : path, list of paths, or Dem
    plants : path, optional
        A table of rectangular collectors.
    step : number, str or timedelta, optional
        The time between instants, in place of the model's: minutes, or text such as ``"1h"``.
    layers : list of str
        More layers: ``beam``, ``diffuse``, ``reflected``, ``lighting``, ``sky_view``,
        ``clear_sky``, ``kc``.
    map : bool
        False computes only the plants.
    animate : bool
        Also write ``animation.gif``.
    **options
        The flags of ``terrad forecast``, of which ``weather`` is required. Files are written
        only if ``output`` names a folder.

    Returns
    -------
    Forecast
        ``maps`` has ``global``, with a band per instant, and ``power`` has the plants.
    """
    own = {"plants": plants, "step": step, "layers": layers, "map": map, "animate": animate}
    with start_run("forecast", options, ForecastOptions, **own) as run:
        map = enabled(own, "map")
        report, interval = run.report, _interval(step)
        wanted = [_LAYERS[name] for name in layer_names(layers or (), _LAYERS)]
        if not options.get("weather"):
            raise TerradError("a forecast needs --weather: give the files of a weather model")
        if not map and (plants is None or animate or len(wanted) > 1 or options.get("mesh")):
            raise TerradError(
                "--no-map needs --plants, and leaves no --animate, --layers or --mesh"
            )
        if animate and not run.writes:
            raise TerradError("animate=True writes a file: give output=")
        scene = open_scene(run, dem, options, part_days=True)
        if scene.surface.kind == "best-tilt":
            raise TerradError(
                "--surface best-tilt needs a period: for a forecast give TILT:AZIMUTH"
            )
        listed = [] if plants is None else list_plants(plants, scene)
        scene = with_plants(scene, listed)
        rasters = [f"{layer.name}.tif" for layer in wanted if map]
        run.reserve(*rasters, *["power.csv"] * bool(listed), *["animation.gif"] * bool(animate))
        zone = UTC if options.get("timezone") is None else scene.conditions.zone
        times, hours = _moments(scene, interval, zone)
        labels = [time_label(time, zone) for time in times]
        report.settings.update(start=labels[0], end=labels[-1], plants=plants, map=map)
        report.settings["step"] = "the model's" if interval is None else interval / (60 * SECOND)
        report.results["steps"] = len(times)
        with report.timed("plants"):
            output = plants_output(scene, listed, times) if listed else None
        timeline = Timeline(labels, times, f"{labels[0]}/{labels[-1]}")
        maps = store = None
        if map:
            report.settings["layers"] = [layer.name for layer in wanted]
            computed = scene.moments(times, [layer.source or layer.name for layer in wanted])
            maps, store = deliver(scene, computed, wanted, timeline, preview=False), computed.store
        result = Forecast(maps, times, run.record, scene, zone, hours, listed, output)
        write_outputs(result, store, animate)
    return result


def _interval(step: Any) -> np.timedelta64 | None:
    if step is None:
        return None
    text = step.total_seconds() / 60 if isinstance(step, timedelta) else step
    match = _STEP.fullmatch(str(text).strip().lower())
    minutes = float(match[1]) * (60 if match[2] else 1) if match else 0
    if not 1 <= minutes <= 1440 or minutes % 1:
        raise TerradError(f"--step {step}: give whole minutes from 1 to 1440, such as 15, or 1h")
    return np.timedelta64(int(minutes) * 60, "s")


def _moments(scene: Scene, interval: np.timedelta64 | None, zone: tzinfo) -> tuple[Times, Array]:
    """The instants of the forecast, and the hours that each stands for."""
    sky, span, report = scene.conditions.sky, scene.conditions.request.span, scene.run.report
    assert isinstance(sky, WeatherSky)
    start, end = sky.reach
    if span is not None:
        start, end = max(start, span[0]), min(end, span[1])
    if end - start > MAX_DAYS * DAY + HOUR:
        raise TerradError(
            f"a forecast may have {MAX_DAYS} days, and {time_label(start, zone)} to "
            f"{time_label(end, zone)} is more: choose days with --start and --end"
        )
    if interval is None and (np.diff(sky.reach) / len(sky.moments))[0] > 12 * HOUR:
        report.note("The weather model's steps are too long to show a day, so --step is 60.")
        interval = HOUR
    if interval is not None:
        midnight = midnights(np.array([to_local(start, zone).date()], "datetime64[D]"), zone)[0]
        times = np.arange(midnight, end + SECOND, interval)
    else:
        times = sky.moments
        if times[0] > sky.reach[0]:
            report.note("The model gives means, so the forecast is for the middles of its steps.")
    times = times[(times >= start) & (times <= end) & (span is None or times < span[1])]
    if not len(times):
        raise TerradError(
            f"no step falls between {time_label(start, zone)} and {time_label(end, zone)}, where "
            "--weather meets the period: give a shorter --step, or other days"
        )
    if span is not None and sky.span and (sky.span[0] > span[0] or sky.span[1] < span[1]):
        report.note(
            f"The weather model covers only {time_label(start, zone)} to {time_label(end, zone)} "
            "of the days asked for."
        )
    edges = np.concatenate([[start], times[:-1] + np.diff(times) // 2, [end]])
    return times, np.diff(edges) / HOUR
