"""What sites are ranked by, their figures, and why they rank as they do."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.layers import YIELD
from terrad.siting.land import HECTARE, Parcel
from terrad.solar.periods import HOUR, MONTHS, Periods
from terrad.solar.position import Direction
from terrad.solar.surfaces import plane_angles, plane_normal
from terrad.solar.timeline import Timeline

# The year that the yields of a site search stand for.


@dataclass(frozen=True)
class Year:
    """The months of the result.

    Attributes
    ----------
    periods : the months that are computed.
    weights : (bands, periods), which turn those into the bands of the result.
    whole : whether the bands are the twelve months of a year, January first.
    """

    periods: Periods
    weights: Array
    timeline: Timeline
    whole: bool

    @property
    def months(self) -> list[str]:
        """A short name for each band."""
        return MONTHS if self.whole else self.timeline.labels

    @property
    def unit(self) -> str:
        """That of the yield over all bands."""
        return f"{YIELD} a year" if self.whole else f"{YIELD} in the period"

    def winter(self, lat: float) -> Array:
        """Which bands lie from October to March; south of the equator, the others."""
        months = np.arange(12) if self.whole else np.array(self.months, "M8[M]").astype(int) % 12
        return ((months < 3) | (months > 8)) == (lat >= 0)

    @classmethod
    def of(cls, periods: Periods, averaged: bool, typical: bool) -> "Year":
        """A year or more becomes a mean year. Less than a year stays as it is.

        A ``typical`` sky is a long-term mean, which the run may have ``averaged`` from its years.
        """
        months = np.array(periods.labels, "datetime64[M]")
        days = (months + np.timedelta64(1, "M")).astype("M8[D]") - months.astype("M8[D]")
        covered = np.diff(periods.edges) / HOUR / 24 / days.astype(int)
        covered[np.abs(covered - 1) < 0.002] = 1  # The hour of a change of the clocks.
        member = months.astype(int) % 12 == np.arange(12)[:, None]
        times_covered = member @ covered
        if times_covered.min() < 0.96:  # A leap day may be missing.
            timeline = Timeline.of_periods(periods, typical)
            return cls(periods, np.eye(len(periods), dtype=np.float32), timeline, False)
        labels, title = periods.labels, periods.title
        if averaged or not title.isdigit():
            labels = MONTHS
            title = "typical year" if averaged else f"mean year of {title}"
        first = member.argmax(axis=1)
        starts, stamps, ends = periods.times[first], periods.stamps[first], periods.ends[first]
        timeline = Timeline(labels, starts, title, stamps, typical, ends=ends)
        return cls(periods, (member / times_covered[:, None]).astype(np.float32), timeline, True)


# The levelised cost of a plant's energy.


@dataclass(frozen=True)
class Costs:
    """The terms of a levelised cost, in any one currency.

    Attributes
    ----------
    capex, opex : capital per kWp on level ground, and running cost per kWp and year.
    line_cost : per km of line.
    slope_cost : more capital for each degree of slope [%].
    discount_rate, degradation : per year [%].
    lifetime : [years].
    """

    capex: float
    line_cost: float
    slope_cost: float
    opex: float
    discount_rate: float
    lifetime: int
    degradation: float

    def levelised(
        self, specific_yield: Values, slope: Values, distance: Values, capacity: Values
    ) -> Array:
        """Compute the discounted costs over the discounted energy.

        Capital is spent at the start. Running costs and energy fall at the end of each year, and
        the first year has the whole yield.

        Parameters
        ----------
        specific_yield : float or ndarray
            In the first year [kWh/kWp].
        slope : float or ndarray
            Of the ground [deg].
        distance : float or ndarray
            The length of the line [m].
        capacity : float or ndarray
            [MWp].

        Returns
        -------
        ndarray
            Cost per MWh; NaN without capacity or yield.

        References
        ----------
        .. [1] Short, W., Packey, D. J. and Holt, T. (1995). A manual for the economic evaluation
           of energy efficiency and renewable energy technologies. NREL/TP-462-5173.
        """
        years = np.arange(self.lifetime)
        discount = (1 + self.discount_rate / 100) ** -(years + 1.0)
        lifelong = float(discount @ (1 - self.degradation / 100) ** years)
        line = self.line_cost * distance / 1000 / (1000 * np.where(capacity > 0, capacity, np.nan))
        cost = self.capex * (1 + self.slope_cost / 100 * slope) + line
        cost = cost + self.opex * float(discount.sum())
        return 1000 * cost / (lifelong * np.where(specific_yield > 0, specific_yield, np.nan))

    def assumptions(self, has_line: bool) -> str:
        """One sentence that states every term."""
        line = f"{self.line_cost:,.10g} per km of line" if has_line else "no line"
        return (
            f"The levelised cost assumes capital of {self.capex:,.10g} per kWp, "
            f"{self.slope_cost:g} % more for each degree of slope, {line}, a running cost of "
            f"{self.opex:,.10g} per kWp a year, a discount rate of {self.discount_rate:g} %, a "
            f"life of {self.lifetime} years and ageing of {self.degradation:g} % a year."
        )


# What sites are ranked by.


@dataclass(frozen=True)
class Ranking:
    """``by`` is ``yield``, ``winter`` or ``cost``.

    Attributes
    ----------
    winter : which bands of the year lie in its winter half.
    costs : the terms of a levelised cost, if one is wanted.
    """

    by: str
    winter: Array
    costs: Costs | None

    @property
    def bands(self) -> Array:
        """Which bands count."""
        return self.winter | (self.by != "winter")

    def merit(self, yields: Values, slope: Values, distance: Values, capacity: Values) -> Array:
        """The more the better: the yield of the `bands`, or the energy that money buys."""
        if self.costs is None or self.by != "cost":
            return yields
        return np.nan_to_num(1 / self.costs.levelised(yields, slope, distance, capacity))


@dataclass(frozen=True)
class Merit:
    """A ranking on a grid.

    Attributes
    ----------
    yields, slope, distance : the arguments of `Ranking.merit`, for each cell.
    capacity : what each cell holds [MWp].
    """

    ranking: Ranking
    yields: Array
    slope: Array
    distance: Array
    capacity: Array

    def of_plants(self, capacity: float, side: float) -> Array:
        """That of a square plant [MWp], ``side`` metres wide, around each cell."""
        distance = np.maximum(self.distance - side / 2, 0) if self.ranking.by == "cost" else 0
        return self.ranking.merit(self.yields, self.slope, distance, np.float32(capacity))

    def of_patches(self, cells: Array, starts: Array) -> Array:
        """That of patches, whose flat indices begin at ``starts`` in ``cells``."""
        if not len(cells):
            return np.zeros(0)
        at = np.unravel_index(cells, self.yields.shape)
        weights = self.capacity[at].astype(float)
        capacity = np.add.reduceat(weights, starts)
        yields, slope = (
            np.add.reduceat(weights * layer[at], starts) / capacity
            for layer in (self.yields, self.slope)
        )
        distance = np.minimum.reduceat(self.distance[at], starts)
        return self.ranking.merit(yields, slope, distance, capacity)


# The figures of each site, and their order.

STEEPEST_ROOF = 75.0


def capacity_density(gcr: float, module_efficiency: float) -> float:
    """MWp per hectare, from the share of the ground under modules and their efficiency [%]."""
    return gcr * module_efficiency / 100 * HECTARE / 1000


def surface_per_ground(slope: Array, steepest: float = STEEPEST_ROOF) -> Array:
    """The area of a slope [deg] over its plan. A wall, or a roof's edge, counts as a steep roof."""
    return 1 / np.cos(np.radians(np.minimum(slope, steepest)))


