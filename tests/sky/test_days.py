"""Weather files of days and months, and GRIB files that are not whole."""

import numpy as np
import pytest
from weather_files import grib_message, hours, load, means, write_cf, write_era5

from terrad import TerradError
from terrad.core.report import Report
from terrad.solar.periods import HOUR

EDGES = hours("2020-06-01", 11, 24)
BOUNDS = np.column_stack([EDGES[:-1], EDGES[1:]])
#: Daily means [W/m²] for June at 45 N, where 483 arrive above the atmosphere.
FLUX = np.resize([110.0, 320.0, 215.0], 10)


def write_days(path, values=FLUX, methods="area: time: mean", bounds=BOUNDS):
    variables = {"rsds": (values, {"units": "W m-2", "cell_methods": methods})}
    return write_cf(path / "a.nc", EDGES[:-1] + 12 * HOUR, variables, bounds=bounds)


@pytest.mark.parametrize("accumulation", [None, "mean"])
def test_time_bounds_place_the_means(tmp_path, accumulation):
    sky = load(write_days(tmp_path), accumulation=accumulation)
    assert means(sky, EDGES) == pytest.approx(FLUX, rel=1e-3)


@pytest.mark.parametrize("step", [1, 3, 6])
def test_bounds_from_the_first_input_to_the_last_are_whole_days(tmp_path, step):
    report = Report()
    sky = load(write_days(tmp_path, bounds=BOUNDS - np.array([0, step]) * HOUR), report=report)
    assert means(sky, EDGES) == pytest.approx(FLUX, rel=1e-3)
    assert any(f"stop {step} h short" in note for note in report.notes)


def test_bounds_without_a_method_are_means_with_a_note(tmp_path):
    report = Report()
    load(write_days(tmp_path, methods=""), report=report)
    assert any("no cell_methods" in note for note in report.notes)


@pytest.mark.parametrize(
    "methods", ["time: maximum", "time: mean within days time: maximum over days"]
)
def test_maxima_are_not_means(tmp_path, methods):
    path = write_days(tmp_path, methods=methods)
    with pytest.raises(TerradError, match="no surface shortwave"):
        load(path)
    with pytest.raises(TerradError, match="each step's maximum"):
        load(path, weather_variable="rsds")


def test_noon_values_are_too_bright_for_daily_means(tmp_path):
    with pytest.raises(TerradError, match=r"832 W/m².*more than the sun can give"):
        load(write_days(tmp_path, 2.6 * FLUX))


def test_daily_sums_of_era5_end_at_their_time_unless_told(tmp_path):
    report = Report()
    path = write_era5(tmp_path / "a.nc", EDGES[:-1], FLUX * 86400)
    assert means(load(path, report=report), EDGES - 24 * HOUR) == pytest.approx(FLUX, rel=1e-3)
    assert any("--stamp start" in note for note in report.notes)
    assert means(load(path, stamp="start"), EDGES) == pytest.approx(FLUX, rel=1e-3)


def test_a_daily_mean_of_hourly_sums_is_refused(tmp_path):
    path = write_era5(tmp_path / "a.nc", EDGES[:-1], FLUX * 3600)
    with pytest.raises(TerradError, match=r"too dark.*not as a mean of hours"):
        load(path, accumulation="step")


MESSAGES = [grib_message("2020-06-01T06", lead, 300) for lead in (1, 2, 3)]


@pytest.mark.parametrize("kept", [4, 12, 60, 1000, -1])
def test_a_grib_file_cut_within_its_last_message_is_refused(tmp_path, kept):
    (tmp_path / "a.grb2").write_bytes(b"".join(MESSAGES[:2]) + MESSAGES[2][:kept])
    with pytest.raises(TerradError, match="damaged or cut short"):
        load(tmp_path, lat=44)


@pytest.mark.parametrize("message", [1, 2])
@pytest.mark.parametrize("octet", [0, 10, 15, 19, -1])
def test_a_grib_message_with_a_broken_frame_is_not_skipped(tmp_path, message, octet):
    messages = list(map(bytearray, MESSAGES))
    messages[message][octet] ^= 64
    (tmp_path / "a.grb2").write_bytes(b"".join(messages))
    with pytest.raises(TerradError, match="damaged or cut short"):
        load(tmp_path, lat=44)


def test_padding_may_lie_between_grib_messages(tmp_path):
    (tmp_path / "a.grb2").write_bytes(b"".join(message + bytes(24) for message in MESSAGES))
    assert load(tmp_path, lat=44).native_steps.times.tolist() == hours("2020-06-01T07", 3).tolist()


def test_grib_messages_on_different_grids_are_refused(tmp_path):
    moved = bytearray(MESSAGES[2])
    moved[74] ^= 32  # The number of rows.
    (tmp_path / "a.grb2").write_bytes(b"".join(MESSAGES[:2]) + moved)
    with pytest.raises(TerradError, match="2 different grids"):
        load(tmp_path, lat=44)


def test_daylight_between_regular_means_is_a_gap(tmp_path):
    messages = (grib_message("2020-06-01T06", since + 3, 300, since=since) for since in (0, 6))
    (tmp_path / "a.grb2").write_bytes(b"".join(messages))
    times = np.array(["2020-06-01T08", "2020-06-01T10", "2020-06-01T13"], "M8[s]")
    assert load(tmp_path, lat=44).has_values_at(times).tolist() == [True, False, True]
