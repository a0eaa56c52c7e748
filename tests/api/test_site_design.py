"""A site search's spacing and winter, and a search that starts from an earlier one."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from landforms import hills, offsets, placed, plane
from vector_files import write_shapes

import terrad
from terrad.cli.main import run

MEANS = [1.3, 2.1, 3.3, 4.4, 5.3, 5.9, 6.0, 5.1, 3.9, 2.4, 1.4, 1.1]
SNOW = [0.7, 0.7, 0.7, 0.7, 0.4, 0.2, 0.2, 0.2, 0.2, 0.2, 0.5, 0.7]


@pytest.mark.parametrize("slope", [-10, 0, 15])
def test_under_a_shade_angle_the_capacity_follows_the_slope(slope):
    options = {"surface": "30:180", "shade_angle": 20, "max_slope": 30, "linke": 3}
    dem = placed(plane(slope, 180, 21))
    site = terrad.find_sites(dem, **options).table.iloc[0]
    sine = np.sin(np.radians([20 + slope, 30 + 20, 90 - slope]))
    cover = sine[0] / (sine[1] * sine[2])
    assert site.gcr == pytest.approx(cover, abs=0.001)
    assert site.capacity_mwp / site.area_ha == pytest.approx(2 * cover, rel=0.001)
    point = terrad.point_series(0, 45, dem=dem, surface="30:180", gcr=cover, peak_power=1, linke=3)
    assert site.specific_yield == pytest.approx(point.series.ac_energy.sum(), rel=0.01)
    plant = terrad.find_sites(dem, capacity=3, max_sites=1, **options).table.iloc[0]
    assert (plant.capacity_mwp, plant.area_ha) == pytest.approx((3, 1.5 / cover), rel=0.002)


def test_ground_that_falls_away_from_that_sun_takes_no_rows():
    sites = terrad.find_sites(placed(plane(9, 0, 21)), surface="30:180", shade_angle=8, linke=3)
    assert sites.table.empty and "--shade-angle 8 removed" in " ".join(sites.run["notes"])


def test_the_best_tilt_of_a_winter_ranking_is_the_winters():
    dem = placed(np.full((9, 9), 2500.0), 10, 47)
    design = {"albedo": SNOW, "bifaciality": 0.8, "linke": 2.5, "gcr": 0.3}
    by_year, by_winter = (
        terrad.find_sites(dem, rank_by=by, **design).table.iloc[0] for by in ("yield", "winter")
    )
    tilts = np.arange(35, 86, 5)
    design |= {"dem": dem, "peak_power": 1, "months": "10-3"}
    winters = [
        terrad.point_series(10, 47, surface=f"{tilt}:180", **design).series.ac_energy.sum()
        for tilt in tilts
    ]
    assert by_winter.tilt == pytest.approx(tilts[np.argmax(winters)], abs=5)
    assert by_winter.winter_yield == pytest.approx(max(winters), rel=0.01)
    assert by_winter.tilt > by_year.tilt + 10 and by_winter.winter_yield > by_year.winter_yield


@pytest.mark.parametrize("surface", ["60:180", "single-axis"])
def test_the_rows_height_changes_a_site_as_it_does_a_point(surface):
    dem = placed(plane(8, 200, 15))
    design = {"surface": surface, "albedo": 0.7, "bifaciality": 0.9, "dc_ac_ratio": 0.8, "linke": 3}
    found, expected = [], []
    for height in (1, 4):
        found.append(terrad.find_sites(dem, row_height=height, **design).maps["yield"][7, 7])
        point = terrad.point_series(0, 45, dem=dem, row_height=height, peak_power=1, **design)
        expected.append(point.series.ac_energy.sum())
    assert expected[1] > 1.04 * expected[0]
    assert found[1] / found[0] == pytest.approx(expected[1] / expected[0], abs=0.01)


@pytest.mark.parametrize(("lat", "months"), [(46, [0, 1, 2, 9, 10, 11]), (-46, range(3, 9))])
def test_winter_has_a_raster_and_a_threshold(lat, months, tmp_path):
    dem, options = placed(hills((30, 30), relief=60), lat=lat), {"max_slope": 90, "linke": 3}
    maps = terrad.find_sites(dem, output=tmp_path, preview=False, **options).maps
    winter = terrad.open_result(tmp_path).maps["yield_winter"]
    np.testing.assert_allclose(winter, maps["yield_monthly"][[*months]].sum(axis=0), rtol=2e-4)
    least = float(np.median(winter)) + 0.01
    sites = terrad.find_sites(dem, min_winter_yield=least, min_area=0, **options)
    np.testing.assert_array_equal(sites.suitability == 1, winter >= least)


def test_the_yield_is_blank_at_sea():
    east, _ = offsets(20)
    sites = terrad.find_sites(placed(np.maximum(east / 20, 0)), linke=3)
    np.testing.assert_array_equal(np.isnan(sites.maps["yield"]), east < 0)
    np.testing.assert_array_equal(sites.suitability == 2, east < 0)


@pytest.fixture
def searched(tmp_path, monkeypatch):
    """A search in the folder ``one``, beside a road that runs past its best site."""
    monkeypatch.chdir(tmp_path)
    dem = placed(z := hills((60, 60), relief=25, smooth=5), crs="EPSG:32631")
    shape = {"height": 60, "width": 60, "count": 1, "dtype": "float64"}
    with rasterio.open("dem.tif", "w", crs=dem.crs, transform=dem.transform, **shape) as file:
        file.write(z, 1)
    words = "--capacity 2 --max-sites 8 --min-separation 100 --shade-angle 22 --linke 3"
    assert run(["site", "dem.tif", *words.split(), "--no-preview", "-o", "one"]) == 0
    table = terrad.open_result("one").table
    write_shapes("house.gpkg", [table.geometry[0].centroid], dem.crs)
    return table


@pytest.mark.parametrize("place", [{"output": "two"}, {"overwrite": True}])
def test_other_terms_reuse_the_yield_and_keep_the_names(searched, place):
    terms = {"exclude": "house.gpkg", "exclude_buffer": 200, "capex": 900, "aspect": "60:300"}
    fresh = terrad.find_sites(config="one/job.toml", **terms)
    again = terrad.find_sites(config="one/job.toml", report=True, **terms, **place)
    assert "compute" in fresh.run["timings"] and "compute" not in again.run["timings"]
    pd.testing.assert_frame_equal(*(one.table.drop(columns="name") for one in (fresh, again)))
    np.testing.assert_allclose(again.maps["tilt"], fresh.maps["tilt"], rtol=1e-4)
    before, after = (table.set_index("name").geometry for table in (searched, again.table))
    kept = before.index.intersection(after.index)
    assert "Site 1" not in after and "Site 9" in after and len(kept) > 3 and after.index.is_unique
    assert (shapely.area(shapely.intersection(before[kept], after[kept])) > 0).all()
    assert again.exceedance.name.unique().tolist() == after.index.tolist()


@pytest.mark.parametrize(
    "change", ["losses", "linke", "rank_by", "shade_angle", "dem", "edited", "removed"]
)
def test_whatever_can_change_the_yield_has_it_computed_again(searched, change, tmp_path):
    options = {"losses": 10, "linke": 4, "rank_by": "winter", "shade_angle": 30}
    if change in ("dem", "edited"):
        name = "dem.tif" if change == "dem" else "one/yield.tif"
        with rasterio.open(name, "r+", IGNORE_COG_LAYOUT_BREAK="YES") as file:
            file.write(file.read() + 100)
    elif change == "removed":
        (tmp_path / "one" / "yield_parts.npz").unlink()
    given = {change: options[change]} if change in options else {}
    sites = terrad.find_sites(config="one/job.toml", output="two", **given)
    assert "compute" in sites.run["timings"]
    assert sites.table.name.tolist() == [f"Site {n}" for n in range(1, 9)]


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("dem", lambda n: placed(hills((9, 9), n))),
        ("dem", lambda n: placed(hills((9, 9)), lat=40 + n)),
        ("albedo", lambda n: np.full((9, 9), 0.2 + n / 2)),
        ("albedo", lambda n: pd.Series(np.full(12, 0.2 + n / 2))),
        ("temp_air", lambda n: pd.Series(np.full(12, 10.0 * n))),
        (
            "climate",
            lambda n: pd.DataFrame(
                {"month": range(1, 13), "ghi_kwh_m2_day": np.array(MEANS) * (1 + n / 9)}
            ),
        ),
    ],
)
def test_an_object_with_other_values_has_it_computed_again(name, make, tmp_path):
    options = {"dem": placed(hills((9, 9))), "output": tmp_path, "overwrite": True}
    runs = [terrad.find_sites(**options | {name: make(n)}, preview=False).run for n in (0, 0, 1)]
    assert ["compute" in one["timings"] for one in runs] == [True, False, True]
