"""Whether a raster holds heights, where they end, and whether its parts fit together."""

import re

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray
from affine import Affine
from landforms import hills, offsets, one_day, placed, plane
from raster_files import degrees, write_dem, write_raster
from rasterio.enums import ColorInterp

import terrad
from terrad import TerradError

DAY = "2025-12-21"
UTM = "EPSG:32632"
INSIDE = np.hypot(*offsets(50, 1)) < 16


def first_note(dem, **options):
    return one_day(dem, DAY, **options).run["notes"][0]


def advised(note):
    """The option at the end of a note, as keywords."""
    name, value = re.search(r"--([a-z-]+)=(\S+)\.$", note).groups()
    return {name.replace("-", "_"): float(value)}


def is_even(total, rel=0.003):
    return np.nanmax(total) == pytest.approx(np.nanmin(total), rel=rel)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("cell", "dtype"), [(30, "int16"), (2, "float32")])
def test_plain_terrain_and_islands_get_no_warning(tmp_path, seed, cell, dtype):
    z = hills((60, 70), seed, relief=cell)
    for heights in (z, np.maximum(z - 1000, 0)):
        path = write_dem(tmp_path / "dem.tif", placed(heights, cell=cell), dtype=dtype)
        assert "cloudless" in first_note(path)


@pytest.mark.parametrize("dtype", ["float32", "int16", "uint16"])
def test_an_alpha_band_marks_the_outside(tmp_path, dtype):
    dem = placed(INSIDE)
    path = write_raster(
        tmp_path / "dem.tif",
        [800 * INSIDE, 255 * INSIDE],
        dem.transform,
        dem.crs,
        dtype=dtype,
        alpha="YES",
    )
    with rasterio.open(path) as file:
        assert file.colorinterp[1] == ColorInterp.alpha
    total = one_day(path, DAY)["global_total"]
    assert (np.isfinite(total) == INSIDE).all() and is_even(total)


@pytest.mark.parametrize(
    ("height", "fill", "unit"),
    [(800, 0, None), (45, 0, None), (300, -999, "ft"), (60, 999, None), (2000, 1, None)],
)
def test_a_collar_is_noted_and_can_be_declared(tmp_path, height, fill, unit):
    z = np.where(INSIDE, height + (hills((50, 50)) - 1000) / 1000, fill)
    path = write_dem(tmp_path / "dem.tif", placed(z), unit=unit)
    note = first_note(path)
    assert "cliff of" in note and advised(note) == {"nodata": fill}
    total = one_day(path, DAY, **advised(note))["global_total"]
    assert (np.isfinite(total) == INSIDE).all() and is_even(total, 0.05)


def test_nodata_serves_an_array_and_a_height_that_is_refused():
    dem = placed(np.where(INSIDE, 800, 9999.0))
    with pytest.raises(TerradError, match="nodata=9999"):
        one_day(dem, DAY)
    assert is_even(one_day(dem, DAY, nodata=9999)["global_total"])


@pytest.mark.parametrize(
    ("level", "ripples"), [(58, 0.05), (-31.4, 0.12), (17, 0), (0.4, 0.02), (372, 0.1)]
)
def test_a_sea_that_is_not_at_zero_is_noted_and_can_be_declared(level, ripples):
    cone = 80 - 0.11 * np.hypot(*offsets(80))
    z = level + np.where(cone > 0, cone, np.random.default_rng(0).normal(0, ripples, cone.shape))
    options = {"surface": "horizontal", "start": DAY, "end": DAY, "linke": 3}
    note = terrad.find_sites(placed(z), **options).run["notes"][0]
    assert f"level expanse at {level:g} m" in note
    land = terrad.find_sites(placed(z), **options, **advised(note)).run["results"]["land_ha"]
    assert land == pytest.approx(np.pi * (80 / 0.11) ** 2 / 1e4, rel=0.03)


