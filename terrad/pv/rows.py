"""Long, equal rows of panels, and a plant of them step by step."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.engine.point.surroundings import Daylight
from terrad.pv.ground_shadows import EVEN, Unevenness, uneven_light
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

    def beside(self, share: Values) -> "RowView":
        """The same if the next row stands before only a ``share`` of it."""
        return self._replace(below=1 - share * (1 - self.below), above=1 - share * (1 - self.above))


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
        cls, albedo: Values, direct: Values, scattered: Values, unshaded: Values, view: RowView,
        uneven: Unevenness = EVEN,
    ) -> "Soil":  # fmt: skip
        """From the light on bare ground, and the share of the ``direct`` that passes the rows.

        That is the ground's mean, as in pvlib's infinite sheds. With one side's ``uneven``, it is
        the ground in that side's view.
        """
        sunlit = np.maximum(unshaded + uneven.sunlit, 0)
        between = direct * sunlit + scattered * (view.gaps + uneven.sky)
        return cls(albedo * (direct + scattered), albedo * between)


def sees_shadows(rows: Surface, both_sides: bool) -> bool:
    """Whether the shadows on the ground are placed. A front alone hardly tells the difference."""
    return not rows.alone and (both_sides or rows.height is not None)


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
    from_sun : the part of the front's that is beam or circumsolar.
    cos_aoi : of the sun on the front.
    soil : the ground in the front's view.
    """

    lone: Array
    front: Array
    back: Array
    front_cells: Array
    back_cells: Array
    from_sun: Array
    cos_aoi: Array
    soil: Soil


class Neighbours(NamedTuple):
    """What stands around tables that are not in endless, equal rows.

    Attributes
    ----------
    spacing : that of the rows that are most like them.
    lit : their share that no other table shades.
    ahead, behind : the shares of their front and of their back that have a row before them.
    """

    spacing: Direction
    lit: Array
    ahead: Values
    behind: Values


def row_light(
    daylight: Daylight, surface: Surface, both_sides: bool, normal: Direction | None = None,
    neighbours: Neighbours | None = None,
) -> RowLight:  # fmt: skip
    """The light on rows of a ``surface``, or on fixed rows that stand like it with a ``normal``."""
    sun = daylight.sun
    normal = normal or surface.normal(sun)
    spacing = neighbours.spacing if neighbours else surface.spacing(normal)
    cos_aoi = sun.dot(normal)
    front_view, back_view = row_views(normal, spacing)
    # Rows catch no more than falls between them (Anderson and Jensen 2024).
    offered = np.abs(cos_aoi) + 1e-9
    room = np.maximum(sun.dot(spacing), 0) + 1e-9
    room = room + surface.alone  # Nothing shades it, even with the sun behind its slope.
    lit = neighbours.lit if neighbours else np.minimum(room / offered, 1)
    unshaded = np.maximum(1 - offered / room, 0)
    ground = daylight.irradiance(surface.ground)
    direct = ground.beam + np.minimum(daylight.circumsolar(surface.ground), ground.diffuse)
    uneven = EVEN, EVEN
    if sees_shadows(surface, both_sides):
        across = surface.across(None if neighbours else normal)
        uneven = uneven_light(surface, normal, across, spacing, sun)
    on_ground = daylight.albedo, direct, ground.total - direct, unshaded, front_view
    front_soil = Soil.of(*on_ground, uneven[0])
    if neighbours:
        front_view = front_view.beside(neighbours.ahead)
        back_view = back_view.beside(neighbours.behind)
        bare, between = front_soil  # No shadow falls before the first row.
        front_soil = Soil(bare, bare + neighbours.ahead * (between - bare))

    lone = daylight.irradiance(normal)
    circumsolar = np.minimum(daylight.circumsolar(normal), lone.diffuse)
    front = in_row(lone, circumsolar, lit, front_view, front_soil)
    back = Components(0 * lit, 0, 0)
    if both_sides:
        behind = daylight.irradiance(normal, back=True)
        back_soil = Soil.of(*on_ground, uneven[1])
        back = in_row(behind, daylight.circumsolar(normal.opposite), lit, back_view, back_soil)
    reflects = 1 - transmittance(np.abs(cos_aoi))
    front_cells, back_cells = (side.total - reflects * side.beam for side in (front, back))
    from_sun = front.beam + circumsolar * lit
    return RowLight(
        lone.total, front.total, back.total, front_cells, back_cells, from_sun, cos_aoi, front_soil
    )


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
    daylight: Daylight, surface: Surface, system: System, air: Air, normal: Direction | None = None,
    neighbours: Neighbours | None = None,
) -> Operation:  # fmt: skip
    """Run rows of a ``surface``, or fixed rows that stand like it with a ``normal``."""
    light = row_light(daylight, surface, system.bifaciality > 0, normal, neighbours)
    warming = light.front + system.bifaciality * light.back
    effective = light.front_cells + system.bifaciality * light.back_cells
    power = convert(effective, cell_temperature(warming, air), system)
    return Operation(light, warming, effective, power, power.ac * system.snow_free(daylight.month))


#: The stages of `chain_stages` that are light, and not yet power.
LIGHT_STAGES = ("open ground", "tilt", "terrain", "rows", "glass", "back")


def chain_stages(
    daylight: Daylight, surface: Surface, system: System, air: Air, normal: Direction | None = None,
    neighbours: Neighbours | None = None,
) -> dict[str, Array]:  # fmt: skip
    """kW per kWp in each step, after each gain or loss in turn. The arguments are `operate`'s.

    Light counts as the power that modules would make of it at their rating, 1 kWp per kW/m².
    """
    normal = normal or surface.normal(daylight.sun)
    plant = operate(daylight, surface, system, air, normal, neighbours)
    in_the_open = daylight.light.ghi, daylight.in_the_open().irradiance(normal).total
    got = plant.light
    light = *in_the_open, got.lone, got.front, got.front_cells, plant.effective
    stages = {name: watts / 1000 for name, watts in zip(LIGHT_STAGES, light, strict=True)}
    stages.update(zip(("temperature", "system", "inverter", "clipping"), plant.power, strict=True))
    return stages | {"snow": plant.metered}


def loss_rows(energies: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """The rows of ``losses.csv``: the energy [kWh] after each stage, and the change [%] in it."""
    before = [0.0, *energies.values()]
    return {
        stage: {
            "energy_kwh": round(energy, 4),
            "change_percent": round(100 * (energy / old - 1), 2) + 0.0 if old else float("nan"),
        }
        for (stage, energy), old in zip(energies.items(), before, strict=False)
    }
