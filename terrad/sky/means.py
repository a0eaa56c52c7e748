"""Monthly and annual means: the sky that they make alone, and rescaling another sky to them."""

from calendar import month_name
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.geo import kilometres_from, lattice_over, wrap
from terrad.core.report import counted
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky
from terrad.sky.course import TYPICAL_MONTHS, Course, annual_means
from terrad.sky.gaps import Gaps, fill_gaps, group_means
from terrad.sky.mean_days import MeanDaySky
from terrad.sky.model import CorrectedSky
from terrad.sky.network import days_to_cover
from terrad.sky.records import MEASURED, SkyRecords
from terrad.sky.request import SkyRequest
from terrad.sky.space import FEW_NODES, Bilinear, Interpolator, Kriging, is_lattice, places_at
from terrad.sky.uncertainty import Uncertainty, trial_course
from terrad.solar.daily import average_days, monthly_ghi_extra, ratio
from terrad.solar.intervals import Intervals
from terrad.solar.periods import (
    DAY,
    Steps,
    days_in,
    edges_of,
    from_to,
    later,
    local_days,
    midnights,
    month_index,
    step_minutes,
)
from terrad.solar.split import HOURLY, erbs_monthly

MAX_PLACES = 1000
#: A month's mean [W/m²] that is too dark to scale.
_DARK = 0.2
#: A month counts if a sky lacks no more of it than this.
_LACKING = 3 * DAY
#: Degrees between the latitudes of a smooth sky; and the closest lines of a lattice that has none.
_LATITUDES = 0.5
_COARSE = 0.24
#: Kriging's nugget, so small that each place gets its own means back. Then, for a few places, its
#: range [m] and the distance that a metre of height counts as.
_NUGGET = 1e-4
_REACH = 100_000.0
_HEIGHT_SCALE = 50.0
#: Two sources whose means differ by more than this factor are not of one place and unit.
MOST_APART = 2.0
_PLACES_AT_ONCE = 50_000
_MONTH_DAYS = days_in(TYPICAL_MONTHS[:-1])


@dataclass(frozen=True)
class Means:
    """The radiation of a source of means, on every day or month from its first to its last.

    Attributes
    ----------
    records : the source.
    dates : the days or the months; for a typical source, the twelve `TYPICAL_MONTHS`.
    ghi : (dates, nodes) [W/m²], with NaN in gaps; one row if it is the year's mean.
    dhi : the same, or the year's mean; None if it is not known.
    """

    records: SkyRecords
    dates: Times
    ghi: Array
    dhi: Array | None

    @classmethod
    def of(cls, source: Sequence[SkyRecords], request: SkyRequest) -> "Means":
        """Gather the records of one table, model or raster. A year's beside months' is left."""
        with_global = [one for one in source if "ghi" in one]
        if not with_global:
            raise TerradError(f"{source[0].path}: this is diffuse radiation; give the global too")
        with_global.sort(key=lambda one: one.step)
        records = with_global[0].having("ghi")
        for other in source:
            _check_same_source(records, other, is_rival=other in with_global[1:])
        if records.raster is None:
            lon = wrap(records.places.lon, request.centre[0])
            records = records.with_nodes(lon=lon).take(node=np.lexsort((lon, records.places.lat)))
        unit = "M8[M]" if records.is_monthly else "M8[D]"
        own = records.intervals.middles.astype(unit)
        dates = TYPICAL_MONTHS[:-1] if records.typical else from_to(own[0], own[-1])

        def on_dates(one: SkyRecords, quantity: str) -> Array:
            if one.step > 32 * DAY:
                return one.values(quantity).astype(float)
            rows = (one.intervals.middles.astype(unit) - dates[0]).astype(int)
            return group_means(one.values(quantity), 1.0, rows, len(dates))

        ghi = on_dates(records, "ghi")
        dhi = None
        if "kt" in records and request.settings.average_days and records.is_monthly:
            on_kleins_days = monthly_ghi_extra(records.places.lat)[month_index(dates)]
            ghi = on_dates(records, "kt") * on_kleins_days
        diffuse = [one for one in (records, *source) if "dhi" in one]
        if diffuse and (diffuse[0] is records or records.raster):
            dhi = on_dates(diffuse[0], "dhi")
            dhi = _annual(dhi)[None] if len(dhi) > len(ghi) else dhi
            if len(dhi) == len(ghi) and np.nansum(dhi - 1.05 * ghi) > 0:
                raise TerradError(
                    f"{diffuse[0].path}: the diffuse is larger than the global; check its unit, "
                    "and whether the two are swapped"
                )
        return cls(records, dates, ghi, dhi)

    @property
    def name(self) -> str:
        return self.records.path.name

    @property
    def nodes(self) -> Place:
        return self.records.places._replace(elevation=np.nan_to_num(self.records.places.elevation))

    @property
    def is_annual(self) -> bool:
        return bool(self.records.step > 32 * DAY)

    def usual(self) -> "Means":
        """Average dated months over their years."""
        edges = TYPICAL_MONTHS.astype("M8[s]")
        months = Intervals.between(edges)
        records = self.records.take(np.zeros(12, int)).with_columns({}).with_intervals(months)
        dhi = None if self.dhi is None else self.by_calendar(self.dhi)
        return Means(
            replace(records, typical=True), TYPICAL_MONTHS[:-1], self.by_calendar(self.ghi), dhi
        )

    def by_calendar(self, values: Array) -> Array:
        """Average some of its values over the years, unless they are a year's mean."""
        if len(values) < len(self.dates):
            return values
        return group_means(values, 1.0, month_index(self.dates), 12)


