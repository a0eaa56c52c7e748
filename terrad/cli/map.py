"""``terrad map``."""

from typing import Any

import click

from terrad.cli.options import dem_argument, run_job, shared_options
from terrad.options.groups import MapOptions


@click.command("map")
@dem_argument
@click.option(
    "--by",
    type=click.Choice(["month", "day", "hour", "total"], case_sensitive=False),
    help="The period of a band. [default: month]",
)
@click.option(
    "--layers",
    metavar="NAMES",
    help="More rasters, with commas: beam, diffuse, reflected, sun_hours, sky_view, clear_sky, kc.",
)
@shared_options(MapOptions)
def command(dem: tuple[str, ...], **options: Any) -> None:
    """Map radiation over periods, in kWh/m².

    DEM is any raster that GDAL reads, or several. Writes global.tif, with a band per period, and
    global_total.tif. The sky is clear unless --stations, --climate or --weather is given.
    """
    run_job("radiation_map", dem, **options)
