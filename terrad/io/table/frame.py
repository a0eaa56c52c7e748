"""A DataFrame as the cells of a table, so that it is parsed and checked as its CSV file is."""

import hashlib
import unicodedata
from typing import Any

from terrad.core.objects import SHAPES, InMemory, is_a
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.table.cells import Cells
from terrad.io.table.layout import LAT, LON, Layout, name_key

_SEPARATOR = "\x1f"


def frame_cells(given: InMemory, report: Report) -> tuple[Cells, Layout, set[str]]:
    """The cells of a DataFrame or a Series, its header, and the columns that hold numbers.

    Rows count from 0. The index is a column too, unless it is only nameless whole numbers.
    """
    import pandas as pd

    frame = given.value.to_frame() if given.value.ndim == 1 else given.value
    if frame.columns.nlevels > 1:
        raise TerradError(f"{given}: its columns have several levels; give each a single name")
    frame = pd.DataFrame(_with_coordinates(given, frame))
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    columns = ["" if unnamed else str(name).strip() for name in frame.columns]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        name = ("datetime" if dated else "") if index.name is None else str(index.name)
        if name not in columns if name else index.dtype.kind not in "iu":
            frame.insert(0, f"index {level}", index, allow_duplicates=True)
            columns.insert(0, name)
    columns = [name or f"column {i}" for i, name in enumerate(columns, 1)]
    numeric = {n for n, dtype in zip(columns, frame.dtypes, strict=True) if dtype.kind in "iuf"}
    text = frame.to_csv(sep=_SEPARATOR, header=False, index=False, lineterminator="\n")
    digest = hashlib.sha256(repr((columns, text)).encode()).digest()
    report.contents.append(lambda: [digest])
    cells = Cells.from_text(given, unicodedata.normalize("NFC", text), _SEPARATOR, 0)
    return cells, Layout(0, 0, columns, columns, ()), numeric


def _with_coordinates(given: InMemory, frame: Any) -> Any:
    """A GeoDataFrame's points as ``lon`` and ``lat``, in place of any that it has as columns."""
    if not is_a(frame, *SHAPES) or frame.active_geometry_name is None:
        return frame.copy(deep=False)
    points = frame.geometry
    if not (points.geom_type.dropna() == "Point").all():
        raise TerradError(f"{given}: its geometry must be points; take the shapes' centroids")
    x, y = ("x", "y") if points.crs is None else ("lon", "lat")
    points = points if points.crs is None else points.to_crs(4326)
    stale = [name for name in frame.columns if name_key(str(name)) in (*LON, *LAT, "x", "y")]
    frame = frame.drop(columns=[frame.active_geometry_name, *stale])
    return frame.assign(**{x: points.x.to_numpy(), y: points.y.to_numpy()})
