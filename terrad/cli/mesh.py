"""``terrad mesh``."""

from typing import Any

import click

from terrad.cli.options import dem_argument, run_job, shared_options
from terrad.options.groups import BuildMeshOptions


@click.command("mesh")
@dem_argument
@shared_options(BuildMeshOptions)
def command(dem: tuple[str, ...], **options: Any) -> None:
    """Build the adaptive triangle mesh alone.

    Writes mesh.nc, a UGRID file that QGIS opens as a mesh layer.
    """
    run_job("build_mesh", dem, **options)
