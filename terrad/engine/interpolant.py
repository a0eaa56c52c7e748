"""Interpolating between a few anchors, in a space of many dimensions."""

import numpy as np

from terrad.core.arrays import Array

#: How much more the constant and the linear part may vary than the rest, and the anchors' noise.
_STIFFNESS, _NUGGET = 10.0, 1e-4


def choose_anchors(points: Array, most: int) -> list[int]:
    """Columns of ``points``, in turn the furthest from all before it and an ordinary one.

    The first kind spans the points, and the second fills in between.
    """
    centred = points - points.mean(axis=1, keepdims=True)
    squares = np.einsum("dn,dn->n", centred, centred)
    order = [int(squares.argmax())]
    nearest = np.full(len(squares), np.inf)
    while len(order) < min(most, len(squares)):
        apart = squares + squares[order[-1]] - 2 * (centred[:, order[-1]] @ centred)
        nearest = np.minimum(nearest, apart)
        nearest[order] = -1
        ordinary = np.argpartition(nearest, rank := (len(nearest) + len(order)) // 2)[rank]
        order.append(int(ordinary if len(order) % 2 and len(order) > 2 else nearest.argmax()))
    return order


class Interpolant:
    """Passes through ``values`` (sets, anchors, n) at the ``anchors`` (dimensions, anchors).

    Each set is linear in the dimensions that ``linear`` (sets, dimensions) marks for it, unless
    the anchors differ by less than ``least`` in those. Multiquadrics (Hardy 1971) of the distance
    in all dimensions take up what is not linear.
    """

    def __init__(self, anchors: Array, values: Array, linear: Array, least: float) -> None:
        self._middle, self._sets = anchors.mean(axis=1, keepdims=True), len(values)
        x = (anchors - self._middle).astype(float)
        self._scale = np.float32(1 / np.sqrt((x * x).sum(axis=0).max() + 1e-12))
        self._anchors = (x * self._scale).astype(np.float32)
        own = linear[:, :, None] * x
        stiffness = _STIFFNESS / ((own * own).sum(axis=1).max(axis=1) + least**2)[:, None, None]
        system = stiffness * (own.transpose(0, 2, 1) @ own) + self._basis(self._anchors)
        dual = np.linalg.solve(system + _STIFFNESS + _NUGGET * np.eye(x.shape[1]), values)
        slopes, constant = stiffness * (own @ dual) / self._scale, dual.sum(axis=1, keepdims=True)
        factors = np.concatenate([dual, slopes, _STIFFNESS * constant], axis=1)
        self._factors = factors.transpose(1, 2, 0).reshape(factors.shape[1], -1).astype(np.float32)

    def __call__(self, points: Array) -> Array:
        """(sets, points, n) at ``points`` (dimensions, points)."""
        x = (points - self._middle) * self._scale
        basis = self._basis(x)
        found = basis.T @ self._factors[: len(basis)] + self._factors[-1]
        found += x.T @ self._factors[len(basis) : -1]
        return found.reshape(len(found), found.shape[1] // self._sets, self._sets).transpose(
            2, 0, 1
        )

    def _basis(self, x: Array) -> Array:
        squares = (-2 * self._anchors.T) @ x
        squares += np.einsum("dn,dn->n", x, x)
        squares += np.einsum("dn,dn->n", self._anchors, self._anchors)[:, None] + np.float32(1)
        return np.negative(np.sqrt(squares, out=squares), out=squares)
