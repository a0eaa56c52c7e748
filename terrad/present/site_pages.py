"""What the report of a site search shows: the ranking, and a page for each leading site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import YIELD
from terrad.core.looks import class_colours
from terrad.core.report import counted, figure
from terrad.io.attributes import Attributes
from terrad.present.findings import overlay_of, site_map
from terrad.present.pages import (
    MAX_MARKS,
    MapBands,
    as_given,
    attribute_columns,
    exceedance_listing,
    horizon_chart,
    listing_of,
    loss_listing,
    texts,
    whereabouts,
)
from terrad.present.report import Band, Chapter, Chart, Listing, Marks, Page, Series, WebMap
from terrad.present.site_figures import close_up_figure, rows_figure, site_map_figure
from terrad.present.views import SiteMap, size_format
from terrad.pv.exceedance import PROBABILITIES
from terrad.siting.land import HECTARE
from terrad.siting.search import Screening, hectares_text
from terrad.solar.surfaces import TRACKERS, Surface
from terrad.terrain.grid import Window

if TYPE_CHECKING:
    from terrad.pipeline.site_details import SiteDetails
    from terrad.pipeline.site_ranking import Survey


class _SiteField(NamedTuple):
    """How a field of the sites is shown. It may be one that holds for any period."""

    heading: str
    form: str = ""
    is_fixed: bool = False


_FIELDS = {
    "specific_yield": _SiteField(f"yield, {YIELD}", ",.0f"),
    "winter_yield": _SiteField(f"in winter, {YIELD}", ",.0f"),
    "lcoe": _SiteField("cost per MWh", ",.2f"),
    "annual_energy_mwh": _SiteField("MWh a year"),
    "period_energy_mwh": _SiteField("MWh"),
    "p90_energy_mwh": _SiteField("P90, MWh"),
    "capacity_mwp": _SiteField("MWp", is_fixed=True),
    "area_ha": _SiteField("ha", is_fixed=True),
    "elevation": _SiteField("height, m", ",.0f", True),
    "slope": _SiteField("slope, °", ".1f", True),
    "distance_m": _SiteField("to the line, m", ",.0f", True),
}
#: The fields that a popup has for each period, and so not again for the whole.
_BY_PERIOD = ("specific_yield", "annual_energy_mwh", "period_energy_mwh")
#: For each ranking: its field, its rule and the unit of its figure.
_RANKINGS = {
    "yield": ("specific_yield", "their yield, the highest first", ""),
    "winter": ("winter_yield", "their yield in the winter half of the year", f"{YIELD} in winter"),
    "cost": ("lcoe", "the lifetime cost of their energy, the lowest first", "per MWh"),
}
_COMPASS = [
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
]


class Ranked(NamedTuple):
    """The sites' table, the user's ``own`` attributes, ``monthly`` yields and exceedance.

    A plant has a ``lifetime`` in years. ``settings`` are those that the user gave.
    """

    table: Mapping[str, Array]
    own: Attributes
    monthly: Array
    odds: Mapping[str, Array] | None
    lifetime: int
    settings: Mapping[str, Any]

    def cells(self, field: str) -> list[str]:
        """One column as text."""
        values = self.table[field]
        is_size = field in ("capacity_mwp", "area_ha")
        return list(texts(values, size_format(values) if is_size else _FIELDS[field].form))


def site_page(
    survey: Survey, shown: MapBands, whole: SiteMap, sites: Ranked, details: Sequence[SiteDetails]
) -> Page:
    """The report of ``terrad site``. ``whole`` is the preview's map."""
    screening, count = survey.screening, len(sites.table["rank"])
    marks, parts = None, [*_removals(screening), *shown.by_period()]
    land, left = (hectares_text(screening.hectares(c)) for c in (screening.dry, screening.suitable))
    findings = [f"Of {land} of land, {left} is suitable."]
    if count:
        marks, listing = _sites(survey, sites, shown, whole.shortlist)
        parts.insert(0, listing)
        findings = [*_ranking(survey, sites), *findings]
    else:
        findings.insert(0, "No site qualifies.")
    title = "Sites for PV plants"
    if "candidates" in sites.settings:
        title = f"{counted(count, 'plot')} ranked for PV"
    elif "capacity" in sites.settings:
        title = f"Sites for a PV plant of {sites.settings['capacity']:,g} MWp"
    overlay = overlay_of(survey, survey.scene.grid.window, shown.relief.step)
    web = WebMap(shown.relief, [*shown.bands, _suitability(screening, shown)], marks, overlay)
    subtitle = f"{whereabouts(survey.scene)}, {survey.year.timeline.heading}"
    chapters = [_chapter(survey, sites, one) for one in details]
    return Page(title, subtitle, findings, web, partial(site_map_figure, whole), parts, chapters)


