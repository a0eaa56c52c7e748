"""``terrad instant``."""

from typing import Any

import click

from terrad.cli.options import dem_argument, run_job, shared_options
from terrad.options.groups import RasterOptions


@click.command("instant")
@dem_argument
@click.option("--time", required=True, metavar="ISO", help="Such as 2025-06-21T12:00+02:00.")
@shared_options(RasterOptions)
def command(dem: tuple[str, ...], time: str, **options: Any) -> None:
    """Map irradiance and shadows at one moment, in W/m².

    Writes global.tif, beam.tif, diffuse.tif, reflected.tif and lighting.tif.
    """
    run_job("instant_map", dem, time, **options)
