"""The shortlist of a site search: sizes, distances, rankings and their reasons."""

import logging
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Geod

import terrad
from terrad import Dem, TerradError
from terrad.siting.ranking import Costs, lead_parts, neighbourhoods, ties

WEST, NORTH = 499_000, 5_200_000
CELLS = Affine(100, 0, WEST, 0, -100, NORTH)
YEAR = {"surface": "30:180", "linke": 3}
QUICK = YEAR | {"start": "2025-03-01", "end": "2025-03-02"}


def along(columns, heights, rows=20):
    """Ground that changes only from west to east."""
    profile = np.interp(np.arange(columns[-1] + 1), columns, heights)
    return Dem(np.tile(profile, (rows, 1)), CELLS, 32632)


#: Two plateaus of 2 by 1 km, at 1,500 and 1,200 m, beside a plain at 100 m.
PLATEAUS = along([0, 10, 20, 60, 70, 80], [1500, 1500, 100, 100, 1200, 1200])


@pytest.mark.parametrize("capacity", [0.05, 0.7, 1.0, 3.3, 20])
def test_sites_have_the_capacity_asked_for_and_do_not_overlap(capacity):
    table = terrad.find_sites(PLATEAUS, capacity=capacity, max_sites=8, **QUICK).table
    np.testing.assert_allclose(table.capacity_mwp, [capacity] * 8, rtol=2e-3)
    areas = shapely.area(table.geometry)
    np.testing.assert_allclose(areas, capacity / 0.7 * 1e4, rtol=2e-3)
    assert shapely.union_all(table.geometry).area == pytest.approx(areas.sum())
    assert shapely.is_valid(table.geometry).all()
    assert (shapely.get_num_geometries(table.geometry) == 1).all()


@pytest.mark.parametrize("metres", [1, 350, 2500])
def test_listed_sites_keep_their_separation(metres):
    table = terrad.find_sites(PLATEAUS, capacity=5, min_separation=metres, **QUICK).table
    gaps = [one.distance(other) for one, other in combinations(table.geometry, 2)]
    assert metres <= min(gaps) < metres + 500
    assert "area_rank" not in table


def test_separation_is_true_metres_in_degrees():
    dem = Dem(np.full((30, 60), 50.0), Affine(2e-3, 0, 10, 0, -2e-3, 70), 4326)
    shapes = terrad.find_sites(dem, site_area=10, min_separation=1000, **QUICK).table.geometry
    rings = [shapely.get_coordinates(shape.segmentize(5e-4)) for shape in shapes]
    for one, other in combinations(rings, 2):
        pairs = np.hstack([one.repeat(len(other), 0), np.tile(other, (len(one), 1))])
        assert Geod(ellps="WGS84").inv(*pairs.T)[2].min() >= 1000
    assert len(shapes) > 5


def test_a_patch_near_a_better_one_is_passed_over():
    table = terrad.find_sites(PLATEAUS, min_separation=2000, **QUICK).table
    assert table.elevation.tolist() == [1500, 1200]


def test_the_summary_shows_each_area_once(caplog):
    with caplog.at_level(logging.INFO, "terrad"):
        table = terrad.find_sites(PLATEAUS, capacity=10, min_elevation=1000, **QUICK).table
    assert table.groupby("area_rank").elevation.agg(set).tolist() == [{1500}, {1200}]
    assert "form 2 areas" in caplog.text and "height m  slope °" in caplog.text
    assert "Site 1 " in caplog.text and "Site 2 " not in caplog.text


def test_leads_name_their_causes():
    sites = terrad.find_sites(PLATEAUS, **YEAR)
    high, middle, low = sites.table.itertuples()
    # 1,400 m are 9.1 K, at 0.37 % each of a warm cell's lower power; clipping takes some back.
    assert 2.9 < high.lead_temperature - low.lead_temperature < 3.9
    assert high.lead_sky > middle.lead_sky > 0 > low.lead_sky
    assert low.lead_terrain - high.lead_terrain == pytest.approx(-low.terrain_loss, abs=1)
    parts = sites.table.filter(like="lead_").sum(axis=1)
    np.testing.assert_allclose(parts, sites.table.lead, atol=0.03)
    mean = sites.maps["yield"][sites.suitability == 1].mean()
    np.testing.assert_allclose(
        sites.table.lead, 100 * (sites.table.specific_yield / mean - 1), atol=0.02
    )
    assert all(words in " ".join(sites.run["notes"]) for words in ("One sky", "lapse rate"))


