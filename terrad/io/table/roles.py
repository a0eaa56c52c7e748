"""What a column may hold, the headers by which it is known, and the user's word on them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from terrad.errors import TerradError

#: The files that a folder of tables is taken to hold.
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx")
_KNOWN = {
    "station": "station station_id station_abbr station_code station/location stations_id stn "
    "site_id site id code indicativo codi_estacio estacion stn_id idestacion wbanno "
    "bureau_of_meteorology_station_number",
    "name": "station_name site_name stn_name name nombre nom",
    "lon": "lon longitude long lng longitud station_coordinates_wgs84_lon geolaenge geogr_laenge",
    "lat": "lat latitude latitud station_coordinates_wgs84_lat geobreite geogr_breite",
    "x": "x easting east utm_x x_utm station_coordinates_lv95_east",
    "y": "y northing north utm_y y_utm station_coordinates_lv95_north",
    "elevation": "elevation altitude elev alt height z altitud station_height_masl stationshoehe "
    "elevation_m altitude_m elev_m alt_m height_m z_m elevation_ft altitude_ft elev_ft",
    "date": "datetime timestamp date_and_time reference_timestamp mess_datum timestamp_utc "
    "datetime_utc timestamp_start timestamp_end valid_time date datum fecha data yyyymmdd "
    "utc_date lst_date time_start time_end period_start period_end interval_start interval_end",
    "time": "time time_utc utc_time hora_utc hour hora heure zeit uhrzeit hh hr",
    "since": "von_datum valid_from",
    "year": "year yyyy jahr ano annee anno",
    "month": "month months mon mo monat mois mes mese",
    "day": "day dy tag",
    "minute": "minute",
    "day_of_year": "day_of_year doy",
    "ghi": "ghi global global_radiation global_solar_radiation global_horizontal global_horiz "
    "global_horizontal_irradiance global_horizontal_irradiation global_irradiance "
    "global_irradiation solar_radiation shortwave_radiation sw_in swin swdown rsds iswr srad rs "
    "rad radiation irradiance irradiation insolation solar globalstrahlung radiacion "
    "radiacion_global rayonnement_global gre000d0 gre000h0 gre000z0 fg_strahl fg_lberg gs_10 "
    "radiacao_global sol_rad solarad solarad_daily daily_global_solar_exposure",
    "dhi": "dhi diffuse diffuse_radiation diffuse_horizontal diffuse_horiz diffuse_irradiance "
    "diffuse_horizontal_irradiance diffuse_solar_radiation sw_dif ods000d0 ods000h0 ods000z0 "
    "fd_strahl fd_lberg ds_10",
    "dni": "dni direct_normal direct_normal_irradiance beam_normal bni",
    "beam": "bhi beam beam_horizontal direct_horizontal",
    "sunshine_minutes": "sunshine_minutes sunshine_min sunshine_duration_min sun_minutes "
    "sre000d0 sre000h0 sre000z0 sd_lberg",
    "sunshine_hours": "sunshine_hours sunshine_h sunshine_duration_h sun_hours sd_strahl sd_10",
    "sunshine": "sunshine sunshine_duration sonnenscheindauer",
    "day_length": "dayl",
    "dew_point": "dew_point temp_dew dew_point_temperature dew_point_c tde200d0 tde200h0 tde200s0",
    "pressure": "pressure air_pressure station_pressure pressure_hpa prestad0 prestah0 prestas0",
    "temp_air": "temp_air air_temperature air_temp temperature_2m t2m tair t_air dry_bulb dbt "
    "ambient_temperature t_amb tre200d0 tre200h0 tre200s0 temperature temp",
    "wind_speed": "wind_speed wind_speed_10m ws10 ws10m wspd fkl010d0 fkl010h0 fkl010z0",
}
#: The headers that are recognised for each role of a table of records, the likeliest first.
HEADERS = {role: names.split() for role, names in _KNOWN.items()}
#: The usual headers of a longitude and of a latitude.
LON = ("lon", "longitude", "long", "lng")
LAT = ("lat", "latitude")
#: The roles of other tables, whose readers know their headers.
_OTHERS = (
    "kt kd albedo snow linke azimuth height width length tilt surface peak_power losses gamma_pdc "
    "dc_ac_ratio bifaciality max_angle gcr row_width snow_loss collector area fluid_temperature "
    "horizon snow_line plant ac_power member issued"
)
_ROLES = [*HEADERS, *_OTHERS.split()]
_OTHER_NAMES = {"global": "ghi", "diffuse": "dhi", "ghi_kwh_m2": "ghi", "altitude": "elevation"}


@dataclass(frozen=True)
class TableSettings:
    """What the user says about the tables of a run.

    Attributes
    ----------
    columns : the header of each role that is named; empty for a role that is hidden.
    date_order, decimal, encoding : what settles a file that is ambiguous.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def parse_roles(given: Mapping[str, str] | str | Sequence[str] | None) -> dict[str, str]:
    """Turn the entries of ``--column`` into `TableSettings.columns`."""
    if not isinstance(given, Mapping):
        entries = [given] if isinstance(given, str) else given or ()
        for entry in entries:
            if "=" not in entry:
                raise TerradError(f"--column {entry!r}: write ROLE=HEADER, such as ghi=Rad")
        given = dict(entry.split("=", 1) for entry in entries)
    headers = {}
    for written, header in given.items():
        role = re.sub("[- ]", "_", written.strip().lower())
        role = _OTHER_NAMES.get(role, role)
        if role not in _ROLES:
            raise TerradError(f"--column: {written!r} is not a role; use {', '.join(_ROLES)}")
        headers[role] = "" if str(header).strip().lower() == "none" else str(header).strip()
    return headers
