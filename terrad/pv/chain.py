"""A plant step by step, from the light on open ground to the meter."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.engine.point.surroundings import Daylight
from terrad.pv.power import Power, System, cell_temperature, convert
from terrad.pv.rows import RowLight, row_light
from terrad.sky.base import Air
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface


class Operation(NamedTuple):
    """A plant in each step.

    Attributes
    ----------
    warming, effective : the light on both sides, and in the cells, with the back's counted by
        its bifaciality [W/m²].
    metered : AC power after snow [kW per kWp].
    """

    light: RowLight
    warming: Array
    effective: Array
    power: Power
    metered: Array


def operate(
    daylight: Daylight, surface: Surface, system: System, air: Air, normal: Direction | None = None
) -> Operation:
    """Run rows of a ``surface``, or fixed rows that stand like it with a ``normal``."""
    light = row_light(daylight, surface, system.bifaciality > 0, normal)
    warming = light.front + system.bifaciality * light.back
    effective = light.front_cells + system.bifaciality * light.back_cells
    power = convert(effective, cell_temperature(warming, air), system)
    return Operation(light, warming, effective, power, power.ac * system.snow_free(daylight.month))


def energy_chain(
    daylight: Daylight, surface: Surface, system: System, air: Air
) -> dict[str, float]:
    """kWh per kWp over all steps, after each gain or loss in turn.

    Light counts as the energy that modules would make of it at their rating, 1 kWp per kW/m².
    """
    plant = operate(daylight, surface, system, air)
    light = {
        "open ground": daylight.light.ghi,
        "tilt": daylight.in_the_open().irradiance(surface.normal(daylight.sun)).total,
        "terrain": plant.light.lone,
        "rows": plant.light.front,
        "glass": plant.light.front_cells,
        "back": plant.effective,
    }
    power = dict(zip(("temperature", "system", "inverter", "clipping"), plant.power, strict=True))
    stages = {name: watts / 1000 for name, watts in light.items()} | power | {"snow": plant.metered}
    return {name: float(np.dot(values, daylight.steps.hours)) for name, values in stages.items()}
