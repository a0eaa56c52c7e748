"""What the report of each command shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.layers import COLUMNS, ENERGY, NOT_SUMMED, YIELD, Layer, mean_field
from terrad.core.looks import Look, class_colours, look_of
from terrad.core.names import period_field
from terrad.core.report import counted, figure, one_line
from terrad.io.attributes import Attributes, free_name
from terrad.present.findings import shortlist, survey, tie_text
from terrad.present.house import on_scale
from terrad.present.map_figures import hillshade
from terrad.present.report import Band, Listing, Marks, Page, WebMap
from terrad.present.views import Drawing, Relief, draw_maps, place_points
from terrad.solar.timeline import Timeline

if TYPE_CHECKING:
    from terrad.pipeline.compute import Computed
    from terrad.pipeline.scene import Scene
    from terrad.pipeline.site_ranking import Survey
    from terrad.pipeline.zones import Zones
    from terrad.results.maps import Maps
    from terrad.results.point import PointSeries, Rows
    from terrad.results.points import PointSet


# The parts of which the commands' reports are made: maps, marks and tables.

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
        self._scene, self._timeline, self._hours = scene, timeline, computed.hours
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

        def joined(starts: Array) -> Array:
            if self._hours is None:
                return np.add.reduceat(sums, starts, 1)
            return np.add.reduceat(sums * self._hours, starts, 1) / np.add.reduceat(
                self._hours, starts
            )

        total, periods = joined(np.zeros(1, int)), joined(self.starts)
        return np.hstack([total, periods]) if len(self.starts) > 1 else total

    def _relief(self, cells: float) -> Relief:
        shape = self._scene.grid.shape
        step = int(np.ceil(np.sqrt(shape[0] * shape[1] / cells)))
        return self._scene.relief(-(-max(shape) // step))


def _band(layer: Layer, caption: str, relief: Relief, values: Array) -> Band:
    look = look_of(layer.name)
    unit = "" if layer.unit == "1" else layer.unit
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


# What the report of a map and that of a site search show.

#: The heading and the format of each field of a site that is shown, if the sites have it.
_SITE_FIELDS = {
    "area_ha": ("ha", ""),
    "capacity_mwp": ("MWp", ""),
    "specific_yield": (YIELD, ",.0f"),
    "annual_energy_mwh": ("MWh a year", ""),
    "period_energy_mwh": ("MWh", ""),
    "p90_energy_mwh": ("P90, MWh", ""),
    "winter_yield": (f"winter, {YIELD}", ",.0f"),
    "lcoe": ("cost per MWh", ",.1f"),
    "tilt": ("tilt, °", ".0f"),
    "elevation": ("height, m", ",.0f"),
    "lead": ("lead, %", "+.1f"),
}


def map_page(
    scene: Scene, computed: Computed, maps: Maps, findings: Sequence[str], zones: Zones | None
) -> Page:
    """The report of ``terrad map``."""
    layers = list(maps._view.layers.values())
    timeline = maps._view.timeline
    shown = MapBands(scene, computed, layers, timeline)
    marks = None
    charts, tables = shown.by_period()
    if zones and maps._zones:
        marks, listing = _zones(zones, maps._zones.table, layers[0], timeline, shown)
        tables.insert(0, listing)
    title = f"{layers[0].title}, {timeline.heading}"
    web = web_map(shown.relief, shown.bands, marks)
    return Page(
        title,
        scene.caption,
        findings,
        web,
        {"The maps": partial(draw_maps, maps._view, computed.read), **charts},
        tables,
    )


def _zones(
    zones: Zones, table: Mapping[str, Array], layer: Layer, timeline: Timeline, shown: MapBands
) -> tuple[Marks | None, Listing]:
    """Their table, and their marks if they are polygons."""
    field, columns = mean_field(layer), {"name": as_given(zones.names)}
    headings = {"area_m2": "area, m²", "surface_m2": "surface, m²", "global_kwh": "kWh"}
    for name, heading in {**headings, field: layer.unit}.items():
        columns[heading] = texts(table[name])
    if table["covered_percent"].min() < 100:
        columns["with results, %"] = texts(table["covered_percent"], ".1f")
    if (polygons := zones.shapes.polygons) is None:
        rows = {heading: cells[:_MAX_ROWS] for heading, cells in columns.items()}
        return None, Listing("Zones", rows, "zones.csv has every row and column.")
    means = np.transpose([table[f"{field}_{period_field(label)}"] for label in timeline.labels])
    columns = with_attributes(columns, zones.shapes.attributes)
    return marks_and_table("Zones", "zones.csv", polygons, columns, shown.with_total(means))


def site_page(
    survey: Survey,
    computed: Computed,
    layers: Sequence[Layer],
    table: Mapping[str, Array],
    own: Attributes,
    monthly: Array,
    draw: Drawing,
) -> Page:
    """The report of ``terrad site``. The sites have the user's ``own`` attributes."""
    scene, screening, timeline = survey.scene, survey.screening, survey.year.timeline
    shown = MapBands(scene, computed, layers, timeline)
    marks = None
    charts, tables = shown.by_period()
    findings = [screening.account()]
    names = screening.legend
    step = shown.relief.step
    classes = screening.classes[::step, ::step]
    shown.bands.append(
        Band(
            "Other layers", "Suitability", "", np.where(classes > 0, classes, np.nan), step,
            [*class_colours(names).values()], (1, len(names)), [*names.values()],
        )
    )  # fmt: skip
    if screening.removals:
        constraints, removed, failing = zip(*screening.removals, strict=True)
        areas = dict(
            zip(("removed, ha", "fails it, ha"), texts(np.array([removed, failing])), strict=True)
        )
        remark = "Each constraint removed this of what was left, and this of all the land fails it."
        tables.insert(
            0, Listing("Where the land went", {"constraint": constraints, **areas}, remark)
        )
    if len(ranks := table["rank"]):
        columns = {"rank": as_given(ranks), "name": as_given(table["name"])}
        for name, (heading, form) in _SITE_FIELDS.items():
            if name in table:
                columns[heading] = texts(table[name], form)
        best = {row: str(ranks[row]) for row in shortlist(table)[:10]}
        columns = with_attributes(columns, own)
        marks, listing = marks_and_table(
            "Sites", "sites.csv", table["geometry"], columns, shown.with_total(monthly), best
        )
        tables.insert(0, listing)
        findings.append(
            f"The best is {columns['name'][0]}: {columns[YIELD][0]} {survey.year.unit}."
        )
        findings += [tie_text(table, survey)] if len(ranks) > 1 else []
    title = f"{'PV sites' if len(ranks) else 'No site qualifies'}, {timeline.heading}"
    web = web_map(shown.relief, shown.bands, marks)
    return Page(title, scene.caption, findings, web, {"The sites": draw, **charts}, tables)


