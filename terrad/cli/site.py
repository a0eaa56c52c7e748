"""``terrad site``."""

from typing import Any

import click

from terrad.cli.options import dem_argument, run_job, shared_options
from terrad.options.groups import SiteOptions


def _number(flag: str, metavar: str, text: str, **more: Any) -> Any:
    return click.option(flag, type=float, metavar=metavar, help=text, **more)


def _vectors(flag: str, text: str) -> Any:
    return click.option(flag, metavar="FILES", multiple=True, help=f"{text} May be repeated.")


@click.command("site")
@dem_argument
@_number("--max-slope", "DEGREES", "The steepest ground to build on. [default: 10]")
@click.option("--aspect", metavar="FROM:TO", help="Where slopes may face, clockwise: 90:270.")
@_number("--min-elevation", "METRES", "The lowest ground to build on.")
@_number("--max-elevation", "METRES", "The highest.")
@_number("--min-yield", "KWH/KWP", "The least yield of any cell of a site.")
@_number("--min-area", "HECTARES", "The smallest site. [default: the plant's size, or 1]")
@_number("--min-width", "METRES", "Drop strips of land narrower than this.")
@_vectors("--exclude", "Shapes to keep out of, in any vector format.")
@_number("--exclude-buffer", "METRES", "Distance from them: once, or once each.", multiple=True)
@_vectors("--within", "Shapes to stay inside.")
@_number("--within-buffer", "METRES", "Grow them, or with a minus sign shrink them.")
@click.option("--land-cover", metavar="FILE", help="A raster of classes, on any grid.")
@click.option("--exclude-classes", metavar="CLASSES", help="Those to keep out of: 11,21-24.")
@click.option("--within-classes", metavar="CLASSES", help="Or the only ones to build on.")
@_vectors("--near", "Power lines, substations or roads; gives each site's distance.")
@_number("--max-distance", "METRES", "How far from them land may lie.")
@_number("--site-area", "HECTARES", "Cut the suitable land into plants of this size.")
@_number("--capacity", "MWP", "Or of this capacity.")
@click.option("--max-sites", type=int, metavar="N", help="How many to list. [default: 100]")
@click.option("--candidates", metavar="FILE", help="Score these parcels or points instead.")
@_number("--module-efficiency", "PERCENT", "With --gcr, sets MWp per hectare. [default: 20]")
@_number("--losses", "PERCENT", "Soiling, wiring, mismatch and the like. [default: 14]")
@_number("--gamma-pdc", "PERCENT", "Change of power per kelvin. [default: -0.37]")
@_number("--dc-ac-ratio", "RATIO", "Modules' rating over the inverter's. [default: 1.2]")
@click.option(
    "--temp-air",
    metavar="CELSIUS",
    help="Daytime air: a number, or 12 with commas. [default: the sky source's, else 20]",
)
@_number("--temp-air-elevation", "METRES", "Where that holds. [default: 0]")
@shared_options(SiteOptions)
def command(dem: tuple[str, ...], **options: Any) -> None:
    """Map PV yield, and rank the places to build.

    Writes yield.tif (kWh/kWp a year), yield_monthly.tif, terrain_loss.tif, sites.gpkg and
    sites.csv. The surface is best-tilt unless --surface says otherwise, and the sky is clear
    unless --stations, --climate or --weather is given.
    """
    run_job("find_sites", dem, **options)
