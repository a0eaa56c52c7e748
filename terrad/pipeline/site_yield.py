"""The yield maps of a site search: the plant on every cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from terrad.core.arrays import Array, linear_weights
from terrad.engine.grid.model import CellSurroundings, DerivedLayers
from terrad.engine.mean_day import per_cell
from terrad.engine.point.surroundings import Daylight, open_daylight
from terrad.options.commands import LayoutOptions, SiteOptions
from terrad.pipeline.plants import Design, ambient_of, resolve_design, tell_air
from terrad.pipeline.review import review_sky
from terrad.pipeline.scene import Scene
from terrad.pv.performance import (
    STEP_MINUTES,
    Orienter,
    Panels,
    Performance,
    Stages,
    Stands,
    Traits,
    sky_traits,
)
from terrad.pv.power import Ambient, Warmth
from terrad.pv.sums import ratio, typical
from terrad.siting.ranking import Ranking, Year
from terrad.sky.atmosphere import ClearSky, Place
from terrad.sky.base import never_dark, sky_light
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import TRACKERS, plane_angles
from terrad.solar.transposition import Components, open_sky

# The year that a site search ranks by.


def choose_year(scene: Scene) -> Year:
    """The year to rank by."""
    conditions, report = scene.conditions, scene.run.report
    typical = report.settings["typical_year"]
    year = Year.of(conditions.periods("month"), typical, conditions.sky.is_typical)
    if not year.whole:
        report.note(
            "period",
            f"The run covers {year.timeline.title}, less than a year: yields, best tilts and "
            "ranks hold for that time only, and there are no annual figures.",
        )
    conditions.note_cloudless("yields")
    review_sky(conditions, year.periods, scene.options)
    return year


# The yield maps of a site search: the plant on every cell.

#: One series serves a stretch of at most this many metres, with at most this many each way.
_SERIES_METRES, _MAX_SERIES = 100_000.0, 5
#: Likewise for the places at which the air is taken.
_AIR_METRES, _MAX_AIR = 4000.0, 16
#: So many values of a layer stay in the cache.
_AT_ONCE = 40_000
_OPEN = tuple(f"open_{name}" for name in Components._fields)


@dataclass(frozen=True)
class _Yield:
    """Turns the engine's layers into yield. Cells blend the series of the places around them.

    Attributes
    ----------
    weights, ranked, winter : the periods' weights in each band, in what is ranked, and in winter.
    """

    lons: Array
    lats: Array
    series: list[Performance]
    orienters: list[Orienter]
    warmth: Warmth
    weights: Array
    ranked: Array
    winter: Array

    def __call__(self, layers: Mapping[str, Array], cells: CellSurroundings) -> dict[str, Array]:
        poa, open_poa = (
            Components(*(1000 * layers[name] for name in names))
            for names in (Components._fields, _OPEN)
        )
        traits = None
        if "probed" in layers:
            probed = layers["probed"].reshape(len(poa.beam), len(Traits._fields), -1)
            traits = Traits(*np.maximum(probed, 0).swapaxes(0, 1))
        ground = Direction(*cells.ground)
        panels = Panels(
            poa, open_poa, Direction(*layers["normal"]), ground, self.warmth.at(cells.places),
            traits, cells.albedo, self._sky(cells),
        )  # fmt: skip
        if "behind" in layers:
            panels = panels._replace(sky_view=layers["sky_view"], behind=1000 * layers["behind"])
        middle = self.series[len(self.series) // 2].temp_cell
        found = np.zeros((len(Stages._fields), *poa.beam.shape), np.float32)
        for n, share in self._shares(cells.places):
            codes, slots = cells.skyline(self.series[n].light.days.azimuths)
            for some in _pieces(len(share), len(poa.beam)):
                horizons = codes[:, some].copy(), slots
                stages = self.series[n].stages(_take(panels, some), horizons, middle)
                found[..., some] += share[some] * np.array(stages)
        derived = self._layers(Stages(*found), poa.total, open_poa.total)
        if (rows := self.series[0].surface).shade_angle:
            derived["gcr"] = 1 / replace(rows, ground=ground).pitch(panels.normal)[None]
        return derived

    def _layers(self, stages: Stages, received: Array, offered: Array) -> dict[str, Array]:
        per_period = self.weights.sum(axis=0)
        # A hillside can reflect a little more than the sky that it hides: that counts as no loss.
        loss = 100 * np.maximum(ratio(per_period @ (offered - received), per_period @ offered), 0)
        sky, in_place, energy = (self.ranked @ stage for stage in stages)
        terrain = ratio(self.ranked @ received, self.ranked @ offered)
        return {
            "yield_monthly": self.weights @ stages.energy,
            "yield_winter": (self.winter @ stages.energy)[None],
            "terrain_loss": loss[None],
            "radiation": (per_period @ received)[None] / 1000,
            "stages": np.array([sky, sky * terrain, in_place, energy]),
        }

    def orient(self, cells: CellSurroundings) -> Array:
        """(3, cells): the normals at which their rows yield most."""
        places = cells.places
        ground = Direction(*cells.ground)
        albedo = cells.albedo
        normals = np.zeros((3, len(places.lon)), np.float32)
        sky = self._sky(cells)
        for n, share in self._shares(places):
            orienter = self.orienters[n]
            codes, slots = cells.skyline(orienter.light.days.azimuths)
            hidden = per_cell(open_sky(orienter.start), 1) - cells.sky(orienter.start)
            stands = Stands(ground, sky, Direction(*hidden), albedo, orienter.cloud(places))
            for some in _pieces(len(share), 2):
                best = orienter.best(_take(stands, some), (codes[:, some].copy(), slots))
                normals[:, some] += share[some] * best
        return normals / np.linalg.norm(normals, axis=0)

    def _sky(self, places: CellSurroundings) -> Direction:
        """The sky above their horizon. Only a back needs more than that of their own slope."""
        if self.series[0].bifaciality:
            return Direction(*places.sky(ZENITH))
        return open_sky(Direction(*places.ground))

    def _shares(self, places: Place) -> Iterator[tuple[int, Array]]:
        """The series that count at some places, with their weight at each."""
        across = linear_weights(self.lons, places.lon)
        up = linear_weights(self.lats, places.lat)
        shares = (a * b for a, b in product(across, up))
        return ((n, share) for n, share in enumerate(shares) if share.any())


def _pieces(count: int, bands: int) -> list[slice]:
    size = max(_AT_ONCE // bands, 256)
    return [slice(start, start + size) for start in range(0, count, size)]


def _take(values: Any, some: slice) -> Any:
    """Some places of every array in nested named tuples."""
    if hasattr(values, "_fields"):
        return type(values)(*(_take(part, some) for part in values))
    return values[..., some] if isinstance(values, np.ndarray) else values


def resolve_plant(
    scene: Scene, options: SiteOptions | LayoutOptions, year: Year
) -> tuple[Design, Ambient]:
    """The plant that fills land, and so stands in rows; and its air."""
    conditions, report = scene.conditions, scene.run.report
    design = resolve_design(options.changed(gcr=options.gcr), scene.surface, report)
    ambient = ambient_of(options, conditions.sky, report)
    tell_air(ambient, year.periods.edges[:1], Place(*conditions.request.centre, 0.0), report)
    return design, ambient


def yield_layers(
    scene: Scene, design: Design, ambient: Ambient, year: Year, ranking: Ranking
) -> DerivedLayers:
    """What makes a tile's ``yield_monthly``, ``yield_winter`` [kWh/kWp] and ``terrain_loss`` [%].

    It also makes the panel's ``radiation`` [kWh/m²]; under a shade angle, the rows' ``gcr``; and
    ``stages``: the ranked yield, with one more of `terrad.siting.ranking.CAUSES` in each band.
    """
    system, rows, steepest = design
    sky, lat = scene.conditions.sky, scene.conditions.request.centre[1]
    ranked, winter = (year.weights[bands].sum(axis=0) for bands in (ranking.bands, ranking.winter))
    steps = sky.steps(year.periods, STEP_MINUTES)
    usual = typical(rows, lat)
    lons, lats = _lattice(scene, _SERIES_METRES, _MAX_SERIES)
    lights = [_open_light(scene, steps, *place) for place in product(lons, lats)]
    clear, middle = lights[len(lights) // 2]
    poa = middle.irradiance(usual.normal(clear.sun)).total
    places = _lattice(scene, _AIR_METRES, 1 if sky.is_cloudless else _MAX_AIR)
    warmth = Warmth.over(ambient, steps, poa, *places)
    airs = [ambient.at(steps, clear.place) for clear, _ in lights]
    orienters = []
    if rows.kind == "best-tilt":
        for (clear, daylight), air in zip(lights, airs, strict=True):
            orienters.append(Orienter.of(clear, daylight, air, sky, rows, system, steepest, ranked))
        tilt, azimuth = map(float, plane_angles(orienters[len(lights) // 2].start))
        usual = replace(usual, tilt=tilt, azimuth=azimuth)
    series = [
        Performance.simulate(clear, daylight, air, rows, usual, system, warmth.at(clear.place))
        for (clear, daylight), air in zip(lights, airs, strict=True)
    ]

    needs = (*Components._fields, *_OPEN, "normal")
    needs += () if sky.is_cloudless else ("probed",)
    needs += ("behind", "sky_view") if system.bifaciality and rows.kind not in TRACKERS else ()
    tiles = _Yield(lons, lats, series, orienters, warmth, year.weights, ranked, winter)
    probe = partial(sky_traits, usual, middle.surroundings.albedo)
    return DerivedLayers(needs, tiles, probe, tiles.orient)


def _lattice(scene: Scene, metres: float, most: int) -> tuple[Array, Array]:
    """The longitudes and latitudes of the middles of equal stretches of the output."""
    west, south, east, north = scene.conditions.request.bounds
    extent = max(np.multiply(scene.grid.shape, scene.grid.spacing))
    count = min(int(np.ceil(extent / metres)), most)
    middles = (np.arange(count) + 0.5) / count
    return west + middles * (east - west), south + middles * (north - south)


def _open_light(scene: Scene, steps: Steps, lon: float, lat: float) -> tuple[ClearSky, Daylight]:
    """The clear sky at a place, and the real light there if the ground were open."""
    conditions, sky = scene.conditions, scene.conditions.sky
    height = np.nan_to_num(scene.terrain.elevation(lon, lat), nan=scene.terrain.height_range[0])
    place = Place(float(lon), float(lat), float(np.ravel(height)[0]))
    clear = conditions.atmosphere.clear_sky(steps, place)
    real = never_dark(sky.series(clear), clear)
    light = sky_light(clear, real, conditions.transposition, sky.split)
    return clear, open_daylight(clear, light, conditions.albedo.without_raster(place.elevation))
