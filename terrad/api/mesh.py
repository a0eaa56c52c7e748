"""``terrad mesh``: the adaptive mesh alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Never

from terrad.core.objects import FilePath
from terrad.io.output.ugrid import write_mesh
from terrad.options.commands import BuildMeshOptions
from terrad.options.types import CrsLike, DemLike, Monthly, RasterLike, ShapesLike
from terrad.pipeline.compute import compute_mesh
from terrad.pipeline.export import mesh_arrays
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.present.qml import write_mesh_style
from terrad.results.mesh import TerrainMesh


@BuildMeshOptions.document
def build_mesh(
    dem: DemLike | None = None,
    *,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    bounds: Sequence[float] | str | None = None,
    mask: RasterLike | ShapesLike | None = None,
    eps_height: float | None = None,
    eps_albedo: float | None = None,
    albedo: Monthly | None = None,
    crs: CrsLike | None = None,
    z_unit: str | None = None,
    nodata: float | None = None,
    sea_level: float | None = None,
    threads: int | None = None,
    **unknown: Never,
) -> TerrainMesh:
    """Build the mesh that no cell's height or albedo is further from than the tolerances.

    Returns
    -------
    TerrainMesh
        With ``x``, ``y``, ``z``, ``faces``, ``albedo`` and ``crs``.
    """
    options = BuildMeshOptions.parse(locals())
    with start_run(options) as run:
        scene = open_scene(run, options)
        run.reserve("mesh.nc")
        faces = compute_mesh(scene)
        arrays = mesh_arrays(scene.terrain.grid, faces)
        mesh = TerrainMesh(run.record, *arrays)
        triangles = len(mesh.faces)
        cells = round(faces.area.sum() / 4)
        run.report.results.update(triangles=triangles, nodes=len(mesh.x), cells=cells)
        run.report.tell(
            f"{triangles:,} triangles for {cells:,} cells ({triangles / cells:.2f} per cell), "
            f"within {run.report.settings['eps_height']:g} m of every height."
        )
        if run.writes:
            write_mesh_style(write_mesh(run.path("mesh.nc"), *arrays))
        run.preview(mesh.plot)
        return mesh
