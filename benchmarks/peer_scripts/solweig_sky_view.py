"""Print the mean of solweig's sky view factor, on the CPU. Argument: a surface model in metres."""

import sys

import rasterio
import solweig

solweig.disable_gpu()
with rasterio.open(sys.argv[1]) as file:
    surface = solweig.SurfaceData(dsm=file.read(1), pixel_size=file.res[0])
surface.compute_svf()
print(surface.svf.svf.mean())
