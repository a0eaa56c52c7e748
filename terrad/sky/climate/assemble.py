"""From the user's climate files to a field per quantity, around the area of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.geo import EARTH_RADIUS, Bounds, bounds_of, centre_of, place_name, wrap
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.base import LAPSE_RATE
from terrad.sky.climate.field import HOUR, MONTH, ClimateField
from terrad.sky.climate.model import ghi_extra
from terrad.sky.climate.records import ClimateRecords, join
from terrad.sky.climate.units import in_watts
from terrad.sky.request import SkyRequest
from terrad.solar.periods import from_to, in_default_year, solar_zone

#: How far [km] from a run its climate may be. POWER's radiation cells are 1 degree wide.
REACH = 100.0


@dataclass(frozen=True)
class ClimateInput:
    """A field, and the records that it was joined from.

    Attributes
    ----------
    everywhere : the records of all places around the run. If they make no grid, the field and its
        ``parts`` are those of the nearest.
    """

    field: ClimateField
    parts: list[ClimateRecords]
    everywhere: list[ClimateRecords]

    @property
    def is_scattered(self) -> bool:
        return self.parts is not self.everywhere

    @property
    def path(self) -> Input:
        """The file to name in messages."""
        return self.parts[0].path


def is_near(part: ClimateRecords, bounds: Bounds) -> bool:
    """Whether records lie within reach of a box."""
    return bool(_distance(_box(_placed(part, bounds)), bounds) <= REACH)


def gather(records: Sequence[ClimateRecords], request: SkyRequest) -> dict[str, ClimateInput]:
    """Join the files that bear on the area of a run, by quantity.

    Radiation comes out in W/m², and a temperature of known elevation as at sea level.
    """
    bounds, report = request.bounds, request.report
    placed = [_within_reach(_placed(part, bounds), bounds) for part in records]
    distances = [_distance(_box(part), bounds) for part in placed]
    radiation = [i for i, part in enumerate(placed) if part.quantity in ("ghi", "kt")]
    nearest = min(radiation, key=distances.__getitem__)
    if distances[nearest] > REACH:
        raise TerradError(
            f"{placed[nearest].path}: this climate is for {_where(_box(placed[nearest]))}, "
            f"{distances[nearest]:,.0f} km from {_where(bounds)}; download one for this place"
        )
    by_quantity: dict[str, list[ClimateRecords]] = {}
    global_units: dict[Input, str] = {}
    for part, distance in sorted(zip(placed, distances, strict=True), key=_global_first):
        if distance > REACH:
            report.note("passed-over", f"{part.path.name} is for somewhere else, and was left out.")
            continue
        part = part.take(_around(part, request.extent))
        if not np.isfinite(part.values).any():
            continue
        if part.quantity in ("ghi", "dhi"):
            above, sibling = _above(part, bounds), global_units.get(part.path)
            part, unit = in_watts(part, above, request, sibling)
            global_units.setdefault(part.path, unit)
        elif part.quantity == "temp_air" and part.elevation is not None:
            part = replace(part, values=part.values + LAPSE_RATE * part.elevation)
        by_quantity.setdefault(part.quantity, []).append(part)
    if "ghi" in by_quantity:
        by_quantity.pop("kt", None)
    return {quantity: _joined(parts, bounds, report) for quantity, parts in by_quantity.items()}


def _global_first(item: tuple[ClimateRecords, float]) -> bool:
    return item[0].quantity != "ghi"


def _placed(part: ClimateRecords, bounds: Bounds) -> ClimateRecords:
    """With longitudes on the run's side of the antimeridian, or at its centre if there are none."""
    lon, lat = centre_of(bounds)
    if part.lon is None:
        return replace(part, lon=np.full(len(part.values), lon), lat=np.full(len(part.values), lat))
    return replace(part, lon=wrap(part.lon, lon))


def _within_reach(part: ClimateRecords, bounds: Bounds) -> ClimateRecords:
    """Of places that make no grid, those that bear on the area; of none that does, the nearest."""
    if _is_grid([part]):
        return part
    distance = _distance(part.places * 2, bounds)
    return part.take(distance <= (2 * REACH if distance.min() <= REACH else distance.min()))


def _box(part: ClimateRecords) -> Bounds:
    lon, lat = part.places
    return lon.min(), lat.min(), lon.max(), lat.max()


