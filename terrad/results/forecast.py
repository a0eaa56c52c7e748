"""What `terrad.forecast` returns, prints and writes. Slow libraries load on first use."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.io.output.csv import write_csv
from terrad.io.output.tile_store import Store
from terrad.io.plants import TOTAL
from terrad.pipeline.export import thinned, thinning
from terrad.pipeline.scene import Scene
from terrad.pv.plants import Output, Plant
from terrad.results.maps import Maps
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps, to_local
from terrad.terrain.grid import Window

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from terrad.plot.forecast import Curves, Relief

_DECIMALS = {"ac_power": 3, "clear_ac_power": 3, "kc": 4, "lighting": 3}
#: The cells along the longer side of a map in a picture.
_SIDE = 640
_MAX_FRAMES = 300


@dataclass(frozen=True, repr=False, eq=False)
class Forecast:
    """A forecast: `maps` of irradiance, and the `power` of plants.

    Attributes
    ----------
    maps : Maps or None
        ``global`` [W/m²] with a band per instant, and the layers asked for.
    times : array of datetime64
        The instants, in UTC.
    run : dict
        The content of ``run.json``.
    """

    maps: Maps | None
    times: Times
    run: dict[str, Any]
    _scene: Scene
    _zone: tzinfo
    _hours: Array
    _plants: list[Plant]
    _output: Output | None

    def __repr__(self) -> str:
        return f"<Forecast of {len(self.times)} steps and {len(self._plants)} plants, {self._span}>"

    @cached_property
    def power(self) -> "pd.DataFrame | None":
        """``power.csv``, indexed by ``plant`` and ``time``: ``power.loc["total"]`` is the sum."""
        import pandas as pd

        if self._output is None:
            return None
        times = pd.DatetimeIndex(self.times, tz="UTC").tz_convert(self._zone)
        index = pd.MultiIndex.from_product([self._names, times], names=["plant", "time"])
        return pd.DataFrame({k: v.ravel() for k, v in self._output._asdict().items()}, index)

    def plot(self) -> "Figure":
        """The curves, and the map at its brightest, as in ``preview.png``."""
        maps = self.maps

        def band(index: int, window: Window) -> Array:
            assert maps is not None
            return maps["global"][index, *window.within(self._scene.grid.window)]

        return self._figure(None if maps is None else band)

    @property
    def _names(self) -> list[str]:
        return [*(plant.name for plant in self._plants), TOTAL]

    @property
    def _span(self) -> str:
        first, last = (to_local(time, self._zone) for time in self.times[[0, -1]])
        until = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
        return f"{first:%Y-%m-%d %H:%M} to {until} {self._zone}"

    @property
    def _title(self) -> str:
        return f"Forecast, {self._span}"

    @cached_property
    def _curves(self) -> "list[Curves]":
        """The headline curves, then each plant's. Without plants, the centre's level ground."""
        from terrad.plot.forecast import Curves

        if (out := self._output) is not None:
            peaks = [plant.peak_power for plant in self._plants]
            rows = zip(
                self._names,
                out.ac_power,
                out.clear_ac_power,
                out.kc,
                [*peaks, sum(peaks)],
                strict=True,
            )
            *each, total = (Curves(*row) for row in rows)
            return [total._replace(name="All plants" if len(each) > 1 else each[0].name), *each]
        conditions = self._scene.conditions
        lon, lat = conditions.request.centre
        height = np.nan_to_num(self._scene.terrain.elevation(lon, lat))
        clear = conditions.atmosphere.clear_sky(Steps.moments(self.times), Place(lon, lat, height))
        real, cloudless = conditions.sky.series(clear).total, clear.horizontal.total
        index = real / np.where(cloudless > 0, cloudless, np.nan)
        return [Curves("Open level ground at the centre", real, cloudless, index, None)]

    def _thinned(self, read: Callable[[Window], Array]) -> Array:
        return thinned(self._scene.grid, thinning(self._scene.grid, _SIDE), read)

    @cached_property
    def _relief(self) -> "Relief":
        from terrad.plot.forecast import Relief

        scene, grid = self._scene, self._scene.grid
        heights = self._thinned(lambda w: scene.terrain.heights(w.moved(scene.area.window)))
        step = thinning(grid, _SIDE)
        places = np.reshape([(plant.lon, plant.lat) for plant in self._plants], (-1, 2))
        transform = grid.part(grid.window.coarsened(step), step).transform
        return Relief(heights, transform, grid.crs, *grid.xy(*grid.locate(*places.T)))

    def _figure(self, band: Callable[[int, Window], Array] | None) -> "Figure":
        from terrad.plot.forecast import forecast_figure

        shown = int(self._curves[0].forecast.argmax())
        picture = None
        if band is not None:
            picture = self._relief, shown, self._thinned(lambda window: band(shown, window))
        caption = self._scene.conditions.sky.name if band is None else self._scene.caption
        return forecast_figure(
            self._title, caption, self.times, self._zone, self._hours, self._curves, picture
        )

    def _animate(self, path: Path, band: Callable[[int, Window], Array]) -> None:
        from terrad.plot.forecast import write_animation

        steps = np.flatnonzero(self._curves[0].clear > 0)
        steps = steps if len(steps) else np.zeros(1, int)
        if (stride := -(-len(steps) // _MAX_FRAMES)) > 1:
            self._scene.run.report.note(f"The animation shows one daylight step in {stride}.")
        frames = {int(step): self._thinned(partial(band, step)) for step in steps[::stride]}
        title, caption = self._title, self._scene.caption
        write_animation(
            path, title, caption, self.times, self._zone, self._curves[0], self._relief, frames
        )


def write_outputs(result: Forecast, store: Store | None, animate: bool) -> None:
    """Report the plants' energy, and write ``power.csv``, the preview and the animation."""
    run, output = result._scene.run, result._output
    if output is not None:
        energy, clear = output.ac_power @ result._hours, output.clear_ac_power[-1] @ result._hours
        run.report.results["energy_kwh"] = dict(zip(result._names, energy.round(2), strict=True))
        count, share = (
            len(result._plants),
            f", {energy[-1] / clear:.0%} of a clear sky's" if clear else "",
        )
        run.report.tell(
            f"{count} plant{'s' * (count > 1)}: {energy[-1]:,.0f} kWh from {result._span}{share}; "
            f"at most {output.ac_power[-1].max():,.0f} kW."
        )
    if not run.writes:
        return
    if output is not None:
        with run.report.timed("write"):
            _write_power(run.path("power.csv"), result, output)

    def band(index: int, window: Window) -> Array:
        assert store is not None
        return store.read("global", range(index, index + 1), window)[0]

    run.preview(lambda: result._figure(None if store is None else band))
    if animate:
        with run.report.timed("animation"):
            result._animate(run.path("animation.gif"), band)


def _write_power(path: Path, result: Forecast, output: Output) -> None:
    stamps = [to_local(time, result._zone).isoformat() for time in result.times]
    columns = {
        "time": stamps * len(result._names),
        "plant": [name for name in result._names for _ in stamps],
    }
    numbers = {k: v.ravel().round(_DECIMALS.get(k, 2)) + 0.0 for k, v in output._asdict().items()}
    write_csv(path, {**columns, **numbers})
