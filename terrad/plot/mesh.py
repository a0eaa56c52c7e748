"""The preview of a mesh."""

import numpy as np
from affine import Affine
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import Bounds
from terrad.plot import common as house
from terrad.plot import ground
from terrad.plot.maps import Sheet

#: Pixels along the longer side of the picture of a whole mesh.
_MESH_PIXELS = 500
#: About how many triangles the window on a mesh shows.
_WINDOW_FACES = 2500


def mesh_figure(x: Array, y: Array, z: Array, faces: Array, crs: CRS, *, title: str) -> Figure:
    """The terrain of a mesh, beside a window on its triangles.

    ``x``, ``y`` and ``z`` are (nodes,), and ``faces`` is (faces, 3).
    """
    bounds = (x.min(), y.min(), x.max(), y.max())
    shape = ground.proportions(bounds, crs)
    sheet = Sheet(title, f"{len(faces):,} triangles, {len(x):,} nodes", shape, [1, 1])
    heights, transform = _rasterise(x, y, z, faces, bounds, shape)
    scale = house.colour_scale(*house.value_range(z), "viridis")
    (whole,), bar = sheet.block(0)
    ground.draw_raster(
        whole, heights, ground.hillshade(heights, transform, crs), transform, crs, scale
    )
    house.panel_title(whole, "Terrain")
    house.add_colour_bar(sheet.figure, scale, "height (m)", cax=bar, orientation="horizontal")

    west, south, east, north = window = _window(x, y, faces, bounds)
    whole.add_patch(Rectangle((west, south), east - west, north - south, fill=False, color="red"))
    # A triangle misses the window only if all its corners lie beyond one of the four sides.
    beyond = np.packbits([x < west, x > east, y < south, y > north], axis=0)[0]
    shown = faces[np.bitwise_and.reduce(beyond[faces], axis=1) == 0]
    (detail,), bar = sheet.block(1)
    triangles = PolyCollection(
        list(np.stack([x[shown], y[shown]], axis=-1)),
        array=z[shown].mean(axis=1),
        cmap="viridis",
        edgecolor="white",
        linewidth=0.3,
    )
    detail.add_collection(triangles)
    ground.frame_map(detail, window, crs)
    house.panel_title(detail, "Triangles in the red window")
    house.add_colour_bar(sheet.figure, triangles, "height (m)", cax=bar, orientation="horizontal")
    return sheet.figure


def _window(x: Array, y: Array, faces: Array, bounds: Bounds) -> Bounds:
    """Bounds of the whole's proportions, near its middle, that hold a legible number of faces."""
    west, south, east, north = bounds
    u, v = (x - west) / (east - west), (y - south) / (north - south)
    middle = np.argmin(np.hypot(u - np.median(u), v - np.median(v)))
    reach = np.maximum(abs(u - u[middle]), abs(v - v[middle]))
    half = min(np.quantile(reach, min(_WINDOW_FACES / len(faces), 1)), 0.5)
    centre_u, centre_v = np.clip([u[middle], v[middle]], half, 1 - half)
    return (
        west + (centre_u - half) * (east - west),
        south + (centre_v - half) * (north - south),
        west + (centre_u + half) * (east - west),
        south + (centre_v + half) * (north - south),
    )


def _rasterise(
    x: Array,
    y: Array,
    z: Array,
    faces: Array,
    bounds: Bounds,
    shape: float,
) -> tuple[Array, Affine]:
    """Heights of the mesh at the centres of a picture's pixels, NaN off it, and their transform."""
    west, south, east, north = bounds
    cols = max(2, round(_MESH_PIXELS * min(1, 1 / shape)))
    rows = max(2, round(_MESH_PIXELS * min(1, shape)))
    transform = Affine((east - west) / cols, 0, west, 0, (south - north) / rows, north)
    u, v = (axis - 0.5 for axis in ~transform @ (x, y))
    heights = np.full((rows, cols), np.nan, np.float32)
    for start in range(0, len(faces), 100_000):
        corners = faces[start : start + 100_000].T
        # Try every pixel in each triangle's bounding box, by barycentric coordinates.
        first_col, first_row = (np.ceil(axis[corners].min(axis=0)).astype(int) for axis in (u, v))
        wide = np.floor(u[corners].max(axis=0)).astype(int) - first_col + 1
        counts = wide * (np.floor(v[corners].max(axis=0)).astype(int) - first_row + 1)
        face = np.repeat(np.arange(len(counts)), counts)
        row, col = np.divmod(np.arange(len(face)) - (counts.cumsum() - counts)[face], wide[face])
        row, col, nodes = row + first_row[face], col + first_col[face], corners[:, face]
        du, dv = u[nodes] - col, v[nodes] - row
        weights = du[[1, 2, 0]] * dv[[2, 0, 1]] - du[[2, 0, 1]] * dv[[1, 2, 0]]
        weights /= weights.sum(axis=0)
        inside = (weights > -1e-9).all(axis=0)
        heights[row[inside], col[inside]] = (weights * z[nodes]).sum(axis=0)[inside]
    return heights, transform
