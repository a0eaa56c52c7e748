"""The results that are tables: of a site search, a layout, a validation and a fit of turbidity."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from terrad.core.arrays import Array
from terrad.results.base import DrawnResult, WithExceedance, data_frame
from terrad.results.maps import Maps
from terrad.results.point import Rows, rows_frame

if TYPE_CHECKING:
    import pandas as pd
    from pyproj import CRS


@dataclass(frozen=True, repr=False, eq=False)
class Sites(DrawnResult, WithExceedance):
    """Ranked sites. ``run["results"]`` says what each constraint removed.

    Attributes
    ----------
    maps : Maps
        ``yield``, ``yield_monthly``, ``yield_winter``, ``terrain_loss``; for best tilt, ``tilt``
        and ``azimuth``.
    suitability : ndarray or None
        The classes of ``suitability.tif``, which ``run["results"]["suitability"]`` names. None for
        a stored run that has no such file.
    """

    maps: Maps
    suitability: Array | None
    _columns: dict[str, Array]

    def __repr__(self) -> str:
        return f"<Sites: {len(self._columns['rank'])} ranked; maps {', '.join(self.maps)}>"

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row per site, best first: the fields of ``sites.csv``, and a shapely ``geometry``.

        ``geopandas.GeoDataFrame(sites.table, crs=sites.maps.crs)`` makes it a layer.
        """
        return data_frame(self._columns)

    def _head(self) -> "pd.DataFrame":
        shown = ["name", "area_ha", "capacity_mwp", "specific_yield", "lon", "lat"]
        return self.table.set_index("rank")[shown]


@dataclass(frozen=True, repr=False, eq=False)
class PlantLayout(DrawnResult, WithExceedance):
    """A plant's tables. ``run["results"]`` has its modules, capacity and energy.

    Attributes
    ----------
    crs : pyproj.CRS
        That of the outlines, which is the DEM's.
    """

    crs: "CRS"
    _columns: dict[str, Array]
    _losses: Rows

    def __repr__(self) -> str:
        results = self.run["results"]
        return f"<PlantLayout of {results['tables']:,} tables, {results['capacity_mwp']:,.4g} MWp>"

    @cached_property
    def tables(self) -> "pd.DataFrame":
        """A row per table: the fields of ``layout.gpkg``, and its outline as ``geometry``."""
        return data_frame(self._columns)

    @cached_property
    def losses(self) -> "pd.DataFrame":
        """The plant's energy [kWh] and its change [%] by stage, from open ground to the meter."""
        return rows_frame(self._losses, "stage")

    def _head(self) -> "pd.DataFrame":
        return self.losses


@dataclass(frozen=True, repr=False, eq=False)
class Validation(DrawnResult):
    """The errors of a network. Each table has the columns of the CSV file of its name.

    Attributes
    ----------
    scores, stations, months, heights : DataFrame
        Leave-one-out errors of daily global [kWh/m²]: by method, by station, by calendar month and
        by band of height. A stored run that lacks the last two has them empty.
    sunshine, diffuse : DataFrame
        Checks of those models, at the stations that allow them; else empty.
    flags : DataFrame
        What quality control dropped, corrected or doubted, by station and date.
    """

    scores: "pd.DataFrame"
    stations: "pd.DataFrame"
    sunshine: "pd.DataFrame"
    diffuse: "pd.DataFrame"
    flags: "pd.DataFrame"
    months: "pd.DataFrame"
    heights: "pd.DataFrame"

    def __repr__(self) -> str:
        tables = "scores, stations, months, heights, sunshine, diffuse, flags"
        return f"<Validation of {len(self.stations)} stations: {tables}>"

    def _head(self) -> "pd.DataFrame":
        return self.scores


@dataclass(frozen=True, repr=False, eq=False)
class LinkeFit(DrawnResult):
    """Turbidity from measured beam. ``run["results"]`` has its errors against the measurements.

    Attributes
    ----------
    table : DataFrame
        The content of ``linke.csv`` by month, in ESRA's convention. The option ``linke`` takes it.
    """

    table: "pd.DataFrame"

    def __repr__(self) -> str:
        return f"<LinkeFit of {len(self.table)} of 12 months, mean {self.table.linke.mean():.2f}>"

    def _head(self) -> "pd.DataFrame":
        return self.table
