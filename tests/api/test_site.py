"""The site search from end to end, on synthetic ground."""

import csv

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine
from processes import UNDER_WINE
from pyproj import Geod, Transformer
from vector_files import write_shapes

import terrad
from terrad import Dem, TerradError
from terrad.cli.main import run
from terrad.pipeline import site_land

UTM = "EPSG:32632"
WEST, NORTH = 499_000, 5_200_000
CELLS = Affine(50, 0, WEST, 0, -50, NORTH)
PLAIN = Dem(np.full((30, 40), 500.0), CELLS, UTM)
QUICK = {"surface": "30:180", "linke": 3, "start": "2025-03-01", "end": "2025-03-02"}
TO_DEGREES = Transformer.from_crs(UTM, 4326, always_xy=True).transform


def search(dem=PLAIN, **options):
    return terrad.find_sites(dem, **QUICK | options)


def box(left, top, right, bottom):
    """A rectangle, in metres from the north-west corner."""
    return shapely.box(WEST + left, NORTH - bottom, WEST + right, NORTH - top)


def in_degrees(shape):
    return shapely.transform(shape, TO_DEGREES, interleaved=False)


def save_raster(path, values, transform=CELLS, crs=UTM):
    size = {"height": values.shape[0], "width": values.shape[1], "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", driver="GTiff", transform=transform, crs=crs, **size) as file:
        file.write(values, 1)
    return path


def terraces():
    """From west to east: sea, a plain at 100 m, a cliff, and a plateau at 600 m; then nodata."""
    heights = np.interp(np.arange(40), [4, 5, 20, 25], [0, 100, 100, 600])
    heights[38:] = np.nan
    return Dem(np.tile(heights, (30, 1)), CELLS, UTM)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_command_ranks_a_plateau_over_the_plain_below_it(tmp_path):
    dem, out = save_raster(tmp_path / "dem.tif", terraces().elevation), tmp_path / "out"
    assert run(["site", str(dem), "-o", str(out), "--linke", "3", "--quiet"]) == 0
    high, low = rows = rows_of(out / "sites.csv")
    assert [(row["rank"], float(row["elevation"])) for row in rows] == [("1", 600), ("2", 100)]
    assert float(high["terrain_loss"]) < 0.1 < 3 < float(low["terrain_loss"])
    assert high["worst_month"] == "Dec"
    assert float(high["capacity_mwp"]) == pytest.approx(0.7 * float(high["area_ha"]), rel=1e-3)
    months = [float(value) for name, value in high.items() if name.startswith("energy_")]
    assert len(months) == 12
    assert sum(months) == pytest.approx(float(high["annual_energy_mwh"]), rel=1e-4)

    assert pyogrio.list_layers(out / "sites.gpkg").tolist() == [["sites", "MultiPolygon"]]
    meta, _, wkb, _ = pyogrio.raw.read(out / "sites.gpkg")
    assert (meta["crs"], list(meta["fields"])) == (UTM, list(high))
    shapes = shapely.from_wkb(wkb)
    assert box(250, 0, 1900, 1500).covers(shapes).all()
    for shape, row in zip(shapes, rows, strict=True):
        assert in_degrees(shape).contains(shapely.Point(float(row["lon"]), float(row["lat"])))
    with rasterio.open(out / "yield.tif") as total, rasterio.open(out / "yield_monthly.tif") as by:
        np.testing.assert_allclose(by.read().sum(axis=0), total.read(1), rtol=1e-3)
        assert total.read(1)[15, 32] == pytest.approx(float(high["specific_yield"]), rel=2e-3)
        assert (total.units, by.descriptions[0]) == (("kWh/kWp",), "2025-01")
    written = {path.name for path in out.iterdir()}
    assert {"preview.png", "sites.qml", "terrain_loss.tif", "tilt.tif"} <= written


@pytest.mark.parametrize(
    ("options", "elevations"),
    [
        ({"max_elevation": 300}, [100]),
        ({"min_elevation": 300}, [600]),
        ({"min_area": 100}, [100]),
        ({"min_width": 680}, [100]),
        ({"max_sites": 1}, [600]),
        ({"max_slope": 80, "aspect": "45:135"}, [600, 100]),
    ],
)
def test_limits_choose_between_the_terraces(options, elevations):
    assert search(terraces(), **options).table.elevation.tolist() == elevations


