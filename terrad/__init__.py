"""Solar radiation over terrain.

The names in ``__all__`` are the public API; everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from terrad.errors import TerradError, TerradWarning

if TYPE_CHECKING:
    from terrad.api.demo import demo
    from terrad.api.fetch import fetch
    from terrad.api.forecast import forecast
    from terrad.api.horizon import horizon_map
    from terrad.api.instant import instant_map
    from terrad.api.layout import lay_out
    from terrad.api.linke import fit_linke
    from terrad.api.map import radiation_map
    from terrad.api.mesh import build_mesh
    from terrad.api.point import point_series
    from terrad.api.qgis_plugin import write_qgis_plugin
    from terrad.api.site import find_sites
    from terrad.api.terrain import Terrain
    from terrad.api.validate import validate_stations
    from terrad.io.dem import Dem
    from terrad.results.maps import Maps
    from terrad.results.stored import open_result

__version__ = "0.2.0"
__all__ = [
    "Dem",
    "Maps",
    "TerradError",
    "TerradWarning",
    "Terrain",
    "build_mesh",
    "demo",
    "fetch",
    "find_sites",
    "fit_linke",
    "forecast",
    "horizon_map",
    "instant_map",
    "lay_out",
    "open_result",
    "point_series",
    "radiation_map",
    "validate_stations",
    "write_qgis_plugin",
]

# Imported on first use, so that ``terrad --help`` does not wait for numba and GDAL.
_HOMES = {
    "Dem": "io.dem",
    "Maps": "results.maps",
    "Terrain": "api.terrain",
    "build_mesh": "api.mesh",
    "demo": "api.demo",
    "fetch": "api.fetch",
    "find_sites": "api.site",
    "fit_linke": "api.linke",
    "forecast": "api.forecast",
    "horizon_map": "api.horizon",
    "instant_map": "api.instant",
    "lay_out": "api.layout",
    "open_result": "results.stored",
    "point_series": "api.point",
    "radiation_map": "api.map",
    "validate_stations": "api.validate",
    "write_qgis_plugin": "api.qgis_plugin",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'terrad' has no attribute {name!r}")
    return getattr(import_module(f"terrad.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