def _distance(one: Sequence[Values], other: Bounds) -> Values:
    """Kilometres between the nearest edges of two boxes; 0 where they overlap."""
    east, north = (
        np.maximum(np.maximum(one[i] - other[i + 2], other[i] - one[i + 2]), 0) for i in (0, 1)
    )
    across = np.cos(np.radians(one[1] + one[3]) / 2) * np.cos(np.radians(other[1] + other[3]) / 2)
    haversine = np.sin(np.radians(north) / 2) ** 2 + across * np.sin(np.radians(east) / 2) ** 2
    return EARTH_RADIUS / 1000 * 2 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _where(box: Bounds) -> str:
    place = place_name(*centre_of(box))
    return place if box[:2] == box[2:] else f"the area around {place}"


def _around(part: ClimateRecords, bounds: Bounds) -> Array:
    """The rows of the grid lines in and next to ``bounds``; all rows if they are no grid."""
    keep = np.ones(len(part.values), bool)
    if not _is_grid([part]):
        return keep
    for axis, low, high in zip(part.places, bounds[:2], bounds[2:], strict=True):
        keep &= axis >= axis[axis <= low].max(initial=-np.inf)
        keep &= axis <= axis[axis >= high].min(initial=np.inf)
    return keep


def _is_grid(parts: Sequence[ClimateRecords]) -> bool:
    lon, lat = np.concatenate([part.places for part in parts], axis=1)
    lines = len(np.unique(lon)), len(np.unique(lat))
    heights = [part.elevation for part in parts if part.elevation is not None]
    if min(lines) == 1 < max(lines) and heights and np.ptp(np.concatenate(heights)):
        return False  # Places that only happen to lie in a line, between which height counts.
    return len(np.unique(lon + 1j * lat)) == lines[0] * lines[1]


def _offset(part: ClimateRecords, bounds: Bounds) -> np.timedelta64:
    """POWER's local hours go by bands of 15 degrees. Local days are those of the run's centre."""
    if part.utc and part.step != MONTH:
        return np.timedelta64(0, "s")
    if part.step == HOUR:
        return np.timedelta64(3600 * round(wrap(part.places[0].mean(), 0) / 15), "s")
    return np.timedelta64(solar_zone(centre_of(bounds)[0]).utcoffset(None), "s")


def _above(part: ClimateRecords, bounds: Bounds) -> Array:
    stamps = part.stamps if part.dated else in_default_year(part.stamps)
    every = from_to(stamps.min(), stamps.max())
    lon, lat = (axis.mean() for axis in part.places)
    return ghi_extra(every, _offset(part, bounds), lon, lat)[(stamps - every[0]).astype(int)]


def _joined(parts: list[ClimateRecords], bounds: Bounds, report: Report) -> ClimateInput:
    first, everywhere = parts[0], parts
    for other in parts:
        if other.form != first.form:
            raise TerradError(
                f"{first.path} ({first.form}) and {other.path} ({other.form}) both give "
                f"{first.quantity} for this place; give only one of them"
            )
    if not _is_grid(parts):
        lon, lat = np.concatenate([part.places for part in parts], axis=1)
        known = np.concatenate([np.isfinite(part.values) for part in parts])
        distance = _distance((lon, lat, lon, lat), centre_of(bounds) * 2)
        best = np.argmin(np.where(known, distance, np.inf))
        parts = [part.take((part.lon == lon[best]) & (part.lat == lat[best])) for part in parts]
        parts = [part for part in parts if np.isfinite(part.values).any()]
        is_air = first.quantity in ("temp_air", "wind_speed")
        if first.quantity == "albedo" or (is_air and first.step != MONTH):
            report.note(
                "place", f"{first.quantity} is that of the nearest place, {_where(_box(parts[0]))}."
            )
    field = join(parts, _offset(parts[0], bounds))
    box = bounds_of(*np.concatenate([part.places for part in everywhere], axis=1))
    corners = np.array(bounds)[[[0, 0, 2, 2], [1, 3, 1, 3]]]
    if first.quantity in ("ghi", "kt") and (far := _distance([*corners] * 2, box).max()) > REACH:
        report.warn(
            "beyond-source",
            f"The area reaches {far:.0f} km beyond the climate of {first.path.name}, which is "
            "kept unchanged there; a regional download would cover it.",
        )
    return ClimateInput(field, parts, everywhere)
