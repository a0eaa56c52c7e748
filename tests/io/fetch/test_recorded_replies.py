"""The stand-in with the services' recorded replies and real tiles in place of its own."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from stand_in import GLO_30, GLO_90, NOMINATIM, OPEN_METEO, POWER, PVGIS, WORLDCOVER, Answer, Island

import terrad

QUICK = {"margin": 0, "preview": False}


@pytest.fixture
def recorded(services, real_data):
    """The folder of recordings. The stand-in has the real lists of tiles, and no water masks."""
    folder = real_data / "sources"
    for host, metres in ((GLO_30, 30), (GLO_90, 90)):
        packed = (folder / "copernicus" / f"glo{metres}_tiles.txt.gz").read_bytes()
        services.files |= {(host, "tileList"): gzip.decompress(packed), (host, "WBM"): None}
    services.files[PVGIS, ""] = (folder / "pvgis" / "MRcalc_45_8.json").read_bytes()
    return folder


def transcribed(recorded, service, status):
    cases = json.loads((recorded / "replies" / "transcribed.json").read_text(encoding="utf-8"))
    return [
        Answer(status, c["body"]) for c in cases if (c["service"], c["status"]) == (service, status)
    ]


def same_heights(dem, source):
    """Whether a DEM has the height of each cell of a source that lies on it."""
    with rasterio.open(dem) as ours, rasterio.open(source) as theirs:
        rows, cols = np.indices(theirs.shape)
        col, row = ~ours.transform @ (theirs.transform @ (cols + 0.5, rows + 0.5))
        on = (row > 0) & (row < ours.height) & (col > 0) & (col < ours.width)
        assert on.sum() > 1000
        found = ours.read(1)[row[on].astype(int), col[on].astype(int)]
        return np.allclose(found, theirs.read(1)[on], atol=0.01, rtol=0)


@pytest.mark.parametrize(
    ("bounds", "tiles"),
    [
        (
            (-118.05, 33.95, -117.95, 34.05),
            {f"10_N{33 + n // 2}_00_W{118 + n % 2}": f"los_angeles_tile_{n}.tif" for n in range(4)},
        ),
        ((-147.75, 64.75, -147.65, 64.85), {"10_N64_00_W148": "fairbanks_tile_0.tif"}),
        (
            (42.96, 40.46, 43.04, 40.54),
            {"10_N40_00_E042": "glo_30_left.tif", "30_N40_00_E043": "glo_90_right.tif"},
        ),
    ],
)
def test_real_tiles_keep_their_heights(services, recorded, tmp_path, bounds, tiles):
    for part, name in tiles.items():
        host = GLO_30 if part.startswith("10") else GLO_90
        services.files[host, part] = (recorded / "copernicus" / name).read_bytes()
    fetched = terrad.fetch(bounds=bounds, output=tmp_path / "out", **QUICK)
    assert all(same_heights(fetched.dem, recorded / "copernicus" / name) for name in tiles.values())
    with rasterio.open(fetched.dem) as file:
        assert np.isfinite(file.read(1)).all()


def test_nominatim_and_pvgis(services, recorded, tmp_path):
    replies = recorded / "replies"
    services.island = Island(-73.9935, 40.7505, 0.05)
    services.files[NOMINATIM, ""] = (replies / "nominatim_madison_square_garden.txt").read_bytes()
    blocked = Answer(429, (replies / "nominatim_over_limit.txt").read_bytes())
    services.fail(NOMINATIM, blocked)
    services.fail(PVGIS, *transcribed(recorded, "PVGIS", 500), *transcribed(recorded, "PVGIS", 400))
    fetched = terrad.fetch("Madison Square Garden", output=tmp_path / "out", **QUICK)
    assert fetched.place.startswith("Madison Square Garden, West 31st Street")
    assert "PVGIS kept its horizon" in "".join(fetched.run["notes"])
    rows = json.loads(services.files[PVGIS, ""])["outputs"]["monthly"]
    point = terrad.point_series(-73.99, 40.75, elevation=0, sky=fetched.climate, typical_year=True)
    assert point.total == pytest.approx(sum(row["H(h)_m"] for row in rows) / 19, rel=0.003)

    services.files[NOMINATIM, ""] = (replies / "nominatim_no_results.txt").read_bytes()
    with pytest.raises(terrad.TerradError, match="no place called"):
        terrad.fetch("Atlantis", output=tmp_path / "none")
    services.fail(NOMINATIM, blocked._replace(status=403))
    with pytest.raises(terrad.TerradError, match=r"403 \(Bandwidth limit exceeded\)"):
        terrad.fetch("Lesvos", output=tmp_path / "none")


def test_power_in_megajoules_and_its_errors(services, recorded, real_data, tmp_path):
    services.island = Island(23.25, 37.25, 0.03)
    options = {"bounds": services.island.bounds, "output": tmp_path / "out", **QUICK}
    (services.files[PVGIS, ""],) = transcribed(recorded, "PVGIS", 400)
    reasons = ("10 degree range", "NOT_A_PARAM", "Field required")
    for answer, reason in zip(transcribed(recorded, "POWER", 422), reasons, strict=True):
        services.fail(POWER, answer)
        with pytest.raises(terrad.TerradError, match=f"NASA POWER .* 422 .*{reason}"):
            terrad.fetch(**options)

    (path,) = (real_data / "power").glob("POWER_Regional_Monthly_2022*.json")
    region = json.loads(path.read_text())
    services.files[POWER, ""] = point = {**region.pop("features")[0], **region, "type": "Feature"}
    table = pd.read_csv(terrad.fetch(**options).climate)
    given = point["properties"]["parameter"]
    assert table["ghi (kWh/m2/month)"][1] == round(
        given["ALLSKY_SFC_SW_DWN"]["202202"] * 28 / 3.6, 2
    )
    assert table["temp_air"].tolist() == list(given["T2M"].values())[:12]
    assert terrad.point_series(23.25, 37.25, elevation=0, sky=table).total > 1500


def test_worldcover_and_open_meteo(services, recorded, tmp_path):
    tile = recorded / "land" / "ESA_WorldCover_10m_2021_v200_N00E006_Map.tif"
    services.island = Island(6.7, 0.33, 0.03)  # Over the town of São Tomé.
    services.files[WORLDCOVER, "N00E006"] = tile.read_bytes()
    reply = recorded / "open-meteo" / "forecast_hourly_50N_10E.json"
    services.files[OPEN_METEO, ""] = reply.read_bytes()
    services.fail(OPEN_METEO, *transcribed(recorded, "Open-Meteo", 429))
    bounds, wanted = (6.68, 0.31, 6.72, 0.35), {"land_cover": True, "forecast": True}
    fetched = terrad.fetch(bounds=bounds, output=tmp_path / "out", **wanted, **QUICK)

    with rasterio.open(fetched.land_cover) as ours, rasterio.open(tile) as theirs:
        classes, pixels = ours.read(1), theirs.read(1, window=theirs.window(*ours.bounds))
    for number in (10, 30, 50):
        assert np.mean(classes == number) == pytest.approx(np.mean(pixels == number), abs=0.03)
    assert len(services.asked(WORLDCOVER)) < 5
    totals = [terrad.point_series(10, 50, sky=sky).total for sky in (fetched.forecast, reply)]
    assert totals[0] == totals[1] > 0
