"""One layer of a vector file, with every value as it was saved."""

from typing import Any

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.io.attributes import Attributes, column_of


def read_layer(dataset: str, layer: str, **options: Any) -> tuple[Array, Array, Attributes]:
    """The keys, the shapes and the fields of a layer, whose values keep their types."""
    from pyogrio.raw import read

    about, ids, wkb, columns = read(
        dataset, layer, return_fids=True, force_2d=True, datetime_as_string=True, **options
    )
    fields = {}
    for field, dtype, column in zip(about["fields"], about["dtypes"], columns, strict=True):
        values = column.astype(object)
        if dtype == "float64" or column.dtype.kind in "iub":
            fields[str(field)] = column
            continue
        if column.dtype.kind == "f":
            given = ~np.isnan(column)
            if dtype == "int64" and (abs(column) >= 2**53).any():
                # Whole numbers with gaps come as floats, which cannot hold a long key.
                some = {"fids": ids[given], "columns": [field], "read_geometry": False}
                values[given] = read(dataset, layer=layer, **some)[3][0]
            elif dtype == "float32":
                values = column.astype(str).astype(float).astype(object)
            else:
                values[given] = column[given].astype(dtype)
            values[~given] = None
        elif dtype == "datetime64[D]":
            values = column.astype(dtype)
        fields[str(field)] = column_of(values.tolist())
    with np.errstate(invalid="ignore"):
        return ids, shapely.from_wkb(wkb, on_invalid="fix"), fields
