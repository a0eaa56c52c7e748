"""A station's cloudless records, their turbidity, and how well a clear sky matches them."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.sky.atmosphere import Atmosphere
from terrad.sky.records import SkyRecords
from terrad.solar.clearsky import MODELS, linke_from_beam, pick_clear
from terrad.solar.periods import SECOND, Steps, month_index

#: The sun is placed at least this often [h] through a record.
_SAMPLING = 1 / 12


class Irradiance(NamedTuple):
    """Normal beam, and diffuse and global on the horizontal [W/m²]; NaN where unknown."""

    dni: Array
    dhi: Array
    ghi: Array


class Retrieval(NamedTuple):
    """A station's records in daylight, with a value of each array for each.

    Attributes
    ----------
    month : from 0.
    solar_time : of the middle of the record [h].
    linke : ESRA turbidity; infinite without beam, NaN for a gap or a low sun.
    clear : whether the sky was cloudless.
    """

    record: SkyRecords
    measured: Irradiance
    month: Array
    solar_time: Array
    linke: Array
    clear: Array

    def modelled(self, atmosphere: Atmosphere) -> Irradiance:
        """The clear sky's mean over each record."""
        steps = _steps(self.record)
        sky = atmosphere.clear_sky(steps, self.record.place)
        up = np.maximum(sky.sun.up, 1e-9)
        dni, beam, dhi, up = steps.sum(np.array([sky.horizontal.beam / up, *sky.horizontal, up]))
        return Irradiance(_normal_beam(self.record, dni, beam, up), dhi, beam + dhi)


def has_beam(record: SkyRecords) -> bool:
    """Whether a record gives the beam, in steps of an hour or less."""
    measured = set(record.quantities)
    quantities = bool(measured & {"dni", "beam"}) or measured >= {"ghi", "dhi"}
    return quantities and not record.is_daily and np.median(record.intervals.hours) <= 1


def retrieve(record: SkyRecords, model: str) -> Retrieval | None:
    """The turbidity of each record; None if all are at night.

    It comes from the normal beam where that was measured, and else from the horizontal one.
    """
    lon, lat, elevation = record.place
    record = record.take(record.intervals.ghi_extra(lon, lat) > 0)
    if not len(record):
        return None
    steps = _steps(record)
    middles = Steps.moments(record.intervals.middles)
    solar_elevation = (
        steps.ephemeris.seen_from(lon, lat).altitude.reshape(len(record), -1).astype(float)
    )
    up = np.sin(solar_elevation)
    dni_extra = record.intervals.dni_extra
    normal = np.isfinite(record.series("dni"))
    horizontal = record.horizontal_beam()[:, 0]
    beam = np.where(normal, record.series("dni"), horizontal)
    above = dni_extra[:, None] * np.where(normal[:, None], 1, up)
    linke = linke_from_beam(MODELS[model], beam, solar_elevation, elevation, above)

    ghi = record.series("ghi")
    dhi = record.series("dhi")
    measured = Irradiance(
        _normal_beam(record, beam, horizontal, up.mean(axis=1)),
        np.where(np.isnan(dhi), ghi - horizontal, dhi),
        np.where(np.isnan(ghi), dhi + horizontal, ghi),
    )
    hours = (middles.times - middles.times[0]) / SECOND / 3600
    clear = pick_clear(
        hours, linke, measured.dni, measured.dhi, solar_elevation.mean(axis=1), dni_extra
    )
    month = month_index(middles.times, lon)
    return Retrieval(record, measured, month, middles.solar_time(lon), linke, clear)


def clear_sky_errors(
    retrievals: list[Retrieval], atmosphere: Atmosphere
) -> dict[str, dict[str, float]]:
    """Measured mean, bias and RMSE [W/m²] over the clear records, for each measured quantity."""
    measured = np.hstack([np.array(one.measured)[:, one.clear] for one in retrievals])
    modelled = np.hstack([np.array(one.modelled(atmosphere))[:, one.clear] for one in retrievals])
    errors = {}
    for name, values, error in zip(Irradiance._fields, measured, modelled - measured, strict=True):
        if (known := np.isfinite(error)).any():
            errors[name] = {
                "mean": round(float(values[known].mean()), 1),
                "bias": round(float(error[known].mean()), 1),
                "rmse": round(float(np.sqrt(np.mean(error[known] ** 2))), 1),
            }
    return errors


def _normal_beam(record: SkyRecords, dni: Array, horizontal: Array, up: Array) -> Array:
    """``dni`` where the record has it; elsewhere the horizontal beam over the sun's mean sine."""
    return np.where(np.isfinite(record.series("dni")), dni, horizontal / np.maximum(up, 0.01))


def _steps(record: SkyRecords) -> Steps:
    """The same number of steps through each record, whose sum is the record's mean."""
    intervals = record.intervals
    count = int(np.ceil(np.median(intervals.hours) / _SAMPLING))
    seconds = np.multiply.outer(3600 * intervals.hours, (np.arange(count) + 0.5) / count)
    times = (intervals.starts[:, None] + np.rint(seconds).astype(int) * SECOND).ravel()
    period = np.repeat(np.arange(len(record)), count)
    return Steps(times, np.full(len(times), 1 / count), period, len(record))
