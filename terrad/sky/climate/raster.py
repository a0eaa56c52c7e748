"""Rasters of long-term means: their units, and the smooth sky that they scale when alone."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import lattice_over
from terrad.core.report import listed
from terrad.errors import TerradError
from terrad.sky.atmosphere import Place
from terrad.sky.climate.means import Means, annual
from terrad.sky.climate.records import ClimateRecords, MeanRaster
from terrad.sky.climate.units import in_watts, to_watts
from terrad.sky.request import SkyRequest
from terrad.solar.daily import monthly_ghi_extra, ratio
from terrad.solar.periods import Steps, in_default_year
from terrad.terrain.excerpt import Excerpt

#: Degrees between the latitudes of the smooth sky.
_LATITUDES = 0.5
#: No year on Earth has more than this share of the light above the atmosphere.
_CLEAREST = 0.9


@dataclass(frozen=True)
class RasterCells:
    """A raster's cells as nodes. ``known`` is a band that is NaN where they were filled in."""

    known: Excerpt

    @property
    def nodes(self) -> Place:
        lon, lat = self.known.grid.lonlat_cells(self.known.grid.window)
        return Place(lon.ravel(), np.clip(lat.ravel(), -90, 90), np.zeros(lon.size))

    def __call__(self, values: Array, places: Place) -> Array:
        grid = self.known.grid
        excerpt = Excerpt(values.reshape(*values.shape[:-1], *grid.shape), grid)
        return excerpt.at(np.atleast_1d(places.lon), np.atleast_1d(places.lat)).astype(np.float32)

    def covers(self, places: Place) -> Array:
        return self.known.has_values(places.lon, places.lat)


def raster_means(rasters: Sequence[MeanRaster], request: SkyRequest) -> Means:
    """The means of rasters of global, and perhaps of diffuse, on one grid."""
    ghi, dhi = ([one for one in rasters if one.quantity == name] for name in ("ghi", "dhi"))
    if not ghi:
        raise TerradError(f"{rasters[0].path}: this is diffuse radiation; give the global too")
    for other in rasters:
        if other.excerpt.grid != ghi[0].excerpt.grid:
            raise TerradError(
                f"{ghi[0].path} and {other.path} are on different grids; give one, or merge them"
            )
    excerpt = _stacked(ghi)
    cells = RasterCells(excerpt._replace(values=excerpt.values[:1]))
    _note_voids(cells, ghi[0], request)
    total, unit = _in_watts(excerpt, ghi[0], cells, request)
    diffuse = _in_watts(_stacked(dhi), dhi[0], cells, request, unit)[0] if dhi else None
    if diffuse is not None and len(diffuse) > len(total):
        diffuse = annual(diffuse)[None]
    return Means(ghi[0].path.name, cells, total, diffuse)


def _stacked(rasters: Sequence[MeanRaster]) -> Excerpt:
    """One file's bands, or those of a file for each month. A year's file beside them is left."""
    months = {one.month: one for one in rasters if one.month is not None}
    names = listed([one.path.name for one in rasters], 3)
    if len(rasters) == 1 and not months:
        return rasters[0].excerpt
    if lacking := [month for month in range(12) if month not in months] if months else []:
        raise TerradError(
            f"{names}: by their names these are single months, and "
            f"{calendar.month_name[lacking[0] + 1]} is missing; give all twelve, or take the month "
            "out of a year's name"
        )
    if not months or sum(one.month is not None for one in rasters) > 12:
        raise TerradError(f"{names} all give {rasters[0].quantity} for this place; give one")
    values = np.concatenate([months[month].excerpt.values for month in range(12)])
    return Excerpt(values, rasters[0].excerpt.grid)


def _note_voids(cells: RasterCells, raster: MeanRaster, request: SkyRequest) -> None:
    lon, lat = lattice_over(request.bounds, 32)
    land = np.nan_to_num(request.terrain.elevation(lon, lat)) != 0 if request.terrain else True
    if (void := ~cells.covers(Place(lon, lat, 0.0)) & land).any():
        request.report.warn(
            "raster-gaps",
            f"{raster.path.name} has no values for {max(void.mean(), 0.01):.0%} of the area; the "
            "nearest are used there.",
        )


def _in_watts(
    excerpt: Excerpt,
    raster: MeanRaster,
    cells: RasterCells,
    request: SkyRequest,
    sibling: str | None = None,
) -> tuple[Array, str]:
    """(bands, cells) without voids, and the unit that they were in."""
    # Zeros for the sea, or a code for voids that the file does not declare.
    void = ~(excerpt.values.sum(axis=0) > 0) | (excerpt.values < 0).any(axis=0)
    if void.all():
        raise TerradError(f"{raster.path}: it has no radiation in or near the area of the run")
    values = excerpt._replace(values=np.where(void, np.nan, excerpt.values)).filled()
    values = values.reshape(len(values), -1).astype(float)
    above = monthly_ghi_extra(cells.nodes.lat)
    stamps = np.arange(12).astype("M8[M]")
    if len(values) == 1:
        above, stamps = annual(above)[None], np.zeros(1, "M8[Y]")
    usual = np.median(values, axis=1)
    records = ClimateRecords(raster.path, raster.quantity, usual, stamps, False, unit=raster.unit)
    unit = in_watts(records, np.median(above, axis=1), request, sibling)[1]
    values *= to_watts(replace(records, values=np.ones(len(usual))), unit)[:, None]
    clearness = values.sum(axis=0) / above.sum(axis=0)
    if clearness.max() > _CLEAREST or (np.median(clearness) < 0.1 and raster.quantity == "ghi"):
        odd = clearness.max() if clearness.max() > _CLEAREST else np.median(clearness)
        raise TerradError(
            f"{raster.path}: in {unit} it has {odd:.0%} of the light above the atmosphere; check "
            "--units, and that it is radiation on the horizontal"
        )
    return values, unit


def smooth_climate(means: Means, request: SkyRequest) -> list[ClimateRecords]:
    """Twelve months by latitude, with the raster's usual share of the clear sky in each."""
    lat = means.carry.nodes.lat
    lines = np.linspace(lat.min(), lat.max(), 1 + int(np.ceil(np.ptp(lat) / _LATITUDES)))
    above = monthly_ghi_extra(lines)
    if means.is_annual:
        steps = Steps.between(in_default_year(np.arange(13).astype("M8[M]")), 30)
        clear = request.atmosphere.clear_hours(
            steps, Place(np.full(len(lines), request.centre[0]), lines, 0 * lines)
        ).ghi.T
        ghi = clear * np.minimum(np.median(means.ghi) / np.median(annual(clear)), 1)
    else:
        at_cells = monthly_ghi_extra(lat)
        clearness = np.clip(ratio(means.ghi.mean(axis=1), at_cells.mean(axis=1)), 0.1, 0.8)
        ghi = above * clearness[:, None]
    months, lon = (
        np.arange(12).repeat(len(lines)).astype("M8[M]"),
        np.full(ghi.size, request.centre[0]),
    )
    path = Path(means.name)
    return [
        ClimateRecords(path, "ghi", ghi.ravel(), months, False, lon, np.tile(lines, 12), "W/m2")
    ]
