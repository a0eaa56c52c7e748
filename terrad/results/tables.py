"""What the searches, the checks, a forecast and a download return."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from terrad.core.arrays import Array, Times
from terrad.core.geo import Bounds
from terrad.io.output.csv import read_csv
from terrad.present.views import Drawing, Relief
from terrad.results.base import DrawnResult, data_frame
from terrad.results.maps import Maps
from terrad.solar.periods import to_local
from terrad.terrain.grid import Grid

if TYPE_CHECKING:
    import pandas as pd


# What `terrad.find_sites`, `terrad.validate_stations` and `terrad.fit_linke` return.


@dataclass(frozen=True, repr=False, eq=False)
class Sites(DrawnResult):
    """Ranked sites. ``run["results"]`` says what each constraint removed.

    Attributes
    ----------
    maps : Maps
        ``yield``, ``yield_monthly``, ``terrain_loss``; for best tilt, ``tilt`` and ``azimuth``.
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
class Validation(DrawnResult):
    """The errors of a network. Each table has the columns of the CSV file of its name.

    Attributes
    ----------
    scores, stations : DataFrame
        Leave-one-out errors of daily global [kWh/m²], by method and by station.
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

    def __repr__(self) -> str:
        tables = "scores, stations, sunshine, diffuse, flags"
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


# What `terrad.forecast` returns.


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(DrawnResult):
    """A forecast: `maps` of irradiance, and the `power` of plants.

    Attributes
    ----------
    maps : Maps or None
        ``global`` [W/m²] with a band per instant, and the layers asked for.
    times : array of datetime64
        The instants, in UTC.
    """

    maps: Maps | None
    times: Times
    _zone: tzinfo
    #: The plants and their total, and the columns of ``power.csv`` as (names, times).
    _names: list[str]
    _columns: dict[str, Array]

    def __repr__(self) -> str:
        span = span_text(self.times, self._zone)
        return f"<Forecast of {len(self.times)} steps and {len(self._names[1:])} plants, {span}>"

    @cached_property
    def power(self) -> "pd.DataFrame | None":
        """``power.csv``, indexed by ``plant`` and ``time``: ``power.loc["total"]`` is the sum."""
        import pandas as pd

        if not self._names:
            return None
        times = pd.DatetimeIndex(self.times, tz="UTC").tz_convert(self._zone)
        index = pd.MultiIndex.from_product([self._names, times], names=["plant", "time"])
        return pd.DataFrame({name: v.ravel() for name, v in self._columns.items()}, index)

    def _head(self) -> "pd.DataFrame | None":
        if self.power is None:
            return None
        return self.power.groupby("plant", sort=False)[["ac_power"]].max().add_prefix("highest ")


def span_text(times: Times, zone: tzinfo) -> str:
    """From the first instant to the last, for people."""
    first, last = (to_local(time, zone) for time in times[[0, -1]])
    until = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
    return f"{first:%Y-%m-%d %H:%M} to {until} {zone}"


# The files that ``terrad fetch`` wrote.


@dataclass(frozen=True, repr=False, eq=False)
class Fetched(DrawnResult):
    """The terrain and the sky of a place, as paths for terrad's other functions.

    Attributes
    ----------
    folder : pathlib.Path
        Where the files are.
    """

    folder: Path

    @property
    def place(self) -> str:
        """The full name of the place that was found."""
        return self.run["results"]["place"]

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north [deg] of the place, without the DEM's margin."""
        return tuple(self.run["results"]["bounds"])

    @property
    def credits(self) -> list[str]:
        """The credit and the licence of each source."""
        return self.run["credits"]

    @property
    def dem(self) -> Path:
        """Heights [m], with nodata at sea."""
        return self.folder / "dem.tif"

    @property
    def climate(self) -> Path:
        """The table of months, for ``sky=``."""
        return self.folder / "climate.csv"

    @property
    def land_cover(self) -> Path | None:
        """WorldCover's classes; None if they were not fetched."""
        return self._if_written("land_cover.tif")

    @property
    def albedo(self) -> Path | None:
        """The albedo of the land cover; None if that was not fetched."""
        return self._if_written("albedo.tif")

    @property
    def forecast(self) -> Path | None:
        """The coming days, for ``sky=``; None if they were not fetched."""
        return self._if_written("forecast.json")

    def _if_written(self, name: str) -> Path | None:
        return self.folder / name if name in self.run["files"] else None

    def __repr__(self) -> str:
        return f"<Fetched: {self.place}, in {self.folder}>"


def fetched_drawing(results: Mapping[str, Any], grid: Grid, heights: Array, table: Path) -> Drawing:
    """The figure of a DEM, and of the mean year at each place of its climate."""
    months = read_csv(table, text=("source",))
    usual = months.groupby(["lon", "lat", "month"])["ghi (kWh/m2/month)"].mean()
    yearly = usual.groupby(["lon", "lat"]).sum().rename("ghi").reset_index()
    years = f"{months['year'].min()} to {months['year'].max()}"
    caption = f"Copernicus DEM · {', '.join(months['source'].unique())}, {years}"
    relief = Relief.of(grid, lambda window: heights[window.within(grid.window)])
    return Drawing("fetched", results["place"], caption, results["bounds"], relief, yearly)
