"""Downloads and atlases that have a valley's shade in them."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from landforms import hills, offsets, placed
from mountain_skies import HEIGHT, LAT, LON, codes, share_in_view, weather

import terrad

HOURS = weather()
TRUTH = HOURS.eval("beam + dhi").sum() / 1000
EAST, NORTH = offsets(81, 100)
#: A valley from east to west, with sides of 35 degrees that end on a plateau.
VALLEY = placed(HEIGHT + np.minimum(0.7 * abs(NORTH), 1400), LON, LAT, 100)
ON_THE_PLATEAU = LON, LAT + 0.032


def sides(azimuth):
    return np.degrees(np.arctan(0.7 * abs(np.cos(np.radians(azimuth)))))


def pvgis(path, outputs, use_horizon, **location):
    location |= {"latitude": LAT, "longitude": LON, "elevation": HEIGHT}
    inputs = {"location": location, "meteo_data": {"use_horizon": use_horizon}}
    path.write_text(json.dumps({"inputs": inputs, "outputs": outputs}))
    return path


def pvgis_hours(folder, shaded=True, stated=True, **more):
    beam = HOURS["beam"] * (HOURS["altitude"] > shaded * sides(HOURS["azimuth"]))
    rows = [
        {"time(UTC)": f"{time:%Y%m%d:%H%M}", "G(h)": round(b + d, 1), "Gd(h)": round(d, 1), **more}
        for time, b, d in zip(HOURS.index, beam, HOURS["dhi"], strict=True)
    ]
    flag = shaded if stated else None
    return pvgis(folder / f"{shaded}.json", {"tmy_hourly": rows}, flag, irradiance_time_offset=0.5)


def pvgis_months(folder, shaded=True, stated=True, with_kd=True):
    beam = HOURS["beam"] * (HOURS["altitude"] > shaded * sides(HOURS["azimuth"]))
    sums = HOURS.assign(beam=beam).groupby(HOURS.index.month).sum() / 1000
    rows = [
        {"year": 2025, "month": month, "H(h)_m": b + d, **({"Kd": d / (b + d)} if with_kd else {})}
        for month, b, d in sums[["beam", "dhi"]].itertuples()
    ]
    return pvgis(folder / f"{shaded}.json", {"monthly": rows}, shaded if stated else None)


def pvgis_global(folder, shaded=True):
    return pvgis_months(folder, shaded, with_kd=False)


def solargis(folder, shaded=True, columns=("GHI", "DIF")):
    """Its diffuse loses what the valley's sides hide: all but the cosine of their slope."""
    dhi = HOURS["dhi"] * (np.cos(np.arctan(0.7)) if shaded else 1)
    ghi = dhi + HOURS["beam"] * (share_in_view(HOURS, sides) if shaded else 1)
    data = {
        name + "_NOSHD" * (not shaded): own.round(1).tolist()
        for name, own in zip(columns, (ghi, dhi), strict=False)
    }
    data["DATETIME"] = (HOURS.index + pd.Timedelta("30min")).strftime("%FT%T+00:00").tolist()
    site = {"latitude": LAT, "longitude": LON, "elevation": HEIGHT}
    (path := folder / f"{shaded}.json").write_text(json.dumps({"site": site, "data": data}))
    return path


def solargis_global(folder, shaded=True):
    return solargis(folder, shaded, ("GHI",))


@pytest.mark.parametrize(
    "download", [pvgis_hours, pvgis_months, pvgis_global, solargis, solargis_global]
)
@pytest.mark.parametrize("place", [(LON, LAT), ON_THE_PLATEAU], ids=["at its place", "in the open"])
@pytest.mark.parametrize("surface", ["horizontal", "35:180"])
def test_a_shaded_source_gives_the_open_sources_year(tmp_path, download, place, surface):
    found, wanted = (
        terrad.point_series(*place, dem=VALLEY, sky=download(tmp_path, shaded), surface=surface)
        for shaded in (True, False)
    )
    assert found.total == pytest.approx(wanted.total, rel=0.05)
    assert min(found.run["results"]["source_shade"].values()) > 10
    assert "source_shade" not in wanted.run["results"]


def test_hours_show_their_horizon_without_a_dem(tmp_path):
    result = terrad.point_series(*ON_THE_PLATEAU, sky=pvgis_hours(tmp_path, stated=False))
    assert result.total == pytest.approx(TRUTH, rel=0.03)


def test_a_day_gets_the_same_alone_as_in_its_year(tmp_path):
    run = {"sky": solargis(tmp_path), "by": "day", "timezone": "UTC"}
    year = terrad.point_series(*ON_THE_PLATEAU, **run).series["global"]
    day = terrad.point_series(*ON_THE_PLATEAU, start="2025-12-10", end="2025-12-10", **run)
    assert day.total == pytest.approx(year["2025-12-10"], rel=0.005)