def _check_same_source(records: SkyRecords, other: SkyRecords, is_rival: bool) -> None:
    if records.raster and other.raster and records.raster.grid != other.raster.grid:
        raise TerradError(
            f"{records.path} and {other.path} are on different grids; give one, or merge them"
        )
    if is_rival and not (records.raster and other.step > records.step):
        raise TerradError(
            f"{records.path} and {other.path} both give ghi for this place; give only one of them"
        )


def _annual(monthly: Array) -> Array:
    """Return the year's mean of (12, nodes)."""
    return _MONTH_DAYS @ monthly / 365


# Means alone


def sky_of_means(means: Means, request: SkyRequest) -> Sky:
    """Make the sky of one source of means.

    One place or a coarse lattice has its own mean days. Other nodes scale those of a smooth sky.
    """
    records, report = means.records, request.report
    if records.typical and not means.is_annual:
        for month in np.flatnonzero(np.isnan(means.ghi).all(axis=1) & _has_sun(means))[:1]:
            raise TerradError(
                f"{records.path}: there is no radiation for {month_name[month + 1]}; add it"
                + ", or take the month out of the name of a year's raster" * bool(records.raster)
            )
    correlation = _choose_correlation(means, request)
    means = means if correlation is None else replace(means, dhi=None)
    kind = (
        "climatology"
        if records.typical
        else f"{'monthly' if records.is_monthly else 'daily'} means"
    )
    spacings = [np.diff(np.unique(axis)).min(initial=1) for axis in means.nodes[:2]]
    is_coarse = min(spacings) > _COARSE or records.open_ground
    if not records.raster and is_lattice(records.places) and is_coarse:
        return _mean_days(means, correlation or "erbs", kind, request)
    if not records.is_monthly:
        raise TerradError(
            f"{records.path}: --profile and --diffuse-fraction are for the days of one place or of "
            "a coarse grid; leave them out"
        )
    if means.is_annual and not request.spots:  # Stations bring the seasons.
        report.warn(
            "no-seasons",
            f"{means.name} has only the year's mean, so every month gets the same share of the "
            "clear sky: months and tilted planes are uncertain. Add monthly means or a typical "
            "year with --sky, for the seasons.",
        )
    smooth = _mean_days(_smooth_means(means, request), correlation or "erbs", kind, request)
    name = f"{kind} at {counted(len(means.nodes.lon), 'place')}"
    if records.raster:
        name = f"{'annual' if means.is_annual else 'monthly'} means of {means.name}"
    return _scale_to(smooth, means, request, name, keep_diffuse=False, by_year=True)


def _has_sun(means: Means) -> Array:
    return monthly_ghi_extra(means.nodes.lat[[0, -1]]).max(axis=1) >= 1


