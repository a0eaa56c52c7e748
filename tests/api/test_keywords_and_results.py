"""What the public functions return, and what they refuse."""

from pathlib import Path

import pandas as pd
import pytest
from landforms import hills, placed

import terrad
from terrad import TerradError

DATA = Path(__file__).parents[2] / "data"
DEM = placed(hills((20, 20)), -20, 28)
DAY = {"start": "2025-12-23", "end": "2025-12-23", "linke": 3}
WEATHER = {"weather": DATA / "weather_nodes.csv", **DAY}


@pytest.mark.parametrize(
    ("function", "options", "names"),
    [
        (
            terrad.radiation_map,
            DAY,
            "crs transform labels times units get items keys values to_xarray zones zone_series",
        ),
        (terrad.build_mesh, {}, "crs x y z faces albedo to_xarray"),
        (terrad.forecast, WEATHER, "maps power times hindcast scores"),
        (terrad.find_sites, DAY, "maps suitability table exceedance"),
        (
            terrad.point_series,
            {"lon": -20, "lat": 28, **DAY},
            "series mountings losses exceedance horizon total to_pvlib to_xarray",
        ),
    ],
)
def test_a_result_shows_only_what_is_promised(function, options, names):
    result = function(dem=DEM, **options)
    assert {name for name in dir(result) if name[0] != "_"} == {"run", "plot", *names.split()}
    assert result.run["format"] == "terrad-run" and result.plot().axes


def test_a_result_never_shows_a_later_runs_values(tmp_path):
    options = {"output": tmp_path, "overwrite": True, "preview": False, **DAY}
    first, second = (terrad.radiation_map(DEM, albedo=a, **options) for a in (0.1, 0.9))
    assert second["global"].min() > 0
    with pytest.raises(TerradError, match="has been replaced"):
        first["global"]


def test_none_is_the_default():
    assert terrad.radiation_map(DEM, by=None, layers=None, **DAY).labels == ["2025-12"]
    assert list(terrad.forecast(DEM, map=None, layers=None, **WEATHER).maps) == ["global"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shadows": "no"}, "True or False"),
        ({"no_shadows": True}, "shadows=False"),
        ({"units": "MJ/m2"}, "nothing without sky= or stations= or climate= or weather="),
        ({"distance_weight": 0.0}, "nothing without sky= or stations= or weather="),
        ({"threads": True}, "whole number"),
        ({"stations": []}, "stations= is empty"),
        ({"climate": ""}, "climate= is empty"),
        ({"output": ""}, "output= is empty"),
        ({"climate": {"month": [1, 2]}}, "path, DataFrame.*given a dict"),
        ({"mask": pd.DataFrame({"a": [1]})}, "given a DataFrame"),
        ({"year": 2025.5}, "whole number"),
        ({"workers": 2, "scheduler": "a"}, "both set the cluster"),
        ({"gamma_pdc": -0.004}, "not a fraction"),
        ({"losses": 0.14}, "not a fraction"),
    ],
)
def test_a_value_that_would_be_misread_is_refused(options, message):
    with pytest.raises(TerradError, match=message):
        terrad.find_sites(DEM, **options)


def test_an_elevation_that_is_meant_above_the_ground_gets_a_note():
    high = terrad.Dem(DEM.elevation + 1000, DEM.transform, DEM.crs)
    notes = terrad.point_series(-20, 28, dem=high, elevation=10, **DAY).run["notes"]
    assert any("counts from the sea" in note for note in notes)
