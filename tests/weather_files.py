"""Small synthetic weather files, laid out as the models write them."""

import struct
from datetime import UTC, datetime

import numpy as np
from netCDF4 import Dataset
from requests_for_sky import sky_of

from terrad.options.base import Options
from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import HOUR, Steps

AIR = Atmosphere()


def hours(start, count, step=1):
    return np.datetime64(start, "s") + np.arange(count) * step * HOUR


def clear_instants(times, lon, lat, elevation=0.0):
    return AIR.clear_sky(Steps.moments(times), Place(lon, lat, elevation)).horizontal.total


def clear_means(edges, lon, lat, elevation=0.0):
    steps = Steps.between(edges, 1)
    total = AIR.clear_sky(steps, Place(lon, lat, elevation)).horizontal.total
    return steps.sum(total) / (np.diff(edges) / HOUR)


def load(files, lon=10.0, lat=45.0, *, size=0.0, span=None, ground=None, report=None, **options):
    """The sky around a place, under a Linke turbidity of 3."""
    bounds = lon - size, lat - size, lon + size, lat + size
    given = Options(weather=files, **options)
    return sky_of(given, report, bounds, UTC, span, AIR, terrain=ground)


def means(sky, edges, lon=10.0, lat=45.0, elevation=0.0):
    """Mean global [W/m²] on open level ground between edges."""
    steps = Steps.between(edges, 1)
    real = sky.series(AIR.clear_sky(steps, Place(lon, lat, elevation)))
    return steps.sum(real.total) / (np.diff(edges) / HOUR)


def instants(sky, times, lon=10.0, lat=45.0, elevation=0.0):
    return sky.series(AIR.clear_sky(Steps.moments(times), Place(lon, lat, elevation))).total


def _filled(values, shape):
    values = np.asarray(values, float)
    return np.broadcast_to(values[:, None, None] if values.ndim == 1 else values, shape)


def write_cf(path, times, variables, lon=None, lat=None, *, layout="new", bounds=None):
    """``variables`` maps a name to (values, attributes). The layouts are those of ERA5."""
    lon = np.array([9.99, 10.0, 10.01]) if lon is None else np.asarray(lon)
    lat = np.array([45.01, 45.0, 44.99]) if lat is None else np.asarray(lat)
    old = layout == "old"
    clock, origin = ("time", "1900-01-01") if old else ("valid_time", "1970-01-01")
    unit, word = (HOUR, "hours") if old else (np.timedelta64(1, "s"), "seconds")
    with Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if old else "NETCDF4") as file:
        for name, values in (("longitude", lon), ("latitude", lat)):
            file.createDimension(name, len(values))
            file.createVariable(name, "f4" if old else "f8", (name,))[:] = values
        file.createDimension(clock, len(times))
        time = file.createVariable(clock, "i4" if old else "i8", (clock,))
        time.units = f"{word} since {origin}"
        time[:] = (times - np.datetime64(origin)) // unit
        if bounds is not None:
            file.createDimension("nv", 2)
            time.bounds = "time_bnds"
            limits = file.createVariable("time_bnds", "i8", (clock, "nv"))
            limits[:] = (bounds - np.datetime64(origin)) // unit
        for name, (values, attributes) in variables.items():
            values = _filled(values, (len(times), len(lat), len(lon)))
            variable = file.createVariable(
                name, "i2" if old else "f4", (clock, "latitude", "longitude"), fill_value=-32767
            )
            if old:
                variable.scale_factor = (np.nanmax(values) - np.nanmin(values) + 1e-9) / 65000
                variable.add_offset = (np.nanmax(values) + np.nanmin(values)) / 2
            variable.setncatts(attributes)
            variable[:] = np.ma.masked_invalid(values)
    return path


def write_era5(path, times, ssrd, lon=None, lat=None, layout="new"):
    return write_cf(path, times, {"ssrd": (ssrd, {"units": "J m**-2"})}, lon, lat, layout=layout)


def write_wrf(path, times, variables, lon=10.0, lat=45.0, **attributes):
    """A sheared grid of 3 by 3 nodes, the middle one at ``lon``, ``lat``."""
    east, north = np.meshgrid([-0.01, 0, 0.01], [-0.01, 0, 0.01])
    variables = {"XLONG": lon + east + north / 5, "XLAT": lat + north - east / 5} | variables
    with Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"GRID_ID": 1, "BUCKET_J": -1.0} | attributes)
        for name, size in {
            "Time": None,
            "DateStrLen": 19,
            "south_north": 3,
            "west_east": 3,
        }.items():
            file.createDimension(name, size)
        text = [list(str(time).replace("T", "_")) for time in times]
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = np.array(text, "S1")
        for name, values in variables.items():
            variable = file.createVariable(name, "f4", ("Time", "south_north", "west_east"))
            variable[:] = _filled(values, (len(times), 3, 3))
    return path


def grib_message(issued, lead, values, *, since=None, parameter=(4, 192, 1, 0), statistic=0):
    """A GRIB2 message (WMO FM 92) on a global grid of 2 degrees that starts at 0 E, 90 N.

    It is for an instant ``lead`` hours after ``issued``, or for the hours from ``since`` to then.
    """

    def section(number, body):
        return struct.pack(">IB", len(body) + 5, number) + body

    def date(time):
        return struct.pack(">H5B", *time.astype("M8[s]").astype(datetime).timetuple()[:6])

    issued = np.datetime64(issued, "s")
    values = np.rint(np.broadcast_to(values, (91, 180)) * 10).astype(">u4")
    count, million = values.size, 10**6
    grid = struct.pack(">BIBBHB15xIIII", 0, count, 0, 0, 0, 6, 180, 91, 0, 2**32 - 1)
    grid += struct.pack(">IIBII", 90 * million, 0, 48, 2**31 + 90 * million, 358 * million)
    grid += struct.pack(">IIB", 2 * million, 2 * million, 0)
    category, number, level, height = parameter
    start = lead if since is None else since
    product = struct.pack(
        ">HH5BHBB", 0, 0 if since is None else 8, category, number, 2, 0, 96, 0, 0, 1
    )
    product += struct.pack(">IBBIBBI", start, level, 0, height, 255, 0, 0)
    if since is not None:
        product += date(issued + lead * HOUR)
        product += struct.pack(">BI3BIBI", 1, 0, statistic, 2, 1, lead - since, 255, 0)
    body = (
        section(1, struct.pack(">HH3B", 7, 0, 2, 1, 1) + date(issued) + b"\0\1")
        + section(3, grid)
        + section(4, product)
        + section(5, struct.pack(">IHfHHBB", count, 0, 0.0, 0, 1, 32, 0))
        + section(6, b"\xff")
        + section(7, values.tobytes())
        + b"7777"
    )
    return b"GRIB\0\0\0\2" + struct.pack(">Q", len(body) + 16) + body


def write_nodes(path, times, nodes, index=1.0, **columns):
    """A table whose ``nodes`` (lon, lat, elevation) have ``index`` times their clear sky."""
    index = np.broadcast_to(index, (len(nodes), len(times)))
    lines = [",".join(["time", "lon", "lat", "elevation", "ghi", *columns])]
    for node, own in zip(nodes, index, strict=True):
        for time, ghi in zip(times, own * clear_instants(times, *node), strict=True):
            lines.append(",".join(map(str, [f"{time}Z", *node, ghi, *columns.values()])))
    path.write_text("\n".join(lines) + "\n")
    return path