def _choose_correlation(means: Means, request: SkyRequest) -> str | None:
    """Check the user's models against the means. Return None if their own diffuse serves."""
    settings, report, records = request.settings, request.report, means.records
    chosen = settings.diffuse_fraction
    if settings.split:
        raise TerradError(
            f"{records.path}: --split is for hours, not means; use --diffuse-fraction"
        )
    if chosen == "measured" and means.dhi is None:
        raise TerradError(
            f"{records.path}: --diffuse-fraction measured needs diffuse radiation of the same "
            "kind; add ALLSKY_SFC_SW_DIFF or a dhi column, or choose erbs"
        )
    if chosen in HOURLY:
        report.warn(
            "unsuited-model",
            f"--diffuse-fraction {chosen} was fitted to single hours: on a mean day it gives too "
            "much diffuse, and so too little on tilted planes.",
        )
    if chosen == "nasa":
        report.warn(
            "unsuited-model", "The coefficients of --diffuse-fraction nasa are unconfirmed."
        )
    if chosen is None and means.dhi is None and not request.spots:
        report.note(
            "diffuse", f"There is no diffuse in {means.name}, so it comes from Erbs' correlation."
        )
    chosen = chosen or ("erbs" if means.dhi is None else "measured")
    report.settings.update(
        profile=settings.profile or "gueymard",
        diffuse_fraction=chosen,
        average_days=settings.average_days,
    )
    return None if chosen == "measured" else chosen


def _mean_days(means: Means, correlation: str, name: str, request: SkyRequest) -> MeanDaySky:
    """Fill the gaps of means on a lattice, by their clearness, and make their sky."""
    records, settings, dates = means.records, request.settings, means.dates
    values = np.array([means.ghi, means.ghi * np.nan if means.dhi is None else means.dhi])
    if not records.typical:
        wanted = days_to_cover([records], request)
        if request.span and settings.typical_year:
            wanted = local_days(request.span, request.zone)
        # A zone's few hours beyond the records make no further month.
        first, last = (wanted + np.array([1, -1]) * records.is_monthly).astype(dates.dtype)
        dates = from_to(first, max(first, last)) if request.span else dates
        rows = (dates - means.dates[0]).astype(int)
        is_own = (rows >= 0) & (rows < len(means.dates))
        values = np.where(is_own[:, None], values[:, rows * is_own], np.nan)
    edges = edges_of(dates).astype("M8[s]")
    slots = Intervals.between(edges)
    space = Bilinear(means.nodes)
    top = slots.whole_days(means.nodes.lat)[0]
    values[0] = np.where(np.isnan(values[0]) & (top < 1), 0, values[0])
    measured = np.isfinite(values[0]).any(axis=1)
    weights = top * slots.hours[:, None]
    clearness = fill_gaps((values[0] / np.maximum(top, 1e-9))[None], weights, slots, dates, space)[
        0
    ]
    values[0] = np.where(np.isnan(values[0]), clearness * top, values[0])

    local = midnights(edges, request.zone)
    span = None if records.typical else (local[0], local[-1])
    gaps = Gaps.between(
        local[:-1][measured], local[1:][measured], (local[0], local[-1]), str(records.path)
    )
    days = measured * slots.hours / 24
    return MeanDaySky(
        name=name,
        span=span,
        transposition="hay",
        gaps=gaps._replace(filling="the mean of its calendar month"),
        space=space,
        uncertainty=_uncertainty(means, request),
        annual=annual_means(values[0], slots.hours[:, None], dates, days),
        measured_days=np.bincount(month_index(dates), days, 12),
        course=Course.level(edges, values, records.typical),
        meridian=float(360 * ((edges[0] - local[0]) / DAY)),
        of_months=records.is_monthly,
        profile=settings.profile or "gueymard",
        correlation=correlation,
        average_days=settings.average_days,
        is_smooth=bool(settings.profile or settings.average_days),
    )


def _smooth_means(means: Means, request: SkyRequest) -> Means:
    """Spread the climate of the nodes in or nearest to the run over the nodes' latitudes.

    A year's mean has no seasons, and gets those of the clear sky.
    """
    lon, lat, _ = means.nodes
    south = min(lat.min(), request.bounds[1])
    north = max(lat.max(), request.bounds[3])
    lines = np.linspace(south, north, 1 + int(np.ceil((north - south) / _LATITUDES)))
    nodes = Place(np.full(len(lines), request.centre[0]), lines, 0 * lines)
    edges = edges_of(means.dates).astype("M8[s]")
    months = Intervals.between(edges)
    dhi = None
    if means.is_annual:
        clear = request.atmosphere.clear_hours(Steps.between(edges, 30), nodes).ghi.T
        ghi = clear * min(np.median(means.ghi) / np.median(_annual(clear)), 1)
    else:
        distance = kilometres_from(request.bounds, lon, lat)
        weights = np.isfinite(means.ghi) * np.where(distance <= distance.min(), 1, 1e-6)
        light = weights * np.nan_to_num(means.ghi)
        top = weights * months.whole_days(lat)[0]
        clearness = np.clip(ratio(light.sum(axis=1), top.sum(axis=1)), 0.1, 0.8)
        clearness[~weights.any(axis=1)] = np.nan
        ghi = clearness[:, None] * months.whole_days(lines)[0]
        if means.dhi is not None and len(means.dhi) == len(ghi):
            shares = np.where(means.ghi > 0, ratio(means.dhi, means.ghi), np.nan)
            dhi = ghi * np.clip(
                group_means(shares.T, light.T, np.zeros(len(lon), int), 1).T, 0.05, 0.95
            )
    own = means.records
    records = SkyRecords.of(own.path, edges[:-1], edges[1:], nodes, {}, typical=own.typical)
    return Means(records, means.dates, ghi, dhi)


