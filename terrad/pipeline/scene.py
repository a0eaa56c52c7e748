"""A DEM under a sky: all that a run on the DEM's grid has resolved from its options."""

from dataclasses import dataclass

from terrad.core.arrays import Array, Values
from terrad.engine.grid.runners import available_cores
from terrad.options.base import Options
from terrad.pipeline.area import Area, resolve_area
from terrad.pipeline.conditions import Conditions, note_pole, resolve_conditions, resolve_surface
from terrad.pipeline.dem import open_terrain
from terrad.pipeline.run import Run
from terrad.present.views import Relief, map_caption
from terrad.solar.periods import Span
from terrad.solar.surfaces import Surface
from terrad.terrain.grid import Grid, Window
from terrad.terrain.pyramid import Pyramid, nearest_cells


@dataclass(frozen=True)
class Scene:
    """The terrain, the cells that get a result, the sky and the receiving surface."""

    run: Run
    options: Options
    terrain: Pyramid
    area: Area
    conditions: Conditions
    surface: Surface

    @property
    def grid(self) -> Grid:
        """The output's grid."""
        return self.terrain.grid.part(self.area.window)

    @property
    def caption(self) -> str:
        """The DEM, the surface and the sky, for figures."""
        return map_caption(self.terrain.name, self.surface, self.conditions.sky.name)

    @property
    def blocks(self) -> list[Window]:
        """The output in parts that are small enough to read, counted from its corner."""
        return self.grid.window.squares(1024)

    @property
    def threads(self) -> int:
        return self.options.threads or available_cores()

    def relief(self, side: int = 1200, window: Window | None = None) -> Relief:
        """The heights under the output or a window of it, at most ``side`` cells a side."""
        return relief_of(self.terrain, (window or self.grid.window).moved(self.area.window), side)

    def sea(self, window: Window) -> Array:
        """The sea in a window that counts from the output's corner."""
        return self.terrain.sea(window.moved(self.area.window))


def relief_of(terrain: Pyramid, area: Window, side: int) -> Relief:
    """The heights and the sea in a window of the DEM, at most ``side`` cells a side."""
    relief = Relief.of(terrain.grid.part(area), lambda w: terrain.heights(w.moved(area)), side)
    return relief.with_sea(relief.thinned(lambda w: terrain.sea(w.moved(area))))


def open_scene(
    run: Run,
    options: Options,
    surface: str = "terrain",
    span: Span | None = None,
    averages_years: bool = False,
) -> Scene:
    """Read the inputs. ``surface`` is the command's default; `resolve_conditions` has the rest."""
    report = run.report
    receiving = resolve_surface(options, surface, report)
    terrain = open_terrain(options, report)
    area = resolve_area(options, terrain, report)
    bounds = terrain.grid.lonlat_bounds(area.window)
    note_pole(receiving, terrain.grid.centre[1], report)
    conditions = resolve_conditions(
        options, bounds, terrain, report, span, averages_years=averages_years
    )
    return Scene(run, options, terrain, area, conditions, receiving)


def relief_around(terrain: Pyramid, lon: Values, lat: Values) -> Relief:
    """The relief around some places [deg], with enough surroundings to know them by."""
    cells = nearest_cells(lon, lat, terrain.grid)
    return relief_of(
        terrain, cells.grown(max(*cells.shape, 3000) // 10).clipped(terrain.scope), 900
    )
