"""``terrad forecast``."""

from typing import Any

import click

from terrad.cli.options import dem_argument, run_job, shared_options
from terrad.options.groups import ForecastOptions


@click.command("forecast")
@dem_argument
@click.option("--plants", metavar="FILE", help="A table of PV plants, whose power is forecast.")
@click.option(
    "--step",
    metavar="MINUTES",
    help="The time between bands, such as 15 or 1h. [default: the model's own steps]",
)
@click.option(
    "--layers",
    metavar="NAMES",
    help="More rasters, with commas: beam, diffuse, reflected, lighting, sky_view, clear_sky, kc.",
)
@click.option(
    "--no-map", "map", flag_value=False, default=None, help="Compute the plants, and no raster."
)
@click.option("--animate", is_flag=True, help="Also write the daylight steps as animation.gif.")
@shared_options(ForecastOptions)
def command(dem: tuple[str, ...], **options: Any) -> None:
    """Forecast irradiance on the terrain in W/m², and the power of plants.

    Needs --weather. Writes global.tif, with a band for each instant of up to ten days, and with
    --plants also power.csv.
    """
    run_job("forecast", dem, **options)