@pytest.mark.parametrize("download", [pvgis_hours, pvgis_months])
def test_a_run_without_terrain_at_its_place_keeps_the_shade(tmp_path, download):
    result = terrad.point_series(LON, LAT, sky=download(tmp_path))
    assert result.total < 0.9 * TRUTH and "source-horizon" in codes(result)


@pytest.mark.parametrize("download", [pvgis_hours, pvgis_months])
def test_an_open_download_that_does_not_say_so_is_left_alone(tmp_path, download):
    sky = download(tmp_path, shaded=False, stated=False)
    result = terrad.point_series(
        *ON_THE_PLATEAU, dem=VALLEY, sky=sky, shadows=False, sky_view=False
    )
    assert result.total == pytest.approx(TRUTH, rel=0.003)


def test_months_from_beyond_the_dem_get_a_warning(tmp_path):
    assert "shade-in-source" in codes(
        terrad.point_series(*ON_THE_PLATEAU, sky=pvgis_months(tmp_path))
    )


@pytest.mark.parametrize("layer", ["global", "global_total"])
def test_an_atlas_loses_the_mean_shade_of_its_cells(tmp_path, layer):
    dem = placed(2000 + hills((120, 120), relief=330, smooth=5), LON, LAT, 100)
    months = HOURS.eval("beam + dhi").groupby(HOURS.index.month.rename("month")).mean()
    climate = months.rename("ghi (W/m2)").reset_index()
    level = {"surface": "horizontal", "reflection": "local"}
    truth = terrad.radiation_map(dem, climate=climate, **level)
    cells = truth[layer].reshape(-1, 12, 10, 12, 10).mean(axis=(2, 4))
    assert cells.sum(axis=0).min() < 0.85 * TRUTH
    profile = {"crs": dem.crs, "transform": dem.transform @ Affine.scale(10), "dtype": "float32"}
    with rasterio.open(
        tmp_path / "GSA_GHI.tif", "w", "GTiff", 12, 12, len(cells), **profile
    ) as file:
        file.write(cells)
    atlas = {
        "sky": tmp_path / "GSA_GHI.tif",
        "units": f"kWh/m2/{'month' if len(cells) > 1 else 'year'}",
    }
    opened = terrad.radiation_map(dem, shadows=False, sky_view=False, surface="horizontal", **atlas)
    assert opened["global_total"] == pytest.approx(TRUTH, rel=0.05)


def test_pvgis_air_holds_at_the_mean_height_of_its_cell(tmp_path):
    east, north = offsets(61, 500)
    island = placed(np.maximum(HEIGHT - 0.3 * np.hypot(east, north), 0), LON, LAT, 500)
    sky = pvgis_hours(tmp_path, shaded=False, T2m=18.0)
    for dem, expected in ((island, 18 - 0.0065 * HEIGHT), (None, 18)):
        result = terrad.point_series(LON, LAT, dem=dem, elevation=HEIGHT, sky=sky, by="hour")
        assert result.to_pvlib()["temp_air"].mean() == pytest.approx(expected, abs=0.1)


def test_pvgis_own_year_under_a_horizon(real_data, tmp_path):
    (horizon := tmp_path / "open.txt").write_text("0,0,0,0")
    sky = real_data / "sources/pvgis/tmy_45.000_8.000_userhorizon.json"
    result = terrad.point_series(8, 45, elevation=250, horizon=horizon, sky=sky)
    assert result.total == pytest.approx(1435.9, rel=0.02)


def test_solargis_without_shade_under_its_usual_names_is_left_alone(tmp_path):
    sky = solargis(tmp_path, shaded=False)
    sky.write_text(sky.read_text().replace("_NOSHD", ""))
    assert "source_shade" not in terrad.point_series(LON, LAT, dem=VALLEY, sky=sky).run["results"]


@pytest.mark.parametrize("by", ["the DEM", "the list"])
def test_a_stations_months_lose_its_shade_too(tmp_path, by):
    seen = 0.86 * HOURS["dhi"] + HOURS["beam"] * share_in_view(HOURS, sides)
    months = (
        seen.groupby(seen.index.month.rename("month")).mean().rename("ghi (W/m2)").reset_index()
    )
    listed = pd.DataFrame([{"station": "A", "lon": LON, "lat": LAT, "elevation": HEIGHT}])
    run = {"dem": VALLEY, "shadows": False, "sky_view": False}
    if by == "the list":
        (horizon := tmp_path / "a.txt").write_text("\n".join(map(str, sides(np.arange(360)))))
        listed, run = listed.assign(horizon=str(horizon)), {}
    result = terrad.point_series(
        *ON_THE_PLATEAU, stations=months.assign(station="A"), station_list=listed, **run
    )
    assert seen.sum() / 1000 < 0.87 * TRUTH
    assert result.total == pytest.approx(TRUTH, rel=0.05) and "idle-option" not in codes(result)
