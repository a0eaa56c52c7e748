"""Reflected light by brute force, on a bilinear surface: all views, shadows and bounces."""

import numba
import numpy as np
from scipy import ndimage, sparse

SKY, BEYOND = -1, -2


@numba.njit
def _hits(z, points, rays):
    """The quarter of a cell that each of ``rays`` (points, n, 3) meets, or `SKY` or `BEYOND`."""
    (rows, cols), top = z.shape, z.max()
    found = np.empty(rays.shape[:2], np.int32)
    for n in range(len(points)):
        for k in range(rays.shape[1]):
            found[n, k], t = SKY if rays[n, k, 2] > 0 else BEYOND, 0.1
            while True:
                r, s = points[n, 0] + t * rays[n, k, 0], points[n, 1] + t * rays[n, k, 1]
                height = points[n, 2] + t * rays[n, k, 2]
                if min(r, s) < 0.5 or r >= rows - 1.5 or s >= cols - 1.5 or height > top:
                    break
                i, j = int(r), int(s)
                upper = z[i, j] + (s - j) * (z[i, j + 1] - z[i, j])
                lower = z[i + 1, j] + (s - j) * (z[i + 1, j + 1] - z[i + 1, j])
                if upper + (r - i) * (lower - upper) > height + 1e-6:
                    found[n, k] = int(2 * r - 1) * 2 * (cols - 2) + int(2 * s - 1)
                    break
                t += 0.1 + 0.02 * t
    return found


class Radiosity:
    """A north-up DEM, each cell as four points whose rays are spread by the cosine."""

    def __init__(self, heights, cell, rays=500):
        self.shape = np.shape(heights)
        self.z = np.pad(np.asarray(heights, float) / cell, 1, "reflect", reflect_type="odd")
        at = np.array(
            np.meshgrid(*(np.arange(2 * n) / 2 + 0.75 for n in self.shape), indexing="ij")
        )
        at = at.reshape(2, -1)
        z, *beside = (
            ndimage.map_coordinates(self.z, at + np.array(nudge)[:, None], order=1)
            for nudge in ((0, 0), (0.01, 0), (0, 0.01))
        )
        self.points = np.column_stack([*at, z])
        normals = np.column_stack([*((z - other) / 0.01 for other in beside), np.ones_like(z)])
        self.normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        u = np.cross([1.0, 0, 0], self.normals)
        u /= np.linalg.norm(u, axis=1, keepdims=True)
        rng = np.random.default_rng(0)
        radius = np.sqrt((np.arange(rays) + rng.random((len(z), 1))) / rays)
        turn = np.arange(rays) * np.pi * (3 - 5**0.5) + rng.uniform(0, 7, (len(z), 1))
        local = radius * np.cos(turn), radius * np.sin(turn), np.sqrt(1 - radius**2)
        axes = u, np.cross(self.normals, u), self.normals
        hits = _hits(
            self.z,
            self.points,
            sum(a[..., None] * b[:, None] for a, b in zip(local, axes, strict=True)),
        )
        self.sky, self.beyond = (hits == SKY).mean(axis=1), (hits == BEYOND).mean(axis=1)
        source = np.nonzero(hits >= 0)[0]
        links = np.full(len(source), 1 / rays), (source, hits[hits >= 0])
        self.form = sparse.csr_array(links, (len(z), len(z)))

    def reflected(self, albedo, altitudes, azimuths, dni, diffuse):
        """Per cell, under an even ``diffuse`` and some suns [deg] of normal beam ``dni``."""
        h, a = np.radians(altitudes), np.radians(azimuths)
        suns = np.column_stack([-np.cos(h) * np.cos(a), np.cos(h) * np.sin(a), np.sin(h)])
        lit = _hits(self.z, self.points, np.tile(suns, (len(self.points), 1, 1))) == SKY
        direct = (np.maximum(self.normals @ suns.T, 0) * lit) @ dni + diffuse * self.sky
        albedo = np.kron(np.broadcast_to(albedo, self.shape), np.ones((2, 2))).ravel()
        from_beyond = self.beyond * albedo * (suns[:, 2] @ dni + diffuse)
        reflected = np.zeros(len(direct))
        for _ in range(20):
            reflected = self.form @ (albedo * (direct + reflected)) + from_beyond
        return reflected.reshape(self.shape[0], 2, -1, 2).mean(axis=(1, 3))
