"""The parcels of a site search: cut from the suitable land, or the user's own."""

from typing import NamedTuple

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.objects import Entry
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, names_of
from terrad.io.features import read_candidates
from terrad.io.plants import DESIGN_COLUMNS
from terrad.options.commands import SiteOptions
from terrad.options.kinds import flag
from terrad.pipeline.area import note_sea
from terrad.pipeline.scene import Scene
from terrad.pipeline.sources import table_settings
from terrad.pipeline.water import check_low_ground, inland_water
from terrad.siting import search
from terrad.siting.land import HECTARE, Land, Parcel
from terrad.siting.ranking import Merit
from terrad.siting.scores import capacity_density, surface_per_ground
from terrad.siting.screening import Screening
from terrad.solar.surfaces import Surface

#: The search holds a few whole layers at a time.
MAX_SEARCH_CELLS = 50_000_000


class Sizes(NamedTuple):
    """The sites that are sought.

    Attributes
    ----------
    plant, least : the area [m²] of a plant (None for whole patches), and of the smallest site.
    density : MWp per hectare.
    flush : whether that is of the sloping surface, and not of its plan.
    by_capacity : whether the plant's area follows from a capacity, and so is of that kind too.
    separation : between sites [m].
    """

    plant: float | None
    least: float
    density: float
    flush: bool
    by_capacity: bool
    max_sites: int
    separation: float

    def per_hectare(self, slope: Array) -> Array:
        """MWp on a hectare of plan, for each cell."""
        stretch = surface_per_ground(slope) if self.flush else np.float32(1)
        return np.broadcast_to(self.density * stretch, slope.shape)


def open_land(scene: Scene) -> Land:
    """The output's cells as land."""
    grid = scene.grid
    if grid.window.size > MAX_SEARCH_CELLS:
        raise TerradError(
            f"{scene.terrain.name}: {grid.shape[0]:,} x {grid.shape[1]:,} cells are over the site "
            f"search's limit of {MAX_SEARCH_CELLS:,}; give --bounds (terrain beyond them still "
            "shades)"
        )
    check_low_ground(scene.terrain, scene.run.report)
    return Land.of(grid)


def find_water(scene: Scene, options: SiteOptions) -> tuple[Array, str]:
    """The cells of the sea and of lakes, and what to call them."""
    report = scene.run.report
    if scene.options.sea_level is None and scene.terrain.height_range == (0, 0):
        report.note("sea", "The whole DEM lies at 0 m: it is taken as a plain, not as sea.")
    sea = scene.sea(scene.grid.window)
    if sea.any():
        note_sea(scene.options, report)
    if options.lakes and (lakes := inland_water(scene.terrain, scene.area.window, report)).any():
        return sea | lakes, "sea and lakes" if sea.any() else "lakes"
    return sea, "sea"


def search_parcels(
    screening: Screening, merit: Merit, sizes: Sizes, report: Report
) -> list[Parcel]:
    """The best whole patches of suitable land, or its best parts of the plant's size."""
    land, suitable, most = screening.land, screening.suitable, sizes.max_sites
    areas = land.areas
    if sizes.flush and sizes.by_capacity:
        areas = areas * surface_per_ground(merit.slope)
    failing = search.too_small(suitable, areas, sizes.least)
    screening.remove(f"patches under {sizes.least / HECTARE:.4g} ha", failing)
    if sizes.plant is None:
        patches, count = search.best_patches(suitable, merit, land, most, sizes.separation)
        if count > len(patches) == most:
            report.note(
                "max-sites", f"Of {count:,} patches the best {most} are listed (--max-sites)."
            )
        return [land.parcel_of_cells(cells) for cells in patches]
    per_cell = merit.of_plants(sizes.plant / HECTARE * sizes.density, np.sqrt(sizes.plant))
    plants = search.best_plants(
        suitable, per_cell, land, areas, sizes.plant, sizes.least, most, sizes.separation
    )
    if len(plants) == most:
        report.note("max-sites", f"The search stopped at {most} sites (--max-sites).")
    return [land.parcel_of_cells(*plant) for plant in plants]


def candidate_parcels(
    options: SiteOptions, land: Land, sizes: Sizes, report: Report
) -> tuple[list[Parcel] | None, Attributes]:
    """The user's parcels and their attributes. A point becomes a square of the plant's size."""
    if not options.candidates:
        return None, {}
    (path,) = options.candidates
    shapes, attributes = read_candidates(path, land, report, table_settings(options))
    if design := [field for field in attributes if field.lower() in DESIGN_COLUMNS]:
        report.warn(
            "one-design",
            f"All candidates get the plant of the flags, whatever they have as {listed(design)}; "
            "terrad point --points runs each with its own.",
        )
    points = (shapely.get_dimensions(shapes) == 0) & ~shapely.is_empty(shapes)
    if points.any():
        shapes[points] = land.squares(shapes[points], sizes.plant or HECTARE)
        if sizes.plant is None:
            report.note(
                "plant", "Each point stands for a square of 1 ha (--site-area or --capacity)."
            )
    elif sizes.plant is not None:
        report.note("plant", "The plant's size applies to points only: parcels are scored whole.")
    parcels = land.parcels_of_shapes(shapes, names_of(attributes, len(shapes), "Candidate"))
    return on_land(parcels, np.ones(land.shape, bool), path, report), attributes


def on_land(parcels: list[Parcel], dry: Array, path: Entry, report: Report) -> list[Parcel]:
    """Those of the user's parcels that have any ``dry`` cell."""
    kept = [dry.ravel()[parcel.cells].any() for parcel in parcels]
    if not any(kept):
        raise TerradError(
            f"{path}: no candidate lies on the DEM's land; check the file's coordinate system, "
            "and that longitude and latitude are not swapped"
        )
    if lost := [repr(p.name) for p, keep in zip(parcels, kept, strict=True) if not keep]:
        report.warn("off-the-dem", f"Not on the DEM's land, and left out: {listed(lost)}.")
    return [parcel for parcel, keep in zip(parcels, kept, strict=True) if keep]


def resolve_sizes(options: SiteOptions, surface: Surface, report: Report) -> Sizes:
    """The size of a plant and of the smallest site."""
    for name in ("max_sites", "min_area", "min_separation"):
        if options.candidates and options.has(name):
            raise TerradError(f"{flag(name)} does not apply to --candidates: all are ranked")
    flush, cover = surface.kind == "terrain", options.gcr
    if flush and not options.has("gcr"):
        cover = 1.0
        report.note(
            "plant", "The panels lie on the surface and cover all of it; --gcr gives a share."
        )
    density = capacity_density(cover, options.module_efficiency)
    plant = options.capacity / density if options.capacity else options.site_area
    least = (plant or 1.0) if options.min_area is None else options.min_area
    if plant is not None:
        report.settings["site_area"] = plant
        if least > plant:
            raise TerradError(f"--min-area is more than the plant's {plant:.4g} ha: lower it")
    report.settings.update(
        min_area=least, max_sites=options.max_sites, module_efficiency=options.module_efficiency,
        gcr=cover,
    )  # fmt: skip
    return Sizes(
        plant and plant * HECTARE, least * HECTARE, density, flush, options.has("capacity"),
        options.max_sites, options.min_separation or 0.0,
    )  # fmt: skip
