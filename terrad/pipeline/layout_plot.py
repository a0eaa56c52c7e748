"""The plot of a layout: which polygons, with what design, and the land in them that is free."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine

from terrad.core.arrays import Array, Values
from terrad.core.report import Report, listed, one_line
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, names_of
from terrad.io.vector import read_features
from terrad.options.commands import LayoutOptions
from terrad.pipeline.place_table import SWITCH_COLUMNS
from terrad.pipeline.scene import Scene
from terrad.pipeline.site_land import exclusions, find_water, open_land
from terrad.pipeline.site_ranking import DESIGN_FIELDS
from terrad.siting.land import Land, transformed
from terrad.terrain.grid import Grid
from terrad.terrain.relief import Level

#: Over a longer way [m], a plot is no plane and has no one sun.
MAX_EXTENT = 20_000.0


class Plot(NamedTuple):
    """A polygon in the DEM's CRS, what to call it, and the ``design`` that it brings as options."""

    shape: Any
    name: str
    design: dict[str, Any]


def read_plot(options: LayoutOptions, grid: Grid, report: Report) -> Plot:
    """The polygons of ``--area`` that are to be built on, as one."""
    (entry,) = options.area
    shapes, fields = read_features(entry, grid.crs, report, grid.bounds, outlines=True)
    names, file = names_of(fields, len(shapes), "Polygon"), Path(str(entry)).name
    is_shortlist = {"rank", "specific_yield"} <= fields.keys()
    chosen = np.arange(len(shapes))
    if options.site is not None:
        wanted = str(options.site).strip()
        ranks = fields["rank"] if is_shortlist else chosen + 1
        by_name = chosen[[name.casefold() == wanted.casefold() for name in names]]
        chosen = by_name if len(by_name) else chosen[ranks.astype(str) == wanted]
        if not len(chosen):
            known = listed([one_line(name, 40) for name in names])
            raise TerradError(f"--site {wanted}: {file} has no such site; it has {known}")
    elif is_shortlist:
        chosen = chosen[[fields["rank"].argmin()]]
        if len(shapes) > 1:
            best = one_line(names[chosen[0]], 40)
            report.note("plot", f"Of the sites in {file}, the best is laid out: {best} (--site).")
    parts = shapely.get_parts(shapely.get_parts(shapes[chosen]))
    shape = shapely.union_all(parts[shapely.area(parts) > 0])
    if shape.is_empty and len(parts[~shapely.is_empty(parts)]):
        raise TerradError(f"{file} has no polygon: --area takes the outline of a plot")
    on_dem = shape & Land.of(grid).edge
    if not on_dem.area:
        raise TerradError(f"{file}: the plot is not on the DEM; check its coordinate system")
    if (lost := 1 - on_dem.area / shape.area) > 0.001:
        report.warn("off-the-dem", f"{lost:.1%} of the plot lies beyond the DEM, and stays empty.")
    if (extent := max(Grid.of_box(on_dem.bounds, grid.crs).spacing)) > MAX_EXTENT:
        raise TerradError(
            f"{file}: the plot spans {extent / 1000:.0f} km, and the limit is "
            f"{MAX_EXTENT / 1000:g}; choose one of its polygons with --site, or cut it"
        )
    is_one = len(chosen) == 1 and (is_shortlist or len(shapes) > 1)
    design = _design(fields, chosen[0]) if is_shortlist else {}
    if is_shortlist and {"suitable_ha", "area_ha"} <= fields.keys():
        share = fields["suitable_ha"][chosen].sum() / fields["area_ha"][chosen].sum()
        if share < 0.99:
            report.warn(
                "unsuitable",
                f"The search found only {share:.0%} of this candidate suitable, and all of it is "
                "laid out, but for --max-slope and --exclude: give those, or cut the plot.",
            )
    return Plot(shape, one_line(names[chosen[0]], 40) if is_one else file, design)


def _design(fields: Attributes, row: int) -> dict[str, Any]:
    """The options that a site of a search has in its fields."""
    cells = {name: values.tolist()[row] for name, values in fields.items()}
    cells = {name: cell for name, cell in cells.items() if cell is not None and cell == cell}
    design = {name: cells[name] for name in DESIGN_FIELDS if name in cells}
    design |= {name: False for name in SWITCH_COLUMNS if cells.get(name) == "no"}
    if "gcr" in cells and "shade_angle" not in cells:
        design["gcr"] = cells["gcr"]
    if "tracker" in cells:
        design["surface"] = cells["tracker"]
    elif "gcr" in cells and {"tilt", "azimuth"} <= cells.keys():  # Flush panels have no rows.
        design["surface"] = f"{cells['tilt']}:{cells['azimuth']}"
    return design


