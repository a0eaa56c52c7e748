"""``terrad linke``."""

from typing import Any

import click

from terrad.cli.options import run_job, shared_options
from terrad.options.groups import LinkeOptions


@click.command("linke")
@click.option("--lon", type=float, metavar="DEGREES", help="Longitude, if the files do not say.")
@click.option("--lat", type=float, metavar="DEGREES", help="Latitude, if the files do not say.")
@click.option("--elevation", type=float, metavar="METRES", help="Height, with --lon and --lat.")
@shared_options(LinkeOptions)
def command(**options: Any) -> None:
    """Retrieve Linke turbidity from measured beam.

    --stations takes records of an hour or less with dni, or with ghi and dhi; SURFRAD and MIDC
    files work as they are. Writes linke.csv, which --linke reads.
    """
    run_job("fit_linke", **options)
