"""Spellings of dates and times, and daylight saving."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrad import TerradError
from terrad.io.table.values import parse_stamps

ZURICH = ZoneInfo("Europe/Zurich")


def parse(*cells, order=None, notes=None):
    texts = np.array(cells, object)
    return parse_stamps(texts, order, "row {}".format, ([] if notes is None else notes).append)


def times(*texts):
    return np.array(texts, "M8[s]").tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-14", "20250314", "2025/3/14", "2025.03.14", "14.03.2025", "14. 3. 2025"),
        *("14/03/2025", "3/14/2025", "14-03-2025", "3/14/25", "14 Mar 2025", "14-MAR-25"),
        *("14MAR2025", "March 14, 2025", "Friday, March 14th, 2025", "14. März 2025", "45730"),
    ],
)
def test_spellings_of_a_date(cell):
    stamps = parse(cell)
    assert stamps.clock.tolist() == times("2025-03-14")
    assert stamps.dates_only and not stamps.has_zone


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-14 15:30", "2025-03-14T15:30:00", "2025-03-14 15:29:59.999", "202503141530"),
        *("20250314153000", "20250314:1530", "20250314T153000", "14.03.2025 15:30"),
        *("14.03.2025, 15.30", "3/14/2025 3:30 PM", "2025-03-14_15:30:00", "45730,6458333"),
    ],
)
def test_spellings_of_a_time(cell):
    stamps = parse(cell)
    assert stamps.clock.tolist() == times("2025-03-14T15:30")
    assert not stamps.dates_only and not stamps.has_zone


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-14T10:00Z", "2025-03-14 10:00:00 UTC", "2025-03-14T15:45+05:45"),
        *("2025-03-14 03:00:00-0700", "2025-03-14 23:00+13", "14.03.2025 11:00 GMT+1"),
        "1741946400",
    ],
)
def test_a_stated_offset_overrides_the_zone(cell):
    assert parse(cell).utc(ZURICH).tolist() == times("2025-03-14T10:00")


def test_midnight_and_noon():
    cells = "1864-12-31 24:00", "1/13/2025 12:00 AM", "1/13/2025 12:00 PM", "2025011324"
    expected = times("1865-01-01", "2025-01-13", "2025-01-13T12", "2025-01-14")
    assert parse(*cells).clock.tolist() == expected


def test_one_late_day_settles_the_order_of_all():
    assert parse("1/2/2025", "13/2/2025").clock.tolist() == times("2025-02-01", "2025-02-13")
    assert parse("1/2/2025", "1/13/2025").clock.tolist() == times("2025-01-02", "2025-01-13")
    assert parse("01/02/25", "13/02/25").clock.tolist() == times("2025-02-01", "2025-02-13")


@pytest.mark.parametrize(
    ("cells", "order", "first"),
    [
        (("01/02/2025", "01/03/2025"), "dmy", "2025-02-01"),
        (("01/02/2025", "01/03/2025"), "mdy", "2025-01-02"),
        (("25/02/01", "25/02/13"), "ymd", "2025-02-01"),
    ],
)
def test_an_ambiguous_order_takes_an_option(cells, order, first):
    with pytest.raises(TerradError, match=f"row 0.*--date-order.*{order}"):
        parse(*cells)
    assert parse(*cells, order=order).clock[0] == np.datetime64(first)


def test_dots_put_the_day_first_with_a_note():
    notes = []
    assert parse("01.02.2025", notes=notes).clock.tolist() == times("2025-02-01")
    assert "--date-order" in notes[0]


@pytest.mark.parametrize(
    "cell",
    ["2025-02-29", "2025-13-01", "2025-01-01 24:01", "2025-01-01 10:60", "", "soon", "2025"],
)
def test_impossible_stamps_are_refused(cell):
    with pytest.raises(TerradError, match="row 1"):
        parse("2025-01-01", cell)


def test_stamps_with_and_without_offsets_are_refused():
    with pytest.raises(TerradError, match=r"row 1.*alike"):
        parse("2025-01-01 10:00Z", "2025-01-01 11:00")


def local_series(zone, start, minutes, count):
    instants = [start + timedelta(minutes=minutes * i) for i in range(count)]
    cells = [f"{t.replace(tzinfo=UTC).astimezone(zone):%Y-%m-%d %H:%M}" for t in instants]
    return instants, cells


@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Zurich", datetime(2025, 3, 29)),
        ("Europe/Zurich", datetime(2025, 10, 25)),
        ("America/Santiago", datetime(2025, 4, 5)),  # changes at midnight
        ("America/Santiago", datetime(2025, 9, 6)),
    ],
)
def test_daylight_saving_gives_evenly_spaced_instants(zone, start, minutes):
    zone = ZoneInfo(zone)
    instants, cells = local_series(zone, start, minutes, 3 * 1440 // minutes)
    assert parse(*cells).utc(zone).tolist() == instants
    assert parse(*cells[::-1]).utc(zone).tolist() == instants[::-1]
    assert sorted(parse(*sorted(cells)).utc(zone).tolist()) == instants


def test_each_station_passes_the_repeated_hour_by_itself():
    instants, cells = local_series(ZURICH, datetime(2025, 10, 25), 60, 72)
    both = parse(*np.repeat(cells, 2))
    assert both.take(np.arange(144) % 2 == 1).utc(ZURICH).tolist() == instants


def test_a_clock_without_daylight_saving_is_noticed():
    winter = timezone(timedelta(hours=1))
    instants, cells = local_series(winter, datetime(2025, 3, 29), 60, 72)
    with pytest.raises(TerradError, match=r"row 25.*--timezone \+01:00"):
        parse(*cells).utc(ZURICH)
    assert parse(*cells).utc(winter).tolist() == instants


@given(
    st.lists(st.datetimes(datetime(1800, 1, 1), datetime(2100, 1, 1)), min_size=1, max_size=9),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p"]),
)
def test_what_strftime_writes_is_read(moments, spelling):
    stamps = parse(*(moment.strftime(spelling) for moment in moments))
    assert stamps.clock.tolist() == [moment.replace(microsecond=0) for moment in moments]