def with_design(options: LayoutOptions, plot: Plot, report: Report) -> LayoutOptions:
    """The options with the plot's design, as far as they have none of their own."""
    declared = options.declared()
    own = {rival for name in options.given for rival in declared[name].rivals(declared)}
    searched = options.job and options.job.command == "site" and options.job.values.get("surface")
    if options.surface == searched == "best-tilt":
        own.remove("surface")  # The search has found it, for the months that it ranked by.
    design = {name: value for name, value in plot.design.items() if name not in own}
    if design:
        terms = ", ".join(f"{name} {value}" for name, value in design.items())
        report.note("plot", f"{plot.name} brings its design: {terms}.")
    report.settings.update(design)
    return options.changed(**{name: declared[name].check(v) for name, v in design.items()})


def free_pieces(plot: Plot, scene: Scene, options: LayoutOptions) -> Array:
    """Each polygon of the plot, less its setback, the exclusions and any water; none is empty."""
    report, land = scene.run.report, open_land(scene)
    barred = []
    sea, lakes, waters = find_water(scene, options)
    if (wet := sea | lakes).any():
        barred.append((waters, land.parcel_of_cells(np.flatnonzero(wet)).shape))
    for name, shapes, metres in exclusions(options, land, report):
        # No table stands on a line or a point, even without a buffer.
        shapes = land.buffer(shapes, max(metres, 0.01))
        near = shapes[shapely.intersects(shapes, land.edge)]
        barred.append((f"--exclude {name}", shapely.union_all(near)))
    pieces = shapely.get_parts(plot.shape)
    pieces = shapely.intersection(land.buffer(pieces, -options.setback), land.edge)
    if not shapely.area(pieces).any():
        raise TerradError(f"--setback {options.setback:g} leaves nothing of {plot.name}: lower it")
    for cause, shape in barred:
        pieces = shapely.difference(pieces, shape)
        if not shapely.area(pieces).any():
            raise TerradError(f"nothing of {plot.name} is left beside {cause}: choose other land")
    return pieces[shapely.area(pieces) > 0]


@dataclass(frozen=True)
class PlotPlane:
    """Metres east and north of the middle of a plot, and the ground there.

    Attributes
    ----------
    to_cells : from those to the DEM's columns and rows, which count from its corner.
    """

    grid: Land
    to_cells: Affine
    ground: Level

    @classmethod
    def of(cls, scene: Scene) -> "PlotPlane":
        """For the output of a scene."""
        grid, window = scene.terrain.grid, scene.area.window
        row, col = window.centre
        down, across = np.linalg.inv(grid.frame(row, col))
        around = window.grown(int(50 / min(grid.spacing)) + 2).clipped(grid.window)
        ground = Level(scene.terrain.heights(around), around, 1)
        return cls(Land.of(grid), Affine(*across, col + 0.5, *down, row + 0.5), ground)

    def heights(self, east: Array, north: Array) -> Array:
        """Of the ground [m]; NaN where the DEM has none."""
        return self.ground.at(*self._row_col(east, north))

    def lattice(self, shape: Any, count: int) -> tuple[Array, Array, Array]:
        """East, north and the ground's height at so many places each way, over a shape's box."""
        west, south, east, north = shape.bounds
        x, y = np.meshgrid(np.linspace(west, east, count), np.linspace(south, north, count))
        return x, y, self.heights(x, y)

    def lonlat(self, east: Values, north: Values) -> tuple[Values, Values]:
        """[deg]."""
        return self.grid.degrees(*self.grid.xy(*self._row_col(east, north)))

    def from_map(self, shapes: Values) -> Values:
        """Shapes in metres, from the DEM's CRS."""
        return transformed(~(self.grid.transform @ self.to_cells), shapes)

    def to_map(self, shapes: Values) -> Values:
        """The way back."""
        return transformed(self.grid.transform @ self.to_cells, shapes)

    def _row_col(self, east: Values, north: Values) -> tuple[Values, Values]:
        col, row = self.to_cells @ (east, north)
        return row - 0.5, col - 0.5
