"""Instants, means and running sums all become the same W/m²."""

import numpy as np
import pytest
from weather_files import (
    clear_instants,
    clear_means,
    grib_message,
    hours,
    instants,
    load,
    means,
    write_cf,
    write_era5,
    write_wrf,
)

from terrad import TerradError
from terrad.core.report import Report

DAYS = hours("2020-06-01", 73)


def since_midnight(edges, flux):
    """ERA5-Land's sums: 00 UTC holds the whole day before."""
    assert edges[0] == edges[0].astype("M8[D]")
    return (flux * 3600).reshape(-1, 24).cumsum(axis=1).ravel()


def cloudy(lon):
    index = np.random.default_rng(1).uniform(0.3, 1, len(DAYS) - 1)
    return index * clear_means(DAYS, lon, 45.0)


def test_land_sums_and_hourly_sums_give_the_same_means(tmp_path):
    times = hours("2020-06-01T10", 3)
    land = write_era5(tmp_path / "land.nc", times, [3.6e6, 5.4e6, 7.56e6])
    era5 = write_era5(tmp_path / "era5.nc", times[1:], [1.8e6, 2.16e6])
    assert means(load(land), times) == pytest.approx([500, 600], rel=1e-3)
    assert means(load(era5, accumulation="step"), times) == pytest.approx([500, 600], rel=1e-3)


@pytest.mark.parametrize("layout", ["old", "new"])
@pytest.mark.parametrize("lon", [10.0, 150.0, 240.0])
@pytest.mark.parametrize("rule", ["step", "daily", "running"])
def test_the_kind_of_sum_is_found_also_where_it_restarts_in_daylight(tmp_path, rule, lon, layout):
    flux = cloudy(lon)
    sums = {
        "step": flux * 3600,
        "daily": since_midnight(DAYS, flux),
        "running": flux.cumsum() * 3600,
    }
    path = write_era5(tmp_path / "a.nc", DAYS[1:], sums[rule], [lon, lon + 0.1], layout=layout)
    report = Report()
    sky = load(path, (lon + 180) % 360 - 180, report=report)
    assert report.settings["accumulation"] == rule
    assert any("is read as sums" in note for note in report.notes)
    assert means(sky, DAYS[1:], lon) == pytest.approx(flux[1:], abs=0.5)


def test_a_ramp_declared_as_hourly_is_refused(tmp_path):
    path = write_era5(tmp_path / "land.nc", DAYS[1:], since_midnight(DAYS, cloudy(10)))
    with pytest.raises(TerradError, match=r"land.nc, ssrd.*more than the sun.*--accumulation"):
        load(path, accumulation="step")


def test_hourly_sums_declared_as_a_ramp_are_refused(tmp_path):
    path = write_era5(tmp_path / "a.nc", DAYS[1:], cloudy(10) * 3600)
    with pytest.raises(TerradError, match="negative at 2020-06-01"):
        load(path, accumulation="daily")


def test_sums_that_fit_two_rules_are_refused(tmp_path):
    path = write_era5(tmp_path / "a.nc", hours("2020-06-01T11", 2), [1.8e6, 2.16e6])
    with pytest.raises(TerradError, match=r"do not show.*--accumulation step.*or daily"):
        load(path)


def test_a_faint_winter_ramp_is_told_by_its_night(tmp_path):
    edges = hours("2020-12-10", 25)
    flux = 0.3 * clear_means(edges, 10, 63)
    path = write_era5(tmp_path / "a.nc", edges[1:], since_midnight(edges, flux), lat=[63, 63.1])
    assert flux.sum() < 100
    assert means(load(path, lat=63), edges, lat=63) == pytest.approx(flux, abs=0.1)


def test_a_rule_that_does_not_suit_the_unit_is_refused(tmp_path):
    path = write_era5(tmp_path / "a.nc", DAYS[1:], cloudy(10) * 3600)
    with pytest.raises(TerradError, match="does not suit values in J/m²"):
        load(path, accumulation="instant")


def test_land_sums_carry_over_from_file_to_file(tmp_path):
    flux = cloudy(150)
    sums = since_midnight(DAYS, flux)
    for name, part in (("b", slice(0, 23)), ("a", slice(23, None))):
        write_era5(tmp_path / f"{name}.nc", DAYS[1:][part], sums[part], [150, 150.1])
    assert means(load(tmp_path, 150), DAYS, 150) == pytest.approx(flux, abs=0.5)


def test_era5_fetched_every_third_hour_holds_single_hours(tmp_path):
    flux, report = 0.7 * clear_means(DAYS, 10, 45), Report()
    path = write_era5(tmp_path / "a.nc", DAYS[3::3], flux[2::3] * 3600)
    assert means(load(path, report=report), DAYS) == pytest.approx(flux, abs=0.5)
    assert any("last hour alone" in note for note in report.notes)


