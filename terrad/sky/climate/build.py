"""The sky of ``--climate``: its files read, checked against the place, and made whole."""

import calendar
from dataclasses import replace
from datetime import timedelta, tzinfo

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_files
from terrad.io.sky.monthly_table import SUFFIXES, read_climate
from terrad.io.table.reader import Dialect
from terrad.options.groups import SkyOptions
from terrad.sky.atmosphere import Place
from terrad.sky.base import HOURLY_TRANSPOSITION, Sky, slack
from terrad.sky.climate.assemble import ClimateInput, gather
from terrad.sky.climate.field import DAY, HOUR, MONTH, ClimateField
from terrad.sky.climate.model import ClimateSky, ghi_extra
from terrad.sky.request import SkyRequest
from terrad.solar.daily import average_day_extraterrestrial
from terrad.solar.diffuse_fraction import HOURLY
from terrad.solar.periods import DEFAULT_YEAR, Span, Steps, midnights, time_label
from terrad.solar.split import DEFAULT_SPLIT, hourly_beam

#: What twilight and the size of a source's cell may add to a mean [W/m²] near polar night.
_TWILIGHT = 10.0
_BRIGHTEST_HOUR = 1500.0


def load_climate_sky(options: SkyOptions, request: SkyRequest) -> Sky:
    """The sky of the NASA POWER files, or the table of months, in ``options["climate"]``."""
    report = request.report
    paths = find_files(options.get("climate") or (), "--climate", SUFFIXES)
    records = [part for path in paths for part in read_climate(path, report, Dialect.of(options))]
    missing = TerradError(
        f"{paths[0]}{' and the other climate files' if len(paths) > 1 else ''}: there is no global "
        "radiation for this place; download ALLSKY_SFC_SW_DWN from NASA POWER, or give a table "
        "with month and ghi or kt"
    )
    if not any(part.quantity in ("ghi", "kt") for part in records):
        raise missing
    sources = gather(records, request.bounds, report, options.get("units"))
    if not (main := next((name for name in ("ghi", "kt") if name in sources), None)):
        raise missing
    _check_covered(sources[main], request)
    if request.span and options.get("typical_year"):
        sources = {name: _during(source, request.span) for name, source in sources.items()}
    source = sources[main]
    average_days = bool(options.get("average_days"))
    ghi = source.field
    if "ghi" not in sources:
        placed = any(part.lon is not None for part in records if part.quantity == "kt")
        ghi = _from_clearness(ghi if placed else _across(ghi, request), average_days)
    _check_plausible(ghi, source, report)
    chosen, split = options.get("diffuse_fraction"), _split(options, source)
    dhi, correlation = _diffuse(chosen, split, source, sources.get("dhi"), report)
    if dhi and np.nansum(_excess(dhi, ghi, request)) > 0:
        raise TerradError(
            f"{sources['dhi'].path}: the diffuse is larger than the global; check its unit, and "
            "whether the two are swapped"
        )
    profile = _profile(options.get("profile"), average_days, source)
    report.settings.update(
        profile=profile if ghi.step != HOUR else None,
        diffuse_fraction="measured" if dhi else split or correlation,
        average_days=average_days,
    )
    _note_zone(source, request)
    temp_air, wind_speed, albedo = map(sources.get, ("temp_air", "wind_speed", "albedo"))
    whole = _without_gaps(ghi, source, report)
    if split not in (None, "erbs"):
        dhi = _completed_diffuse(whole, dhi, str(split), source, request)
    return ClimateSky(
        ghi=whole,
        dhi=dhi,
        transposition=HOURLY_TRANSPOSITION if ghi.step == HOUR else ClimateSky.transposition,
        profile=profile,
        correlation=correlation,
        average_days=average_days,
        temp_air=temp_air.field if temp_air else None,
        lapse=temp_air is not None and all(p.elevation is not None for p in temp_air.parts),
        wind_speed=wind_speed.field if wind_speed else None,
        variation=ghi.variation(),
        name=source.parts[0].form,
        span=_span(ghi, request.zone),
        albedo=_monthly_albedo(albedo.field, request) if albedo else None,
    )


def _above(field: ClimateField) -> Array:
    """The irradiance above the atmosphere [W/m²] for each of a field's values."""
    stamps = field.stamps if field.first is not None else field.stamps + 12 * (DEFAULT_YEAR - 1970)
    rows = [ghi_extra(stamps, field.offset, field.lon.mean(), lat) for lat in field.lat]
    return np.broadcast_to(np.transpose(rows)[..., None], field.values.shape)


def _across(field: ClimateField, request: SkyRequest) -> ClimateField:
    """A clearness that holds everywhere, on enough latitudes for its radiation to follow them."""
    _, south, _, north = request.bounds
    lat = np.linspace(south, north, 1 + int(np.ceil((north - south) / 0.5)))
    return replace(field, lat=lat, values=field.values[:, [0] * len(lat)])


def _from_clearness(clearness: ClimateField, average_days: bool) -> ClimateField:
    above = _above(clearness)
    if average_days and clearness.step == MONTH:
        daily = average_day_extraterrestrial(np.radians(clearness.lat)[:, None])
        above = daily.T[clearness.months, :, None] / 24
    return replace(clearness, values=clearness.values * above)


