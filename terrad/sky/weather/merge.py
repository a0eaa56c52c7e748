"""Joining the fields of many files into one per quantity."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.errors import TerradError
from terrad.sky.request import SkyRequest
from terrad.sky.weather.records import NO_TIME, WeatherField, check_size, utc_text

#: Nodes that agree to this many degrees are one.
_SAME_NODE = 1e-4


def node_keys(lon: Array, lat: Array) -> Array:
    """A whole number for each place, by which the nodes of two files are matched."""
    east = np.rint(lon / _SAME_NODE).astype(np.int64) % round(360 / _SAME_NODE)
    east[np.abs(lat) > 90 - _SAME_NODE] = 0
    return np.rint(lat / _SAME_NODE).astype(np.int64) * 10**7 + east


def choose_shortwave(fields: Sequence[WeatherField], request: SkyRequest) -> WeatherField:
    """The global radiation of all files. Sums and means, which miss no cloud, beat instants."""
    by_name: dict[str, list[WeatherField]] = {}
    for field in fields:
        by_name.setdefault(field.name.lower(), []).append(field)
    names = ", ".join(sorted({field.name for field in fields}))
    if wanted := request.options.weather_variable:
        if wanted.lower() not in by_name:
            raise TerradError(f"{fields[0].path}: --weather-variable {wanted} is not among {names}")
        return join(by_name[wanted.lower()])
    joined = [join(group) for group in by_name.values()]
    if len(joined) == 1:
        return joined[0]
    # Only variables of the same files compete, though a run's first file may lack the means.
    files = [{field.path for field in group} for group in by_name.values()]
    alike = len(set.intersection(*files)) >= max(len(set.union(*files)) - 1, 1)
    # A sum that the model's radiation scheme does not fill stays 0.
    spans = [f for f in joined if f.rule != "instant" and len(f.stamps) > 1 and f.values.any()]
    best = (spans or [field for field in joined if field.rule == "instant"]) if alike else []
    if len(best) != 1:
        raise TerradError(
            f"{fields[0].path} and the other weather files hold different variables ({names}); "
            "give one model, or choose with --weather-variable"
        )
    request.report.note(
        "band", f"Of {names}, {best[0].name} is used; --weather-variable takes another."
    )
    return best[0]


def join(fields: Sequence[WeatherField]) -> WeatherField:
    """One field with every node and step of ``fields``, its steps in order of run and time."""
    first = fields[0]
    for field in fields:
        if field.domain != first.domain:
            raise TerradError(
                f"{first.path} and {field.path} are of different nested domains; give the files "
                "of one, such as the finest that covers the DEM"
            )
        if _kind(field) != _kind(first):
            raise TerradError(
                f"{first.label} and {field.label} differ in their units or in the time that a "
                "value covers; give files of one kind"
            )
    lon, lat = np.concatenate([f.lon for f in fields]), np.concatenate([f.lat for f in fields])
    _, kept, node = np.unique(node_keys(lon, lat), return_index=True, return_inverse=True)
    steps, step = np.unique(np.concatenate(list(map(_steps, fields))), axis=0, return_inverse=True)
    check_size(first.label, len(steps), len(kept))
    values = np.full((len(steps), len(kept)), np.nan)
    rows = np.split(step.ravel(), np.cumsum([len(field.stamps) for field in fields]))
    columns = np.split(node, np.cumsum([len(field.lon) for field in fields]))
    for field, row, column in zip(fields, rows, columns, strict=False):
        block = np.ix_(row, column)
        before = values[block]
        values[block] = np.where(np.isnan(field.values), before, field.values)
        if field.quantity == "ghi":
            _check_agreement(field, before, values[block])
    issued, stamps, starts = steps.T.astype("datetime64[s]")
    return replace(
        first,
        lon=lon[kept],
        lat=lat[kept],
        stamps=stamps,
        values=values,
        starts=None if first.starts is None else starts,
        issued=issued,
    )


def at_nodes(field: WeatherField, lon: Array, lat: Array) -> WeatherField | None:
    """A joined field at the given nodes; None unless it has them all."""
    keys, wanted = node_keys(field.lon, field.lat), node_keys(lon, lat)
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    if (keys[found] != wanted).any():
        return None
    return replace(field, lon=lon, lat=lat, values=field.values[:, found])


def _kind(field: WeatherField) -> tuple[bool, bool]:
    return field.energy, field.starts is None


def _steps(field: WeatherField) -> Array:
    """Each step's run, stamp and start, as (steps, 3) whole numbers."""
    parts = (NO_TIME if t is None else t for t in (field.issued, field.stamps, field.starts))
    return np.column_stack(np.broadcast_arrays(*parts)).astype(np.int64)


def _check_agreement(field: WeatherField, *others: Array) -> None:
    """Refuse a step that is given twice with other values, beyond the rounding of packed files."""
    slack = 1 + 1e-3 * np.fmax.reduce(np.abs(field.values), axis=None, initial=0)
    for other in others:
        if (differs := (np.abs(field.values - other) > slack).any(axis=1)).any():
            raise TerradError(
                f"{field.label}: {utc_text(field.stamps[differs.argmax()])} is given twice with "
                "different values; give one model run and one ensemble member"
            )
