"""The credit and the licence of each source of data, in the words that it asks for."""

from collections.abc import Sequence

NOMINATIM = "Place: © OpenStreetMap contributors, through Nominatim. Licence: ODbL 1.0."
PVGIS = "Sky: PVGIS © European Union, Joint Research Centre. Free reuse, with this credit."
POWER = (
    "Sky: NASA Langley Research Center's POWER project, funded through the NASA Earth Science "
    "Directorate's Applied Science Program. Licence: CC BY 4.0."
)
OPEN_METEO = (
    "Weather data by Open-Meteo.com. Licence: CC BY 4.0; its free service is for non-commercial "
    "use only."
)
WORLDCOVER = (
    "Land cover: © ESA WorldCover project 2021 / Contains modified Copernicus Sentinel data (2021) "
    "processed by ESA WorldCover consortium. Licence: CC BY 4.0."
)
#: The tag of a GeoTIFF that holds its credits, a line each.
CREDIT_TAG = "TIFFTAG_COPYRIGHT"


def copernicus(resolution: int) -> str:
    """The notices of article 6 of the licence, for the DEM of 30 or of 90 m."""
    product = f"Copernicus WorldDEM-{resolution}"
    return (
        f"Terrain: produced using {product} © DLR e.V. 2010-2014 and © Airbus Defence and Space "
        "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights "
        "reserved. The organisations in charge of the Copernicus programme by law or by delegation "
        f"do not incur any liability for any use of the {product}. Licence: free use, with these "
        "notices."
    )


def as_tags(credits: Sequence[str]) -> dict[str, str]:
    """The tag of a GeoTIFF for some credits, if there are any."""
    return {CREDIT_TAG: "\n".join(credits)} if credits else {}


def of_source(name: str) -> str | None:
    """The credit of a table's ``source``, such as ``PVGIS-SARAH3`` or ``NASA POWER``."""
    known = {"PVGIS": PVGIS, "NASA POWER": POWER}
    return next((credit for sign, credit in known.items() if sign in name.upper()), None)
