"""The land of a site search: its constraints, and the parcels that they leave."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from terrad.core.arrays import Array, Values
from terrad.core.objects import Entry, InMemory
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, names_of
from terrad.io.files import find_input
from terrad.io.raster.reader import open_raster, read_cover
from terrad.io.vector import REACH, note_no_area, read_candidates, read_shapes, vector_sources
from terrad.options.commands import LayoutOptions, SiteOptions
from terrad.options.kinds import Number, flag, is_geometries, split_list
from terrad.pipeline.area import Area, check_low_ground, inland_water, note_sea
from terrad.pipeline.place_table import DESIGN_COLUMNS
from terrad.pipeline.scene import Scene
from terrad.pipeline.sources import table_settings
from terrad.pv.sums import typical
from terrad.siting import search
from terrad.siting.land import HECTARE, Land, Parcel
from terrad.siting.ranking import STEEPEST_ROOF, Merit, capacity_density, surface_per_ground
from terrad.siting.search import Screening, faces_away, narrow
from terrad.solar.surfaces import LONGEST_PITCH
from terrad.terrain.grid import Window
from terrad.terrain.walls import Walls

# The constraints of a site search: checked and read first, and applied once the yield is known.

#: Roofs are sought so many cells beyond the output, so that their walls are seen.
_HOUSE_CELLS = 200


class Barred(NamedTuple):
    """The ``cells`` that fail a constraint which comes from a file, as in a `Removal`."""

    constraint: str
    reason: str
    cells: Array


@dataclass(frozen=True)
class Constraints:
    """What a site must meet.

    Attributes
    ----------
    aspect : the first and last direction that a slope may face [deg].
    excluded, too_far : the land that shapes and classes bar, and that which distances do.
    lines : the name and the shapes of each ``--near``.
    roofs : the cells to which the default limit of slope does not apply, or None.
    """

    options: SiteOptions
    aspect: tuple[float, float] | None
    excluded: list[Barred]
    too_far: list[Barred]
    lines: list[tuple[str, Array]]
    roofs: Array | None

    @classmethod
    def read(cls, options: SiteOptions, scene: Scene, land: Land) -> "Constraints":
        """Check the options, and lay their files over the grid."""
        report, roofs = scene.run.report, None
        if not options.has("max_slope"):
            roofs = _roofs(scene)
            but = "" if roofs is None else f", but for roofs of up to {STEEPEST_ROOF:g}°"
            report.note(
                "constraint",
                f"Ground steeper than {options.max_slope:g}° is unsuitable{but} (--max-slope).",
            )
            report.settings["max_slope"] = options.max_slope
        low, high = options.min_elevation, options.max_elevation
        if low is not None and high is not None and low > high:
            raise TerradError("--min-elevation is above --max-elevation; swap them")
        aspect = _aspect(options.aspect) if options.has("aspect") else None
        areas = []
        if options.within:
            areas.append(_within(options.within, options.within_buffer or 0, land, report))
        if options.exclude:
            areas += _excluded(options, land, report)
        if options.land_cover:
            areas.append(_cover(options, land, report))
        lines = [_network(entry, land, report) for entry, _ in _near(options)]
        return cls(options, aspect, areas, _too_far(options, lines, land), lines, roofs)

    @property
    def network(self) -> Array | None:
        """The shapes to which a site's distance is measured."""
        return self.lines[0][1] if self.lines else None

    def apply(self, screening: Screening, read: Callable[[str], Array]) -> None:
        """Take away all that fails. ``read`` gives a map by its name."""
        for barred in (*self.excluded, *self.too_far):
            screening.remove(*barred)
        options = self.options

        def remove(name: str, reason: str, failing: Array) -> None:
            limit = getattr(options, name)
            screening.remove(f"{flag(name)} {limit:g}", reason.format(f"{limit:,g}"), failing)

        steepest = options.max_slope
        limits = steepest if self.roofs is None else np.where(self.roofs, STEEPEST_ROOF, steepest)
        remove("max_slope", "steeper than {}°", read("slope") > limits)
        for name, reason, layer, fails in (
            ("min_elevation", "below {} m", "elevation", np.less),
            ("max_elevation", "above {} m", "elevation", np.greater),
            ("min_yield", "under {} kWh/kWp", "yield", np.less),
            ("min_winter_yield", "under {} kWh/kWp in winter", "yield_winter", np.less),
        ):
            if (limit := getattr(options, name)) is not None:
                remove(name, reason, fails(read(layer), limit))
        if options.shade_angle:
            failing = read("gcr") < 1.001 / LONGEST_PITCH
            remove("shade_angle", "too steep for rows to clear a sun at {}°", failing)
        if self.aspect:
            screening.remove(
                "--aspect {:g}:{:g}".format(*self.aspect),
                "not facing {:g}° to {:g}°".format(*self.aspect),
                faces_away(read("slope"), read("aspect"), *self.aspect),
            )
        if width := options.min_width:
            failing = narrow(screening.suitable, screening.land, width)
            remove("min_width", "narrower than {} m", failing)


