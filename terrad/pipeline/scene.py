"""A DEM under a sky: all that a run on the DEM's grid has resolved from its options."""

from dataclasses import dataclass

from terrad.engine.runners import available_cores
from terrad.options.base import Options
from terrad.pipeline.area import Area, resolve_area
from terrad.pipeline.conditions import Conditions, resolve_conditions, resolve_surface
from terrad.pipeline.dem import open_terrain
from terrad.pipeline.run import Run
from terrad.plot.views import Relief, map_caption
from terrad.solar.periods import Span
from terrad.solar.surfaces import Surface
from terrad.terrain.grid import Grid
from terrad.terrain.pyramid import Terrain


@dataclass(frozen=True)
class Scene:
    """The terrain, the cells that get a result, the sky and the receiving surface."""

    run: Run
    options: Options
    terrain: Terrain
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
    def threads(self) -> int:
        return self.options.threads or available_cores()

    def relief(self, side: int = 1200) -> Relief:
        """The heights under the output, for a picture of at most ``side`` cells a side."""
        return Relief.of(self.grid, lambda w: self.terrain.heights(w.moved(self.area.window)), side)


def open_scene(
    run: Run,
    options: Options,
    surface: str = "terrain",
    span: Span | None = None,
    part_days: bool = False,
) -> Scene:
    """Read the inputs. ``surface`` is the command's default."""
    report = run.report
    receiving = resolve_surface(options, surface, report)
    terrain = open_terrain(options, report)
    area = resolve_area(options, terrain.grid, report)
    bounds = terrain.grid.lonlat_bounds(area.window)
    conditions = resolve_conditions(options, bounds, terrain, report, span, part_days)
    return Scene(run, options, terrain, area, conditions, receiving)
