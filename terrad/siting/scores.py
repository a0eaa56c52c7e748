"""The figures of each site, and their order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.siting.land import HECTARE, Land, Parcel
from terrad.solar.position import Direction
from terrad.solar.surfaces import plane_angles, plane_normal

#: Standard deviations below its mean that a normal variable exceeds nine times in ten.
_P90 = 1.2816
STEEPEST_ROOF = 75.0


def capacity_density(gcr: float, module_efficiency: float) -> float:
    """MWp per hectare, from the share of the ground under modules and their efficiency [%]."""
    return gcr * module_efficiency / 100 * HECTARE / 1000


def surface_per_ground(slope: Array, steepest: float = STEEPEST_ROOF) -> Array:
    """The area of a slope [deg] over its plan. A wall, or a roof's edge, counts as a steep roof."""
    return 1 / np.cos(np.radians(np.minimum(slope, steepest)))


def p90(mean: Array, spread: Array) -> Array:
    """What nine years in ten exceed, given the years' standard deviation over their mean."""
    return mean * (1 - _P90 * spread)


@dataclass(frozen=True)
class Sampler:
    """Means over the part of each parcel that is built on: for each cell, its parcel and weight.

    A parcel with no suitable part is judged by all its land, so that it still has a yield.
    """

    parcel: Array
    cells: Array
    weights: Array
    suitable_area: Array

    @classmethod
    def of(cls, parcels: Sequence[Parcel], dry: Array, suitable: Array) -> "Sampler":
        """``dry`` and ``suitable`` say which cells are land, and which pass the constraints."""
        parcel = np.repeat(np.arange(len(parcels)), [len(p.cells) for p in parcels])
        cells = np.concatenate([np.zeros(0, int), *(p.cells for p in parcels)])
        areas = np.concatenate([np.zeros(0), *(p.areas for p in parcels)])
        good = suitable.ravel()[cells]
        suitable_area = np.bincount(parcel, areas * good, len(parcels))
        used = np.where(suitable_area[parcel] > 0, good, dry.ravel()[cells])
        parcel, areas = parcel[used], areas[used]
        return cls(parcel, cells[used], areas / np.bincount(parcel, areas)[parcel], suitable_area)

    def mean(self, layer: Array) -> Array:
        """The mean of a (rows, cols) layer over each parcel."""
        return self._sum(layer[np.unravel_index(self.cells, layer.shape)])

    def orientation(self, tilt: Array, azimuth: Array) -> tuple[Array, Array]:
        """Mean tilt and azimuth [deg]. Azimuths are averaged as directions, weighted by tilt."""
        normal = plane_normal(tilt.ravel()[self.cells], azimuth.ravel()[self.cells])
        return self.mean(tilt), plane_angles(Direction(*map(self._sum, normal)))[1]

    def _sum(self, values: Array) -> Array:
        return np.bincount(self.parcel, values * self.weights, len(self.suitable_area))


def inner_points(shapes: Array, land: Land) -> tuple[Array, Array]:
    """Longitude and latitude [deg] of a point in each shape: its centre, if that is inside."""
    centres = shapely.centroid(shapes)
    points = np.where(shapely.contains(shapes, centres), centres, shapely.point_on_surface(shapes))
    return land.degrees(*shapely.get_coordinates(points).T)


def rank_order(merit: Array, capacity: Array) -> Array:
    """Indices by falling merit; of equals the larger first, and last those with no room at all."""
    return np.lexsort((-capacity, -merit, capacity == 0))


def size_format(sizes: Array) -> str:
    """How to show hectares or MWp, so that roofs do not come out as 0.0."""
    return ",.1f" if np.median(sizes) >= 1 else ",.3f"
