"""A table of shapes as a GeoPackage, and as CSV."""

from collections.abc import Collection, Mapping
from io import BytesIO
from itertools import islice
from pathlib import Path

import numpy as np
import pyogrio
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.io.attributes import free_name
from terrad.io.output.csv import read_csv, write_csv
from terrad.io.vector import read_layer

#: SQLite allows 2,000 columns, of which the key and the shape take two.
MAX_FIELDS = 1998


def write_features(
    path: Path,
    csv: Path,
    table: Mapping[str, Array],
    crs: CRS,
    kind: str = "MultiPolygon",
    layer: str = "",
    given: Collection[str] = (),
) -> None:
    """Write a GeoPackage of the first `MAX_FIELDS` columns, and all but ``geometry`` as CSV.

    Its ``layer`` has the file's name by default. Of the columns that the user has ``given``, the
    CSV has those of whole numbers without decimals, since many files hold their ids as reals.
    """
    fields = {name: column for name, column in table.items() if name != "geometry"}
    write_csv(csv, fields | {name: _as_whole(fields[name]) for name in given})
    fields = dict(islice(fields.items(), MAX_FIELDS))
    shapes = np.where(shapely.is_empty(table["geometry"]), np.array(None), table["geometry"])
    # Through memory, because GDAL does not report a write that fails as it closes the file.
    pyogrio.raw.write(
        buffer := BytesIO(),
        shapely.to_wkb(shapes),
        [np.asarray(column) for column in fields.values()],
        list(fields),
        field_mask=[np.ma.getmask(c) if np.ma.is_masked(c) else None for c in fields.values()],
        layer=layer or path.stem,
        driver="GPKG",
        geometry_type=kind,
        crs=crs.to_wkt(),
        promote_to_multi=kind.startswith("Multi"),
        dataset_options={"VERSION": "1.2"},  # Older QGIS warns about later versions.
        layer_options={
            "FID": free_name("fid", fields, "_"),
            "GEOMETRY_NAME": free_name("geom", fields, "_"),
        },
    )
    path.write_bytes(buffer.getvalue())


def _as_whole(column: Array) -> Array:
    if column.dtype.kind != "f":
        return column
    known = np.nan_to_num(column)
    if (known % 1).any() or (abs(known) > 2**53).any():
        return column
    return np.ma.array(known.astype(np.int64), mask=np.isnan(column))


def read_stored_features(path: Path, layer: str = "") -> dict[str, Array]:
    """The table that `write_features` wrote."""
    _, shapes, table = read_layer(str(path.absolute()), layer or path.stem)
    if len(table) == MAX_FIELDS:
        rest = read_csv(path.with_suffix(".csv"), text=table).iloc[:, MAX_FIELDS:]
        table |= {str(name): values.to_numpy(float) for name, values in rest.items()}
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    return {**table, "geometry": shapes}


def read_stored_crs(path: Path) -> CRS:
    """That of the shapes which `write_features` wrote."""
    return CRS(pyogrio.read_info(str(path.absolute()), layer=0)["crs"])