def _suitability(screening: Screening, shown: MapBands) -> Band:
    legend, step = screening.legend, shown.relief.step
    reasons = {removal.constraint: removal.reason for removal in screening.removals}
    names = [reasons.get(name, name) for name in legend.values()]
    classes = screening.classes[::step, ::step]
    values, ends = np.where(classes > 0, classes, np.nan), (1, len(names))
    colours = [*class_colours(legend).values()]
    return Band("Other layers", "Suitability", "", values, step, colours, ends, ends, names)


def _removals(screening: Screening) -> list[Listing]:
    _, removed, failing, reasons = zip(*screening.removals, strict=True)
    first, alone = texts(np.array([removed, failing]))
    columns = {"land that is": reasons, "removed, ha": first, "in all, ha": alone}
    remark = "Each rule removed this much of what the rules above it had left."
    return [Listing("Where the land went", columns, remark)]


def _sites(
    survey: Survey, sites: Ranked, shown: MapBands, shortlist: Array
) -> tuple[Marks, Listing]:
    table, ranked = sites.table, _RANKINGS[survey.merit.ranking.by][0]
    fields = [field for field in dict.fromkeys([ranked, *_FIELDS]) if field in table]
    columns = {"rank": as_given(table["rank"]), "name": as_given(table["name"])}
    columns |= {_FIELDS[field].heading: sites.cells(field) for field in fields}
    own = attribute_columns(sites.own, columns)
    rows = np.arange(len(table["rank"]))[:MAX_MARKS]
    key = _FIELDS[ranked].heading
    listing = listing_of("The ranking", "sites.csv", columns | own, rows, leads=True, key=key)
    numbers = "The numbers on the map are ranks."
    if "area_rank" in table:
        numbers = "Neighbouring sites form an area, whose best has its rank on the map."
    listing = listing._replace(remark=f"{numbers} {listing.remark}")
    yields = shown.with_total(sites.monthly[rows])
    others = [_FIELDS[field] for field in fields if field not in _BY_PERIOD]
    marks = Marks(
        table["geometry"][rows],
        listing.columns["name"],
        yields,
        [Series("energy", "MWh", yields * table["capacity_mwp"][rows, None])],
        [field.heading for field in others if not field.is_fixed],
        ["rank", *(field.heading for field in others if field.is_fixed), *own],
        {row: columns["rank"][row] for row in shortlist if row < MAX_MARKS},
    )
    return marks, listing


def _merit(survey: Survey, sites: Ranked, row: int) -> str:
    """The figure by which a site is ranked."""
    field, _, unit = _RANKINGS[survey.merit.ranking.by]
    euros = " euros" * (field == "lcoe" and "capex" not in sites.settings)
    return f"{sites.cells(field)[row]}{euros} {unit or survey.year.unit}"


def _ranking(survey: Survey, sites: Ranked) -> list[str]:
    """What the sites go by, which one leads, and how far that can be trusted."""
    table, by, names = sites.table, survey.merit.ranking.by, as_given(sites.table["name"])
    if not table["capacity_mwp"][0]:
        return ["None of the plots has any suitable land."]
    found = [
        f"The sites are ranked by {_RANKINGS[by][1]}. "
        f"{names[0]} leads, with {_merit(survey, sites, 0)}.",
        _plant(survey, sites, 0),
    ]
    yields = sites.cells("specific_yield")
    most = int(np.where(table["capacity_mwp"] > 0, table["specific_yield"], 0).argmax())
    if yields[most] != yields[0]:
        found.append(f"The highest yield is that of {names[most]}: {yields[most]} {YIELD}.")
    if (tied := np.count_nonzero(table["tied_with"] == 1)) > 1:
        found.append(
            f"Ranks 1 to {tied} differ by less than the error of {survey.error[0]:.1f} %, so let "
            "access, ownership and permits decide between them."
        )
    return found


