"""What the report of a map and that of a site search show."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import ENERGY, YIELD, Layer
from terrad.io.attributes import Attributes
from terrad.io.output.report.page import Band, Listing, Page
from terrad.pipeline.compute import Computed
from terrad.pipeline.export import class_colours, draw_maps
from terrad.pipeline.page_parts import (
    MapBands,
    as_given,
    marks_and_table,
    texts,
    web_map,
    with_attributes,
)
from terrad.pipeline.scene import Scene
from terrad.pipeline.site_findings import shortlist, tie_text
from terrad.pipeline.site_table import Survey
from terrad.pipeline.zones import Zones, period_field
from terrad.plot.views import Drawing
from terrad.results.maps import Maps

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
    layers, timeline = list(maps._view.layers.values()), maps._view.timeline
    shown, marks = MapBands(scene, computed, layers, timeline), None
    charts, tables = shown.by_period()
    if zones and (table := maps._zones):
        columns = {"name": as_given(zones.names)}
        for name, heading in (
            ("area_m2", "area, m²"),
            ("surface_m2", "surface, m²"),
            ("global_kwh", "kWh"),
            ("global_kwh_m2", ENERGY),
        ):
            columns[heading] = texts(table[name])
        if table["covered_percent"].min() < 100:
            columns["with results, %"] = texts(table["covered_percent"], ".1f")
        means = np.transpose([table[f"global_kwh_m2_{period_field(p)}"] for p in timeline.labels])
        columns = with_attributes(columns, zones.attributes)
        marks, listing = marks_and_table(
            "Zones", "zones.csv", zones.shapes, columns, shown.with_total(means)
        )
        tables.insert(0, listing)
    title = f"{layers[0].title}, {timeline.heading}"
    web = web_map(shown.relief, shown.bands, marks)
    return Page(
        title,
        scene.caption,
        findings,
        web,
        {"The maps": partial(draw_maps, maps._view, computed), **charts},
        tables,
    )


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
    shown, marks = MapBands(scene, computed, layers, timeline), None
    charts, tables = shown.by_period()
    findings, names, step = [screening.account()], screening.legend, shown.relief.step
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
        findings += [tie_text(table, scene)] if len(ranks) > 1 else []
    title = f"{'PV sites' if len(ranks) else 'No site qualifies'}, {timeline.heading}"
    web = web_map(shown.relief, shown.bands, marks)
    return Page(title, scene.caption, findings, web, {"The sites": draw, **charts}, tables)
