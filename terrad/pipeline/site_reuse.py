"""The yield maps of a site search: computed, or taken from a search that differs only in its terms.

Constraints, sizes and costs do not change what a cell yields. So a search leaves all that it knows
of each cell in its folder, and the next one there, or from that folder's job, starts from that.
"""

import shutil
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from terrad import __version__
from terrad.core.arrays import Array
from terrad.core.layers import SITE_LAYERS, Layer
from terrad.engine.grid.radiation import total_of
from terrad.io.output.chunks import rounded
from terrad.io.output.folder import is_intact, read_record
from terrad.io.output.geotiff import read_bands, read_labels
from terrad.io.output.gpkg import read_stored_features
from terrad.io.output.tile_store import Packing, Store, fingerprint
from terrad.options import groups
from terrad.options.commands import SiteOptions
from terrad.options.job import job_values
from terrad.pipeline.compute import Computed
from terrad.pipeline.run import plain
from terrad.pipeline.scene import Scene
from terrad.terrain.grid import Window

#: The layers that a search needs and that have no raster, with a member for each band. Like a
#: stopped run's tiles, it is scratch: another release computes it afresh.
PARTS = "yield_parts.npz"
_PART_LAYERS = ("slope", "aspect", "radiation", "stages", "gcr")
_ORIENTATION = ("tilt", "azimuth")
#: The options that cannot change a cell's yield, but for the months that the ranking counts.
_TERMS = (
    *(groups.LandOptions, groups.SizeOptions, groups.RankOptions, groups.LifeOptions),
    *(groups.OutputOptions, groups.ReportOptions),
)
_RUNNING = ("threads", "workers")
#: What the engine decided when it computed the yield.
_ENGINE_SETTINGS = ("eps_height", "eps_albedo", "tile_size", "step_minutes")
_SIZES = ("site_area", "capacity")


def yield_fingerprint(scene: Scene, options: SiteOptions, ranked: Array) -> str:
    """A digest of all that the yield depends on. Take it before any constraint is read."""
    report = scene.run.report
    terms = {*chain.from_iterable(map(vars, _TERMS)), *_RUNNING}
    given = {name: value for name, value in options.settings.items() if name not in terms}
    values = job_values(given, options.declared())
    objects = {name: plain(value) for name, value in sorted(given.items()) if name not in values}
    described = __version__, values, objects, ranked.tolist()
    # Of a DEM that is an object, only the heights are among the contents.
    cells = tuple(scene.terrain.grid.transform), scene.terrain.grid.crs.srs, scene.area.window
    contents = chain([repr((described, cells)).encode()], *(read() for read in report.contents))
    return fingerprint(report.inputs, contents)


@dataclass(frozen=True)
class YieldMaps:
    """All that a search knows of each cell.

    What has a raster is read with the digits that the raster keeps, so that a search which starts
    from stored ones finds the very same.
    """

    scene: Scene
    computed: Computed

    def layer(self, name: str, band: int = 0) -> Array:
        """One band of ``elevation``, of ``yield``, or of a layer of the store."""
        if name == "elevation":
            return self.scene.terrain.heights(self.scene.area.window)
        if name == "yield":
            return rounded(self.computed.read(SITE_LAYERS[0])[0])
        return self._as_kept(name, self.computed.store.read(name, range(band, band + 1))[0])

    def bands(self, name: str) -> Iterator[Array]:
        """Each band of a layer of the store."""
        return (self._as_kept(name, band) for band in self.computed.each_band(name))

    def _as_kept(self, name: str, values: Array) -> Array:
        return values if name in (*_PART_LAYERS, "azimuth") else rounded(values)

    def write_parts(self, rasters: Sequence[Layer]) -> None:
        """Write `PARTS` one band at a time, with what the ``rasters`` lack."""
        names = {*_PART_LAYERS, *_ORIENTATION} - {layer.name for layer in rasters}
        with zipfile.ZipFile(self.scene.run.path(PARTS), "w") as archive:
            for name in sorted(names & self.computed.store.layers.keys()):
                for n, band in enumerate(self.bands(name)):
                    member = zipfile.ZipInfo(f"{name}/{n}.npy")
                    with archive.open(member, "w", force_zip64=True) as file:
                        np.save(file, band)


