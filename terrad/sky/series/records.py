"""What the readers of series return, and the same as a station's records or as monthly means."""

from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.sky.atmosphere import Place
from terrad.sky.climate.field import group_means
from terrad.sky.climate.records import ClimateRecords
from terrad.sky.stations.records import Column, StationPlace, StationSeries
from terrad.solar.periods import DAY, SECOND, solar_days


@dataclass(frozen=True)
class PlaceSeries:
    """One file's values at one place, in order of time.

    Attributes
    ----------
    place : the elevation may be NaN.
    starts, ends : of the steps, in UTC. An instant stands at the middle of its step.
    values : NaN in gaps. ``ghi``, and perhaps ``dhi``, on the horizontal in mean W/m²; perhaps
        ``temp_air`` [°C], ``wind_speed`` [m/s] and ``albedo``.
    typical : whether it serves any year. Its steps are then those of `DEFAULT_YEAR`.
    instants : whether its values are to be joined as instants, and not kept as means.
    """

    path: Input
    place: Place
    starts: Times
    ends: Times
    values: dict[str, Array]
    typical: bool = False
    instants: bool = False

    @property
    def middles(self) -> Times:
        return self.starts + (self.ends - self.starts) // 2

    def take(self, rows: Array | slice) -> "PlaceSeries":
        """Some of the steps."""
        values = {quantity: series[rows] for quantity, series in self.values.items()}
        return replace(self, starts=self.starts[rows], ends=self.ends[rows], values=values)

    def as_station(self) -> StationSeries:
        """The series as if a station had measured it."""
        name = f"{self.path.stem} at {self.place.lon:.3f}, {self.place.lat:.3f}"
        columns: dict[str, Column] = {
            quantity: Column(self.values[quantity].astype(np.float32), quantity, "W/m²")
            for quantity in ("ghi", "dhi")
            if quantity in self.values
        }
        site, lengths = StationPlace(name, self.place, str(self.path)), self.ends - self.starts
        if lengths.min() > DAY // 2:
            days = solar_days(self.middles, self.place.lon)
            return StationSeries(self.path, None, site, days, None, columns)
        return StationSeries(
            self.path, None, site, self.starts, lengths // SECOND, columns, "start"
        )

    def as_climate(self) -> list[ClimateRecords]:
        """Its means by calendar month if it is typical, and else by month."""
        months = solar_days(self.middles, self.place.lon).astype("M8[M]").astype(int)
        months, group = np.unique(months % 12 if self.typical else months, return_inverse=True)
        lon, lat, elevation = (np.full(len(months), part) for part in self.place)
        return [
            ClimateRecords(
                self.path,
                quantity,
                group_means(values, group, len(months)),
                months.astype("M8[M]"),
                not self.typical,
                lon,
                lat,
                "W/m2",
                elevation=elevation if np.isfinite(elevation).all() else None,
            )
            for quantity, values in self.values.items()
        ]
