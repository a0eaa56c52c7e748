"""PV and thermal plants as rectangular collectors that the terrain shades (Díaz et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.defaults import COLLECTOR_MODIFIER
from terrad.engine.point.surroundings import Surroundings
from terrad.errors import TerradError
from terrad.pv.power import Ambient, System
from terrad.pv.rows import RowLight, operate
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.sky.base import Air, sky_light
from terrad.solar.surfaces import ACROSS, Surface

# Solar thermal collectors.


class Collector(NamedTuple):
    """An efficiency curve as a data sheet gives it, and the fluid's mean temperature [°C].

    ``a1`` is in W/(m² K), and ``a2`` in W/(m² K²). ``k50`` and ``kd`` are the incidence angle
    modifiers of the beam at 50°, and of the diffuse.
    """

    eta0: float
    a1: float
    a2: float
    fluid_temperature: float
    k50: float
    kd: float

    def heat(self, light: RowLight, temp_air: Values) -> Array:
        """Compute the useful heat in a steady state.

        Parameters
        ----------
        light : RowLight
            On the collector [W/m²]. The circumsolar diffuse counts as beam.
        temp_air : float or ndarray
            Air temperature [°C].

        Returns
        -------
        ndarray
            Per area of the collector [W/m²]. The pump stops in the dark, and when it would cool.

        References
        ----------
        .. [1] ISO 9806:2017. Solar energy. Solar thermal collectors. Test methods.
        """
        from pvlib import iam

        modifier = iam.ashrae(np.degrees(np.arccos(np.clip(light.cos_aoi, 0, 1))), _b0(self.k50))
        absorbed = modifier * light.from_sun + self.kd * (light.front - light.from_sun)
        excess = self.fluid_temperature - temp_air
        lost = self.a1 * excess + self.a2 * excess * excess
        return np.maximum(self.eta0 * absorbed - lost, 0) * (light.front > 0)


def _b0(k50: float) -> float:
    """The coefficient of the modifier ``1 - b0 (1 / cos(aoi) - 1)``, from its value at 50°."""
    return float((1 - k50) / (1 / np.cos(np.radians(50)) - 1))


# PV and thermal plants as rectangular collectors that the terrain shades (Díaz et al.).

#: A unit rectangle is two triangles. Each has four warning points, at the centroids of its 4-T
#: parts: these are (across, up the slope) from the rectangle's centre.
_FIRST_TRIANGLE = np.array([(-2, -1), (-1, -2), (-2, 1), (1, -2)]) / 6
WARNING_POINTS = np.concatenate([_FIRST_TRIANGLE, -_FIRST_TRIANGLE])

#: The name of the rows of ``power.csv`` that add up all plants.
TOTAL = "total"


@dataclass(frozen=True)
class Plant:
    """A rectangular collector.

    Attributes
    ----------
    place : of its centre.
    peak_power : the modules' DC rating [kW]; 0 if it only makes heat.
    width, length : its level side, and its side up the slope [m]. A tracker's width runs east
        to west.
    height : of its centre above the ground [m].
    collector, area : a thermal collector's curve and its area [m²], if it makes heat.
    """

    name: str
    place: Place
    peak_power: float
    surface: Surface
    width: float
    length: float
    height: float
    system: System
    collector: Collector | None = None
    area: float = 0.0


def warning_points(surface: Surface, width: float, length: float) -> Array:
    """East, north and up [m] from a plant's centre, shaped (3, 8). Trackers count as level."""
    fixed = surface.kind == "fixed"
    tilt, azimuth = np.radians((surface.tilt, surface.azimuth) if fixed else (0, 180))
    across = np.array([np.cos(azimuth), -np.sin(azimuth), 0])
    downhill = np.cos(tilt) * np.array([np.sin(azimuth), np.cos(azimuth), 0])
    upward = np.array([0, 0, np.sin(tilt)]) - downhill
    return np.column_stack([width * across, length * upward]) @ WARNING_POINTS.T


class Output(NamedTuple):
    """What a plant gets and gives, per step. The names are the columns of ``power.csv``.

    Attributes
    ----------
    poa_global, clear_poa_global : on the collector [W/m²], forecast and under a clear sky.
    ac_power, clear_ac_power : [kW], likewise. The clear sky has the forecast's air.
    kc : the clear-sky index on open level ground; NaN at night.
    lighting : the share of the warning points that see the sun.
    temp_air, wind_speed : [°C] and [m/s], as used.
    heat : a thermal collector's [W/m²]; NaN for other plants.
    heat_power, clear_heat_power : the same on its whole area [kW].
    """

    poa_global: Array
    ac_power: Array
    clear_poa_global: Array
    clear_ac_power: Array
    kc: Array
    lighting: Array
    temp_air: Array
    wind_speed: Array
    heat: Array
    heat_power: Array
    clear_heat_power: Array

    def columns(self) -> dict[str, Array]:
        """By name; those of heat only if any plant makes it."""
        thermal = np.isfinite(self.heat).any()
        return {name: v for name, v in self._asdict().items() if thermal or "heat" not in name}


