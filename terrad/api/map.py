"""Energy over periods, on the DEM's grid."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from terrad.errors import TerradError
from terrad.options.groups import MapOptions
from terrad.pipeline.export import Layer, Timeline, deliver, layer_names
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import Scene, open_scene
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place

ENERGY = "kWh/m²"
_LAYERS = {
    "global": Layer("global", ENERGY, "Global radiation").with_total(),
    "beam": Layer("beam", ENERGY, "Beam radiation").with_total(),
    "diffuse": Layer("diffuse", ENERGY, "Diffuse radiation").with_total(),
    "reflected": Layer("reflected", ENERGY, "Reflected radiation").with_total(),
    "sun_hours": Layer("sun_hours", "h", "Hours in which the sun can shine").with_total(),
    "sky_view": [Layer("sky_view", "1", "Sky view factor", bands="one")],
    "clear_sky": Layer("clear_sky", ENERGY, "Clear-sky global radiation").with_total(),
    "kc": [Layer("kc", "1", "Clear-sky index")],
}
ORIENTATION = [
    Layer("tilt", "degrees", "Best tilt", bands="one"),
    Layer("azimuth", "degrees", "Best azimuth", bands="one"),
]
_SPREAD = Layer("spread", "%", "Year-to-year standard deviation", bands="one")


def radiation_map(
    dem: Any,
    *,
    by: str = "month",
    layers: str | Sequence[str] = (),
    **options: Unpack[MapOptions],
) -> Maps:
    """Map radiation over periods, in kWh/m² of the receiving surface.

    Parameters
    ----------
    dem : path, list of paths, or Dem
        Any raster that GDAL reads; several files, a folder or a glob serve as one DEM.
    by : {"month", "day", "hour", "total"}
        The period of a band.
    layers : list of str
        More layers: ``beam``, ``diffuse``, ``reflected``, ``sun_hours``, ``sky_view``,
        ``clear_sky``, ``kc``.
    **options
        The flags of ``terrad map``, such as ``year``, ``albedo``, ``linke`` and ``stations``.
        ``--no-shadows`` is ``shadows=False``. Files are written only if ``output`` names a folder.

    Returns
    -------
    Maps
        ``global``, with a band per period, ``global_total``, and the layers asked for.
    """
    with start_run("map", options, MapOptions, by=by, layers=layers) as run:
        if by == "minute":
            raise TerradError(f"--by {by}: a map goes by month, day, hour or total")
        wanted = [layer for name in layer_names(layers or (), _LAYERS) for layer in _LAYERS[name]]
        scene = open_scene(run, dem, options)
        if scene.surface.kind == "best-tilt":
            wanted += ORIENTATION
        if options.get("typical_year") and _has_spread(scene):
            wanted.append(_SPREAD)
        run.reserve(*(f"{layer.name}.tif" for layer in wanted))
        periods = scene.conditions.periods(by or "month")
        names = run.report.settings["layers"] = [x.name for x in wanted if x.bands != "sum"]
        timeline = Timeline(periods.labels, periods.edges[:-1], periods.title)
        return deliver(scene, scene.sums(periods, names), wanted, timeline)


def _has_spread(scene: Scene) -> bool:
    lon, lat = scene.conditions.request.centre
    if scene.conditions.sky.spread(Place(*np.array([[lon], [lat], [0.0]]))) is not None:
        return True
    scene.run.report.note("There are too few whole years for a layer of year-to-year spread.")
    return False
