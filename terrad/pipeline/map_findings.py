"""What a map prints: its mean and range."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import Layer
from terrad.core.report import figure
from terrad.pipeline.area import note_sea
from terrad.pipeline.compute import Computed
from terrad.pipeline.scene import Scene
from terrad.solar.timeline import Timeline
from terrad.terrain.grid import Window
from terrad.terrain.water import SOME_SEA


class Statistics(NamedTuple):
    """Of some cells that have values: how many they are, and their mean, least and greatest."""

    cells: int = 0
    mean: float = 0.0
    min: float = np.inf
    max: float = -np.inf

    def with_more(self, values: Array) -> "Statistics":
        """With those of ``values`` that are not NaN."""
        if not (values := values[np.isfinite(values)]).size:
            return self
        cells = self.cells + values.size
        mean = (self.mean * self.cells + float(values.sum(dtype=float))) / cells
        low, high = min(self.min, float(values.min())), max(self.max, float(values.max()))
        return Statistics(cells, mean, low, high)

    def text(self, unit: str) -> str:
        """For the terminal."""
        mean, low, high = (figure(value, self.max) for value in self[1:])
        return f"mean {mean} {unit}, from {low} to {high}"


def survey(scene: Scene, read: Callable[[Window], Array]) -> list[tuple[Statistics, Statistics]]:
    """For each band of a stack: of its cells, and of those on land."""
    found: dict[int, tuple[Statistics, Statistics]] = {}
    for window in scene.blocks:
        sea = scene.sea(window)
        for n, band in enumerate(read(window)):
            whole, land = found.get(n, (Statistics(), Statistics()))
            found[n] = whole.with_more(band), land.with_more(band[~sea] if sea.any() else band)
    return list(found.values())


def tell_total(scene: Scene, computed: Computed, total: Layer, timeline: Timeline) -> list[str]:
    """Print, keep and return the statistics of a map's total; where it has sea, of the land too."""
    report = scene.run.report
    [(whole, land)] = survey(scene, partial(computed.read, total, None))
    lines = [f"{total.title}, {timeline.heading}: {whole.text(total.unit)}."]
    report.results["total"] = _rounded(whole)
    if 0 < land.cells < (1 - SOME_SEA) * whole.cells:
        lines.append(f"On land: {land.text(total.unit)}.")
        report.results["total_on_land"] = _rounded(land)
        note_sea(scene.options, report)
    report.tell("\n".join(lines))
    return lines


def _rounded(statistics: Statistics) -> dict[str, float]:
    return {name: round(value, 4) for name, value in statistics._asdict().items()}