# What the report of one place and that of many show.

_GLOBAL = "Global radiation"


def point_page(result: PointSeries, relief: Relief | None, findings: list[str]) -> Page:
    """The report of one place. It has a map if there is a DEM."""
    captions, starts = result._groups()
    web = None
    sums = {name: np.add.reduceat(values, starts) for name, values in result._columns.items()}
    if len(starts) < len(result._periods):
        sums = {name: values for name, values in sums.items() if name not in NOT_SUMMED}
    whole = result._totals
    if relief is not None:
        table = {name: np.array([value]) for name, value in result._place._asdict().items()}
        table |= {"name": np.array([result._where]), "surface": np.array([result._surface])}
        table |= {name: np.array([value]) for name, value in whole.items()}
        web, _ = _places(table, {}, relief, result, captions, sums["global"][None])
    totals = {name: np.append(values, whole[name]) for name, values in sums.items()}
    tables = [
        Listing("The series", {"period": [*captions, "total"], **_with_units(totals)}),
        _small(
            "Mountings",
            "mounting",
            result._mountings,
            "Sums in kWh/m², angles in degrees, and the gain over horizontal in %.",
        ),
    ]
    if result._losses:
        tables.append(_small("From open ground to the meter", "stage", result._losses))
    title = f"Solar radiation at {result._where}"
    return Page(title, result._summary, findings, web, {"The series": result.plot}, tables)


def points_page(result: PointSet, own: Attributes, finding: str) -> Page:
    """The report of a list of places, which have the user's ``own`` attributes."""
    web, table = _places(result._table, own, result._relief, result._first, *result._by_period())
    title = f"Solar radiation at {counted(len(result), 'place')}"
    return Page(title, result._caption, [finding], web, {"The places": result.plot}, [table])


def _places(
    table: Mapping[str, Array],
    own: Attributes,
    relief: Relief | None,
    first: PointSeries,
    captions: list[str],
    sums: Array,
) -> tuple[WebMap, Listing]:
    columns = {name: as_given(table[name]) for name in ("name", "surface")}
    columns["elevation, m"] = texts(table["elevation"], ",.0f")
    columns |= _with_units({name: table[name] for name in first._columns})
    values = np.column_stack([table["global"], sums])
    captions = [first._timeline.heading, *captions]
    if len(captions) == 2:
        values, captions = values[:, :1], captions[:1]
    bands = [band_of_marks(_GLOBAL, c, ENERGY, v) for c, v in zip(captions, values.T, strict=True)]
    relief, x, y = place_points(relief, table["lon"], table["lat"])
    shapes = np.asarray(shapely.points(x, y))
    columns = with_attributes(columns, own)
    marks, listing = marks_and_table("Places", "points.csv", shapes, columns, values)
    return web_map(relief, bands, marks), listing


def _with_units(sums: Mapping[str, Array]) -> dict[str, list[str]]:
    return {
        f"{name.replace('ac_', 'AC ')}, {COLUMNS[name].unit}": texts(values)
        for name, values in sums.items()
    }


def _small(title: str, label: str, rows: Rows, remark: str = "") -> Listing:
    forms = {"tilt": ".0f", "azimuth": ".0f", "gain": "+.1f", "change_percent": "+.1f"}
    headings = {"energy_kwh": "kWh", "change_percent": "change, %"}
    columns = {
        headings.get(key, key): texts(
            np.array([row[key] for row in rows.values()]), forms.get(key, "")
        )
        for key in next(iter(rows.values()))
    }
    return Listing(title, {label: list(rows), **columns}, remark)
