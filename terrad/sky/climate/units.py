"""Radiation in a climate file, from the unit that it was written in to mean W/m²."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.units import radiation_in, split_multiplier, stated_time, stated_unit, to_mean
from terrad.errors import TerradError
from terrad.sky.climate.field import DAY, HOUR, MONTH, YEAR
from terrad.sky.climate.records import ClimateRecords
from terrad.sky.request import SkyRequest
from terrad.solar.periods import days_in

#: What an unnamed unit may be. The first is the one to assume when it is possible at all.
_USUAL = {
    YEAR: ("kWh/m²/day", "kWh/m²/year", "MJ/m²/day", "W/m²"),
    MONTH: ("kWh/m²/day", "MJ/m²/day", "kWh/m²/month", "W/m²", "Wh/m²/day", "kJ/m²/day"),
    DAY: ("kWh/m²/day", "MJ/m²/day", "W/m²", "Wh/m²/day"),
    HOUR: ("W/m²", "MJ/m²/hour", "kWh/m²/hour"),
}
#: The share of the radiation above the atmosphere that real climates have in the long run.
_PLAUSIBLE = {"ghi": (0.23, 0.82), "dhi": (0.1, 0.35)}


def in_watts(
    records: ClimateRecords,
    above: Array,
    request: SkyRequest,
    sibling: str | None = None,
) -> tuple[ClimateRecords, str]:
    """The records as mean W/m², and the unit that they were in.

    Where that is not written, or not fully, it is the only one that gives a plausible share of
    ``above``, the irradiance above the atmosphere for each row.

    Parameters
    ----------
    sibling : the unit of the file's global radiation, which its diffuse most likely shares.
    """
    written = request.unit(records.unit)
    if written:
        records = replace(records, values=records.values * split_multiplier(written)[0])
    options = _readings(written, records) if written else _USUAL[records.step]
    if request.mixed and not records.unit and not _plausible(records, above, options):
        written, options = None, _USUAL[records.step]  # --units was meant for another source.
    if sibling and (sibling in options or not written):
        options = (sibling,)
    if len(options) > 1:
        options = (_only_plausible(records, above, options),)
        request.report.note(
            "unit",
            f"{records.path.name}: {records.quantity} was read as {options[0]}, going by its size; "
            "--units overrules that.",
        )
    return replace(records, values=to_watts(records, options[0])), options[0]


def _readings(written: str, records: ClimateRecords) -> tuple[str, ...]:
    """The units that a spelling such as ``kW-hr/m^2/day`` or ``W m-2`` can mean."""
    spelling = written if stated_unit(written) else f"{written}/m2"
    unit = None
    with suppress(TerradError):
        unit = radiation_in(f"[{spelling}]", records.path)[1]
    if not unit:
        raise TerradError(
            f"{records.path}: {written[:40]!r} is not a known unit of {records.quantity}; "
            "give --units, such as kWh/m2/day, MJ/m2/day or W/m2"
        )
    if unit.endswith("W/m²"):
        return (unit,)
    if time := stated_time(written):
        return (f"{unit}/{time}",)
    times = {YEAR: ("day", "year"), MONTH: ("day", "month"), DAY: ("day",), HOUR: ("hour",)}
    return tuple(f"{unit}/{time}" for time in times[records.step])


def to_watts(records: ClimateRecords, unit: str) -> Array:
    """The values of records that are in a unit such as ``MJ/m²/day``, as mean W/m²."""
    energy, time = unit.split("²")
    months = records.stamps.astype("datetime64[M]")
    days = days_in(months)
    hours = 24 * days if time == "/month" else np.array({"/year": 8760, "/day": 24}.get(time, 1))
    return to_mean(records.values, f"{energy}²", hours)


def _plausible(
    records: ClimateRecords, above: Array, options: tuple[str, ...], darker: float = 1.0
) -> list[str]:
    """The units in which the records are a real climate's, or one so many times ``darker``."""
    known = np.isfinite(records.values)
    low, high = (share * above[known].sum() for share in _PLAUSIBLE[records.quantity])
    return [
        unit for unit in options if low / darker <= to_watts(records, unit)[known].sum() <= high
    ]


def _only_plausible(records: ClimateRecords, above: Array, options: tuple[str, ...]) -> str:
    fitting = _plausible(records, above, options) or _plausible(records, above, options[:1], 3)
    if len(fitting) != 1:
        doubt = f"could be {' or '.join(fitting)}" if fitting else "fits no usual unit here"
        raise TerradError(
            f"{records.path}: {records.quantity}, with a mean of {np.nanmean(records.values):.4g}, "
            f"{doubt}; give --units, such as --units {(fitting or options)[0].replace('²', '2')}"
        )
    return fitting[0]
