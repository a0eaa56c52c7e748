"""``point --points``: each place gets what its own run gives."""

import pickle
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from landforms import hills, placed

import terrad
from terrad import TerradError
from terrad.pipeline import points

DATA = Path(__file__).parents[2] / "data"
DEM = placed(hills((60, 60)), -20.125, 28, cell=100)  # Its halves have two solar times.
PLACES = pd.DataFrame(
    {
        "name": ["007", "=1+1", 'a,"b"\n<c>', "roof", "mast"],
        "lon": [-20.11, -20.14, -20.12, -20.135, -20.13],
        "lat": [28.01, 28.0, 27.99, 28.005, 27.98],
        "surface": [None, "terrain", "best-tilt", None, "single-axis"],
        "tilt": [None, None, None, 35, None],
        "azimuth": [None, None, None, 100, None],
        "elevation": [None, None, None, 1500, None],
        "height": [None, None, None, None, 40],
        "owner": ["01", "02", None, "04", "05"],
    }
)
DAYS = {"start": "2025-12-23", "end": "2025-12-24", "linke": 3}


def alone(row, **options):
    """The run of one row of `PLACES`."""
    own = {"surface": row.surface if isinstance(row.surface, str) else None}
    if row.name == "roof":
        own = {"surface": "35:100", "elevation": 1500}
    if row.name == "mast":
        ground = terrad.point_series(row.lon, row.lat, dem=DEM, **DAYS).run["settings"]["elevation"]
        own["elevation"] = 40 + ground
    return terrad.point_series(row.lon, row.lat, dem=DEM, **own, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"climate": DATA / "climate.csv", "peak_power": 5, "albedo": 0.7, **DAYS},
        {"weather": DATA / "weather_nodes.csv", "by": "hour", "timezone": "UTC", **DAYS},
    ],
)
def test_each_place_equals_its_own_run(options):
    result = terrad.point_series(points=PLACES, dem=DEM, mountings=True, **options)
    assert list(result) == PLACES.name.tolist()
    for row in PLACES.itertuples():
        one, own = result[row.name], alone(row, **options)
        pd.testing.assert_frame_equal(one.series, own.series, rtol=1e-6)
        pd.testing.assert_frame_equal(result.mountings.loc[row.name], own.mountings, atol=2e-4)
        pd.testing.assert_series_equal(one.horizon, own.horizon)
        assert result.table["global"][row.Index] == pytest.approx(own.total, abs=1e-4)
        if "peak_power" in options:
            pd.testing.assert_frame_equal(result.losses.loc[row.name], own.losses, atol=2e-4)


def test_places_far_apart_keep_their_own_solar_days():
    places = pd.DataFrame({"lon": [179.5, -179.5, 10], "lat": [-17, -17, 60], "elevation": 5})
    result = terrad.point_series(points=places, by="hour", **DAYS)
    for name, row in zip(result, places.itertuples(), strict=True):
        own = terrad.point_series(row.lon, row.lat, elevation=5, by="hour", **DAYS)
        pd.testing.assert_frame_equal(result[name].series, own.series)
    by_place = result.series["global"].unstack("name")
    assert by_place.shape == (48, 3) and set(by_place.idxmax().dt.hour) <= {11, 12}


def test_other_processes_give_the_same(monkeypatch):
    options = {"points": PLACES, "dem": DEM, "climate": DATA / "climate.csv", **DAYS}
    here = terrad.point_series(threads=1, **options)
    monkeypatch.setattr(points, "_TRIAL", 0)
    monkeypatch.setattr(points, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(points, "_PROCESS_START", 1e-9)
    pd.testing.assert_frame_equal(terrad.point_series(threads=2, **options).series, here.series)


def test_the_files_name_each_place_and_open_again(tmp_path):
    options = {"dem": DEM, "peak_power": 2, "mountings": True, "by": "day", **DAYS}
    result = terrad.point_series(points=PLACES, output=tmp_path, **options)
    series = pd.read_csv(tmp_path / "series.csv", dtype={"name": str})
    assert list(series)[:3] == ["name", "time", "global"]
    assert series.name[::2].tolist() == ["007", "'=1+1", *PLACES.name[2:]]
    assert series.time[[0, 2]].tolist() == [
        "2025-12-23T00:00:00-01:20",
        "2025-12-23T00:00:00-01:21",
    ]
    assert gpd.read_file(tmp_path / "points.gpkg").owner.fillna("").tolist() == [
        "01",
        "02",
        "",
        "04",
        "05",
    ]
    stored = pickle.loads(pickle.dumps(terrad.open_result(tmp_path)))
    for table in ("table", "series", "mountings", "losses"):
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(result, table), atol=1e-4)
    assert stored.plot().axes and stored["roof"].plot().axes and "PointSet" in stored._repr_html_()
    public = {name for name in dir(result) if name[0] != "_"} - {"get", "items", "keys", "values"}
    assert public == {"run", "plot", "table", "series", "mountings", "losses", "exceedance"}


