"""The ranking of a site search, and its table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.errors import TerradError
from terrad.options.commands import SiteOptions
from terrad.options.kinds import flag
from terrad.pipeline.exceedance import Term, error_budget
from terrad.pipeline.place_table import SWITCH_COLUMNS
from terrad.pipeline.scene import Scene
from terrad.pipeline.site_land import Constraints, Sizes
from terrad.pv.exceedance import exceeded, total_error
from terrad.siting.land import HECTARE, Land, Parcel, inner_xy
from terrad.siting.ranking import (
    CAUSES,
    MODEL_ERROR,
    Costs,
    Merit,
    Ranking,
    Sampler,
    Year,
    lead_parts,
    neighbourhoods,
    rank_order,
    ties,
)
from terrad.siting.search import Screening
from terrad.sky.atmosphere import Place
from terrad.solar.surfaces import TRACKERS

# From the options to a ranking, and how far it can be trusted.

#: A km of line, and a year's running cost per kWp, over the capital per kWp.
_LINE_COST, _OPEX = 200.0, 0.02
#: Skies that differ by less than this share are one.
_ONE_SKY = 0.005
_TERMS = tuple(Costs.__dataclass_fields__)


def resolve_ranking(options: SiteOptions, scene: Scene, year: Year) -> Ranking:
    """What to rank by. Any term of a cost asks for the field ``lcoe``."""
    report, by, costs = scene.run.report, options.rank_by, None
    winter = year.winter(scene.conditions.request.centre[1])
    report.settings["rank_by"] = by
    if (by == "winter" or options.has("min_winter_yield")) and not winter.any():
        raise TerradError(
            f"{'--rank-by winter' if by == 'winter' else '--min-winter-yield'}: "
            f"{year.timeline.title} has no month of the winter half of the year; choose other days"
        )
    if asked := ["--rank-by cost"] * (by == "cost") + [flag(n) for n in _TERMS if options.has(n)]:
        if not year.whole:
            raise TerradError(
                f"{asked[0]}: a levelised cost needs a whole year, and the run covers only "
                f"{year.timeline.title}; give a longer period or sky"
            )
        if not options.has("capex") and (options.line_cost or options.opex):
            report.note(
                "cost", "--capex is the default, in euros: give it too for another currency."
            )
        following = {"line_cost": _LINE_COST * options.capex, "opex": _OPEX * options.capex}
        costs = Costs(
            **{n: options.given.get(n, following.get(n, getattr(options, n))) for n in _TERMS}
        )
        report.settings.update(vars(costs))
        report.note("cost", costs.assumptions(options.has("near")))
    return Ranking(by, winter, costs)


def merit_map(
    ranking: Ranking, layer: Callable[..., Array], land: Land, sizes: Sizes, network: Array | None
) -> Merit:
    """The ranking on the grid. ``layer`` reads one band of a map."""
    yields = layer("stages", len(CAUSES) - 1)
    slope = layer("slope")
    distance = np.broadcast_to(np.float32(0), land.shape)
    if network is not None and ranking.by == "cost":
        distance = land.distance_map(network)
    capacity = land.areas * sizes.per_hectare(layer) / np.float32(HECTARE)
    return Merit(ranking, yields, slope, distance, capacity)


# The table of sites, from parcels and the maps under them.

#: Decimals by the end of a field's name; leads get two, and other numbers one.
_DECIMALS = {"_ha": 4, "_mwp": 4, "_mwh": 3, "lon": 6, "lat": 6, "_loss": 2, "gcr": 3, "lcoe": 3}

DESIGN_FIELDS = (
    *("shade_angle", "max_angle", "row_height", "row_width", "bifaciality"),
    *("losses", "gamma_pdc", "dc_ac_ratio", "snow_loss"),
)


@dataclass(frozen=True)
class Survey:
    """All that a site search knows. ``layer`` reads one band of a map, and ``bands`` each."""

    scene: Scene
    year: Year
    screening: Screening
    merit: Merit
    sizes: Sizes
    constraints: Constraints
    yields: Array
    layer: Callable[..., Array]
    bands: Callable[[str], Iterable[Array]]

    @property
    def error(self) -> tuple[float, str]:
        """The error [%] within which sites tie, and what it is made of."""
        sky = self.scene.run.report.results.get("sky_error", {}).get("median")
        if sky is None:
            return MODEL_ERROR, "the model's; the sky's own comes on top"
        made_of = f"{MODEL_ERROR:g} % for the model, {sky:.1f} % for the sky between the stations"
        return float(np.hypot(MODEL_ERROR, sky)), made_of

    def has_one_sky(self, elevation: Array) -> bool:
        """Whether the cloud is the same over all the land."""
        conditions = self.scene.conditions
        cells = self.screening.dry
        some = np.flatnonzero(cells)
        if conditions.sky.is_cloudless or not len(some):
            return True
        rows, cols = np.unravel_index(some[even_sample(len(some), 500)], cells.shape)
        places = Place(*self.screening.land.lonlat(rows, cols), elevation[rows, cols])
        steps = conditions.sky.steps(self.year.periods.whole, 60)
        nearby = conditions.atmosphere.clear_sky(steps, Place(*(part[0] for part in places)))
        clear = steps.sum(np.array(nearby.horizontal)).astype(np.float32)
        real = conditions.sky.totals_under(nearby, places, clear).total
        return bool(np.ptp(real) <= _ONE_SKY * real.mean())

    def table(
        self, parcels: Sequence[Parcel]
    ) -> tuple[dict[str, Array], Array, Array, dict[str, Term]]:
        """The ranked columns, and each site's monthly yield [kWh/kWp], `Parcel.row` and errors.

        There is no budget of errors for less than a year.
        """
        land, ranking, months = self.screening.land, self.merit.ranking, self.year.months
        sampler = Sampler.of(parcels, self.screening.dry, self.screening.suitable)
        monthly = np.transpose([sampler.mean(band) for band in self.bands("yield_monthly")])
        shapes = np.array([parcel.shape for parcel in parcels], object)
        place = Place(*land.degrees(*inner_xy(shapes)), sampler.mean(self.layer("elevation")))
        budget = {}
        if self.year.whole:
            budget = error_budget(
                self.scene.options, self.scene.conditions, self.year.periods, place
            )
        columns = self._figures(parcels, shapes, sampler, monthly, place, budget)
        capacity, ranked = columns["capacity_mwp"], monthly @ ranking.bands
        terms = columns["slope"], columns.get("distance_m", 0), capacity
        if ranking.costs:
            columns["lcoe"] = ranking.costs.levelised(monthly.sum(axis=1), *terms)
        merit = ranking.merit(ranked, *terms)
        columns |= self._leads(sampler, merit, capacity)
        for month, values in zip(months, monthly.T, strict=True):
            columns[f"energy_{month.lower().replace('-', '_')}_mwh"] = capacity * values

        order = rank_order(merit if ranking.by == "cost" else merit.round(1), capacity)
        table = {"rank": np.arange(1, len(order) + 1)}
        table |= {name: _rounded(name, values[order]) for name, values in columns.items()}
        table["tied_with"] = ties((merit * (capacity > 0))[order], self.error[0])
        if self.sizes.plant and not (self.sizes.separation or self.scene.options.has("candidates")):
            centres = land.centres(shapes[order])
            width = np.sqrt(self.sizes.plant)
            table["area_rank"] = neighbourhoods(centres, width)
        table |= {
            name: np.full(len(order), value, object if isinstance(value, str) else float)
            for name, value in self._design().items()
        }
        rows = np.array([parcel.row for parcel in parcels], int)[order]
        budget = {name: term._replace(errors=term.errors[order]) for name, term in budget.items()}
        return {**table, "geometry": shapes[order]}, monthly[order], rows, budget

    def _design(self) -> dict[str, Any]:
        """What was given of the plant, as a table of plants has it, so that the sites are one."""
        options, surface = self.scene.options, self.scene.surface
        design = {name: options.given[name] for name in DESIGN_FIELDS if options.has(name)}
        if "snow_loss" in design:
            design["snow_loss"] = " ".join(f"{month:g}" for month in design["snow_loss"])
        design |= {name: "no" for name in SWITCH_COLUMNS if not getattr(surface, name)}
        return {"tracker": surface.kind, **design} if surface.kind in TRACKERS else design

    def _figures(
        self, parcels: Sequence[Parcel], shapes: Array, sampler: Sampler, monthly: Array,
        place: Place, budget: dict[str, Term],
    ) -> dict[str, Any]:  # fmt: skip
        scene, year, layer, land = self.scene, self.year, self.layer, self.screening.land
        specific = monthly.sum(axis=1)
        slope = self.merit.slope
        capacity = sampler.suitable_area * sampler.mean(self.merit.capacity / land.areas)
        columns: dict[str, Any] = {
            "name": np.array([parcel.name for parcel in parcels], object),
            "area_ha": np.array([parcel.areas.sum() for parcel in parcels]) / HECTARE,
        }
        if scene.options.has("candidates"):
            columns["suitable_ha"] = sampler.suitable_area / HECTARE
        columns.update(
            capacity_mwp=capacity,
            specific_yield=specific,
            period=np.full(len(parcels), year.timeline.title, object),
        )
        columns["annual_energy_mwh" if year.whole else "period_energy_mwh"] = capacity * specific
        if year.whole:
            error = total_error({name: term.errors for name, term in budget.items()})
            columns["p90_energy_mwh"] = exceeded(capacity * specific, error, 90)
            columns["worst_month"] = np.array(year.months, object)[monthly.argmin(axis=1)]
            columns["worst_month_yield"] = monthly.min(axis=1)
        if year.whole or self.merit.ranking.by == "winter":
            columns["winter_yield"] = monthly @ self.merit.ranking.winter
        columns["global_kwh_m2"] = sampler.mean(layer("radiation"))
        columns["terrain_loss"] = sampler.mean(layer("terrain_loss"))
        if scene.surface.kind not in TRACKERS:
            tilt, azimuth = sampler.orientation(layer("tilt"), layer("azimuth"))
            columns.update(tilt=tilt, azimuth=azimuth.round(1) % 360)
        if self.sizes.spaced:  # On a slope that is steeper than their tilt, rows can cover more.
            columns["gcr"] = np.minimum(sampler.mean(layer("gcr")), 1)
        elif not self.sizes.flush:
            columns["gcr"] = np.full(len(parcels), scene.surface.gcr)
        columns.update(slope=sampler.mean(slope), elevation=place.elevation)
        if (network := self.constraints.network) is not None:
            columns["distance_m"] = land.distances(shapes, network)
        return {**columns, "lon": place.lon, "lat": place.lat}

    def _leads(self, sampler: Sampler, merits: Array, capacity: Array) -> dict[str, Array]:
        """Each site's lead [%] over the mean of the suitable land, and its parts."""
        screening = self.screening
        merit = self.merit
        causes = list(CAUSES)
        among = screening.suitable if screening.suitable.any() else screening.dry

        def usual(layer: Array) -> float:
            return float(layer.mean(where=among, dtype=float)) if among.any() else 1.0

        stages = [(sampler.mean(band), usual(band)) for band in self.bands("stages")]
        if merit.ranking.by == "cost":
            size = np.median(capacity[capacity > 0]) if capacity.any() else np.float64(1)
            own, mean = stages[-1]
            slope = usual(merit.slope)
            distance = usual(merit.distance)
            thrift = merit.ranking.merit(1.0, slope, distance, size)
            stages.append((np.where(capacity > 0, merits, own * thrift), float(mean * thrift)))
            causes.append("cost")
        parts = lead_parts(*map(np.array, zip(*stages, strict=True)))
        return {"lead": parts.sum(axis=0)} | {
            f"lead_{cause}": part for cause, part in zip(causes, parts, strict=True)
        }


def _rounded(name: str, values: Array) -> Array:
    if values.dtype == object:
        return values
    decimals = next((n for end, n in _DECIMALS.items() if name.endswith(end)), 1)
    return values.astype(float).round(2 if "lead" in name else decimals) + 0.0  # No negative zero.