def test_a_slope_that_closes_the_rows_is_blamed_on_the_rows():
    ridge = 1000 - 15.0 * np.abs(np.arange(41) - 20)
    sites = terrad.find_sites(
        Dem(np.tile(ridge[:, None], 9), CELLS, 32632), gcr=0.6, capacity=10, **YEAR
    )
    best, worst = sites.table.iloc[0], sites.table.iloc[-1]
    assert best.lat < worst.lat
    assert best.lead_rows - worst.lead_rows > 0.7 * (best.lead - worst.lead) > 5


def two_skies(west, east):
    """A synthetic climate: monthly global at either end of a plain."""
    season = np.cos(2 * np.pi * (np.arange(12) - 5.5) / 12)
    table = pd.DataFrame({"month": range(1, 13), "lat": 46.94, "temp_air": 10})
    ends = ((8.987, west), (9.093, east))
    return pd.concat(
        table.assign(**{"lon": lon, "ghi (kWh/m2/day)": mean + swing * season})
        for lon, (mean, swing) in ends
    )


def test_winter_prefers_the_place_above_the_fog():
    options = {"climate": two_skies((3.6, 3.0), (3.0, 1.7)), "capacity": 10, **YEAR}
    plain = along([0, 80], [500, 500])
    by_year, by_winter = (
        terrad.find_sites(plain, rank_by=by, **options) for by in ("yield", "winter")
    )
    assert by_year.table.lon[0] < 9.01 and by_winter.table.lon[0] > 9.07
    table = by_winter.table
    assert table.winter_yield.is_monotonic_decreasing
    energy = table[[f"energy_{m}_mwh" for m in ("oct", "nov", "dec", "jan", "feb", "mar")]]
    np.testing.assert_allclose(energy.sum(axis=1), 10 * table.winter_yield, rtol=1e-3)
    assert table.lead_sky[0] > 0.9 * table.lead[0] > 5
    assert not by_winter.run["results"]["one_sky"]


def test_winter_in_the_south_is_april_to_september():
    dem = Dem(np.full((5, 5), 9.0), Affine(0.001, 0, 150, 0, -0.001, -35), 4326)
    (site,) = terrad.find_sites(dem, surface="horizontal", linke=3).table.itertuples()
    assert 0.3 < site.winter_yield / site.specific_yield < 0.4


def test_a_levelised_cost_is_the_annuity_of_the_textbook():
    costs = Costs(1000, 50_000, 2, 20, 5, 20, 0)
    recovery = 0.05 / (1 - 1.05**-20)
    expected = ((1000 * 1.1 + 50_000 * 4 / 2000) * recovery + 20) / 1.5
    assert costs.levelised(1500, 5, 4000, 2) == pytest.approx(expected)
    ageing = Costs(900, 0, 0, 0, 0, 2, 10)
    assert ageing.levelised(1000, 0, 0, 1) == pytest.approx(900 / 1.9)


@pytest.mark.parametrize("size", [{"capacity": 5}, {}], ids=["plants", "patches"])
def test_a_dear_line_brings_the_best_site_down_to_the_substation(size):
    options = {"near": shapely.Point(WEST + 4500, NORTH - 1000), "rank_by": "cost", **size, **YEAR}
    free, dear = (
        terrad.find_sites(PLATEAUS, line_cost=n, max_sites=2, **options) for n in (0, 5e7)
    )
    assert (free.table.elevation[0], dear.table.elevation[0]) == (1500, 100)
    assert dear.table.lcoe.is_monotonic_increasing and dear.table.distance_m[0] == 0
    assert "50,000,000 per km of line" in " ".join(dear.run["notes"])
    assert dear.table.lead_cost[0] > 0