def _roofs(scene: Scene) -> Array | None:
    """The cells of roofs in a surface model; None if it has none."""
    terrain, area = scene.terrain, scene.area.window
    if not terrain.wall_share:
        return None
    around = area.grown(_HOUSE_CELLS).clipped(terrain.scope)
    walls = Walls.find(terrain.heights(around), terrain.grid.spacing)
    roofs = walls.roofs()[area.within(around)] if walls else None
    return roofs if roofs is not None and roofs.any() else None


def _aspect(given: Any) -> tuple[float, float]:
    ends = re.split(r"[:,]", given) if isinstance(given, str) else np.ravel(given)
    if len(ends) != 2:
        raise TerradError(f"--aspect {given} must be FROM:TO, clockwise from north, such as 90:270")
    direction = Number[float]("", 0.0, 360, "degrees")
    direction.flag = "--aspect"
    first, last = map(direction.parse, ends)
    return first, last


def _shapes(files: Sequence[Entry], land: Land, report: Report, outlines: bool = False) -> Array:
    return np.concatenate([read_shapes(f, land.crs, report, land.bounds, outlines) for f in files])


def _names(files: Sequence[Entry]) -> str:
    return listed([Path(str(file)).name for file in files], 10)


def _within(given: Sequence[Entry], buffer: float, land: Land, report: Report) -> Barred:
    files = list(vector_sources(given, "--within"))
    shapes = _shapes(files, land, report, outlines=buffer <= 0)
    if buffer == 0 and len(shapes) and not shapely.area(shapes).any():
        raise TerradError(f"{_names(files)}: no polygon for --within; give --within-buffer METRES")
    names = _names(files)
    return Barred(f"--within {names}", f"outside {names}", ~land.inside(shapes, buffer))


def _paired(
    entries: Sequence[Entry], distances: Sequence[float], option: str, partner: str
) -> list[tuple[Entry, float]]:
    """Each layer of an ``option`` with its distance [m], which its ``partner`` gives."""
    if len(distances) > 1 and is_geometries(shapes := getattr(entries[0], "value", [])):
        entries = [InMemory(one, f"{option[2:]} shape {n}") for n, one in enumerate(shapes, 1)]
    if len(distances) not in (1, len(entries)):
        raise TerradError(
            f"{partner} is given {len(distances)} times for {len(entries)} of {option}; give it "
            "once for all, or once for each"
        )
    return list(zip(entries, cycle(distances)))


def exclusions(
    options: SiteOptions | LayoutOptions, land: Land, report: Report
) -> Iterator[tuple[str, Array, float]]:
    """The name of each layer of ``--exclude``, its shapes, and its buffer [m]."""
    buffers = options.exclude_buffer or (0,)
    for entry, metres in _paired(options.exclude, buffers, "--exclude", "--exclude-buffer"):
        for file in vector_sources([entry], "--exclude"):
            yield _names([file]), _shapes([file], land, report, outlines=metres <= 0), metres


