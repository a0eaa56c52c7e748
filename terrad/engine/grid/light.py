"""The sky over one place as terms that tables hold, for surfaces that stand still or track."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.engine.grid.lattice import mean_sine
from terrad.engine.grid.model import Model
from terrad.engine.grid.tables import GROUP, TERMS, SunTable, sun_table
from terrad.engine.mean_day import MeanDays
from terrad.sky.atmosphere import ClearSky, Horizontal
from terrad.sky.base import Sky, never_dark, sky_light
from terrad.solar.position import Direction
from terrad.solar.surfaces import TRACKERS
from terrad.solar.transposition import Light, incident, open_sky_view, view

#: By part of the day: the morning less noon, and the afternoon less noon.
_AGAINST_NOON = np.array([[1, -1, 0], [0, -1, 1]], np.float32)


def term_sums(terms: Array, period: Array, columns: int) -> Array:
    """(n, columns): ``terms`` (n, steps), summed by each step's ``period``, which rises."""
    sums = np.zeros((len(terms), columns), np.float32)
    starts = np.flatnonzero(np.diff(period, prepend=-1))
    sums[:, period[starts]] = np.add.reduceat(terms, starts, axis=1, dtype=float)
    return sums


@dataclass
class SkyTerms:
    """One sky at one place, over one group of periods."""

    model: Model
    sky: Sky
    clear: ClearSky

    @lazy
    def real(self) -> Horizontal:
        return never_dark(self.sky.series(self.clear), self.clear)

    @lazy
    def light(self) -> Light:
        """Each step's terms [Wh/m²]."""
        hours = self.clear.steps.hours.astype(np.float32)
        terms = sky_light(self.clear, self.real, self.model.transposition, self.sky.split)
        return Light(terms.sunlit * hours, terms.shade * hours)

    @lazy
    def tracked(self) -> Light:
        """A tracker's light, as the terms that give the same to a receiver that stands still.

        That receiver has the normal (1, 0, 0). Its first view is the share of the sky that terrain
        leaves open, as a mean of the three parts of the day. The other two are how far the morning
        and the afternoon depart from that.
        """
        light, sun, place = self.light, self.clear.sun, self.clear.place
        normal = self.model.surface.normal(sun)
        sunlit = light.sunlit * (sun.dot(normal) > 0)
        seen, zero = view(normal.up), np.zeros_like(sun.up)
        beam, _, circumsolar = incident(normal, (0, 0, 0), sunlit, light.shade)
        _, even, gathered = incident(normal, seen, 0 * sunlit, light.shade)
        # What Muneer's background gains in the sun: the sunlit terms without their vectors.
        changes = sunlit * (np.arange(TERMS) >= 6)[:, None]
        change = sum(incident((1, 1, 1), seen, changes, (0, 0, 0, 0))[1:])
        part = self.clear.steps.part_of_day(place.lon, place.lat)
        morning, afternoon = (even + gathered + change) * (_AGAINST_NOON[:, part])
        return Light(
            np.array([beam, zero, sunlit[2], circumsolar, zero, zero, change, zero]),
            np.array([even + gathered, morning, afternoon, even]),
        )

    def terms(self, tracking: bool) -> Light:
        """`tracked` or `light`."""
        return self.tracked if tracking else self.light

    @lazy
    def sums(self) -> Array:
        """(2, periods): beam and diffuse on open level ground."""
        return self.clear.steps.sum(np.array(self.real)).astype(np.float32)

    @lazy
    def sine(self) -> Array:
        """Each period's `mean_sine`."""
        return mean_sine(self.clear).astype(np.float32)

    @lazy
    def tracker_views(self) -> Array:
        """(2, `GROUP`): a tracker's mean views of the open sky and of the horizon band."""
        up, ghi = self.model.surface.normal(self.clear.sun).up, self.light.ghi
        *seen, whole = (
            np.bincount(self.clear.steps.period, ghi * factor, GROUP)
            for factor in (open_sky_view(up), view(up).band, 1)
        )
        return (np.array(seen) / np.maximum(whole, 1e-30)).astype(np.float32)

    @lazy
    def tracker_covariance(self) -> Array:
        """(periods, 2, 2): of a tracker's lean with the beam's, east and north, per level beam."""
        steps, beam = self.clear.steps, self.light.sunlit[:2] / self.clear.steps.hours
        lean, ghi = np.array(self.model.surface.normal(self.clear.sun)[:2]), self.real.total
        lean = lean - (steps.sum(lean * ghi) / np.maximum(steps.sum(ghi), 1e-9))[:, steps.period]
        covariance = steps.sum(lean[:, None] * beam) / np.maximum(self.sums[0], 1e-9)
        return covariance.transpose(2, 0, 1).astype(np.float32)

    @lazy
    def mean_days(self) -> MeanDays:
        """With the normal beam and circumsolar, and the background on level ground."""
        light, sun, steps = self.light, self.clear.sun, self.clear.steps
        beam, circumsolar = (sun.dot(Direction(*light.sunlit[n : n + 3])) for n in (0, 3))
        energy = np.array([beam, circumsolar, light.shade[0] + light.sunlit[6]])
        return MeanDays.of(self.clear, energy, steps.period, steps.count, per_day=72)

    def table(
        self, tracking: bool, columns: int = GROUP, bins: Array | None = None
    ) -> tuple[SunTable, Array]:
        """The sunlit terms as a table, and the others as (4, ``columns``).

        ``bins`` are its azimuths [deg], if not the run's own.
        """
        light, period = self.terms(tracking), self.clear.steps.period
        return self._table(light.sunlit, columns, bins), term_sums(light.shade, period, columns)

    def hours_table(self, share: Values = 1) -> SunTable:
        """The time for which the sun is above each altitude, counting a ``share`` of each step."""
        hours = self.clear.steps.hours * share
        if self.model.surface.kind in TRACKERS:
            hours = hours * (self.clear.sun.dot(self.model.surface.normal(self.clear.sun)) > 0)
        return self._table(hours[None], 2 * TERMS)

    def _table(self, terms: Array, columns: int, bins: Array | None = None) -> SunTable:
        if bins is None and not self.model.moments:
            bins = self.model.azimuths(self.clear.place.lat)
        return sun_table(terms, self.clear.sun, self.clear.steps.period, columns, bins)


class LocalSky(NamedTuple):
    """The sky at some places, and how it differs from the tile centre's: each (periods, places).

    Attributes
    ----------
    sums : on open level ground.
    anisotropy, lower : as `terrad.engine.grid.tables.receive` takes them.
    band : Perez's horizon band, beyond the centre's share of the diffuse; or None.
    north : what a plane gets beyond that, for each unit of level beam and of its normal's north; or
        None.
    weights : (modes, periods, places), of the modes of `CloudTiming`; or None.
    """

    sums: Horizontal
    anisotropy: Array
    lower: Array
    band: Array | None = None
    north: Array | None = None
    weights: Array | None = None

    def repeated(self, some: slice, counts: Array) -> "LocalSky":
        """Some of its places, each as many times in a row as ``counts`` say."""

        def spread(values: Array) -> Array:
            return np.repeat(values[..., some], counts[some], axis=-1)

        optional = (None if part is None else spread(part) for part in self[3:])
        sums = Horizontal(*map(spread, self.sums))
        return LocalSky(sums, spread(self.anisotropy), spread(self.lower), *optional)
