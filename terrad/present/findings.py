"""What a map and a site search print."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import Layer
from terrad.core.report import counted, figure, listed, printable
from terrad.present.views import NUMBERED, Drawing, Overlay, SiteMap, size_format
from terrad.sky.base import LAPSE_RATE
from terrad.solar.timeline import Timeline
from terrad.terrain.faults import SOME_SEA
from terrad.terrain.grid import Window
from terrad.terrain.relief import ray_steps

if TYPE_CHECKING:
    from terrad.pipeline.compute import Computed
    from terrad.pipeline.scene import Scene
    from terrad.pipeline.site_ranking import Survey


# What a map prints: its mean and range.


class Statistics(NamedTuple):
    """Of some cells that have values: how many they are, and their mean, least and greatest."""

    cells: int = 0
    mean: float = 0.0
    min: float = np.inf
    max: float = -np.inf

    def with_more(self, values: Array) -> Statistics:
        """With those of ``values`` that are not NaN."""
        if not (values := values[np.isfinite(values)]).size:
            return self
        cells = self.cells + values.size
        mean = (self.mean * self.cells + float(values.sum(dtype=float))) / cells
        low = min(self.min, float(values.min()))
        high = max(self.max, float(values.max()))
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
    report.tell("\n".join(lines))
    return lines


def _rounded(statistics: Statistics) -> dict[str, float]:
    return {name: round(value, 4) for name, value in statistics._asdict().items()}


# What a site search prints and draws: its shortlist, the reasons for it, and what to doubt.

#: A site this near [m] the DEM's edge may well lie in a shadow that the DEM lacks.
_EDGE = 2000.0
#: A site so far [m] above the mean of the suitable land is cooler for its height.
_HIGHER = 100.0
_PRINTED = 5
#: The heading and the format of what each ranking goes by, beside the yield.
_RANKED = {"winter": ("winter_yield", "in winter", ",.0f"), "cost": ("lcoe", "cost/MWh", ",.1f")}

SiteTable = Mapping[str, Array]


def tell_findings(table: SiteTable, survey: Survey, knows_land_use: bool) -> None:
    """Report where the land went, the best sites, why they lead, and what to doubt about them."""
    scene, screening = survey.scene, survey.screening
    report = scene.run.report
    report.results.update(
        sites=len(table["rank"]),
        land_ha=round(screening.hectares(screening.dry), 2),
        suitable_ha=round(screening.hectares(screening.suitable), 2),
        constraints=[removal._asdict() for removal in screening.removals],
        suitability=screening.legend,
    )
    if not len(table["rank"]):
        report.note("no-sites", f"No site qualifies. {screening.account()}")
        return
    elevation = survey.layer("elevation")
    one_sky = survey.has_one_sky(elevation)
    report.results.update(tie_percent=round(survey.error[0], 2), one_sky=one_sky)
    best = shortlist(table)[:_PRINTED]
    parts = [screening.account(), _sites(table, best, survey), _leads(table, best)]
    if len(table["rank"]) > 1:
        parts.append(_ties(table, survey))
        usual = elevation.mean(where=screening.suitable) if screening.suitable.any() else np.inf
        _note_causes(table, one_sky, table["elevation"][0] > usual + _HIGHER, scene)
    report.tell("\n\n".join(parts))
    _note_doubts(table, scene, knows_land_use)


def shortlist(table: SiteTable) -> Array:
    """The rows of the best site of each area; without areas, all rows."""
    return np.unique(table.get("area_rank", table["rank"]), return_index=True)[1]


def _sites(table: SiteTable, rows: Array, survey: Survey) -> str:
    fields = [
        ("area_ha", "ha", size_format(table["area_ha"])),
        ("capacity_mwp", "MWp", size_format(table["capacity_mwp"])),
        ("specific_yield", survey.year.unit, ",.0f"),
        *filter(None, [_RANKED.get(survey.merit.ranking.by)]),
        ("elevation", "height m", ",.0f"),
        ("slope", "slope °", ".1f"),
        ("lon", "lon", ".4f"),
        ("lat", "lat", ".4f"),
    ]
    columns = {"name": [printable(name)[:20] for name in table["name"][rows]]}
    columns |= {head: [format(v, form) for v in table[name][rows]] for name, head, form in fields}
    if "area_rank" not in table:
        return _laid_out(table["rank"][rows], columns)
    plots = np.bincount(table["area_rank"])[1:]
    columns["plots"] = [f"{count:,}" for count in plots[: len(rows)]]
    return (
        f"Neighbouring plots form {counted(len(plots), 'area')}; each is shown by its best plot. "
        f"--min-separation lists distinct sites.\n{_laid_out(table['rank'][rows], columns)}"
    )


def _leads(table: SiteTable, rows: Array) -> str:
    columns = {
        name.removeprefix("lead_"): [f"{value:+.1f}" for value in values[rows].round(1) + 0.0]
        for name, values in table.items()
        if name.startswith("lead")
    }
    heading = "The lead over the mean of the suitable land, in %, and where it comes from:"
    return f"{heading}\n{_laid_out(table['rank'][rows], columns)}"


def _laid_out(ranks: Array, columns: Mapping[str, list[str]]) -> str:
    padded = []
    for heading, cells in {"rank": [*map(str, ranks)], **columns}.items():
        width = max(map(len, [heading, *cells]))
        pad = str.ljust if heading == "name" else str.rjust
        padded.append([pad(cell, width) for cell in (heading, *cells)])
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))


def _ties(table: SiteTable, survey: Survey) -> str:
    """Which sites the model cannot tell apart."""
    error, made_of = survey.error
    first, counts = np.unique(table["tied_with"], return_counts=True)
    spans = [f"{a} to {a + n - 1}" for a, n in zip(first, counts, strict=True) if n > 1]
    ties = f"ranks {listed(spans, 4)}" if spans else "none"
    return f"Ties within the error of {error:.1f} % ({made_of}): {ties}."


def _note_causes(table: SiteTable, one_sky: bool, is_high: bool, scene: Scene) -> None:
    """Say when the ranking rests on what was assumed."""
    report = scene.run.report
    if one_sky:
        report.note(
            "ranking",
            "One sky serves the whole area, so the ranking knows nothing of where it is cloudier, "
            "and a lead in sky is only thinner air or latitude; give a sky with several places.",
        )
    if is_high and (cooler := table["lead_temperature"][0]) > max(table["lead"][0] / 8, 0.5):
        report.note(
            "ranking",
            f"{cooler:.1f} points of the best site's lead are cooler cells, and rest on an assumed "
            f"lapse rate of {1000 * LAPSE_RATE:g} K per km; --max-elevation shows the lower land.",
        )


def _note_doubts(table: SiteTable, scene: Scene, knows_land_use: bool) -> None:
    terrain, report = scene.terrain, scene.run.report
    if not knows_land_use:
        report.note(
            "constraint", "Nothing keeps sites out of towns or reserves (--exclude, --land-cover)."
        )
    if np.ptp(terrain.height_range) == 0:
        return
    # The sun comes from east, west and the equator's side, but hardly from the pole's.
    row, col = terrain.grid.locate(table["lon"], table["lat"])
    bearings = np.radians([90, 180 if terrain.grid.centre[1] > 0 else 0, 270])
    down, across = _EDGE * ray_steps(terrain.grid.frame(*terrain.grid.window.centre), bearings)
    rows, cols, (top, bottom, left, right) = (
        row[:, None] + down,
        col[:, None] + across,
        terrain.extent,
    )
    beyond = (rows < top) | (rows > bottom) | (cols < left) | (cols > right)
    if near := _ranks(beyond.any(axis=1)):
        report.note(
            "dem-edge",
            f"Sites within {_EDGE / 1000:g} km of the DEM's edge ({near}) miss any shade from "
            "beyond it: give --surroundings, or a wider DEM with --bounds.",
        )


def _ranks(chosen: Array) -> str:
    ranks = [str(index + 1) for index in np.flatnonzero(chosen)]
    return f"rank {', '.join(ranks[:8])}{', ...' if ranks[8:] else ''}" if ranks else ""


def overlay_of(survey: Survey, window: Window, step: int) -> Overlay:
    """The exclusions in each square of ``step`` cells of a window, and the lines near the map."""
    constraints, excluded = survey.constraints, None
    if constraints.excluded:
        cells = window.within(survey.scene.grid.window)
        excluded = np.any([barred.cells[cells] for barred in constraints.excluded], axis=0)
        for axis, length in enumerate(window.shape):
            excluded = np.logical_or.reduceat(excluded, np.arange(0, length, step), axis)
    edge = survey.screening.land.edge
    near = edge.buffer(edge.length / 16).envelope
    lines = [(name, np.asarray(near.intersection(shapes))) for name, shapes in constraints.lines]
    return Overlay(excluded, lines)


def site_map(table: SiteTable, survey: Survey, window: Window, side: int) -> SiteMap:
    """A window of the search, in a picture of at most ``side`` cells a side."""
    screening, relief = survey.screening, survey.scene.relief(side, window)
    yields, dry, suitable = (
        layer[window.within(survey.scene.grid.window)][:: relief.step, :: relief.step].copy()
        for layer in (survey.yields, screening.dry, screening.suitable)
    )
    return SiteMap(
        relief,
        np.where(dry, yields, np.nan),
        suitable,
        overlay_of(survey, window, relief.step),
        survey.year.unit,
        table,
        shortlist(table)[:NUMBERED],
    )


def sites_drawing(shown: SiteMap, monthly: Array, survey: Survey) -> Drawing:
    """The preview: the numbered sites on their map, beside their ``monthly`` yields."""
    year = survey.year
    return Drawing(
        "sites",
        shown,
        monthly,
        year.months,
        title=f"{'PV sites' if len(monthly) else 'No site qualifies'}, {year.timeline.heading}",
        subtitle=survey.scene.caption,
        ranked=_RANKED.get(survey.merit.ranking.by),
        removed={removal.reason: removal.removed_ha for removal in survey.screening.removals},
    )
