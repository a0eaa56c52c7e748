"""What a forecast prints, writes and draws, beside its rasters."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import counted
from terrad.forecasting.quantiles import QUANTILES
from terrad.io.output.csv import write_csv
from terrad.io.output.tile_store import Store
from terrad.pipeline.forecast import FleetPower
from terrad.pipeline.run import Run
from terrad.pipeline.scene import Scene
from terrad.present.views import Curves, Drawing, Relief
from terrad.pv.plants import TOTAL, Plant
from terrad.results.forecast import Forecast, span_text
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps, to_local

_DECIMALS = {"power": 3, "kc": 4, "lighting": 3} | dict.fromkeys(QUANTILES, 3)
#: The cells along the longer side of a map in a picture.
_SIDE = 640
_MAX_FRAMES = 300


@dataclass(frozen=True)
class ForecastOutput:
    """A computed forecast.

    Attributes
    ----------
    caption : its sources.
    power : that of the ``plants``, if there are any.
    scene, store : the map's, if there is one.
    """

    run: Run
    caption: str
    times: Times
    zone: tzinfo
    plants: list[Plant]
    power: FleetPower | None
    scene: Scene | None
    store: Store | None

    def export(self, maps: Maps | None, animate: bool) -> Forecast:
        """Report the plants' energy, and write ``power.csv``, the preview and the animation."""
        run, names, columns = self.run, [], {}
        if self.power is not None:
            names = [*(plant.name for plant in self.plants), TOTAL]
            columns = self.power.output.columns() | self.power.quantiles
            self._tell(names, self.power)
        if run.writes and names:
            with run.report.timed("write"):
                self._write_power(names, columns)
        title = f"Forecast, {span_text(self.times, self.zone)}"
        curves = self._curves(names)
        picture = None
        if self.store is not None:
            shown = int(curves[0].forecast.argmax())
            picture = self._relief, self._plants_xy, shown, self._band(shown)
        draw = Drawing("forecast", title, self.caption, self.times, self.zone, curves, picture)
        run.preview(draw)
        if animate:
            with run.report.timed("animation"):
                self._animate(title, curves[0])
        return Forecast(run.record, draw, maps, self.times, self.zone, names, columns)

    def _tell(self, names: list[str], power: FleetPower) -> None:
        report = self.run.report
        span = span_text(self.times, self.zone)
        pv = sum(plant.peak_power > 0 for plant in self.plants)
        thermal = sum(plant.area > 0 for plant in self.plants)
        for key, column, noun, kind, count in (
            ("energy_kwh", "ac_power", "plant", "", pv),
            ("heat_kwh", "heat_power", "collector", " of heat", thermal),
        ):
            if not count:
                continue
            by_day, most = power.energy[column], power.energy[f"clear_{column}"][-1].sum()
            energy = by_day.sum(axis=1)
            report.results[key] = dict(zip(names, energy.round(2), strict=True))
            days = zip(map(str, power.dates), by_day[-1].round(2), strict=True)
            report.results[f"{key}_by_day"] = dict(days)
            share = f", {energy[-1] / most:.0%} of a clear sky's" if most else ""
            report.tell(
                f"{counted(count, noun)}: {energy[-1]:,.0f} kWh{kind} from {span}{share}; "
                f"at most {getattr(power.output, column)[-1].max():,.0f} kW."
            )

    def _write_power(self, names: list[str], columns: Mapping[str, Array]) -> None:
        stamps = [to_local(time, self.zone).isoformat() for time in self.times]
        rows = {"time": stamps * len(names), "plant": [name for name in names for _ in stamps]}
        numbers = {
            k: v.ravel().round(_DECIMALS.get(k.split("_")[-1], 2)) + 0.0 for k, v in columns.items()
        }
        write_csv(self.run.path("power.csv"), {**rows, **numbers})

    def _curves(self, names: list[str]) -> list[Curves]:
        """The headline curves, then each plant's. Without plants, the centre's level ground."""
        if self.power is not None:
            out, quantiles, _, energy = self.power
            peaks = [plant.peak_power for plant in self.plants]
            rows = names, out.ac_power, out.clear_ac_power, out.kc, [*peaks, sum(peaks)]
            curves = list(map(Curves, *rows, energy["ac_power"].sum(axis=1)))
            if quantiles:
                bands = zip(quantiles["q10"], quantiles["q90"], strict=True)
                curves = [one._replace(band=band) for one, band in zip(curves, bands, strict=True)]
            # What has no PV shows its heat, against that at its best efficiency under 1 kW/m².
            best = [p.area * p.collector.eta0 if p.collector else 0 for p in self.plants]
            for n, peak in enumerate([*best, sum(best)]):
                if not curves[n].peak:
                    heat = out.heat_power[n], out.clear_heat_power[n], out.kc[n]
                    curves[n] = Curves(names[n], *heat, peak, energy["heat_power"][n].sum(), True)
            *each, total = curves
            name = "All plants" if all(one.heat == total.heat for one in each) else "All PV plants"
            return [total._replace(name=name if len(each) > 1 else each[0].name), *each]
        assert self.scene is not None
        conditions = self.scene.conditions
        lon, lat = conditions.request.centre
        place = Place(lon, lat, np.nan_to_num(self.scene.terrain.elevation(lon, lat)))
        clear = conditions.atmosphere.clear_sky(Steps.moments(self.times), place)
        real = conditions.sky.series(clear).total
        cloudless = clear.horizontal.total
        index = real / np.where(cloudless > 0, cloudless, np.nan)
        return [Curves("Open level ground at the centre", real, cloudless, index, None)]

    @cached_property
    def _relief(self) -> Relief:
        assert self.scene is not None
        return self.scene.relief(_SIDE)

    @property
    def _plants_xy(self) -> Array:
        grid = self._relief.grid
        places = np.reshape([plant.place[:2] for plant in self.plants], (-1, 2))
        return np.array(grid.xy(*grid.locate(*places.T)))

    def _band(self, step: int) -> Array:
        store = self.store
        assert store is not None
        return self._relief.thinned(
            lambda part: store.read("global", range(step, step + 1), part)[0]
        )

    def _animate(self, title: str, curves: Curves) -> None:
        from terrad.present.forecast_figures import write_animation

        steps = np.flatnonzero(curves.clear > 0).tolist() or [0]
        if (stride := -(-len(steps) // _MAX_FRAMES)) > 1:
            self.run.report.note("animation", f"The animation shows one daylight step in {stride}.")
        frames = {step: self._band(step) for step in steps[::stride]}
        write_animation(
            self.run.path("animation.gif"), title, self.caption, self.times, self.zone,
            curves, self._relief, self._plants_xy, frames,
        )  # fmt: skip
