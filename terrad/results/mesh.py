"""What `terrad.build_mesh` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyproj import CRS

from terrad.core.arrays import Array
from terrad.results.base import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


@dataclass(frozen=True, repr=False, eq=False)
class TerrainMesh(Result):
    """Triangles over a DEM.

    Attributes
    ----------
    x, y, z : ndarray
        The nodes, in the DEM's ``crs`` and metres up.
    faces : ndarray of shape (triangles, 3)
        The nodes of each triangle, counter-clockwise.
    albedo : ndarray
        That of each triangle, as the mean of the year.
    """

    x: Array
    y: Array
    z: Array
    faces: Array
    albedo: Array
    crs: CRS

    def __repr__(self) -> str:
        return f"<TerrainMesh of {len(self.faces):,} triangles on {len(self.x):,} nodes>"

    def to_xarray(self) -> "Dataset":
        """The nodes, the triangles and their albedo, with the CRS."""
        import xarray as xr

        return xr.Dataset(
            {
                "z": ("node", self.z, {"units": "m"}),
                "faces": (("face", "corner"), self.faces),
                "albedo": ("face", self.albedo),
            },
            {
                "x": ("node", self.x),
                "y": ("node", self.y),
                "spatial_ref": ((), 0, self.crs.to_cf()),
            },
        )

    def plot(self) -> "Figure":
        """The whole mesh and a close view of its triangles, as in ``preview.png``."""
        from terrad.present.map_figures import mesh_figure

        return mesh_figure(self.x, self.y, self.z, self.faces, self.crs, title="Adaptive mesh")
