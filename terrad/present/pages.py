"""What the report of a map, of one place and of many shows, and the parts that all reports use."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.layers import COLUMNS, ENERGY, NOT_SUMMED, Layer, mean_field
from terrad.core.looks import Look, look_of
from terrad.core.names import period_field
from terrad.core.report import counted, figure, one_line
from terrad.io.attributes import Attributes, as_label, free_name
from terrad.present.findings import survey
from terrad.present.house import extremes, on_scale
from terrad.present.map_figures import periods_figure
from terrad.present.point_figures import course_figure, horizon_figure, places_figure
from terrad.present.print_maps import paper_map
from terrad.present.report import Band, Chart, Listing, Marks, Page, Series, WebMap
from terrad.present.views import Relief, place_points
from terrad.solar.timeline import Timeline
from terrad.terrain.grid import Window

if TYPE_CHECKING:
    from terrad.pipeline.compute import Computed
    from terrad.pipeline.scene import Scene
    from terrad.pipeline.zones import Zones
    from terrad.results.maps import Maps
    from terrad.results.point import PointSeries, Rows
    from terrad.results.points import PointSet


# The parts of which the commands' reports are made: maps, marks and tables.

#: The cells of a map's first band, and of all its others together. They keep a report to a few MB.
_FIRST_CELLS, _OTHER_CELLS = 1_000_000, 3_500_000
MAX_MARKS, _MAX_LETTERS, _MAX_ATTRIBUTES = 20_000, 60, 4
#: The stages of ``losses.csv``, for those who have not read the manual.
_STAGES = {
    "open ground": "Sun on open ground",
    "tilt": "Tilt of the panels",
    "terrain": "Terrain",
    "rows": "Shade of the rows",
    "glass": "Glass reflection",
    "back": "Light on the back",
    "temperature": "Cell temperature",
    "system": "Dirt, wiring, faults",
    "inverter": "Inverter",
    "clipping": "Inverter's limit",
    "snow": "Snow on the panels",
}


class MapBands:
    """A run's layers as the bands of a web map: the total, its periods, and the other layers.

    Attributes
    ----------
    captions, starts : the periods that are shown, and the first band of each.
    statistics : of the total and then of each period, if there are several: over the land, if
        there is any.
    """

    def __init__(
        self, scene: Scene, computed: Computed, layers: Sequence[Layer], timeline: Timeline
    ) -> None:
        self._scene, self._computed, self._hours = scene, computed, computed.hours
        self.total, *others = (layer for layer in layers if layer.bands != "periods")
        self.captions, self.starts = timeline.groups()
        count = len(self.starts)
        found = survey(scene, self.sums)
        self.statistics = [land if land.cells else whole for whole, land in found]

        def whole(layer: Layer, caption: str, relief: Relief) -> Band:
            values = relief.thinned(partial(computed.read, layer, None))[0]
            return _band(layer, caption, relief, values)

        self.relief = self.relief_of(_FIRST_CELLS)
        coarse = self.relief_of(min(_OTHER_CELLS / (count + len(others)), _FIRST_CELLS))
        bands = [whole(self.total, timeline.heading, self.relief)]
        if count > 1:
            periods = zip(self.captions, coarse.thinned(self.sums, count)[1:], strict=True)
            bands += [_band(self.total, caption, coarse, sums) for caption, sums in periods]
        self.bands = [
            band._replace(extremes=(own.min, own.max)) if own.cells else band
            for band, own in zip(bands, self.statistics, strict=True)
        ]
        for layer in others:
            self.bands.append(whole(layer, layer.title, coarse)._replace(group="Other layers"))

    def sums(self, window: Window) -> Array:
        """The total in a window, and then each period if there are several."""
        total = self._computed.read(self.total, None, window)
        if len(self.starts) == 1:
            return total
        return np.vstack([total, self._computed.sums(self.total.source, [*self.starts], window)])

    def by_period(self) -> list[Chart | Listing]:
        """The chart and the table of the periods, if there are several."""
        figures = np.transpose([(one.min, one.mean, one.max) for one in self.statistics[1:]])
        return _by_period(self.total, self.captions, figures, "the land")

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

    def relief_of(self, cells: float) -> Relief:
        """The scene's, with at most about so many cells."""
        shape = self._scene.grid.shape
        step = int(np.ceil(np.sqrt(shape[0] * shape[1] / cells)))
        return self._scene.relief(-(-max(shape) // step))


def _by_period(
    layer: Layer, captions: Sequence[str], figures: Array, where: str
) -> list[Chart | Listing]:
    if len(captions) == 1:
        return []
    columns = dict(zip(("least", "mean", "most"), texts(figures), strict=True))
    return [
        Chart(f"{layer.title} by period", partial(periods_figure, layer.unit, captions, figures)),
        Listing(f"The same in {layer.unit}", {"period": captions, **columns}, f"Over {where}."),
    ]


def _band(layer: Layer, caption: str, relief: Relief, values: Array) -> Band:
    look = look_of(layer.name)
    unit = "" if layer.unit == "1" else layer.unit
    values, ends = on_scale(relief.on_land(values), look)
    return Band(
        layer.title, caption, unit, values, relief.step, look.colours, ends, extremes(values)
    )


def texts(values: Array, form: str = "") -> Any:
    """Numbers in a format, or else with the same decimals for all. Gaps are empty."""
    largest = float(np.fmax.reduce(np.abs(values), axis=None, initial=0))

    def text(value: float) -> str:
        return "" if value != value else format(value, form) if form else figure(value, largest)

    return np.reshape([*map(text, values.ravel().tolist())], values.shape).tolist()


def as_given(values: Array) -> list[str]:
    """A column of a user's, cut to a length that fits a cell."""
    cells = (one_line(as_label(value), _MAX_LETTERS + 1) for value in values.tolist())
    return [cell if len(cell) <= _MAX_LETTERS else f"{cell[:_MAX_LETTERS]}…" for cell in cells]


def attribute_columns(own: Attributes, columns: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """The few of the user's attributes that best tell the rows of some ``columns`` apart."""
    cells = {field: as_given(values) for field, values in own.items()}

    def use(field: str) -> tuple[bool, int]:
        is_measure = own[field].dtype.kind == "f" and "." in "".join(cells[field])
        return is_measure, -len({*cells[field]})

    telling = [field for field in own if any(cells[field]) and cells[field] != columns["name"]]
    found: dict[str, list[str]] = {}
    for field in filter(sorted(telling, key=use)[:_MAX_ATTRIBUTES].__contains__, own):
        found[free_name(one_line(field, _MAX_LETTERS), [*columns, *found], "_input")] = cells[field]
    return found


def listing_of(
    title: str, file: str, columns: Mapping[str, list[str]], rows: Array, **more: Any
) -> Listing:
    """Some ``rows`` of the features that a ``file`` holds in full."""
    count = len(columns["name"])
    cut = f"The report has {len(rows):,} of all {count:,}. " * (len(rows) < count)
    shown = {heading: [cells[row] for row in rows] for heading, cells in columns.items()}
    return Listing(title, shown, f"{cut}{file} has every row and column.", **more)


def loss_listing(rows: Rows, unit: str, remark: str = "") -> Listing:
    """The rows of ``losses.csv``, but for stages that change nothing."""
    rows = {stage: row for stage, row in rows.items() if row["change_percent"] != 0}
    energy, change = np.transpose([[*row.values()] for row in rows.values()])
    columns = {
        "stage": [_STAGES.get(stage, stage) for stage in rows],
        unit: texts(energy),
        "%": texts(change.round(1) + 0.0, "+.1f"),
    }
    return Listing("Gains and losses", columns, remark, bars=change.tolist())


def exceedance_listing(table: Mapping[str, Array], rows: slice, lifetime: int) -> Listing:
    """One plant's ``rows`` of ``exceedance.csv``."""
    unit, size = ("MWh", 1000) if table["energy_kwh"][rows][0] >= 1e5 else ("kWh", 1)
    columns = {
        "chance of more": [f"{chance} % (P{chance})" for chance in table["probability"][rows]],
        f"{unit} in a year": texts(table["energy_kwh"][rows] / size),
        f"in {lifetime} years": texts(table["lifetime_energy_kwh"][rows] / size),
    }
    one, life = (table[name][rows][0] for name in ("error_percent", "lifetime_error_percent"))
    remark = f"The standard error is {one:.1f} % in one year, and {life:.1f} % over the life."
    return Listing("Energy to count on", columns, remark)


def horizon_chart(lat: float, horizon: Any, remark: str = "") -> Chart:
    """The sun's paths at a latitude [deg] over a `Horizon`, if there is one."""
    remark = f"{remark} The numbers are solar hours." + " Dark is terrain." * bool(horizon)
    title = "The sun's paths" + " over the horizon" * bool(horizon)
    return Chart(title, partial(horizon_figure, lat, horizon), remark.strip())


def whereabouts(scene: Scene) -> str:
    """The size and the place of a map."""
    lon, lat = scene.grid.centre
    down, across = np.multiply(scene.grid.shape, scene.grid.spacing)
    size, unit = (1000, "km") if min(down, across) >= 2000 else (1, "m")
    place = f"{abs(lat):.2f}° {'NS'[int(lat < 0)]}, {abs(lon):.2f}° {'EW'[int(lon < 0)]}"
    return f"{across / size:,.0f} by {down / size:,.0f} {unit} around {place}"


# What the report of a map shows.


def map_page(
    scene: Scene, shown: MapBands, maps: Maps, findings: Sequence[str], zones: Zones | None
) -> Page:
    """The report of ``terrad map``."""
    layer, timeline = next(iter(maps._view.layers.values())), maps._view.timeline
    marks, parts = None, shown.by_period()
    if zones and maps._zones:
        marks, listing, finding = _zones(zones, maps._zones.table, layer, timeline, shown)
        parts.insert(0, listing)
        findings = [*findings, finding]
    total = np.asarray(shown.bands[0].values)
    paper = partial(paper_map, total, shown.relief, layer.unit, maps._view.outlines)
    web = WebMap(shown.relief, shown.bands, marks)
    title = f"{layer.title}, {timeline.heading}"
    return Page(title, whereabouts(scene), findings, web, paper, parts)


def _zones(
    zones: Zones, table: Mapping[str, Array], layer: Layer, timeline: Timeline, shown: MapBands
) -> tuple[Marks | None, Listing, str]:
    """Their marks if they are polygons, their table, and a sentence about them."""
    field, names = mean_field(layer), as_given(zones.names)
    means = table[field]
    fixed = {"area, m²": texts(table["area_m2"]), "surface, m²": texts(table["surface_m2"])}
    if table["covered_percent"].min() < 100:
        fixed["with results, %"] = texts(table["covered_percent"], ".1f")
    columns = {"name": names, layer.unit: texts(means), "kWh": texts(table["global_kwh"]), **fixed}
    polygons = zones.shapes.polygons
    own = {} if polygons is None else attribute_columns(zones.shapes.attributes, columns)
    rows = np.argsort(np.isnan(means), kind="stable")[:MAX_MARKS]
    listing = listing_of("Zones", "zones.csv", columns | own, rows, leads=polygons is not None)
    finding = _most_and_least("zones", names, means, layer.unit)
    if polygons is None:
        return None, listing, finding

    def of_periods(start: str) -> Array:
        return np.transpose([table[f"{start}_{period_field(n)}"][rows] for n in timeline.labels])

    values = shown.with_total(of_periods(field))
    sums = np.add.reduceat(of_periods("global_kwh"), shown.starts, 1)
    energy = Series("energy", "kWh", _with_sum(sums))
    marks = Marks(polygons[rows], listing.columns["name"], values, [energy], (), [*fixed, *own])
    return marks, listing, finding


def _most_and_least(kind: str, names: Sequence[str], values: Array, unit: str) -> str:
    best, least, cells = int(np.nanargmax(values)), int(np.nanargmin(values)), texts(values)
    if cells[best] == cells[least]:
        return f"Each of the {kind} receives {cells[best]} {unit}."
    return (
        f"Among the {kind}, the most falls on {names[best]}, {cells[best]} {unit}, and the least "
        f"on {names[least]}, {cells[least]}."
    )


def _with_sum(sums: Array) -> Array:
    """(marks, periods) as `Marks.values`."""
    return sums if sums.shape[1] == 1 else np.column_stack([np.nansum(sums, axis=1), sums])


# What the report of one place and that of many show.

_GLOBAL = COLUMNS["global"]


def point_page(result: PointSeries, relief: Relief | None, lifetime: int) -> Page:
    """The report of one place. It has a map if there is a DEM."""
    captions, starts = result._groups()
    sums = {name: np.add.reduceat(values, starts) for name, values in result._columns.items()}
    if len(starts) < len(result._periods):
        sums = {name: values for name, values in sums.items() if name not in NOT_SUMMED}
    whole = result._totals
    web = paper = None
    if relief is not None:
        facts = result._place._asdict() | {"name": result._where, "surface": result._surface}
        table = {name: np.array([value]) for name, value in (facts | whole).items()}
        web, _ = _places(table, {}, relief, result, captions, lambda name: sums[name][None])
        web = web._replace(marks=web.marks and web.marks._replace(whole=(), fixed=()))
        paper = partial(places_figure, table, relief)
    columns = _with_units({name: np.append(values, whole[name]) for name, values in sums.items()})
    series = {"period": captions} | {name: cells[:-1] for name, cells in columns.items()}
    course = partial(course_figure, result._periods, result._sums, result._timeline.typical)
    parts: list[Chart | Listing] = [
        Chart("Radiation on the surface", course),
        horizon_chart(result._place.lat, result._horizon),
        _mountings(result._mountings),
    ]
    if result._losses:
        parts.append(loss_listing(result._losses, "kWh"))
    if result._exceedance:
        parts.append(exceedance_listing(result._exceedance, slice(None), lifetime))
    parts.append(Listing("The series", series, total=["all", *(c[-1] for c in columns.values())]))
    title = f"Solar radiation at {result._where}"
    return Page(title, _period(result), _of_place(result), web, paper, parts)


def _of_place(result: PointSeries) -> list[str]:
    def amount(value: float, unit: str) -> str:
        return f"{figure(value, value)} {unit}"

    whole, best = result._totals, result._mountings["best-tilt"]
    found = [f"The surface receives {amount(result.total, ENERGY)} of sunlight."]
    if "heat" in whole:
        found.insert(0, f"The collector gives {amount(whole['heat'], ENERGY)} of heat.")
    if "ac_energy" in whole:
        found.insert(0, f"The plant delivers {amount(whole['ac_energy'], 'kWh')}.")
    facing = f", facing {best['azimuth']:g}°" * bool(best["tilt"])
    most = amount(best["global"], ENERGY)
    return [*found, f"A lone panel receives most at a tilt of {best['tilt']:g}°{facing}: {most}."]


def _mountings(rows: Rows) -> Listing:
    sums, gains = (np.array([row[key] for row in rows.values()]) for key in ("global", "gain"))
    columns = {"mounting": [*rows], ENERGY: texts(sums), "gain, %": texts(gains, "+.1f")}
    return Listing("Other mountings", columns, "The gain is over horizontal.", bars=sums.tolist())


def points_page(result: PointSet, own: Attributes) -> Page:
    """The report of a list of places, which have the user's ``own`` attributes."""
    table, (captions, sums) = result._table, result._by_period()
    web, listing = _places(
        table, own, result._relief, result._first, captions, lambda n: result._by_period(n)[1]
    )
    figures = np.array([np.nanmin(sums, 0), np.nanmean(sums, 0), np.nanmax(sums, 0)])
    parts = [listing, *_by_period(_GLOBAL, captions, figures, "the places")]
    title = f"Solar radiation at {counted(len(result), 'place')}"
    paper = partial(places_figure, table, web.relief)
    finding = _most_and_least("places", as_given(table["name"]), table["global"], ENERGY)
    return Page(title, _period(result._first), [finding], web, paper, parts)


def _period(result: PointSeries) -> str:
    heading = result._timeline.heading
    return heading[0].upper() + heading[1:]


def _places(
    table: Mapping[str, Array],
    own: Attributes,
    relief: Relief | None,
    first: PointSeries,
    captions: list[str],
    sums_of: Callable[[str], Array],
) -> tuple[WebMap, Listing]:
    """``sums_of`` gives one column of the series as (places, periods)."""
    rows = np.arange(len(table["name"]))[:MAX_MARKS]
    fixed = {"surface": as_given(table["surface"])}
    fixed["elevation, m"] = texts(table["elevation"], ",.0f")
    columns = {"name": as_given(table["name"]), **fixed}
    columns |= _with_units({name: table[name] for name in first._columns})
    given = attribute_columns(own, columns)
    listing = listing_of("Places", "points.csv", columns | given, rows, leads=True)
    total, *series = (
        Series(name.replace("ac_", "AC "), COLUMNS[name].unit, _with_sum(sums_of(name))[rows])
        for name in first._columns
        if name not in NOT_SUMMED
    )
    bands = []
    for caption, values in zip([first._timeline.heading, *captions], total.values.T, strict=False):
        ends = Look().fitted(*(span := extremes(values)))
        bands.append(Band(_GLOBAL.title, caption, ENERGY, None, 1, Look().colours, ends, span))
    relief, x, y = place_points(relief, table["lon"], table["lat"])
    whole = _with_units({name: table[name] for name in first._columns if name in NOT_SUMMED})
    shapes, names = np.asarray(shapely.points(x, y))[rows], listing.columns["name"]
    marks = Marks(shapes, names, total.values, series, [*whole], [*fixed, *given])
    return WebMap(relief, bands, marks), listing


def _with_units(sums: Mapping[str, Array]) -> dict[str, list[str]]:
    return {
        f"{name.replace('ac_', 'AC ')}, {COLUMNS[name].unit}": texts(values)
        for name, values in sums.items()
    }