# Means beside another sky


def rescale(sky: Sky, means: Means, request: SkyRequest, is_series: bool) -> CorrectedSky:
    """Scale a sky so that it has some long-term means at their nodes, or measured months.

    A series of real days or hours keeps its share of diffuse.
    """
    report, is_measured = request.report, means.records.role == MEASURED
    months = np.unique(month_index(_whole_months(sky, request)[0]))
    what = "series" if is_series else "other source" if is_measured else "table of months"
    known = np.flatnonzero(np.isfinite(means.by_calendar(means.ghi)).any(axis=1))
    if len(months) < 12 if means.is_annual else not np.intersect1d(months, known).size:
        needed = "every month of the year" if means.is_annual else "a whole month that they have"
        raise TerradError(
            f"{means.name}: to be rescaled to these means, the {what} needs {needed}; give a "
            "longer series, or leave out one of the two"
        )
    name = f"{sky.name}, {'corrected by' if is_measured else 'scaled to'} {means.name}"
    scaled = _scale_to(sky, means, request, name, keep_diffuse=is_series, by_year=is_measured)
    here = Place(*lattice_over(request.bounds, 9), np.mean(means.nodes.elevation))
    usual = scaled.factors.first.mean(axis=0)
    factors = scaled.space(usual[months] if scaled.factors.typical else usual, here)
    low, middle, high = np.quantile(factors, [0, 0.5, 1])
    if not 1 / MOST_APART < middle < MOST_APART:
        raise TerradError(
            f"{means.name} has {middle:.2g} times the light of the {what}; check the unit and "
            "the place of each"
        )
    kind = "measured" if is_measured else "long-term"
    report.note(
        "scaled",
        f"The {what} was scaled by {low:.2f} to {high:.2f}, to the {kind} means of {means.name}.",
    )
    return scaled


def _scale_to(
    sky: Sky, means: Means, request: SkyRequest, name: str, keep_diffuse: bool, by_year: bool
) -> CorrectedSky:
    """Work out the factors. ``by_year``, each dated month that both have gets its own."""
    nodes, dated = means.nodes, by_year and not means.records.typical

    def factors_for(ghi: Array, dhi: Array | None, own: Array, months: Array) -> Array:
        factors = _global_factors(ghi, own.sum(axis=0))
        if keep_diffuse:
            return factors[None]
        return _with_diffuse(factors, own, dhi, months, nodes.lat)

    months, slots = _whole_months(sky, request, means.dates if dated else None)
    rows = (months - means.dates[0]).astype(int)
    is_shared = (rows >= 0) & (rows < len(means.dates))
    dated = dated and is_shared.any()
    calendar = month_index(months)
    if dated:
        own = _mean_light(sky, nodes, slots, np.arange(len(months)), request)
        rows = rows * is_shared
        ghi = np.where(is_shared[:, None], means.ghi[rows], np.nan)
        dhi = None if means.dhi is None else np.where(is_shared[:, None], means.dhi[rows], np.nan)
        both = np.where(np.isnan(ghi), np.nan, own)
        own_usual = np.array([group_means(part, 1.0, calendar, 12) for part in both])
        usual_ghi = group_means(ghi, 1.0, calendar, 12)
        usual_dhi = None if dhi is None else group_means(dhi, 1.0, calendar, 12)
    else:
        own_usual = _mean_light(sky, nodes, slots, calendar, request, count=12)
        usual_ghi = means.by_calendar(means.ghi)
        usual_dhi = None if means.dhi is None else means.by_calendar(means.dhi)
    usual = factors_for(usual_ghi, usual_dhi, own_usual, np.arange(12))
    usual_edges = midnights(TYPICAL_MONTHS, request.zone)
    factors = Course.level(usual_edges, usual, typical=True)
    span = sky.span
    if dated:
        by_month = np.where(np.isnan(ghi), usual[:, calendar], factors_for(ghi, dhi, own, calendar))
        factors = Course.level(midnights(edges_of(months), request.zone), by_month)
        span = span or (factors.edges[0], factors.edges[-1])
    base = own_usual.sum(axis=0)
    space = _interpolation(means, base, request)
    uncertainty = _uncertainty(means, request)
    if isinstance(space, Kriging):
        monthly = means.by_calendar(means.ghi)
        trial = trial_course(usual_edges, monthly, _left_out(space, monthly, base), typical=True)
        uncertainty = replace(uncertainty, trial=trial)
    return CorrectedSky.of(
        sky, name=name, span=span, space=space, factors=factors, uncertainty=uncertainty
    )


