"""What `terrad.forecast` returns."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from terrad.core.arrays import Array, Times
from terrad.core.report import counted
from terrad.results.base import DrawnResult, data_frame
from terrad.results.maps import Maps
from terrad.solar.periods import to_local

if TYPE_CHECKING:
    import pandas as pd


class Replay(NamedTuple):
    """The content of ``hindcast.csv`` and ``scores.csv``. ``columns`` are (names, forecasts)."""

    names: list[str]
    issued: Times
    times: Times
    columns: dict[str, Array]
    scores: dict[str, Array]


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(DrawnResult):
    """A forecast: `maps` of irradiance, and the `power` of plants; or a `hindcast` with `scores`.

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
    _replay: Replay | None = None

    def __repr__(self) -> str:
        if self._replay:
            span = span_text(self._replay.issued, self._zone)
            return f"<Hindcast of {counted(len(self._replay.names[1:]), 'plant')}, issued {span}>"
        span = span_text(self.times, self._zone)
        steps, plants = counted(len(self.times), "step"), counted(len(self._names[1:]), "plant")
        return f"<Forecast of {steps} and {plants}, {span}>"

    @cached_property
    def power(self) -> "pd.DataFrame | None":
        """``power.csv``, indexed by ``plant`` and ``time``: ``power.loc["total"]`` is the sum."""
        import pandas as pd

        if not self._names:
            return None
        times = self._local(self.times)
        index = pd.MultiIndex.from_product([self._names, times], names=["plant", "time"])
        return pd.DataFrame({name: v.ravel() for name, v in self._columns.items()}, index)

    @cached_property
    def hindcast(self) -> "pd.DataFrame | None":
        """``hindcast.csv``, indexed by ``plant``, ``issued`` and ``time``."""
        import pandas as pd

        if self._replay is None:
            return None
        names, issued, times, columns, _ = self._replay
        index = pd.MultiIndex.from_arrays(
            [self._local(issued), self._local(times)], names=["issued", "time"]
        )
        each = {
            name: pd.DataFrame({key: values[n] for key, values in columns.items()}, index)
            for n, name in enumerate(names)
        }
        return pd.concat(each, names=["plant"])

    @cached_property
    def scores(self) -> "pd.DataFrame | None":
        """``scores.csv``, indexed by ``plant`` and ``lead_minutes``."""
        if self._replay is None:
            return None
        return data_frame(self._replay.scores).set_index(["plant", "lead_minutes"])

    def _local(self, times: Times) -> "pd.DatetimeIndex":
        import pandas as pd

        return pd.DatetimeIndex(times, tz="UTC").tz_convert(self._zone)

    def _head(self) -> "pd.DataFrame | None":
        if self.power is None:
            return self.scores
        return self.power.groupby("plant", sort=False)[["ac_power"]].max().add_prefix("highest ")


def span_text(times: Times, zone: tzinfo) -> str:
    """From the first instant to the last, for people."""
    first, last = (to_local(time, zone) for time in times[[0, -1]])
    until = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
    return f"{first:%Y-%m-%d %H:%M} to {until} {zone}"
