import pickle
from datetime import UTC

import numpy as np
import pytest
from horizons import under_horizon
from hypothesis import given, settings
from hypothesis import strategies as st
from landforms import offsets, placed
from requests_for_sky import typical_sums, typical_year
from synthetic_stations import (
    HEADER,
    HERE,
    clear_days,
    clear_sky,
    dates,
    hours,
    index_at,
    load,
    mountain_network,
    sums,
    write,
    write_hours,
    write_indices,
)

from terrad import TerradError, point_series
from terrad.core.report import Report
from terrad.options.base import Options
from terrad.pipeline.dem import open_terrain
from terrad.sky import slots as station_slots
from terrad.sky.atmosphere import Atmosphere, Horizontal, Place
from terrad.sky.base import sky_light
from terrad.solar.periods import midnights, solar_zone
from terrad.solar.position import Direction

JUNE = dates("2025-06-01", 30)
EAST = Place(8.4, 46.0, 500.0)
BETWEEN = Place(8.2, 46.0, 500.0)
NAN = np.nan


def funnel(degrees):
    """A DEM around `HERE` alone, which has an even horizon there."""
    heights = HERE.elevation + np.hypot(*offsets(41)) * np.tan(np.radians(degrees))
    return placed(heights, *HERE[:2])


def on_plane(sky, clear, tilt, azimuth):
    normal = Direction.from_angles(np.radians(90 - tilt), np.radians(azimuth))
    return under_horizon(clear, sky_light(clear, sky.series(clear), "muneer"), normal, None)


def test_local_days_that_straddle_utc_midnight_keep_their_totals(tmp_path):
    hawaii, totals = Place(-155.0, 20.0, 0.0), np.resize([2.0, 6.0], 30)
    rows = [("A", *hawaii, *row) for row in zip(JUNE, totals, strict=True)]
    sky, _ = load(write(tmp_path / "a.csv", HEADER, rows), hawaii)
    clear = clear_days(JUNE, hawaii)
    assert sums(clear, sky.series(clear)) == pytest.approx(totals, rel=1e-3)
    assert sky.span == (np.datetime64("2025-06-01T10:20"), np.datetime64("2025-07-01T10:20"))