class _KeptLayers(Store):
    """The layers in the files of a search. ``layers`` has each one's file, and its bands' count."""

    def __init__(self, window: Window, folder: Path, rasters: Sequence[Layer]) -> None:
        super().__init__(Packing(window, []))
        for layer in rasters:
            name = total_of(layer.source) if layer.bands == "sum" else layer.name
            path = folder / f"{layer.name}.tif"
            self.layers[name] = path, len(read_labels(path))
        with np.load(folder / PARTS) as parts:
            for member in parts:
                name, band = member.split("/")
                self.layers[name] = folder / PARTS, int(band) + 1

    def bands(self, layer: str) -> range:
        return range(self.layers[layer][1])

    def read(self, layer: str, bands: range | None = None, window: Window | None = None) -> Array:
        path, bands = self.layers[layer][0], self.bands(layer) if bands is None else bands
        if path.name != PARTS:
            return read_bands(path, bands, window)
        whole = self.window.relative_to(self.window)
        with np.load(path) as parts:
            return np.array([parts[f"{layer}/{n}"][(window or whole).within(whole)] for n in bands])


@dataclass(frozen=True)
class EarlierSearch:
    """The folder of a search that has the same yield, and its ``run.json``."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def find(cls, scene: Scene, digest: str, layers: Sequence[Layer]) -> "EarlierSearch | None":
        """That of the run's job, or else the one that the run replaces, if either will do."""
        job, output = scene.options.job, scene.run.folder
        if output is None:
            return None
        for folder in (*([job.path.parent] if job else []), output.path):
            record = read_record(folder) or {}
            if (
                record.get("results", {}).get("yield_fingerprint") == digest
                and is_intact(folder, record, [PARTS, *(f"{one.name}.tif" for one in layers)])
                and all((folder / f"{one.name}.qml").is_file() for one in layers)
            ):
                return cls(folder, record)
        return None

    def reuse(self, scene: Scene, layers: Sequence[Layer]) -> Computed:
        """Copy its yield into this run's results."""
        run = scene.run
        for name in (PARTS, *(one.name + suffix for one in layers for suffix in (".tif", ".qml"))):
            shutil.copyfile(self.folder / name, run.path(name))
        run.report.settings.update({n: self.record["settings"][n] for n in _ENGINE_SETTINGS})
        run.report.note(
            "reused", "The yield is that of the earlier search: only its terms have changed."
        )
        return Computed(_KeptLayers(scene.area.window, run.path(PARTS).parent, layers), None)

    def site_names(self, shapes: Array, options: SiteOptions) -> tuple[Array, int] | None:
        """Name sites as this search did, and number new ones on from its last.

        A site is the same if over half of the smaller of the two is shared. Returns the names and
        the last number so far; or None, if its sites were of another kind or have been edited.
        """
        results = self.record["results"]
        is_alike = results.get("site_size") == [options.given.get(name) for name in _SIZES]
        if not (is_alike and is_intact(self.folder, self.record, ["sites.gpkg"])):
            return None
        last = results["last_site"]
        earlier = read_stored_features(self.folder / "sites.gpkg")
        old_shapes = earlier["geometry"]
        new, old = shapely.STRtree(old_shapes).query(shapes)
        shared = shapely.area(shapely.intersection(shapes[new], old_shapes[old]))
        smaller = np.minimum(shapely.area(shapes[new]), shapely.area(old_shapes[old]))
        names, taken = np.full(len(shapes), "", object), set()
        for pair in np.argsort(-shared, kind="stable"):
            if shared[pair] > smaller[pair] / 2 and not names[new[pair]] and old[pair] not in taken:
                names[new[pair]] = earlier["name"][old[pair]]
                taken.add(old[pair])
        unnamed = np.flatnonzero(names == "")
        names[unnamed] = [f"Site {last + n}" for n in range(1, len(unnamed) + 1)]
        return names, last + len(unnamed)


def name_sites(
    shapes: Array, options: SiteOptions, earlier: EarlierSearch | None, results: dict[str, Any]
) -> Array:
    """The names of ranked sites. ``results`` gets what a later search needs to keep them."""
    kept = earlier.site_names(shapes, options) if earlier else None
    names, last = kept or ([f"Site {n}" for n in range(1, len(shapes) + 1)], len(shapes))
    results.update(last_site=last, site_size=[options.given.get(name) for name in _SIZES])
    return np.array(names, object)
