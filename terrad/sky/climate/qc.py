"""Checking a climate against the sun, the place and the period of a run, and filling its gaps."""

import calendar
from dataclasses import replace
from datetime import timedelta, tzinfo

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.base import check_covers
from terrad.sky.climate.assemble import ClimateInput
from terrad.sky.climate.field import DAY, HOUR, ClimateField
from terrad.sky.climate.model import ghi_extra
from terrad.sky.gaps import Gaps
from terrad.sky.request import SkyRequest
from terrad.solar.periods import in_default_year, later

#: What twilight and the size of a source's cell may add to a mean [W/m²] near polar night.
_TWILIGHT = 10.0
_BRIGHTEST_HOUR = 1500.0


def field_ghi_extra(field: ClimateField) -> Array:
    """The irradiance above the atmosphere [W/m²] for each of a field's values."""
    stamps = field.stamps if field.first is not None else in_default_year(field.stamps)
    rows = [ghi_extra(stamps, field.offset, field.lon.mean(), lat) for lat in field.lat]
    return np.broadcast_to(np.transpose(rows)[..., None], field.values.shape)


def check_plausible(ghi: ClimateField, source: ClimateInput, report: Report) -> None:
    above = field_ghi_extra(ghi)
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
        report.warn(
            "clock",
            f"{source.path.name} has radiation in hours when the sun is down, which is lost; its "
            "header or its name must say UTC if its hours are not local solar time.",
        )
    if np.nansum(ghi.values) < 0.1 * above[np.isfinite(ghi.values)].sum():
        report.warn(
            "doubtful-unit",
            f"{source.path.name} has less than a tenth of the radiation above the atmosphere; "
            "check its unit.",
        )


def check_diffuse_within(dhi: ClimateInput, ghi: ClimateField, request: SkyRequest) -> None:
    """Refuse a diffuse that passes the global at the centre by more than rounding explains."""
    if np.nansum(dhi.field.at(*request.centre, ghi.stamps) - 1.05 * ghi.at(*request.centre)) > 0:
        raise TerradError(
            f"{dhi.path}: the diffuse is larger than the global; check its unit, and whether the "
            "two are swapped"
        )


def without_gaps(
    ghi: ClimateField, source: ClimateInput, zone: tzinfo
) -> tuple[ClimateField, Gaps | None]:
    """The field with its gaps filled, and those gaps."""
    dark = field_ghi_extra(ghi) < 1
    ghi = replace(ghi, values=np.where(np.isnan(ghi.values) & dark, 0, ghi.values))
    missing = ghi.stamps[np.isnan(ghi.values).any(axis=(1, 2))]
    if not len(missing):
        return ghi, None
    ghi = ghi.filled()
    for time in np.flatnonzero(np.isnan(ghi.values).any(axis=(1, 2)))[:1]:
        raise TerradError(
            f"{source.path}: there is no radiation for {calendar.month_name[ghi.months[time] + 1]}"
            f"{'' if ghi.first is None else f' ({ghi.stamps[time]}), nor any to fill the gap with'}"
            "; add it"
        )
    starts, ends = (ghi.instants(stamps, zone) for stamps in (missing, later(missing)))
    return ghi, Gaps(starts, ends, str(source.path), "the mean of its calendar month")


def note_zone(source: ClimateInput, request: SkyRequest) -> None:
    """Say so if the run's hours or days cut across the source's."""
    field, offset = source.field, request.zone.utcoffset(None)
    if field.step == HOUR and (offset or timedelta()) % timedelta(hours=1):
        request.report.note(
            "time-zone",
            f"The hours of {source.path.name} do not start with those of the run's zone; "
            f"--timezone {field.offset.astype(int) // 3600:+03}:00 gives them back as they are.",
        )
    if field.step == DAY and source.parts[0].utc and offset != timedelta():
        request.report.note(
            "time-zone",
            f"The days of {source.path.name} are UTC days, and may be shared between local ones; "
            "--timezone UTC gives them back as they are.",
        )


def check_covered(source: ClimateInput, request: SkyRequest) -> None:
    check_covers(source.path, source.field.span(request.zone), request.span, request.zone)
