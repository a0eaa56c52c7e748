import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from matplotlib import rcParams
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from PIL import Image
from pyproj import CRS

import terrad
from terrad.present import house, map_figures
from terrad.present.map_figures import map_figure, mesh_figure
from terrad.present.site_figures import spread_labels
from terrad.present.views import Relief
from terrad.terrain.grid import Grid

UTM = CRS(32627)
NORTH_UP = Affine(30, 0, 600_000, 0, -30, 3_100_000)


def preview(bands, total=None, transform=NORTH_UP, crs=UTM):
    labels = [f"band {n}" for n in range(len(bands))]
    words = {"title": "Title", "subtitle": "dem.tif", "unit": "kWh/m2", "name": "global"}
    return map_figure(
        bands, labels, total, Relief.of(Grid(transform, crs, bands.shape[1:]), None), **words
    )


def colour_at(figure, x, y):
    figure.canvas.draw()
    col, row = figure.axes[0].transData.transform((x, y)).astype(int)
    return tuple(np.asarray(figure.canvas.buffer_rgba())[-1 - row, col, :3].tolist())


def test_users_text_is_not_read_as_mathtext(tmp_path):
    name = "_$\\nosuchsymbol{$ 山\x00"
    before = dict(rcParams.items())
    figure = house.new_figure(name, name, size=(4, 3))
    axes = house.style_chart(figure.subplots(), name, name, name)
    axes.plot([1, 2], label=house.literal(name))
    assert len(axes.legend().get_texts()) == 1
    house.save_png(figure, tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        assert image.size == (480, 360)
    assert dict(rcParams.items()) == before


@pytest.mark.parametrize(
    "transform", [NORTH_UP, NORTH_UP @ Affine.scale(1, -1), NORTH_UP @ Affine.rotation(35)]
)
def test_cells_and_light_fall_in_place_on_any_grid(transform):
    band = np.array([[1.0, 0, 0], [0, 0, np.nan]])
    figure = preview(band[None], transform=transform)
    assert colour_at(figure, *transform @ (0.5, 0.5))[0] > 240
    assert colour_at(figure, *transform @ (0.5, 1.5))[0] < 10
    assert colour_at(figure, *transform @ (2.5, 1.5)) == tuple(bytes.fromhex(house.NODATA[1:]))

    x, y = transform @ np.meshgrid(np.arange(5), np.arange(4))
    facing_north_west = 0.3 * ((x - x.min()) - (y - y.min()))
    assert (map_figures.hillshade(facing_north_west, transform, UTM) > 1.2).all()
    assert (map_figures.hillshade(-facing_north_west, transform, UTM) < 0.6).all()


def test_degrees_of_longitude_are_half_as_long_at_60_north():
    figure = preview(
        np.ones((1, 10, 10)), transform=Affine(0.1, 0, 5, 0, -0.1, 60.5), crs=CRS(4326)
    )
    figure.canvas.draw()
    width, height = figure.axes[0].bbox.size
    assert height / width == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(
    ("count", "rows", "cols", "value"),
    [(12, 20, 20, 0), (12, 2, 90, 1), (12, 90, 2, 1), (2, 10, 20, np.nan), (5, 1, 1, 7)],
)
def test_panels_fit_the_sheet_and_do_not_overlap(count, rows, cols, value):
    bands = np.full((count, rows, cols), value, np.float32)
    boxes = [axes.get_position(original=True) for axes in preview(bands, bands.sum(0)).axes]
    assert len(boxes) == count + 3
    for index, box in enumerate(boxes):
        assert 0 < box.x0 < box.x1 < 1 and 0 < box.y0 < box.y1 < 1
        assert not box.count_overlaps(boxes[:index])


def test_polar_night_is_named_and_long_captions_fit():
    bands = np.zeros((12, 60, 10), np.float32)
    figure = preview(bands, bands.sum(0))
    figure.canvas.draw()
    assert figure.axes[2].get_title("left") == "band 0 (all 0)"
    for axes in figure.axes[2:14]:
        assert axes.get_tightbbox().width <= axes.get_position(True).width * figure.bbox.width + 1


def test_bands_share_one_scale():
    figure = preview(np.stack([np.full((4, 4), value) for value in (10.0, 20, 30)]))
    assert figure.axes[-1].get_xlim() == (10, 30)
    assert figure.axes[-1].get_xlabel() == "kWh/m²"
    assert len({tuple(axes.images[0].get_array()[0, 0]) for axes in figure.axes[:3]}) == 3


def test_mesh_figure_shows_the_ground_and_a_legible_window():
    side = 101
    x, y = (30.0 * axis.ravel() for axis in np.meshgrid(np.arange(side), np.arange(side)))
    corner = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()
    corner = corner[(x[corner] < 2400) | (y[corner] < 2400)]  # a bay in the north-east
    faces = (corner[:, None, None] + [[0, 1, side + 1], [0, side + 1, side]]).reshape(-1, 3)

    figure = mesh_figure(x, y, 0.1 * x, faces, UTM, title="Mesh")

    opaque = figure.axes[0].images[0].get_array()[..., 3] > 0
    assert opaque.mean() == pytest.approx(1 - 0.2**2, abs=0.002)
    assert not opaque[0, -1]
    assert sum(colour_at(figure, 2900, 500)) > 2 * sum(colour_at(figure, 100, 500))
    assert 1000 < len(figure.axes[2].collections[0].get_paths()) < 7000


def test_styles_need_no_matplotlib_and_figures_no_pyplot():
    code = (
        "import sys, terrad.present.qml; assert 'matplotlib' not in sys.modules;"
        "import terrad.present.map_figures; assert 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("transform", "crs", "metres_per_unit", "name"),
    [
        (NORTH_UP, UTM, 1, "WGS 84 / UTM zone 27N (EPSG:32627)"),
        (Affine(30, 0, 0, 0, -30, 8_400_000), CRS(3857), 0.5, "EPSG:3857"),
        (Affine(0.001, 0, 5, 0, -0.001, 60.02), CRS(4326), 55_800, "EPSG:4326"),
        (Affine(100, 0, 6.5e6, 0, -100, 1.9e6), CRS(2229), 0.3048, "ftUS"),
    ],
)
def test_the_scale_bar_is_true_and_names_the_crs(transform, crs, metres_per_unit, name):
    axes = preview(np.ones((1, 40, 40)), transform=transform, crs=crs).axes[0]
    length, bar, system = axes.artists[0].get_child().get_children()
    number, unit = length.get_text().split()
    drawn = bar.get_children()[0].get_width() * metres_per_unit
    assert drawn == pytest.approx(float(number) * {"m": 1, "km": 1000}[unit], rel=5e-3)
    assert name in system.get_text()


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", ["北京站", "ℊ"], ids=["Chinese", "in a font of matplotlib's"])
def test_a_name_in_another_script_has_a_font_or_a_note(tmp_path, name):
    places = pd.DataFrame({"name": [name, "B"], "lon": [116.4, 116.5], "lat": 40.0})
    result = terrad.point_series(points=places, linke=3, output=tmp_path)
    (figure := result.plot()).savefig(tmp_path / "again.png")
    text = next(text for text in figure.findobj(Text) if name in text.get_text())
    fonts = [
        get_font(findfont(FontProperties(family=[family]))) for family in text.get_fontfamily()
    ]
    drawn = all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in name)
    assert drawn or name == "北京站"
    assert drawn != any("No installed font" in note for note in result.run["notes"])


