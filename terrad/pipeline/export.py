"""From the engine's tiles to styled GeoTIFFs, a preview, a mesh, and the `Maps` result."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.engine.faces import Faces, nodes
from terrad.errors import TerradError
from terrad.io.output.geotiff import read_bands, write_cog
from terrad.io.output.qml import write_raster_style
from terrad.io.output.tile_store import Store
from terrad.pipeline.scene import Computed, Scene
from terrad.results.maps import Maps
from terrad.solar.periods import HOUR
from terrad.solar.position import sun_position
from terrad.terrain.grid import Grid, Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREVIEW_SIDE = 1200
_PREVIEW_BANDS = 12
#: The cells of a band that are read at a time for a picture.
_STRIP = 4_000_000


class Layer(NamedTuple):
    """One raster to deliver.

    Attributes
    ----------
    name : of its file, without ``.tif``.
    title : what it shows, for figures.
    source : the engine's layer, if it has another name.
    bands : ``periods`` for a band each, ``sum`` for their total, ``one`` for a layer without.
    """

    name: str
    unit: str
    title: str
    source: str = ""
    bands: str = "periods"

    def with_total(self) -> list["Layer"]:
        """Itself, and its sum over the periods."""
        source = self.source or self.name
        return [self, self._replace(name=f"{self.name}_total", source=source, bands="sum")]


class Timeline(NamedTuple):
    """The bands' names and starts (UTC), and a name for them all."""

    labels: list[str]
    times: Times
    title: str


def layer_names(given: str | Sequence[str], known: Collection[str]) -> list[str]:
    """``global``, and the names given for ``--layers``."""
    words = (given if isinstance(given, str) else ",".join(given)).replace(",", " ").split()
    names = list(dict.fromkeys(["global", *(word.lower().replace("-", "_") for word in words)]))
    if unknown := [name for name in names if name not in known]:
        raise TerradError(f"--layers {unknown[0]}: choose among {', '.join(known)}")
    return names


def deliver(
    scene: Scene,
    computed: Computed,
    layers: Sequence[Layer],
    timeline: Timeline,
    preview: bool = True,
) -> Maps:
    """Write ``layers`` if the run writes, the first as its preview unless the job has its own."""
    run, grid = scene.run, scene.grid
    by_name = {layer.name: layer for layer in layers}
    painter = _Painter(scene, by_name, timeline)

    def stored(name: str, bands: range | None = None, window: Window | None = None) -> Array:
        return _read(computed.store, by_name[name], bands, window)

    if run.folder is not None:
        with run.report.timed("write"):
            advance = run.report.progress("Writing", len(layers))
            for layer in layers:
                path = run.path(f"{layer.name}.tif")
                labels = timeline.labels if layer.bands == "periods" else [timeline.title]
                low, high = write_cog(
                    path, grid, labels, layer.unit, partial(stored, layer.name),
                    threads=scene.threads, cyclic=layer.name == "azimuth",
                )  # fmt: skip
                write_raster_style(path, low=low, high=high, unit=layer.unit, name=layer.name)
                advance()
            if computed.faces is not None:
                write_faces(scene, computed.faces, layers[0].unit, timeline.times)
    if preview:
        run.preview(lambda: painter.draw(layers[0].name, stored))

    folder = run.folder

    def read(name: str) -> Array:
        values = stored(name) if folder is None else read_bands(folder.published(f"{name}.tif"))
        return values if by_name[name].bands == "periods" else values[0]

    units = {layer.name: layer.unit for layer in layers}
    return Maps(timeline.labels, timeline.times, units, run.record, grid, read, painter.draw_arrays)


def mesh_arrays(grid: Grid, faces: Faces) -> tuple[Array, Array, Array, Array]:
    """The nodes' x, y and z in the DEM's CRS, and the triangles' nodes, counter-clockwise."""
    rows, cols, z, triangles = nodes(faces)
    x, y = grid.xy(rows, cols)
    return x, y, z, triangles if grid.transform.determinant < 0 else triangles[:, ::-1]


