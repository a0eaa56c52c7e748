"""From the options to a ranking, and how far it can be trusted."""

from collections.abc import Callable

import numpy as np

from terrad.core.arrays import Array, even_sample
from terrad.errors import TerradError
from terrad.options.commands import SiteOptions
from terrad.options.kinds import flag
from terrad.pipeline.scene import Scene
from terrad.pipeline.site_search import Sizes
from terrad.siting.cost import Costs
from terrad.siting.land import HECTARE, Land
from terrad.siting.leads import CAUSES, MODEL_ERROR
from terrad.siting.ranking import Merit, Ranking
from terrad.siting.year import Year
from terrad.sky.atmosphere import Place
from terrad.solar.periods import Steps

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
    if by == "winter" and not winter.any():
        raise TerradError(
            f"--rank-by winter: {year.timeline.title} has no month of the winter half of the year; "
            "choose other days"
        )
    if by == "winter" and scene.surface.kind == "best-tilt" and year.whole:
        report.note(
            "ranking",
            "The tilts are the best for the whole year; a steeper --surface gives more in winter.",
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
    slope, distance = layer("slope"), np.broadcast_to(np.float32(0), land.shape)
    if network is not None and ranking.by == "cost":
        distance = land.distance_map(network)
    capacity = land.areas * sizes.per_hectare(slope) / np.float32(HECTARE)
    return Merit(ranking, yields, slope, distance, capacity)


def ranking_error(scene: Scene) -> tuple[float, str]:
    """The error [%] within which sites tie, and what it is made of."""
    trial = scene.run.report.results.get("leave_one_out", {})
    if not trial.get("count") or not trial["mean"] > 0:
        return MODEL_ERROR, "the model's; the sky's own comes on top"
    sky = 100 * trial["rmse_of_means"] / trial["mean"]
    made_of = f"{MODEL_ERROR:g} % for the model, {sky:.1f} % for the mean of a station left out"
    return float(np.hypot(MODEL_ERROR, sky)), made_of


def has_one_sky(scene: Scene, year: Year, land: Land, cells: Array, elevation: Array) -> bool:
    """Whether the cloud is the same over all ``cells``."""
    conditions, some = scene.conditions, np.flatnonzero(cells)
    if conditions.sky.is_cloudless or not len(some):
        return True
    rows, cols = np.unravel_index(some[even_sample(len(some), 500)], cells.shape)
    places = Place(*land.lonlat(rows, cols), elevation[rows, cols])
    steps = Steps.between(np.array(year.periods.span), 60)
    nearby = conditions.atmosphere.clear_sky(steps, Place(*(part[0] for part in places)))
    clear = steps.sum(np.array(nearby.horizontal)).astype(np.float32)
    real = conditions.sky.totals_under(nearby, places, clear).total
    return bool(np.ptp(real) <= _ONE_SKY * real.mean())
