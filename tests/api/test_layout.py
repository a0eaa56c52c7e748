"""``terrad layout`` against geometry, against ``point``, and against rays cast one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from geopandas import GeoSeries
from landforms import hills, offsets, placed, plane, spa
from pyproj import Transformer
from scipy.spatial import KDTree
from vector_files import write_shapes

import terrad
from terrad.cli.main import run

PLOT = shapely.Polygon([(-130, -140), (150, -120), (120, 60), (0, 40), (-20, 150), (-140, 130)])
SMALL = shapely.box(-60, -40, 60, 40)
LEVEL = placed(np.full((21, 21), 500.0))
CLIMATE = Path(__file__).parents[2] / "data" / "climate.csv"
WIDE = placed(np.ones((9, 9)), cell=4000)
DAY = {"start": "2025-03-01", "end": "2025-03-01"}


def lay_out(dem, area=PLOT, **options):
    options = {"surface": "30:180", "linke": 3, **options}
    if isinstance(area, shapely.Geometry | list):
        area = GeoSeries(area, crs=dem.crs)
    return terrad.lay_out(dem, area, **options)


def centres(layout):
    return shapely.get_coordinates(shapely.centroid(layout.tables.geometry))


def assert_apart_and_within(layout, plot):
    outlines = layout.tables.geometry.to_numpy()
    assert shapely.contains(plot, outlines).all()
    assert shapely.union_all(outlines).area == pytest.approx(shapely.area(outlines).sum())


def pitches(layout, axis):
    """From each table to the next of its column."""
    tables = layout.tables.assign(place=centres(layout)[:, axis]).sort_values(["column", "row"])
    steps = tables.groupby("column")[["row", "place"]].diff()
    return steps.place[steps.row == 1].abs().to_numpy()


@pytest.mark.parametrize("slope", [-12, -5, 0, 8, 20])
@pytest.mark.parametrize(("lat", "facing"), [(45, 180), (-35, 0)])
def test_the_pitch_on_a_plane_is_geometrys(slope, lat, facing):
    dem = placed(plane(slope, facing, 21), lat=lat)
    layout = lay_out(dem, surface=f"30:{facing}", shade_angle=20, row_width=4, **DAY)
    # The law of sines, in the triangle of a table, its shadow's edge and the ground.
    sin, cos = (lambda a: np.sin(np.radians(a))), (lambda a: np.cos(np.radians(a)))
    expected = 4 * sin(30 + 20) / sin(20 + slope) * cos(slope)
    np.testing.assert_allclose(pitches(layout, 1), expected, rtol=0.002)
    np.testing.assert_allclose(layout.tables.pitch, expected, rtol=0.003)
    assert pd.Series(centres(layout)[:, 1]).groupby(layout.tables.row).std().max() < 0.01
    assert_apart_and_within(layout, PLOT)


@pytest.mark.parametrize("azimuth", [90, 270])
def test_trackers_clear_each_other_on_the_side_that_needs_more(azimuth):
    dem = placed(plane(6, azimuth, 21))
    layout = lay_out(dem, surface="single-axis", shade_angle=25, max_angle=50, **DAY)
    expected = 2 * np.sin(np.radians(50 + 25)) / np.sin(np.radians(25 - 6)) * np.cos(np.radians(6))
    np.testing.assert_allclose(pitches(layout, 0), expected, rtol=0.002)
    assert_apart_and_within(layout, PLOT)


def test_a_ground_cover_gives_one_level_pitch_and_fills_the_plot():
    layout = lay_out(placed(hills((21, 21), relief=8)), gcr=0.4, **DAY)
    np.testing.assert_allclose(pitches(layout, 1), 5, rtol=1e-4)
    results = layout.run["results"]
    assert results["modules"] == 20 * results["tables"] == layout.tables.modules.sum()
    assert results["capacity_mwp"] == pytest.approx(results["modules"] * 400e-6)
    assert 0.88 < results["capacity_mwp"] / (0.8 * PLOT.area / 1e4) < 1


@pytest.mark.parametrize(
    "design",
    [
        {"surface": "30:180", "gcr": 0.4},
        {"surface": "best-tilt", "gcr": 0.35, "dc_ac_ratio": 1.6},
        {"surface": "65:170", "gcr": 0.3, "bifaciality": 0.8, "albedo": 0.7, "row_height": 2},
        {"surface": "single-axis", "gcr": 0.35, "bifaciality": 0.7},
        {"surface": "single-axis", "gcr": 0.35, "backtrack": False},
    ],
    ids=str,
)
def test_on_level_ground_the_yield_is_points(design):
    design = {**design, "climate": CLIMATE, "linke": 3}
    dem = placed(np.full((21, 21), 500.0), -20, 28)
    layout = terrad.lay_out(dem, shapely.box(-200, -200, 200, 200), **design)
    point = terrad.point_series(-20, 28, dem=dem, peak_power=1, **design)
    found, expected = layout.run["results"]["specific_yield"], point.series.ac_energy.sum()
    print(f"{100 * (found / expected - 1):+.2f} %")
    assert found == pytest.approx(expected, rel=0.01)
    changes = [result.losses.change_percent for result in (layout, point)]
    np.testing.assert_allclose(*changes, atol=0.5)
    assert layout.losses.energy_kwh.iloc[-1] == pytest.approx(layout.tables.energy_kwh.sum(), 1e-5)


def test_the_front_row_is_never_shaded_and_yields_most():
    tables = lay_out(LEVEL, SMALL, gcr=0.6, start="2025-01-01", end="2025-01-31").tables
    front, others = (tables[mask] for mask in (tables.row == 1, tables.row > 1))
    assert front.row_shade.max() == front.row_loss.round().max() == 0
    assert others.row_shade.min() > 15 and others.specific_yield.max() < front.specific_yield.min()


def test_each_table_has_the_horizon_of_its_own_place():
    east, north = offsets(81, 10)
    dem = placed(500 + 60.0 * (north < -170) * (east < 0), cell=10)
    january = {"start": "2025-01-01", "end": "2025-01-31", "gcr": 0.02, "row_height": 1.5}
    tables = lay_out(dem, **january).tables
    assert tables.terrain_loss.max() > 50 and tables.terrain_loss.min() < 5
    for _, table in tables.iloc[:: len(tables) // 6].iterrows():
        options = {"dem": dem, "surface": "30:180", "peak_power": 1, "linke": 3, **january}
        expected = terrad.point_series(table.lon, table.lat, **options).series.ac_energy.sum()
        assert table.specific_yield == pytest.approx(
            expected, abs=0.02 * tables.specific_yield.max()
        )


def cast_rays(layout, width, length, normals, suns, weights, chosen):
    """The share [%] of the beam on some tables that rays find another table in the way of."""
    tables = layout.tables
    middles = np.column_stack([centres(layout), tables.elevation + tables.height])
    corners = shapely.get_coordinates(tables.geometry).reshape(-1, 5, 2)
    level = corners[:, 1] - corners[:, 0]
    level /= np.linalg.norm(level, axis=1, keepdims=True)
    roll = np.radians(tables.roll.to_numpy())[:, None]
    axes = np.hstack([level * np.cos(roll), np.sin(roll)])
    random, hidden, offered = np.random.default_rng(0), 0, 0
    for sun, weight in zip(suns, weights, strict=True):
        facing = normals(sun, axes)
        sides = np.cross(facing, axes)
        u, v = random.uniform(-0.5, 0.5, (2, len(chosen), 12, 1))
        points = middles[chosen, None] + u * length * axes[chosen, None]
        points = points + v * width * sides[chosen, None]
        to_points = points[:, :, None] - middles
        way = -np.einsum("cptk,tk->cpt", to_points, facing) / (facing @ sun)
        hits = to_points + way[..., None] * sun
        is_hit = (way > 0) & (np.arange(len(middles)) != chosen[:, None, None])
        for directions, size in ((axes, length), (sides, width)):
            is_hit &= np.abs(np.einsum("cptk,tk->cpt", hits, directions)) < size / 2
        beam = weight * np.maximum(facing[chosen] @ sun, 0)
        hidden, offered = hidden + beam * is_hit.any(axis=2).mean(axis=1), offered + beam
    return 100 * hidden / offered


def clear_suns():
    """Suns all through a year at 45° N by pvlib, with the beam of the clear sky on open ground."""
    times = pd.date_range("2025-01-01", "2025-12-31", freq="173min", tz="UTC")
    beam = terrad.point_series(0, 45, elevation=1000, times=times, linke=3).to_pvlib().dni
    altitude, azimuth = np.radians(spa(times, 0, 45))
    level = np.cos(altitude)
    vectors = np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(altitude)]).T
    return vectors[altitude > 0], beam.to_numpy()[altitude > 0], times[altitude > 0]


@pytest.mark.parametrize(
    "design",
    [
        {"surface": "35:180", "gcr": 0.55},
        {"surface": "60:160", "shade_angle": 35},
        {"surface": "single-axis", "gcr": 0.45, "backtrack": False},
    ],
    ids=str,
)
def test_on_rough_ground_the_shade_is_that_of_cast_rays(design):
    dem = placed(hills((41, 41), seed=3, relief=2.5, smooth=2), cell=10)
    layout = lay_out(dem, SMALL, row_width=3, table_length=12, **design)
    tables = layout.tables
    assert tables.slope.max() > 10

    def normals(sun, axes):
        if "tilt" in tables:
            tilt, azimuth = np.radians([tables.tilt, tables.azimuth])
            lean = np.sin(tilt)
            return np.array([lean * np.sin(azimuth), lean * np.cos(azimuth), np.cos(tilt)]).T
        rest = np.cross([1, 0, 0], axes) * np.sign(axes[:, 1:2])
        turn = np.clip(np.arctan2(sun[0], rest @ sun), -np.pi / 3, np.pi / 3)[:, None]
        return np.sin(turn) * [1, 0, 0] + np.cos(turn) * rest

    suns, beam, times = clear_suns()
    chosen = np.arange(0, len(tables), len(tables) // 10)
    shade = terrad.Terrain(dem).shade
    clear = [1 - shade(times, t.lon, t.lat, t.height) for t in tables.iloc[chosen].itertuples()]
    expected = cast_rays(layout, 3, 12, normals, suns, (beam * np.array(clear)).T, chosen)
    found = tables.row_shade.to_numpy()[chosen]
    print(
        f"{found.mean():.2f} and {expected.mean():.2f}; at most {abs(found - expected).max():.2f}"
    )
    assert expected.max() > 5
    assert found.mean() == pytest.approx(expected.mean(), abs=0.5)
    np.testing.assert_allclose(found, expected, atol=1)


@pytest.mark.parametrize("seed", range(3))
def test_on_rough_ground_a_sun_at_the_shade_angle_shades_no_table(seed):
    dem = placed(hills((41, 41), seed, relief=2.5, smooth=2), cell=10)
    layout = lay_out(dem, SMALL, shade_angle=22, **DAY)
    assert_apart_and_within(layout, SMALL)
    tilt, azimuth = np.radians([layout.tables.tilt, layout.tables.azimuth])
    facing = np.array(
        [np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)]
    )

    def shade(altitude):
        suns = 5 * [np.array([0, -np.cos(np.radians(altitude)), np.sin(np.radians(altitude))])]
        every = np.arange(len(tilt))
        return cast_rays(layout, 2, 20, lambda *_: facing.T, suns, np.ones(5), every).mean()

    assert shade(22) < 0.05 and shade(17) > 5


def test_tables_keep_off_the_edge_exclusions_steep_ground_voids_and_the_sea():
    east, north = offsets(41, 10)
    z = np.where(east < -100, 0, 5 + np.maximum(north - 60, 0) / 3)
    z[(abs(east - 80) < 15) & (abs(north + 80) < 15)] = np.nan
    road, pond = shapely.LineString([(0, -200), (30, 200)]), shapely.Point(-50, -60).buffer(20)
    options = {
        "exclude": [GeoSeries(one, crs=LEVEL.crs) for one in (road, pond)],
        "exclude_buffer": [6, 0],
        "setback": 12,
        **DAY,
    }
    everywhere, layout = (lay_out(placed(z, cell=10), max_slope=s, **options) for s in (None, 10))
    outlines = shapely.union_all(layout.tables.geometry)
    assert 12 <= outlines.distance(PLOT.exterior) < 13 and 6 <= outlines.distance(road) < 7
    assert not outlines.intersects(pond | shapely.box(70, -90, 90, -70))
    assert outlines.bounds[0] >= -105 and outlines.bounds[3] < 66
    assert everywhere.tables.slope.max() > 18 and layout.tables.slope.max() <= 10


def test_tables_on_a_cliff_earn_a_warning():
    with pytest.warns(terrad.TerradWarning, match="steeper than 35°"):
        lay_out(placed(plane(40, 180, 21)), SMALL, **DAY)


def test_rows_face_true_south_in_any_coordinate_system():
    z = plane(5, 180, 21)
    layouts = []
    for crs, cell in (("EPSG:32632", 30), ("EPSG:4326", (4e-4, 3e-4)), ("EPSG:3857", 45)):
        dem = placed(0 * z + 500, 11.9, 48, cell, crs)
        local = "+proj=tmerc +lon_0=11.9 +lat_0=48 +datum=WGS84"
        there, back = (
            Transformer.from_crs(*way, always_xy=True) for way in ((local, crs), (crs, local))
        )
        plot = shapely.transform(SMALL, there.transform, interleaved=False)
        layouts.append(tables := lay_out(dem, plot, **DAY).tables)
        outlines = shapely.transform(tables.geometry.to_numpy(), back.transform, interleaved=False)
        west, south, east, north = shapely.bounds(outlines).T
        np.testing.assert_allclose(east - west, 20, atol=0.01)
        np.testing.assert_allclose(north - south, 2 * np.cos(np.radians(30)), atol=0.01)
    assert len({len(tables) for tables in layouts}) == 1


def test_the_parts_of_a_plot_shade_each_other_and_never_overlap():
    parts = [shapely.box(-60, -40, 50, -0.2), shapely.box(-47, 0, 60, 40)]
    layout = lay_out(LEVEL, parts, gcr=0.6, start="2025-01-01", end="2025-01-31")
    assert_apart_and_within(layout, shapely.union_all(parts))
    north = centres(layout)[:, 1]
    assert layout.tables.row_shade[north < north.min() + 1].max() == 0
    assert layout.tables.row_shade.max() < 60 and KDTree(centres(layout)).query([0, 20])[0] < 12


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    dem = placed(hills((40, 40), relief=15), crs="EPSG:32631")
    shape = {"height": 40, "width": 40, "count": 1, "dtype": "float64"}
    with rasterio.open(folder / "dem.tif", "w", crs=dem.crs, transform=dem.transform, **shape) as f:
        f.write(hills((40, 40), relief=15), 1)
    design = {"shade_angle": 24, "bifaciality": 0.7, "losses": 9, "rank_by": "winter"}
    sites = terrad.find_sites(
        folder / "dem.tif", capacity=3, max_sites=3, linke=3, output=folder / "sites",
        preview=False, **design,
    )  # fmt: skip
    return folder, sites.table


def test_a_site_is_laid_out_with_its_design_and_the_job_of_its_search(search, capsys):
    folder, sites = search
    words = "--config", folder / "sites/job.toml", "--area", folder / "sites/sites.gpkg"
    assert (
        run([*map(str, ("layout", *words, "--site", 2, "--preview", "-o", folder / "rows"))]) == 0
    )
    printed, site = capsys.readouterr().out, sites.iloc[1]
    layout = terrad.open_result(folder / "rows")
    results = layout.run["results"]
    assert printed.startswith(f"Site 2: {results['tables']} tables with") and "P90" in printed
    assert pyogrio.list_layers(folder / "rows/layout.gpkg").tolist() == [["tables", "Polygon"]]
    assert {"layout.qml", "tables.csv", "preview.png"} < {*layout.run["files"]}
    assert_apart_and_within(layout, site.geometry)
    assert results["surface"] == f"{site.tilt:g}:{site.azimuth:g}" and layout.crs == "EPSG:32631"
    assert results["specific_yield"] == pytest.approx(site.specific_yield, rel=0.02)
    assert 0.75 < results["capacity_mwp"] / site.capacity_mwp < 1
    assert layout.exceedance.energy_kwh[0] == pytest.approx(1000 * results["energy_mwh"])
    assert layout.plot().axes


def test_options_overrule_the_design_of_the_best_site(search):
    folder, sites = search
    layout = lay_out(folder / "dem.tif", folder / "sites/sites.gpkg", gcr=0.5, **DAY)
    assert_apart_and_within(layout, sites.geometry[0])
    assert (layout.tables.pitch == 4).all() and layout.run["results"]["surface"] == "30:180"
    assert layout.run["settings"]["losses"] == 9 and layout.exceedance is None


def test_a_polygon_is_chosen_by_its_name(tmp_path):
    fields = [shapely.box(-200, -50, -100, 50), SMALL]
    path = write_shapes(tmp_path / "fields.gpkg", fields, LEVEL.crs, ["West", "=Meadow"])
    assert_apart_and_within(lay_out(LEVEL, path, site="=meadow", **DAY), SMALL)
    assert centres(lay_out(LEVEL, path, **DAY))[:, 0].min() < -100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": None}, "needs area="),
        ({"area": shapely.Point(300, 0)}, "has no polygon"),
        ({"area": shapely.box(5000, 0, 5100, 100)}, "not on the DEM"),
        ({"area": shapely.box(0, 0, 5, 100)}, "no table fits"),
        ({"site": "Nowhere"}, "has no such site"),
        ({"setback": 500}, "setback=500 leaves nothing"),
        ({"exclude": PLOT.buffer(1)}, "nothing of .* is left beside exclude="),
        ({"surface": "two-axis"}, "has no rows to lay out"),
        ({"gcr": 0.4, "shade_angle": 20}, "both set the rows' spacing"),
        ({"dem": placed(plane(25, 0, 21)), "shade_angle": 20}, "a shade_angle= above the ground"),
        ({"table_length": 0.5}, "holds no module"),
        ({"uncertainty": "model=3"}, "that of a year's energy"),
        ({"dem": WIDE, "area": shapely.box(0, 0, 9e3, 9e3)}, "limit is 200,000"),
        ({"dem": WIDE, "area": shapely.box(-12e3, 0, 12e3, 99)}, "spans 24 km"),
    ],
)  # fmt: skip
def test_what_cannot_be_laid_out_is_refused(options, message, tmp_path):
    with pytest.raises(terrad.TerradError, match=message):
        lay_out(**{"dem": LEVEL, "output": tmp_path / "out", **DAY, **options})
    assert not (tmp_path / "out").exists()
