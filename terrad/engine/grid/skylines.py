"""The horizon of every cell of a tile, as a layer of its own."""

import numpy as np

from terrad.engine.grid.model import Model
from terrad.engine.grid.radiation import TileResult, blank_layer
from terrad.engine.grid.surfaces import SharedTile
from terrad.terrain.ground import CENTRE
from terrad.terrain.horizon import TOP


def map_horizons(model: Model, shared: SharedTile, groups: range) -> TileResult:
    """The layer ``horizon`` [deg], and with the first group ``sky_view``.

    The model's periods stand for directions, at equal steps clockwise from true north. The horizon
    is that of a cell's centre, on the DEM's own heights, as a single place has it.
    """
    geometry, tile = shared.geometry, shared.geometry.tile
    azimuths = np.array(model.bands_of(groups)) * (2 * np.pi / model.steps.count)
    frame, horizon = geometry.exact_frame, blank_layer(tile, len(azimuths))
    codes = np.empty((1, 1, frame.cells), np.float32)
    for band, azimuth in zip(horizon, azimuths[:, None], strict=True):
        frame.horizons(azimuth, CENTRE[None], codes)
        band[tile.wanted] = np.degrees(np.arctan2(codes, TOP - codes)).ravel()
    layers = {"horizon": horizon}
    if groups.start == 0:
        layers["sky_view"] = sky_view = blank_layer(tile, 1)
        for part in shared.surfaces(model).parts:
            own = part.strip.window.within(tile.window)
            part.strip.fill(sky_view[:, *own], part.static("sky_view")[None])
    return TileResult(layers, None)