def _plant(survey: Survey, sites: Ranked, row: int) -> str:
    """A site's size and energy."""

    def cell(field: str) -> str:
        return sites.cells(field)[row]

    text = f"It holds {cell('capacity_mwp')} MWp on {cell('area_ha')} ha"
    if survey.merit.ranking.by != "yield":
        text += f", yields {cell('specific_yield')} {YIELD}"
    if not survey.year.whole:
        return f"{text}, and delivers {cell('period_energy_mwh')} MWh in the period."
    return (
        f"{text}, and delivers {cell('annual_energy_mwh')} MWh in a mean year. A year has a chance "
        f"of 90 % to give more than {cell('p90_energy_mwh')} MWh (P90)."
    )


def _chapter(survey: Survey, sites: Ranked, site: SiteDetails) -> Chapter:
    table, row, months = sites.table, site.row, sites.monthly[site.row]
    lon, lat, height = (table[field][row] for field in ("lon", "lat", "elevation"))
    findings = [
        f"Rank {table['rank'][row]}, with {_merit(survey, sites, row)}. It lies at latitude "
        f"{lat:.4f} and longitude {lon:.4f}, {height:,.0f} m above the sea.",
        _plant(survey, sites, row),
    ]
    near = site_map(table, survey, _around(site.cells, survey), 300)
    energy = texts(months * table["capacity_mwp"][row])
    columns = {"month": survey.year.months, YIELD: texts(months), "MWh": energy}
    key = f"Grey land is unsuitable{', and green excluded' * bool(survey.constraints.excluded)}."
    remark = "At the white dot, but for the last row."
    parts: list[Chart | Listing] = [
        Chart("The land", partial(close_up_figure, near, row, site.spot), key),
        horizon_chart(lat, site.horizon, "From the white dot on the land."),
        loss_listing(site.losses, YIELD, remark),
        Listing("Month by month", columns, bars=months.tolist()),
    ]
    if sites.odds:
        rows = slice(row * len(PROBABILITIES), (row + 1) * len(PROBABILITIES))
        parts.append(exceedance_listing(sites.odds, rows, sites.lifetime))
    if not survey.sizes.flush:
        modules = table["capacity_mwp"][row] / survey.sizes.density * survey.sizes.cover * HECTARE
        means = {name: table[name][row] for name in ("gcr", "tilt", "azimuth") if name in table}
        parts.append(_rows(replace(site.rows, shade_angle=None, **means), modules))
    return Chapter(as_given(table["name"][[row]])[0], row, findings, parts)


def _around(cells: Window, survey: Survey) -> Window:
    """About a square, with a margin around a site's cells."""
    grid = survey.scene.grid
    half = 0.9 * max(np.multiply(cells.shape, grid.spacing)) + 3 * grid.cell_size
    down, across = np.ceil(half / np.array(grid.spacing) - np.divide(cells.shape, 2)).astype(int)
    wide = Window(cells.top - down, cells.bottom + down, cells.left - across, cells.right + across)
    return wide.clipped(grid.window)


def _rows(rows: Surface, modules: float) -> Chart:
    """The rows from the side. Their ``modules`` have so many m²."""
    tilt = np.degrees(np.arctan2(*rows.lean()))
    pitch, height = float(rows.pitch() * rows.width), float(rows.centre_height())
    stance = f"tilt by {tilt:.0f}° to the {_COMPASS[round(rows.azimuth / 45) % 8]}"
    if rows.kind in TRACKERS:
        stance = "follow the sun"
    length = modules / rows.width / 1000
    slope = np.degrees(np.arccos(rows.ground.up))
    remark = (
        f"About {figure(length, 10 * length)} km of rows {stance}. They are {rows.width:g} m wide "
        f"and {pitch:.1f} m apart on average. At the white dot the ground slopes by {slope:.0f}°."
    )
    draw = partial(rows_figure, tilt, rows.width, pitch, height, float(rows.fall()))
    return Chart("The rows", draw, remark)
