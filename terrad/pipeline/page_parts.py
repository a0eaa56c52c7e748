"""The parts of which the commands' reports are made: maps, marks and tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import Layer
from terrad.core.looks import Look, look_of
from terrad.core.report import figure, one_line
from terrad.io.attributes import Attributes, free_name
from terrad.io.output.report.page import Band, Listing, Marks, WebMap
from terrad.pipeline.compute import Computed
from terrad.pipeline.map_findings import survey
from terrad.pipeline.scene import Scene
from terrad.plot.common import on_scale
from terrad.plot.ground import hillshade
from terrad.plot.views import Drawing, Relief
from terrad.solar.timeline import Timeline

#: The cells of a map's first band, and of all its others together. They keep a report to a few MB.
_FIRST_CELLS, _OTHER_CELLS = 1_000_000, 3_500_000
MAX_MARKS, _MAX_ROWS, _MAX_LETTERS, _MAX_ATTRIBUTES = 20_000, 100, 60, 4


class MapBands:
    """A run's layers as the bands of a web map: the total, its periods, and the other layers.

    Attributes
    ----------
    captions, starts : the periods that are shown, and the first band of each.
    """

    def __init__(
        self, scene: Scene, computed: Computed, layers: Sequence[Layer], timeline: Timeline
    ) -> None:
        self._scene, self._timeline = scene, timeline
        self._total, *others = (layer for layer in layers if layer.bands != "periods")
        self.captions, self.starts = timeline.groups()
        self._periods = partial(computed.sums, self._total.source, list(self.starts))
        count = len(self.starts)

        def whole(layer: Layer, caption: str, relief: Relief) -> Band:
            values = relief.thinned(partial(computed.read, layer, None))[0]
            return _band(layer, caption, relief, values)

        self.relief = self._relief(_FIRST_CELLS)
        coarse = self._relief(min(_OTHER_CELLS / (count + len(others)), _FIRST_CELLS))
        self.bands = [whole(self._total, timeline.heading, self.relief)]
        if count > 1:
            periods = zip(self.captions, coarse.thinned(self._periods, count), strict=True)
            self.bands += [_band(self._total, caption, coarse, sums) for caption, sums in periods]
        for layer in others:
            self.bands.append(whole(layer, layer.title, coarse)._replace(group="Other layers"))

    def by_period(self) -> tuple[dict[str, Drawing], list[Listing]]:
        """The chart and the table of the periods, if there are several."""
        if len(self.starts) == 1:
            return {}, []
        found = survey(self._scene, self._periods)
        where = "the land" if any(0 < b.cells < a.cells for a, b in found) else "all cells"
        shown = [land if land.cells else whole for whole, land in found]
        figures = np.transpose([(one.min, one.mean, one.max) for one in shown])
        title, unit = f"{self._total.title} by period", self._total.unit
        subtitle = f"{self._timeline.heading}, over {where}"
        columns = dict(zip(("least", "mean", "most"), texts(figures), strict=True))
        table = Listing(title, {"period": self.captions, **columns}, f"In {unit}, over {where}.")
        return {title: Drawing("periods", title, subtitle, unit, self.captions, figures)}, [table]

    def with_total(self, sums: Array) -> Array:
        """The values of marks for the first bands, from their (marks, periods) of the timeline."""
        total = sums.sum(axis=1, keepdims=True)
        periods = np.add.reduceat(sums, self.starts, 1)
        return np.hstack([total, periods]) if len(self.starts) > 1 else total

    def _relief(self, cells: float) -> Relief:
        shape = self._scene.grid.shape
        step = int(np.ceil(np.sqrt(shape[0] * shape[1] / cells)))
        return self._scene.relief(-(-max(shape) // step))


def _band(layer: Layer, caption: str, relief: Relief, values: Array) -> Band:
    look, unit = look_of(layer.name), "" if layer.unit == "1" else layer.unit
    values, ends = on_scale(relief.on_land(values), look)
    return Band(layer.title, caption, unit, values, relief.step, look.colours, ends)


def band_of_marks(group: str, caption: str, unit: str, values: Array) -> Band:
    """A band that has no cells, and colours marks of these values."""
    ends = on_scale(values, Look())[1] if len(values) > 1 else Look().fitted(0, values[0])
    return Band(group, caption, unit, None, 1, Look().colours, ends)


def web_map(relief: Relief, bands: Sequence[Band], marks: Marks | None) -> WebMap:
    """Bands and marks over a relief."""
    shade = hillshade(relief.elevation, relief.transform, relief.grid.crs)
    shade[np.isnan(relief.elevation)] = np.nan
    return WebMap(relief.grid, relief.step, shade, relief.sea, bands, marks)


def texts(values: Array, form: str = "") -> Any:
    """Numbers in a format, or else with the same decimals for all. Gaps are empty."""
    largest = float(np.fmax.reduce(np.abs(values), axis=None, initial=0))

    def text(value: float) -> str:
        return "" if value != value else format(value, form) if form else figure(value, largest)

    return np.reshape([*map(text, values.ravel().tolist())], values.shape).tolist()


def as_given(values: Array) -> list[str]:
    """A column of a user's, cut to a length that fits a cell."""
    cells = ("" if v is None or v != v else one_line(v, _MAX_LETTERS + 1) for v in values.tolist())
    return [cell if len(cell) <= _MAX_LETTERS else f"{cell[:_MAX_LETTERS]}…" for cell in cells]


def marks_and_table(
    title: str,
    file: str,
    shapes: Array,
    columns: Mapping[str, list[str]],
    values: Array,
    labels: Mapping[int, str] | None = None,
) -> tuple[Marks, Listing]:
    """Features that have a ``name`` among their columns. ``file`` holds them all."""
    remarks = []
    if len(shapes) > _MAX_ROWS:
        remarks.append(f"These are the first {_MAX_ROWS} of {len(shapes):,}.")
    if len(shapes) > MAX_MARKS:
        remarks.append(f"The map has the first {MAX_MARKS:,}.")
    remarks.append(f"{file} has every row and column.")
    fields = {heading: cells[:MAX_MARKS] for heading, cells in columns.items()}
    rows = {heading: cells[:_MAX_ROWS] for heading, cells in columns.items()}
    shown = {row: text for row, text in (labels or {}).items() if row < MAX_MARKS}
    marks = Marks(shapes[:MAX_MARKS], fields.pop("name"), fields, values[:MAX_MARKS], shown)
    return marks, Listing(title, rows, " ".join(remarks), leads=True)


def with_attributes(columns: Mapping[str, list[str]], own: Attributes) -> dict[str, list[str]]:
    """A table with the first few of the user's attributes that say something more."""
    found = dict(columns)
    for field, values in own.items():
        if len(found) < len(columns) + _MAX_ATTRIBUTES:
            cells = as_given(values)
            if any(cells) and cells != columns["name"]:
                found[free_name(one_line(field, _MAX_LETTERS), found, "_input")] = cells
    return found
