"""One synthetic year, with clear mornings and cloudy afternoons, as each publisher writes it."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pvlib

LON, LAT, HEIGHT, ZONE = 77.2, 28.6, 216, 5.5
HOUR = pd.Timedelta(hours=1)


@cache
def minutes():
    """The truth, from pvlib: every 5 minutes, from just before the year to just after it."""
    times = pd.date_range("2020-12-30 00:02:30", "2022-01-03", freq="5min", tz="UTC")
    sun = pvlib.solarposition.ephemeris(times, LAT, LON)
    clear = pvlib.clearsky.simplified_solis(sun["elevation"], 0.15)
    cloud = np.clip((sun["solar_time"] - 11.5) / 3, 0, 0.7)
    table = pd.DataFrame({"dni": clear["dni"] * (1 - cloud), "dhi": clear["dhi"] * (1 + cloud)})
    table["beam"] = table["dni"] * np.maximum(np.cos(np.radians(sun["zenith"])), 0)
    table["ghi"] = table["beam"] + table["dhi"]
    return table.join(sun[["zenith", "azimuth"]]).fillna(0)


def on_plane(table, tilt, azimuth, model="isotropic"):
    parts = (table[name] for name in ("zenith", "azimuth", "dni", "ghi", "dhi"))
    return pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, *parts, dni_extra=1367, albedo=0.2, model=model
    ).fillna(0)


@cache
def truth():
    """kWh/m² in the year, on the horizontal and on walls facing east and west."""
    year = minutes().loc["2021"]
    walls = (on_plane(year, 90, azimuth)["poa_global"] for azimuth in (90, 270))
    return [series.sum() / 12_000 for series in (year["ghi"], *walls)]


def means(zone=ZONE, step="1h"):
    """The year's means, by the start of each step on the clock of a zone."""
    table = minutes().tz_localize(None).shift(freq=zone * HOUR)
    return table.resample(step).mean().loc["2021"].round(2)


def instants(past, zone=0.0, step="1h"):
    """The year's values at so many minutes ``past`` the start of each step."""
    starts = pd.date_range("2021", "2022", freq=step, inclusive="left")
    wanted = (starts + pd.Timedelta(minutes=past) - zone * HOUR).as_unit("s").asi8
    table = minutes()
    known = table.index.as_unit("s").asi8
    return pd.DataFrame({c: np.interp(wanted, known, table[c]) for c in table}, starts).round(2)


def mixed(time):
    """The year that a typical year takes a month from. February's is a leap year."""
    return 2002 + time.month * 3 % 17


def lines(head, table, row, foot=()):
    return "\n".join([*head, *(row(r.Index, r) for r in table.itertuples()), *foot]) + "\n"


def _epw(table, zone, comment):
    head = [
        f"LOCATION,Synthetic,-,IND,made up,0,{LAT},{LON},{zone},{HEIGHT}",
        *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"),
        *("HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", f"COMMENTS 2,{comment}"),
        "DATA PERIODS,1,1,Data,Sunday,1/1,12/31",
    ]
    return lines(
        head,
        table,
        lambda t, r: (
            f"{mixed(t)},{t.month},{t.day},{t.hour + 1},60,?9,25,9,50,99000,0,0,300,"
            f"{r.ghi},{r.dni},{r.dhi},0,0,0,0,0,3,5,5,9,9,9,9,0,0,0,88,999,0,0"
        ),
    )


def epw():
    return _epw(means(), ZONE, "none")


def pvgis_epw():
    return _epw(instants(10), 1, "Irradiance Time Offset (h):-0.8333")


def tmy3():
    head = [
        f'1,"SYNTHETIC, THE",XX,{ZONE},{LAT},{LON},{HEIGHT}',
        "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2)",
    ]
    return lines(
        head,
        means(),
        lambda t, r: f"{t:%m/%d}/{mixed(t)},{t.hour + 1:02}:00,0,{r.ghi},{r.dni},{r.dhi}",
    )


_PVGIS = [f"Latitude (decimal degrees):\t{LAT}", f"Longitude (decimal degrees):\t{LON}"]
_LEGEND = ["", "T2m: 2-m air temperature (degree Celsius)", "", "PVGIS (c) European Union"]


