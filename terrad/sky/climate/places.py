"""The means of a table's places, which are interpolated by distance and height."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import kilometres_from, lattice_over, on_sphere
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.climate.assemble import ClimateInput
from terrad.sky.climate.field import MONTH, ClimateField, group_means
from terrad.sky.climate.means import Means
from terrad.sky.climate.records import ClimateRecords, join
from terrad.sky.interpolation import FEW_NODES, Kriging
from terrad.sky.request import SkyRequest
from terrad.solar.daily import monthly_ghi_extra

MAX_PLACES = 1000
#: So small that each place gets its own means back.
_NUGGET = 1e-4
#: Kriging's range [m] and the distance that a metre of height counts as, for a few places.
_REACH, _HEIGHT_SCALE = 100_000.0, 50.0
#: The nodes along a side of the grid of the air.
_AIR_SIDE = 17


def place_means(sources: Mapping[str, ClimateInput], request: SkyRequest) -> Means:
    """The monthly means at the places of a climate's files."""
    main = sources.get("ghi") or sources["kt"]
    nodes = _nodes(main.everywhere, request)
    first, ghi = _by_month(main.everywhere, nodes)
    has_values = np.isfinite(ghi).any(axis=0)
    nodes, ghi = Place(*(part[has_values] for part in nodes)), ghi[:, has_values]
    if "ghi" not in sources:
        calendar = (np.arange(len(ghi)) + (0 if first is None else first.astype(int))) % 12
        ghi = ghi * monthly_ghi_extra(nodes.lat)[calendar]
    dhi = None
    if "dhi" in sources:
        start, values = _by_month(sources["dhi"].everywhere, nodes)
        dhi = values if start == first and values.shape == ghi.shape else None
    flat = Kriging(nodes, _REACH, 0.0, _NUGGET)
    means = Means(main.path.name, flat, ghi, dhi, first)
    return replace(means, carry=_kriging(nodes, means.by_calendar(ghi), request))


def air_field(source: ClimateInput, request: SkyRequest) -> ClimateField:
    """Temperature or wind. Months at scattered places go onto a grid, by inverse distance."""
    if not source.is_scattered or source.field.step != MONTH:
        return source.field
    nodes = _nodes(source.everywhere, request)
    first, values = _by_month(source.everywhere, nodes)
    lon, lat = lattice_over(request.bounds, _AIR_SIDE)
    apart = on_sphere(nodes.lon, nodes.lat)[:, :, None] - on_sphere(lon, lat)[:, None]
    weights = 1 / (1 + (apart**2).sum(axis=0))
    with np.errstate(invalid="ignore"):
        means = (np.nan_to_num(values) @ weights) / (np.isfinite(values) @ weights)
    (lons, cols), (lats, rows) = (np.unique(axis, return_inverse=True) for axis in (lon, lat))
    shaped = np.empty((len(means), len(lats), len(lons)))
    shaped[:, rows, cols] = means
    return replace(source.field, values=shaped, lon=lons, lat=lats, first=first)


def _nodes(parts: Sequence[ClimateRecords], request: SkyRequest) -> Place:
    """The distinct places, the nearest first. Their heights are 0 unless all are known."""
    lon, lat = np.concatenate([part.places for part in parts], axis=1)
    heights = [part.elevation for part in parts if part.elevation is not None]
    elevation = np.concatenate(heights) if len(heights) == len(parts) else np.zeros(len(lon))
    rows = np.unique(lon + 1j * lat, return_index=True)[1]
    distance = kilometres_from(request.bounds, lon[rows], lat[rows])
    rows = rows[np.argsort(distance, kind="stable")]
    if len(rows) > MAX_PLACES:
        raise TerradError(
            f"{parts[0].path}: {len(rows):,} places around the run are over the limit of "
            f"{MAX_PLACES:,}; keep the nearest, or give them as a raster"
        )
    return Place(lon[rows], lat[rows], elevation[rows])


def _by_month(parts: Sequence[ClimateRecords], nodes: Place) -> tuple[np.datetime64 | None, Array]:
    """The first month, or None for a climatology, and the means (months, nodes)."""
    keys = nodes.lon + 1j * nodes.lat
    order, numbered = np.argsort(keys), []
    for part in parts:
        lon, lat = part.places
        own = lon + 1j * lat
        node = order[np.minimum(np.searchsorted(keys[order], own), len(keys) - 1)]
        # The nodes as a row of a grid, which `join` fills and checks. Its longitudes end at 360.
        in_row = replace(part, lon=node / MAX_PLACES, lat=np.zeros(len(node)))
        numbered.append(in_row.take(keys[node] == own))
    field = join(numbered, np.timedelta64(0, "s"))
    months = field.stamps.astype("M8[M]")
    values = np.full((int((months[-1] - months[0]).astype(int)) + 1, len(keys)), np.nan)
    present = np.rint(field.lon * MAX_PLACES).astype(int)
    values[:, present] = group_means(
        field.values[:, 0], (months - months[0]).astype(int), len(values)
    )
    return None if field.first is None else months[0], values


def _kriging(nodes: Place, monthly: Array, request: SkyRequest) -> Kriging:
    """Height counts if the places have it, and the run knows its own."""
    knows_height = request.terrain or request.options.has("elevation") or request.spots
    fixed = {"nugget": _NUGGET}
    if not (knows_height and np.ptp(nodes.elevation)):
        fixed["height_scale"] = 0.0
    if len(nodes.lon) < FEW_NODES:
        return Kriging(nodes, _REACH, fixed.get("height_scale", _HEIGHT_SCALE), _NUGGET)
    return Kriging.fitted(nodes, lambda kriging: kriging.leave_one_out(monthly) - monthly, **fixed)


def tell_places(means: Means, report: Report) -> None:
    """Say how the places are interpolated, and how well they predict each other."""
    kriging = means.carry
    assert isinstance(kriging, Kriging)
    monthly, count = means.by_calendar(means.ghi), len(kriging.nodes.lon)
    how = "distance and height" if kriging.height_scale else "distance"
    report.note(
        "interpolation", f"The means of {count:,} places in {means.name} are interpolated by {how}."
    )
    if gaps := np.isnan(means.ghi).sum():
        report.note(
            "interpolation",
            f"Where a place lacks a month ({gaps:,} in all), it follows the nearest's seasons.",
        )
    errors = kriging.leave_one_out(monthly) - monthly
    if np.isfinite(errors).any():
        rmse, mean = np.sqrt(np.nanmean(errors**2)), np.nanmean(monthly)
        report.results["places"] = {
            "count": count,
            "rmse": round(0.024 * rmse, 4),
            "mean": round(0.024 * mean, 4),
        }
        report.tell(
            f"Leave-one-out error of monthly means ({count:,} places): RMSE {0.024 * rmse:.3f} "
            f"kWh/m² a day ({100 * rmse / max(mean, 1e-9):.0f} % of the mean)."
        )