@pytest.mark.parametrize("seed", range(30))
def test_the_numbers_of_sites_sit_on_no_other_number_and_on_no_other_leader(seed):
    rng = np.random.default_rng(seed)
    size = np.array([1, rng.uniform(0.5, 1)])
    clusters = rng.uniform(0.15, 0.85, (1 + seed % 3, 2)) * size
    points = clusters[rng.integers(len(clusters), size=10)] + rng.normal(0, 0.02, (10, 2))
    places = spread_labels(points, size)
    labels, leaders = shapely.points(places), shapely.linestrings(np.stack([points, places], 1))
    # A number of two digits has a radius of 0.12 inches, and the preview's map is 4.76 high.
    radius, others = 0.12 / 4.76, ~np.eye(10, dtype=bool)
    assert shapely.distance(labels[:, None], leaders)[others].min() > radius
    assert np.linalg.norm(places[:, None] - places, axis=2)[others].min() > 2 * radius
    assert (places > radius).all() and (places < size - radius).all()


@pytest.mark.parametrize(
    ("values", "end"), [([2, 3], "neither"), ([0, 3], "min"), ([2, 9], "max"), ([0, 9], "both")]
)
def test_a_clipped_colour_bar_says_so(values, end):
    axes, scale = house.lone_axes(2), house.colour_scale(1, 4, values=np.array(values))
    bar = house.add_colour_bar(axes.figure, scale, "h", ax=axes)
    assert bar.extend == end and ("clipped" in bar.ax.get_ylabel()) == (end != "neither")
