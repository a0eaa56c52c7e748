"""Sensors behind trees, in fog and in streets, beside a neighbour on open ground."""

import numpy as np
import pandas as pd
import pytest
from landforms import offsets, placed
from mountain_skies import HEIGHT, LAT, LON, share_in_view, station, weather

import terrad

EAST, NORTH = offsets(41)
PLAIN = placed(HEIGHT + 0 * EAST, LON, LAT)
RUN = {"linke": 3, "stamp": "start", "timezone": "UTC", "elevation": HEIGHT}
BESIDE = LON + 0.001, LAT
OBSTACLES = {
    "a wood in the east": lambda azimuth: 35.0 * (azimuth < 150),
    "a tree in the south": lambda azimuth: 55.0 * (abs(azimuth - 165) < 12),
    "a mast": lambda azimuth: 70.0 * (abs(azimuth - 200) < 4),
}


def network(hours, seen):
    ghi = hours["beam"] + hours["dhi"]
    return pd.concat([station("A", seen), station("B", ghi, east=0.08)]), ghi.sum() / 1000


@pytest.mark.parametrize("dem", [PLAIN, None], ids=["DEM", "no DEM"])
@pytest.mark.parametrize("days", [28, 120])
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_open_ground_beside_a_shaded_sensor_is_open(obstacle, days, dem):
    hours = weather("2025-02-01", days)
    seen = hours["dhi"] + hours["beam"] * share_in_view(hours, OBSTACLES[obstacle])
    stations, truth = network(hours, seen)
    assert seen.sum() / 1000 < 0.97 * truth
    beside = terrad.point_series(*BESIDE, dem=dem, stations=stations, **RUN)
    assert beside.total == pytest.approx(truth, rel=0.03)
    assert [*beside.run["results"]["doubtful_horizons"]] == ["A"]


@pytest.mark.parametrize("dem", [PLAIN, None], ids=["DEM", "no DEM"])
@pytest.mark.parametrize(("share", "light"), [(1, 0.2), (1, 0.3), (1, 0.55), (0.7, 0.15)])
def test_morning_fog_stays_fog(share, light, dem):
    """It lies over one station, on a share of all mornings, and lets some of the light through."""
    hours = weather("2025-09-01", 90)
    is_foggy = (np.random.default_rng(1).random(90) < share).repeat(24) & (hours.index.hour < 10)
    cloudless = weather("2025-09-01", 90).pipe(
        lambda one: 1000 * np.sin(np.radians(one["altitude"]))
    )
    ghi = hours["beam"] + hours["dhi"]
    seen = ghi.where(~is_foggy, np.minimum(ghi, 0.8 * light * cloudless.clip(0)))
    beside = terrad.point_series(*BESIDE, dem=dem, stations=network(hours, seen)[0], **RUN)
    assert beside.total == pytest.approx(seen.sum() / 1000, rel=0.015)


@pytest.mark.parametrize("step", ["h", "D"])
@pytest.mark.parametrize("across", [EAST, NORTH], ids=["north-south", "east-west"])
@pytest.mark.parametrize("walls", [8, 25])
def test_open_records_in_a_street_leave_the_roofs_their_sum(step, across, walls):
    city = placed(HEIGHT + walls * (abs(across) > 180), LON, LAT, cell=1.0)
    ghi = weather().eval("beam + dhi")
    table = station("A", ghi.resample(step).mean())
    if step == "D":
        table = table.assign(time=table["time"].dt.date).rename(columns={"time": "date"})
    options = {"stamp": "start"} if step == "h" else {}
    roof = terrad.point_series(
        LON + 2e-4, LAT + 1.4e-4, dem=city, stations=table, timezone="UTC", **options
    )
    assert roof.total == pytest.approx(ghi.sum() / 1000, rel=0.01)


def test_a_sensor_that_is_really_in_a_street_keeps_its_horizon():
    city = placed(HEIGHT + 12 * (abs(EAST) > 180), LON, LAT, cell=1.0)
    hours = weather("2025-03-01", 60)
    walls = share_in_view(
        hours, lambda a: np.degrees(np.arctan(10 / 6.5 * abs(np.sin(np.radians(a)))))
    )
    table = station("A", 0.6 * hours["dhi"] + walls * hours["beam"])
    roof = terrad.point_series(LON + 2e-4, LAT, dem=city, stations=table, stamp="start")
    assert "in the open" not in str(roof.run["results"].get("doubtful_horizons"))
    assert roof.total > 1.4 * table["ghi (W/m2)"].sum() / 1000


def listed(tmp_path, seen, horizon):
    station("A", seen)[["station", "time", "ghi (W/m2)"]].to_csv(tmp_path / "a.csv", index=False)
    rows = f"station,lon,lat,elevation,horizon\nA,{LON},{LAT},{HEIGHT},{horizon}\n"
    (tmp_path / "list.csv").write_text(rows)
    return {"stations": tmp_path / "a.csv", "station_list": tmp_path / "list.csv", **RUN}


@pytest.mark.parametrize("dem", [PLAIN, None], ids=["DEM", "no DEM"])
@pytest.mark.parametrize("as_folder", [False, True])
def test_a_station_list_gives_a_horizon(tmp_path, dem, as_folder):
    hours, wood = weather("2025-03-01", 14), OBSTACLES["a wood in the east"]
    (tmp_path / "wood.txt").write_text("\n".join(map(str, wood(np.arange(360)))))
    seen = 0.86 * hours["dhi"] + hours["beam"] * share_in_view(hours, wood)
    sky = listed(tmp_path, seen, "wood.txt")
    if as_folder:
        sky |= {"stations": tmp_path, "station_list": None}
    truth = hours.eval("beam + dhi").sum() / 1000
    assert terrad.point_series(*BESIDE, dem=dem, **sky).total == pytest.approx(truth, rel=0.03)
    at_the_sensor = terrad.point_series(LON, LAT, dem=dem, **sky)
    assert at_the_sensor.total == pytest.approx(seen.sum() / 1000, rel=0.01)


def test_open_in_the_list_overrules_the_dem(tmp_path):
    """Overcast days could not tell."""
    funnel = placed(HEIGHT + 0.8 * np.maximum(np.hypot(EAST, NORTH) - 60, 0), LON, LAT)
    dull = 200 * np.sin(np.radians(weather("2025-06-01", 5)["altitude"])).clip(0)
    free = {"dem": funnel, "shadows": False, "sky_view": False}
    given, by_dem = (
        terrad.point_series(*BESIDE, **free, **listed(tmp_path, dull, word)).total
        for word in ("Open", "")
    )
    assert given == pytest.approx(dull.sum() / 1000, rel=0.005) and by_dem > 1.15 * given


def test_a_horizon_that_is_not_there_is_refused(tmp_path):
    sky = listed(tmp_path, weather(days=2)["dhi"], "gone.txt")
    with pytest.raises(
        terrad.TerradError, match=r"list.csv, line 2: there is no horizon file 'gone"
    ):
        terrad.point_series(*BESIDE, **sky)


def test_bella_vista_is_no_cloud(real_data):
    """On this cloudless morning the next station, in the sun, measured 275.5 W/m²."""
    folder = real_data / "stations/rofental"
    result = terrad.point_series(
        10.7885, 46.7911, dem=folder / "dem_rofental_50.asc", crs="EPSG:32632", stations=folder,
        timezone="+01:00", albedo=0.7, start="2020-01-01", end="2020-01-01", by="hour",
    )  # fmt: skip
    assert 1000 * result.series["global"].iloc[10] == pytest.approx(275.5, rel=0.1)
