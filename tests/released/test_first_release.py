"""What users wrote for, and stored with, the first release."""

import pickle
import runpy
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import terrad

HERE = Path(__file__).parent
STORED = HERE / "aa35836"
RUNS = sorted(folder.name for folder in STORED.iterdir())


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    """The folder in which this release has run the program, with its variables."""
    with chdir(folder := tmp_path_factory.mktemp("program")):
        return folder, runpy.run_path(str(HERE / "program.py"))


def tables(result):
    """Every value of a result, as DataFrames by name."""
    names = "series mountings power table scores stations sunshine diffuse".split()  # noqa: SIM905
    found = {name: getattr(result, name, None) for name in names}
    maps = result if isinstance(result, terrad.Maps) else getattr(result, "maps", None)
    for name, values in (maps or {}).items():
        found[name] = pd.DataFrame(values.reshape(-1, 12 * 14))
    if maps:
        found["times"] = pd.DataFrame({"time": maps.times, "label": maps.labels})
    if hasattr(result, "faces"):
        found["triangles"] = pd.DataFrame(np.c_[result.x, result.y, result.z][result.faces.ravel()])
    return {name: table for name, table in found.items() if table is not None}


@pytest.mark.parametrize("run", RUNS)
def test_the_program_still_writes_the_same_files_columns_and_values(now, run):
    then, today = terrad.open_result(STORED / run), terrad.open_result(now[0] / run)
    added = {"suitability.tif", "suitability.qml"}
    assert then.run["files"] == [name for name in today.run["files"] if name not in added]
    assert type(then) is type(today)
    for part in ("settings", "results"):
        assert then.run[part].keys() <= today.run[part].keys()
    assert tables(then).keys() == tables(today).keys() != set()
    for name, table in tables(then).items():
        again = tables(today)[name]
        assert [column for column in again if column in table] == list(table)
        if run == "site" and name != "times":
            continue  # Its tilt now serves the rows, and its sites have the size asked for.
        if name == "mountings":  # Trackers now lie on the slope.
            table, again = (t.drop(["single-axis", "east-west-axis"]) for t in (table, again))
        # Tables are rounded. Under a real sky, a cell now has its own hours of cloud.
        slack = 6e-3 * table.max(axis=None) if isinstance(table.columns, pd.RangeIndex) else 0.02
        pd.testing.assert_frame_equal(table, again, rtol=3e-3, atol=min(slack, 1.5), obj=name)


def test_the_level_axis_gives_the_first_releases_trackers(now):
    then = terrad.open_result(STORED / "point")
    options = {"surface": "30:180", "follow_slope": False, **now[1]["plain"]}
    today = terrad.point_series(now[1]["LON"], now[1]["LAT"], dem=now[0] / "dem.tif", **options)
    pd.testing.assert_frame_equal(then.mountings, today.mountings, rtol=3e-3, atol=0.02)


def test_a_sites_yield_is_still_about_that_of_the_first_release(now):
    then, today = (terrad.open_result(folder / "site") for folder in (STORED, now[0]))
    gain = today.maps["yield"] / then.maps["yield"]
    print(np.percentile(gain, [0, 5, 50, 95, 100]))
    assert np.median(gain) == pytest.approx(1, abs=0.01) and gain.min() > 0.97


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_run_plots_pickles_and_shows_itself(run):
    result = pickle.loads(pickle.dumps(terrad.open_result(STORED / run)))
    assert result.plot().axes and type(result).__name__ in result._repr_html_()


def test_stored_values_are_those_that_other_readers_see():
    maps = terrad.open_result(STORED / "map")
    with rasterio.open(STORED / "map" / "global.tif") as file:
        np.testing.assert_array_equal(maps["global"], file.read())
        assert (tuple(maps.labels), maps.transform) == (file.descriptions, file.transform)
    assert list(maps) == ["global", "global_total", "sun_hours", "sun_hours_total"]
    days = terrad.open_result(STORED / "days")  # The clocks change on 30 March.
    assert days.times[[2, 3]].astype(str).tolist() == ["2025-03-29T23:00:00", "2025-03-30T22:00:00"]
    with xr.open_dataset(STORED / "mesh" / "mesh.nc") as file:
        np.testing.assert_array_equal(terrad.open_result(STORED / "mesh").z, file["mesh_node_z"])
    series, written = (
        terrad.open_result(STORED / "point").series,
        pd.read_csv(STORED / "point" / "series.csv"),
    )
    assert [time.isoformat() for time in series.index] == written["time"].tolist()
    assert series["global"].tolist() == written["global"].tolist()
    assert terrad.open_result(STORED / "validate").stations["station"].tolist() == [
        "007",
        "=B",
        "NA",
    ]
    assert terrad.open_result(STORED / "plants").power.index.levels[0].tolist() == [
        "=roof",
        "total",
    ]


def test_stored_files_serve_as_inputs(now):
    day = {"start": "2025-06-21", "end": "2025-06-21", "elevation": 600}

    def total(folder):
        inputs = {
            "linke": folder / "linke" / "linke.csv",
            "horizon": folder / "point" / "horizon.txt",
        }
        return terrad.point_series(9, 46.05, **inputs, **day).total

    assert total(STORED) == pytest.approx(total(now[0]), rel=1e-4)


def test_a_stored_run_is_replaced_with_overwrite(now, tmp_path):
    folder = shutil.copytree(STORED / "site", tmp_path / "site")
    terrad.build_mesh(now[1]["dem"], output=folder, overwrite=True, preview=False)
    assert {path.name for path in folder.iterdir()} == {"mesh.nc", "mesh.qml", "run.json"}
