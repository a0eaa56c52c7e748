"""What a forecast prints, writes and draws, beside its rasters."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import counted
from terrad.io.output.csv import write_csv
from terrad.io.output.tile_store import Store
from terrad.pipeline.scene import Scene
from terrad.plot.views import Curves, Drawing, Relief
from terrad.pv.plants import TOTAL, Output, Plant
from terrad.results.forecast import Forecast, span_text
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps, to_local

_DECIMALS = {"power": 3, "kc": 4, "lighting": 3}
#: The cells along the longer side of a map in a picture.
_SIDE = 640
_MAX_FRAMES = 300


@dataclass(frozen=True)
class ForecastOutput:
    """A computed forecast.

    Attributes
    ----------
    hours : the time that each of ``times`` stands for.
    output : that of each plant and of all together, if there are plants.
    store : the layers, if there are any.
    """

    scene: Scene
    times: Times
    hours: Array
    zone: tzinfo
    plants: list[Plant]
    output: Output | None
    store: Store | None

    def export(self, maps: Maps | None, animate: bool) -> Forecast:
        """Report the plants' energy, and write ``power.csv``, the preview and the animation."""
        run, names, columns = self.scene.run, [], {}
        if self.output is not None:
            names, columns = [*(plant.name for plant in self.plants), TOTAL], self.output.columns()
            self._tell(names, self.output)
        if run.writes and names:
            with run.report.timed("write"):
                self._write_power(names, columns)
        title, curves = f"Forecast, {span_text(self.times, self.zone)}", self._curves(names)
        caption, picture = self.scene.conditions.sky.name, None
        if self.store is not None:
            caption, shown = self.scene.caption, int(curves[0].forecast.argmax())
            picture = self._relief, self._plants_xy, shown, self._band(shown)
        draw = Drawing(
            "forecast", title, caption, self.times, self.zone, self.hours, curves, picture
        )
        run.preview(draw)
        if animate:
            with run.report.timed("animation"):
                self._animate(title, curves[0])
        return Forecast(run.record, draw, maps, self.times, self.zone, names, columns)

    def _tell(self, names: list[str], output: Output) -> None:
        report, span = self.scene.run.report, span_text(self.times, self.zone)
        for key, noun, kind, count, power, clear in (
            ("energy_kwh", "plant", "", sum(p.peak_power > 0 for p in self.plants),
             output.ac_power, output.clear_ac_power),
            ("heat_kwh", "collector", " of heat", sum(p.area > 0 for p in self.plants),
             output.heat_power, output.clear_heat_power),
        ):  # fmt: skip
            if not count:
                continue
            energy, most = power @ self.hours, clear[-1] @ self.hours
            report.results[key] = dict(zip(names, energy.round(2), strict=True))
            share = f", {energy[-1] / most:.0%} of a clear sky's" if most else ""
            report.tell(
                f"{counted(count, noun)}: {energy[-1]:,.0f} kWh{kind} from {span}{share}; "
                f"at most {power[-1].max():,.0f} kW."
            )

    def _write_power(self, names: list[str], columns: Mapping[str, Array]) -> None:
        stamps = [to_local(time, self.zone).isoformat() for time in self.times]
        rows = {"time": stamps * len(names), "plant": [name for name in names for _ in stamps]}
        numbers = {
            k: v.ravel().round(_DECIMALS.get(k.split("_")[-1], 2)) + 0.0 for k, v in columns.items()
        }
        write_csv(self.scene.run.path("power.csv"), {**rows, **numbers})

    def _curves(self, names: list[str]) -> list[Curves]:
        """The headline curves, then each plant's. Without plants, the centre's level ground."""
        if (out := self.output) is not None:
            peaks = [plant.peak_power for plant in self.plants]
            rows = names, out.ac_power, out.clear_ac_power, out.kc, [*peaks, sum(peaks)]
            curves = list(map(Curves, *rows))
            # What has no PV shows its heat, against that at its best efficiency under 1 kW/m².
            best = [p.area * p.collector.eta0 if p.collector else 0 for p in self.plants]
            for n, peak in enumerate([*best, sum(best)]):
                if not curves[n].peak:
                    heat = out.heat_power[n], out.clear_heat_power[n]
                    curves[n] = Curves(names[n], *heat, out.kc[n], peak, heat=True)
            *each, total = curves
            name = "All plants" if all(one.heat == total.heat for one in each) else "All PV plants"
            return [total._replace(name=name if len(each) > 1 else each[0].name), *each]
        conditions = self.scene.conditions
        lon, lat = conditions.request.centre
        place = Place(lon, lat, np.nan_to_num(self.scene.terrain.elevation(lon, lat)))
        clear = conditions.atmosphere.clear_sky(Steps.moments(self.times), place)
        real, cloudless = conditions.sky.series(clear).total, clear.horizontal.total
        index = real / np.where(cloudless > 0, cloudless, np.nan)
        return [Curves("Open level ground at the centre", real, cloudless, index, None)]

    @cached_property
    def _relief(self) -> Relief:
        return self.scene.relief(_SIDE)

    @property
    def _plants_xy(self) -> Array:
        places = np.reshape([(plant.lon, plant.lat) for plant in self.plants], (-1, 2))
        return np.array(self.scene.grid.xy(*self.scene.grid.locate(*places.T)))

    def _band(self, step: int) -> Array:
        store = self.store
        assert store is not None
        return self._relief.thinned(
            lambda part: store.read("global", range(step, step + 1), part)[0]
        )

    def _animate(self, title: str, curves: Curves) -> None:
        from terrad.plot.forecast import write_animation

        steps = np.flatnonzero(curves.clear > 0).tolist() or [0]
        if (stride := -(-len(steps) // _MAX_FRAMES)) > 1:
            self.scene.run.report.note(
                "animation", f"The animation shows one daylight step in {stride}."
            )
        frames = {step: self._band(step) for step in steps[::stride]}
        write_animation(
            self.scene.run.path("animation.gif"), title, self.scene.caption, self.times, self.zone,
            curves, self._relief, self._plants_xy, frames,
        )  # fmt: skip