def test_the_era5_ensemble_holds_three_hours(tmp_path):
    flux = 0.7 * clear_means(DAYS, 10, 45)
    path = write_era5(tmp_path / "a.nc", DAYS[3::3], flux.reshape(-1, 3).sum(axis=1) * 3600)
    assert means(load(path), DAYS) == pytest.approx(flux, abs=0.5)


@pytest.mark.parametrize("hour", [0, 6])
def test_era5_monthly_means_are_sums_per_day(tmp_path, hour):
    months = np.arange("2020-01", "2020-05", dtype="M8[M]").astype("M8[s]")
    path = write_era5(tmp_path / "a.nc", months[:-1] + np.timedelta64(hour, "h"), [5e6, 8e6, 12e6])
    assert means(load(path), months) * 86400 == pytest.approx([5e6, 8e6, 12e6], rel=2e-3)


def gfs(folder, spans, issued="2020-06-01T06"):
    for (since, lead), value in spans.items():
        name = f"gfs.t{issued[-2:]}z.pgrb2.f{lead:03}"
        (folder / name).write_bytes(grib_message(issued, lead, value, since=since))
    return folder


@pytest.mark.parametrize("accumulation", [None, "mean"])
def test_gfs_means_cover_different_spans(tmp_path, accumulation):
    files = gfs(tmp_path, {(0, 3): 200, (0, 6): 400, (6, 9): 300})
    sky = load(files, lat=44, accumulation=accumulation)
    edges = hours("2020-06-01T06", 4, 3)
    assert means(sky, edges, lat=44) == pytest.approx([200, 600, 300], rel=1e-3)


def test_gfs_rounding_gives_zero_and_not_less(tmp_path):
    sky = load(gfs(tmp_path, {(0, 3): 100, (0, 6): 49}), lat=44)
    assert means(sky, hours("2020-06-01T06", 3, 3), lat=44) == pytest.approx([100, 0], abs=0.1)


def test_the_latest_run_holds_where_runs_overlap(tmp_path):
    gfs(tmp_path, {(0, 3): 100, (0, 6): 100, (6, 9): 100, (6, 12): 100})
    gfs(tmp_path, {(0, 3): 300}, issued="2020-06-01T12")
    report = Report()
    flux = means(load(tmp_path, lat=44, report=report), hours("2020-06-01T06", 5, 3), lat=44)
    assert flux == pytest.approx([100, 100, 300, 100], rel=1e-3)
    assert any("latest" in note for note in report.notes)


def test_gfs_converted_to_netcdf_keeps_its_six_hour_restart(tmp_path):
    edges = hours("2020-06-01T06", 4, 3)
    attributes = {"units": "W m**-2", "GRIB_stepType": "avg", "GRIB_centre": "kwbc"}
    path = write_cf(tmp_path / "a.nc", edges[1:], {"sdswrf": ([200, 400, 300], attributes)})
    assert means(load(path), edges) == pytest.approx([200, 600, 300], rel=1e-3)


def test_grib_sums_since_the_start_of_the_run(tmp_path):
    messages = [
        grib_message("2020-06-01T06", lead, value, since=0, parameter=(4, 7, 1, 0), statistic=1)
        for lead, value in ((0, 0), (3, 200 * 10800), (6, 800 * 10800))
    ]
    (tmp_path / "a.grib2").write_bytes(b"".join(messages))
    flux = means(load(tmp_path, lat=44), hours("2020-06-01T06", 3, 3), lat=44)
    assert flux == pytest.approx([200, 600], rel=1e-3)


def test_the_wrf_bucket_is_added_back(tmp_path):
    times = hours("2020-06-01T10", 2)
    variables = {"ACSWDNB": [9.99e8, 8e5], "I_ACSWDNB": [0, 1], "SWDOWN": [1, 1]}
    start = {"SIMULATION_START_DATE": "2020-04-01_00:00:00", "BUCKET_J": 1e9}
    sky = load(write_wrf(tmp_path / "wrfout_d01", times, variables, **start))
    assert means(sky, times) == pytest.approx([500], rel=1e-3)


def test_the_spin_up_of_a_later_wrf_run_does_not_replace_the_earlier_run(tmp_path):
    for name, start, times, flux in (
        ("a", 6, DAYS[8:12], [1, 2, 3, 4]),
        ("b", 8, DAYS[11:13], [9, 5]),
    ):
        begun = {"SIMULATION_START_DATE": f"2020-06-01_{start:02}:00:00"}
        write_wrf(tmp_path / name, times, {"ACSWDNB": np.cumsum(flux) * 360_000}, **begun)
    assert means(load(tmp_path), DAYS[8:13]) == pytest.approx([200, 300, 400, 500], rel=1e-3)


