"""The files that ``terrad fetch`` wrote."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from terrad.core.arrays import Array
from terrad.core.geo import Bounds
from terrad.io.output.csv import read_csv
from terrad.present.views import Drawing, Relief
from terrad.results.base import DrawnResult
from terrad.terrain.grid import Grid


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

    @property
    def ensemble(self) -> Path | None:
        """The members of an ensemble for those days; None if they were not fetched."""
        return self._if_written("ensemble.json")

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
