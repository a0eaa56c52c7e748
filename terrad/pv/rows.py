"""Long, equal rows of panels, and a plant of them step by step."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.engine.point.surroundings import Daylight
from terrad.pv.power import Power, System, cell_temperature, convert, transmittance
from terrad.sky.base import Air
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Components

# Long, equal rows of panels: what each takes from the next, and what its back sees.
#
# The formulas are linear in the light, so they serve for moments and for sums.


class RowView(NamedTuple):
    """What one side of a row sees.

    Attributes
    ----------
    ground : a lone panel's view of the ground that it stands on.
    below, above : the shares of that view, and of all the rest, that the next row leaves.
    gaps : the view of the sky from the ground between the rows.
    """

    ground: Values
    below: Values
    above: Values
    gaps: Values


def row_views(normal: Direction, spacing: Direction) -> tuple[RowView, RowView]:
    """Compute the view factors of a row's front and back, by Hottel's crossed strings.

    Parameters
    ----------
    normal : Direction
        The front's.
    spacing : Direction
        As `Surface.spacing` gives it.

    Returns
    -------
    front, back : RowView

    References
    ----------
    .. [1] Mikofski, M. et al. (2019). Bifacial performance modeling in large arrays. 46th IEEE
       Photovoltaic Specialists Conference, 1282-1287. doi:10.1109/PVSC40753.2019.8980572
    """
    square = spacing.dot(spacing)
    overlap = normal.dot(spacing)
    pitch = np.sqrt(square)
    short, long = (np.sqrt(np.maximum(1 + square + sign * overlap, 0)) for sign in (-2, 2))
    above, below = 2 * pitch / (1 + pitch + short), 2 * pitch / (1 + pitch + long)
    ground = (1 - overlap / pitch) / 2
    gaps = np.maximum(1 - (ground * below + (1 - ground) * above) / pitch, 0)
    return RowView(ground, below, above, gaps), RowView(1 - ground, above, below, gaps)


class Soil(NamedTuple):
    """The light that leaves the ground: ``bare`` without rows, and ``between`` them."""

    bare: Values
    between: Values

    @classmethod
    def of(
        cls, albedo: Values, direct: Values, scattered: Values, unshaded: Values, view: RowView
    ) -> "Soil":
        """From the light on bare ground, and the share of the ``direct`` that passes the rows.

        As in pvlib's infinite sheds, the rows' shadows are spread evenly over the ground.
        """
        between = direct * unshaded + scattered * view.gaps
        return cls(albedo * (direct + scattered), albedo * between)


def in_row(
    lone: Components, circumsolar: Values, lit: Values, view: RowView, soil: Soil
) -> Components:
    """The light on one side of a row, from that on a ``lone`` panel and the row's ``lit`` share."""
    circumsolar = np.minimum(circumsolar, lone.diffuse)
    near = np.minimum(view.ground * soil.bare, lone.reflected)
    dimmed = view.below * soil.between / np.maximum(soil.bare, 1e-9)
    return Components(
        lone.beam * lit,
        circumsolar * lit + (lone.diffuse - circumsolar) * view.above,
        near * dimmed + (lone.reflected - near) * view.above,
    )


class RowLight(NamedTuple):
    """W/m² per step.

    Attributes
    ----------
    lone : on the front of a panel without neighbours.
    front, back : on a row; the back's is 0 unless it was asked for.
    front_cells, back_cells : what passes the glass. As in a ModelChain, only the beam loses to it.
    """

    lone: Array
    front: Array
    back: Array
    front_cells: Array
    back_cells: Array
    soil: Soil


def row_light(
    daylight: Daylight, surface: Surface, both_sides: bool, normal: Direction | None = None
) -> RowLight:
    """The light on rows of a ``surface``, or on fixed rows that stand like it with a ``normal``."""
    sun = daylight.sun
    normal = normal or surface.normal(sun)
    spacing = surface.spacing(normal)
    cos_aoi = sun.dot(normal)
    front_view, back_view = row_views(normal, spacing)
    # Rows catch no more than falls between them (Anderson and Jensen 2024).
    offered = np.abs(cos_aoi) + 1e-9
    room = np.maximum(sun.dot(spacing), 0) + 1e-9
    room = room + surface.alone  # Nothing shades it, even with the sun behind its slope.
    lit = np.minimum(room / offered, 1)
    unshaded = np.maximum(1 - offered / room, 0)
    ground = daylight.irradiance(surface.ground)
    direct = ground.beam + np.minimum(daylight.circumsolar(surface.ground), ground.diffuse)
    soil = Soil.of(daylight.albedo, direct, ground.total - direct, unshaded, front_view)

    lone = daylight.irradiance(normal)
    front = in_row(lone, daylight.circumsolar(normal), lit, front_view, soil)
    back = Components(0 * lit, 0, 0)
    if both_sides:
        behind = daylight.irradiance(normal, back=True)
        back = in_row(behind, daylight.circumsolar(normal.opposite), lit, back_view, soil)
    reflects = 1 - transmittance(np.abs(cos_aoi))
    cells = (side.total - reflects * side.beam for side in (front, back))
    return RowLight(lone.total, front.total, back.total, next(cells), next(cells), soil)


# A plant step by step, from the light on open ground to the meter.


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