def pvgis_tmy(offset=("Irradiance Time Offset (h): 0.4",)):
    head = [*_PVGIS, *offset, "month,year", *(f"{m},2010" for m in range(1, 13))]
    return lines(
        [*head, "time(UTC),T2m,G(h),Gb(n),Gd(h)"],
        instants(24),
        lambda t, r: f"{mixed(t)}{t:%m%d:%H%M},25,{r.ghi},{r.dni},{r.dhi}",
        _LEGEND,
    )


def pvgis_old_tmy():
    return pvgis_tmy(())


def _pvgis_json(outputs, horizon=False, **inputs):
    location = {"latitude": LAT, "longitude": LON, "elevation": HEIGHT}
    location |= inputs.pop("location", {})
    inputs = {"location": location, "meteo_data": {"use_horizon": horizon}, **inputs}
    return json.dumps({"inputs": inputs, "outputs": outputs})


def pvgis_tmy_json(horizon=False):
    rows = [
        {"time(UTC)": f"{mixed(r.Index)}{r.Index:%m%d:%H%M}", "G(h)": r.ghi, "Gd(h)": r.dhi}
        for r in instants(24).itertuples()
    ]
    return _pvgis_json({"tmy_hourly": rows}, horizon, location={"irradiance_time_offset": 0.4})


