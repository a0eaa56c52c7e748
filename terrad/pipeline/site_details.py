"""A closer look at the leading sites of a search, for their pages in the report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.pipeline.plants import Design
from terrad.pipeline.point import daylight_at, viewpoints_of
from terrad.pipeline.site_ranking import Survey
from terrad.pv.power import Ambient
from terrad.pv.rows import chain_stages, loss_rows
from terrad.results.point import Rows
from terrad.siting.ranking import Sampler
from terrad.sky.atmosphere import Place
from terrad.solar.surfaces import TRACKERS, Surface, plane_normal
from terrad.terrain.grid import Window
from terrad.terrain.horizon import Horizon

#: The sites that get a page.
_LEADING = 5


class SiteDetails(NamedTuple):
    """The site in one ``row`` of the table.

    Attributes
    ----------
    cells : the window that holds it.
    spot : x and y of the cell whose yield is nearest the site's. The rest is of that cell.
    losses : per kWp. A last row leads from that spot to the site's own yield.
    """

    row: int
    cells: Window
    spot: tuple[float, float]
    horizon: Horizon | None
    rows: Surface
    losses: Rows


def site_details(
    survey: Survey, table: Mapping[str, Array], rows: Sequence[int], design: Design, air: Ambient
) -> list[SiteDetails]:
    """Run the plant step by step at the first few of some ``rows`` that have room for one."""
    scene, screening, year = survey.scene, survey.screening, survey.year
    land, weights = screening.land, year.weights.sum(axis=0)
    leading = [row for row in rows if table["capacity_mwp"][row] > 0][:_LEADING]
    parcels = land.parcels_of_shapes(table["geometry"][leading], table["name"][leading])
    sampler = Sampler.of(parcels, screening.dry, screening.suitable)
    names = ["yield", "elevation", "slope", "aspect"]
    names += [] if design.rows.kind in TRACKERS else ["tilt", "azimuth"]
    layers = {name: survey.layer(name).ravel()[sampler.cells] for name in names}
    viewpoints, found = viewpoints_of(scene.conditions, len(leading)), []
    for n, row in enumerate(leading):
        own, mean = np.flatnonzero(sampler.parcel == n), float(table["specific_yield"][row])
        typical = own[np.abs(layers["yield"][own] - mean).argmin()]
        there = {name: float(values[typical]) for name, values in layers.items()}
        cell = np.unravel_index(sampler.cells[typical], land.shape)
        lon, lat = map(float, land.lonlat(*cell))
        place = Place(lon, lat, there["elevation"])
        surface = replace(design.rows, ground=plane_normal(there["slope"], there["aspect"]))
        if "tilt" in there:
            surface = replace(surface, kind="fixed", tilt=there["tilt"], azimuth=there["azimuth"])
        daylight = daylight_at(place, 0, scene.conditions, viewpoints, year.periods)
        stages = chain_stages(daylight, surface, design.system, air.at(daylight.steps, place))
        yields = {name: float(weights @ daylight.steps.sum(kw)) for name, kw in stages.items()}
        down, across = np.unravel_index(parcels[n].cells, land.shape)
        window = Window(*map(int, (down.min(), down.max() + 1, across.min(), across.max() + 1)))
        x, y = map(float, land.xy(*cell))
        losses = loss_rows(yields | {"The whole site": mean})
        horizon = daylight.surroundings.horizon
        found.append(SiteDetails(row, window, (x, y), horizon, surface, losses))
    return found