def test_no_cell_of_a_site_is_below_the_least_yield():
    sites = search(terraces(), min_yield=8.3, max_elevation=300)
    on_plain = sites.maps["yield"][:, 6:20]
    assert 0.2 < np.mean(on_plain >= 8.3) < 0.8
    assert sites.table.geometry[0].area == 2500 * np.sum(on_plain >= 8.3)


def test_sites_that_lack_their_horizon_are_flagged():
    notes = " ".join(search(terraces()).run["notes"])
    assert "edge (rank 1, 2)" in notes
    wide = Dem(np.add.outer(np.arange(100.0), np.arange(100.0)), CELLS, UTM)
    notes = " ".join(search(wide, bounds=box(2300, 100, 2700, 500).bounds).run["notes"])
    assert "lakes" not in notes and "edge" not in notes


@pytest.mark.parametrize("surface", ["terrain", "horizontal", "east-west-axis", "two-axis"])
def test_every_surface_has_a_plausible_performance_ratio(surface):
    radiation = terrad.radiation_map(PLAIN, **QUICK | {"surface": surface})["global_total"]
    assert 0.67 < search(surface=surface).table.specific_yield[0] / radiation.mean() < 0.82


def test_polar_night_yields_nothing():
    dem = Dem(np.full((9, 9), 5.0), Affine(50, 0, 5e5, 0, -50, 8.7e6), UTM)
    for surface in ("best-tilt", "single-axis"):
        table = search(dem, surface=surface, start="2025-12-20", end="2025-12-21").table
        assert (table.specific_yield[0], table.terrain_loss[0]) == (0, 0)


def test_ground_at_zero_is_sea_unless_the_sea_is_lower():
    assert search(terraces(), max_elevation=50).table.empty
    assert len(search(terraces(), max_elevation=50, sea_level=-5).table) == 1
    assert len(search(Dem(np.zeros((9, 9)), CELLS, UTM)).table) == 1


def test_when_nothing_qualifies_each_constraint_has_its_share(tmp_path):
    sites = search(terraces(), max_elevation=300, min_area=500, output=tmp_path / "out")
    results = sites.run["results"]
    removed = {row["constraint"]: row["removed_ha"] for row in results["constraints"]}
    expected = {"--max-slope 10": 52.5, "--max-elevation 300": 90, "patches under 500 ha": 105}
    assert removed == pytest.approx(expected, rel=2e-3)
    assert sum(removed.values()) == pytest.approx(results["land_ha"], abs=0.02)
    assert "--max-slope 10 removed 52.5 ha" in sites.run["notes"][-1]
    assert rows_of(tmp_path / "out/sites.csv") == []
    assert pyogrio.read_info(tmp_path / "out/sites.gpkg")["features"] == 0


def test_sites_keep_their_distance_from_each_exclusion(tmp_path):
    road, house = (
        shapely.LineString([(WEST + 610, 5e6), (WEST + 610, 5.3e6)]),
        box(1500, 700, 1510, 710),
    )
    files = [
        write_shapes(tmp_path / "roads.gpkg", [road], UTM),
        write_shapes(tmp_path / "houses.geojson", [in_degrees(house)], "EPSG:4326"),
    ]
    shapes = search(exclude=files, exclude_buffer=[30, 300]).table.geometry
    assert len(shapes) == 2
    assert 30 <= shapely.distance(shapes, road).min() < 80
    assert 300 <= shapely.distance(shapes, house).min() < 350


def test_sites_stay_within_parcels_and_near_the_grid(tmp_path):
    halves = [box(200, 200, 910, 1200), box(910, 200, 1800, 1200)]
    parcels = write_shapes(tmp_path / "parcels.shp", halves, UTM)
    line = write_shapes(tmp_path / "grid.gpkg", [box(-1000, -5000, 9000, 9000).boundary], UTM)
    table = search(within=parcels, within_buffer=-90, near=line, max_distance=2500).table
    assert len(table) == 1 and table.geometry[0].equals(box(300, 300, 1500, 1100))
    assert table.distance_m[0] == pytest.approx(1300, abs=1)


