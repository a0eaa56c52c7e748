"""A stand-in on loopback for the services of ``terrad fetch``, with a synthetic Earth.

Its replies are laid out like the services' own. Tests with the real data put recordings in their
place.
"""

import json
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pvlib
import rasterio
from affine import Affine

NOMINATIM, PVGIS, POWER = (
    "nominatim.openstreetmap.org",
    "re.jrc.ec.europa.eu",
    "power.larc.nasa.gov",
)
GLO_30, GLO_90 = (f"copernicus-dem-{metres}m.s3.amazonaws.com" for metres in (30, 90))
ENSEMBLE = "ensemble-api.open-meteo.com"
WORLDCOVER, OPEN_METEO = "esa-worldcover.s3.eu-central-1.amazonaws.com", "api.open-meteo.com"
AT_SEA = {"message": "Location over the sea. Please, select another location", "status": 400}
YEARS = (2021, 2022, 2023)
TREES, GRASS = 10, 30


class Island(NamedTuple):
    """A cone, ``radius`` degrees wide each way. Trees and clouds are on its north side."""

    lon: float
    lat: float
    radius: float = 0.06
    top: float = 600.0

    def east_of(self, lon):
        return (np.asarray(lon) - self.lon + 180) % 360 - 180

    def height(self, lon, lat):
        """NaN at sea."""
        inside = 1 - np.hypot(self.east_of(lon), lat - self.lat) / self.radius
        return np.where(inside > 0, self.top * inside, np.nan)

    def cell_height(self, lon, lat):
        """The mean over a reanalysis' cell of a quarter of a degree, with the sea at 0 m."""
        steps = np.linspace(-0.125, 0.125, 50)
        middle = np.round(4 * np.array([lon, lat])) / 4
        return np.nan_to_num(self.height(middle[0] + steps, middle[1] + steps[:, None])).mean()

    def clearness(self, lat):
        return 0.55 - 0.08 * np.tanh((lat - self.lat) / self.radius)

    @property
    def bounds(self):
        west, east = ((self.lon + side * self.radius + 180) % 360 - 180 for side in (-1, 1))
        return west, self.lat - self.radius, east, self.lat + self.radius


class Request(NamedTuple):
    host: str
    path: str
    query: dict
    headers: dict


class Answer(NamedTuple):
    """``cut`` sends half of the body; without ``length``, it is not said how long that is."""

    status: int
    body: bytes | str | dict | list = b""
    headers: dict | None = None
    cut: bool = False
    length: bool = True

    @property
    def content(self):
        body = json.dumps(self.body) if isinstance(self.body, dict | list) else self.body
        return body.encode() if isinstance(body, str) else body


def match(name, bounds, kind="island", **more):
    west, south, east, north = bounds
    box = [f"{edge:.7f}" for edge in (south, north, west, east)]
    return {"display_name": name, "addresstype": kind, "boundingbox": box, **more}


@cache
def above_atmosphere(lat):
    """Each month's radiation on the level [kWh/m²], by pvlib."""
    times = pd.date_range("2022-01-01 00:30", periods=8760, freq="h", tz="UTC")
    days, angle = times.day_of_year.to_numpy(), np.radians(15 * (times.hour.to_numpy() - 11.5))
    declination = pvlib.solarposition.declination_spencer71(days)
    zenith = pvlib.solarposition.solar_zenith_analytical(np.radians(lat), angle, declination)
    level = pvlib.irradiance.get_extra_radiation(days) * np.maximum(np.cos(zenith), 0)
    return np.bincount(times.month - 1, level) / 1000


@cache
def tile(island, kind, west, south, shape, degrees=1):
    """A whole tile as a GeoTIFF. Only the blocks around the island are stored."""
    (rows, cols), dtype = shape, "float32" if kind == "DEM" else "uint8"
    transform = Affine(degrees / cols, 0, west, 0, -degrees / rows, south + degrees)
    if kind != "Map":
        transform @= Affine.translation(-0.5, -0.5)
    lon, lat = (
        (transform @ (np.arange(cols) + 0.5, 0))[0],
        (transform @ (0, np.arange(rows) + 0.5))[1],
    )
    across = np.flatnonzero(abs(island.east_of(lon)) <= island.radius)
    down = np.flatnonzero(abs(lat - island.lat) <= island.radius)
    if not (len(across) and len(down)):
        return None
    heights = island.height(lon[across], lat[down, None])
    land, window = np.isfinite(heights), ((down[0], down[-1] + 1), (across[0], across[-1] + 1))
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", height=rows, width=cols, count=1, dtype=dtype, crs="EPSG:4326",
            transform=transform, tiled=True, compress="deflate", zlevel=1, sparse_ok=True,
            nodata=0 if kind == "Map" else None,
        ) as file:  # fmt: skip
            if kind == "WBM":
                file.write(np.ones(shape, dtype), 1)
            cover = np.where(lat[down, None] > island.lat, TREES, GRASS) * land
            values = {"DEM": np.nan_to_num(heights), "WBM": ~land, "Map": cover}[kind]
            file.write(values.astype(dtype), 1, window=window)
        return memory.read()