def _components(tilt, azimuth):
    plane = on_plane(instants(10), tilt, 180 + azimuth, "haydavies")
    return plane[["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]].round(2)


def pvgis_hourly(tilt=0, azimuth=0):
    head = [*_PVGIS, "", f"Slope: {tilt} deg. ", f"Azimuth: {azimuth} deg. "]
    return lines(
        [*head, "time,Gb(i),Gd(i),Gr(i),Int"],
        _components(tilt, azimuth),
        lambda t, r: f"{t:%Y%m%d:%H}10,{r[1]},{r[2]},{r[3]},0.0",
        _LEGEND,
    )


def pvgis_gentle():
    return pvgis_hourly(6, 20)


def pvgis_steep_json():
    rows = [
        {"time": f"{r[0]:%Y%m%d:%H}10", "Gb(i)": r[1], "Gd(i)": r[2], "Gr(i)": r[3]}
        for r in _components(40, -60).itertuples()
    ]
    fixed = {"slope": {"value": 40}, "azimuth": {"value": -60}}
    return _pvgis_json({"hourly": rows}, mounting_system={"fixed": fixed})


def nsrdb():
    head = [
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        f"NSRDB,1,{LAT},{LON},0,{HEIGHT},{ZONE}",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,DNI,DHI,GHI,Surface Albedo,,",
    ]
    return lines(
        head,
        instants(0, step="30min"),
        lambda t, r: (
            f"2021,{t.month},{t.day},{t.hour},{t.minute},999,{r.dni},{r.dhi},{r.ghi},0.35,,"
        ),
    )


def sam():
    head = ["Source,lat,lon,tz,elev", f"TMY2,{LAT},{LON},{ZONE},{HEIGHT}"]
    return lines(
        [*head, "Year,Month,Day,Hour,DNI,DHI,Tdry"],
        means(),
        lambda t, r: f"1990,{t.month},{t.day},{t.hour},{r.dni},{r.dhi},25",
    )


def cams(reference="Universal time (UT)", table=None):
    head = [
        f"# Latitude (positive North, ISO 19115): {LAT}",
        f"# Longitude (positive East, ISO 19115): {LON}",
        f"# Altitude (m): {HEIGHT}",
        f"# Time reference: {reference}",
        "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s",
        "# Observation period;TOA;Clear sky GHI;GHI;BHI;DHI",
    ]
    return lines(
        head,
        means(0, "15min") if table is None else table,
        lambda t, r: (
            f"{t:%FT%T}.0/{t + HOUR / 4:%FT%T}.0;0;250;{r.ghi / 4};{r.beam / 4};{r.dhi / 4}"
        ),
    )


def cams_solar_time():
    table = minutes().tz_localize(None)
    equation = pvlib.solarposition.equation_of_time_spencer71(table.index.day_of_year)
    table.index += pd.to_timedelta(4 * LON + equation, "min")
    return cams("True solar time (TST)", table.resample("15min").mean().loc["2021"].round(2))


def open_meteo_reply(lon=LON, scale=1.0, unix=False):
    table = means()
    ends = table.index + HOUR
    times = (ends - ZONE * HOUR).as_unit("s").asi8 if unix else ends.strftime("%FT%H:%M")
    hourly = {"time": times.tolist(), "wind_speed_10m": [18] * len(table)}
    for name, column in (("shortwave", "ghi"), ("direct", "beam")):
        hourly[f"{name}_radiation"] = [*(scale * table[column][:-3]), None, None, None]
    about = {"latitude": LAT, "longitude": lon, "utc_offset_seconds": 19800, "elevation": HEIGHT}
    return about | {"hourly_units": {"wind_speed_10m": "km/h"}, "hourly": hourly}


def open_meteo_json():
    return json.dumps(open_meteo_reply(unix=True))


def open_meteo_csv():
    head = [
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        f"{LAT},{LON},{HEIGHT},19800,Asia/Kolkata,IST",
        "",
        "time,shortwave_radiation_instant (W/m²),diffuse_radiation_instant (W/m²)",
    ]
    foot = ["", "time,shortwave_radiation_sum (MJ/m²)", "2021-01-01,1"]
    return lines(head, instants(0, ZONE), lambda t, r: f"{t:%FT%H:%M},{r.ghi},{r.dhi}", foot)


def solargis(first="Date"):
    head = [
        "#File type: Solargis_TS60",
        *(f"#Latitude: {LAT}", f"#Longitude: {LON}", f"#Elevation: {HEIGHT}.0 m a.s.l."),
        "#Time - Time of measurement, time reference UTC+5:30, time step 60 min",
        "#GHI - Global horizontal irradiation [Wh/m2], no data value -9",
        *("#Data:", f"{first};Time;GHI;DNI;DIF;GTI"),
    ]

    def row(t, r):
        day = f"{t:%d.%m.%Y}" if first == "Date" else t.day_of_year
        return f"{day};{t.hour}:30;{r.ghi};{r.dni};{r.dhi};999"

    return lines(head, means(), row)


def solargis_tmy():
    return solargis("Day")


def solargis_json():
    table = means()
    data = {
        "DATETIME": (table.index + HOUR / 2).strftime("%FT%T+05:30").tolist(),
        "GHI": (0.8 * table["ghi"]).tolist(),
        "GHI_NOSHD": table["ghi"].tolist(),
        "DIF_NOSHD": table["dhi"].tolist(),
    }
    site = {"latitude": LAT, "longitude": LON, "elevation": HEIGHT}
    return json.dumps({"site": site, "metadata": {}, "data": data})


def solcast():
    return lines(
        ["PeriodEnd,PeriodStart,Period,Dhi,Dni,Ghi,GtiFixedTilt"],
        means(0),
        lambda t, r: f"{t + HOUR:%FT%T}Z,{t:%FT%T}Z,PT60M,{r.dhi},{r.dni},{r.ghi},999",
    )


def solcast_json():
    rows = [
        {"ghi": r.ghi, "dhi": r.dhi, "period_end": f"{r.Index + HOUR:%FT%T}.0000000Z"}
        for r in means(0).itertuples()
    ]
    return json.dumps({"estimated_actuals": rows[::-1]})


def smet():
    head = [
        *("SMET 1.1 ASCII", "[HEADER]", "station_id = SYN ; made up", f"altitude = {HEIGHT}"),
        *("easting = 715128.1", "northing = 3165648.4", "epsg = 32643", "nodata = -999"),
        *(f"tz = {ZONE}", "fields = timestamp TA ISWR ISWR_DIFF", "units_multiplier = 1 1 10 1"),
        "[DATA]",
    ]
    return lines(head, means(), lambda t, r: f"{t + HOUR:%FT%T} -999 {r.ghi / 10:.3f} {r.dhi}")
