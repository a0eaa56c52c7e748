"""Long-term means at nodes, and the factors that bring a sky to them."""

from dataclasses import dataclass

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.base import Sky
from terrad.sky.climate.field import group_means
from terrad.sky.request import SkyRequest
from terrad.sky.scaled import ScaledSky, Spread, monthly_means, whole_months
from terrad.solar.daily import average_days, monthly_ghi_extra, ratio
from terrad.solar.diffuse_fraction import erbs_monthly

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: A month's mean [W/m²] that is too dark to scale.
_DARK = 0.2


@dataclass(frozen=True)
class Means:
    """Global and diffuse [W/m²], shaped (months, nodes), with NaN in gaps.

    Attributes
    ----------
    name : the file, for messages.
    ghi : of the year, of twelve calendar months, or of the months from ``first``.
    dhi : the same, or that of the year; None if it is not known.
    """

    name: str
    carry: Spread
    ghi: Array
    dhi: Array | None = None
    first: np.datetime64 | None = None

    @property
    def is_annual(self) -> bool:
        return self.first is None and len(self.ghi) == 1

    def by_calendar(self, values: Array) -> Array:
        """Its ``values`` by calendar month, if they are dated."""
        if self.first is None:
            return values
        return group_means(values, (self.first.astype(int) + np.arange(len(values))) % 12, 12)


def scaled_to(
    sky: Sky, means: Means, request: SkyRequest, name: str, one_factor: bool
) -> ScaledSky:
    """A sky whose long-term means at the nodes are ``means``.

    With ``one_factor`` it keeps its share of diffuse, as a series of real hours must.
    """
    nodes = means.carry.nodes
    own = monthly_means(sky, nodes, request)
    factors = _global_factors(means.by_calendar(means.ghi), own.sum(axis=0))[None]
    if not one_factor:
        dhi = None if means.dhi is None else means.by_calendar(means.dhi)
        factors = _with_diffuse(factors[0], own, dhi, np.arange(12), nodes.lat)
    return ScaledSky(sky, means.carry, factors.astype(np.float32), name)


def scaled_by_year(usual: ScaledSky, means: Means, request: SkyRequest) -> ScaledSky:
    """The same with factors of their own for the months of dated means."""
    months, nodes = whole_months(usual.base, request)[0], means.carry.nodes
    if means.first is None or not len(months):
        return usual
    own, calendar = monthly_means(usual.base, nodes, request, by_year=True), months.astype(int) % 12
    rows = np.clip((months - means.first).astype(int), 0, len(means.ghi) - 1)
    factor = _global_factors(means.ghi[rows], own.sum(axis=0))
    factors = _with_diffuse(
        factor, own, None if means.dhi is None else means.dhi[rows], calendar, nodes.lat
    )
    factors = np.where(np.isnan(means.ghi[rows]), usual.factors[:, calendar], factors)
    factors = np.concatenate([usual.factors, factors], axis=1, dtype=np.float32)
    return ScaledSky(usual.base, usual.carry, factors, usual.name, months[0])


def annual(monthly: Array) -> Array:
    """The year's mean of (12, nodes)."""
    return MONTH_DAYS @ monthly / 365


def _global_factors(wanted: Array, own: Array) -> Array:
    """(months, nodes). A month that either lacks takes the factor of all the others together."""
    if len(wanted) == 1 and len(own) == 12:
        return np.broadcast_to(ratio(wanted, annual(own)), own.shape)
    known = np.isfinite(wanted) & (own > _DARK)
    overall = ratio(np.where(known, wanted, 0).sum(axis=0), np.where(known, own, 0).sum(axis=0))
    return np.where(known, ratio(wanted, own), np.where(known.any(axis=0), overall, 1))


def _with_diffuse(factor: Array, own: Array, dhi: Array | None, month: Array, lat: Array) -> Array:
    """Factors of beam and diffuse that make up those of the global.

    The share of diffuse is that of ``dhi``. Without it, the sky's own changes as Erbs' would.
    """
    total, latitude = np.nan_to_num(own.sum(axis=0)), np.radians(lat)[:, None]
    share = ratio(np.nan_to_num(own[1]), total)
    clearness = ratio(total, monthly_ghi_extra(lat)[month])
    sunset = average_days(latitude).sunset.T[month]
    wanted = share * ratio(
        erbs_monthly(factor * clearness, sunset), erbs_monthly(clearness, sunset)
    )
    if dhi is not None and len(dhi) == len(total):
        wanted = np.where(np.isnan(dhi), wanted, ratio(dhi, factor * total))
    elif dhi is not None:
        wanted *= ratio(dhi, annual(wanted * factor * total))
    wanted = np.where(share > 0.999, 1, np.clip(wanted, 0.05, 1))
    parts = ratio(1 - wanted, 1 - share), ratio(wanted, share)
    return factor * np.where(total > _DARK, np.array(parts), 1)
