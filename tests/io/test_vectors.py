import zipfile

import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer
from vector_files import write_shapes

from terrad import TerradError
from terrad.core.report import Report
from terrad.io import vector as vectors
from terrad.io.attributes import column_of, names_of
from terrad.io.vector import read_features, read_shapes

UTM = CRS(32632)
SQUARE = shapely.box(500_000, 5_200_000, 501_000, 5_201_000)
TO_DEGREES = Transformer.from_crs(UTM, 4326, always_xy=True).transform
IN_DEGREES = shapely.transform(SQUARE, TO_DEGREES, interleaved=False)


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "kml", "fgb", "zip"])
def test_every_format_gives_the_same_named_square(tmp_path, suffix):
    path = tmp_path / f"Cañón alto.{suffix.replace('zip', 'shp')}"
    driver = "KML" if suffix == "kml" else None
    write_shapes(path, [IN_DEGREES], "EPSG:4326", ["=Peñón"], driver=driver)
    if suffix == "zip":
        parts, path = list(tmp_path.iterdir()), tmp_path / "packed.zip"
        with zipfile.ZipFile(path, "w") as packed:
            for part in parts:
                packed.write(part, part.name)
    report = Report()
    (shape,), attributes = read_features(path, UTM, report, SQUARE.bounds)
    assert shape.symmetric_difference(SQUARE).area < 100
    assert (list(names_of(attributes, 1, "")), report.inputs, report.notes) == (
        ["=Peñón"],
        [path],
        [],
    )


def test_a_long_edge_follows_its_parallel(tmp_path):
    path = write_shapes(tmp_path / "a.gpkg", [shapely.box(7, 46, 11, 47)], "EPSG:4326")
    (shape,) = read_shapes(path, UTM, Report())
    on_edge = shapely.Point(TO_DEGREES(9, 47, direction="INVERSE"))
    assert shape.exterior.distance(on_edge) < 1


def test_a_shape_around_the_world_covers_the_run(tmp_path):
    shapes = [shapely.box(-180, -80, 180, 80), shapely.box(99, 0, 100, 1)]
    path = write_shapes(tmp_path / "a.gpkg", shapes, "EPSG:4326")
    (shape,) = read_shapes(path, UTM, Report(), SQUARE.bounds)
    assert shape.covers(SQUARE)


def test_longitudes_follow_the_run_past_180(tmp_path):
    path = write_shapes(tmp_path / "a.gpkg", [shapely.box(-179.9, 1, -179.8, 2)], "EPSG:4326")
    (shape,) = read_shapes(path, CRS(4326), Report(), (179.5, 0, 180.5, 3))
    assert shape.bounds == pytest.approx((180.1, 1, 180.2, 2))


def test_a_bow_tie_is_repaired_and_a_missing_shape_left_out(tmp_path):
    tie = shapely.Polygon([(1000, 0), (1200, 200), (1200, 0), (1000, 200)])
    report = Report()
    (shape,) = read_shapes(
        write_shapes(tmp_path / "a.gpkg", [tie, None], "EPSG:32632"), UTM, report
    )
    assert (shape.is_valid, shape.area, len(report.notes)) == (True, 20_000, 2)


@pytest.mark.parametrize(("saved", "said"), [(SQUARE, "the DEM's"), (IN_DEGREES, "longitude")])
def test_a_missing_crs_is_assumed_aloud(tmp_path, saved, said):
    report = Report()
    (shape,) = read_shapes(write_shapes(tmp_path / "a.shp", [saved], None), UTM, report)
    assert shape.symmetric_difference(SQUARE).area < 100
    assert said in report.notes[0]


def test_one_layer_can_be_picked(tmp_path):
    path = write_shapes(tmp_path / "a.gpkg", [SQUARE], "EPSG:32632", layer="parks")
    write_shapes(path, [SQUARE.exterior.centroid], "EPSG:32632", layer="wells")
    report = Report()
    assert len(read_shapes(path, UTM, report)) == 2
    assert "layername" in report.notes[0]
    assert list(read_shapes(f"{path}|layername=parks", UTM, report)) == [SQUARE]
    with pytest.raises(TerradError, match="'parks', 'wells'"):
        read_shapes(f"{path}|layername=roads", UTM, report)


def test_refusals_name_the_file_and_the_mend(tmp_path, monkeypatch):
    write_shapes(tmp_path / "metres.geojson", [SQUARE], None)
    write_shapes(tmp_path / "alone.shp", [SQUARE], "EPSG:32632").with_suffix(".shx").unlink()
    write_shapes(tmp_path / "many.gpkg", [SQUARE] * 3, "EPSG:32632")
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    monkeypatch.setattr(vectors, "MAX_FEATURES", 2)
    for name, advice in {
        "absent.gpkg": "no such file",
        "metres.geojson": "true coordinate system",
        "alone.shp": ".shx",
        "many.gpkg": "limit",
        "table.csv": "no shapes",
    }.items():
        with pytest.raises(TerradError, match=f"{name}.*{advice}"):
            read_shapes(tmp_path / name, UTM, Report())


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp"])
def test_damaged_files_give_valid_shapes_or_one_line(tmp_path, suffix):
    shapes = [IN_DEGREES, IN_DEGREES.buffer(0.01)]
    path = write_shapes(tmp_path / f"a.{suffix}", shapes, "EPSG:4326", ["a", "b"])
    clean, rng = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(6)
    for trial in range(30):
        damaged = clean.copy()
        damaged[rng.choice(np.flatnonzero(clean), 3)] = rng.integers(0, 256, 3)
        path.write_bytes(damaged[: rng.integers(len(clean)) if trial % 3 == 0 else None].tobytes())
        try:
            found = read_features(path, UTM, Report(), SQUARE.bounds)
        except TerradError as error:
            assert "\n" not in str(error)
        else:
            assert shapely.is_valid(found.shapes).all()


@pytest.mark.parametrize(
    ("fields", "names"),
    [
        ({"NAME_0": ["Spain", "Spain"], "NAME_2": ["Telde", "Mogán"], "id": [1, 2]}, "NAME_2"),
        ({"id": [1, 2], "nom_comarca": ["Selva", "Garrotxa"]}, "nom_comarca"),
        ({"id": [1, 2], "kind": ["town", "town"], "Gemeinde": ["St. Moritz", "Davos"]}, "Gemeinde"),
        ({"code": ["A17", "B18"], "filename": ["a.1", "b.2"], "HYBAS_ID": [7, 8]}, "HYBAS_ID"),
    ],
)
def test_a_zone_goes_by_its_name_before_its_id(fields, names):
    columns = {field: column_of(values) for field, values in fields.items()}
    assert [*names_of(columns, 2, "Zone", by_any_words=True)] == [*map(str, fields[names])]
