"""The yield of every table of a plant.

All tables pass through the same few hundred mean suns, each with its own orientation, horizon and
neighbours, in the model of `terrad.pv.rows`. That leaves out how the sky, the air and the light
from the terrain vary over the plot, and how single hours heat and clip. So a few tables, the
anchors, are also run step by step, and what that changes is handed on to the tables around them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.engine.point.surroundings import Daylight, Surroundings
from terrad.pv.power import System
from terrad.pv.rows import LIGHT_STAGES, Neighbours, chain_stages
from terrad.pv.sums import ratio
from terrad.pv.tables import Tables
from terrad.sky.base import Air
from terrad.solar.periods import Steps
from terrad.solar.position import ZENITH, Direction
from terrad.solar.surfaces import ACROSS
from terrad.solar.transposition import Light, open_sky_view
from terrad.terrain.horizon import OPEN, Horizon, sky_sector

#: Each month has a mean sun for so many times of day.
_PER_DAY = 48
#: The terrain hides the sky in so many sectors.
_SECTORS = 8
#: So many tables are lit at a time.
_AT_ONCE = 200


def spread_sample(tables: Tables, metres: float, most: int) -> Array:
    """Choose tables all over the plot: about so many ``metres`` apart, and at ``most`` so many."""
    places = np.array(tables.footing[:2])
    places = places - places.min(axis=1, keepdims=True)
    while True:
        which = np.unique([1, 1e7] @ (places // metres), return_inverse=True)[1]
        if which.max() < most:
            break
        metres *= max(np.sqrt(which.max() / most), 1.05)
    middles = np.array([np.bincount(which, part) / np.bincount(which) for part in places])
    order = np.lexsort((np.hypot(*(places - middles[:, which])), which))
    return order[np.searchsorted(which[order], np.arange(which.max() + 1))]


def _weights(tables: Tables, sample: Tables) -> Array:
    """(tables, sample): shares that fall with the fourth power of the distance."""
    own, theirs = tables.footing, sample.footing
    east, north = (np.subtract.outer(own[n].ravel(), theirs[n]).astype(np.float32) for n in (0, 1))
    weights = (east * east + north * north + np.float32(0.01)) ** -2
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _AroundTables(Surroundings):
    """The ground around many tables. What they have is shaped (tables, 1).

    ``hidden`` has the sky that the terrain hides in each sector, as `sky_sector` gives it.
    """

    hidden: Sequence[Direction] = ()
    slope: Direction = ZENITH

    @property
    def ground(self) -> Direction:
        return ZENITH if self.horizon is None else self.slope

    def sky_view(self, normal: Direction) -> Values:
        if self.horizon is None or not self.effects.sky_view:
            return None
        hidden = sum(np.maximum(normal.dot(sector), 0) for sector in self.hidden)
        return np.maximum(open_sky_view(normal.up) - hidden, 0)


class MeanSuns(NamedTuple):
    """The light of one place, with a step for each band of the year and time of day.

    Attributes
    ----------
    daylight : on open ground. Its steps' periods are the bands.
    steps : the real suns, which mean one each is of, and its share of that one's beam.
    """

    daylight: Daylight
    air: Air
    steps: tuple[Direction, Array, Array]

    @classmethod
    def of(cls, daylight: Daylight, air: Air, lon: float, bands: Array) -> "MeanSuns":
        """Average the steps of a place. ``bands`` (bands, periods) has the periods' weights."""
        steps, light = daylight.steps, daylight.light
        hours = steps.hours * bands.sum(axis=0)[steps.period]
        time = (steps.solar_time(lon) * _PER_DAY / 24).astype(int) % _PER_DAY
        band = bands.argmax(axis=0)[steps.period]
        _, first, which = np.unique(band * _PER_DAY + time, return_index=True, return_inverse=True)

        def mean(values: Array, weights: Values = 1) -> Array:
            sums = [np.bincount(which, hours * weights * row) for row in np.atleast_2d(values)]
            return (np.array(sums) / np.bincount(which, hours * weights)).astype(np.float32)

        beam, ghi = np.linalg.norm(light.sunlit[:3], axis=0) + 1e-3, light.ghi + 1e-3
        sun = mean(np.array(daylight.sun), beam)
        around = daylight.surroundings
        means = Daylight(
            replace(around, albedo=around.albedo._replace(values=mean(daylight.albedo, ghi)[0])),
            Steps(steps.times[first], np.bincount(which, hours), band[first], len(bands)),
            Direction(*sun / np.linalg.norm(sun, axis=0)),
            Light(*(mean(terms)[:, None] for terms in light)),
            np.ones(len(first)),
            daylight.month[first],
            np.arange(len(first)),
        )
        shares = hours * beam / np.bincount(which, hours * beam)[which]
        return cls(means, Air(*mean(np.array(air), ghi)), (daylight.sun, which, shares))

    def visible(self, horizons: Sequence[Horizon]) -> Array:
        """(horizons, suns): the share of each sun that stands above each horizon."""
        sun, which, shares = self.steps
        low = sun.altitude < max(one.altitudes.max() for one in horizons)
        sun, which, shares = sun.take(low), which[low], shares[low]
        altitude, azimuth, count = sun.altitude, sun.azimuth, len(self.daylight.month)
        hidden = [
            np.bincount(which, shares * (altitude < one.at(azimuth)), count) for one in horizons
        ]
        return np.maximum(1 - np.array(hidden, np.float32), 0)


