"""What `terrad.point_series` returns for a list of places."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import counted
from terrad.present.views import Relief
from terrad.results.base import Result, WithExceedance, data_frame, has_solar_time
from terrad.results.point import PointSeries

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class PointSet(Result, WithExceedance, Mapping[str, PointSeries]):
    """Radiation at many places: `table` and `series` of all, and each one's result by its name."""

    _places: dict[str, PointSeries]
    _table: dict[str, Array]
    _relief: Relief | None

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> PointSeries:
        return self._places[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<PointSet of {counted(len(self), 'place')}, {self._caption}>"

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A row per place: the fields of ``points.csv``, and a shapely ``geometry`` in degrees."""
        return data_frame(self._table)

    @cached_property
    def series(self) -> "pd.DataFrame":
        """The series of all places, by ``name`` and ``time``.

        Without a `timezone`, each place keeps its own mean solar time, so ``time`` has no zone.
        """
        import pandas as pd

        own_clocks = has_solar_time(self.run)
        frames = {
            k: v.series.tz_localize(None) if own_clocks else v.series for k, v in self.items()
        }
        return pd.concat(frames, names=["name"])

    @cached_property
    def mountings(self) -> "pd.DataFrame | None":
        """With `mountings`, those of all places, by ``name`` and ``mounting``."""
        return self._joined("mountings") if self._first._mountings else None

    @cached_property
    def losses(self) -> "pd.DataFrame | None":
        """Those of all PV plants, by ``name`` and ``stage``."""
        return self._joined("losses") if any(one._losses for one in self.values()) else None

    def plot(self) -> "Figure":
        """The places on a map, beside their series, as in the preview."""
        from terrad.present.point_figures import points_figure

        captions, sums = self._by_period()
        return points_figure(self._caption, self._table, captions, sums, self._relief)

    def _head(self) -> "pd.DataFrame":
        return self.table.drop(columns="geometry").set_index("name")

    def _joined(self, table: str) -> Any:
        import pandas as pd

        return pd.concat({k: getattr(one, table) for k, one in self.items()}, names=["name"])

    @property
    def _first(self) -> PointSeries:
        return next(iter(self.values()))

    @property
    def _caption(self) -> str:
        return f"{self._first._timeline.heading}, {self._first._sky.name}"

    def _by_period(self, column: str = "global") -> tuple[list[str], Array]:
        """The captions of a few periods, and the sum of a column for each place in each."""
        captions, starts = self._first._groups()
        sums = np.full((len(self), len(starts)), np.nan)
        for row, one in zip(sums, self.values(), strict=True):
            values = one._columns[column]
            own = starts[starts < len(values)]  # Another solar time may have a part period less.
            row[: len(own)] = np.add.reduceat(values, own)
        return captions, sums