def write_faces(scene: Scene, faces: Faces, unit: str = "", times: Times | None = None) -> None:
    """Write ``mesh.nc``, with the faces' global radiation if they have any."""
    from terrad.io.output.ugrid import add_face_values, write_mesh

    path, grid = scene.run.path("mesh.nc"), scene.terrain.grid
    write_mesh(path, *mesh_arrays(grid, faces), faces.values[0], grid.crs)
    if times is not None:
        add_face_values(path, "global", unit, times, faces.values[1:])


def thinning(grid: Grid, side: int) -> int:
    """Every how many cells a picture of at most ``side`` cells a side takes one."""
    return -(-max(grid.shape) // side)


def thinned(grid: Grid, step: int, read: Callable[[Window], Array]) -> Array:
    """Every ``step``-th cell of a band that is read a strip at a time."""
    rows, cols = grid.shape
    depth = step * max(_STRIP // (step * cols), 1)
    strips = (Window(top, min(top + depth, rows), 0, cols) for top in range(0, rows, depth))
    return np.concatenate([read(strip)[::step, ::step].copy() for strip in strips])


def _read(store: Store, layer: Layer, bands: range | None, window: Window | None) -> Array:
    source = layer.source or layer.name
    if layer.bands != "sum":
        return store.read(source, bands, window)
    count = store.bands[source]
    stacks = (range(first, min(first + 12, count)) for first in range(0, count, 12))
    total = sum(store.read(source, stack, window).sum(axis=0, dtype=float) for stack in stacks)
    return np.asarray(total, np.float32)[None]


@dataclass(frozen=True)
class _Painter:
    scene: Scene
    layers: dict[str, Layer]
    timeline: Timeline

    def draw_arrays(self, name: str, whole: Callable[[str], Array]) -> "Figure":
        """The figure of a layer, from whole arrays."""
        grid = self.scene.grid

        def read(name: str, bands: range, window: Window) -> Array:
            values = whole(name).reshape(-1, *grid.shape)
            return values[bands.start : bands.stop, *window.within(grid.window)]

        return self.draw(name, read)

    def _shown(self) -> Array:
        """Up to twelve bands, evenly spread; of hours and shorter steps, those in daylight."""
        times = self.timeline.times
        bands = np.arange(len(times))
        if len(times) > _PREVIEW_BANDS and times[1] - times[0] < 12 * HOUR:
            day = sun_position(times, *self.scene.conditions.request.centre).up > 0
            bands = bands[day] if day.any() else bands
        return bands[np.unique(np.linspace(0, len(bands) - 1, _PREVIEW_BANDS).round().astype(int))]

    def draw(self, name: str, read: Callable[[str, range, Window], Array]) -> "Figure":
        """The figure of a layer, read a window at a time and thinned."""
        from terrad.plot.maps import map_figure

        scene, layer, grid = self.scene, self.layers[name], self.scene.grid
        step = thinning(grid, _PREVIEW_SIDE)

        def band(name: str, index: int) -> Array:
            return thinned(
                grid, step, lambda window: read(name, range(index, index + 1), window)[0]
            )

        labels = self.timeline.labels if layer.bands == "periods" else [self.timeline.title]
        shown = self._shown() if layer.bands == "periods" else [0]
        has_total = f"{name}_total" in self.layers and len(labels) > 1
        return map_figure(
            np.array([band(name, index) for index in shown]),
            [labels[index] for index in shown],
            band(f"{name}_total", 0) if has_total else None,
            thinned(
                grid, step, lambda window: scene.terrain.heights(window.moved(scene.area.window))
            ),
            grid.part(grid.window.coarsened(step), step).transform,
            grid.crs,
            title=f"{layer.title}, {self.timeline.title}",
            subtitle=scene.caption,
            unit=layer.unit,
            name=name,
        )
