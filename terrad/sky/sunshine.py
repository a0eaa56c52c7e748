"""Global radiation from sunshine duration, at stations and on grids."""

from collections.abc import Sequence

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.sky.records import Column, SkyRecords
from terrad.solar import sunshine as models
from terrad.solar.clearsky import pressure_ratio
from terrad.solar.periods import month_index
from terrad.solar.position import Direction, day_of_year
from terrad.terrain.horizon import Horizon

MODELS = ("hybrid", "yang-koike", "angstrom-prescott", "gopinathan")
#: The models that use the dew point and the pressure.
WITH_AIR = MODELS[:2]
_SEA_LEVEL_PRESSURE = 1013.0
_ROWS = 4096
#: Hours of measurement that a calibration factor needs.
_ENOUGH_HOURS = 20 * 24


def estimate_global(record: SkyRecords, model: str, horizon: Horizon | None = None) -> Array:
    """Mean global [W/m²] on open ground in each interval, from its sunshine; NaN in gaps.

    Sunshine counts against the time for which the sun is above ``horizon``, so that a mountain
    is not taken for a cloud.
    """
    blocks = [slice(start, start + _ROWS) for start in range(0, len(record), _ROWS)]
    parts = [_cloudless_global(record.take(block), model, horizon) for block in blocks]
    cloudless, possible = np.concatenate(parts, axis=1)
    share = _sunny_share(record, possible)
    if model == "hybrid":
        factor = models.hybrid_factor(share)
    elif model == "yang-koike":
        factor = models.hybrid_factor(share) / models.hybrid_factor(1.0)
    elif model == "gopinathan":
        _, lat, elevation = record.place
        fit = models.gopinathan_coefficients(np.radians(lat), elevation, share)
        factor = np.maximum(models.angstrom_prescott(share, *fit), 0)
    else:
        factor = models.angstrom_prescott(share)
    night = (cloudless == 0) & np.isfinite(record.series("sunshine"))
    return np.where(night, 0, cloudless * factor).astype(np.float32)


def _cloudless_global(record: SkyRecords, model: str, horizon: Horizon | None) -> Array:
    """The irradiance that a model scales, and the share of each interval with the sun in view."""
    lon, lat, _ = record.place
    sun = record.intervals.sun(lon, lat, 48 if record.is_daily else 12)
    clearance = sun.altitude - (np.maximum(horizon.at(sun.azimuth), 0) if horizon else 0)
    # A sample in which the sun crosses the horizon counts for the part that it spends above.
    climb = np.abs(np.gradient(clearance, axis=1)) + 1e-9
    possible = np.clip(0.5 + clearance / climb, 0, 1).mean(axis=1)
    through = np.maximum(sun.up, 0) * _transmittance(record, model, sun)
    return np.array([record.intervals.dni_extra * through.mean(axis=1), possible])


def _transmittance(record: SkyRecords, model: str, sun: Direction) -> Array | float:
    if model not in WITH_AIR:
        return 1.0
    _, lat, elevation = record.place
    day = day_of_year(record.intervals.middles)
    standard = pressure_ratio(elevation)
    pressure = record.series("pressure") / _SEA_LEVEL_PRESSURE
    # A pressure far from the standard one has been reduced to sea level.
    pressure = np.where(np.abs(pressure / standard - 1) < 0.06, pressure, standard)
    dew_point = record.series("dew_point")
    dew_point = np.where(np.isnan(dew_point), _usual_dew_point(lat, elevation, day), dew_point)
    air = models.AirColumn.at(np.radians(lat), elevation, day, dew_point, pressure)
    air = models.AirColumn(*(np.asarray(part, np.float32).reshape(-1, 1) for part in air))
    if model == "hybrid":
        return models.hybrid_transmittance(sun.altitude, elevation, air)
    return models.yang_koike_transmittance(sun.altitude, air)


def _usual_dew_point(lat: float, elevation: float, day: Array) -> Array:
    """A rough guess [°C]. Ten degrees change the result by about 2 %."""
    poleward = np.sin(np.radians(lat))
    summer = np.cos(2 * np.pi * (day - 205) / 365)
    return 22 - 28 * poleward**2 + 10 * poleward * summer - 0.005 * elevation


def _sunny_share(record: SkyRecords, possible: Array) -> Array:
    """Sunshine over what was possible, by the hour at the finest: the models are fitted to hours.

    Where the horizon hides the sun for a whole hour, the day's share stands in.
    """
    hours = record.intervals.hours
    sunshine = record.series("sunshine")
    known = np.isfinite(sunshine)
    days = record.days

    def share(groups: Array) -> Array:
        group = np.unique(groups, return_inverse=True)[1]
        had, could = (
            np.bincount(group, np.where(known, part * hours, 0)) for part in (sunshine, possible)
        )
        return np.minimum(had / np.where(could > 0, could, np.nan), 1)[group]

    hourly = share(record.intervals.middles.astype("M8[h]"))
    return np.where(known, np.where(np.isnan(hourly), share(days), hourly), np.nan)


def calibrate(records: Sequence[SkyRecords], model: str) -> Array | None:
    """Measured over estimated global for each calendar month, at stations that have both.

    None if there are too few such records. A month with too few gets the overall ratio.
    """
    measured, estimated, hours = np.zeros((3, 12))
    for record in records:
        if "ghi" not in record or "sunshine" not in record:
            continue
        both = record.take(np.isfinite(record.series("ghi") + record.series("sunshine")))
        if len(both):
            estimate = estimate_global(both, model)
            length = both.intervals.hours * np.isfinite(estimate)
            month = month_index(both.intervals.middles, both.place.lon)
            hours += np.bincount(month, length, 12)
            measured += np.bincount(month, both.series("ghi") * length, 12)
            estimated += np.bincount(month, np.nan_to_num(estimate) * length, 12)
    if hours.sum() < _ENOUGH_HOURS or not estimated.any():
        return None
    factors = np.full(12, measured.sum() / estimated.sum())
    return np.divide(measured, estimated, factors, where=(hours >= _ENOUGH_HOURS) & (estimated > 0))


def as_global(
    record: SkyRecords, model: str, horizon: Horizon | None, factors: Array | None
) -> SkyRecords:
    """A sunshine record as one of global on open ground, scaled by monthly ``factors``."""
    ghi = estimate_global(record, model, horizon)
    if factors is not None:
        ghi *= factors[month_index(record.intervals.middles, record.place.lon)]
    return record.with_columns({"ghi": Column(ghi, "W/m²")})


def global_by_angstrom(records: SkyRecords, report: Report) -> Array:
    """Mean global [W/m²] from the sunshine of days or months, by Ångström and Prescott's line."""
    report.note(
        "sunshine",
        f"{records.column('sunshine').header} is sunshine duration, and global comes from it by "
        "Ångström and Prescott's line, which may be 10 % out; stations correct that.",
    )
    share = np.minimum(records.values("sunshine") / np.maximum(records.daylight, 1e-9), 1)
    return (records.ghi_extra * models.angstrom_prescott(share)).astype(np.float32)
