"""From the engine's tiles to styled GeoTIFFs or a cube, a preview, a mesh, and `Maps`."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from terrad import __version__
from terrad.core.arrays import Array, even_sample
from terrad.core.layers import Layer
from terrad.core.looks import class_colours, look_of
from terrad.core.report import printable
from terrad.engine.grid.faces import Faces, nodes
from terrad.io.credits import as_tags
from terrad.io.output.chunks import ChunkedBands
from terrad.io.output.cube import CUBES, write_cube
from terrad.io.output.geotiff import write_classes, write_cog
from terrad.io.output.tiff_blocks import Read
from terrad.io.output.tile_store import DEPTH, final_chunking
from terrad.pipeline.area import note_sea
from terrad.pipeline.compute import Computed
from terrad.pipeline.run import Run
from terrad.pipeline.scene import Scene
from terrad.present.qml import (
    write_class_style,
    write_cube_layers,
    write_mesh_style,
    write_raster_style,
)
from terrad.present.views import MapView, draw_maps
from terrad.results.maps import Cutout, Maps, StoredLayers, ZoneTables
from terrad.solar.timeline import Timeline
from terrad.terrain.faults import SOME_SEA
from terrad.terrain.grid import BLOCK, Grid, Window


def reserve_layers(run: Run, layers: Iterable[Layer]) -> None:
    """Refuse now if the layers' files could not be written."""
    if cube := CUBES.get(run.format):
        run.reserve(cube, str(Path(cube).with_suffix(".qlr")))
    else:
        run.reserve(*(f"{layer.name}.tif" for layer in layers))


def export_maps(
    scene: Scene,
    computed: Computed,
    layers: Sequence[Layer],
    timeline: Timeline,
    preview: bool = True,
    zones: ZoneTables | None = None,
    is_written: bool = False,
) -> Maps:
    """Write ``layers`` if the run writes, the first as its preview unless it has its own.

    Their files are left as they are if each ``is_written`` already.
    """
    run, folder, dem, window = scene.run, scene.run.folder, scene.terrain, scene.area.window
    named = {layer.name: layer for layer in layers}
    view = MapView(
        named, timeline, scene.relief(), scene.caption, zones and zones.table.get("geometry")
    )

    if not scene.area.mask and view.relief.sea.mean() > SOME_SEA:
        note_sea(scene.options, run.report)
    if window != dem.grid.window:
        corner = {"transform": dem.grid.transform[:6], "row": window.top, "column": window.left}
        run.report.results["dem_grid"] = corner
    cutout = Cutout(dem.grid.transform, window.top, window.left, dem.axes)

    def in_memory(name: str, bands: range, cells: Window) -> Array:
        return computed.read(named[name], bands, cells)

    read = StoredLayers(folder.published, CUBES.get(run.format)) if folder else in_memory
    maps = Maps(run.record, view, cutout, read, zones)
    if run.writes:
        run.report.settings["compress"] = run.compress
        with run.report.timed("write"):
            if run.format in CUBES:
                _write_cube(scene, computed, maps)
            elif not is_written:
                _write_geotiffs(scene, computed, layers, timeline)
            if (faces := computed.faces) is not None:
                from terrad.io.output.ugrid import FaceSeries, write_mesh

                values = faces.values[1:]
                if computed.hours is not None:
                    values = values * (1000 / computed.hours[:, None]).astype(np.float32)
                series = FaceSeries(layers[0].unit, timeline.times, values)
                write_mesh_style(
                    write_mesh(run.path("mesh.nc"), *mesh_arrays(dem.grid, faces), series)
                )
    if preview:
        run.preview(partial(draw_maps, view, computed.read))
    return maps


def _write_geotiffs(
    scene: Scene, computed: Computed, layers: Sequence[Layer], timeline: Timeline
) -> None:
    advance, tags = scene.run.report.progress("Writing", len(layers)), run_tags(scene, timeline)
    for layer in layers:
        labels = timeline.labels if layer.bands == "periods" else [timeline.title]
        name, read = f"{layer.name}.tif", partial(computed.read, layer)
        _write_layer(
            scene.run, name, layer, scene.grid, labels, read, threads=scene.threads, tags=tags
        )
        advance()


