"""What `terrad.forecast` returns."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import TYPE_CHECKING

from terrad.core.arrays import Array, Times
from terrad.results.base import DrawnResult
from terrad.results.maps import Maps
from terrad.solar.periods import to_local

if TYPE_CHECKING:
    import pandas as pd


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
