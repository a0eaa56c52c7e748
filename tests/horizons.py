"""Light at one place under a given horizon."""

from terrad.engine.point.surroundings import Surroundings, TerrainEffects
from terrad.terrain.albedo import PlaceAlbedo


def under_horizon(clear, light, normal, horizon, reflection="local"):
    """Radiation per step on a plane, over an albedo of 0.2. ``horizon`` is None for open ground."""
    surroundings = Surroundings(
        PlaceAlbedo.constant(0.2), horizon, TerrainEffects(reflection=reflection)
    )
    return surroundings.daylight(clear, light).irradiance(normal)
