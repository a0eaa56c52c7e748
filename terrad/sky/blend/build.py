"""One sky from a series, monthly means and a raster: each rescales those before it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np

from terrad.core.geo import lattice_over
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky, check_covers
from terrad.sky.blend.records import Records
from terrad.sky.climate import build as climate
from terrad.sky.climate.assemble import is_near
from terrad.sky.climate.field import MONTH
from terrad.sky.climate.means import Means, scaled_to
from terrad.sky.climate.raster import raster_means, smooth_climate
from terrad.sky.climate.records import ClimateRecords, MeanRaster
from terrad.sky.request import SkyRequest
from terrad.sky.scaled import ScaledSky, whole_months

#: Two sources whose means differ by more than this factor are not of one place and unit.
_MOST_APART = 2.0


@dataclass(frozen=True)
class Layers:
    """The sources of a sky, from the finest in time to the coarsest.

    Attributes
    ----------
    series : builds the sky of the source that has days or hours, if one has.
    months : monthly means at one or more places.
    """

    series: Callable[[SkyRequest], Sky] | None
    months: list[ClimateRecords]
    rasters: list[MeanRaster]

    @classmethod
    def of(cls, records: Records, request: SkyRequest, beside_stations: bool = False) -> "Layers":
        """Beside the days of real years, a typical year gives only its monthly means."""
        fine, months = _by_step(records.climate, request)
        dated = [one for one in records.series if not one.typical]
        typical = [one for one in records.series if one.typical]
        if beside_stations or dated or fine or records.weather:
            months += [part for one in typical for part in one.as_climate()]
            typical = []
        given: dict[str, Sequence[Any]] = {
            "weather": records.weather,
            "series": dated or typical,
            "climate": fine,
        }
        sources = {name: parts for name, parts in given.items() if parts}
        if len(sources) > 1:
            first, second = (parts[0].path for parts in [*sources.values()][:2])
            raise TerradError(
                f"{first} and {second} both give the sky's days or hours; give one of them, with "
                "stations or long-term means beside it"
            )
        builders = [partial(_builder(name), parts) for name, parts in sources.items()]
        return cls(builders[0] if builders else None, months, records.rasters)

    def build(self, request: SkyRequest) -> Sky:
        """The sky for a request."""
        count = bool(self.series) + bool(self.months) + bool(self.rasters)
        # A source's own means are those of all its time, whatever part the run asks for.
        whole = (
            request if count == 1 or request.options.typical_year else replace(request, span=None)
        )
        if self.series:
            sky = self.series(whole)
            if self.months:
                sky = _rescaled(sky, climate.long_term_means(self.months, request), request, True)
        elif self.months:
            sky = climate.build_sky(self.months, whole)
        else:
            return _raster_sky(raster_means(self.rasters, request), request)
        if self.rasters:
            sky = _rescaled(sky, raster_means(self.rasters, request), request, bool(self.series))
        if whole is not request:
            check_covers("the sky source", sky.span, request.span, request.zone)
        return sky


def _builder(source: str) -> Callable[[Any, SkyRequest], Sky]:
    """A source's ``build_sky``. Only the one in use is imported."""
    return resolve_name(f"terrad.sky.{source}.build:build_sky")


def _by_step(
    records: Sequence[ClimateRecords], request: SkyRequest
) -> tuple[list[ClimateRecords], list[ClimateRecords]]:
    """The records of days or hours, and those of files with monthly radiation for this place."""
    radiation = [part for part in records if part.quantity in ("ghi", "kt")]
    near = [part for part in radiation if is_near(part, request.bounds)] or radiation
    monthly = {part.path for part in near if part.step == MONTH}
    if len(monthly) == len({part.path for part in near}):
        return [], list(records)
    return (
        [part for part in records if part.path not in monthly],
        [part for part in records if part.path in monthly],
    )


def _rescaled(sky: Sky, means: Means, request: SkyRequest, is_series: bool) -> ScaledSky:
    months = np.unique(whole_months(sky, request)[0].astype(int) % 12)
    what = "series" if is_series else "table of months"
    known = np.flatnonzero(np.isfinite(means.by_calendar(means.ghi)).any(axis=1))
    if len(months) < 12 if means.is_annual else not np.intersect1d(months, known).size:
        needed = "every month of the year" if means.is_annual else "a whole month that they have"
        raise TerradError(
            f"{means.name}: to be rescaled to these means, the {what} needs {needed}; give a "
            "longer series, or leave out one of the two"
        )
    scaled = scaled_to(sky, means, request, f"{sky.name}, scaled to {means.name}", is_series)
    here = Place(*lattice_over(request.bounds, 9), np.mean(means.carry.nodes.elevation))
    low, middle, high = np.quantile(
        scaled.carry(scaled.factors.mean(axis=0)[months], here), [0, 0.5, 1]
    )
    if not 1 / _MOST_APART < middle < _MOST_APART:
        raise TerradError(
            f"{means.name} has {middle:.2g} times the light of the {what}; check the unit and "
            "the place of each"
        )
    request.report.note(
        "scaled",
        f"The {what} was scaled by {low:.2f} to {high:.2f}, to the long-term means of "
        f"{means.name}.",
    )
    return scaled


def _raster_sky(means: Means, request: SkyRequest) -> ScaledSky:
    report = request.report
    alone = not request.spots  # Stations bring the seasons and the diffuse.
    if alone and means.is_annual:
        report.warn(
            "no-seasons",
            f"{means.name} has only the year's mean, so every month gets the same share of the "
            "clear sky: months and tilted planes are uncertain. Add monthly means or a typical "
            "year with --sky, for the seasons.",
        )
    if alone and means.dhi is None:
        report.note(
            "diffuse", f"There is no diffuse in {means.name}, so it comes from a correlation."
        )
    options = request.options.without("units")
    if means.dhi is not None and options.diffuse_fraction == "measured":
        options = options.without("diffuse_fraction")
    # The notes of the smooth sky would speak of records that the user never gave.
    smooth = replace(request, options=options, report=Report(settings=report.settings))
    sky = climate.build_sky(smooth_climate(means, request), smooth)
    name = f"{'annual' if means.is_annual else 'monthly'} means of {means.name}"
    return scaled_to(sky, means, request, name, one_factor=False)
