"""Places by name, from OpenStreetMap's Nominatim."""

import json
from typing import Any, NamedTuple

import numpy as np
import shapely

from terrad.core.geo import Bounds, bounds_of
from terrad.core.report import one_line
from terrad.io.fetch.client import Client, Service

NOMINATIM = Service("Nominatim", "nominatim.openstreetmap.org", pause=1.0, max_age=30 * 86_400)


class Match(NamedTuple):
    """A place that a name fits, and what it is, such as ``island``."""

    name: str
    kind: str
    bounds: Bounds

    @property
    def circles_the_earth(self) -> bool:
        """Nominatim's box of a place on the antimeridian runs from -180 to 180."""
        return self.bounds[2] - self.bounds[0] > 180

    def __str__(self) -> str:
        return f"{self.name} ({self.kind})" if self.kind else self.name


def find_places(client: Client, name: str) -> list[Match]:
    """The places that a name fits, the likeliest first."""
    query: dict[str, Any] = {"q": name, "format": "jsonv2", "limit": 6, "accept-language": "en"}
    matches = client.get_json(NOMINATIM, NOMINATIM.url("search", **query), _matches)
    if matches and matches[0].circles_the_earth:
        url = NOMINATIM.url("search", **query, polygon_geojson=1, polygon_threshold=0.005)
        matches = client.get_json(NOMINATIM, url, _matches)
    return matches


def _matches(document: Any) -> list[Match]:
    if not isinstance(document, list):
        raise TypeError("no list of places")
    return [Match(one_line(one["display_name"]), _kind(one), _bounds(one)) for one in document]


def _kind(place: dict[str, Any]) -> str:
    return one_line(place.get("addresstype") or place.get("type") or "").replace("_", " ")


def _bounds(place: dict[str, Any]) -> Bounds:
    south, north, west, east = map(float, place["boundingbox"])
    if not (-90 <= south <= north <= 90 and abs(west) <= 360 and abs(east) <= 360):
        raise ValueError("no box")
    if east - west > 180 and "geojson" in place:
        outline = shapely.from_geojson(json.dumps(place["geojson"]), on_invalid="ignore")
        if len(corners := shapely.get_coordinates(outline)):
            return bounds_of(*np.transpose(corners))
    return west, south, east if west <= east else east + 360, north
