"""The layer ``error``, the warnings of what a sky cannot know, and the strength of a correction."""

import numpy as np
import pandas as pd
import pytest
from landforms import cell_place, placed, plane
from mountain_skies import codes
from synthetic_stations import clear_days, dates, sums, write_indices
from weather_files import write_cf

import terrad
from terrad.sky.atmosphere import Place

LON, LAT = 8.0, 46.0
DAYS = dates("2025-01-01", 59)
SLOPE = placed(plane(10, 180, 41, 300, 1500), LON, LAT, 300)
RUN = {"linke": 3}


def field(places, seed):
    """Indices (places, days) of a field that is alike over 100 km, with 2 % on each sensor."""
    rng = np.random.default_rng(seed)
    xy = np.array([[77 * one.lon, 111 * one.lat] for one in places])
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(xy - xy[:, None], axis=-1) / 100))
    kc = (
        0.6
        + 0.05 * root @ rng.normal(size=(len(xy), 1))
        + 0.13 * root @ rng.normal(size=(len(xy), len(DAYS)))
    )
    return kc.clip(0.05, 1.05) * rng.normal(1, 0.02, (len(xy), 1))


def write(path, places, kc):
    return write_indices(
        path, DAYS, {f"S{n}": pair for n, pair in enumerate(zip(places, kc, strict=True))}
    )


def scattered(count, seed, heights=(500, 500)):
    lows, highs = (LON - 1, LAT - 0.7, heights[0]), (LON + 1, LAT + 0.7, heights[1])
    return [
        Place(*row) for row in np.random.default_rng(seed).uniform(lows, highs, (count, 3)).round(4)
    ]


@pytest.fixture(scope="module")
def lowland(tmp_path_factory):
    places = scattered(15, 0, (300, 600))
    return write(tmp_path_factory.mktemp("lowland") / "a.csv", places, field(places, 0))


def errors_over_stated(path, by, seed):
    places = scattered(70, seed)
    kc = field(places, seed)
    others = pd.DataFrame(places[30:]).assign(name=[f"P{n}" for n in range(40)])
    sky = {"stations": write(path, places[:30], kc[:30]), "layers": "error", "by": by}
    series = terrad.point_series(points=others, **sky, **RUN).series
    truth = kc[30:] * [sums(clear_days(DAYS, place)) for place in places[30:]]
    truth = truth if by == "day" else np.add.reduceat(truth, [0, 31], axis=1)
    return 100 * abs(truth.ravel() / series["global"] - 1) / series["error"]


@pytest.mark.parametrize(("by", "fields"), [("day", 1), ("month", 5)])
def test_it_is_a_standard_error(tmp_path, by, fields):
    sizes = np.concatenate([errors_over_stated(tmp_path / "a.csv", by, n) for n in range(fields)])
    assert 0.55 < (sizes < 1).mean() < 0.8 and (sizes < 2).mean() > 0.88


def test_it_grows_with_distance_and_height(lowland):
    lon, lat, height = pd.read_csv(lowland)[["lon", "lat", "elevation"]].iloc[0]

    def error(*place):
        run = {"stations": lowland, "layers": "error", "by": "total", **RUN}
        return terrad.point_series(*place[:2], elevation=place[2], **run).series["error"].item()

    assert error(lon, lat, height) == pytest.approx(2, abs=0.01)
    assert 2 < error(lon + 0.05, lat, height) < error(LON + 1.8, LAT, height)
    assert error(lon, lat, 800) < error(lon, lat, 1500) < error(lon, lat, 3000) > 10


@pytest.mark.parametrize("by", ["month", "day", "total"])
def test_a_map_has_the_error_of_its_points_and_is_stored(lowland, tmp_path, by):
    run = {"stations": lowland, "layers": "error", "by": by, **RUN}
    maps = terrad.radiation_map(
        SLOPE, output=tmp_path / "out", preview=False, report=by == "month", **run
    )
    point = terrad.point_series(*cell_place(SLOPE, 5, 20), dem=SLOPE, **run)
    assert maps["error"][:, 5, 20] == pytest.approx(point.series["error"].to_numpy(), rel=0.05)
    stored = terrad.open_result(tmp_path / "out")
    assert np.median(stored["error_total"]) == pytest.approx(
        maps.run["results"]["sky_error"]["median"], rel=0.1
    )
    if by == "month":
        assert "on half of the land" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_land_above_all_stations_gets_a_warning(lowland):
    assert "above-stations" in codes(terrad.radiation_map(SLOPE, stations=lowland))
    low = placed(plane(0.5, 180, 41, 300, 450), LON, LAT, 300)
    assert "above-stations" not in codes(terrad.radiation_map(low, stations=lowland))


