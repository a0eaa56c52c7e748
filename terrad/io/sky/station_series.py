"""One station's rows of a table as a series: what the readers of station formats share."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, timedelta, timezone

import numpy as np

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.io.sky.file import SkyFile
from terrad.io.sky.station_times import dates_of, is_daily, step_lengths
from terrad.io.table.reader import Table
from terrad.io.table.stamps import Stamps
from terrad.sky.stations.records import (
    RADIATION,
    Column,
    StationPlace,
    StationSeries,
    without_repeats,
)

_GAP_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -99999)


def read_column(table: Table, header: str, unit: str | None, multiplier: float = 1.0) -> Column:
    """A column of measurements, with NaN for the codes that loggers write for gaps."""
    numbers = table.numbers(header)
    numbers[np.isin(numbers, _GAP_CODES)] = np.nan
    return Column(np.clip(numbers * multiplier, -1e20, 1e20).astype(np.float32), header, unit)


def station_series(
    file: SkyFile,
    name: str | None,
    site: StationPlace | None,
    stamps: Stamps,
    columns: Mapping[str, Column],
    rows: Array | None = None,
    stamp: str | None = None,
    zone: float | None = None,
    ends_days: bool = False,
) -> StationSeries:
    """The series in some ``rows`` of a table, or in all.

    ``stamp`` and ``zone`` [h] are the format's own, for clock times. With ``ends_days``, a day's
    value bears the time at which it ended.
    """
    rows = np.arange(len(stamps.clock)) if rows is None else rows
    stamps, shown, clock = stamps.take(rows), name or file.path.stem, file.request.clock
    clock = clock if zone is None else timezone(timedelta(hours=zone))
    daily = is_daily(stamps, shown) and (stamp is None or len(rows) > 1 or stamps.dates_only)
    if daily and ends_days:
        times = dates_of(replace(stamps, dates_only=False), file.options.stamp or "end")
    elif daily:
        times = dates_of(stamps, file.options.stamp)
        if file.options.stamp is None and (stamps.clock != times).any():
            file.report.note(
                "stamp",
                "Daily values with a clock time were taken for the date that they bear; "
                "--stamp start or end changes that.",
            )
    elif clock is None and not stamps.has_zone:
        raise TerradError(
            f"{stamps.where(0)}: these clock times have no zone; give --timezone, such as "
            "UTC, +01:00 or Europe/Zurich"
        )
    else:
        times = stamps.utc(clock or UTC)
    given = {quantity: column.values[rows] for quantity, column in columns.items()}

    def clash(quantity: str, first: int, second: int) -> str:
        values, when = given[quantity], times[first] if daily else stamps.clock[first]
        return (
            f"{stamps.where(second)}: station {shown} has {values[second]:g} for {when}, but "
            f"{values[first]:g} at {stamps.where(first)}; remove one"
            + ("" if name else ", or name the stations' column with --column station=HEADER")
            + ("" if daily else "; if the clocks went back, give --timezone as a zone's name")
        )

    kept, values = without_repeats(times, given, clash)
    used = np.zeros(len(kept), bool)
    for quantity in values.keys() & {*RADIATION, "sunshine"}:
        used |= np.isfinite(values[quantity])
    if not daily and len(kept) == 1:
        file.report.note(
            "time-step", f"Station {shown} has a single value, which was taken for an hour."
        )
    seconds = None if daily else step_lengths(times[kept])[used]
    own = {q: replace(column, values=values[q][used]) for q, column in columns.items()}
    return StationSeries(file.path, name, site, times[kept][used], seconds, own, stamp)
