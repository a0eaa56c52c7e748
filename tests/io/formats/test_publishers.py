"""Station tables as their networks publish them, with synthetic values."""

import numpy as np
import pandas as pd
import pytest
from weather_files import clear_means, hours

import terrad

LON, LAT = -121.8, 38.5
DAYS = pd.date_range("2023-07-10", periods=6)
SHARES = np.array([0.9, 0.4, 0.8, 0.3, 0.7, 0.6])
#: W/m² in each hour from midnight in the zone of -8 hours, and kWh/m² on each day.
HOURLY = clear_means(hours("2023-07-10T08", 145), LON, LAT) * SHARES.repeat(24)
DAILY = HOURLY.reshape(-1, 24).sum(axis=1) / 1000
ENDS = pd.date_range("2023-07-10 09:00", periods=144, freq="h")
STARTS = ENDS - pd.Timedelta(hours=9)


def rows(times, values, row):
    return "".join(row(time, value) + "\n" for time, value in zip(times, values, strict=True))


KNMI = "BRON: KNMI\n\nYYYYMMDD = Datum (YYYY=jaar) / Date (YYYY=year)\nQ = straling (in J/cm2)\n"
KNMI += f"# STN LON(east) LAT(north) ALT(m) NAME\n# 260 {LON} {LAT} 1.90 Synthetic\n"
USCRN = f"2.4 {LON} {LAT}"
FILES = {
    "TOA5 days": '"TOA5","A","CR1000"\n"TIMESTAMP","RECORD","Solar"\n'
    + '"TS","RN","MJ/m^2"\n"","","Tot"\n'
    + rows(DAYS.shift(1), DAILY, lambda t, v: f'"{t}",0,{3.6 * v:.3f}'),
    "KNMI days": f"{KNMI}# STN,YYYYMMDD,   SQ,    Q\n\n"
    + rows(DAYS, DAILY, lambda t, v: f"  260,{t:%Y%m%d},   11,{360 * v:5.0f}"),
    "KNMI hours": f"{KNMI}# STN,YYYYMMDD,   HH,    Q\n"
    + rows(ENDS.shift(-1), HOURLY, lambda t, v: f"260,{t:%Y%m%d},{t.hour + 1},{0.36 * v:.1f}"),
    "INMET": f"REGIAO:;NE\nLATITUDE:;{LAT}\nLONGITUDE:;{LON}\nALTITUDE:;11,3\n".replace(".", ",")
    + "Data;Hora UTC;PRECIPITAÇÃO TOTAL, HORÁRIO (mm);RADIACAO GLOBAL (Kj/m²);\n"
    + rows(ENDS, HOURLY, lambda t, v: f"{t:%Y/%m/%d;%H%M} UTC;,8;{round(3.6 * v) or ''};"),
    "CIMIS hours": "Stn Id,Stn Name,CIMIS Region,Date,Hour (PST),Sol Rad (Ly/day),qc,Wind,qc\n"
    + rows(
        STARTS, HOURLY, lambda t, v: f"6,A,B,{t:%m/%d/%Y},{t.hour + 1:02}00,{v / 0.48426:.0f}, ,1,Y"
    ),
    "CIMIS days": "Stn Id,Date,Sol Rad (W/sq.m)\n"
    + rows(DAYS, DAILY, lambda t, v: f"6,{t:%m/%d/%Y},{v / 0.024:.1f}"),
    "langleys": "id,date,rs (langleys)\n" + rows(DAYS, DAILY, lambda t, v: f"6,{t:%F},{86.04 * v}"),
    "SIAR": "IdProvincia;IdEstacion;Fecha;Año;Dia;Radiación (MJ/m2)\n"
    + rows(DAYS, DAILY, lambda t, v: f"28;6;{t:%d/%m/%Y;%Y;%j};{3.6 * v:.2f}".replace(".", ",")),
    "BoM": "Bureau of Meteorology station number,Year,Month,Day,"
    + "Daily global solar exposure (MJ/m*m)\n"
    + rows(DAYS, DAILY, lambda t, v: f"000006,{t:%Y,%m,%d},{3.6 * v:.2f}"),
    "USCRN days": rows(
        DAYS, DAILY, lambda t, v: f"53131 {t:%Y%m%d} {USCRN} 1 1 1 1 0 {3.6 * v:.2f} C" + " 0" * 16
    ),
    "USCRN hours": rows(
        ENDS,
        HOURLY,
        lambda t, v: f"53131 {t:%Y%m%d %H%M} 20230101 0000 {USCRN} 1 1 1 1 0 {v:.0f} 0" + " 0" * 23,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_each_day_gets_its_own_sum(tmp_path, name):
    (path := tmp_path / "6.txt").write_text(FILES[name], encoding="utf-8")
    given = {}
    if not name.startswith(("KNMI", "INMET", "USCRN")):  # These say where they are.
        given["station_list"] = pd.DataFrame({"id": [6], "lon": LON, "lat": LAT})
    series = terrad.point_series(LON, LAT, stations=path, by="day", **given).series
    assert [time.day for time in series.index] == list(DAYS.day)
    assert series["global"].to_numpy() == pytest.approx(DAILY, rel=0.005)


def test_a_station_that_moved_stands_at_its_last_place(tmp_path):
    (tmp_path / "produkt_05906.txt").write_text(
        "STATIONS_ID;MESS_DATUM;FG_STRAHL;eor\n"
        + rows(DAYS, DAILY, lambda t, v: f"5906;{t:%Y%m%d};{360 * v:.0f};eor")
    )
    (tmp_path / "Metadaten_Geraete_05906.txt").write_text("Stations_ID;Geraet\n5906;CM5\n")
    (tmp_path / "Metadaten_Geographie_05906.txt").write_text(
        "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;von_datum;bis_datum;Stationsname\n"
        f"5906;900;{LAT + 0.2};{LON};17580101;19750813;A\n5906;0;{LAT};{LON};19750814; ;A\n"
    )
    result = terrad.point_series(LON, LAT, elevation=0, stations=tmp_path)
    assert result.total == pytest.approx(DAILY.sum(), rel=0.002)
    assert "before 1975-08-14" in result.run["notes"][0]
    assert not any("Geraete" in note for note in result.run["notes"])
