"""What the sky's files hold, other than stations."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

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