def _write_layer(
    run: Run, name: str, layer: Layer, grid: Grid, labels: Sequence[str], read: Read, **options: Any
) -> None:
    """Write a GeoTIFF with a band per label, and its style."""
    path, cyclic = run.path(name), look_of(layer.name).cyclic
    options.update(cyclic=cyclic, compress=run.compress)
    sample = write_cog(path, grid, labels, layer.unit, read, **options)
    is_lit = np.nanmin(sample, initial=np.inf) > 0 or len(labels) == 1
    band = 0 if is_lit else _opening_band(_sample(read, len(labels), grid.window))
    low, high = look_of(layer.name).ends_for(sample)
    write_raster_style(path, low=low, high=high, unit=layer.unit, name=layer.name, band=band)


def _write_cube(scene: Scene, computed: Computed, maps: Maps) -> None:
    """Write all layers into one file, with a layer file for QGIS."""
    run, store, grid = scene.run, computed.store, scene.grid
    assert run.folder is not None
    layers, timeline = maps._view.layers, maps._view.timeline
    run.folder.tiles.mkdir(exist_ok=True)
    scratch, chunks = Path(tempfile.mkdtemp(dir=run.folder.tiles)), {}
    for name, layer in layers.items():
        if store.folder is not None and layer.bands != "sum":
            chunks[name] = store.layers[layer.source or name]
            continue
        bands = range(len(timeline.labels) if layer.bands == "periods" else 1)
        chunking = final_chunking(name, (len(bands), *grid.shape), store.packing.codec)
        chunks[name] = ChunkedBands(scratch / name, chunking)
        for window in scene.blocks:
            chunks[name].put(chunking.cut(0, window, computed.read(layer, bands, window)))
    dataset = maps.to_xarray()
    dataset["spatial_ref"].attrs["GeoTransform"] = grid.gdal_transform
    write_cube(path := run.path(CUBES[run.format]), dataset, chunks)
    styles = {}
    for name, layer in layers.items():
        sample = _sample(chunks[name].read, chunks[name].shape[0], grid.window)
        ends = look_of(name).ends_for(np.concatenate(list(sample.values())))
        styles[layer] = ends, _opening_band(sample)
    write_cube_layers(path, grid.crs, timeline, styles)


def _sample(read: Read, count: int, whole: Window) -> dict[int, Array]:
    """The values in some blocks, by band: of the first bands, and of some stacks of others."""
    blocks, found = whole.squares(BLOCK), defaultdict(list)
    stacks = np.unique(even_sample(count, 8) // DEPTH)
    for stack, block in product(stacks.tolist(), np.unique(even_sample(len(blocks), 8))):
        bands = range(count)[stack * DEPTH :][:DEPTH]
        for band, values in zip(bands, read(bands, blocks[block]), strict=True):
            found[band].append(values[::4, ::4].ravel())
    return {band: np.concatenate(parts) for band, parts in found.items()}


def _opening_band(sample: Mapping[int, Array]) -> int:
    """The band to show first: the first, unless that is all night, and then the brightest."""
    light = {band: np.nansum(values) for band, values in sample.items()}
    return 0 if light[0] > 0 else max(light, key=light.__getitem__)


def run_tags(scene: Scene, timeline: Timeline) -> dict[str, str]:
    """What a GeoTIFF says of its run, for when it is passed on alone."""
    return {
        "SKY": printable(scene.conditions.sky.name),
        "SURFACE": str(scene.surface),
        "PERIOD": timeline.heading,
        "TIFFTAG_SOFTWARE": f"terrad {__version__}",
        **as_tags(scene.run.report.credits),
    }


def write_array(
    run: Run,
    name: str,
    layer: Layer,
    grid: Grid,
    values: Array,
    tags: Mapping[str, str] | None = None,
) -> None:
    """Write a GeoTIFF of one band, unrounded and with the layer's title, and its style."""

    def read(_: range, window: Window) -> Array:
        return values[None, *window.within(grid.window)]

    _write_layer(run, name, layer, grid, [layer.title], read, exact=True, tags=tags)


def write_suitability(
    run: Run, grid: Grid, classes: Array, names: Mapping[int, str], tags: Mapping[str, str]
) -> None:
    """Write the classes of a `terrad.siting.search.Screening`, and their style."""
    path = run.path("suitability.tif")
    colours = class_colours(names)
    write_classes(path, grid, classes, colours, tags, names, run.compress)
    write_class_style(path, colours, names)


def mesh_arrays(grid: Grid, faces: Faces) -> tuple[Array, Array, Array, Array, Array, CRS]:
    """The nodes' x, y and z, the triangles' nodes counter-clockwise, their albedo, and the CRS."""
    rows, cols, z, triangles = nodes(faces)
    x, y = grid.xy(rows, cols)
    triangles = triangles if grid.transform.determinant < 0 else triangles[:, ::-1]
    return x, y, z, triangles, faces.values[0], grid.crs
