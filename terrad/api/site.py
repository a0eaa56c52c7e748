"""PV yield on the DEM's grid, and the best places to build."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import shapely

from terrad.api.map import ORIENTATION
from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.candidates import MAX_SITES, read_candidates, write_sites
from terrad.io.table.text import Dialect
from terrad.options.groups import SiteOptions
from terrad.pipeline.constraints import Constraints
from terrad.pipeline.export import Layer, deliver
from terrad.pipeline.run import flag, number, start_run
from terrad.pipeline.scene import Scene, open_scene
from terrad.pipeline.site_table import site_table, tell_findings
from terrad.pipeline.site_yield import choose_year, yield_layers
from terrad.results.maps import Maps
from terrad.siting import search as cutting
from terrad.siting.land import HECTARE, Land, Parcel
from terrad.siting.scores import capacity_density
from terrad.siting.screening import Screening, sea

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

#: The search holds a few whole layers at a time.
MAX_CELLS = 50_000_000
YIELD = "kWh/kWp"
_DEFAULTS = {"min_area": 1.0, "max_sites": 100, "module_efficiency": 20.0}
_RANGES = {
    "min_area": (0, 1e7, "hectares"),
    "site_area": (0.001, 1e6, "hectares"),
    "capacity": (0.001, 1e6, "MWp"),
    "max_sites": (1, MAX_SITES, "sites"),
    "module_efficiency": (1, 50, "per cent"),
}
_LAYERS = [
    Layer("yield", YIELD, "PV yield", source="yield_monthly", bands="sum"),
    Layer("yield_monthly", YIELD, "PV yield"),
    Layer("terrain_loss", "%", "Radiation on the panel lost to terrain", bands="one"),
]


@dataclass(frozen=True, repr=False, eq=False)
class Sites:
    """What `find_sites` found: `table`, ``maps`` and ``run``.

    Attributes
    ----------
    maps : Maps
        ``yield``, ``yield_monthly``, ``terrain_loss``; for best tilt, ``tilt`` and ``azimuth``.
    run : dict
        The content of ``run.json``. Its ``results`` say what each constraint removed.
    """

    maps: Maps
    run: dict[str, Any]
    _columns: dict[str, Array]
    _draw: Callable[[], "Figure"]

    def __repr__(self) -> str:
        return f"<Sites: {len(self._columns['rank'])} ranked; maps {', '.join(self.maps)}>"

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row per site, best first: the fields of ``sites.csv``, and a shapely ``geometry``.

        ``geopandas.GeoDataFrame(sites.table, crs=sites.maps.crs)`` makes it a layer.
        """
        import pandas as pd

        return pd.DataFrame(self._columns)

    def plot(self) -> "Figure":
        """The numbered sites beside their monthly yields, as in ``preview.png``."""
        return self._draw()


class _Sizes(NamedTuple):
    """The area [m²] of a plant (None for whole patches) and of the least site; MWp per hectare."""

    plant: float | None
    least: float
    density: float
    most: int


def find_sites(dem: Any, **options: Unpack[SiteOptions]) -> Sites:
    """Map PV yield [kWh/kWp], and rank the places where a plant can be built.

    Parameters
    ----------
    dem : path, list of paths, or Dem
        Any raster that GDAL reads; several files, a folder or a glob serve as one DEM.
    **options
        The flags of ``terrad site``, such as ``climate``, ``surface`` (by default ``best-tilt``),
        ``max_slope``, ``exclude``, ``capacity`` and ``candidates``. Files are written only if
        ``output`` names a folder.

    Returns
    -------
    Sites
        ``table``, which is empty when nothing qualifies, and ``maps``.
    """
    with start_run("site", options, SiteOptions) as run:
        report = run.report
        scene, year = choose_year(open_scene(run, dem, options, "best-tilt"))
        layers = _LAYERS + ORIENTATION * (scene.surface.kind == "best-tilt")
        run.reserve(*(f"{layer.name}.tif" for layer in layers), "sites.gpkg", "sites.csv")
        land = _land(scene)
        sizes = _sizes(options, scene.surface.gcr, report)
        with report.timed("constraints"):
            constraints = Constraints.read(options, land, report)
            candidates = _candidates(options, land, sizes, report)
        with report.timed("plant"):
            derive = yield_layers(scene, year)
        computed = scene.sums(year.periods, ("tilt", "azimuth", "slope", "aspect"), derive)
        maps = deliver(scene, computed, layers, year.timeline, preview=False)

        def layer(name: str, band: int = 0) -> Array:
            if name == "elevation":
                return scene.terrain.heights(scene.area.window)
            if name == "yield":
                return reduce(np.add, (layer("yield_monthly", i) for i in range(len(year.months))))
            return computed.store.read(name, range(band, band + 1))[0]

        with report.timed("sites"):
            yields, elevation = layer("yield"), layer("elevation")
            screening = Screening(land, _dry(scene, np.isfinite(yields), elevation))
            constraints.apply(screening, lambda name: yields if name == "yield" else layer(name))
            if candidates is None:
                parcels = _search(screening, yields, sizes, report)
            else:
                parcels = _on_land(candidates, screening.dry, options["candidates"], report)
            table, monthly = site_table(
                parcels, layer, scene, year, screening, sizes.density, constraints.network
            )
            unit = f"{YIELD} a year" if year.whole else f"{YIELD} in the period"
            tell_findings(table, scene, screening, unit)
            if run.writes:
                write_sites(run.path("sites.gpkg"), run.path("sites.csv"), table, land.crs)

        def draw() -> "Figure":
            from terrad.plot.sites import sites_figure

            return sites_figure(
                table,
                monthly,
                year.months,
                np.where(screening.dry, yields, np.nan),
                screening.suitable,
                elevation,
                land,
                title=f"{'PV sites' if parcels else 'No site qualifies'}, {year.timeline.title}",
                subtitle=scene.caption,
                unit=unit,
                removed={r.constraint: r.removed_ha for r in screening.removals},
            )

        run.preview(draw)
        return Sites(maps, run.record, table, draw)


