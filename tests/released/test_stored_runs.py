"""What users stored with a release opens, whole. ``program.py`` wrote each release's folder."""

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
RUNS = sorted(folder.name for folder in (HERE / "aa35836").iterdir())


@pytest.fixture(params=["aa35836", "8f8a0c9"])
def stored(request):
    return HERE / request.param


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
def test_the_program_still_writes_those_files_and_columns(now, stored, run):
    then, today = terrad.open_result(stored / run), terrad.open_result(now[0] / run)
    assert type(then) is type(today) and {*then.run["files"]} <= {*today.run["files"]}
    assert then.run["results"].keys() <= today.run["results"].keys()
    assert tables(then).keys() == tables(today).keys() - {"yield_winter"} != set()
    for name, table in tables(then).items():
        assert [column for column in tables(today)[name] if column in table] == list(table)


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_run_plots_pickles_and_shows_itself(stored, run):
    result = pickle.loads(pickle.dumps(terrad.open_result(stored / run)))
    assert result.plot().axes and type(result).__name__ in result._repr_html_()


def test_stored_values_are_those_that_other_readers_see(stored):
    maps = terrad.open_result(stored / "map")
    with rasterio.open(stored / "map" / "global.tif") as file:
        np.testing.assert_array_equal(maps["global"], file.read())
        assert (tuple(maps.labels), maps.transform) == (file.descriptions, file.transform)
    assert list(maps) == ["global", "global_total", "sun_hours", "sun_hours_total"]
    days = terrad.open_result(stored / "days")  # The clocks change on 30 March.
    assert days.times[[2, 3]].astype(str).tolist() == ["2025-03-29T23:00:00", "2025-03-30T22:00:00"]
    with xr.open_dataset(stored / "mesh" / "mesh.nc") as file:
        np.testing.assert_array_equal(terrad.open_result(stored / "mesh").z, file["mesh_node_z"])
    series, written = (
        terrad.open_result(stored / "point").series,
        pd.read_csv(stored / "point" / "series.csv"),
    )
    assert [time.isoformat() for time in series.index] == written["time"].tolist()
    assert series["global"].tolist() == written["global"].tolist()
    assert terrad.open_result(stored / "validate").stations["station"].tolist() == [
        "007",
        "=B",
        "NA",
    ]
    assert terrad.open_result(stored / "plants").power.index.levels[0].tolist() == [
        "=roof",
        "total",
    ]


def test_stored_files_serve_as_inputs(now, stored):
    day = {"start": "2025-06-21", "end": "2025-06-21", "elevation": 600}

    def total(folder, horizon):
        linke = folder / "linke" / "linke.csv"
        return terrad.point_series(9, 46.05, linke=linke, horizon=horizon, **day).total

    file = stored / "point" / "horizon.txt"
    heights = pd.DataFrame({"azimuth": range(360), "height": np.loadtxt(file)})
    assert total(stored, file) == pytest.approx(total(now[0], heights), rel=1e-4)


def test_a_stored_run_is_replaced_with_overwrite(now, stored, tmp_path):
    # A checkout gives files any times, and the first release's edits are known by theirs.
    folder = shutil.copytree(stored / "instant", tmp_path / "run", copy_function=shutil.copyfile)
    time = "2025-06-21T10:00Z"
    new = terrad.instant_map(now[1]["dem"], time, output=folder, overwrite=True, preview=False)
    assert {path.name for path in folder.iterdir()} == {"run.json", *new.run["files"]}
