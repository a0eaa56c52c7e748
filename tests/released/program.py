"""A user's program for the first release, aa35836. Never edit it to suit a later one.

It writes synthetic inputs into the working folder, and a run of every command beside them.
The folder of each release, such as ``aa35836/``, holds the runs as that release wrote them.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import rasterio
from affine import Affine

import terrad

LON, LAT = 9.0, 46.05
rows, cols = np.mgrid[:12, :14]
heights = (600 + 12 * np.sin(rows / 2) * np.cos(cols / 3) + 2 * rows).astype("float32")
transform = Affine(30, 0, 499_790, 0, -30, 5_099_790)
place = {"count": 1, "dtype": "float32", "crs": "EPSG:32632", "transform": transform}
with rasterio.open("dem.tif", "w", height=12, width=14, **place) as file:
    file.write(heights, 1)

ghi = [1.3, 2.1, 3.2, 4.3, 5.1, 5.8, 5.9, 5.0, 3.8, 2.4, 1.4, 1.1]
pd.DataFrame({"month": range(1, 13), "ghi (kWh/m2/day)": ghi}).to_csv("climate.csv", index=False)
days = pd.date_range("2025-06-01", periods=20)
daily = [
    (name, LON + east, LAT + north, 600, day.date(), round(5 + 2 * np.sin(day.day + 9 * east), 2))
    for name, east, north in (("007", 0.1, 0), ("=B", -0.1, 0.05), ("NA", 0, -0.1))
    for day in days
]
header = ["station", "lon", "lat", "elevation", "date", "ghi_kwh_m2"]
pd.DataFrame(daily, columns=header).to_csv("stations.csv", index=False)
times = pd.date_range("2025-06-21 04:00", "2025-06-21 19:00", freq="10min", tz="UTC")
clear = pvlib.location.Location(LAT, LON, altitude=600).get_clearsky(times, linke_turbidity=3)
clear.round(1).add_suffix(" (W/m2)").rename_axis("time").to_csv("beam.csv")
nodes = [
    (time, LON + east, LAT + north, 600, round(0.7 * value, 1), 20)
    for time, value in clear["ghi"].iloc[::18].items()
    for east, north in ((-0.1, -0.1), (0.1, -0.1), (0, 0.1))
]
header = ["time", "lon", "lat", "elevation", "ghi (W/m2)", "temp_air"]
pd.DataFrame(nodes, columns=header).to_csv("nodes.csv", index=False)
Path("plants.csv").write_text(f"name,lon,lat,tilt,azimuth,peak_power\n=roof,{LON},{LAT},30,180,9\n")

# --no-sky-view is the published model, which stays as it is.
plain = {"linke": 3, "sky_view": False, "preview": False}
maps = terrad.radiation_map(
    "dem.tif", climate="climate.csv", layers=["sun_hours"], output="map", mesh=True, **plain
)
assert isinstance(maps, terrad.Maps) and maps["global"].shape == (12, 12, 14)
assert maps.labels[5] == "2025-06" and maps.units["global"] == "kWh/m²"
assert (maps.transform, maps.crs.to_epsg(), len(maps.times)) == (transform, 32632, 12)
assert maps.to_xarray()["global_total"].dims == ("y", "x") and maps.plot("sun_hours").axes
dem = terrad.Dem(elevation=heights, transform=transform, crs=32632)
week = {"start": "2025-03-28", "end": "2025-04-02", "timezone": "Europe/Zurich"}
terrad.radiation_map(dem, by="day", albedo=heights / 2000, output="days", **week, **plain)
terrad.instant_map(dem, "2025-06-21T09:00+02:00", output="instant", **plain)
mesh = terrad.build_mesh("dem.tif", eps_height=2, output="mesh", preview=False)
assert mesh.faces.shape[1] == 3 and len(mesh.x) == len(mesh.z) == mesh.to_xarray().sizes["node"]
point = terrad.point_series(LON, LAT, dem="dem.tif", surface="30:180", output="point", **plain)
assert np.isclose(point.series["global"].sum(), point.total) and len(point.horizon) > 8
assert point.mountings.loc["two-axis", "gain"] > 0
hours = {"start": "2025-06-21", "end": "2025-06-21", "by": "hour", "elevation": 600}
assert "poa_global" in terrad.point_series(LON, LAT, output="hours", **hours, **plain).to_pvlib()
weather = {"weather": "nodes.csv", "single_factor": True, "plants": "plants.csv", **plain}
forecast = terrad.forecast("dem.tif", output="forecast", **weather)
assert forecast.power.loc["total", "ac_power"].max() > 0 and len(forecast.times) == 6
assert terrad.forecast("dem.tif", map=False, step="2h", output="plants", **weather).maps is None
sites = terrad.find_sites(
    "dem.tif", climate="climate.csv", site_area=2, max_sites="2", output="site", **plain
)
assert sites.table["rank"].tolist() == [1, 2] and "yield" in sites.maps
scores = terrad.validate_stations(
    stations="stations.csv", linke=3, output="validate", preview=False
)
assert len(scores.stations) == 3 and scores.sunshine.empty and scores.run["command"] == "validate"
words = f"linke --stations beam.csv --lon {LON} --lat {LAT} --elevation 600 --stamp middle"
subprocess.run([sys.executable, "-m", "terrad", *words.split(), "-q", "-o", "linke"], check=True)
try:
    terrad.radiation_map(dem, albeedo=0.3)
except terrad.TerradError:
    pass
else:
    raise AssertionError("a misspelt option passed")
