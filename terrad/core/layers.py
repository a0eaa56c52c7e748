"""The rasters that each command can write."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from terrad.errors import TerradError

ENERGY, POWER, YIELD = "kWh/m²", "W/m²", "kWh/kWp"
_COMPONENTS = ("global", "beam", "diffuse", "reflected")
#: The layers that are kWh/m² of a period, and may be asked for as means.
ENERGIES = (*_COMPONENTS, "net", "clear_sky")
#: Those that are hours of the clock.
SUN_TIMES = ("first_sun", "last_sun")


class Layer(NamedTuple):
    """One raster of a result.

    Attributes
    ----------
    name : of its file, without ``.tif``.
    title : what it shows, for figures.
    source : the engine's layer, if it has another name.
    bands : ``periods`` for a band each, ``sum`` for their total, ``one`` for a layer without.
    """

    name: str
    unit: str
    title: str
    source: str = ""
    bands: str = "periods"

    @property
    def is_mean(self) -> bool:
        """Whether it has the mean of each period, where others have the sum."""
        return self.unit == POWER

    def as_mean(self) -> "Layer":
        """In W/m², if it is energy."""
        if self.unit != ENERGY:
            return self
        title = f"Mean {self.title.lower().replace('radiation', 'irradiance')}"
        return self._replace(unit=POWER, title=title)

    def with_total(self) -> list["Layer"]:
        """Itself, and its sum over the periods."""
        source = self.source or self.name
        return [self, self._replace(name=f"{self.name}_total", source=source, bands="sum")]


_SKY_VIEW = Layer("sky_view", "1", "Sky view factor", bands="one")
_KC = Layer("kc", "1", "Clear-sky index")
_MOMENT = [
    *(Layer(name, POWER, f"{name.title()} irradiance") for name in _COMPONENTS),
    Layer("lighting", "1", "Lighting factor", source="sun_hours"),
]
#: By the names that ``--layers`` takes.
MAP_LAYERS = {
    **{name: Layer(name, ENERGY, f"{name.title()} radiation").with_total() for name in _COMPONENTS},
    "net": Layer("net", ENERGY, "Net shortwave radiation").with_total(),
    "sunshine": Layer("sunshine", "h", "Sunshine duration").with_total(),
    "first_sun": [Layer("first_sun", "h", "Time of the first sun")],
    "last_sun": [Layer("last_sun", "h", "Time of the last sun")],
    "sun_hours": Layer("sun_hours", "h", "Hours in which the sun can shine").with_total(),
    "sky_view": [_SKY_VIEW],
    "clear_sky": Layer("clear_sky", ENERGY, "Clear-sky global radiation").with_total(),
    "kc": [_KC],
    "error": [
        Layer("error", "%", "Standard error of the sky"),
        Layer("error_total", "%", "Standard error of the sky, for the total", "whole_error", "one"),
    ],
}
#: Those that a point can have as further columns.
POINT_LAYERS = {
    name: own[:1] for name, own in MAP_LAYERS.items() if name not in ("sky_view", "clear_sky", "kc")
}
FORECAST_LAYERS = {
    layer.name: [layer]
    for layer in (
        *_MOMENT,
        _SKY_VIEW,
        Layer("clear_sky", POWER, "Clear-sky global irradiance"),
        _KC,
    )
}
INSTANT_LAYERS = [layer._replace(bands="one") for layer in _MOMENT]
HORIZON_LAYERS = [Layer("horizon", "degrees", "Height of the horizon"), _SKY_VIEW]
DEMO_LAYERS = Layer("global", ENERGY, "Global radiation on a synthetic island").with_total()
SITE_LAYERS = [
    Layer("yield", YIELD, "PV yield", source="yield_monthly", bands="sum"),
    Layer("yield_monthly", YIELD, "PV yield"),
    Layer("terrain_loss", "%", "Radiation on the panel lost to terrain", bands="one"),
]
#: Added where a search has months of the winter half of the year.
WINTER_YIELD = Layer("yield_winter", YIELD, "PV yield in winter", bands="one")
#: Added for the surface ``best-tilt``, and for a typical year.
ORIENTATION = [
    Layer("tilt", "degrees", "Best tilt", bands="one"),
    Layer("azimuth", "degrees", "Best azimuth", bands="one"),
]
SPREAD = Layer("spread", "%", "Year-to-year standard deviation", bands="one")


def chosen_layers(
    given: str | Iterable[str] | None, known: Mapping[str, list[Layer]]
) -> list[Layer]:
    """The layers of ``global``, and of the names given for ``--layers``."""
    words = (given if isinstance(given, str) else ",".join(given or ())).replace(",", " ").split()
    names = dict.fromkeys(["global", *(word.lower().replace("-", "_") for word in words)])
    if unknown := [name for name in names if name not in known]:
        raise TerradError(f"--layers {unknown[0]}: choose among {', '.join(known)}")
    return [layer for name in names for layer in known[name]]


def mean_field(layer: Layer) -> str:
    """The field of ``zones.csv`` that has a layer's mean."""
    ending = {ENERGY: "_kwh_m2", POWER: "_w_m2"}.get(layer.unit, "")
    return layer.name.removesuffix("_total") + ending


