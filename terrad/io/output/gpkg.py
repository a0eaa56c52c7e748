"""The ranked sites as a GeoPackage."""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import pyogrio
import shapely
from pyproj import CRS

from terrad.core.arrays import Array
from terrad.io.output.csv import write_csv
from terrad.io.output.qml import write_sites_style


def write_sites(path: Path, csv: Path, table: Mapping[str, Array], crs: CRS) -> None:
    """Write a GeoPackage with its style, and the same without ``geometry`` as CSV."""
    fields = {name: column for name, column in table.items() if name != "geometry"}
    write_csv(csv, fields)
    # Through memory, because GDAL does not report a write that fails as it closes the file.
    pyogrio.raw.write(
        buffer := BytesIO(),
        shapely.to_wkb(table["geometry"]),
        list(fields.values()),
        list(fields),
        layer="sites",
        driver="GPKG",
        geometry_type="MultiPolygon",
        crs=crs.to_wkt(),
        promote_to_multi=True,
        dataset_options={"VERSION": "1.2"},  # Older QGIS warns about later versions.
    )
    path.write_bytes(buffer.getvalue())
    write_sites_style(path)


def read_sites(path: Path) -> dict[str, Array]:
    """The table that `write_sites` wrote."""
    about, _, shapes, columns = pyogrio.raw.read(path, layer="sites")
    return {
        **dict(zip(about["fields"], columns, strict=True)),
        "geometry": shapely.from_wkb(shapes),
    }
