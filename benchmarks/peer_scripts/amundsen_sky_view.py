"""Save openAMUNDSEN's sky view factor of a DEM. Arguments: the DEM, and the .npy file to write."""

import sys

import numpy as np
import rasterio
from openamundsen.terrain import sky_view_factor

dem, output = sys.argv[1:]
with rasterio.open(dem) as file:
    np.save(output, sky_view_factor(file.read(1).astype(float), file.res[0]))