#: The columns that a plant adds to a series.
PLANT_COLUMNS = {
    "ac_energy": Layer("ac_energy", "kWh", "AC energy"),
    "heat": Layer("heat", ENERGY, "Heat of the collector"),
}
#: Every column that a series can have.
COLUMNS = {
    **{name: own for name, [own] in POINT_LAYERS.items()},
    **PLANT_COLUMNS,
    "ac_power": Layer("ac_power", "kW", "AC power"),
}
#: The columns that are no sums.
NOT_SUMMED = (*SUN_TIMES, "error")


# The layers in the words of the CF conventions.

_UDUNITS = {
    ENERGY: "kW h m-2", POWER: "W m-2", YIELD: "kW h kW-1", "kWh": "kW h", "degrees": "degree",
}  # fmt: skip
_FLUXES = {
    "global": "surface_downwelling_shortwave_flux_in_air",
    "beam": "surface_direct_downwelling_shortwave_flux_in_air",
    "diffuse": "surface_diffuse_downwelling_shortwave_flux_in_air",
    "net": "surface_net_downward_shortwave_flux",
    "clear_sky": "surface_downwelling_shortwave_flux_in_air_assuming_clear_sky",
}
_COMMENTS = dict.fromkeys(
    SUN_TIMES,
    "Hours since midnight on the clock of the run's timezone; the mean of the days that have sun",
)


def cf_attributes(layer: Layer, of_moments: bool = False, on_ground: bool = True) -> dict[str, str]:
    """Its name, its unit as UDUNITS parses it, and what it is of its time.

    CF's standard names are of the ground, and only some fluxes have one for their sum.
    """
    attributes = {"long_name": layer.title, "units": _UDUNITS.get(layer.unit, layer.unit)}
    name, standard = layer.name.removesuffix("_total"), None
    if layer.is_mean:
        standard = _FLUXES.get(name)
    elif name in ("global", "net"):
        standard = f"integral_wrt_time_of_{_FLUXES[name]}"
    elif name == "sunshine":
        standard = "duration_of_sunshine"
    if standard and on_ground:
        attributes["standard_name"] = standard
    if layer.bands == "periods" and name != "horizon":
        is_sum = layer.unit in (ENERGY, YIELD, "kWh", "h") and name not in NOT_SUMMED
        method = "point" if of_moments else "sum" if is_sum else "mean"
        attributes["cell_methods"] = f"time: {method}"
    elif layer.bands == "sum":
        # QGIS would take two variables of one long name for one series.
        attributes["long_name"] += ", over all periods"
    if name in _COMMENTS:
        attributes["comment"] = _COMMENTS[name]
    return attributes
