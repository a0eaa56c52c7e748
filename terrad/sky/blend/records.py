"""What the sky's files hold, other than stations."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from terrad.core.geo import Bounds, kilometres_from
from terrad.sky.climate.assemble import REACH
from terrad.sky.climate.records import ClimateRecords, MeanRaster
from terrad.sky.series.records import PlaceSeries
from terrad.sky.weather.records import WeatherField


@dataclass
class Records:
    """The readers' results, by kind."""

    weather: list[WeatherField] = field(default_factory=list)
    series: list[PlaceSeries] = field(default_factory=list)
    climate: list[ClimateRecords] = field(default_factory=list)
    rasters: list[MeanRaster] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.weather or self.series or self.climate or self.rasters)

    def add(self, parts: Iterable[Any]) -> None:
        """Take in what a reader returned, but for a climate's quantities that are all gaps."""
        for part in parts:
            if isinstance(part, WeatherField):
                self.weather.append(part)
            elif isinstance(part, PlaceSeries):
                self.series.append(part)
            elif isinstance(part, MeanRaster):
                self.rasters.append(part)
            elif np.isfinite(part.values).any():
                self.climate.append(part)

    def places_near(self, bounds: Bounds) -> list[tuple[float, float]]:
        """The longitudes and latitudes of the climates and series that bear on a box."""
        places = [
            part.lon + 1j * part.lat
            for part in self.climate
            if part.lon is not None and part.lat is not None
        ]
        places += [np.array([complex(*one.place[:2])]) for one in self.series]
        distinct = np.unique(np.concatenate([np.empty(0, complex), *places]))
        near = distinct[kilometres_from(bounds, distinct.real, distinct.imag) <= 2 * REACH]
        return list(zip(near.real.tolist(), near.imag.tolist(), strict=True))

    @property
    def has_means(self) -> bool:
        """Whether the climate has global radiation."""
        return any(part.quantity in ("ghi", "kt") for part in self.climate)

    @property
    def has_shortwave(self) -> bool:
        """Whether the weather has."""
        return any(part.quantity in ("ghi", "sunshine") for part in self.weather)

    @property
    def has_radiation(self) -> bool:
        return self.has_means or self.has_shortwave or bool(self.series or self.rasters)
