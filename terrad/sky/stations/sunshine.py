"""Sunshine recorders as stations: their records turned into global radiation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.stations.records import StationRecord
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


def estimate_global(record: StationRecord, model: str, horizon: Horizon | None = None) -> Array:
    """Mean global [W/m²] on open ground in each interval, from its sunshine; NaN in gaps.

    Sunshine counts against the time for which the sun is above ``horizon``, so that a mountain
    is not taken for a cloud.
    """
    blocks = [slice(start, start + _ROWS) for start in range(0, len(record), _ROWS)]
    parts = [_cloudless(record.take(block), model, horizon) for block in blocks]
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
    night = (cloudless == 0) & np.isfinite(record.get("sunshine"))
    return np.where(night, 0, cloudless * factor).astype(np.float32)


def _cloudless(record: StationRecord, model: str, horizon: Horizon | None) -> Array:
    """The irradiance that a model scales, and the share of each interval with the sun in view."""
    lon, lat, _ = record.place
    sun = record.intervals.sun(lon, lat, 48 if record.daily else 12)
    clearance = sun.altitude - (np.maximum(horizon.at(sun.azimuth), 0) if horizon else 0)
    # A sample in which the sun crosses the horizon counts for the part that it spends above.
    climb = np.abs(np.gradient(clearance, axis=1)) + 1e-9
    possible = np.clip(0.5 + clearance / climb, 0, 1).mean(axis=1)
    through = np.maximum(sun.up, 0) * _transmittance(record, model, sun)
    return np.array([record.intervals.dni_extra * through.mean(axis=1), possible])


def _transmittance(record: StationRecord, model: str, sun: Direction) -> Array | float:
    if model not in WITH_AIR:
        return 1.0
    _, lat, elevation = record.place
    day = day_of_year(record.intervals.middles)
    standard = pressure_ratio(elevation)
    pressure = record.get("pressure") / _SEA_LEVEL_PRESSURE
    # A pressure far from the standard one has been reduced to sea level.
    pressure = np.where(np.abs(pressure / standard - 1) < 0.06, pressure, standard)
    dew_point = record.get("dew_point")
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


def _sunny_share(record: StationRecord, possible: Array) -> Array:
    """Sunshine over what was possible, by the hour at the finest: the models are fitted to hours.

    Where the horizon hides the sun for a whole hour, the day's share stands in.
    """
    hours, sunshine = record.intervals.hours, record.get("sunshine")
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


def calibration(records: Sequence[StationRecord], model: str) -> Array | None:
    """Measured over estimated global for each calendar month, at stations that have both.

    None if there are too few such records. A month with too few gets the overall ratio.
    """
    measured, estimated, hours = np.zeros((3, 12))
    for record in records:
        both = record.take(np.isfinite(record.get("ghi") + record.get("sunshine")))
        if len(both):
            estimate = estimate_global(both, model)
            length = both.intervals.hours * np.isfinite(estimate)
            month = month_index(both.intervals.middles, both.place.lon)
            hours += np.bincount(month, length, 12)
            measured += np.bincount(month, both.values["ghi"] * length, 12)
            estimated += np.bincount(month, np.nan_to_num(estimate) * length, 12)
    if hours.sum() < _ENOUGH_HOURS or not estimated.any():
        return None
    factors = np.full(12, measured.sum() / estimated.sum())
    return np.divide(measured, estimated, factors, where=(hours >= _ENOUGH_HOURS) & (estimated > 0))


def as_global(
    record: StationRecord, model: str, horizon: Horizon | None, factors: Array | None
) -> StationRecord:
    """A sunshine record as one of global on open ground, scaled by monthly ``factors``."""
    ghi = estimate_global(record, model, horizon)
    if factors is not None:
        ghi *= factors[month_index(record.intervals.middles, record.place.lon)]
    return replace(record, values={"ghi": ghi})