@dataclass(frozen=True)
class Sampler:
    """Means over the part of each parcel that is built on: for each cell, its parcel and weight.

    A parcel with no suitable part is judged by all its land, so that it still has a yield.
    """

    parcel: Array
    cells: Array
    weights: Array
    suitable_area: Array

    @classmethod
    def of(cls, parcels: Sequence[Parcel], dry: Array, suitable: Array) -> "Sampler":
        """``dry`` and ``suitable`` say which cells are land, and which pass the constraints."""
        parcel = np.repeat(np.arange(len(parcels)), [len(p.cells) for p in parcels])
        cells = np.concatenate([np.zeros(0, int), *(p.cells for p in parcels)])
        areas = np.concatenate([np.zeros(0), *(p.areas for p in parcels)])
        good = suitable.ravel()[cells]
        suitable_area = np.bincount(parcel, areas * good, len(parcels))
        used = np.where(suitable_area[parcel] > 0, good, dry.ravel()[cells])
        parcel, areas = parcel[used], areas[used]
        return cls(parcel, cells[used], areas / np.bincount(parcel, areas)[parcel], suitable_area)

    def mean(self, layer: Array) -> Array:
        """The mean of a (rows, cols) layer over each parcel."""
        return self._sum(layer[np.unravel_index(self.cells, layer.shape)])

    def orientation(self, tilt: Array, azimuth: Array) -> tuple[Array, Array]:
        """Mean tilt and azimuth [deg]. Azimuths are averaged as directions, weighted by tilt."""
        normal = plane_normal(tilt.ravel()[self.cells], azimuth.ravel()[self.cells])
        return self.mean(tilt), plane_angles(Direction(*map(self._sum, normal)))[1]

    def _sum(self, values: Array) -> Array:
        return np.bincount(self.parcel, values * self.weights, len(self.suitable_area))


