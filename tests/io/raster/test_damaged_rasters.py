"""A damaged raster gives a result or a one-line refusal, and nothing else on the terminal."""

import gzip
import os
import zipfile

import numpy as np
import pytest
from landforms import hills
from raster_files import degrees, write_netcdf, write_raster, write_vrt

import terrad

Z = hills((12, 14), relief=20).round()
CORNER = degrees(10, 46, 0.001)
#: Damaged copies of each form. Set it higher for a longer search.
COPIES = int(os.environ.get("TERRAD_DAMAGED_COPIES", "12"))
FORMS = [
    "plain.tif",
    "packed.tif",
    "a.asc",
    "a.img",
    "a.dat",
    "3.nc",
    "4.nc",
    "a.vrt",
    "a.zip",
    "a.gz",
]


def write(folder, name, values=Z):
    path = folder / name
    if path.suffix == ".nc":
        lon, lat = 10.0005 + np.arange(14) / 1000, 45.9995 - np.arange(12) / 1000
        kind = "NETCDF4" if name == "4.nc" else "NETCDF3_CLASSIC"
        return write_netcdf(path, lon, lat, {"z": values}, kind=kind)
    if path.suffix == ".vrt":
        write(folder, "plain.tif", values)
        return write_vrt(path, Z.shape, CORNER, 4326, {"plain.tif": (0, 0, *Z.shape)})
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(write(folder, "plain.tif", values), "a.tif")
        return path
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(write(folder, "plain.tif", values).read_bytes(), mtime=0))
        return path
    driver = {".asc": "AAIGrid", ".img": "HFA", ".dat": "ENVI"}.get(path.suffix, "GTiff")
    # A scale is written last, at the end of the file.
    packing = {"compress": "deflate", "scale": 0.5} if name == "packed.tif" else {}
    return write_raster(path, values, CORNER, 4326, driver=driver, **packing)


def attempt(dem, **options):
    """The global irradiance, or None after a clean refusal."""
    try:
        return terrad.instant_map(dem, "2025-06-21T10:00Z", **{"linke": 3, **options})["global"]
    except terrad.TerradError as error:
        assert "\n" not in str(error)
        return None


def flipped(data, rng):
    damaged = np.frombuffer(data, np.uint8).copy()
    places = rng.integers(0, min(len(data), rng.choice([300, len(data)])), rng.integers(1, 4))
    damaged[places] ^= rng.integers(1, 256, len(places), np.uint8)
    return damaged.tobytes()


@pytest.mark.parametrize("name", FORMS)
def test_a_file_cut_short_is_refused_or_still_whole(tmp_path, capfd, name):
    path = write(tmp_path, name)
    data, expected = path.read_bytes(), attempt(path)
    assert expected is not None
    for length in np.linspace(0, len(data) - 8, COPIES).astype(int):
        path.write_bytes(data[:length])
        got = attempt(path)
        assert got is None or got == pytest.approx(expected, rel=1e-4), length
    assert capfd.readouterr().err == ""


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FORMS)
def test_flipped_bytes_in_a_dem(tmp_path, capfd, name):
    path, rng = write(tmp_path, name), np.random.default_rng(1)
    data = path.read_bytes()
    for copy in range(COPIES):
        damaged = path.with_stem(f"copy{copy}")
        for sidecar in tmp_path.glob("a.[hp][dr][rj]"):
            damaged.with_suffix(sidecar.suffix).write_bytes(sidecar.read_bytes())
        damaged.write_bytes(flipped(data, rng))
        got = attempt(damaged)
        assert got is None or 0 <= np.nanmin(got) <= np.nanmax(got) < 1600
        if got is not None and path.suffix in (".zip", ".gz"):
            assert np.array_equal(got, attempt(path))
    assert capfd.readouterr().err == ""


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("option", "value"), [("albedo", 0.3), ("linke", 3), ("mask", 1), ("surroundings", 900)]
)
def test_flipped_bytes_in_the_other_rasters(tmp_path, capfd, option, value):
    dem = terrad.Dem(Z[:6, :6], degrees(10.002, 45.998, 0.0007), 4326)
    path, rng = write(tmp_path, "plain.tif", Z * 0 + value), np.random.default_rng(2)
    data = path.read_bytes()
    for _ in range(COPIES):
        path.write_bytes(flipped(data, rng))
        got = attempt(dem, **{option: path})
        assert got is None or 0 <= np.nanmin(got) <= np.nanmax(got) < 1600
    assert capfd.readouterr().err == ""