@pytest.mark.parametrize(("stamp", "through"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_the_sun_is_placed_within_the_interval_whatever_the_stamp(tmp_path, stamp, through):
    edges = hours("2025-03-20", 24)
    clear = clear_sky(edges, minutes=1)
    path = write_hours(tmp_path / "a.csv", edges, {"ghi_w_m2": 600 * sums(clear)}, through=through)
    sky, _ = load(path, zone=UTC, stamp=stamp)
    assert sky.series(clear).total == pytest.approx(0.6 * clear.horizontal.total, rel=1e-3)
    east, west = (on_plane(sky, clear, 40, azimuth).total.sum() for azimuth in (90, 270))
    assert east == pytest.approx(west, rel=0.01)


def test_the_sunrise_hour_keeps_its_energy_and_a_finite_beam(tmp_path):
    place, edges = Place(-8.0, 46.0, 0.0), hours("2025-03-20", 24)
    clear = clear_sky(edges, place, minutes=1)
    ghi = 600 * sums(clear)
    assert str(clear.steps.times[clear.sun.up > 0][0])[11:15] in ("06:3", "06:4")
    ghi[6] = 8
    path = write_hours(tmp_path / "a.csv", edges, {"ghi_w_m2": ghi}, place)
    sky, _ = load(path, place, zone=UTC, stamp="end")
    assert 1000 * sums(clear, sky.series(clear)) == pytest.approx(ghi, abs=0.05)
    assert (on_plane(sky, clear, 90, 90).beam < clear.steps.dni_extra).all()


def test_a_sunny_morning_favours_the_east(tmp_path):
    edges = hours("2025-06-01", 24)
    clear = clear_sky(edges, minutes=1)
    ghi = 1000 * sums(clear) * np.where(np.arange(24) < 11, 1, 0.25)
    sky, _ = load(write_hours(tmp_path / "a.csv", edges, {"ghi_w_m2": ghi}), zone=UTC, stamp="end")
    assert 1000 * sums(clear, sky.series(clear)) == pytest.approx(ghi, rel=0.01, abs=1)
    assert on_plane(sky, clear, 60, 90).beam.sum() > 10 * on_plane(sky, clear, 60, 270).beam.sum()


def test_a_part_measured_day_is_not_a_dark_day(tmp_path):
    edges = hours("2025-06-01", 72)
    ghi = 700 * sums(clear_sky(edges))
    ghi[24 + 13 : 48] = NAN
    path = write_hours(tmp_path / "a.csv", edges, {"ghi_w_m2": ghi})
    sky, _ = load(path, stamp="end")
    assert index_at(sky, JUNE[:3]) == pytest.approx(0.7, abs=0.002)
    assert np.datetime64("2025-06-02T13") in sky.gaps.starts


def test_hourly_and_daily_stations_mix(tmp_path):
    edges = hours("2025-06-01", 72)
    files = [
        write_hours(tmp_path / "a.csv", edges, {"ghi_w_m2": 800 * sums(clear_sky(edges))}),
        write_indices(tmp_path / "b.csv", JUNE[:3], {"B": (EAST, 0.4)}),
    ]
    sky, _ = load(files, stamp="end")
    assert index_at(sky, JUNE[:3], BETWEEN) == pytest.approx(0.6, abs=0.002)


def test_too_many_minutes_become_hours_and_too_many_hours_are_refused(tmp_path, monkeypatch):
    edges = np.datetime64("2025-06-01T00:00:00") + 60 * np.arange(2881)
    ghi = 60 * 800 * sums(clear_sky(edges))
    rows = [("A", *HERE, f"{time}Z", value) for time, value in zip(edges[1:], ghi, strict=True)]
    path = write(tmp_path / "a.csv", "station,lon,lat,z,time,ghi_w_m2", rows)
    monkeypatch.setattr(station_slots, "MAX_STATION_VALUES", 100)
    assert index_at(load(path)[0], JUNE[:2]) == pytest.approx(0.8, abs=0.002)
    for limit, unit in ((20, "hours"), (1, "hours")):
        monkeypatch.setattr(station_slots, "MAX_STATION_VALUES", limit)
        with pytest.raises(TerradError, match=f"limit of {limit} station-{unit}"):
            load(path)


def test_gaps_are_filled_from_other_stations_and_empty_days_from_the_month(tmp_path):
    stations = {
        "A": (HERE, np.array([0.8, NAN, NAN, 0.6])),
        "B": (EAST, np.array([0.8, 0.4, NAN, 0.6])),
    }
    sky, report = load(write_indices(tmp_path / "a.csv", JUNE[:4], stations))
    assert index_at(sky, JUNE[:4]) == pytest.approx([0.8, 0.4, 0.6, 0.6], abs=0.002)
    assert report.results["days_without_stations"] == 1
    assert sky.gaps.share_of(sky.span, *HERE[:2]) == pytest.approx(0.25)
    with pytest.raises(TerradError, match="do not cover 2025-06-03"):
        load(tmp_path / "a.csv", days=JUNE[2:3])


def test_a_period_beyond_the_records_is_filled_if_slight_and_else_refused(tmp_path):
    path = write_indices(tmp_path / "a.csv", JUNE[1:], {"A": (HERE, 0.5)})
    sky, report = load(path, days=JUNE)
    assert index_at(sky, JUNE) == pytest.approx(0.5, abs=0.002)
    assert report.results["days_without_stations"] == 1
    for days in (dates("2025-01-01", 365), dates("2030-06-01", 1)):
        with pytest.raises(TerradError, match="from 2025-06-02 to 2025-06-30, do not cover"):
            load(path, days=days)


def test_valley_shade_is_not_counted_twice(tmp_path):
    june = {"start": "2025-06-01", "end": "2025-06-30", "by": "day", "linke": 3}
    seen = point_series(*HERE[:2], elevation=502, dem=funnel(30), **june).series["global"]
    assert (seen < 0.95 * sums(clear_days(JUNE))).all()
    rows = [("A", *HERE, *row) for row in zip(JUNE, 0.6 * seen, strict=True)]
    outside = write_indices(tmp_path / "b.csv", JUNE, {"B": (EAST, 0.8)})
    valley = open_terrain(Options(dem=funnel(30)), Report())
    inside = write(tmp_path / "a.csv", HEADER, rows)  # Its beam and diffuse are dimmed alike.
    sky, report = load([inside, outside], ground=valley, single_factor=True)
    assert index_at(sky, JUNE) == pytest.approx(0.6, abs=0.01)
    assert index_at(sky, JUNE, BETWEEN) == pytest.approx(0.7, abs=0.01)
    assert report.results["stations"] == {"count": 2, "from_sunshine": 0, "with_horizon": 1}


def test_polar_night_is_dark_and_no_gap(tmp_path):
    svalbard, days = Place(15.0, 78.2, 0.0), dates("2025-12-01", 10)
    sky, report = load(write_indices(tmp_path / "a.csv", days, {"A": (svalbard, 0.5)}), svalbard)
    assert not sky.series(clear_days(days, svalbard)).total.any()
    assert report.results["days_without_stations"] == 0


def test_the_split_keeps_the_global_and_one_factor_keeps_the_diffuse_share(tmp_path):
    path, clear = write_indices(tmp_path / "a.csv", JUNE, {"A": (HERE, 0.5)}), clear_days(JUNE)
    split, single = (load(path, single_factor=one)[0].series(clear) for one in (False, True))
    assert split.total == pytest.approx(single.total, rel=1e-5)
    assert single.beam == pytest.approx(0.5 * clear.horizontal.beam, rel=0.002)
    assert split.beam == pytest.approx(0.31**1.25 * clear.horizontal.beam, rel=0.005)


def test_measured_diffuse_wins(tmp_path):
    clear = clear_days(JUNE)
    rows = [("A", *HERE, d, v, 0.45 * v) for d, v in zip(JUNE, 0.5 * sums(clear), strict=True)]
    real = load(write(tmp_path / "a.csv", f"{HEADER},diffuse", rows))[0].series(clear)
    assert real.diffuse.sum() / real.total.sum() == pytest.approx(0.45, abs=0.002)

    edges = hours("2025-06-01", 24)
    clear = clear_sky(edges)
    beam = 300 * clear.steps.sum(clear.horizontal.beam) / 1000
    columns = {"ghi_w_m2": 800 * sums(clear), "dhi": 800 * sums(clear) - beam}
    sky, _ = load(write_hours(tmp_path / "b.csv", edges, columns), zone=UTC, stamp="end")
    assert clear.steps.sum(sky.series(clear).beam) == pytest.approx(beam, rel=0.01, abs=1)


@pytest.mark.parametrize("method", ["diaz", "kriging", "nearest"])
@pytest.mark.parametrize("single_factor", [False, True])
def test_totals_are_the_sums_of_the_series(tmp_path, method, single_factor):
    path = write_indices(tmp_path / "a.csv", JUNE, mountain_network(7, 30))
    sky, _ = load(path, interpolation=method, single_factor=single_factor)
    sky = pickle.loads(pickle.dumps(sky))
    edges = midnights(JUNE[[0, 1, 12, 29]], solar_zone(8))
    places = [HERE, Place(8.05, 46.03, 1400.0)]
    clears = [clear_sky(edges, place) for place in places]

    def summed(series):
        return np.stack([clears[0].steps.sum(np.array(one)) for one in series], axis=-1)

    cloudless = Horizontal(*summed(c.horizontal for c in clears).astype(np.float32))
    totals = np.array(sky.totals(clears[0], Place(*np.array(places).T), cloudless))
    expected = summed(map(sky.series, clears))
    assert totals.dtype == np.float32
    assert totals[..., 0] == pytest.approx(expected[..., 0], rel=1e-4)
    assert totals[..., 1] == pytest.approx(expected[..., 1], rel=3e-3)


def test_a_day_alone_equals_that_day_of_a_longer_run(tmp_path):
    path = write_indices(tmp_path / "a.csv", JUNE, mountain_network(8, 30))
    alone, within = (index_at(load(path, days=days)[0], JUNE[4:5]) for days in (JUNE[4:5], None))
    assert alone == pytest.approx(within, rel=1e-6)


def test_typical_year_gives_monthly_means_and_the_spread_of_years(tmp_path):
    days = dates("2015-01-01", 1826)
    by_year = np.array([0.5, 0.6, 0.7, 0.6, 0.6])
    kc = by_year[days.astype("M8[Y]").astype(int) - 45]
    # The second station is always 0.2 sunnier, but joins only for the dullest year.
    stations = {"A": (HERE, kc), "B": (EAST, np.where(kc == 0.5, 0.7, NAN))}
    sky = typical_year(load(write_indices(tmp_path / "a.csv", days, stations))[0])
    assert (sky.span, sky.name) == (None, "typical year from 2 stations, 2015–2019")
    for place, kc in ((HERE, 0.6), (EAST, 0.8)):
        real, clear = typical_sums(sky, Atmosphere(), place, dates("2040-01-01", 367))
        assert real / clear == pytest.approx(kc, abs=0.003)
    assert sky.spread(HERE) == pytest.approx(by_year.std(ddof=1) / 0.6, rel=0.01)


def test_typical_year_needs_every_month_and_the_spread_three_years(tmp_path):
    sky, _ = load(write_indices(tmp_path / "a.csv", dates("2025-01-01", 300), {"A": (HERE, 0.5)}))
    with pytest.raises(TerradError, match="days of Nov, Dec"):
        typical_year(sky)
    sky, _ = load(write_indices(tmp_path / "a.csv", dates("2025-01-01", 730), {"A": (HERE, 0.5)}))
    assert typical_year(sky).spread(HERE) is None


def sunshine_file(path, name, place, hours_a_day):
    rows = [(name, *place, *row) for row in zip(JUNE, np.resize(hours_a_day, 30), strict=True)]
    return write(path, "station,lon,lat,elevation,date,sunshine_hours", rows)


def test_sunshine_recorders_count_as_stations(tmp_path):
    recorder = sunshine_file(tmp_path / "a.csv", "A", HERE, [0, 7.75, 15.4])
    sky, _ = load(recorder, sunshine_model="angstrom-prescott")
    clear = clear_days(JUNE)
    top = clear.steps.sum(clear.steps.dni_extra * np.maximum(clear.sun.up, 0)) / 1000
    clearness = sums(clear, sky.series(clear)) / top
    assert clearness == pytest.approx(np.resize([0.25, 0.5, 0.75], 30), abs=0.012)

    sky, report = load([recorder, write_indices(tmp_path / "b.csv", JUNE, {"B": (EAST, 0.5)})])
    dull, half, sunny = index_at(sky, JUNE[:3])
    assert 0.2 < dull < 0.3 < half < 0.85 < sunny < 1.05
    assert index_at(sky, JUNE, EAST) == pytest.approx(0.5, abs=0.002)
    assert report.results["leave_one_out"]["count"] == 30


def test_a_recorders_horizon_is_not_taken_for_cloud(tmp_path):
    clear, valley = clear_days(JUNE), open_terrain(Options(dem=funnel(25)), Report())
    cloudless = clear.steps.sum((clear.sun.altitude > np.radians(25)).astype(float))
    shaded, _ = load(sunshine_file(tmp_path / "a.csv", "A", HERE, cloudless), ground=valley)
    in_the_open, _ = load(sunshine_file(tmp_path / "a.csv", "A", HERE, 15.8))
    assert index_at(shaded, JUNE) == pytest.approx(index_at(in_the_open, JUNE), abs=0.02)


def test_recorders_are_calibrated_on_stations_that_measure_both(tmp_path):
    rows = [("B", *EAST, d, v, 8) for d, v in zip(JUNE, 0.5 * sums(clear_days(JUNE)), strict=True)]
    both = write(tmp_path / "b.csv", f"{HEADER},sunshine_hours", rows)
    sky, report = load([sunshine_file(tmp_path / "a.csv", "A", HERE, 8), both])
    assert index_at(sky, JUNE) == pytest.approx(0.5, abs=0.01)
    assert "to match the stations that measure both" in report.notes[0]
    assert load(both, column=["ghi=none"])[1].results["stations"]["from_sunshine"] == 1


def test_distant_stations_are_pointed_out_or_refused(tmp_path):
    path = write_indices(tmp_path / "a.csv", JUNE, {"A": (HERE, 0.5)})
    assert "222 km" in load(path, Place(8.0, 48.0, 0.0))[1].notes[0]
    with pytest.raises(TerradError, match="check the signs"):
        load(path, Place(-8.0, 46.0, 0.0))


def test_stations_on_both_sides_of_the_antimeridian(tmp_path):
    fiji = Place(179.9, -17.0, 0.0)
    rows = [
        (name, lon, -17, 0, "2025-06-01", v) for name, lon, v in (("A", 179.7, 2), ("B", -179.9, 4))
    ]
    sky, _ = load(write(tmp_path / "a.csv", HEADER, rows), fiji)
    clear = clear_days(JUNE[:1], fiji)
    assert sums(clear, sky.series(clear)) == pytest.approx(3, abs=0.01)


CELLS = [
    "",
    "-",
    "0",
    "-999",
    "1e30",
    "-1e30",
    "inf",
    "x",
    '"',
    "2025-06-01",
    "1700-01-01 12:00Z",
    "91",
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(
    hourly=st.booleans(),
    quantity=st.sampled_from(["ghi_w_m2", "ghi", "sunshine", "dni"]),
    keep=st.integers(1, 61),
    damage=st.lists(
        st.tuples(st.integers(0, 60), st.integers(0, 6), st.sampled_from(CELLS)), max_size=4
    ),
)
def test_damaged_files_give_a_finite_sky_or_a_refusal(
    tmp_path_factory, hourly, quantity, keep, damage
):
    edges = hours("2025-06-01", 30) if hourly else JUNE
    ghi = 600 * sums(clear_sky(edges)) if hourly else np.resize([100, 300], 30)
    table = [["station", "lon", "lat", "z", "time", quantity, "dhi"]] + [
        [name, *place, f"{time}{'Z' * hourly}", value, value / 2]
        for time, value in zip(edges, ghi, strict=False)
        for name, place in (("A", HERE), ("B", EAST))
    ]
    for row, column, cell in damage:
        table[row % keep][column] = cell
    path = write(tmp_path_factory.getbasetemp() / "damaged.csv", ",".join(table[0]), table[1:keep])
    try:
        sky, _ = load(path, days=JUNE[:1])
    except TerradError as error:
        assert "\n" not in str(error)
    else:
        assert (np.array(sky.series(clear_days(JUNE[:1]))) >= 0).all()
