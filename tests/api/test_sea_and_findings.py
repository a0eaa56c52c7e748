"""What a map says and shows of itself: the sea, its statistics, its sky and its period."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from landforms import offsets, one_day, placed
from vector_files import write_shapes

import terrad
from terrad.present.house import SEA
from terrad.solar.timeline import typical_title

DATA = Path(__file__).parents[2] / "data"
DAY = "2025-03-21"
HEIGHTS = np.maximum(300 - 0.5 * np.hypot(*offsets(60)), 0)
ISLAND = placed(HEIGHTS, -20, 28)
PLAIN = placed(np.full((6, 6), 200.0), -20, 28)


def colour_at(figure, x, y):
    figure.canvas.draw()
    col, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return "#" + bytes(np.asarray(figure.canvas.buffer_rgba())[-1 - row, col, :3]).hex()


def test_the_sea_is_drawn_as_sea_and_blanked_only_when_asked():
    whole, land = one_day(ISLAND, DAY), one_day(ISLAND, DAY, mask="land", tile_size=16)
    assert np.isfinite(whole["global"]).all() and "--mask land" in whole.run["notes"][-1]
    np.testing.assert_array_equal(np.isnan(land["global"][0]), HEIGHTS == 0)
    np.testing.assert_allclose(
        land["global"][0][HEIGHTS > 0], whole["global"][0][HEIGHTS > 0], 5e-3
    )
    assert "--mask land" not in " ".join(land.run["notes"])
    for figure in (whole.plot(), land.plot(), terrad.find_sites(ISLAND, start=DAY, end=DAY).plot()):
        assert colour_at(figure, 750, 750) == SEA != colour_at(figure, 0, -300)


def test_nodata_beyond_a_rim_of_sea_is_drawn_as_sea():
    heights = np.where(np.hypot(*offsets(60)) > 750, np.nan, HEIGHTS)
    heights[28:32, 28:32] = np.nan
    figure = one_day(placed(heights), DAY).plot()
    assert colour_at(figure, 800, 800) == SEA != colour_at(figure, 0, 0)


@pytest.mark.parametrize(
    ("options", "sea"),
    [
        ({"sea_level": 0}, [4, 5, 10, 11]),
        ({"sea_level": -2}, [5, 10, 11]),
        ({"sea_level": -50}, []),
    ],
)
def test_the_sea_is_told_from_a_dry_basin(options, sea):
    heights = np.array([[5, 5, 5, 5, 0, -9], [5, -3, 5, 5, -2, -9], [5, 5, 5, 5, 5, 5.0]])
    maps = one_day(placed(heights), DAY, mask="land", **options)
    assert np.flatnonzero(np.isnan(maps["global"])).tolist() == sea


@pytest.mark.parametrize("height", [0, -5])
def test_a_dem_with_nothing_above_the_sea_is_a_plain(height):
    maps = one_day(placed(np.full((5, 5), height)), DAY, mask="land")
    assert np.isfinite(maps["global"]).all() and "blanks nothing" in maps.run["notes"][0]


def test_a_file_called_land_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    corner = shapely.box(-20.009, 28.005, -20.006, 28.008)
    write_shapes(tmp_path / "land.geojson", [corner], "EPSG:4326").rename("land")
    computed = np.isfinite(one_day(ISLAND, DAY, mask="land")["global"][0])
    assert computed.any() and not HEIGHTS[computed].any()


def test_a_map_prints_its_mean_and_range(caplog):
    with caplog.at_level(logging.INFO, "terrad"):
        maps = one_day(ISLAND, DAY)
    for key, values in (
        ("total", maps["global_total"]),
        ("total_on_land", maps["global_total"][HEIGHTS > 0]),
    ):
        figures = values.mean(), values.min(), values.max()
        assert "mean {:.3f} kWh/m², from {:.3f} to {:.3f}".format(*figures) in caplog.text
        assert list(maps.run["results"][key].values()) == pytest.approx(
            [values.size, *figures], 1e-4
        )


def test_a_cloudless_sky_is_noted_and_tagged(tmp_path):
    maps = terrad.radiation_map(PLAIN, surface="30:180", output=tmp_path, preview=False)
    assert ["cloudless" in note for note in maps.run["notes"]] == [True]
    with rasterio.open(tmp_path / "global_total.tif") as file:
        tags = [file.tags()[name] for name in ("SKY", "SURFACE", "PERIOD")]
    assert tags == ["clear sky", "30:180", "2025"]


def test_a_climatology_is_a_typical_year_whose_bands_keep_their_dates(tmp_path):
    sky = {"climate": DATA / "climate.csv"}
    maps = terrad.radiation_map(PLAIN, output=tmp_path, preview=False, **sky)
    assert maps.labels[0] == "2025-01" and "cloudless" not in " ".join(maps.run["notes"])
    results = terrad.open_result(tmp_path), terrad.find_sites(PLAIN, **sky)
    for result in (maps, *results, terrad.point_series(-20, 28, **sky)):
        figure = result.plot()
        words = [text.get_text() for text in figure.texts] + [
            a.get_title("left") for a in figure.axes
        ]
        assert "typical year" in " ".join(words) and "2025" not in " ".join(words)
    with rasterio.open(tmp_path / "global_total.tif") as file:
        assert (file.tags()["PERIOD"], file.descriptions) == ("typical year", ("2025",))


@pytest.mark.parametrize(
    ("title", "typical"),
    [
        ("2025-06-21", "21 Jun of a typical year"),
        ("2024-10-01/2025-09-30", "1 Oct to 30 Sep of a typical year"),
        ("2024-01-01/2025-12-31", "2024-01-01/2025-12-31, typical years"),
    ],
)
def test_parts_of_a_typical_year(title, typical):
    assert typical_title(title) == typical


def test_a_total_over_years_is_noted_and_the_advice_works():
    months = pd.MultiIndex.from_product([[2021, 2022], range(1, 13)], names=["year", "month"])
    climate = pd.DataFrame({"ghi (kWh/m2/day)": 3.5}, months)
    both = terrad.radiation_map(PLAIN, climate=climate, start="2021-01-01", end="2022-12-31")
    assert (
        "2.0 years, 2021-01-01/2022-12-31; --year gives one year, and --typical-year"
        in both.run["notes"][-1]
    )
    for advice in ({"year": 2022}, {"typical_year": True}, {}):
        one = terrad.radiation_map(PLAIN, climate=climate, **advice)
        assert 2 * one["global_total"].mean() == pytest.approx(both["global_total"].mean(), 1e-3)
        assert "sum over" not in " ".join(one.run["notes"])