def copernicus_shape(south, metres):
    """The product handbook's grid."""
    lowest = south if south >= 0 else -south - 1
    width = [1, 1.5, 2, 3, 5, 10][np.searchsorted([50, 60, 70, 80, 85], lowest, "right")]
    return 3600 * 30 // metres, round(3600 * 30 / metres / width)


def corner_in(name):
    north, lat, east, lon = re.search(r"([NS])(\d\d)(?:_00_)?([EW])(\d\d\d)", name).groups()
    return int(lon) * (1 if east == "E" else -1), int(lat) * (1 if north == "N" else -1)


class StandIn:
    """The server.

    Attributes
    ----------
    places : what Nominatim finds for a name.
    files : bodies to serve, by host and a part of the path, or None for a file that is not there.
    faults : by host, functions that turn the next answers into others.
    withheld : the corners of tiles that only GLO-90 has.
    """

    def __init__(self, island):
        self.island, self.log, self.ranges = island, [], True
        self.places = {"Cone": [match("Cone, Synthetic Ocean", island.bounds)]}
        self.files, self.faults, self.withheld = {}, {}, set()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def asked(self, host):
        return [request for request in self.log if request.host == host]

    def fail(self, host, *faults):
        """Give the next requests to a host these answers, or what these functions make of them."""
        self.faults[host] = [f if callable(f) else (lambda _, f=f: f) for f in faults]

    def answer(self, request):
        self.log.append(request)
        given = [
            b for (host, p), b in self.files.items() if host == request.host and p in request.path
        ]
        services = {NOMINATIM: self.search, PVGIS: self.pvgis, POWER: self.power}
        services |= {GLO_30: self.copernicus, GLO_90: self.copernicus}
        services |= {
            WORLDCOVER: self.worldcover,
            OPEN_METEO: self.forecast,
            ENSEMBLE: self.ensemble,
        }
        found = given[0] if given else services[request.host](request)
        if found is None:
            found = Answer(
                404, "<Error><Message>The specified key does not exist.</Message></Error>"
            )
        answer = found if isinstance(found, Answer) else Answer(200, found)
        if self.ranges and answer.status == 200 and "Range" in request.headers:
            first, last = map(int, re.findall(r"\d+", request.headers["Range"]))
            part, size = answer.content[first : last + 1], len(answer.content)
            header = {"Content-Range": f"bytes {first}-{first + len(part) - 1}/{size}"}
            answer = Answer(206, part, header)
        faults = self.faults.get(request.host)
        return faults.pop(0)(answer) if faults else answer

    def search(self, request):
        found = self.places.get(request.query["q"], [])
        if "polygon_geojson" in request.query:
            return found
        return [{key: value for key, value in one.items() if key != "geojson"} for one in found]

    def copernicus(self, request):
        metres = 30 if request.host == GLO_30 else 90
        if request.path == "tileList.txt":
            island, sides = self.island, (-self.island.radius, 0, self.island.radius)
            corners = {
                (int((island.lon + x + 180) % 360) - 180, int(np.ceil(island.lat + y)) - 1)
                for x in sides
                for y in sides
            }
            return "".join(
                f"Copernicus_DSM_COG_{metres // 3}_{'NS'[s < 0]}{abs(s):02d}_00_"
                f"{'EW'[w < 0]}{abs(w):03d}_00_DEM\r\n"
                for w, s in corners
                if metres == 90 or (w, s) not in self.withheld
            )
        stem = rf"(Copernicus_DSM_COG_{metres // 3}_\w+)_DEM"
        kind = re.fullmatch(rf"{stem}/(?:\1_(DEM)|AUXFILES/\1_(WBM))\.tif", request.path)
        west, south = corner_in(request.path)
        if metres == 30 and (west, south) in self.withheld:
            return None
        return tile(self.island, kind[2] or kind[3], west, south, copernicus_shape(south, metres))

    def worldcover(self, request):
        assert re.fullmatch(
            r"v200/2021/map/ESA_WorldCover_10m_2021_v200_\w{7}_Map.tif", request.path
        )
        return tile(self.island, "Map", *corner_in(request.path), (36_000, 36_000), 3)

    def months(self, lat):
        """The global [kWh/m²] of each month, which is the same in all years."""
        return self.island.clearness(lat) * above_atmosphere(round(lat, 1))

    def pvgis(self, request):
        lon, lat = float(request.query["lon"]), float(request.query["lat"])
        height = float(self.island.height(lon, lat))
        assert request.path == "api/v5_3/MRcalc" and abs(lon) <= 180
        if np.isnan(height) or lat > 75:
            return Answer(400, AT_SEA)
        air = {"T2m": round(20 - 0.0065 * self.island.cell_height(lon, lat), 1), "Kd": 0.4}
        rows = [
            {"year": year, "month": month, "H(h)_m": round(ghi, 2), **air}
            for year in YEARS
            for month, ghi in enumerate(self.months(lat), 1)
        ]
        about = {"radiation_db": "PVGIS-SARAH3", "use_horizon": request.query["usehorizon"] != "0"}
        place = {"latitude": lat, "longitude": lon, "elevation": round(height)}
        return {"inputs": {"location": place, "meteo_data": about}, "outputs": {"monthly": rows}}

    def power(self, request):
        lon, lat = float(request.query["longitude"]), float(request.query["latitude"])
        assert request.path == "api/temporal/monthly/point" and abs(lon) <= 180
        daily = self.months(lat) / [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
        means = {"ALLSKY_SFC_SW_DWN": daily, "ALLSKY_SFC_SW_DIFF": daily / 2, "T2M": daily - 9}
        means |= {"WS10M": np.arange(12) / 4 + 3} if "WS10M" in request.query["parameters"] else {}
        series = {
            name: {f"{y}{m:02d}": v for y in YEARS for m, v in enumerate([*own, own.mean()], 1)}
            for name, own in means.items()
        }
        units = {"T2M": "C", "WS10M": "m/s"}
        units = {name: {"units": units.get(name, "kW-hr/m^2/day")} for name in means}
        return {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [lon, lat, 120.0]},
            "properties": {"parameter": series},
            "header": {"fill_value": -999.0},
            "parameters": units,
        }

    def forecast(self, request):
        """Half of what is above the atmosphere, in cells of 0.1 degrees."""
        ends = pd.date_range("2026-06-20", periods=72, freq="h", tz="UTC")
        replies = []
        places = (request.query[name].split(",") for name in ("longitude", "latitude"))
        for lon, lat in np.array(list(places), float).T.round(1).tolist():
            sun = pvlib.solarposition.spa_python(ends - pd.Timedelta("30min"), lat, lon)
            ghi = np.maximum(660 * np.sin(np.radians(sun["elevation"].to_numpy())), 0).round()
            hourly = {"shortwave_radiation": ghi, "diffuse_radiation": ghi / 2}
            hourly |= {"temperature_2m": 20 + ghi / 100, "wind_speed_10m": ghi * 0 + 3}
            replies.append(
                {
                    **{"latitude": lat, "longitude": lon, "elevation": 100.0 + len(replies)},
                    "utc_offset_seconds": 0,
                    "hourly_units": {"wind_speed_10m": "m/s", "shortwave_radiation": "W/m²"},
                    "hourly": {
                        "time": ends.strftime("%Y-%m-%dT%H:%M").tolist(),
                        **{
                            name: hourly[name].tolist()
                            for name in request.query["hourly"].split(",")
                        },
                    },
                }
            )
        return replies if replies[1:] else replies[0]

    def ensemble(self, request):
        """The forecast, with ten more members that have 90 to 0 % of its light."""
        replies = self.forecast(request)
        for reply in replies if isinstance(replies, list) else [replies]:
            ghi = np.array(reply["hourly"]["shortwave_radiation"])
            for n in range(1, 11):
                reply["hourly"][f"shortwave_radiation_member{n:02}"] = (ghi * (1 - n / 10)).tolist()
        return replies


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        _, host, path = parts.path.split("/", 2)
        request = Request(host, path, dict(parse_qsl(parts.query)), dict(self.headers))
        answer = self.server.stand_in.answer(request)
        if answer is None:  # It hangs up.
            return
        content = answer.content
        self.send_response(answer.status)
        for name, value in (answer.headers or {}).items():
            self.send_header(name, value)
        if answer.length:
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if answer.cut else content)

    def log_message(self, *_):
        pass