def _check_plausible(ghi: ClimateField, source: ClimateInput, report: Report) -> None:
    above = _above(ghi)
    limit = _BRIGHTEST_HOUR if ghi.step == HOUR else above + _TWILIGHT
    for cell in np.argwhere(ghi.values > limit)[:1]:
        hours, unit = (1, "W/m²") if ghi.step == HOUR else (24 / 1000, "kWh/m² a day")
        found, most = (hours * values[tuple(cell)] for values in (ghi.values, above))
        raise TerradError(
            f"{source.path}, {source.parts[0].when(ghi.stamps[cell[0]])}: {found:.4g} {unit} is "
            f"more than the {most:.4g} above the atmosphere at this place; check --units, and "
            "whether the file is for somewhere else"
        )
    if ghi.step == HOUR and np.nansum(np.maximum(ghi.values - above, 0)) > 0.02 * np.nansum(
        ghi.values
    ):
        report.note(
            f"{source.path.name} has radiation in hours when the sun is down, which is lost; its "
            "header or its name must say UTC if its hours are not local solar time."
        )
    if np.nansum(ghi.values) < 0.1 * above[np.isfinite(ghi.values)].sum():
        report.note(
            f"{source.path.name} has less than a tenth of the radiation above the atmosphere; "
            "check its unit."
        )


def _without_gaps(ghi: ClimateField, source: ClimateInput, report: Report) -> ClimateField:
    dark = _above(ghi) < 1
    ghi = replace(ghi, values=np.where(np.isnan(ghi.values) & dark, 0, ghi.values))
    if not (gaps := np.isnan(ghi.values).any(axis=(1, 2)).sum()):
        return ghi
    ghi = ghi.filled()
    for time in np.flatnonzero(np.isnan(ghi.values).any(axis=(1, 2)))[:1]:
        raise TerradError(
            f"{source.path}: there is no radiation for {calendar.month_name[ghi.months[time] + 1]}"
            f"{'' if ghi.first is None else f' ({ghi.stamps[time]}), nor any to fill the gap with'}"
            "; add it"
        )
    unit = {MONTH: "months", DAY: "days", HOUR: "hours"}[ghi.step]
    report.note(
        f"{source.path.name}: {gaps:,} of {len(ghi.values):,} {unit} are missing, and were given "
        "the mean of their calendar month."
    )
    return ghi


def _split(options: SkyOptions, source: ClimateInput) -> str | None:
    """The model that splits hours of global; None where a correlation does."""
    chosen, split = options.get("diffuse_fraction"), options.get("split")
    named = chosen not in (None, "measured")
    if split and named:
        raise TerradError(f"--split and --diffuse-fraction {chosen} both set the diffuse: give one")
    if split and source.field.step != HOUR:
        raise TerradError(
            f"{source.path}: --split is for hours, not {source.parts[0].form}; "
            "use --diffuse-fraction"
        )
    return None if named or source.field.step != HOUR else split or DEFAULT_SPLIT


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
        edges = np.append(ghi.stamps, ghi.stamps[-1] + 1).astype("datetime64[s]") - ghi.offset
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
        report.note(
            f"--diffuse-fraction {chosen} was fitted to single hours: on a mean day it gives too "
            "much diffuse, and so too little on tilted planes."
        )
    if chosen == "nasa":
        report.note("The coefficients of --diffuse-fraction nasa are unconfirmed.")
    if chosen not in (None, "measured"):
        return None, str(chosen)
    if not usable:
        reason = f"{dhi.path.name} is not of the same kind as" if dhi else "There is no diffuse in"
        model = "Erbs' correlation" if split in (None, "erbs") else f"the global (--split {split})"
        report.note(f"{reason} {ghi.path.name}, so the diffuse comes from {model}.")
    return usable.field if usable else None, "erbs"


def _excess(dhi: ClimateField, ghi: ClimateField, request: SkyRequest) -> Array:
    """By how much the diffuse passes the global at the centre, beyond what rounding explains."""
    return dhi.at(*request.centre, ghi.stamps) - 1.05 * ghi.at(*request.centre)


def _profile(chosen: str | None, average_days: bool, source: ClimateInput) -> str:
    form = source.parts[0].form
    if average_days and source.field.step != MONTH:
        raise TerradError(f"{source.path}: --average-days is for months, not {form}; leave it out")
    if chosen and source.field.step == HOUR:
        raise TerradError(f"{source.path}: {form} need no --profile; leave it out")
    return chosen or "gueymard"


def _span(field: ClimateField, zone: tzinfo) -> Span | None:
    """Hours are instants. Days and months are dates, which the run keeps in its own zone."""
    if field.first is None:
        return None
    edges = np.array([field.first, field.first + len(field.values)])
    if field.step == HOUR:
        start, end = edges.astype("datetime64[s]") - field.offset
    else:
        start, end = midnights(edges, zone)
    return start, end


def _note_zone(source: ClimateInput, request: SkyRequest) -> None:
    """Say so if the run's hours or days cut across the source's."""
    field, offset = source.field, request.zone.utcoffset(None)
    if field.step == HOUR and (offset or timedelta()) % timedelta(hours=1):
        request.report.note(
            f"The hours of {source.path.name} do not start with those of the run's zone; "
            f"--timezone {field.offset.astype(int) // 3600:+03}:00 gives them back as they are."
        )
    if field.step == DAY and source.parts[0].utc and offset != timedelta():
        request.report.note(
            f"The days of {source.path.name} are UTC days, and may be shared between local ones; "
            "--timezone UTC gives them back as they are."
        )


def _check_covered(source: ClimateInput, request: SkyRequest) -> None:
    span, wanted = _span(source.field, request.zone), request.span
    if span is None or wanted is None:
        return
    if wanted[0] + slack(wanted) < span[0] or wanted[1] - slack(wanted) > span[1]:
        start, end = (time_label(edge, request.zone) for edge in span)
        raise TerradError(
            f"{source.path} covers {start} to {end}, and the run goes beyond that; choose a time "
            "within it, or give --typical-year alone for its long-term means"
        )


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