def rank_order(merit: Array, capacity: Array) -> Array:
    """Indices by falling merit; of equals the larger first, and last those with no room at all."""
    return np.lexsort((-capacity, -merit, capacity == 0))


# Why sites rank as they do, which of them tie, and which are neighbours.

#: The factors of a yield: what one and the same panel makes of the sky on open ground; what
#: terrain does to its light; the rows with their tilt, glass and back; and the air and the wind.
CAUSES = ("sky", "terrain", "rows", "temperature")
#: By how much two yields under one sky may be out against each other [%].
MODEL_ERROR = 2.0
#: In widths of a plot: how far apart neighbours are at most, and how far an area reaches.
_NEIGHBOURS, _REACH = 3, 10


def lead_parts(stages: Array, usual: Array) -> Array:
    """(causes, sites): points that add up to each site's lead [%] over what is ``usual``.

    Each of the ``stages`` is the one before times one more cause. A product has no order, so each
    cause gets its share of the logarithm.
    """
    logs = np.diff(np.log((stages + 1e-9) / (usual[:, None] + 1e-9)), axis=0, prepend=0)
    total = logs.sum(axis=0)
    total[np.abs(total) < 1e-9] = 1e-9
    return 100 * logs * np.expm1(total) / total


def ties(merit: Array, error: float) -> Array:
    """For sites in order, the first rank of their tie: all within ``error`` [%] of that one."""
    first = 0
    ranks = np.empty(len(merit), int)
    for index, value in enumerate(merit):
        if not value >= merit[first] * (1 - error / 100):
            first = index
        ranks[index] = first + 1
    return ranks


def neighbourhoods(centres: Array, width: float) -> Array:
    """For plots in order, their area from 1. ``centres`` (plots, 2) and ``width`` are metres.

    An area is a chain of neighbours, as far as it stays near its best plot.
    """
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    areas = np.zeros(len(centres), int)
    if not len(centres):
        return areas
    tree = KDTree(centres)
    count = 0
    one, other = tree.query_pairs(_NEIGHBOURS * width, output_type="ndarray").T
    links = coo_array((np.ones(len(one)), (one, other)), (len(centres),) * 2)
    chain = csgraph.connected_components(links, directed=False)[1]
    for best, centre in enumerate(centres):
        if not areas[best]:
            near = np.array(tree.query_ball_point(centre, _REACH * width))
            count = count + 1
            areas[near[(areas[near] == 0) & (chain[near] == chain[best])]] = count
    return areas
