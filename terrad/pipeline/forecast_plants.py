"""The plants of a forecast: placing them, and running them and the stations under the model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from terrad.core.arrays import Array, Times
from terrad.core.names import name_key
from terrad.core.report import Report
from terrad.engine.point.surroundings import Surroundings, Viewpoints
from terrad.errors import TerradError
from terrad.forecasting.readings import Expected
from terrad.io.attributes import NAME_FIELDS
from terrad.options.commands import ForecastOptions
from terrad.pipeline.conditions import Conditions, note_pole, resolve_surface
from terrad.pipeline.place_table import read_place_table
from terrad.pipeline.plants import (
    Row,
    ambient_of,
    gather_messages,
    ground_plane,
    resolve_collector,
    resolve_design,
    standing_at,
    standing_on,
    tell_air,
    with_records_height,
)
from terrad.pipeline.sources import table_settings
from terrad.pv.plants import TOTAL, Output, Plant, plant_output, warning_points
from terrad.pv.power import DEFAULT_WIND_SPEED
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky
from terrad.solar.periods import Steps
from terrad.terrain.pyramid import Pyramid

MAX_PLANTS = 20_000
#: A station's irradiance counts in shares of this [W/m²].
ONE_SUN = 1000.0
#: Steps times members that are run together.
_AT_ONCE = 200_000
#: The terrain in view takes megabytes for each plant, and is kept for so many.
_KEPT = 8


class PlantRow(Row[ForecastOptions]):
    """A row of ``--plants``."""

    @property
    def lonlat(self) -> tuple[float, float]:
        return self.listed.options["lon"], self.listed.options["lat"]


def read_plants(
    options: ForecastOptions, terrain: Pyramid | None, report: Report
) -> list[PlantRow]:
    """Read ``--plants``, all of which must stand on the DEM if there is one."""
    crs: CRS | None = terrain.crs if terrain else None
    places, _, table = read_place_table(
        options.plants[0],
        crs,
        report,
        table_settings(options),
        "plant",
        MAX_PLANTS,
        has_pv=bool(options.peak_power),
        has_collector=bool(options.collector),
    )
    table.note_unused([column for column in table.columns if name_key(column) in NAME_FIELDS])
    rows = [PlantRow(place, options) for place in places]
    lon, lat = np.transpose([row.lonlat for row in rows])
    is_off = np.isnan(terrain.elevation(lon, lat)) if terrain else np.zeros(len(rows), bool)
    in_scope = terrain.in_scope(lon, lat) if terrain else ~is_off
    names = set[str]()
    for n, row in enumerate(rows):
        name = row.listed.name
        with row.named():
            if name in names or name.casefold() == TOTAL:
                owner = "another plant" if name in names else "the sum of all plants"
                raise TerradError(f"this is the name of {owner}; rename or remove it")
            if terrain and is_off[n]:
                raise _off_the_dem(terrain, lon[n], lat[n], is_off.sum() - 1)
            if not in_scope[n]:
                raise TerradError(
                    "it is hundreds of kilometres from --bounds, where the terrain that shades it "
                    "is not read; widen them, or forecast it apart"
                )
            if not row.is_plant:
                raise TerradError(
                    "peak_power is empty; give it in kW, or give --column peak_power=HEADER"
                )
            if not row.options.has("surface") or row.options.surface == "best-tilt":
                raise TerradError("give this plant a tilt and an azimuth, or a tracker")
        names.add(name)
    return rows


def _off_the_dem(terrain: Pyramid, lon: float, lat: float, others: int) -> TerradError:
    more = f", nor for {others} more" if others else ""
    advice = "correct it, or widen the DEM"
    if terrain.seems_swapped(lon, lat):
        advice = "longitude and latitude are swapped"
    return TerradError(
        f"the DEM has no ground at longitude {lon:g}, latitude {lat:g}{more}; {advice}"
    )


def _plant(row: PlantRow, terrain: Pyramid | None, sky: Sky) -> Plant:
    options, listed, report = row.options, row.listed, row.report
    lon, lat = row.lonlat
    ground = float(terrain.elevation(lon, lat)) if terrain else options.elevation or 0.0
    place = Place(lon, lat, max(standing_at(options, ground, listed.height), ground))
    height = place.elevation - ground
    place = with_records_height(place, options, sky, report)
    surface = standing_on(terrain, place, resolve_surface(options, "horizontal", report))
    note_pole(surface, lat, report)
    system, surface, _ = resolve_design(options, surface, report)
    if surface.kind == "terrain":
        if terrain is None:
            raise TerradError("a plant on the terrain needs a DEM: add one, or give its tilt")
        surface = ground_plane(terrain, place, surface)
    collector = resolve_collector(options, report)
    area = listed.area or listed.width * listed.length
    if collector and not area:
        report.note(
            "plant", "A collector without an area, or a width and a length, counts as 1 m²."
        )
    return Plant(
        listed.name, place, options.peak_power or 0.0, surface, listed.width, listed.length,
        height, system, collector, (area or 1.0) if collector else 0.0,
    )  # fmt: skip


class PlantRun(NamedTuple):
    """A plant at some instants.

    Attributes
    ----------
    members : (members, times), its AC power under each [kW].
    has_model : where the model has values of its own.
    east : the eastward part of the direction to the sun.
    """

    output: Output
    members: Array
    has_model: Array
    east: Array

    @classmethod
    def joined(cls, parts: Iterable["PlantRun"]) -> "PlantRun":
        """Put the times of some runs one after the other."""
        outputs, members, has_model, east = zip(*parts, strict=True)
        if len({len(own) for own in members}) > 1:
            raise TerradError("the model's runs differ in their number of members; give the same")
        return cls(Output(*np.hstack(outputs)), *map(np.hstack, (members, has_model, east)))

    def expected_power(self, peak_power: float) -> Expected:
        """Put its AC power into the terms of a blend."""
        powers = self.output.clear_ac_power, self.output.ac_power, self.members.std(axis=0)
        return self._expected(*(power / peak_power for power in powers))

    def expected_light(self) -> Expected:
        """The same of its irradiance. It must have 1 kWp, whose spread stands for the light's."""
        clear, model = self.output.clear_poa_global, self.output.poa_global
        return self._expected(clear / ONE_SUN, model / ONE_SUN, self.members.std(axis=0))

    def _expected(self, clear: Array, model: Array, spread: Array) -> Expected:
        clear = np.maximum(clear, 0)
        model = np.where(self.has_model, model, np.nan)
        return Expected(clear, clear * self.output.lighting, model, spread, self.east)


