"""Print the mean [kWh/m²] of openAMUNDSEN's clear-sky shortwave, summed over the hours of days.

Arguments: a DEM in metres without voids, its sky view factor (.npy), the first day, how many days.
"""

import sys

import numpy as np
import pandas as pd
import rasterio
from openamundsen import meteo, terrain
from openamundsen.modules.radiation import shadows, sun_parameters

# Its public twin needs a whole model, with weather stations.
from openamundsen.modules.radiation.clearsky import _clear_sky_shortwave_irradiance

#: The ground's albedo, as in terrad, and the air's precipitable water [kg/m²].
ALBEDO, WATER = 0.2, 10.0

dem, sky_view_file, start, days = sys.argv[1:]
with rasterio.open(dem) as file:
    z, cell, (lon, lat) = file.read(1).astype(float), file.res[0], file.lnglat()
sky_view = np.load(sky_view_file)
normals, pressure = terrain.normal_vector(z, cell), meteo.atmospheric_pressure(z)

total = np.zeros_like(z)
for middle in pd.date_range(f"{start} 00:30", periods=24 * int(days), freq="h"):
    sun = sun_parameters(middle, lon, lat, timezone=lon / 15)  # Mean solar time, as in terrad.
    if sun["sun_over_horizon"]:
        lit = shadows(z, cell, sun["sun_vector"], num_sweeps=1)
        beam, diffuse = _clear_sky_shortwave_irradiance(
            sun["day_angle"], sun["sun_vector"], lit, z, sky_view, normals, pressure, WATER, ALBEDO
        )
        total += beam + diffuse
print(total.mean() / 1000)
