"""``terrad point``."""

from typing import Any

import click

from terrad.cli.options import run_job, shared_options
from terrad.options.groups import CHOICES, PointOptions


@click.command("point")
@click.option("--lon", type=float, required=True, metavar="DEGREES", help="East is positive.")
@click.option("--lat", type=float, required=True, metavar="DEGREES", help="North is positive.")
@click.option(
    "--elevation", type=float, metavar="METRES", help="Above the sea. [default: the DEM's, or 0]"
)
@click.option("--dem", multiple=True, metavar="FILES", help="The terrain that makes the horizon.")
@click.option("--horizon", metavar="FILE", help="A horizon in a PVGIS format, instead.")
@click.option(
    "--by",
    type=click.Choice(CHOICES["by"], case_sensitive=False),
    help="The period of a row. [default: month]",
)
@shared_options(PointOptions)
def command(**options: Any) -> None:
    """A series at one place, in kWh/m² per period.

    Writes series.csv for the chosen surface (horizontal by default), mountings.csv with the yield
    and gain of each mounting, and with --dem, horizon.txt. The sky is clear unless --stations,
    --climate or --weather is given.
    """
    run_job("point_series", **options)
