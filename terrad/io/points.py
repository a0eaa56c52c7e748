"""The list of places that ``--points`` names."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.objects import Entry, InMemory
from terrad.core.report import Report, listed, one_line
from terrad.errors import TerradError
from terrad.io.attributes import NAME_FIELDS, Attributes, free_name, names_of
from terrad.io.features import as_table, table_attributes
from terrad.io.table.columns import option_column, row_places, sized_column
from terrad.io.table.layout import LAT, LON, name_key
from terrad.io.table.numbers import is_gap
from terrad.io.table.reader import Table, read_table
from terrad.io.vector import read_features
from terrad.options.commands import PointOptions
from terrad.solar.surfaces import Surface

MAX_POINTS = 100_000
_OWN = ("elevation", "height", "tilt", "azimuth")


class ListedPlace(NamedTuple):
    """A row of the list. What it leaves open is None; ``height`` counts from the ground [m]."""

    name: str
    where: str
    lon: float
    lat: float
    elevation: float | None
    height: float | None
    peak_power: float | None
    surface: str | None


def read_points(
    entry: Entry, crs: CRS | None, report: Report, options: PointOptions
) -> tuple[list[ListedPlace], Attributes]:
    """The places of a table or of a layer of points, and their other attributes.

    ``crs`` is the DEM's, in which a table may give x and y.
    """
    if source := as_table(entry):
        table = read_table(source, report, options, expect=(*NAME_FIELDS, *LON, *LAT, *_OWN))
        attributes = table_attributes(table, but=())
    else:
        table, attributes = _layer_as_table(entry, report, options)
    if len(table) > MAX_POINTS:
        raise TerradError(f"{entry}: {len(table):,} places are over {MAX_POINTS:,}; split the list")
    lon, lat = row_places(table, crs, report)
    own = [sized_column(table, name) for name in _OWN]
    peak_power = option_column(table, PointOptions.peak_power)
    named = table.role("surface", "surface", "mounting")
    surfaces = table.text(named).tolist() if named else [""] * len(table)
    label = table.role("name", "name")
    naming = {"name": attributes[label]} if label in attributes else attributes
    names, places = _distinct(names_of(naming, len(table), "Point"), report), []
    for row, numbers in enumerate(np.transpose([*own, peak_power]).tolist()):
        elevation, height, tilt, azimuth, power = (n if n == n else None for n in numbers)
        where = table.where(row)
        surface = _surface(surfaces[row], tilt, azimuth, where)
        place = float(wrap(lon[row])), float(lat[row])
        places.append(ListedPlace(names[row], where, *place, elevation, height, power, surface))
    position = (*LON, *LAT)
    return places, {k: v for k, v in attributes.items() if name_key(k) not in position}


def _layer_as_table(
    entry: Entry, report: Report, options: PointOptions
) -> tuple[Table, Attributes]:
    """So that a layer's fields are found and checked as a table's columns are."""
    import pandas as pd

    shapes, attributes = read_features(entry, CRS(4326), report)
    if (wrong := shapely.get_num_coordinates(shapes) != 1).any():
        name = names_of(attributes, len(shapes), "feature")[wrong][0]
        raise TerradError(
            f"{entry}: {name!r} is not one point; remove it, or for polygons use terrad map --zones"
        )
    fields = {k: v.tolist() for k, v in attributes.items() if name_key(k) not in (*LON, *LAT)}
    lon, lat = shapely.get_coordinates(shapes).T
    frame = pd.DataFrame({**fields, "lon": lon, "lat": lat})
    stem = entry.stem if isinstance(entry, InMemory) else Path(entry).name
    return read_table(InMemory(frame, stem), report, options), attributes


def _surface(text: str, tilt: float | None, azimuth: float | None, where: str) -> str | None:
    if not is_gap(text) and text.lower() != "fixed":
        try:
            return str(Surface.parse(text))
        except TerradError as error:
            raise TerradError(f"{where}: {str(error).removeprefix('--')}") from None
    if tilt is None and azimuth is None:
        return None
    if tilt is None or (tilt and azimuth is None):
        raise TerradError(f"{where}: tilt and azimuth go together; give both, or neither")
    return f"{tilt}:{azimuth or 0}"


def _distinct(names: Array, report: Report) -> list[str]:
    """Rows are told apart by their names, so a repeated one gets its row's number."""
    counts = Counter(names)
    if not (repeated := [one_line(name, 40) for name, count in counts.items() if count > 1]):
        return names.tolist()
    report.note(f"Places that share a name get their row's number after it: {listed(repeated)}.")
    return [
        name if counts[name] == 1 else _unused(f"{name} ({row})", counts)
        for row, name in enumerate(names, 1)
    ]


def _unused(name: str, counts: Counter[str]) -> str:
    return free_name(name, counts, "'") if name in counts else name