def _whole_months(
    sky: Sky, request: SkyRequest, otherwise: Times | None = None
) -> tuple[Times, Intervals]:
    """Return the months that a sky has, and its part of each.

    A sky that serves any year has those given ``otherwise``, or twelve.
    """
    if sky.span is None:
        months = TYPICAL_MONTHS[:-1] if otherwise is None else otherwise
        edges = midnights(edges_of(months), request.zone)
        return months, Intervals.between(edges)
    start, end = sky.span
    months = from_to(later(start.astype("M8[M]"), -1), later(end.astype("M8[M]")))
    edges = midnights(months, request.zone)
    inner = np.clip(edges, start, end)
    is_whole = np.diff(edges) - np.diff(inner) <= _LACKING
    return months[:-1][is_whole], Intervals.between(inner)[is_whole]


def _mean_light(
    sky: Sky, places: Place, months: Intervals, group: Array, request: SkyRequest, count: int = 0
) -> Array:
    """Average a sky's beam and diffuse [W/m²] over groups of months: (2, groups, places).

    A group without a month is NaN.
    """
    steps = Steps.within(months.starts, months.ends, 2 * step_minutes(months.hours.sum() / 24))
    order = np.argsort(group[steps.period], kind="stable")
    period = group[steps.period][order]
    steps = Steps(steps.times[order], steps.hours[order], period, count or len(group))
    nearby = request.atmosphere.clear_sky(steps, Place(*request.centre, np.mean(places.elevation)))
    clear = steps.sum(np.array(nearby.horizontal)).astype(np.float32)
    hours, sky = steps.sum(np.ones(len(steps.times))), sky.along_parallels() or sky
    means = np.empty((2, steps.count, len(places.lon)), np.float32)
    for start in range(0, len(places.lon), _PLACES_AT_ONCE):
        some = slice(start, start + _PLACES_AT_ONCE)
        means[..., some] = sky.totals_under(nearby, places_at(places, some), clear)
    return means / np.where(hours > 0, hours, np.nan).astype(np.float32)[:, None]


def _global_factors(wanted: Array, own: Array) -> Array:
    """Return (months, nodes). A month that either lacks takes the factor of all the others."""
    if len(wanted) == 1 and len(own) == 12:
        return np.broadcast_to(ratio(wanted, _annual(own)), own.shape)
    known = np.isfinite(wanted) & (own > _DARK)
    overall = ratio(np.where(known, wanted, 0).sum(axis=0), np.where(known, own, 0).sum(axis=0))
    return np.where(known, ratio(wanted, own), np.where(known.any(axis=0), overall, 1))


def _with_diffuse(factor: Array, own: Array, dhi: Array | None, month: Array, lat: Array) -> Array:
    """Return the factors of beam and diffuse that make up those of the global.

    The share of diffuse is that of ``dhi``. Without it, the sky's own changes as Erbs' would.
    """
    erbs = erbs_monthly
    total = np.nan_to_num(own.sum(axis=0))
    share = ratio(np.nan_to_num(own[1]), total)
    parallels, parallel = np.unique(lat, return_inverse=True)
    clearness = ratio(total, monthly_ghi_extra(parallels)[month].take(parallel, axis=1))
    sunset = average_days(np.radians(parallels)[:, None]).sunset.T[month].take(parallel, axis=1)
    wanted = share * ratio(erbs(factor * clearness, sunset), erbs(clearness, sunset))
    if dhi is not None and len(dhi) == len(total):
        wanted = np.where(np.isnan(dhi), wanted, ratio(dhi, factor * total))
    elif dhi is not None:
        wanted *= ratio(dhi, _annual(wanted * factor * total))
    wanted = np.where(share > 0.999, 1, np.clip(wanted, 0.05, 1))
    parts = ratio(1 - wanted, 1 - share), ratio(wanted, share)
    return factor * np.where(total > _DARK, np.array(parts), 1)


