"""``terrad validate``."""

from typing import Any

import click

from terrad.cli.options import run_job, shared_options
from terrad.options.groups import ValidateOptions


@click.command("validate")
@click.option("--dem", multiple=True, metavar="FILES", help="The terrain around the stations.")
@shared_options(ValidateOptions)
def command(**options: Any) -> None:
    """Score a station network by leaving out one station at a time.

    Writes scores.csv with the error of each interpolation, and stations.csv with that of each
    station and the suspects. Where stations also measure sunshine or diffuse, sunshine.csv and
    diffuse.csv score those models.
    """
    run_job("validate_stations", **options)
