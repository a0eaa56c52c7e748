"""What the cells of a strip, and its patches, see of the sky and the terrain."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.mean_day import open_skyline, per_cell
from terrad.engine.model import Model
from terrad.engine.shading import Shading
from terrad.engine.strip import Strip
from terrad.sky.atmosphere import Place
from terrad.solar.position import Direction
from terrad.solar.transposition import open_sky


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
    """The cells' `terrad.engine.model.Outlooks`. Each has the mean of its four warning points."""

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
