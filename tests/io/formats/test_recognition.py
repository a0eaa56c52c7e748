"""What ``--sky`` makes of files that it does not know, and the limits of archives and JSON."""

import gzip
import io
import tarfile
import zipfile

import numpy as np
import pytest
from synthetic_climate import GHI
from weather_files import clear_means, hours, write_era5, write_nodes

import terrad
from terrad import TerradError
from terrad.io import files as archive
from terrad.io.text import parse_json

MONTHS = "month,ghi\n" + "".join(f"{n},{value}\n" for n, value in enumerate(GHI, 1))


def point(sky, lon=30.0, lat=40.0, **options):
    return terrad.point_series(lon, lat, elevation=0, sky=sky, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"apples,pears\n1,2\n3,4\n", r"among apples, pears.*column=\['date=HEADER', 'ghi="),
        (b"date,rain\n2025-01-01,2\n", "no column for radiation.* among date, rain; give column="),
        (b'{"error": true, "reason": "busy"}', "JSON has the keys error, reason.*give a download"),
        (b"<html><body>429</body></html>", "HTML.*give PVGIS"),
        (bytes(range(256)), r"binary, and begins b'\\x00.*give a table"),
        (b"", "empty"),
        (b'{"inputs": {"location": {', "damaged or cut short"),
        (b"[" * 100_000, "limit of 32 levels"),
        (b"PK\3\4" + bytes(50), "zip.* damaged"),
        (gzip.compress(gzip.compress(MONTHS.encode())), "archive inside an archive"),
    ],
    ids=range(10),
)
def test_an_unknown_file_gets_one_line_with_what_was_found(tmp_path, content, message):
    (tmp_path / "file.dat").write_bytes(content)
    with pytest.raises(TerradError, match=f"file.dat.*{message}") as refusal:
        point(tmp_path / "file.dat")
    assert "\n" not in str(refusal.value)


def test_a_named_file_is_refused_where_a_folders_is_passed_over(tmp_path):
    (tmp_path / "months.csv").write_text(MONTHS)
    (tmp_path / "notes.txt").write_text("Bring an umbrella.\n")
    notes = point(tmp_path).run["notes"]
    assert "Read as table of months: months.csv." in notes
    assert "Passed over, having no sky for this area: notes.txt." in notes
    with pytest.raises(TerradError, match=r"notes\.txt"):
        point([tmp_path / "months.csv", tmp_path / "notes.txt"])


def test_unnamed_places_on_a_grid_are_a_model_and_others_stations(tmp_path):
    corners = [(x, y, 0) for x in (29.9, 30.1) for y in (39.9, 40.1)]
    for nodes, name in ((corners, "table of nodes"), (corners[::3], "station table")):
        path = write_nodes(tmp_path / "t.csv", hours("2025-06-01", 48), nodes, 0.5)
        assert point(path).run["results"]["sky_formats"] == {name: 1}


def test_an_option_for_another_kind_of_file_is_named(tmp_path):
    (tmp_path / "months.csv").write_text(MONTHS)
    notes = point(tmp_path / "months.csv", accumulation="mean").run["notes"]
    assert "Without effect on files of this kind: --accumulation." in notes


@pytest.mark.parametrize("packing", ["zip", "tar", "tar.gz"])
def test_an_archive_of_netcdf_is_read_whatever_its_name(tmp_path, packing):
    edges = hours("2025-06-01", 49)
    ssrd = 1800 * clear_means(edges, 10, 45)
    parts = [
        write_era5(tmp_path / f"{n}.nc", edges[1:][s], ssrd[s])
        for n, s in enumerate(np.s_[:24, 24:])
    ]
    packed = tmp_path / "download.nc"
    if packing == "zip":
        with zipfile.ZipFile(packed, "w") as file:  # Not deflated, so that the word shows.
            file.writestr("GRIB.txt", "From GRIB")
            for part in parts:
                file.write(part, part.name)
    else:
        with tarfile.open(packed, "w" + packing[3:].replace(".", ":")) as file:
            for part in parts:
                file.add(part, f"../{part.name}")
    assert point(packed, 10, 45).total == pytest.approx(ssrd.sum() / 3.6e6, rel=1e-3)


@pytest.mark.parametrize("packing", ["zip", "many", "gz", "two gz", "tar"])
def test_an_archive_past_the_limits_is_refused(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(archive, "MAX_UNPACKED", 50_000)
    monkeypatch.setattr(archive, "MAX_MEMBERS", 5)
    path, large = tmp_path / "a.bin", bytes(60_000)
    if packing in ("zip", "many"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
            for n, content in enumerate([large] if packing == "zip" else [b"1"] * 6):
                file.writestr(f"{n}.csv", content)
    elif packing == "tar":
        with tarfile.open(path, "w") as file:
            info = tarfile.TarInfo("a.csv")
            info.size = len(large)
            file.addfile(info, io.BytesIO(large))
    else:  # The size at the end of a gzip is only that of its last part.
        path.write_bytes(gzip.compress(large) + gzip.compress(b"1") * (packing == "two gz"))
    with pytest.raises(TerradError, match="the limits for an archive; unpack it"):
        point(path)


def test_json_is_limited_in_size_and_its_strings_have_no_depth(tmp_path, monkeypatch):
    text = '{"a": "\\"' + "[" * 99 + '\\\\", "b": [[1]]}'
    assert parse_json("x", text)["b"] == [[1]]
    monkeypatch.setattr("terrad.io.text.MAX_JSON_BYTES", 50)
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(TerradError, match=r"over the limit of .* for JSON"):
        point(tmp_path / "a.json")
