"""The PV plant and the thermal collector of a single place."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.engine.point.model import (
    PointModel,
    best_plane,
    search_sample,
)
from terrad.engine.point.surroundings import Daylight
from terrad.options.commands import PointOptions
from terrad.pipeline.plants import (
    Design,
    ambient_of,
    refuse_plant_options,
    resolve_collector,
    resolve_design,
    tell_air,
)
from terrad.pv.plants import Collector
from terrad.pv.power import Ambient
from terrad.pv.rows import chain_stages, loss_rows, operate, row_light
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Periods
from terrad.solar.position import Direction
from terrad.solar.surfaces import Surface

#: The options that exported weather takes, and those that a collector does.
_OF_AIR = ("temp_air", "temp_air_elevation")
_OF_COLLECTOR = ("collector", "fluid_temperature", *_OF_AIR, "row_height", "row_width")


def check_plant_options(options: PointOptions) -> None:
    """Refuse the options of a plant that is not there."""
    if not options.peak_power:
        used = _OF_COLLECTOR if options.collector else _OF_AIR if options.export else ()
        refuse_plant_options(options, "--peak-power", used)


@dataclass(frozen=True)
class PointPlant:
    """What makes power or heat at a place.

    Attributes
    ----------
    peak_power : of the PV plant [kWp], or None.
    """

    place: Place
    ambient: Ambient
    design: Design
    peak_power: float | None
    collector: Collector | None

    @classmethod
    def of(
        cls, options: PointOptions, point: PointModel, surface: Surface, periods: Periods,
        report: Report,
    ) -> "PointPlant | None":  # fmt: skip
        """The plant of the options, if they have one."""
        if not (options.peak_power or options.collector):
            return None
        ambient = ambient_of(options, point.sky, report)
        design = resolve_design(options, surface, report)
        tell_air(ambient, periods.edges[:1], point.place, report)
        if options.peak_power and not options.has("surface"):
            report.note(
                "plant", "The panels lie level; give --surface, such as best-tilt or 30:180."
            )
        collector = resolve_collector(options, report)
        return cls(point.place, ambient, design, options.peak_power, collector)

    def facing(self, surface: Surface) -> "PointPlant":
        """The same with its rows on a surface that has its angles."""
        rows = replace(
            self.design.rows, kind=surface.kind, tilt=surface.tilt, azimuth=surface.azimuth
        )
        return replace(self, design=self.design._replace(rows=rows))

    def best_plane(self, daylight: Daylight) -> Surface:
        """The fixed plane at which the PV rows yield most."""
        system, rows, steepest = self.design
        daylight = search_sample(daylight)
        air = self.ambient.at(daylight.steps, self.place)

        def power(light: Daylight, normal: Direction) -> Array:
            return operate(light, rows, system, air, normal).metered

        return best_plane(daylight, power, steepest)

    def columns(self, daylight: Daylight) -> dict[str, Array]:
        """``ac_energy`` [kWh] and ``heat`` [kWh/m²] per period, as far as it makes them."""
        steps, (system, rows, _), found = daylight.steps, self.design, {}
        air = self.ambient.at(steps, self.place)
        if self.peak_power:
            power = operate(daylight, rows, system, air).metered
            found["ac_energy"] = self.peak_power * steps.sum(power)
        if self.collector:
            light = row_light(daylight, rows, False)
            found["heat"] = steps.sum(self.collector.heat(light, air.temp_air)) / 1000
        return found

    def losses(
        self, daylight: Daylight, series: Mapping[str, Array]
    ) -> dict[str, dict[str, float]]:
        """The PV plant's energy [kWh] after each stage, and the change [%] in that stage."""
        if not self.peak_power:
            return {}
        air = self.ambient.at(daylight.steps, self.place)
        stages = chain_stages(daylight, self.design.rows, self.design.system, air)
        chain = {name: float(np.dot(power, daylight.steps.hours)) for name, power in stages.items()}
        # A series by hour has shorter steps, and the table ends on its sum.
        scale = series["ac_energy"].sum() / chain["snow"] if chain["snow"] else self.peak_power
        return loss_rows({stage: float(scale * energy) for stage, energy in chain.items()})
