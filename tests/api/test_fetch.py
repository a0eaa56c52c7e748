"""From a name to a map, against the stand-in. The island lies on a corner of four tiles."""

import json
import os
import pickle
import shlex

import numpy as np
import pandas as pd
import pytest
import rasterio
from stand_in import (
    AT_SEA,
    GRASS,
    NOMINATIM,
    OPEN_METEO,
    POWER,
    PVGIS,
    TREES,
    WORLDCOVER,
    YEARS,
    Answer,
    Island,
    match,
)

import terrad
from terrad.cli.main import run

QUICK = {"resolution": 90, "margin": 1000, "preview": False}


def level_year(fetched, lon, lat):
    return terrad.point_series(lon, lat, elevation=0, sky=fetched.climate, typical_year=True).total


def test_the_printed_commands_run_and_carry_the_credits(services, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = ["--land-cover", "--forecast", "--resolution", "90", "--margin", "2000"]
    services.places["The Cone"] = [match("Cone", (-16.03, 27.97, -15.97, 28.03))]
    assert run(["fetch", "The", "Cone", "-o", "-a b", *flags]) == 0
    said = capsys.readouterr()
    assert said.out.index("Found Cone (island)") < said.out.index("MB to download")
    assert "non-commercial" in said.err

    asked = len(services.log)
    commands = [shlex.split(line) for line in said.out.split("Next:\n")[1].splitlines()]
    assert [words[1] for words in commands] == ["map", "site", "forecast"]
    for words in commands:
        assert run([*words[1:], "--no-preview"]) == 0, words
    assert len(services.log) == asked

    fetched, sites = terrad.open_result("-a b"), terrad.open_result("-a b/site")
    text = (fetched.folder / "credits.txt").read_text(encoding="utf-8")
    assert text.strip().split("\n\n") == fetched.credits
    for word in ("OpenStreetMap", "WorldDEM-90", "PVGIS", "POWER", "WorldCover", "Open-Meteo"):
        assert word in text
    assert set(sites.run["credits"]) == set(fetched.credits[1:5])
    assert fetched.credits[5] in terrad.open_result("-a b/forecast").run["credits"]
    # Trees and clouds are in the north, and the margin is not searched.
    assert sites.table["lat"].between(27.97, 28).all() and len(sites.table)
    assert fetched.plot().axes and pickle.loads(pickle.dumps(fetched)).albedo.exists()


def test_a_map_shows_the_cloudy_side(services, tmp_path):
    fetched = terrad.fetch("Cone", output=tmp_path / "out", **QUICK)
    assert (fetched.land_cover, fetched.albedo, fetched.forecast) == (None, None, None)
    table = pd.read_csv(fetched.climate)
    assert list(table) == [
        *("lon", "lat", "elevation", "year", "month", "ghi (kWh/m2/month)", "kd", "temp_air"),
        *("source", "wind_speed", "wind_source"),
    ]
    assert tuple(table["year"].unique()) == YEARS
    for request in services.asked(PVGIS):
        assert request.query["usehorizon"] == "0"
        assert np.isfinite(
            services.island.height(*map(float, map(request.query.get, ("lon", "lat"))))
        )

    options = {"surface": "horizontal", "shadows": False, "sky_view": False, "typical_year": True}
    maps = terrad.radiation_map(fetched.dem, sky=fetched.climate, **options)
    for lat in (27.975, 28.025):
        col, row = ~maps.transform @ (-15.975, lat)
        value = maps["global_total"][int(row), int(col)]
        assert value == pytest.approx(services.months(lat).sum(), rel=0.005)


def test_an_inland_box_gets_a_whole_grid_of_the_satellites_cells(services, tmp_path):
    services.island = Island(8.3, 46.3, radius=0.2)
    fetched = terrad.fetch(bounds=(8.26, 46.26, 8.34, 46.34), output=tmp_path / "out", **QUICK)
    places = pd.read_csv(fetched.climate).groupby(["lon", "lat"]).size()
    assert set(places.index.levels[0]) == {8.225, 8.275, 8.325, 8.375} and len(places) == 8
    assert not services.asked(NOMINATIM) and "OpenStreetMap" not in "".join(fetched.credits)
    assert level_year(fetched, 8.3, 46.3) == pytest.approx(services.months(46.3).sum(), rel=0.003)


def test_a_second_run_asks_nothing_but_a_stale_forecast(services, tmp_path):
    services.fail(PVGIS, Answer(400, AT_SEA))
    options = {"land_cover": True, "forecast": True, **QUICK}
    first = terrad.fetch("Cone", output=tmp_path / "a", **options)
    assert first.run["results"]["requests"] == len(services.log)
    assert all(request.headers["User-Agent"].startswith("terrad/") for request in services.log)
    services.log.clear()
    second = terrad.fetch("Cone", output=tmp_path / "b", **options)
    assert not services.log
    for name in first.run["files"]:
        assert (first.folder / name).read_bytes() == (second.folder / name).read_bytes()

    for path in services.cache.rglob("*"):
        os.utime(path, (path.stat().st_mtime - 7200,) * 2)
    terrad.fetch("Cone", output=tmp_path / "c", **options)
    assert [request.host for request in services.log] == [OPEN_METEO]


def test_an_ensemble_is_fetched_and_gives_quantiles(services, tmp_path):
    fetched = terrad.fetch("Cone", forecast=True, ensemble=True, output=tmp_path / "a", **QUICK)
    lon, lat = services.island[:2]
    plant = pd.DataFrame([{"lon": lon, "lat": lat, "tilt": 0, "peak_power": 1}])
    result = terrad.forecast(fetched.dem, sky=fetched.ensemble, plants=plant, map=False)
    control = terrad.forecast(fetched.dem, sky=fetched.forecast, plants=plant, map=False)
    assert result.run["results"]["members"] == 11
    shares = result.power[["q10", "q50", "q90"]].sum() / control.power["ac_power"].sum()
    assert shares.tolist() == pytest.approx([0.1, 0.5, 0.9], abs=0.04)


def test_points_that_pvgis_takes_for_sea_are_left_to_their_neighbours(services, tmp_path):
    services.fail(PVGIS, Answer(400, AT_SEA), Answer(400, AT_SEA))
    fetched = terrad.fetch("Cone", output=tmp_path / "out", **QUICK)
    count = len(services.asked(PVGIS)) - 2
    assert fetched.run["results"]["climate"]["places"] == {"PVGIS-SARAH3": count}


def test_power_serves_where_pvgis_has_nothing_with_one_request_a_cell(services, tmp_path):
    services.island = Island(15.98, 78.3)
    fetched = terrad.fetch(bounds=services.island.bounds, output=tmp_path / "out", **QUICK)
    cells = [int(float(request.query["longitude"])) for request in services.asked(POWER)]
    assert sorted(cells) == [15, 16] and services.waits[-1] == pytest.approx(1)
    table = pd.read_csv(fetched.climate)
    assert set(table["source"]) == {"NASA POWER"} and set(table["kd"].dropna()) == {0.5}
    lon, lat = table.loc[0, ["lon", "lat"]]
    assert level_year(fetched, lon, lat) == pytest.approx(services.months(lat).sum(), rel=0.01)
    sites = terrad.find_sites(fetched.dem, sky=fetched.climate, max_slope=40)
    assert len(sites.table) and any("NASA" in text for text in sites.run["credits"])


def test_an_island_across_the_antimeridian(services, tmp_path):
    services.island = island = Island(179.99, -16.8)
    west, south, east, north = island.bounds
    halves = [
        [[[a, south], [b, south], [b, north], [a, south]]] for a, b in ((west, 180), (-180, east))
    ]
    outline = {"type": "MultiPolygon", "coordinates": halves}
    services.places["Cone"] = [match("Cone", (-180, south, 180, north), geojson=outline)]
    options = {"land_cover": True, "forecast": True, **QUICK}
    named = terrad.fetch("Cone", output=tmp_path / "a", **options)
    boxed = terrad.fetch(bounds=island.bounds, output=tmp_path / "b", **options)
    assert named.bounds == boxed.bounds == (179.93, -16.86, 180.05, -16.74)
    assert services.waits[0] == pytest.approx(1)  # Between the two questions to Nominatim.

    with rasterio.open(named.land_cover) as file:
        points = [(179.97, -16.78), (180.02, -16.78), (180.02, -16.82), (180.05, -16.75)]
        assert np.ravel(list(file.sample(points))).tolist() == [TREES, TREES, GRASS, 80]
    assert pd.read_csv(named.climate)["lon"].abs().between(179.9, 180).all()
    ground = {"albedo": named.albedo, "bounds": named.bounds}
    maps = terrad.radiation_map(named.dem, sky=named.climate, typical_year=True, **ground)
    assert np.nanmean(maps["global_total"]) == pytest.approx(services.months(-16.8).sum(), rel=0.02)
    day = {"start": "2026-06-21", "end": "2026-06-21"}
    assert (
        400 < np.nanmax(terrad.forecast(named.dem, sky=named.forecast, **day).maps["global"]) < 600
    )


def test_land_cover_and_its_albedo_are_on_the_dems_cells(services, tmp_path):
    fetched = terrad.fetch("Cone", output=tmp_path / "out", land_cover=True, **QUICK)
    points = [(-16.02, 28.02), (-15.98, 27.98), (-16.06, 28.06)]
    with rasterio.open(fetched.dem) as dem:
        for path, expected in (
            (fetched.land_cover, [10, 30, 80]),
            (fetched.albedo, [0.13, 0.19, 0.08]),
        ):
            with rasterio.open(path) as file:
                assert (file.shape, file.transform) == (dem.shape, dem.transform)
                assert np.ravel(list(file.sample(points))) == pytest.approx(expected)

    services.files[WORLDCOVER, ""], services.island = None, Island(60.5, -70.5)
    bare = terrad.fetch(
        bounds=services.island.bounds, output=tmp_path / "ice", land_cover=True, **QUICK
    )
    assert bare.land_cover is None and "WorldCover has nothing" in "".join(bare.run["notes"])


@pytest.mark.parametrize(
    "name",
    ["../../x?y=1&limit=50#z", "$(touch a); `b` %s {c}", "Île d’Été 東京 <b>$x$</b>", "=1+1"],
)
def test_a_name_stays_text(services, tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    services.places[name] = [match(f"{name}\x1b[2J\n", services.island.bounds)]
    assert run(["fetch", name, "-o", "out", "--resolution", "90", "--margin", "0"]) == 0
    (request,) = services.asked(NOMINATIM)
    assert (request.path, request.query["q"], request.query["limit"]) == ("search", name, "6")
    said = capsys.readouterr().out
    assert name in said and "\x1b" not in said and name not in said.split("Next:")[1]
    assert {path.name for path in tmp_path.iterdir()} == {"out", "cache"}
    assert all(path.name.isalnum() for path in services.cache.rglob("*"))


def test_the_other_places_of_a_name_are_listed_and_a_peak_is_widened(services, tmp_path, capsys):
    peak = match("Cone, Ocean", (-16.0001, 27.9999, -15.9999, 28.0001), "peak")
    services.places["Cone"] = [peak, match("Cone, Elsewhere", (1, 2, 3, 4.5), "village")]
    assert run(["fetch", "Cone", "-o", str(tmp_path / "out"), "--no-preview", "--margin", "0"]) == 0
    assert "Cone, Elsewhere (village): --bounds 1 2 3 4.5" in capsys.readouterr().out
    west, south, east, north = terrad.open_result(tmp_path / "out").bounds
    sides = 111.2 * (east - west) * np.cos(np.radians(28)), 111.2 * (north - south)
    assert sides == pytest.approx((5, 5), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message", "requests"),
    [
        ([], "needs PLACE: give it, or --bounds", 0),
        (["Cone", "--bounds", "1", "2", "3", "4"], "PLACE and --bounds both set the area", 0),
        ([" "], "give the place as a name", 0),
        (["Cone", "--resolution", "60"], "give 30 or 90", 0),
        (["--bounds", "400000", "3070000", "460000", "3120000"], "give degrees", 0),
        (["--bounds", "3", "2", "1", "4"], "the order is west, south, east, north", 0),
        (["--bounds", "6", "45", "11", "48"], "the limit is 100 million: give --resolution 90", 0),
        (["--bounds", "-180", "-60", "180", "60"], "100 million: give a smaller place", 0),
        (["--bounds", "0", "-90", "1", "-89.5"], "further from the pole", 0),
        (["Atlantis"], "no place called 'Atlantis'", 1),
        (["Wide"], "lies across the antimeridian", 2),
        (["--bounds", "-30.2", "30.2", "-30.1", "30.3"], "only sea", 6),
    ],
)
def test_refusals_are_one_line_and_leave_nothing(
    services, tmp_path, capsys, arguments, message, requests
):
    services.places["Wide"] = [match("Wide", (-180, -20, 180, -12))]
    assert run(["fetch", *arguments, "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and len(services.log) == requests
    assert not (tmp_path / "out").exists()


def test_a_climate_table_of_version_1_opens(tmp_path):
    rows = [f"8.025,0.025,250.0,2005,{month},150.0,0.5,25.0,PVGIS-SARAH3" for month in range(1, 13)]
    header = "lon,lat,elevation,year,month,ghi (kWh/m2/month),kd,temp_air,source"
    (tmp_path / "climate.csv").write_text("\n".join([header, *rows]))
    point = terrad.point_series(8, 0, elevation=0, sky=tmp_path / "climate.csv")
    assert point.series[["global", "diffuse"]].sum().tolist() == pytest.approx(
        [1800, 900], rel=0.003
    )
    assert "PVGIS" in json.dumps(point.run["credits"])


@pytest.mark.skipif(not os.environ.get("TERRAD_TEST_LIVE"), reason="TERRAD_TEST_LIVE is not set")
def test_the_real_services(tmp_path, monkeypatch):
    """About thirty requests and 20 MB. It is the only test that leaves this machine."""
    monkeypatch.delenv("TERRAD_MIRROR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    options = {"land_cover": True, "forecast": True, "margin": 0}
    island = terrad.fetch("Porto Santo, Madeira", output=tmp_path / "island", **options)
    with rasterio.open(island.dem) as dem:
        heights = dem.read(1)
    assert 470 < np.nanmax(heights) < 530 and np.isnan(heights).any()  # Pico do Facho has 517 m.
    assert not any("water mask" in note or "horizon" in note for note in island.run["notes"])
    assert pd.read_csv(island.climate)[["kd", "temp_air"]].notna().all(axis=None)
    assert 1500 < level_year(island, -16.34, 33.07) < 2100
    assert island.land_cover and terrad.point_series(-16.34, 33.07, sky=island.forecast).total > 0

    north = terrad.fetch(bounds=(15.5, 78.18, 15.7, 78.21), output=tmp_path / "svalbard", **QUICK)
    assert 450 < level_year(north, 15.6, 78.2) < 850


def test_the_air_holds_at_the_height_of_its_cell_and_there_is_wind(services, tmp_path):
    """The stand-in's air is 20 °C at the sea, and PVGIS gives that of a cell that is mostly sea."""
    fetched = terrad.fetch("Cone", output=tmp_path / "out", **QUICK | {"margin": 8000})
    island = services.island
    summit = terrad.point_series(
        island.lon, island.lat, dem=fetched.dem, sky=fetched.climate, by="hour"
    )
    hours = summit.to_pvlib()
    assert hours["temp_air"].mean() == pytest.approx(20 - 0.0065 * island.top, abs=0.3)
    assert hours["wind_speed"].mean() == pytest.approx(4.375, abs=0.05)
    assert len(hours) == 8760 and summit.run["settings"]["typical_year"]


def test_without_power_there_is_a_climate_without_wind(services, tmp_path):
    services.fail(POWER, Answer(422, {"messages": ["No"]}))
    fetched = terrad.fetch("Cone", output=tmp_path / "out", **QUICK)
    assert "wind_speed" not in pd.read_csv(fetched.climate)
    assert "no-wind" in [message["code"] for message in fetched.run["messages"]]
