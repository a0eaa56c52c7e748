"""Irradiance at one moment, on the DEM's grid."""

from datetime import UTC, datetime
from typing import Any, Unpack

import numpy as np

from terrad.errors import TerradError
from terrad.options.groups import RasterOptions
from terrad.pipeline.conditions import parse_moment
from terrad.pipeline.export import Layer, Timeline, deliver
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.results.maps import Maps
from terrad.solar.periods import SECOND, time_label, to_utc
from terrad.solar.position import sun_position

POWER = "W/m²"
_LAYERS = [
    *(
        Layer(name, POWER, f"{name.title()} irradiance", bands="one")
        for name in ("global", "beam", "diffuse", "reflected")
    ),
    Layer("lighting", "1", "Lighting factor", source="sun_hours", bands="one"),
]


def instant_map(dem: Any, time: str | datetime, **options: Unpack[RasterOptions]) -> Maps:
    """Map irradiance at one moment, in W/m² of the receiving surface.

    Parameters
    ----------
    dem : path, list of paths, or Dem
    time : str or datetime
        Such as ``2025-06-21T12:00+02:00``. It needs an offset, or the option ``timezone``.
    **options
        The flags of ``terrad instant``. Files are written only if ``output`` names a folder.

    Returns
    -------
    Maps
        ``global``, ``beam``, ``diffuse`` and ``reflected``, and ``lighting``: the share of each
        cell that sees the sun. Each is (rows, columns).
    """
    with start_run("instant", options, RasterOptions) as run:
        moment = parse_moment(time, options, "--time")
        times = np.array([to_utc(moment)])
        scene = open_scene(run, dem, options, span=(times[0], times[0] + SECOND))
        run.reserve(*(f"{layer.name}.tif" for layer in _LAYERS))
        if scene.surface.kind == "best-tilt":
            raise TerradError("--surface best-tilt needs a period: for one moment use two-axis")
        label = run.report.settings["time"] = time_label(times[0], moment.tzinfo or UTC)
        sun = sun_position(times, *scene.conditions.request.centre).take(0)
        altitude, azimuth = np.degrees([sun.altitude, sun.azimuth]).round(3)
        run.report.results.update(sun_elevation=altitude, sun_azimuth=azimuth)
        run.report.tell(f"The sun is {altitude:.1f}° high, at azimuth {azimuth:.1f}°.")
        if altitude <= 0:
            run.report.note(f"It is night there at {label}: check the time and its zone.")
        computed = scene.moments(times, [layer.source or layer.name for layer in _LAYERS])
        return deliver(scene, computed, _LAYERS, Timeline([label], times, label))
