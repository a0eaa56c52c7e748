"""What a report shows, as plain data. Any text in it may be a user's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from terrad.core.arrays import Array
from terrad.terrain.grid import Grid


class Band(NamedTuple):
    """A choice of the map's selector, under the heading ``group``.

    Attributes
    ----------
    values : at every ``step``-th cell of the map's grid, or None if it colours only the marks.
    ends : the values of its first and last ``colours``.
    classes : the name of each colour, if the values are classes from 1.
    """

    group: str
    caption: str
    unit: str
    values: Array | None
    step: int
    colours: Sequence[str]
    ends: tuple[float, float]
    classes: Sequence[str] = ()


class Marks(NamedTuple):
    """Sites, zones or points, in the map's CRS.

    Attributes
    ----------
    fields : text for each mark, by its heading.
    values : (marks, bands), each mark's own value of the map's first bands.
    labels : for the marks that stand out, by their row.
    """

    shapes: Array
    names: Sequence[str]
    fields: Mapping[str, Sequence[str]]
    values: Array
    labels: Mapping[int, str]


class WebMap(NamedTuple):
    """A map. Its hillshade (NaN off the DEM) and its ``sea`` are at every ``step``-th cell."""

    grid: Grid
    step: int
    shade: Array
    sea: Array
    bands: Sequence[Band]
    marks: Marks | None


class Listing(NamedTuple):
    """A table of text. If it ``leads`` to the marks, its rows are the first of them."""

    title: str
    columns: Mapping[str, Sequence[str]]
    remark: str = ""
    leads: bool = False


class Page(NamedTuple):
    """A command's part of its report. ``figures`` draw with matplotlib, and have a name each."""

    title: str
    subtitle: str
    findings: Sequence[str]
    map: WebMap | None
    figures: Mapping[str, Callable[[], Any]]
    tables: Sequence[Listing]