@pytest.mark.parametrize("form", ["csv", "xlsx", "x and y", "gpkg", "geojson", "frame"])
def test_every_form_of_the_list_gives_the_same(tmp_path, form):
    places = PLACES.drop(index=2).assign(name=["007", "b", "roof", "mast"])
    shapes = shapely.points(places[["lon", "lat"]].to_numpy())
    layer = gpd.GeoDataFrame(places.drop(columns=["lon", "lat"]), geometry=shapes, crs=4326)
    given, projected = tmp_path / f"places.{'csv' if ' ' in form else form}", layer.to_crs(DEM.crs)
    if form == "frame":
        given = projected
    elif form == "x and y":
        projected.assign(x=projected.geometry.x, y=projected.geometry.y).drop(
            columns="geometry"
        ).to_csv(given, index=False)
    elif form in ("gpkg", "geojson"):
        layer.to_file(given)
    else:
        getattr(places, "to_excel" if form == "xlsx" else "to_csv")(given, index=False)
    clean, found = (terrad.point_series(points=p, dem=DEM, **DAYS) for p in (places, given))
    pd.testing.assert_frame_equal(found.series, clean.series, rtol=1e-4)
    assert found.table.owner.tolist() == ["01", "02", "04", "05"]


def test_notes_are_one_of_each_kind():
    places = pd.DataFrame(
        {"name": ["a", "a", "b"], "lon": -20.125, "lat": 28, "elevation": [1, 2, None]}
    )
    result = terrad.point_series(points=places, dem=DEM, **DAYS)
    assert list(result) == ["a (1)", "a (2)", "b"]
    underground, repeated = result.run["notes"]
    assert "share a name" in repeated
    assert underground.startswith("a (1), and the like at 1 other place: --elevation counts")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"lon": [-20.125, -25]}, {}, r"row 1 \(Point 2\).*no ground"),
        ({"lon": 28, "lat": [-20.125] * 2}, {}, "lon and lat are swapped"),
        ({"height": [2, 1400]}, {}, "row 1.*above the ground, not above the sea"),
        ({"tilt": [30, 20]}, {}, "row 0: tilt and azimuth go together"),
        ({"surface": ["terrain", "roof"]}, {}, "row 1: surface 'roof' is not known"),
        ({"peak_power": [3, None]}, {}, "row 1.*peak_power is empty"),
        ({"lat": [28, None]}, {}, "row 1: lat is empty"),
        ({"lat": [28, 28]}, {"lat": 28}, "in place of lon= and lat="),
    ],
)
def test_refusals_name_the_row(columns, options, message):
    places = pd.DataFrame({"lon": -20.125, "lat": 28, **columns})
    with pytest.raises(TerradError, match=message):
        terrad.point_series(points=places, dem=DEM, **options)


def test_polygons_are_sent_to_zones():
    with pytest.raises(TerradError, match="radiation_map with zones="):
        terrad.point_series(points=shapely.box(0, 0, 1, 1))


def test_places_far_apart_each_get_the_sky_of_their_own_run(tmp_path):
    far = pd.DataFrame({"name": ["Kandy", "Reno"], "lon": [80.7, -120], "lat": [7.3, 40]})
    means = xr.DataArray(
        np.linspace(1300, 2000, 60)[:, None] * np.ones(180),
        {"lat": np.arange(59, -60, -2), "lon": np.arange(-179, 180, 2)},
        name="ghi",
    )
    options = {"sky": means, "units": "kWh/m2", "surface": "30:180", "linke": 3}
    result = terrad.point_series(points=far, **options)
    for row in far.itertuples():
        own = terrad.point_series(row.lon, row.lat, **options)
        pd.testing.assert_frame_equal(result[row.name].series, own.series, rtol=1e-6)


def test_a_place_that_the_sky_does_not_reach_is_named_as_in_its_own_run():
    far = pd.DataFrame({"name": ["island", "Reno"], "lon": [-20, -120], "lat": [28, 40]})
    with pytest.raises(TerradError, match=r"row 1 \(Reno\)"):
        terrad.point_series(points=far, weather=DATA / "weather_nodes.csv", **DAYS)
