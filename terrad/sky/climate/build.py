"""The sky of ``--climate``: its records checked against the place and made whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, counted
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky
from terrad.sky.climate.assemble import ClimateInput, gather
from terrad.sky.climate.field import HOUR, MONTH, ClimateField
from terrad.sky.climate.means import Means, scaled_by_year, scaled_to
from terrad.sky.climate.model import ClimateSky
from terrad.sky.climate.places import air_field, place_means, tell_places
from terrad.sky.climate.qc import (
    check_covered,
    check_diffuse_within,
    check_plausible,
    field_ghi_extra,
    note_zone,
    without_gaps,
)
from terrad.sky.climate.records import ClimateRecords, no_global
from terrad.sky.request import SkyRequest
from terrad.solar.daily import monthly_ghi_extra
from terrad.solar.diffuse_fraction import HOURLY
from terrad.solar.periods import Span, Steps, edges_of
from terrad.solar.split import hourly_beam


def build_sky(records: Sequence[ClimateRecords], request: SkyRequest) -> Sky:
    """The sky of means over months, days or hours, at one place, on a grid or at several places."""
    options, report = request.options, request.report
    sources, main = _gathered(records, request)
    check_covered(sources[main], request)
    if request.span and options.typical_year:
        sources = {name: _during(source, request.span) for name, source in sources.items()}
    source = sources[main]
    average_days = options.average_days
    ghi = source.field
    if "ghi" not in sources:
        placed = any(part.lon is not None for part in records if part.quantity == "kt")
        ghi = _from_clearness(ghi if placed else _across(ghi, request), average_days)
    check_plausible(ghi, source, report)
    chosen, split = options.diffuse_fraction, _split(options, source)
    dhi, correlation = _diffuse(chosen, split, source, sources.get("dhi"), report)
    if dhi:
        check_diffuse_within(sources["dhi"], ghi, request)
    _check_profile(options, source)
    report.settings.update(
        profile=options.profile if ghi.step != HOUR else None,
        diffuse_fraction="measured" if dhi else split or correlation,
        average_days=average_days,
    )
    note_zone(source, request)
    temp_air, wind_speed, albedo = map(sources.get, ("temp_air", "wind_speed", "albedo"))
    whole, gaps = without_gaps(ghi, source, request.zone)
    if split not in (None, "erbs"):
        dhi = _completed_diffuse(whole, dhi, str(split), source, request)
    sky = ClimateSky(
        ghi=whole,
        dhi=dhi,
        transposition=HOURLY_TRANSPOSITION if ghi.step == HOUR else ClimateSky.transposition,
        profile=options.profile,
        correlation=correlation,
        average_days=average_days,
        temp_air=air_field(temp_air, request) if temp_air else None,
        lapse=temp_air is not None and all(p.elevation is not None for p in temp_air.parts),
        wind_speed=air_field(wind_speed, request) if wind_speed else None,
        variation=ghi.variation(),
        name=source.parts[0].form,
        span=ghi.span(request.zone),
        gaps=gaps,
        albedo=_monthly_albedo(albedo.field, request) if albedo else None,
    )
    if not source.is_scattered:
        return sky
    means = place_means(sources, request)
    tell_places(means, report)
    name = f"{sky.name} at {counted(len(means.carry.nodes.lon), 'place')}"
    return scaled_by_year(scaled_to(sky, means, request, name, one_factor=False), means, request)


def long_term_means(records: Sequence[ClimateRecords], request: SkyRequest) -> Means:
    """The means of a climate that is to rescale a series."""
    sources, main = _gathered(records, request)
    if main == "ghi":
        check_plausible(sources[main].field, sources[main], request.report)
    return place_means(sources, request)


def _gathered(
    records: Sequence[ClimateRecords], request: SkyRequest
) -> tuple[dict[str, ClimateInput], str]:
    """The quantities around the run, and the one that gives its global."""
    sources = gather(records, request)
    if not (main := next((name for name in ("ghi", "kt") if name in sources), None)):
        raise no_global(list(dict.fromkeys(part.path for part in records)))
    return sources, main


def _across(field: ClimateField, request: SkyRequest) -> ClimateField:
    """A clearness that holds everywhere, on enough latitudes for its radiation to follow them."""
    _, south, _, north = request.bounds
    lat = np.linspace(south, north, 1 + int(np.ceil((north - south) / 0.5)))
    return replace(field, lat=lat, values=field.values[:, [0] * len(lat)])


def _from_clearness(clearness: ClimateField, average_days: bool) -> ClimateField:
    above = field_ghi_extra(clearness)
    if average_days and clearness.step == MONTH:
        above = monthly_ghi_extra(clearness.lat)[clearness.months, :, None]
    return replace(clearness, values=clearness.values * above)


def _split(options: Options, source: ClimateInput) -> str | None:
    """The model that splits hours of global; None where a correlation does."""
    chosen, split = options.diffuse_fraction, options.has("split")
    named = chosen not in (None, "measured")
    if split and named:
        raise TerradError(f"--split and --diffuse-fraction {chosen} both set the diffuse: give one")
    if split and source.field.step != HOUR:
        raise TerradError(
            f"{source.path}: --split is for hours, not {source.parts[0].form}; "
            "use --diffuse-fraction"
        )
    return None if named or source.field.step != HOUR else options.split


def _completed_diffuse(
    ghi: ClimateField,
    dhi: ClimateField | None,
    split: str,
    source: ClimateInput,
    request: SkyRequest,
) -> ClimateField:
    """Hourly diffuse on the times and places of the global: as given, or else by ``split``."""
    lon, lat = (axis.ravel() for axis in np.meshgrid(ghi.lon, ghi.lat))
    given = np.full((len(lon), len(ghi.values)), np.nan)
    if dhi:
        given[:] = [dhi.at(*place, ghi.stamps) for place in zip(lon, lat, strict=True)]
    if np.isnan(given).any():
        request.report.settings["split"] = split
        edges = edges_of(ghi.stamps).astype("datetime64[s]") - ghi.offset
        heights = [np.mean(part.elevation) for part in source.parts if part.elevation is not None]
        places = Place(lon, lat, np.full(len(lon), np.mean(heights or 0.0)))
        clear = request.atmosphere.clear_hours(Steps.between(edges, 10), places)
        total = ghi.values.reshape(len(ghi.values), -1).T
        given = np.where(np.isnan(given), total - hourly_beam(split, total, clear), given)
    return replace(ghi, values=given.T.reshape(ghi.values.shape))


def _diffuse(
    chosen: str | None,
    split: str | None,
    ghi: ClimateInput,
    dhi: ClimateInput | None,
    report: Report,
) -> tuple[ClimateField | None, str]:
    """The measured diffuse, if it is to be used, and the correlation for what it leaves."""
    form = ghi.parts[0].form
    usable = dhi if dhi and dhi.parts[0].form == form else None
    if chosen == "measured" and not usable:
        raise TerradError(
            f"{ghi.path}: --diffuse-fraction measured needs diffuse radiation of the same kind "
            f"({form}); add ALLSKY_SFC_SW_DIFF or a dhi column, or choose erbs"
        )
    if chosen == "nasa" and ghi.field.step != MONTH:
        raise TerradError(
            f"{ghi.path}: --diffuse-fraction nasa is for monthly means, not {form}; choose erbs"
        )
    if chosen in HOURLY and ghi.field.step != HOUR:
        report.warn(
            "unsuited-model",
            f"--diffuse-fraction {chosen} was fitted to single hours: on a mean day it gives too "
            "much diffuse, and so too little on tilted planes.",
        )
    if chosen == "nasa":
        report.warn(
            "unsuited-model", "The coefficients of --diffuse-fraction nasa are unconfirmed."
        )
    if chosen not in (None, "measured"):
        return None, str(chosen)
    if not usable:
        reason = f"{dhi.path.name} is not of the same kind as" if dhi else "There is no diffuse in"
        model = "Erbs' correlation" if split in (None, "erbs") else f"the global (--split {split})"
        report.note("diffuse", f"{reason} {ghi.path.name}, so the diffuse comes from {model}.")
    return usable.field if usable else None, "erbs"


def _check_profile(options: Options, source: ClimateInput) -> None:
    form = source.parts[0].form
    if options.average_days and source.field.step != MONTH:
        raise TerradError(f"{source.path}: --average-days is for months, not {form}; leave it out")
    if options.has("profile") and source.field.step == HOUR:
        raise TerradError(f"{source.path}: {form} need no --profile; leave it out")


def _during(source: ClimateInput, span: Span) -> ClimateInput:
    field = source.field.during(span)
    if not len(field.values):
        raise TerradError(f"{source.path} has none of the years from --start to --end: change them")
    return replace(source, field=field)


def _monthly_albedo(albedo: ClimateField, request: SkyRequest) -> Array | None:
    """Twelve values at the centre. A month without one, as in polar night, is interpolated."""
    values = albedo.climatology().at(*request.centre)
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(12), known, values[known], period=12) if len(known) else None