def test_a_clear_sky_has_no_error():
    with pytest.raises(terrad.TerradError, match="this one is cloudless"):
        terrad.radiation_map(SLOPE, layers="error")


def test_validate_scores_months_and_heights(lowland):
    result = terrad.validate_stations(stations=lowland)
    assert result.months["month"].tolist() == [1, 2] and result.months["count"].tolist() == [
        15 * 31,
        15 * 28,
    ]
    assert (
        result.heights["from_m"].tolist() == [300, 400, 500]
        and result.heights["stations"].sum() == 15
    )
    whole = result.scores.set_index("method")["rmse"][result.run["settings"]["interpolation"]]
    for table in (result.months, result.heights):
        assert np.average(table["rmse"] ** 2, weights=table["count"]) == pytest.approx(
            whole**2, rel=0.01
        )


def test_an_inversion_is_followed_up_to_the_highest_station_and_no_further(tmp_path):
    places = scattered(20, 2, (300, 2000))
    heights = np.array([place.elevation for place in places])[:, None]
    slopes = np.random.default_rng(2).uniform(0, 0.35, len(DAYS))
    *clouds, here = 0.3 * (field([*places, Place(LON, LAT, 0)], 2) - 0.6)
    kc = 0.3 + slopes * heights / 1000 + clouds
    stations = write(tmp_path / "a.csv", places, kc)
    for height in (600, 1700, 3500):
        result = terrad.point_series(LON, LAT, elevation=height, stations=stations, **RUN)
        expected = 0.3 + here + slopes * min(height, heights.max()) / 1000
        clear = sums(clear_days(DAYS, Place(LON, LAT, height)))
        assert result.total == pytest.approx(expected @ clear, rel=0.04)
    assert result.run["settings"]["kriging"]["height_trend"] > 0


@pytest.mark.parametrize(
    ("albedo", "temp_air", "warns"), [(None, -3, True), (0.2, -3, False), (None, 3, False)]
)
def test_frost_at_the_default_albedo_gets_a_warning(albedo, temp_air, warns):
    months = {
        "month": range(1, 13),
        "kt": 0.5,
        "elevation": 500,
        "temp_air": [temp_air] * 2 + [12] * 10,
    }
    result = terrad.point_series(
        LON, LAT, elevation=500, climate=pd.DataFrame(months), albedo=albedo
    )
    assert ("snow-albedo" in codes(result)) == warns
    assert any("freezing in Jan, Feb," in note for note in result.run["notes"]) == warns


@pytest.mark.parametrize(
    ("ratios", "low", "high"),
    [([0.9] * 30 + [0.36], 0.85, 0.9), ([0.36], 0.8, 0.95), ([0.6] * 31, 0.595, 0.605)],
    ids=["a month and a dull day", "a dull day", "a dull month"],
)
def test_a_correction_is_as_strong_as_its_sample(tmp_path, ratios, low, high):
    here, days = Place(0.0, LAT, 0.0), dates("2025-04-01", 33)
    model = 0.8 * sums(clear_days(days, here)) * 1000 / 24
    weather = write_cf(
        tmp_path / "a.nc", days.astype("M8[s]"), {"rsds": (model, {"units": "W m-2"})}, [0], [LAT]
    )
    own = days[31 - len(ratios) : 31]
    stations = write_indices(tmp_path / "a.csv", own, {"A": (here, 0.8 * np.array(ratios))})
    run = {"weather": weather, "elevation": 0, "start": "2025-05-02", "end": "2025-05-02", **RUN}
    corrected = terrad.point_series(0, LAT, stations=stations, **run)
    factor = corrected.total / terrad.point_series(0, LAT, **run).total
    assert low < factor < high
    assert any(f"scaled by {factor:.2f}," in note for note in corrected.run["notes"])


def test_frost_in_the_users_own_air_counts_too():
    result = terrad.point_series(LON, LAT, peak_power=1, temp_air=[-4] + [10] * 11)
    assert any("freezing in Jan," in note for note in result.run["notes"])