@dataclass(frozen=True)
class TableLight:
    """Lights tables with some mean ``suns``. A ``sample`` of them has horizons of its own.

    Attributes
    ----------
    visible : the sample's `MeanSuns.visible`.
    hidden : (sectors, 3, sample), the sky that its horizons hide.
    """

    suns: MeanSuns
    system: System
    sample: Tables
    visible: Array
    hidden: Array

    @classmethod
    def of(
        cls, suns: MeanSuns, system: System, sample: Tables, horizons: Sequence[Horizon]
    ) -> "TableLight":
        has_shadows = suns.daylight.surroundings.effects.shadows
        visible = suns.visible(horizons if has_shadows else [OPEN] * len(horizons))
        altitudes, azimuths = np.array([one.altitudes for one in horizons]), horizons[0].azimuths
        hidden = np.array(sky_sector(azimuths, 0 * altitudes)) - sky_sector(azimuths, altitudes)
        hidden = hidden.reshape(3, len(horizons), _SECTORS, -1).sum(axis=-1) / len(azimuths)
        return cls(suns, system, sample, visible, hidden.transpose(2, 0, 1).astype(np.float32))

    def run(self, tables: Tables, lit: Array | None) -> tuple[dict[str, Array], Array]:
        """Each stage [kWh/kWp] as (tables, bands), and the share of their beam that tables hide.

        ``lit`` is `Tables.lit_shares`. Without it, each stands in its `Tables.endless` rows.
        """
        suns, weights = self.suns, _weights(tables, self.sample)
        tables = tables.take(np.arange(len(tables))[:, None], np.float32)
        daylight = self._daylight(tables, weights)
        rows, sun, footing = tables.endless, daylight.sun, tables.footing
        if lit is None:
            normal, neighbours = rows.normal(sun), None
        else:
            ahead, behind = footing.ahead, footing.behind
            if rows.kind in ACROSS:  # A tracker faces both ways.
                ahead = behind = (ahead + behind) / 2
            normal, neighbours = tables.normal(sun), Neighbours(tables.spacing, lit, ahead, behind)
        stages = chain_stages(daylight, rows, self.system, suns.air, normal, neighbours)
        steps = daylight.steps
        by_band = (steps.period[:, None] == np.arange(steps.count)) * steps.hours[:, None]
        beam = np.maximum(normal.dot(Direction(*daylight.light.sunlit[:3])), 0) * daylight.visible
        shade = ratio((beam * (1 - (1 if lit is None else lit))) @ steps.hours, beam @ steps.hours)
        sums = {name: values @ by_band.astype(values.dtype) for name, values in stages.items()}
        return sums, shade

    def _daylight(self, tables: Tables, weights: Array) -> Daylight:
        """Under the horizons that ``weights`` mix from those of the sample."""
        daylight = self.suns.daylight
        albedo, effects = daylight.surroundings.albedo, daylight.surroundings.effects
        hidden = [Direction(*sector[..., None]) for sector in self.hidden @ weights.T]
        around = _AroundTables(albedo, OPEN, effects, hidden=hidden, slope=tables.ground)
        visible, light = weights @ self.visible, daylight.light
        # The terrain near a table is about as sunlit as the table is.
        distant = daylight.albedo * (visible * light.sunlit[2] + light.shade[3])
        return replace(daylight, surroundings=around, visible=visible, distant=distant)


class TableEnergy(NamedTuple):
    """What each table makes, and loses to the others.

    Attributes
    ----------
    stages : its energy after each stage of `terrad.pv.rows.chain_stages` [kWh/kWp].
    by_band : the last of those, as (tables, bands).
    shade : the share of the beam on its front that other tables hide.
    """

    stages: dict[str, Array]
    by_band: Array
    shade: Array


def table_yields(
    tables: Tables, light: TableLight, anchors: Tables, exact: dict[str, Array],
    advance: Callable[[], None],
) -> TableEnergy:  # fmt: skip
    """The yield of tables, given each ``exact`` stage of the anchors as (anchors, bands)."""
    lit = tables.lit_shares(light.suns.daylight.sun)
    rough = light.run(anchors, None)[0]
    last = LIGHT_STAGES[-1]
    totals, by_band, shades = [], [], []
    for some in table_batches(tables):
        part = tables.take(some)
        own, shade = light.run(part, lit[some].astype(np.float32))
        weights, stages = _weights(part, anchors), {}
        for name, values in own.items():
            if name in LIGHT_STAGES:
                stages[name] = np.maximum(values + weights @ (exact[name] - rough[name]), 0)
            else:
                true, mean = (
                    ratio(weights @ of[name], weights @ of[last]) for of in (exact, rough)
                )
                efficiency = ratio(values, own[last]) + true - mean
                stages[name] = stages[last] * np.maximum(efficiency, 0)
        totals.append([values.sum(axis=1) for values in stages.values()])
        by_band.append(stages[name])
        shades.append(shade)
        advance()
    whole = dict(zip(exact, np.concatenate(totals, axis=1), strict=True))
    return TableEnergy(whole, np.concatenate(by_band), np.concatenate(shades))


def table_batches(tables: Tables) -> list[slice]:
    """The tables that `table_yields` computes before each time that it calls ``advance``."""
    return [slice(start, start + _AT_ONCE) for start in range(0, len(tables), _AT_ONCE)]
