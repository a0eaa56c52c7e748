"""The plain data that figures are drawn from. It pickles, and does not import matplotlib."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from affine import Affine

from terrad.core.arrays import Array
from terrad.core.geo import bounds_of
from terrad.core.layers import Layer
from terrad.solar.timeline import Timeline
from terrad.terrain.grid import Grid, Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure


#: The values that are read at a time.
_PART = 4_000_000
#: The sites that get a number on a map.
NUMBERED = 10
#: The topic of each figure that is not a map's.
_FIGURES = {
    "layout": "layout",
    "sites": "site",
    "forecast": "forecast",
    "hindcast": "forecast",
    "validation": "station",
    "linke": "station",
}


class Drawing:
    """A call of one of the functions ``NAME_figure``, for when it is wanted."""

    def __init__(self, name: str, /, *arguments: Any, **keywords: Any) -> None:
        self._call = name, arguments, keywords

    def __call__(self) -> "Figure":
        name, arguments, keywords = self._call
        module = import_module(f"terrad.present.{_FIGURES.get(name, 'map')}_figures")
        return getattr(module, f"{name}_figure")(*arguments, **keywords)


class Relief(NamedTuple):
    """The heights and the sea under a map, at every ``step``-th cell of its grid."""

    grid: Grid
    step: int
    elevation: Array
    sea: Array

    @classmethod
    def of(cls, grid: Grid, read: Callable[[Window], Array] | None, side: int = 1200) -> "Relief":
        """For a picture of at most ``side`` cells a side. Without heights to ``read``, level."""
        step = -(-max(grid.shape) // side)
        shape = grid.window.coarsened(step).shape
        level = cls(grid, step, np.zeros(shape, np.float32), np.zeros(shape, bool))
        return level._replace(elevation=level.thinned(read)) if read else level

    @property
    def transform(self) -> Affine:
        return self.grid.transform @ Affine.scale(self.step)

    def with_sea(self, sea: Array) -> "Relief":
        """With these cells as sea, and with each void that borders more sea than land."""
        if sea.any() and (void := np.isnan(self.elevation)).any():
            from scipy import ndimage

            voids, count = ndimage.label(void)
            beside = ndimage.grey_dilation(voids, size=(3, 3))
            wet, dry = (np.bincount(beside[c], minlength=count + 1) for c in (sea, ~sea & ~void))
            sea = sea | (void & (wet > dry)[voids])
        return self._replace(sea=sea)

    def on_land(self, values: Array) -> Array:
        """Values on its cells, with NaN at sea. If no others are left, they all stay."""
        land = np.where(self.sea, np.nan, values)
        return land if np.isfinite(land).any() else values

    def thinned(self, read: Callable[[Window], Array], bands: int = 1) -> Array:
        """The same cells of another band, or of a stack, which is read a part at a time."""
        (rows, cols), step, whole = self.grid.shape, self.step, self.grid.window
        depth = step * max(_PART // (step * cols), 1)
        width = step * max(_PART // (step * min(depth, rows) * bands), 1)

        def part(top: int, left: int) -> Array:
            window = Window(top, top + depth, left, left + width).clipped(whole)
            return read(window)[..., ::step, ::step].copy()

        return np.block(
            [[part(top, left) for left in range(0, cols, width)] for top in range(0, rows, depth)]
        )


class MapView(NamedTuple):
    """All that the figure of a layer needs but its values. ``outlines`` are shapely polygons."""

    layers: dict[str, Layer]
    timeline: Timeline
    relief: Relief
    caption: str
    outlines: Array | None = None


class Overlay(NamedTuple):
    """What constrains sites: the ``excluded`` cells of a relief, and named layers of ``lines``."""

    excluded: Array | None = None
    lines: Sequence[tuple[str, Array]] = ()


class SiteMap(NamedTuple):
    """The ``yields`` of the land and its ``suitable`` cells on a relief, and the sites' table.

    The ``shortlist`` has the rows of the sites that get a number.
    """

    relief: Relief
    yields: Array
    suitable: Array
    overlay: Overlay
    unit: str
    table: Mapping[str, Array]
    shortlist: Array


class Curves(NamedTuple):
    """A forecast, its clear-sky twin and the clear-sky index, per step.

    ``peak`` is a plant's peak power [kW]; None says that the curves are W/m² rather than kW.
    They are AC power, or else a collector's ``heat``, and make so much ``energy`` [kWh].
    ``band`` is from the lowest quantile to the highest.
    """

    name: str
    forecast: Array
    clear: Array
    kc: Array
    peak: float | None
    energy: float = 0.0
    heat: bool = False
    band: tuple[Array, Array] | None = None


def map_caption(dem: str, surface: object, sky: str) -> str:
    """The line under a map's title."""
    return f"{Path(dem).name} · surface: {surface} · {sky}"


def place_points(relief: Relief | None, lon: Array, lat: Array) -> tuple[Relief, Array, Array]:
    """The x and y of places [deg] on a relief; without one, on an empty one in degrees."""
    if relief is None:
        from pyproj import CRS

        west, south, east, north = bounds_of(lon, lat)
        margin = max(east - west, north - south, 0.05) / 8
        south = max(south - margin, -90)
        north = min(north + margin, 90)
        cells = Affine(east - west + 2 * margin, 0, west - margin, 0, south - north, north)
        grid = Grid(cells @ Affine.scale(1 / 16), CRS(4326), (16, 16))
        relief = Relief.of(grid, lambda window: np.full(window.shape, np.nan))
    return relief, *relief.grid.xy(*relief.grid.locate(lon, lat))


def draw_maps(view: MapView, read_layer: Callable[[Layer, range, Window], Array]) -> "Figure":
    """The figure of the first layer, while the run is under way."""
    from terrad.present.map_figures import layer_figure

    def read(name: str, bands: range, window: Window) -> Array:
        return read_layer(view.layers[name], bands, window)

    return layer_figure(view, next(iter(view.layers)), read)


def size_format(sizes: Array) -> str:
    """How to show hectares or MWp, so that roofs do not come out as 0.0."""
    return ",.1f" if np.median(sizes) >= 1 else ",.3f"