def test_a_wrf_bucket_without_its_counter_is_refused(tmp_path):
    path = write_wrf(tmp_path / "w", DAYS[10:12], {"ACSWDNB": [9.99e8, 8e5]}, BUCKET_J=1e9)
    with pytest.raises(TerradError, match="I_ACSWDNB is not there"):
        load(path)


@pytest.mark.parametrize("unfilled_sum", [False, True])
def test_three_hourly_instants_at_half_the_clear_sky_give_half_the_day(tmp_path, unfilled_sum):
    times = hours("2020-06-01", 8, 3)
    variables = {"SWDOWN": 0.5 * clear_instants(times, 10, 45)}
    sky = load(
        write_wrf(tmp_path / "w", times, variables | ({"ACSWDNB": 0} if unfilled_sum else {}))
    )
    assert sky.span == (DAYS[0], DAYS[24])
    assert means(sky, DAYS[:25]) == pytest.approx(0.5 * clear_means(DAYS[:25], 10, 45), abs=0.1)


def test_wrf_with_a_file_per_step_and_a_chosen_variable(tmp_path):
    for hour in (9, 10, 11):
        variables = {"SWDOWN": 300, "ACSWDNB": (hour - 9) * 400 * 3600}
        start = {"SIMULATION_START_DATE": "2020-06-01_09:00:00"}
        write_wrf(tmp_path / f"wrfout_d01_{hour}", DAYS[[hour]], variables, **start)
    assert means(load(tmp_path), DAYS[9:12]) == pytest.approx([400, 400], rel=1e-3)
    chosen = load(tmp_path, weather_variable="SWDOWN")
    assert instants(chosen, DAYS[9:12]) == pytest.approx([300] * 3, rel=1e-3)


@pytest.mark.parametrize("stamp", ["start", "middle", "end", "bounds"])
def test_means_keep_their_place_in_time(tmp_path, stamp):
    flux = 0.6 * clear_means(DAYS, 10, 45)
    times = DAYS[:-1] + np.timedelta64({"start": 0, "middle": 1800}.get(stamp, 3600), "s")
    attributes = {
        "standard_name": "surface_downwelling_shortwave_flux_in_air",
        "units": "W m-2",
        "cell_methods": "area: time: mean",
    }
    bounds = np.column_stack([DAYS[:-1], DAYS[1:]]) if stamp == "bounds" else None
    path = write_cf(tmp_path / "a.nc", times, {"flux": (flux, attributes)}, bounds=bounds)
    sky = load(path, stamp=stamp if stamp == "start" else None)
    day = DAYS[5:18]
    assert instants(sky, day) == pytest.approx(0.6 * clear_instants(day, 10, 45), rel=1e-3)


def test_light_at_night_is_refused(tmp_path):
    late = clear_instants(DAYS - np.timedelta64(6, "h"), 10, 45)
    with pytest.raises(TerradError, match=r"sun .*zone"):
        load(write_wrf(tmp_path / "w", DAYS, {"SWDOWN": late}))


@pytest.mark.parametrize("kind", ["instants", "sums", "blank"])
def test_a_missing_step_is_a_gap(tmp_path, kind):
    times, flux = DAYS[1:], cloudy(10)
    keep = times != np.datetime64("2020-06-02T12:00")
    if kind == "instants":
        path = write_wrf(
            tmp_path / "w", times[keep], {"SWDOWN": clear_instants(times[keep], 10, 45)}
        )
    elif kind == "sums":
        path = write_era5(tmp_path / "a.nc", times[keep], flux[keep] * 3600)
    else:
        path = write_era5(tmp_path / "a.nc", times, np.where(keep, flux * 3600, np.nan))
    around = hours("2020-06-02T10:30", 3)
    assert load(path).has_values_at(
        around + np.timedelta64((kind == "instants") * 900, "s")
    ).tolist() == [
        True,
        False,
        True,
    ]
    first_day = load(path, span=(DAYS[0], DAYS[24]))
    assert means(first_day, DAYS[:25]).sum() > 3000


def test_a_running_sum_keeps_the_energy_of_a_missing_step(tmp_path):
    flux, keep = cloudy(10), np.arange(72) != 35
    path = write_era5(tmp_path / "a.nc", DAYS[1:][keep], since_midnight(DAYS, flux)[keep])
    assert means(load(path), DAYS).sum() == pytest.approx(flux.sum(), rel=1e-4)


def test_the_night_may_be_left_out(tmp_path):
    flux = cloudy(10)
    path = write_era5(tmp_path / "a.nc", DAYS[1:][flux > 0], flux[flux > 0] * 3600)
    assert means(load(path), DAYS) == pytest.approx(flux, abs=0.5)


def test_steps_may_grow_longer(tmp_path):
    times = np.concatenate([DAYS[:24], DAYS[24::3]])
    sky = load(write_wrf(tmp_path / "w", times, {"SWDOWN": 0.5 * clear_instants(times, 10, 45)}))
    assert np.array_equal(sky.native_steps.times, times)