class Fleet:
    """The plants of a forecast, under its model.

    Attributes
    ----------
    plants : in the order of their table.
    """

    def __init__(
        self, rows: Sequence[PlantRow], options: ForecastOptions, conditions: Conditions
    ) -> None:
        self.conditions = conditions
        self._terrain, report = conditions.request.terrain, conditions.request.report
        self.plants = []
        for row in rows:
            with row.named():
                self.plants.append(_plant(row, self._terrain, conditions.sky))
        gather_messages(rows, report)
        self._ambient = ambient_of(options, conditions.sky, report)
        self._viewpoints = Viewpoints(
            self._terrain, conditions.albedo, conditions.effects, len(rows)
        )
        self.surroundings = lru_cache(_KEPT)(self._surroundings)

    def tell(self, time: Times) -> None:
        """Say what is assumed of the air at a ``time``, and which plants the model misses."""
        sky, report = self.conditions.sky, self.conditions.request.report
        first = self.plants[0].place
        tell_air(self._ambient, time, first, report)
        if sky.air(Steps.moments(time), first).wind_speed is None and not sky.is_cloudless:
            report.note(
                "air", f"The weather model has no wind: {DEFAULT_WIND_SPEED:g} m/s is used."
            )
        places = Place(*np.transpose([plant.place for plant in self.plants]))
        if outside := sky.extrapolates(places).sum():
            report.warn(
                "beyond-source",
                f"{outside} of the {len(places.lon)} plants lie outside the weather model's nodes.",
            )
        report.flush()

    def run(
        self, plant: Plant, times: Times, sky: Sky | None = None, around: Surroundings | None = None
    ) -> PlantRun:
        """Run a plant under the model or another ``sky``, in its own surroundings or others."""
        sky = sky or self.conditions.sky
        ambient, around = replace(self._ambient, sky=sky), around or self.surroundings(plant)
        parts = []
        for some in np.array_split(times, len(times) * sky.members // _AT_ONCE + 1):
            clear = self.conditions.atmosphere.clear_sky(Steps.moments(some), plant.place)
            got, members = plant_output(
                plant, clear, ambient, self.conditions.transposition, around
            )
            parts.append(PlantRun(got, members, has_model(sky, some), clear.sun.east))
        return PlantRun.joined(parts)

    def _surroundings(self, plant: Plant) -> Surroundings:
        lon, lat, elevation = plant.place
        effects = self.conditions.effects
        if self._terrain and (effects.shadows or effects.sky_view):
            offsets = warning_points(plant.surface, plant.width, plant.length)
            return self._viewpoints.over(lon, lat, plant.height, offsets)
        return self._viewpoints.at(lon, lat, plant.height, None, elevation)


def has_model(sky: Sky, times: Times) -> Array:
    """Tell at which times a sky has a model's own values."""
    if sky.native_steps is None:
        return np.zeros(len(times), bool)
    first, last = sky.native_steps.reach
    return sky.has_values_at(times) & (times >= first) & (times <= last)
