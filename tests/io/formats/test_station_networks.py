"""Station files as weather services publish them."""

import numpy as np
import pandas as pd
import pytest
from requests_for_sky import records_of
from synthetic_stations import HERE, clear_sky, sums

from terrad import point_series


def read_dwd(folder, header, rows):
    """The one record of a product file with these columns, whose rows start with the stamp."""
    lines = [f"STATIONS_ID;MESS_DATUM;QN_592;{header};eor"]
    lines += [
        f"       1420;{stamp};    1;{';'.join(f'{v:8}' for v in values)};eor"
        for stamp, *values in rows
    ]
    (folder / "produkt.txt").write_text("\n".join(lines) + "\n")
    (folder / "list.csv").write_text(
        "Stations_id;Stationshoehe;geoBreite;geoLaenge\n1420;500;46;8\n"
    )
    (record,) = records_of(stations=folder, timezone="UTC")
    assert record.place == HERE
    return record


def test_dwd_days_are_in_joules_per_square_centimetre_and_hours(tmp_path):
    rows = [(20200601, 432.0, 1728.0, 6.0), (20200602, -999, 864.0, 1.2)]
    values = read_dwd(tmp_path, "FD_STRAHL;FG_STRAHL;SD_STRAHL", rows).series
    assert values("ghi") == pytest.approx([200, 100])
    assert values("dhi") == pytest.approx([50, np.nan], nan_ok=True)
    assert values("sunshine") == pytest.approx([0.25, 0.05])


@pytest.mark.parametrize(
    ("header", "form", "minutes", "half_sunny"),
    [
        ("FD_LBERG;FG_LBERG;SD_LBERG", "%Y%m%d%H:%M", 60, 30),
        ("DS_10;GS_10;SD_10", "%Y%m%d%H%M", 10, 0.083),
    ],
)
def test_dwd_times_end_their_intervals(tmp_path, header, form, minutes, half_sunny):
    edges = pd.date_range("2020-06-01 00:26", "2020-06-04 00:26", freq=f"{minutes}min", unit="s")
    flux = 600 * sums(clear_sky(edges.to_numpy(), minutes=1)) * 60 / minutes
    joules = (flux * minutes * 60 / 1e4).round(3)
    sunshine = half_sunny * (flux > 100)
    rows = zip(edges[1:].strftime(form), joules / 2, joules, sunshine, strict=True)
    record = read_dwd(tmp_path, header, rows)
    assert (record.intervals.starts == edges[:-1]).all()
    assert record.series("ghi") == pytest.approx(flux, abs=0.01)
    assert record.series("dhi") == pytest.approx(flux / 2, abs=0.01)
    assert record.series("sunshine") == pytest.approx(0.5 * (flux > 100), abs=0.003)


def test_a_surfrad_day_serves_as_a_sky(real_data):
    import pvlib

    path = real_data / "minute" / "surfrad-slv16001.dat"
    measured = pvlib.iotools.read_surfrad(path)[0]["ghi"].clip(lower=0).sum() / 60_000
    result = point_series(-105.92, 37.7, elevation=2317, stations=path, timezone="UTC")
    assert result.total == pytest.approx(measured, rel=0.005)