def _excluded(options: SiteOptions, land: Land, report: Report) -> list[Barred]:
    areas = []
    for name, shapes, metres in exclusions(options, land, report):
        if metres <= 0:
            note_no_area(name, shapes, "--exclude-buffer gives them a width", report)
        elif len(shapes) and shapely.is_ring(shapes).all():
            report.warn(
                "shapes-as-areas",
                f"{name} has closed lines and no polygon. With --exclude-buffer they "
                "count as lines, such as a ring road: give polygons to exclude what is inside.",
            )
        failing = land.touched(shapes, metres)
        if not failing.any():
            report.warn("idle-constraint", f"{name} excludes nothing: none of it lies on the DEM.")
        reason = f"within {metres:,g} m of {name}" if metres > 0 else f"in {name}"
        areas.append(Barred(f"--exclude {name}", reason, failing))
    return areas


def _too_far(options: SiteOptions, lines: Sequence[tuple[str, Array]], land: Land) -> list[Barred]:
    """The cells that are too far from each layer of ``lines``."""
    areas = []
    for (name, shapes), (_, metres) in zip(lines, _near(options), strict=True):
        if metres is not None:
            constraint = f"--max-distance {metres:g}" + f" from {name}" * (len(lines) > 1)
            reached = land.centred(shapes, max(metres, 1e-3))
            areas.append(Barred(constraint, f"over {metres:,g} m from {name}", ~reached))
    return areas


def _near(options: SiteOptions) -> Sequence[tuple[Entry, float | None]]:
    """Each layer of ``--near``, with its ``--max-distance`` [m]."""
    if options.max_distance:
        return _paired(options.near, options.max_distance, "--near", "--max-distance")
    if options.near[1:]:
        raise TerradError(
            "--near: only the first gives the distance, and the others need a --max-distance; "
            "add that, or give files that are one network as a folder or a glob"
        )
    return [(entry, None) for entry in options.near]


def _network(entry: Entry, land: Land, report: Report) -> tuple[str, Array]:
    files = list(vector_sources([entry], "--near"))
    shapes = _shapes(files, land, report)
    if not len(shapes):
        raise TerradError(
            f"{_names(files)}: nothing lies within {REACH / 1000:g} km of the DEM; "
            "check its coordinate system, or leave out --near"
        )
    return _names(files), shapes


def _cover(options: SiteOptions, land: Land, report: Report) -> Barred:
    chosen = [name for name in ("exclude_classes", "within_classes") if options.has(name)]
    if len(chosen) != 1:
        raise TerradError("--land-cover needs one of --exclude-classes and --within-classes")
    (name,) = chosen
    text = ",".join(map(str, np.ravel(options.given[name])))
    path = find_input(options.land_cover[0], "--land-cover")
    with closing(open_raster(path, report, options.crs)) as raster:
        cover = read_cover(raster, _classes(name, text), land)
    if not cover.chosen.any():
        report.note("constraint", f"{path.name} has none of the classes {text} under the DEM.")
    excluding = name == "exclude_classes"
    if (unknown := np.mean(~(cover.chosen | cover.other))) > 0:
        report.warn(
            "raster-gaps",
            f"{path.name} has no class for {100 * unknown:.2g} % of the grid, "
            f"which is taken as {'suitable' if excluding else 'unsuitable'}.",
        )
    reason = f"{'of' if excluding else 'not of'} class {text} in {path.name}"
    failing = cover.chosen if excluding else cover.other | ~cover.chosen
    return Barred(f"{flag(name)} {text}", reason, failing)


def _classes(name: str, text: str) -> list[tuple[int, int]]:
    ranges = []
    for item in split_list(re.sub(r"\s*-\s*", "-", text)):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise TerradError(f"{flag(name)} {text} must be class numbers, such as 11,21-24")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges


# The parcels of a site search: cut from the suitable land, or the user's own.

