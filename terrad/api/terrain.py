"""`Terrain`: a DEM that is prepared once, and then lit step by step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Never

import numpy as np

from terrad.core.arrays import Array, check_range
from terrad.core.layers import MAP_LAYERS
from terrad.core.memory import Recycler
from terrad.core.objects import is_a
from terrad.core.report import Report
from terrad.engine.grid.model import Model
from terrad.engine.grid.step import SHORT_STEP, Forcing, TileSteps
from terrad.errors import TerradError
from terrad.options.commands import TerrainOptions
from terrad.options.groups import PlaceOptions
from terrad.options.spelling import speaking_keywords, with_keywords
from terrad.options.types import (
    CrsLike,
    DemLike,
    Monthly,
    RasterLike,
    Rasters,
    ShapesLike,
    ZoneLike,
)
from terrad.pipeline.compute import make_model
from terrad.pipeline.conditions import parse_moment, parse_times
from terrad.pipeline.dem import open_terrain
from terrad.pipeline.prepared import MAX_KEPT_CELLS, Prepared
from terrad.pipeline.run import start_run
from terrad.pipeline.scene import open_scene
from terrad.pipeline.tiles import Tiling
from terrad.results.maps import Cutout, grid_attributes
from terrad.results.point import horizon_series
from terrad.sky.base import HOURLY_TRANSPOSITION
from terrad.solar.periods import HOUR, Periods, Steps, to_utc
from terrad.solar.position import sun_position
from terrad.solar.transposition import Components
from terrad.terrain.albedo import check_albedo, is_bright
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_LAYERS = ("global", *Components._fields)
_ATTRIBUTES = {
    name: grid_attributes(MAP_LAYERS[name][0].as_mean()._replace(bands="one")) for name in _LAYERS
}
_LONGEST_STEP = 31 * 24 * HOUR
_SUN_MINUTES = 10
#: No mean irradiance [W/m²] is higher. Below 0 is a sensor's offset at night.
_IRRADIANCE = (-50.0, 2000.0)


class Terrain:
    """A DEM that is read once, and whose geometry is worked out once.

    It gives the irradiance of one time step after another, and the horizon and the shade of single
    places. It also goes wherever ``dem`` does, and brings its options along. Horizons and view
    factors are found when they are first needed, so the first steps of a loop take longest.

    Examples
    --------
    >>> terrain = terrad.Terrain("dem.tif")
    >>> step = terrain.irradiance("2025-02-01T11:00Z", "2025-02-01T12:00Z", ghi=400, dhi=90)
    >>> maps = terrad.radiation_map(terrain, year=2025)
    """

    @TerrainOptions.document
    def __init__(
        self,
        dem: DemLike,
        *,
        crs: CrsLike | None = None,
        z_unit: str | None = None,
        nodata: float | None = None,
        sea_level: float | None = None,
        surroundings: Rasters | None = None,
        albedo: Monthly | None = None,
        snow_line: Monthly | None = None,
        snow_albedo: float | None = None,
        shadows: bool | None = None,
        sky_view: bool | None = None,
        reflection: str | None = None,
        bounds: Sequence[float] | str | None = None,
        mask: RasterLike | ShapesLike | None = None,
        eps_height: float | None = None,
        eps_albedo: float | None = None,
        threads: int | None = None,
        tile_size: int | None = None,
        linke: Monthly | None = None,
        clear_sky: str | None = None,
        transposition: str | None = None,
        timezone: ZoneLike | None = None,
        **unknown: Never,
    ) -> None:
        """Read the DEM, and check it.

        Returns
        -------
        None
        """
        options = TerrainOptions.parse({k: v for k, v in locals().items() if k != "self"})
        self._keywords = dict(options.settings)
        self._memory, report = Recycler(most=2), Report(for_python=with_keywords)
        pyramid = open_terrain(options, report)
        _ = pyramid.height_range  # The pass over the whole DEM.
        self._prepared = options.prepared = Prepared(pyramid, options.bounds, report)
        with start_run(options) as run:
            self._scene = open_scene(run, options)
            run.report.rasters.clear()  # They stay open for the steps.

    def __repr__(self) -> str:
        return "<Terrain of {} x {} cells: {}>".format(*self.shape, self._scene.terrain.name)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process reads the DEM again."""
        return _reopened, (self._keywords,)

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the arrays that `irradiance` takes and gives."""
        return self._scene.grid.shape

    @speaking_keywords
    def irradiance(
        self,
        start: str | datetime,
        end: str | datetime,
        *,
        ghi: Any = None,
        dhi: Any = None,
        dni: Any = None,
        albedo: Any = None,
    ) -> xr.Dataset:
        """Compute the mean irradiance on the ground, from that on open level ground.

        Parameters
        ----------
        start, end : str or datetime
            The step, of up to 31 days. Times need a zone, or the terrain's `timezone`.
        ghi, dhi, dni : float, array or DataArray, optional
            The step's mean global and diffuse on the horizontal, and its beam on a plane that
            faces the sun [W/m²]. Give `ghi`, which Erbs's model then splits, or any two. Arrays
            have the terrain's `shape`. With none of them, the sky is clear.
        albedo : float, array or DataArray, optional
            The ground's in this step. By default, the terrain's.

        Returns
        -------
        xarray.Dataset
            ``global``, ``beam``, ``diffuse`` and ``reflected`` on (y, x), in W/m² of the ground's
            own surface. They are NaN where the DEM or the irradiance is.
        """
        first, last = (
            to_utc(parse_moment(time, self._scene.options, name))
            for name, time in (("start", start), ("end", end))
        )
        if not first < last <= first + _LONGEST_STEP:
            raise TerradError(f"{start} to {end}: a step must end after its start, within 31 days")
        if ghi is None and (dhi is None) != (dni is None):
            raise TerradError("dhi or dni alone is no sky: give ghi, or any two of the three")
        given = {"ghi": ghi, "dhi": dhi, "dni": dni, "albedo": albedo}
        forcing = Forcing(**{name: self._on_cells(name, values) for name, values in given.items()})
        if albedo is None:
            self._scene.conditions.check_cover(Periods(np.array([first, last]), "total", UTC))
            self._scene.run.report.flush()
        model, tiles = self._model_for(first, last, forcing), self._tiles
        out = self._memory.empty(4 * len(_LAYERS) * math.prod(self.shape))
        out = out.view(np.float32).reshape(-1, *self.shape)
        if sum(tile.cells for tile in tiles) < out[0].size:
            out.fill(np.nan)
        if min(self._scene.threads, len(tiles)) > 1:
            with ThreadPoolExecutor(self._scene.threads, "terrad") as pool:
                list(pool.map(lambda tile: tile.irradiance(model, forcing, out), tiles))
        else:
            for tile in tiles:
                tile.irradiance(model, forcing, out)
        layers = zip(_LAYERS, out, strict=True)
        return self._cells.assign({n: (("y", "x"), v, _ATTRIBUTES[n]) for n, v in layers})

    @speaking_keywords
    def horizon(self, lon: float, lat: float, height: float = 0.0) -> pd.Series:
        """Find the horizon of a place.

        Parameters
        ----------
        lon, lat : float
            The place [degrees].
        height : float, default 0
            Above the ground [metres].

        Returns
        -------
        pandas.Series
            Degrees above the horizontal at every degree of azimuth, clockwise from true north,
            named as `pvlib.iotools.get_pvgis_horizon` has them.
        """
        return horizon_series(self._horizon(lon, lat, height))

    @speaking_keywords
    def shade(self, times: Any, lon: float, lat: float, height: float = 0.0) -> pd.Series:
        """Find when the terrain hides the sun from a place.

        Parameters
        ----------
        times : DatetimeIndex
            With a zone, or in the terrain's `timezone`.
        lon, lat, height : float
            As for `horizon`.

        Returns
        -------
        pandas.Series
            The shaded fraction at those times, as pvlib counts it: 1 while the sun's centre is
            below the horizon, at night too, and else 0. ``dni * (1 - shade)`` is the beam.
        """
        import pandas as pd

        index, utc = parse_times(times, self._scene.options)
        horizon, shaded = self._horizon(lon, lat, height), np.zeros(len(index))
        if len(index):
            shaded[~horizon.shows(sun_position(utc, lon, lat))] = 1
        return pd.Series(shaded, index, name="shaded_fraction")

    def _horizon(self, lon: float, lat: float, height: float) -> Horizon:
        lon, lat = PlaceOptions.lon.check(lon), PlaceOptions.lat.check(lat)
        terrain = self._scene.terrain
        if not 0 <= height <= 10_000:
            raise TerradError(f"height={height}: give metres above the ground")
        horizon = terrain.horizon(lon, lat, height)
        if horizon is None or not terrain.in_scope(np.array(lon), np.array(lat)):
            swapped = "; lon and lat may be swapped" if terrain.seems_swapped(lon, lat) else ""
            raise TerradError(f"{terrain.name} has no ground at lon={lon:g}, lat={lat:g}{swapped}")
        return horizon

    def _on_cells(self, name: str, values: Any) -> Array | None:
        """A checked argument of `irradiance`: a number, or (rows, columns)."""
        if values is None:
            return None
        if is_a(values, "xarray.DataArray") and {"x", "y"} <= set(values.dims):
            values = self._aligned(name, values)
        try:
            array = np.asarray(
                np.ma.filled(values.astype("f4"), np.nan) if np.ma.isMA(values) else values, "f4"
            )
        except (TypeError, ValueError):
            raise TerradError(f"{name} must be a number or an array of numbers") from None
        if array.size == 1 and np.isfinite(array).all():
            array = array.reshape(())
        elif array.size == 1:
            raise TerradError(f"{name} is {array.item()}: fill the gap, or leave out the step")
        elif array.shape[-2:] == self.shape and array.size == np.prod(self.shape):
            array = array.reshape(self.shape)
        else:
            raise TerradError(f"{name} has the shape {array.shape}: give a number, or {self.shape}")
        ends = np.array([np.fmin.reduce(array, axis=None), np.fmax.reduce(array, axis=None)])
        if name == "albedo":
            check_albedo(ends, name)
        else:
            check_range(ends, name, *_IRRADIANCE, "give the step's mean in W/m²")
        return np.maximum(array, 0) if ends[0] < 0 else array

    def _aligned(self, name: str, values: xr.DataArray) -> xr.DataArray:
        """In the order of the terrain's cells, by its coordinates if both have any."""
        own = {axis: self._cells[axis] for axis in "xy" if axis in self._cells.coords}
        own = {axis: centres for axis, centres in own.items() if axis in values.coords}
        for axis, centres in own.items():
            if not np.array_equal(centres, values[axis]):
                near = np.abs(np.diff(centres)).max(initial=1e-6) / 10
                try:
                    values = values.sel({axis: centres.to_numpy()}, "nearest", near)
                except KeyError:
                    raise TerradError(
                        f"{name} does not lie on the terrain's cells: interpolate it to them"
                    ) from None
        return values.transpose(..., "y", "x")

    def _model_for(self, first: np.datetime64, last: np.datetime64, forcing: Forcing) -> Model:
        is_short, model = last - first <= SHORT_STEP, self._model
        steps = Steps.between(np.array([first, last]), _SUN_MINUTES)
        model = replace(model, steps=replace(steps, hours=steps.hours / steps.hours.sum()))
        if is_short and not (forcing.is_cloudless or self._scene.options.transposition):
            model = replace(model, transposition=HOURLY_TRANSPOSITION)
        if forcing.albedo is not None:
            bright = is_bright(np.atleast_2d(forcing.albedo)[None, ::2, ::2])
            model = replace(model, bright_states=bright.repeat(len(model.bright_states)))
        return model

    @cached_property
    def _model(self) -> Model:
        if self._scene.area.window.size > MAX_KEPT_CELLS:
            raise TerradError(
                "{:,} x {:,} cells are over the limit of {:,} for steps one by one: give bounds=, "
                "or use radiation_map".format(*self.shape, MAX_KEPT_CELLS)
            )
        model = make_model(self._scene, Steps.moments(np.zeros(1, "datetime64[s]")), _LAYERS)
        return replace(model, moments=False)

    @cached_property
    def _tiles(self) -> list[TileSteps]:
        tiling = Tiling.of(self._scene)
        output = self._scene.area.window.relative_to(tiling.box)
        found = filter(None, map(tiling.tile, tiling.windows))
        tiles = [TileSteps(self._model, tile, output) for tile in found]
        self._scene.run.report.flush()
        return tiles

    @cached_property
    def _cells(self) -> xr.Dataset:
        dem, window = self._scene.terrain, self._scene.area.window
        return Cutout(dem.grid.transform, window.top, window.left, dem.axes).dataset(
            self._scene.grid
        )


def _reopened(keywords: dict[str, Any]) -> Terrain:
    return Terrain(**keywords)
