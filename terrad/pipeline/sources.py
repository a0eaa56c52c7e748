"""The sources of real sky."""

from pkgutil import resolve_name
from typing import NamedTuple

from terrad.sky.base import Sky
from terrad.sky.request import SkyRequest


class Source(NamedTuple):
    """A source: the option that gives its files, and the functions that make its sky.

    ``read`` takes a `SkyRequest` and gives records. ``build`` takes those and the request, checks
    them, and gives a `Sky`. Both are named as text, so that only the source in use is imported.
    """

    option: str
    read: str
    build: str

    def load(self, request: SkyRequest) -> Sky:
        """The sky of the request's files."""
        return resolve_name(self.build)(resolve_name(self.read)(request), request)


SOURCES = [
    Source(
        "stations", "terrad.io.sky.formats:read_stations", "terrad.sky.stations.build:build_sky"
    ),
    Source("climate", "terrad.io.sky.formats:read_climate", "terrad.sky.climate.build:build_sky"),
    Source("weather", "terrad.io.sky.formats:read_weather", "terrad.sky.weather.build:build_sky"),
]


def load_sky(request: SkyRequest) -> Sky:
    """The sky of the source that the options give; without one, the clear sky."""
    for source in SOURCES:
        if request.options.has(source.option):
            return source.load(request)
    return Sky()