def test_a_hillshade_and_a_colour_table_are_noted_until_a_unit_is_given(tmp_path):
    shade = (180 + 8 * np.gradient(hills((50, 50), relief=30))[0]).clip(1, 254)
    grey = write_dem(tmp_path / "grey.tif", placed(shade), dtype="uint8")
    classes = write_dem(tmp_path / "classes.tif", placed(shade // 40), dtype="uint8")
    with rasterio.open(classes, "r+") as file:
        file.write_colormap(1, {n: (n, 0, 0) for n in range(8)})
    for path, sign in ((grey, "hillshade"), (classes, "colour table")):
        assert sign in first_note(path)
        assert sign not in first_note(path, z_unit="m")


@pytest.mark.parametrize(
    ("cell", "tilt", "unit", "step"), [(1, 6, None, 1), (5, 3, None, 1), (1, 4, "ft", 0.3)]
)
def test_rounding_that_makes_stairs_is_noted(tmp_path, cell, tilt, unit, step):
    z = plane(tilt, 200, 100, cell) / (0.3048 if unit else 1)
    assert f"rounded to {step} m" in first_note(
        write_dem(tmp_path / "a.tif", placed(z.round(), cell=cell), unit=unit)
    )
    assert "cloudless" in first_note(
        write_dem(tmp_path / "b.tif", placed(z.round(2), cell=cell), unit=unit)
    )


@pytest.mark.parametrize("offset", [33, -47.5, 4])
def test_surroundings_on_another_datum_are_moved(offset):
    survey = placed(plane(3, 160, 100, 1), cell=1)
    right, wrong = (placed(plane(3, 160, 60) + step) for step in (0, offset))
    result, expected = (one_day(survey, DAY, surroundings=region) for region in (wrong, right))
    assert result["global_total"] == pytest.approx(expected["global_total"], rel=0.003)
    assert f"{abs(offset):.1f} m {'above' if offset > 0 else 'below'}" in result.run["notes"][0]
    assert "cloudless" in expected.run["notes"][0]


def test_surroundings_in_feet_are_noted():
    region = placed(hills((60, 60)))
    assert "unit of height" in first_note(region, surroundings=placed(region.elevation / 0.3048))


def tile(folder, name, west, north, cell, shape, lift=0):
    """A part of one plane."""
    y, x = np.meshgrid(*((np.arange(n) + 0.5) * cell for n in shape), indexing="ij")
    z = 1500 + 0.3 * (north - y) + 0.1 * (west + x) + lift
    return write_raster(folder / name, z, Affine(cell, 0, 5e5 + west, 0, -cell, 52e5 + north), UTM)


@pytest.mark.parametrize("south", [(0, 0, 30, (8, 8)), (0, 0, 20, (12, 12))])
@pytest.mark.parametrize("survey", [(30, 210, 2, (10, 10)), (240, 240, 4, (120, 10))])
def test_a_mosaic_of_one_plane_has_no_seam(tmp_path, south, survey):
    for name, part in {"north": (0, 240, 30, (8, 8)), "south": south, "survey": survey}.items():
        tile(tmp_path, f"{name}.tif", *part)
    maps = one_day(tmp_path, DAY)
    assert is_even(maps["global_total"], 0.012) and np.isfinite(maps["global_total"]).all()
    assert "cloudless" in maps.run["notes"][0]


def test_tiles_on_one_grid_give_what_one_file_gives(tmp_path):
    z, corner = hills((16, 8), relief=20), Affine(30, 0, 5e5, 0, -30, 52e5 + 240)
    survey = tile(tmp_path, "survey.tif", 0, 246, 6, (1, 2))
    whole = write_raster(tmp_path / "whole.tif", z, corner, UTM)
    halves = [
        write_raster(tmp_path / f"{n}.tif", z[n : n + 8], corner @ Affine.translation(0, n), UTM)
        for n in (0, 8)
    ]
    one, two = (one_day([survey, *parts], DAY)["global_total"] for parts in ([whole], halves))
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize("second", [(0, 0, 30, (20, 20)), (60, 400, 5, (40, 40))])
def test_a_step_between_files_is_noted(tmp_path, second):
    tile(tmp_path, "a.tif", 0, 600, 30, (20, 20))
    tile(tmp_path, "b.tif", *second, lift=48)
    assert "differ by 48.0 m" in first_note(tmp_path)


@pytest.mark.parametrize(
    ("suffix", "driver"),
    [("xyz", "XYZ"), ("flt", "EHdr"), ("sdat", "SAGA"), ("gpkg", "GPKG"), ("grd", "GSBG")],
)
def test_a_folder_gives_tiles_of_any_format(tmp_path, suffix, driver):
    write_raster(tmp_path / "a.tif", np.full((16, 16), 90), Affine(1, 0, 5e5, 0, -1, 52e5), UTM)
    east = Affine(1, 0, 5e5 + 16, 0, -1, 52e5)
    rasterio.shutil.copy(
        write_raster(tmp_path / ".b.tif", np.full((16, 16), 90), east, UTM),
        tmp_path / f"b.{suffix}",
        driver=driver,
    )
    (tmp_path / "notes.txt").write_text("Flown in May.")
    maps = one_day(tmp_path, DAY, crs=UTM)
    assert np.isfinite(maps["global_total"]).sum() == 16 * 32
    assert maps.run["notes"][0].startswith("Left out of the DEM: notes.txt")


def test_netcdf_with_single_precision_axes(tmp_path):
    totals = []
    for kind in ("f4", "f8"):
        with netCDF4.Dataset(tmp_path / f"{kind}.nc", "w") as file:
            for name, start, count, unit in (
                ("lat", 46.5, 50, "north"),
                ("lon", 139.2, 70, "east"),
            ):
                file.createDimension(name, count)
                axis = file.createVariable(name, kind, name)
                axis[:], axis.units = start + np.arange(count) / 3600, f"degrees_{unit}"
            file.createVariable("elevation", "f4", ("lat", "lon"))[:] = hills((50, 70), relief=20)
        maps = one_day(tmp_path / f"{kind}.nc", DAY)
        totals.append(maps["global_total"])
    assert totals[0] == pytest.approx(totals[1], rel=0.01)


def test_one_huge_strip_is_named(tmp_path):
    profile = {"width": 45_000, "height": 45_000, "count": 1, "dtype": "float32", "crs": UTM}
    layout = {"blockysize": 45_000, "compress": "deflate", "sparse_ok": True, "bigtiff": "yes"}
    rasterio.open(
        tmp_path / "dem.tif", "w", transform=Affine(1, 0, 5e5, 0, -1, 52e5), **profile, **layout
    ).close()
    with pytest.raises(TerradError, match=r"one strip.*TILED=YES"):
        terrad.point_series(9.1, 46.8, dem=tmp_path / "dem.tif")


MONTHLY = np.linspace(0.1, 0.76, 12)


def dated(form, path, first):
    months = pd.date_range(f"2021-{first:02}", periods=12, freq="MS")
    values = np.broadcast_to(MONTHLY[months.month - 1, None, None], (12, 4, 4))
    if form in ("%Y-%m", "albedo_%b"):
        with rasterio.open(
            write_raster(path / "a.tif", values, degrees(8, 48, 1), 4326), "r+"
        ) as file:
            file.descriptions = months.strftime(form)
        return path / "a.tif"
    axis = ("month", months.month) if form == "month" else ("time", months)
    lat, lon = (
        ("lat", 47.5 - np.arange(4), {"units": "degrees_north"}),
        ("lon", 8.5 + np.arange(4), {"units": "degrees_east"}),
    )
    dataset = xarray.DataArray(values, [axis, lat, lon]).to_dataset(name="albedo")
    if form == "ends":
        ends = months + pd.DateOffset(months=1)
        dataset = dataset.assign_coords(time=ends).assign(
            time_bnds=(("time", "nv"), np.transpose([months, ends]))
        )
        dataset.time.attrs["bounds"], dataset.time.encoding["units"] = (
            "time_bnds",
            "days since 2000-01-01",
        )
    if form == "array":
        return dataset.albedo
    dataset.to_netcdf(path / "a.nc")
    return path / "a.nc"


@pytest.mark.parametrize("form", ["%Y-%m", "albedo_%b", "time", "month", "ends", "array"])
@pytest.mark.parametrize("first", [1, 10])
def test_each_band_serves_the_month_that_it_is_dated(tmp_path, form, first):
    got, expected = (
        terrad.point_series(10, 46, elevation=0, surface="90:180", linke=3, albedo=albedo).series
        for albedo in (dated(form, tmp_path, first), MONTHLY)
    )
    assert got["reflected"].to_numpy() == pytest.approx(expected["reflected"].to_numpy(), rel=1e-4)


def test_twelve_bands_of_fewer_months_are_refused(tmp_path):
    with rasterio.open(
        path := write_raster(tmp_path / "a.tif", np.full((12, 4, 4), 3), degrees(8, 48, 1), 4326),
        "r+",
    ) as file:
        file.descriptions = [f"{year}-07" for year in range(2010, 2022)]
    with pytest.raises(TerradError, match="one for each month"):
        terrad.point_series(10, 46, elevation=0, linke=path)


@pytest.mark.parametrize(("unit", "factor"), [("dm", 10), ("cm", 100)])
def test_heights_in_a_small_unit_are_doubted_and_can_be_said(tmp_path, unit, factor):
    z = hills((60, 70), 1, relief=30)
    stored = np.rint((z - z.min()) * 60 * factor / np.ptp(z)).astype("f4")
    path = write_dem(tmp_path / "dem.tif", placed(stored, cell=10), dtype="int16")
    metres = one_day(placed(stored * np.float32(1 / factor), cell=10), DAY)["global_total"]
    assert one_day(path, DAY, z_unit=unit)["global_total"] == pytest.approx(metres)
    assert "--z-unit dm or cm" in first_note(path)