@pytest.mark.parametrize("classes", [{"exclude_classes": "11,41-43"}, {"within_classes": [52]}])
def test_land_cover_on_another_grid_rules_out_its_classes(tmp_path, classes):
    cover = np.full((300, 400), 52, np.uint8)
    cover[:, 200:] = 42  # The meridian of 9° E is the easting 500,000.
    cover[140, 120] = 11
    transform = Affine(1e-4, 0, 8.98, 0, -1e-4, 46.96)
    path = save_raster(tmp_path / "cover.tif", cover, transform, "EPSG:4326")
    (shape,) = search(land_cover=path, **classes).table.geometry
    assert shape.bounds == box(0, 0, 1000, 1500).bounds
    assert 1000 * 1500 - 4 * 2500 <= shape.area < 1000 * 1500
    assert not in_degrees(shape).contains(shapely.Point(transform @ (120.5, 140.5)))


def test_rasters_that_are_no_land_cover_here_are_refused(tmp_path):
    shares = save_raster(tmp_path / "shares.tif", np.full((30, 40), 0.5))
    far = save_raster(tmp_path / "far.tif", np.ones((30, 40), np.uint8), crs="EPSG:32611")
    for path, classes, said in ((shares, 1, "whole"), (far, 1, "CRS"), (far, "water", "11,21-24")):
        with pytest.raises(TerradError, match=said):
            search(land_cover=path, exclude_classes=classes)


def test_a_plain_in_degrees_is_cut_into_plants_of_true_area():
    dem = Dem(np.full((60, 60), 50.0), Affine(5e-4, 0, 10, 0, -5e-4, 60), "EPSG:4326")
    table = search(dem, capacity=14, max_sites=5).table
    true = [abs(Geod(ellps="WGS84").geometry_area_perimeter(g)[0]) / 1e4 for g in table.geometry]
    np.testing.assert_allclose(table.area_ha, true, rtol=1e-3)
    np.testing.assert_allclose(table.capacity_mwp, [14] * 5, atol=1e-3)
    assert shapely.union_all(table.geometry).area == pytest.approx(
        shapely.area(table.geometry).sum()
    )


def test_candidates_are_scored_and_their_names_stay_text(tmp_path):
    parcels = {
        "cliff $x^$": box(1060, 100, 1190, 300),
        "=1+1": box(1410, 110, 1655, 390),
        "half steep": box(900, 500, 1100, 700),
        "at sea": box(10, 10, 150, 150),
        "elsewhere": box(9e5, 0, 9.1e5, 100),
    }
    path = write_shapes(tmp_path / "mine.gpkg", list(parcels.values()), UTM, list(parcels))
    sites = search(terraces(), candidates=path, output=tmp_path / "out")
    table = sites.table
    assert table.name.tolist() == ["=1+1", "half steep", "cliff $x^$"]
    np.testing.assert_allclose(table.area_ha, [6.86, 4, 2.6], rtol=2e-3)
    np.testing.assert_allclose(table.suitable_ha, [6.86, 2, 0], rtol=2e-3)
    assert table.specific_yield[2] > 0 == table.capacity_mwp[2]
    assert table.geometry[0].equals(parcels["=1+1"])
    assert rows_of(tmp_path / "out/sites.csv")[0]["name"] == "'=1+1"
    assert all(name in " ".join(sites.run["notes"]) for name in ("'at sea'", "'elsewhere'"))


def test_points_in_a_table_become_plants_of_the_given_size(tmp_path):
    lon, lat = TO_DEGREES(WEST + 1010, NORTH - 700)
    path = tmp_path / "points.csv"
    path.write_text(f"Name;Longitude;Latitude\n007;{lon};{lat}\n".replace(".", ","))
    (row,) = search(candidates=path, site_area=9).table.itertuples()
    assert (row.name, row.area_ha) == ("007", 9)
    assert (row.lon, row.lat) == pytest.approx((lon, lat), abs=1e-6)
    path.write_text(f"lon,lat\n{lat},{lon}\n")
    with pytest.raises(TerradError, match="swapped"):
        search(candidates=path)


def test_part_of_a_year_is_never_called_annual():
    sites = search(start="2025-01-20", end="2025-02-10")
    fields = set(sites.table)
    assert {"period_energy_mwh", "energy_2025_01_mwh", "energy_2025_02_mwh"} <= fields
    assert not fields & {"annual_energy_mwh", "p90_energy_mwh", "worst_month"}
    assert sites.table.period[0] == "2025-01-20/2025-02-10"
    assert any("less than a year" in note for note in sites.run["notes"])


def test_more_than_a_year_gives_the_mean_year():
    one = search(start=None, end=None).maps["yield_monthly"]
    more = search(start="2024-10-16", end="2026-01-31").maps
    assert (more.labels[0], len(more.labels)) == ("Jan", 12)
    np.testing.assert_allclose(more["yield"], one.sum(axis=0), rtol=5e-3)
    np.testing.assert_allclose(more["yield_monthly"][:9], one[:9], rtol=5e-3)


