"""A typical year is the mean of real years' results, and months' means have dull and clear days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from landforms import cell_place, placed, plane
from mountain_skies import HEIGHT, LAT, LON, codes, station, weather
from scipy.integrate import quad

import terrad
from terrad.solar.synthetic import clearness_quantile

HOURS = weather("2021-01-01", 3 * 365)
GHI = HOURS.eval("beam + dhi")
SKY = {
    "stations": station("A", GHI).assign(**{"dhi (W/m2)": HOURS["dhi"].to_numpy().round(1)}),
    "stamp": "start",
}
YEARS = {"start": "2021-01-01", "end": "2023-12-31"}
PLANT = {
    "surface": "70:180",
    "peak_power": 1,
    "bifaciality": 0.8,
    "albedo": 0.7,
    "dc_ac_ratio": 1.4,
}
MONTHS = pd.DataFrame({"ghi (W/m2)": GHI, "dhi (W/m2)": HOURS["dhi"]})
MONTHS = MONTHS.groupby(MONTHS.index.month.rename("month")).mean().reset_index()


def point(**options):
    return terrad.point_series(LON, LAT, elevation=HEIGHT, timezone="UTC", **options)


@pytest.fixture(scope="module")
def real():
    return point(**SKY, **PLANT).series["ac_energy"].to_numpy().reshape(3, 12).mean(axis=0)


def test_a_typical_years_yield_is_the_mean_of_the_years(real):
    typical = point(typical_year=True, **SKY, **PLANT)
    assert typical.series["ac_energy"].to_numpy() == pytest.approx(real, rel=0.003)


def test_a_site_and_a_map_have_that_mean_too():
    level = placed(np.full((9, 9), HEIGHT), LON, LAT)
    rows = {"gcr": 0.3, "timezone": "UTC", **SKY, **PLANT}
    years = terrad.point_series(LON, LAT, dem=level, **rows).series["ac_energy"].sum() / 3
    del rows["peak_power"]
    assert terrad.find_sites(level, **rows).maps["yield"][4, 4] == pytest.approx(years, rel=0.01)
    slope = placed(plane(60, 150), LON, LAT)
    typical = terrad.radiation_map(slope, typical_year=True, **SKY)["global"][:, 4, 4]
    each = terrad.radiation_map(slope, **SKY)["global"][:, 4, 4]
    assert typical == pytest.approx(each.reshape(3, 12).mean(axis=0), rel=0.005)


@pytest.mark.parametrize("by", ["hour", "day"])
def test_typical_hours_and_days_are_the_means_of_their_years(by):
    found = point(typical_year=True, by=by, start="2028-06-01", end="2028-06-03", **SKY).series
    june = GHI[(GHI.index.month == 6) & (GHI.index.day <= 3)].to_numpy() / 1000
    expected = june.reshape(3, len(found), -1).sum(axis=2).mean(axis=0)
    assert found["global"].to_numpy() == pytest.approx(expected, rel=0.01, abs=0.004)


def test_days_that_were_filled_do_not_count():
    table = SKY["stations"]
    lacking = (table["time"] >= "2022-07-01") & (table["time"] < "2022-08-01")
    july = point(typical_year=True, **SKY | {"stations": table[~lacking]}).series["global"].iloc[6]
    others = GHI[(GHI.index.month == 7) & (GHI.index.year != 2022)]
    assert july == pytest.approx(others.sum() / 2000, rel=0.002)


def compare_with_months(place, hours, years=1, **options):
    """Assert that twelve means give a steep plant in snow the yield of their hours."""
    level = terrad.point_series(*place[:2], elevation=place[2], by="hour", **hours).to_pvlib()
    level = level.rename(columns={"poa_global": "ghi (W/m2)", "poa_sky_diffuse": "dhi (W/m2)"})
    table = level.filter(regex="W/m2|temp|wind").groupby(level.index.month.rename("month")).mean()
    plant = {
        "surface": "70:180",
        "peak_power": 1,
        "bifaciality": 0.8,
        "elevation": place[2],
        **options,
    }
    real = terrad.point_series(*place[:2], **hours, **plant).series["ac_energy"].to_numpy()
    real = real.reshape(years, 12).mean(axis=0)
    result = terrad.point_series(
        *place[:2], climate=table.assign(elevation=place[2]).reset_index(), **plant
    )
    energy, winter = result.series["ac_energy"].to_numpy(), [0, 1, 2, 9, 10, 11]
    assert energy.sum() == pytest.approx(real.sum(), rel=0.025)
    assert energy[winter].sum() == pytest.approx(real[winter].sum(), rel=0.04)
    return result


def test_twelve_means_give_the_yield_of_greensboros_hours_and_clip():
    hours = {"sky": Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"}
    result = compare_with_months((-79.95, 36.1, 273), hours, albedo=0.7)
    assert result.losses["change_percent"]["clipping"] < -0.5
    assert "synthetic" in codes(result)


def test_twelve_means_give_the_yield_of_an_alpine_station(real_data):
    folder = real_data / "stations/rofental"
    hours = {"stations": folder / "proviantdepot.csv", "station_list": folder / "stations.csv"}
    hours |= {
        "station_crs": 32632,
        "timezone": "+01:00",
        "start": "2020-01-01",
        "end": "2023-12-31",
    }
    compare_with_months(
        (10.8275, 46.8285, 2659), hours, 4, albedo=[0.7] * 5 + [0.2] * 5 + [0.7] * 2
    )


def test_synthetic_days_keep_each_month_and_the_papers_days_are_smooth():
    varied, smooth = (point(climate=MONTHS, by="day", profile=name) for name in (None, "gueymard"))
    for column in ("global", "diffuse"):
        sums = [one.series[column].resample("MS").sum().to_numpy() for one in (varied, smooth)]
        assert sums[0] == pytest.approx(sums[1], rel=0.003)
    shares = varied.series["global"] / smooth.series["global"]
    assert shares.min() < 0.4 and shares.max() > 1.25
    assert abs(shares.rolling(7).mean().dropna() - 1).max() < 0.25
    assert "synthetic" not in codes(smooth)


@pytest.mark.parametrize(("start", "end"), [("2025-03-09",) * 2, ("2025-03-27", "2025-04-02")])
def test_a_few_days_have_the_sum_of_mean_days(start, end):
    totals = [
        point(climate=MONTHS, start=start, end=end, profile=name).total
        for name in (None, "gueymard")
    ]
    assert totals[0] == pytest.approx(totals[1], rel=0.001)


def test_a_map_has_the_synthetic_days_of_its_points():
    slope, week = placed(plane(40, 120), LON, LAT), {"start": "2025-02-01", "end": "2025-02-07"}
    cell = terrad.radiation_map(slope, climate=MONTHS, by="day", **week)["global"][:, 4, 4]
    days = terrad.point_series(
        *cell_place(slope, 4, 4), dem=slope, surface="terrain", climate=MONTHS, by="day", **week
    )
    assert cell == pytest.approx(days.series["global"].to_numpy(), rel=0.02)


def test_months_of_several_years_map_as_twelve_unless_a_period_is_given():
    table = GHI.groupby([GHI.index.year.rename("year"), GHI.index.month.rename("month")]).mean()
    table, level = (
        table.rename("ghi (W/m2)").reset_index(),
        placed(np.full((5, 5), HEIGHT), LON, LAT),
    )
    typical = terrad.radiation_map(level, climate=table)
    assert len(typical["global"]) == 12
    assert typical["global_total"] == pytest.approx(GHI.sum() / 3000, rel=0.002)
    assert len(terrad.radiation_map(level, climate=table, **YEARS)["global"]) == 36


@pytest.mark.parametrize("mean", [0.15, 0.3, 0.5, 0.7])
def test_the_days_clearness_has_the_months_mean(mean):
    assert quad(lambda p: clearness_quantile(mean, p), 0, 1)[0] == pytest.approx(mean, abs=0.002)


def test_the_quantiles_invert_bendts_distribution():
    """For a month of 0.5, Hollands and Huget's clearest day is 0.765, and gamma is 2.3."""
    clearness = np.array([0.2, 0.4, 0.6])
    below = (np.exp(2.3 * 0.05) - np.exp(2.3 * clearness)) / (
        np.exp(2.3 * 0.05) - np.exp(2.3 * 0.765)
    )
    assert clearness_quantile(0.5, below) == pytest.approx(clearness, abs=0.01)