def _interpolation(means: Means, base: Array, request: SkyRequest) -> Interpolator:
    """Choose how factors on the light of a ``base`` sky (12, nodes) are carried to places."""
    records, nodes = means.records, means.nodes
    if records.raster:
        _warn_of_voids(means, Bilinear(nodes, records.raster), request)
        return Bilinear(nodes, records.raster)
    if is_lattice(records.places) and (records.role != MEASURED or len(nodes.lon) == 1):
        return Bilinear(nodes)
    if records.model:
        from terrad.sky.triangulation import Triangulation

        return Triangulation(nodes, request.centre)
    if len(nodes.lon) > MAX_PLACES:
        raise TerradError(
            f"{records.path}: {len(nodes.lon):,} places around the run are over the limit of "
            f"{MAX_PLACES:,}; keep the nearest, or give them as a raster"
        )
    return _krige_places(means, base, request)


def _krige_places(means: Means, base: Array, request: SkyRequest) -> Kriging:
    """Fit kriging to scattered places, and say how well they predict each other.

    Height counts if all the places have it, and the run knows its own.
    """
    nodes = means.nodes
    monthly = means.by_calendar(means.ghi)
    report = request.report
    errors = partial(_left_out, monthly=monthly, base=base)

    fixed = {"nugget": _NUGGET}
    knows_height = request.terrain or request.elevation is not None or request.spots
    if not (knows_height and np.ptp(means.records.places.elevation) > 0):
        fixed.update(height_scale=0.0, height_trend=0.0)
    kriging = Kriging(nodes, _REACH, fixed.get("height_scale", _HEIGHT_SCALE), _NUGGET)
    if len(nodes.lon) >= FEW_NODES:
        kriging = Kriging.fit(nodes, errors, **fixed)

    count = len(nodes.lon)
    how = "distance and height" if kriging.height_scale else "distance"
    report.note(
        "interpolation", f"The means of {count:,} places in {means.name} are interpolated by {how}."
    )
    if np.isnan(means.ghi).any():
        report.note(
            "interpolation",
            f"Where a place lacks a month ({np.isnan(means.ghi).sum():,} in all), it follows the "
            "nearest's seasons.",
        )
    left_out = errors(kriging)
    if np.isfinite(left_out).any():
        rmse = 0.024 * np.sqrt(np.nanmean(left_out**2))
        mean = 0.024 * np.nanmean(monthly)
        report.results["places"] = {"count": count, "rmse": round(rmse, 4), "mean": round(mean, 4)}
        report.tell(
            f"Leave-one-out error of monthly means ({count:,} places): RMSE {rmse:.3f} "
            f"kWh/m² a day ({100 * rmse / max(mean, 1e-9):.0f} % of the mean)."
        )
    return kriging


def _left_out(kriging: Kriging, monthly: Array, base: Array) -> Array:
    """Return the errors of ``monthly`` means, each from the other places' factors on ``base``."""
    return kriging.leave_one_out(monthly / np.where(base > _DARK, base, np.nan)) * base - monthly


def _uncertainty(means: Means, request: SkyRequest) -> Uncertainty:
    records = means.records
    if records.raster:
        return Uncertainty()
    heights = np.nan_to_num(records.places.elevation, nan=request.usual_height())
    nodes = records.places._replace(elevation=heights)
    return Uncertainty(nodes, records.role == MEASURED)


def _warn_of_voids(means: Means, cells: Bilinear, request: SkyRequest) -> None:
    lon, lat = lattice_over(request.bounds, 32)
    is_land = np.nan_to_num(request.terrain.elevation(lon, lat)) != 0 if request.terrain else True
    is_void = ~cells.covers(Place(lon, lat, 0.0)) & is_land
    if is_void.any():
        request.report.warn(
            "raster-gaps",
            f"{means.name} has no values for {max(is_void.mean(), 0.01):.0%} of the area; the "
            "nearest are used there.",
        )