@pytest.mark.dask
@pytest.mark.skipif(UNDER_WINE, reason="Dask waits for ever for a tick of Windows's clock")
def test_workers_give_the_yield_of_threads():
    pytest.importorskip("distributed")
    np.testing.assert_allclose(search(workers=1).maps["yield"], search().maps["yield"], rtol=1e-6)


def test_tiles_and_threads_do_not_change_the_yield():
    whole, tiled = search(terraces(), threads=1), search(terraces(), tile_size=16)
    plateau = np.s_[:, 26:]
    np.testing.assert_allclose(
        tiled.maps["yield"][plateau], whole.maps["yield"][plateau], rtol=2e-3
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"max_slope": 120}, "max_slope="),
        ({"aspect": "south"}, "FROM:TO"),
        ({"min_elevation": 9, "max_elevation": 1}, "swap"),
        ({"max_distance": 100}, "near="),
        ({"exclude": "absent.gpkg"}, "absent.gpkg"),
        ({"exclude": "a.gpkg", "exclude_buffer": [1, 2]}, "once for each"),
        ({"land_cover": "a.tif"}, "exclude_classes="),
        ({"capacity": 5, "site_area": 5}, "give one"),
        ({"site_area": 5, "min_area": 6}, "min_area="),
        ({"module_efficiency": 0.2}, "per cent"),
        ({"temp_air": 290}, "°C"),
        ({"losses": "many"}, "losses="),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(tmp_path, options, said):
    with pytest.raises(TerradError, match=said):
        search(output=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_too_many_cells_are_refused_with_the_mend(monkeypatch):
    monkeypatch.setattr(site_land, "MAX_SEARCH_CELLS", 1000)
    with pytest.raises(TerradError, match=r"30 x 40 .* bounds="):
        search()
    assert len(search(bounds=box(0, 0, 1000, 1000).bounds).table) == 1


def test_gran_canaria_has_its_true_area_and_no_site_at_sea(real_data):
    sites = terrad.find_sites(real_data / "dem/gran_canaria_200m.tif", site_area=100, **QUICK)
    assert sites.run["results"]["land_ha"] == pytest.approx(156_000, rel=0.01)
    assert len(sites.table) == 100 and sites.table.elevation.min() > 0


def test_no_site_in_zion_holds_water_or_buildings(real_data):
    cover = real_data / "dem/zion_nlcd2011.tif"
    options = {"land_cover": cover, "exclude_classes": "11,21-24", "max_sites": 2000}
    sites = terrad.find_sites(real_data / "dem/zion_srtm.tif", **options, **QUICK)
    with rasterio.open(cover) as file:
        x, y = file.xy(*np.nonzero(np.isin(file.read(1), [11, 21, 22, 23, 24])))
        lon, lat = Transformer.from_crs(file.crs, 4326, always_xy=True).transform(x, y)
    assert len(sites.table) > 1000 and shapely.is_valid(sites.table.geometry).all()
    assert (
        not shapely.STRtree(shapely.points(lon, lat)).query(sites.table.geometry, "contains").size
    )


def test_each_near_has_its_own_distance_and_the_first_is_the_cables(tmp_path):
    line = write_shapes(tmp_path / "line.gpkg", [box(0, 0, 9, 1500)], UTM)
    road = write_shapes(tmp_path / "road.gpkg", [box(0, 1491, 2000, 1500)], UTM)
    dem, out = save_raster(tmp_path / "dem.tif", PLAIN.elevation), tmp_path / "out"
    pairs = ["--near", line, "--max-distance", 1500, "--near", road, "--max-distance", 500]
    words = ["site", dem, *pairs, "-o", out, "--linke", 3, "--no-preview"]
    beyond = write_shapes(tmp_path / "east.gpkg", [box(1000, 0, 2000, 1500)], UTM)
    assert run([*map(str, words), "--within", str(beyond)]) == 0
    (site,) = terrad.open_result(out).table.itertuples()
    assert site.geometry.equals(box(1000, 1000, 1500, 1500))
    assert site.distance_m == pytest.approx(991, abs=1)
    with pytest.raises(TerradError, match="2 times for 1 of near="):
        search(near=line, max_distance=[1500, 500])
