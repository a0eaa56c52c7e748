"""The one way to open a raster, whatever stands in for its file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from terrad.core.objects import DATASET, OPEN_RASTER, Input, is_a
from terrad.core.report import Report
from terrad.io.raster.base import ArrayRaster, Raster
from terrad.io.raster.gdal import GdalRaster
from terrad.io.raster.labelled import LabelledRaster


def open_raster(
    source: Input, report: Report, crs: Any = None, names: Sequence[str] = ()
) -> Raster:
    """``crs`` serves if it has none. Of several variables, the first of ``names`` is read."""
    if isinstance(source, Path) or is_a(source, OPEN_RASTER):
        return GdalRaster(source, report, crs, names)
    if is_a(source, *DATASET):
        return LabelledRaster(source, report, crs, names)
    dem = source.value
    name = "the DEM" if source.stem == "dem Dem" else str(source)
    return ArrayRaster(name, dem.elevation, dem.transform, dem.crs, report)
