"""The adaptive mesh alone."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from terrad.core.arrays import Array
from terrad.options.groups import BuildMeshOptions
from terrad.pipeline.export import mesh_arrays
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pyproj import CRS
    from xarray import Dataset


@dataclass(frozen=True, repr=False, eq=False)
class TerrainMesh:
    """Triangles over a DEM.

    Attributes
    ----------
    x, y, z : the nodes, in the DEM's ``crs`` and metres up.
    faces : (triangles, 3), their nodes counter-clockwise.
    albedo : of each triangle, as the mean of the year.
    run : what ``run.json`` holds.
    """

    x: Array
    y: Array
    z: Array
    faces: Array
    albedo: Array
    crs: "CRS"
    run: dict[str, Any]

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
        from terrad.plot.maps import mesh_figure

        return mesh_figure(self.x, self.y, self.z, self.faces, self.crs, title="Adaptive mesh")


def build_mesh(dem: Any, **options: Unpack[BuildMeshOptions]) -> TerrainMesh:
    """Build the mesh that no cell's height or albedo is further from than the tolerances.

    Parameters
    ----------
    dem : path, list of paths, or Dem
    **options
        The flags of ``terrad mesh``, such as ``eps_height``, ``albedo`` and ``eps_albedo``.
        ``mesh.nc`` is written only if ``output`` names a folder.

    Returns
    -------
    TerrainMesh
        With ``x``, ``y``, ``z``, ``faces``, ``albedo``, ``crs`` and ``run``.
    """
    with start_run("mesh", options, BuildMeshOptions) as run:
        scene = open_scene(run, dem, {**options, "mesh": True})
        run.reserve("mesh.nc")
        faces, grid = scene.triangles(), scene.terrain.grid
        mesh = TerrainMesh(*mesh_arrays(grid, faces), faces.values[0], grid.crs, run.record)
        triangles, cells = len(mesh.faces), round(faces.area.sum() / 4)
        run.report.results.update(triangles=triangles, nodes=len(mesh.x), cells=cells)
        run.report.tell(
            f"{triangles:,} triangles for {cells:,} cells ({triangles / cells:.2f} per cell), "
            f"within {run.report.settings['eps_height']:g} m of every height."
        )
        if run.writes:
            from terrad.io.output.ugrid import write_mesh

            write_mesh(
                run.path("mesh.nc"), mesh.x, mesh.y, mesh.z, mesh.faces, mesh.albedo, mesh.crs
            )
        run.preview(mesh.plot)
        return mesh