def plant_output(
    plant: Plant, clear: ClearSky, ambient: Ambient, transposition: str, surroundings: Surroundings
) -> tuple[Output, Array]:
    """Run a plant through the steps of ``clear``, which is the clear sky at its centre.

    Returns
    -------
    output : Output
        Under an ensemble, the mean of its members.
    members : ndarray of shape (members, steps)
        The AC power under each [kW].
    """
    sky, sun = ambient.sky, clear.sun
    air = ambient.at(clear.steps, clear.place)
    # The clear sky and the members follow each other as one series, in the same surroundings.
    real = sky.member_series(clear)
    each = np.tile(np.arange(len(sun.up)), sky.members + 1)
    skies = Horizontal(*(np.append(*parts) for parts in zip(clear.horizontal, real, strict=True)))
    repeated = clear.take(each)
    visible = surroundings.visible(sun)
    light = sky_light(repeated, skies, transposition, sky.split)
    air_of_each = Air(*(part[each] for part in air))
    daylight = surroundings.daylight(repeated, light, visible[each])
    got = operate(daylight, plant.surface, plant.system, air_of_each)
    heat = np.full(len(each), np.nan)
    if plant.collector:
        heat = plant.collector.heat(got.light, air_of_each.temp_air)

    values = np.array([got.light.lone, plant.peak_power * got.metered, heat])
    values = values.reshape(3, sky.members + 1, len(sun.up))
    clear_poa, clear_power, clear_heat = values[:, 0]
    poa, power, heat = values[:, 1:].mean(axis=1)
    kc = real.total.mean(axis=0) / np.where(sun.up > 0, clear.horizontal.total, np.nan)
    lighting = 1.0 * visible * (sun.dot(plant.surface.normal(sun)) > 0)
    whole = np.nan_to_num([heat, clear_heat]) * plant.area / 1000
    output = Output(poa, power, clear_poa, clear_power, kc, lighting, *air, heat, *whole)
    return output, values[1, 1:]


def with_total(plants: Sequence[Plant], outputs: Sequence[Output]) -> Output:
    """Arrays of (plants + 1, steps), whose last row adds up the powers.

    It weights the rest by kWp. Heat goes by area, and so does everything if there is no PV.
    """
    each = Output(*np.stack(outputs, axis=1))
    peaks, areas = np.transpose([(plant.peak_power, plant.area) for plant in plants])

    def total(name: str, values: Array) -> Array:
        if name.endswith("_power"):
            return values.sum(axis=0)
        weights = peaks if peaks.any() and name != "heat" else areas
        known = weights @ np.isfinite(values)
        return weights @ np.nan_to_num(values) / np.where(known > 0, known, np.nan)

    return Output(*(np.vstack([v, total(name, v)]) for name, v in each._asdict().items()))


# A plant as its user describes it, checked. Options and the columns of a list both lead here.


def twelve(values: Sequence[float], name: str) -> tuple[float, ...]:
    """A value for each month, from one or twelve."""
    if len(values) not in (1, 12):
        raise TerradError(f"{name}: give one number, or 12 separated by commas")
    return tuple(np.resize(values, 12).astype(float).tolist())


def collector_of(curve: Sequence[float], fluid_temperature: float, name: str) -> Collector:
    """A collector from the three numbers of its data sheet, and perhaps its two modifiers."""
    modifiers_fit = all(0.5 <= modifier <= 1.2 for modifier in curve[3:])
    if not (3 <= len(curve) <= 5 and 0 < curve[0] <= 1 and curve[2] <= 0.5 and modifiers_fit):
        raise TerradError(
            f"{name}: give ETA0,A1,A2 such as 0.78,3.5,0.015: the efficiency from 0 to 1, and the "
            "losses in W/(m² K) and W/(m² K²); then perhaps the angle modifiers at 50° and of the "
            "diffuse, such as 0.94,0.9"
        )
    k50 = curve[3] if len(curve) > 3 else COLLECTOR_MODIFIER
    # An even sky's mean of the beam's modifier.
    kd = curve[4] if len(curve) > 4 else 1 / (1 + _b0(k50))
    return Collector(curve[0], curve[1], curve[2], fluid_temperature, k50, kd)


def steepest_tilt(surface: Surface, height: float | None, width: float, name: str) -> float:
    """The tilt [deg] at which a row touches the ground. Refuses a surface that goes past it."""
    if height is None:
        return 90.0
    steepest = float(np.degrees(np.arcsin(min(2 * height / width, 1))))
    needed = {"fixed": surface.tilt, "two-axis": 90.0, **dict.fromkeys(ACROSS, surface.max_angle)}
    if (tilt := needed.get(surface.kind, 0.0)) > steepest + 0.5:
        raise TerradError(
            f"{name}: a row {width:g} m wide reaches below the ground at {tilt:g}°; its centre "
            f"must be at least {width / 2 * np.sin(np.radians(tilt)):.2f} m high, or it narrower"
        )
    return steepest
