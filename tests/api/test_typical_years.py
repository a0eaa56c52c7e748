"""``--typical-year`` over chosen years, for each source of sky and each job."""

import numpy as np
import pytest
from affine import Affine
from synthetic_climate import DAYS, GHI, write_table
from synthetic_stations import write
from weather_files import write_era5

import terrad
from terrad import Dem, TerradError

#: Each year's radiation over `GHI`. The three in the middle have a mean of 0.8.
SHARES = {2017: 0.4, 2018: 0.7, 2019: 0.8, 2020: 0.9, 2021: 0.4}
CHOSEN = {"typical_year": True, "start": "2018-01-01", "end": "2020-12-31"}
LEVEL = Dem(np.ones((9, 9)), Affine(0.001, 0, 29.9955, 0, -0.001, 40.0045), 4326)


@pytest.fixture(scope="module", params=["stations", "climate", "weather"])
def source(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    months = np.arange("2017-01", "2022-01", dtype="M8[M]")
    ghi = np.outer(list(SHARES.values()), GHI).ravel()
    if request.param == "stations":
        days = np.arange("2017-01-01", "2022-01-01", dtype="M8[D]")
        daily = ghi[months.searchsorted(days.astype("M8[M]"))]
        rows = [("A", 30, 40, 0, *row) for row in zip(days, daily, strict=True)]
        path = write(folder / "a.csv", "station,lon,lat,elevation,date,ghi_kwh_m2", rows)
    elif request.param == "climate":
        columns = {"year": np.repeat(list(SHARES), 12), "ghi (kWh/m2/day)": ghi}
        path = write_table(folder / "a.csv", month=[*range(1, 13)] * 5, **columns)
    else:
        path = write_era5(folder / "a.nc", months.astype("M8[s]"), ghi * 3.6e6, [30], [40])
    return {request.param: path, "linke": 3}


def test_a_point_averages_only_the_chosen_years(source):
    result = terrad.point_series(30, 40, **source, **CHOSEN)
    assert result.series["global"].to_numpy() == pytest.approx(0.8 * GHI * DAYS, rel=0.01)
    assert "The typical year is the mean of 2018-01-01 to 2020-12-31." in result.run["notes"]


def test_a_map_has_the_means_and_the_spread_of_the_chosen_years(source):
    maps = terrad.radiation_map(LEVEL, **source, **CHOSEN)
    assert maps["global"][:, 4, 4] == pytest.approx(0.8 * GHI * DAYS, rel=0.01)
    assert maps["spread"] == pytest.approx(100 * 0.1 / 0.8, rel=0.01)


def test_a_site_is_ranked_by_the_chosen_years(source):
    def yields(**period):
        sites = terrad.find_sites(LEVEL, surface="horizontal", **source, **period)
        return sites.maps["yield"][4, 4]

    assert yields(**CHOSEN) == pytest.approx(yields(year=2019), rel=0.005)


def test_years_that_the_source_lacks_are_refused(source):
    with pytest.raises(TerradError, match=r"2017-01-01.* to 202[12]"):
        terrad.point_series(30, 40, **source, **CHOSEN | {"start": "1991-01-01"})


def test_one_year_only_sets_the_calendar_and_says_so(source):
    result = terrad.point_series(30, 40, **source, typical_year=True, year=2019)
    assert result.total == pytest.approx(0.64 * GHI @ DAYS, rel=0.005)
    assert any("2017-01-01 to 2021-12-31; " in note for note in result.run["notes"])


def test_a_climatology_has_no_years_to_choose_from(tmp_path):
    with pytest.raises(TerradError, match="no years for start= and end="):
        terrad.point_series(30, 40, climate=write_table(tmp_path / "a.csv", ghi=GHI), **CHOSEN)