def _land(scene: Scene) -> Land:
    grid = scene.grid
    if grid.window.size > MAX_CELLS:
        raise TerradError(
            f"{scene.terrain.name}: {grid.shape[0]:,} x {grid.shape[1]:,} cells are over the site "
            f"search's limit of {MAX_CELLS:,}; give --bounds (terrain beyond them still shades)"
        )
    return Land(grid.transform, grid.crs, grid.shape)


def _sizes(options: Mapping[str, Any], gcr: float, report: Report) -> _Sizes:
    given = {
        name: number(name, options[name], *limits)
        for name, limits in _RANGES.items()
        if options.get(name) is not None
    }
    if "site_area" in given and "capacity" in given:
        raise TerradError("--site-area and --capacity both set the plant's size: give one")
    if options.get("candidates") is not None and (
        unused := given.keys() & {"min_area", "max_sites"}
    ):
        raise TerradError(f"{flag(min(unused))} does not apply to --candidates: all are ranked")
    values = _DEFAULTS | given
    density = capacity_density(gcr, values["module_efficiency"])
    plant = given["capacity"] / density if "capacity" in given else given.get("site_area")
    if plant is not None:
        values.update(site_area=plant, min_area=given.get("min_area", plant))
        if values["min_area"] > plant:
            raise TerradError(f"--min-area is more than the plant's {plant:.4g} ha: lower it")
    report.settings.update(values, max_sites=int(values["max_sites"]))
    least = values["min_area"] * HECTARE
    return _Sizes(plant and plant * HECTARE, least, density, int(values["max_sites"]))


def _dry(scene: Scene, computed: Array, elevation: Array) -> Array:
    """The cells that have a yield and are not sea."""
    options, report = scene.options, scene.run.report
    level = options.get("sea_level")
    if level is None and scene.terrain.height_range == (0, 0):
        report.note("The whole DEM lies at 0 m: it is taken as a plain, not as sea.")
        return computed
    water = computed & sea(elevation, level or 0.0)
    if level is None and water.any():
        report.note(
            "Cells at 0 m, and lower ones that reach the edge, are taken as sea; "
            "if they are land, give a --sea-level below them."
        )
    return computed & ~water


def _search(screening: Screening, yields: Array, sizes: _Sizes, report: Report) -> list[Parcel]:
    land, suitable = screening.land, screening.suitable
    failing = cutting.too_small(suitable, land, sizes.least)
    screening.remove(f"patches under {sizes.least / HECTARE:.4g} ha", failing)
    if sizes.plant is None:
        found, count = cutting.best_patches(suitable, yields, land, sizes.most)
        if count > len(found):
            report.note(f"Of {count:,} patches the best {len(found)} are listed (--max-sites).")
    else:
        found = cutting.best_plants(suitable, yields, land, sizes.plant, sizes.least, sizes.most)
        if len(found) == sizes.most:
            report.note(f"The search stopped at {sizes.most} sites (--max-sites).")
    return [land.parcel_of_cells(cells) for cells in found]


def _candidates(
    options: Mapping[str, Any], land: Land, sizes: _Sizes, report: Report
) -> list[Parcel] | None:
    """The user's parcels. A point becomes a square of the plant's size."""
    if (path := options.get("candidates")) is None:
        return None
    shapes, names = read_candidates(path, land.crs, land.bounds, report, Dialect.of(options))
    points = (shapely.get_dimensions(shapes) == 0) & ~shapely.is_empty(shapes)
    if points.any():
        shapes[points] = land.squares(shapes[points], sizes.plant or HECTARE)
        if sizes.plant is None:
            report.note("Each point stands for a square of 1 ha (--site-area or --capacity).")
    elif sizes.plant is not None:
        report.note("The plant's size applies to points only: parcels are scored whole.")
    parcels = [land.parcel_of_shape(shape, name) for shape, name in zip(shapes, names, strict=True)]
    return _on_land(parcels, np.ones(land.shape, bool), path, report)


def _on_land(parcels: list[Parcel], dry: Array, path: Any, report: Report) -> list[Parcel]:
    """Those of the user's parcels that have any ``dry`` cell."""
    kept = [dry.ravel()[parcel.cells].any() for parcel in parcels]
    if not any(kept):
        raise TerradError(
            f"{path}: no candidate lies on the DEM's land; check the file's coordinate system, "
            "and that longitude and latitude are not swapped"
        )
    if lost := [repr(p.name) for p, keep in zip(parcels, kept, strict=True) if not keep]:
        more = f" and {len(lost) - 5} more" if lost[5:] else ""
        report.note(f"Not on the DEM's land, and left out: {', '.join(lost[:5])}{more}.")
    return [parcel for parcel, keep in zip(parcels, kept, strict=True) if keep]
