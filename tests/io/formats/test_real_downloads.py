"""Files as their publishers send them, against sums of their own numbers [kWh/m²]."""

import pytest

import terrad

LISTED = {"station_list": "list.csv"}
DAVIS = -121.776, 38.536


def days(first, last):
    return {"start": first, "end": last}


DOWNLOADS = [
    ("weather/cds_zip_repacked.zip", (7, 51.25), {}, 21.934),
    ("weather/era5_edition1.grib", (7, 51.25), {}, 21.934),
    ("weather/era5land_every_4h.nc", (110.4, -7.5), {}, 5.513),
    ("weather/gfs_converted.nc", (-110.5, 32.25), days("2019-07-15", "2019-07-19"), 33.43),
    ("weather/gefs_converted.nc", (-110.5, 32), days("2019-05-16", "2019-05-19"), 32.30),
    ("weather/gfs_f027.grib2", (30, 0), {}, 2.141),
    ("weather/dwd_sis_forecast.cut.nc", (11.6, 50.9), {}, 4.672),
    ("weather/merra2.nc4", (6.25, 50.5), {}, 1.793),
    ("weather/cmip6_rsds_day.nc", (-104.765625, 38.94728), {}, 1883.2),
    ("stations/open_meteo_daily.csv", (13.4078, 52.548), {}, 1174.7),
    ("stations/WFJ.smet", (9.806384, 46.833332, 2690), days("2014-11-01", "2014-11-30"), 58.7),
    ("stations/etmgeg_260.cut.txt", (5.18, 52.1), LISTED, 1098.7),
    ("stations/INMET_A301.cut.CSV", (-34.959, -8.059), LISTED, 201.2),
    ("stations/cimis_hourly.csv", DAVIS, LISTED | days("2023-07-13", "2023-07-13"), 7.858),
    (
        "stations/cimis_langleys.cut.csv",
        DAVIS,
        LISTED | {"column": "date=column_1", "units": "Ly/day"},
        1695.9,
    ),
    ("stations/siar_aranjuez.csv", (-3.629, 40.04, 487), LISTED | {"year": 2004}, 1666.8),
    ("stations/dwd_daily", (8.554, 49.5063, 98), {}, 1253.3),
    ("stations/dwd_10min", (7.6969, 52.1344, 48), {}, 15.305),
    ("stations/IDCJAC0016_086338.cut.csv", (144.9816, -37.8255), LISTED, 1478.9),
    ("../sources/pvgis/tmy_45.000_8.000_2005_2023.epw", (8, 45), {}, 1435.9),
    ("../sources/pvgis/Monthlydata*", (11.126, 46.025), {"typical_year": True}, 1322.1),
    ("../sources/typical/703165TY.csv", (-160.517, 55.317), {}, 829.2),
    ("../sources/typical/daggett*", (-116.78, 34.85), {}, 2129.2),
    ("../sources/typical/SAM*", (-110.933, 32.117), {}, 2113.6),
    ("../sources/typical/USA_HI*", (-157.93, 21.32), {}, 1953.0),
    ("../sources/series/nsrdb_psm4*", (-108.54, 40.53), {}, 1827.4),
    ("../sources/series/cams_radiation_monthly.csv", (12.5251, 55.7906), {}, 279.63),
    ("../sources/grids/SARAH-SIS.nc", (6, 50.5), {}, 0.9865),
    ("../sources/grids/inca*", (15.425963, 47.04839), {}, 170.48),
]


@pytest.mark.parametrize(
    ("name", "place", "options", "total"), DOWNLOADS, ids=lambda v: str(v)[-24:]
)
def test_a_download_gives_its_own_sum(real_data, monkeypatch, name, place, options, total):
    monkeypatch.chdir(real_data / "downloads" / "stations")
    lon, lat, elevation = (*place, 10)[:3]
    zone = None if "cimis" in name else "UTC"
    given = {"sky": f"../{name}", "elevation": elevation, "timezone": zone, **options}
    assert terrad.point_series(lon, lat, **given).total == pytest.approx(total, rel=0.002)


@pytest.mark.parametrize(
    ("name", "place", "message"),
    [
        ("downloads/weather/cds_zip_as_sent_no_ssrd.nc", (-73.5, -40), "no surface shortwave"),
        ("downloads/weather/era5_first_noon_of_month.cut.nc", (13.35, 52.35), "single hours"),
        ("downloads/weather/era5_noon_only.cut.nc", (13.35, 52.35), "single hours"),
        ("sources/pvgis/Timeseries_28*", (-16.306, 28.482), "tilted by 26°"),
        ("sources/pvgis/printhorizon*", (8, 45), "horizon="),
        ("sources/open-meteo/open-meteo-*", (-120.5, 46.6), "no radiation"),
        ("sources/world/GSA_DNI*", (8, 45), "direct radiation"),
        ("dem/bigtujunga_30m.tif", (-118.2, 34.3), "heights"),
    ],
)
def test_a_download_without_level_sums_is_refused(real_data, name, place, message):
    with pytest.raises(terrad.TerradError, match=message):
        terrad.point_series(*place, sky=real_data / name)
