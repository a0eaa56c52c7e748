"""A strip of a tile: its patches, their faces, and what they see of sky and terrain."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, even_sample, lazy
from terrad.engine.grid.model import Model, Tile
from terrad.engine.grid.shading import Shading
from terrad.engine.grid.tables import mean_of_members
from terrad.engine.mean_day import open_skyline, per_cell
from terrad.sky.atmosphere import Place
from terrad.solar.position import Direction
from terrad.solar.transposition import open_sky
from terrad.terrain.grid import Grid, Window
from terrad.terrain.mesh import Mesh, faces_at
from terrad.terrain.patches import CELL_SHARES, FIRST_CORNER, QUARTER_CENTROIDS, cut
from terrad.terrain.relief import ground_normal

# Some columns of a tile: small enough for their patches and sums to stay in the cache.

_CELLS = 48_000
_SPREAD_CELLS = 2000
#: A DEM is large with more cells than this, and fine with cells of at most so many metres.
_LARGE, _FINE = 160_000, 50.0


@dataclass
class StripCells:
    """Places within a window, by their DEM ``rows`` and ``cols`` and their ``heights`` [m]."""

    grid: Grid
    window: Window
    rows: Array
    cols: Array
    heights: Array

    def __len__(self) -> int:
        return len(self.rows)

    @lazy
    def places(self) -> Place:
        """Where they are."""
        lon, lat = self.grid.lonlat_cells(self.window)
        at = (self.rows - self.window.top) * self.window.shape[1] + (self.cols - self.window.left)
        return Place(lon.take(at), lat.take(at), self.heights)

    @lazy
    def thinned(self) -> tuple[Place, Array | slice]:
        """Fewer places that serve for what changes slowly, and which of them serves each.

        On a large and fine DEM, one cell stands for each block of two by two.
        """
        if self.grid.window.size <= _LARGE or max(self.grid.spacing) > _FINE:
            return self.places, slice(None)
        block = (self.rows // 2 - self.window.top // 2) * self.window.shape[1]
        block += self.cols // 2 - self.window.left // 2
        _, first, which = np.unique(block, return_index=True, return_inverse=True)
        return Place(*(part[first] for part in self.places)), which


class Strip:
    """The wanted cells of some columns, and the patches over them.

    Attributes
    ----------
    fields : (n, cells), the mesh's height and albedos there.
    points : the warning point of each of its quads, counted in the whole tile.
    point : (patches, 2), the two that give each patch its horizon; mostly the same one twice.
    """

    def __init__(
        self, tile: Tile, window: Window, mesh: Mesh, grid: Grid, frame: Array,
        shading: Shading | None, whole_quads: bool, joined: bool,
    ) -> None:  # fmt: skip
        """Unless they are ``joined``, no patch has more than one quad."""
        self.window, self._mesh, self._frame = window, mesh, frame
        self._walls = walls = shading.walls if shading else None
        self.wanted = tile.wanted[window.within(tile.window)]
        quads = np.add(window.shape, 1)
        self.points = shading.points(window) if shading else np.zeros(quads, np.int32)
        cornered = np.zeros(quads, bool) if walls is None else walls.split.take(self.points) >= 0
        blocks = (
            shading.blocks.take(self.points) if shading and joined else np.ones(quads, np.uint8)
        )
        self.patches = cut(mesh, window, self.wanted, frame, whole_quads, cornered, blocks)
        self.point = self.points.take(self.patches.quads)
        if walls is not None:
            own = self.patches.shape >= FIRST_CORNER
            split = walls.split.take(self.point[own, 0])
            self.point[own] = walls.numbers[split, self.patches.shape[own] - FIRST_CORNER, None]
        rows, cols = self._on_cells(np.indices(window.shape, np.int32))
        self.fields = self._on_cells(mesh.fields[:, *window.within(mesh.window)])
        self.cells = StripCells(grid, window, rows + window.top, cols + window.left, self.fields[0])

    def _on_cells(self, values: Array) -> Array:
        """(n, cells) from (n, rows, columns)."""
        values = values.reshape(len(values), -1)
        return values if self.wanted.all() else values.compress(self.wanted.ravel(), axis=1)

    def __len__(self) -> int:
        return len(self.cells)

    @lazy
    def ground(self) -> Array:
        """(3, cells): the normal of the ground, from a cell's neighbours on its side of a wall."""
        if self._walls is not None:
            gentle = self._walls.walls.gentle_rises(self.window.within(self._mesh.window))
            return ground_normal(self._frame, self._on_cells(gentle))
        z = self._mesh.fields[0][self.window.grown(1).within(self._mesh.window)]
        rises = np.array([z[2:, 1:-1] - z[:-2, 1:-1], z[1:-1, 2:] - z[1:-1, :-2]])
        return ground_normal(self._frame, self._on_cells(rises) / 2)

    @lazy
    def footing(self) -> Array:
        """(3, patches): the normal of what a panel stands on, which is never a wall."""
        if self._walls is None:
            return self.patches.normal
        beside = self.patches.shape >= FIRST_CORNER
        return np.where(beside, self.ground[:, self.home], self.patches.normal)

    def to_cells(self, values: Array) -> Array:
        """(n, cells) from (n, patches): the plan-area-weighted means."""
        return place_means(values, self.patches.members)

    @lazy
    def home(self) -> Array:
        """For each patch of one quad, the wanted cell that it covers most."""
        cell = np.full(self.window.grown(1).shape, -1)
        cell[1:-1, 1:-1][self.wanted] = np.arange(len(self))
        quad, width = self.patches.quads[:, 0], cell.shape[1]
        around = cell.take((quad + quad // (width - 1))[:, None] + [0, 1, width, width + 1])
        best = np.where(around < 0, -1, CELL_SHARES[self.patches.shape]).argmax(axis=1)
        return around[np.arange(len(best)), best]


def place_means(values: Array, members: Array) -> Array:
    """(n, places) from (n, patches), for the places' `terrad.terrain.patches.Patches.members`."""
    means = np.empty((len(values), len(members)), np.float32)
    mean_of_members(np.require(values, np.float32, ["C", "W"]), members, means)
    return means


def spread_over(tile: Tile, grid: Grid) -> Place:
    """Some of a tile's cells from all over it, with its lowest and its highest."""
    heights = tile.heights
    some = np.unique(
        [*even_sample(len(heights), _SPREAD_CELLS), heights.argmin(), heights.argmax()]
    )
    rows, cols = np.divmod(np.flatnonzero(tile.wanted)[some], tile.window.shape[1])
    return Place(*grid.lonlat(rows + tile.window.top, cols + tile.window.left), heights[some])


def strip_windows(tile: Tile) -> list[Window]:
    """Those of a tile's strips that have wanted cells. They are narrow, so that a row of their
    patches is still in the cache when the next needs it."""
    window = tile.window
    count = min(-(-window.size // _CELLS), window.shape[1])
    edges = np.linspace(window.left, window.right, count + 1).round().astype(int).tolist()
    parts = [window._replace(left=a, right=b) for a, b in pairwise(edges)]
    return [part for part in parts if tile.wanted[part.within(window)].any()]


# What the cells of a strip, and its patches, see of the sky and the terrain.


def cell_albedo(model: Model, strip: Strip) -> Array:
    """(1 or 12, cells)."""
    if len(strip.fields) > 1:
        return strip.fields[1:]
    monthly = model.albedo if np.ptp(model.albedo) else model.albedo[:1]
    return np.broadcast_to(monthly.astype(np.float32)[:, None], (len(monthly), len(strip)))


def patch_albedo(model: Model, strip: Strip) -> Array:
    """(1, patches): the mean of the year."""
    return cell_albedo(model, strip).mean(axis=0, keepdims=True)[:, strip.home]


@dataclass(frozen=True)
class CellOutlooks:
    """The cells' `Outlooks`. Each has the mean of its four warning points."""

    model: Model
    strip: Strip
    shading: Shading

    @property
    def places(self) -> Place:
        return self.strip.cells.places

    @property
    def ground(self) -> Array:
        return self.strip.ground

    @property
    def albedo(self) -> Array:
        return cell_albedo(self.model, self.strip)

    def skyline(self, azimuths: Array) -> tuple[Array, Array]:
        if not self.model.shadows:
            return open_skyline(self.ground.shape[1], azimuths)
        codes, slots = self.shading.horizons(azimuths)
        used, slots = np.unique(slots, return_inverse=True)
        return self._of_points(codes, used), slots

    def sky(self, facing: Direction) -> Array:
        return self.strip.to_cells(self._patch_sky(facing))

    def _patch_sky(self, facing: Direction) -> Array:
        point = self.strip.point
        if not self.model.sky_view:
            return per_cell(open_sky(facing), len(point))
        return self.shading.sky_vector(point, per_cell(facing, len(point)))

    def _of_points(self, codes: Array, used: Array) -> Array:
        if self.shading.walls is not None:
            return np.rint(self.strip.to_cells(self._of_patches(codes, used))).astype(np.uint8)
        wanted = self.strip.wanted
        quads = np.array([codes[slot].take(self.strip.points) for slot in used], np.uint16)
        quads = quads.reshape(len(used), *self.strip.points.shape)
        pairs = quads[:, 1:] + quads[:, :-1]
        means = ((pairs[..., 1:] + pairs[..., :-1] + 2) >> 2).astype(np.uint8)
        means = means.reshape(len(used), wanted.size)
        return means if wanted.all() else means.compress(wanted.ravel(), axis=1)

    def _of_patches(self, codes: Array, used: Array) -> Array:
        return codes[used].take(self.strip.point[:, 0], axis=1)


class PatchOutlooks(CellOutlooks):
    """The patches'. Each has the place and the albedo of the cell that it covers most."""

    @property
    def places(self) -> Place:
        return Place(*(part[self.strip.home] for part in super().places))

    @property
    def ground(self) -> Array:
        return self.strip.footing

    @property
    def albedo(self) -> Array:
        return super().albedo[:, self.strip.home]

    def sky(self, facing: Direction) -> Array:
        return self._patch_sky(facing)

    def _of_points(self, codes: Array, used: Array) -> Array:
        return self._of_patches(codes, used)


# From patches back to the mesh's triangles, and from tiles to one mesh.

_ROW = 1 << 32
_MARGIN = 64


class Faces(NamedTuple):
    """Triangles, or the parts of them that lie in some rows of a tile.

    Attributes
    ----------
    corners : (n, 3, 2), in DEM half rows and half columns.
    heights : (n, 3), of the corners [m].
    area : (n,), in plan, in quarters of a cell.
    values : (bands, n), means over that area.
    """

    corners: Array
    heights: Array
    area: Array
    values: Array


def strip_faces(strip: Strip, mesh: Mesh, values: Array) -> Faces:
    """The triangles over a strip, with the means of the patches' ``values`` (bands, patches)."""
    patch, quarter, share = strip.patches.quarters
    window = strip.window
    row, col = np.divmod(strip.patches.quads[patch, 0], window.shape[1] + 1)
    corners = faces_at(
        mesh,
        row + (window.top - 1 - mesh.window.top) + QUARTER_CENTROIDS[quarter, 0],
        col + (window.left - 1 - mesh.window.left) + QUARTER_CENTROIDS[quarter, 1],
    )
    # A quad on the strip's edge is computed next door too: each counts the part on its own cells.
    edged = np.pad(strip.wanted, 1).astype(np.float32)
    weight = sum(edged[row + i, col + j] for i in (0, 1) for j in (0, 1)) * share / 4
    faces = _merged(Faces(corners, np.empty((len(patch), 0)), np.asarray(weight), values[:, patch]))
    rows, cols = np.moveaxis(faces.corners, 2, 0)
    rows, cols = rows - 2 * mesh.window.top, cols - 2 * mesh.window.left
    around = [mesh.fields[0][(rows + i) // 2, (cols + j) // 2] for i in (0, 1) for j in (0, 1)]
    return faces._replace(heights=np.mean(around, axis=0, dtype=float).astype(np.float32))


def join(parts: Sequence[Faces]) -> Faces:
    """Whole triangles from parts, in an order that does not depend on the tiles."""
    corners, heights, area = (np.concatenate([part[n] for part in parts]) for n in range(3))
    return _merged(Faces(corners, heights, area, np.hstack([part.values for part in parts])))


def nodes(faces: Faces) -> tuple[Array, Array, Array, Array]:
    """The DEM row, column and height of each node, and the (n, 3) nodes of each triangle."""
    corners = faces.corners.reshape(-1, 2)
    _, first, index = np.unique(_key(corners), return_index=True, return_inverse=True)
    rows, cols = corners[first].T / 2
    return rows, cols, faces.heights.ravel()[first], index.reshape(-1, 3)


def _key(positions: Array) -> Array:
    return (positions[:, 0].astype(np.int64) + _MARGIN) * _ROW + positions[:, 1] + _MARGIN


def _merged(faces: Faces) -> Faces:
    """Join the parts of each triangle, which is known by its centroid."""
    centroid = faces.corners[:, 0] + faces.corners[:, 1] + faces.corners[:, 2]
    _, first, index = np.unique(_key(centroid), return_index=True, return_inverse=True)
    area = np.bincount(index, faces.area)
    values = np.empty((len(faces.values), len(first)), np.float32)
    for mean, band in zip(values, faces.values, strict=True):
        mean[:] = np.bincount(index, band * faces.area) / area
    return Faces(faces.corners[first].astype(np.int32), faces.heights[first], area, values)