def test_costs_that_are_left_out_follow_the_currency_of_the_capital():
    euros, yen = (terrad.find_sites(PLATEAUS, capex=n, **YEAR).table.lcoe for n in (700, 105_000))
    np.testing.assert_allclose(yen, 150 * euros, rtol=1e-4)


def test_ties_reach_as_far_as_the_error():
    assert ties(np.array([100, 99, 98.1, 97.9, 96.5, 90]), 2).tolist() == [1, 1, 1, 4, 4, 6]


def test_an_area_is_a_chain_of_neighbours_near_its_best_plot():
    east = np.array([0, 50, 2, 4, 6, 8, 10.5, 12, 52, -5])
    areas = neighbourhoods(np.column_stack([east, 0 * east]), 1.0)
    assert areas.tolist() == [1, 2, 1, 1, 1, 1, 3, 3, 2, 4]


def test_the_parts_of_a_lead_add_up_to_it():
    factors = np.random.default_rng(0).uniform(0.5, 1.5, (4, 50))
    leads = lead_parts(factors.cumprod(axis=0), np.ones(4)).sum(axis=0)
    np.testing.assert_allclose(leads, 100 * (factors.prod(axis=0) - 1), atol=1e-5)


def test_suitability_names_the_first_constraint_that_removed_each_cell(tmp_path):
    dem = along([0, 4, 5, 20, 30, 38, 39], [0, 0, 100, 100, 1200, 1200, np.nan])
    sites = terrad.find_sites(dem, max_elevation=600, output=tmp_path / "out", **QUICK)
    with rasterio.open(tmp_path / "out/suitability.tif") as file:
        classes, tags = file.read(1), file.tags()
    names = [tags.get(f"CLASS_{value}") for value in classes[9, [2, 12, 28, 34, 39]]]
    assert names == ["sea", "suitable", "--max-slope 10", "--max-elevation 600", None]
    assert (classes == 1).sum() == pytest.approx(sites.run["results"]["suitable_ha"], rel=2e-3)
    assert "--max-slope 10" in (tmp_path / "out/suitability.qml").read_text()
    for result in (sites, terrad.open_result(tmp_path / "out")):
        np.testing.assert_array_equal(result.suitability, classes)


def test_flush_panels_cover_the_roofs_own_area():
    pitch = np.tile(100 - np.arange(30.0)[:, None] * np.tan(np.radians(40)), 30)
    roof = Dem(pitch, Affine(1, 0, 500_000, 0, -1, NORTH), 32632)
    options = QUICK | {"surface": "terrain", "max_slope": 60}
    plan = shapely.box(500_005, NORTH - 13, 500_017, NORTH - 5)
    for given, share in (({}, 1), ({"gcr": 1}, 1), ({"gcr": 0.5}, 0.5)):
        (site,) = terrad.find_sites(roof, candidates=plan, **options, **given).table.itertuples()
        assert site.capacity_mwp == pytest.approx(share * 0.0251, abs=1e-4)
    table = terrad.find_sites(roof, capacity=0.025, max_sites=1, **options).table
    assert (table.capacity_mwp[0], table.area_ha[0]) == (0.025, 0.0096)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"rank_by": "cost"}, "whole year"),
        (
            {"rank_by": "winter", "start": "2025-06-01", "end": "2025-06-02"},
            "no month of the winter",
        ),
        ({"line_cost": 5}, "near="),
        ({"discount_rate": 0.06}, "not a fraction"),
        ({"bifaciality": 80}, "0 to 1"),
        ({"bifaciality": 0.8, "surface": "terrain"}, "from behind"),
        ({"snow_loss": [1, 2, 3]}, "or 12"),
        ({"row_height": 0.5, "row_width": 4}, "at least 1.00 m high"),
        ({"min_separation": 9, "candidates": shapely.Point(0, 0)}, "all are ranked"),
    ],
)
def test_options_that_cannot_hold_are_refused(options, said):
    with pytest.raises(TerradError, match=said):
        terrad.find_sites(PLATEAUS, **QUICK | options)
