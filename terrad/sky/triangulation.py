"""A weather model's nodes, triangulated in plan (Díaz et al., eq. 11)."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree, QhullError

from terrad.core.arrays import Array, Values, lazy
from terrad.core.geo import EARTH_RADIUS
from terrad.sky.atmosphere import Place
from terrad.sky.space import Interpolator, diaz_weights, places_at, separation

#: The spacing [m] that a lone node is taken to have.
_LONE_SPACING = 25_000.0
#: The four corners of a grid cell lie on one circle, so that rounding would choose its diagonal.
#: A slight shear makes the choice, and changes no barycentric weight.
_SHEAR = 0.02
#: Triangles with a wider angle only close the dents of a curved rim, and are dropped.
_WIDEST = np.cos(np.radians(160))
_MAX_SPREADING = 64
#: Height differences below this [m] count alike, which keeps contour lines out of the index.
_MIN_RISE = 200.0
_RIM_SAMPLES = 16


class NodeWeights(NamedTuple):
    """What some nodes count at some places. Each place's weights, of both kinds, add up to 1.

    Attributes
    ----------
    nodes : the nodes that count at all.
    within : sparse (places, nodes), for the irradiance.
    outside : the places that the triangles do not cover.
    beyond : (nodes, outside places), for the clear-sky index.
    """

    nodes: Array
    within: sparse.csr_array
    outside: Array
    beyond: Array


def stereographic(lon: Values, lat: Values, centre: tuple[float, float]) -> Array:
    """East and north [m], shaped (places, 2), in the stereographic plane around ``centre``."""
    turn = np.radians(np.atleast_1d(lon).astype(float) - centre[0])
    phi = np.radians(np.atleast_1d(lat).astype(float))
    phi0 = np.radians(centre[1])
    sin = np.sin(phi)
    cos = np.cos(phi)
    meridian = cos * np.cos(turn)
    scale = 2 * EARTH_RADIUS / (1 + np.sin(phi0) * sin + np.cos(phi0) * meridian)
    north = np.cos(phi0) * sin - np.sin(phi0) * meridian
    return np.column_stack([scale * cos * np.sin(turn), scale * north])


class _Mesh(NamedTuple):
    """Nodes in the plane, and their triangles.

    Attributes
    ----------
    delaunay : None for fewer than three nodes, or for nodes in a line.
    is_sound : of each triangle, and last of the -1 that stands for none.
    rim : (sides, 2), the nodes of each outer side; ``rim_tree`` has points along those.
    spacing : the usual length of those sides [m].
    """

    points: Array
    delaunay: Delaunay | None
    is_sound: Array
    rim: Array
    rim_tree: KDTree
    spacing: float


@dataclass(frozen=True)
class Triangulation(Interpolator):
    """Linear interpolation between nodes, no two of which are at one place.

    Attributes
    ----------
    centre : longitude and latitude [deg] of the middle of the area of interest.
    distance_weight : outside the triangles they give way to `diaz_weights`, with this share of
        distance against height. If it is None, the nearest point of the rim holds instead.
    """

    name = "triangulation"
    centre: tuple[float, float]
    distance_weight: float | None = None

    def __call__(self, values: Array, places: Place) -> Array:
        weights = self.weights(places)
        rows = values[..., weights.nodes].reshape(-1, len(weights.nodes))
        blended = (weights.within @ rows.T).T
        blended[:, weights.outside] += rows @ weights.beyond
        return blended.reshape(*values.shape[:-1], -1).astype(np.float32)

    def covers(self, places: Place) -> Array:
        reach = np.inf if self.distance_weight is None else self._mesh.spacing
        return self.locate(places)[2] <= reach

    def extrapolates(self, places: Place) -> Array:
        return (self.locate(places)[2] > 1) & (self.distance_weight is not None)

    def locate(self, places: Place) -> tuple[Array, Array, Array]:
        """Find three nodes and their weights, (places, 3), and the distance [m] outside the mesh.

        A place outside takes the weights of the nearest point of the rim.
        """
        mesh = self._mesh
        points = self._in_plane(places)
        corners = np.zeros((len(points), 3), np.int32)
        weights = np.zeros((len(points), 3))
        covered = np.zeros(len(points), bool)
        if mesh.delaunay is not None:
            found = mesh.delaunay.find_simplex(points)
            covered = mesh.is_sound[found]
            transform = mesh.delaunay.transform[found]
            weights[:, :2] = np.einsum("pij,pj->pi", transform[:, :2], points - transform[:, 2])
            weights[:, 2] = 1 - weights[:, 0] - weights[:, 1]
            corners[:] = mesh.delaunay.simplices[found]
        distance = np.zeros(len(points))
        if not covered.all():
            away = points[~covered]
            ends = mesh.rim[mesh.rim_tree.query(away)[1] // _RIM_SAMPLES]
            first, second = mesh.points[ends.T]
            side = second - first
            along = ((away - first) * side).sum(axis=1) / np.maximum((side**2).sum(axis=1), 1e-6)
            along = np.clip(along, 0, 1)
            corners[~covered] = ends[:, [0, 1, 1]]
            weights[~covered] = np.column_stack([1 - along, along, 0 * along])
            distance[~covered] = np.hypot(*(first + along[:, None] * side - away).T)
        return corners, weights, distance

    def weights(self, places: Place) -> NodeWeights:
        """Work out the weights at places. The rim's fade over one node spacing, leaving no seam."""
        corners, shares, distance = self.locate(places)
        far = np.minimum(distance / self._mesh.spacing, 1) * (self.distance_weight is not None)
        outside = np.flatnonzero(far > 1e-4)
        shares[outside] *= 1 - far[outside, None]
        used = np.zeros(len(self.nodes.lon), bool)
        used[corners] = True
        used[self._spreading] |= len(outside) > 0
        column = np.cumsum(used, dtype=np.int32) - 1
        nodes = np.flatnonzero(used)
        row_starts = np.arange(0, corners.size + 1, 3)
        within = sparse.csr_array(
            (shares.astype(np.float32).ravel(), column[corners].ravel(), row_starts),
            shape=(len(corners), len(nodes)),
        )
        beyond = np.zeros((len(nodes), len(outside)), np.float32)
        if self.distance_weight is not None and len(outside):
            far_places = Place(*(np.broadcast_to(part, len(corners))[outside] for part in places))
            apart = separation(places_at(self.nodes, self._spreading), far_places)
            spread = diaz_weights(*apart, self.distance_weight, _MIN_RISE)
            beyond[column[self._spreading]] = spread * far[outside].astype(np.float32)
        return NodeWeights(nodes, within, outside, beyond)

    @lazy
    def _mesh(self) -> _Mesh:
        points = self._in_plane(self.nodes)
        delaunay = None
        with suppress(QhullError):
            delaunay = Delaunay(points)
        is_sound = np.zeros(0, bool)
        corners: Array = np.zeros((0, 3), int)
        if delaunay is not None:
            is_sound = _have_no_flat_angle(points[delaunay.simplices])
            corners = delaunay.simplices[is_sound]
            _ = delaunay.transform  # scipy makes it on first use, which threads must not share.
        rim = _outer_sides(corners) if len(corners) else _chain(points)
        first, second = points[rim.T]
        spacing = float(np.median(np.hypot(*(second - first).T))) or _LONE_SPACING
        along = (np.arange(_RIM_SAMPLES)[:, None] + 0.5) / _RIM_SAMPLES
        tree = KDTree((first[:, None] + along * (second - first)[:, None]).reshape(-1, 2))
        return _Mesh(points, delaunay, np.append(is_sound, False), rim, tree, spacing)

    @lazy
    def _spreading(self) -> Array:
        """The nodes that count outside: all, or if they are many, some from all around the rim."""
        points = self._mesh.points
        if len(points) <= _MAX_SPREADING:
            return np.arange(len(points))
        rim = np.unique(self._mesh.rim)
        angle = np.arctan2(*(points[rim] - points.mean(axis=0)).T)
        return rim[np.argsort(angle)][:: -(-len(rim) // _MAX_SPREADING)]

    def _in_plane(self, places: Place) -> Array:
        points = stereographic(places.lon, places.lat, self.centre)
        points[:, 0] += _SHEAR * points[:, 1]
        return points


def _have_no_flat_angle(triangles: Array) -> Array:
    """Which of (n, 3, 2) triangles have no angle near 180 degrees."""
    short, middle, long = np.sort(((triangles - np.roll(triangles, 1, 1)) ** 2).sum(axis=2)).T
    return short + middle - long > 2 * _WIDEST * np.sqrt(short * middle)


def _outer_sides(corners: Array) -> Array:
    """The sides that belong to one triangle only, as (n, 2) nodes."""
    sides = np.sort(np.stack([corners, np.roll(corners, 1, 1)], axis=2).reshape(-1, 2))
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    return sides[counts == 1]


def _chain(points: Array) -> Array:
    """The sides that join points in a line; one of no length for a single point."""
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()])
    return np.column_stack([order[:-1], order[1:]]) if len(order) > 1 else np.zeros((1, 2), int)