#: The search holds a few whole layers at a time.
MAX_SEARCH_CELLS = 50_000_000


class Sizes(NamedTuple):
    """The sites that are sought.

    Attributes
    ----------
    plant, least : the area [m²] of a plant (None for whole patches), and of the smallest site.
    cover, density : the share of level ground under panels, and MWp on a hectare of it.
    flush : whether the panels lie on the sloping surface.
    spaced : whether each cell's rows have their own pitch.
    by_capacity : whether the plant's area follows from a capacity, and so counts as level ground.
    separation : between sites [m].
    """

    plant: float | None
    least: float
    cover: float
    density: float
    flush: bool
    spaced: bool
    by_capacity: bool
    max_sites: int
    separation: float

    def per_hectare(self, layer: Callable[[str], Array]) -> Values:
        """MWp on a hectare of plan, for each cell or for all. ``layer`` gives a map."""
        if self.spaced:
            return np.float32(self.density / self.cover) * layer("gcr")
        return self.density * (surface_per_ground(layer("slope")) if self.flush else np.float32(1))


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


def without_sea(scene: Scene) -> Scene:
    """The same scene, in which the sea gets no result."""
    terrain, (window, mask) = scene.terrain, (scene.area.window, scene.area.mask)
    if not terrain.may_have_sea or terrain.sea(window).all():
        return scene

    def is_wanted(cells: Window) -> Array:
        return ~terrain.sea(cells) if mask is None else ~terrain.sea(cells) & mask(cells)

    return replace(scene, area=Area(window, is_wanted))


def find_water(scene: Scene, options: SiteOptions | LayoutOptions) -> tuple[Array, Array, str]:
    """The cells of the sea, those of lakes, and what to call them all."""
    report = scene.run.report
    if scene.options.sea_level is None and scene.terrain.height_range == (0, 0):
        report.note("sea", "The whole DEM lies at 0 m: it is taken as a plain, not as sea.")
    sea = scene.sea(scene.grid.window)
    if sea.any():
        note_sea(scene.options, report, is_blank=True)
    if scene.area.mask is not None:
        sea = sea & scene.area.mask(scene.area.window)
    if options.lakes and (lakes := inland_water(scene.terrain, scene.area.window, report)).any():
        return sea, lakes, "sea and lakes" if sea.any() else "lakes"
    return sea, np.zeros_like(sea), "sea"


def search_parcels(
    screening: Screening, merit: Merit, sizes: Sizes, report: Report
) -> list[Parcel]:
    """The best whole patches of suitable land, or its best parts of the plant's size."""
    land, suitable, most = screening.land, screening.suitable, sizes.max_sites
    areas = land.areas
    if (sizes.flush or sizes.spaced) and sizes.by_capacity:
        areas = np.nan_to_num(merit.capacity) * np.float32(HECTARE / sizes.density)
    failing = search.too_small(suitable, areas, sizes.least)
    small = f"patches under {sizes.least / HECTARE:.4g} ha"
    screening.remove(small, f"in {small}", failing)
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
            "terrad point --points on your file runs each with its own.",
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


def resolve_sizes(options: SiteOptions, scene: Scene) -> Sizes:
    """The size of a plant and of the smallest site."""
    for name in ("max_sites", "min_area", "min_separation"):
        if options.candidates and options.has(name):
            raise TerradError(f"{flag(name)} does not apply to --candidates: all are ranked")
    surface, report = scene.surface, scene.run.report
    flush, spaced, cover = surface.kind == "terrain", bool(surface.shade_angle), options.gcr
    if spaced:
        cover = float(1 / typical(surface, scene.conditions.request.centre[1]).pitch())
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
        **({} if spaced else {"gcr": cover}),
    )  # fmt: skip
    return Sizes(
        plant and plant * HECTARE, least * HECTARE, cover, density, flush, spaced,
        options.has("capacity"), options.max_sites, options.min_separation or 0.0,
    )  # fmt: skip
