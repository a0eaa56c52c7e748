"""What the report of one place and that of many show."""

from collections.abc import Mapping

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.layers import ENERGY
from terrad.core.report import counted
from terrad.io.attributes import Attributes
from terrad.io.output.report.page import Listing, Page, WebMap
from terrad.pipeline.page_parts import (
    as_given,
    band_of_marks,
    marks_and_table,
    texts,
    web_map,
    with_attributes,
)
from terrad.plot.views import Relief, place_points
from terrad.results.point import PLANT_UNITS, PointSeries, Rows
from terrad.results.points import PointSet

_GLOBAL = "Global radiation"


def point_page(result: PointSeries, relief: Relief | None, findings: list[str]) -> Page:
    """The report of one place. It has a map if there is a DEM."""
    (captions, starts), web = result._groups(), None
    sums = {name: np.add.reduceat(values, starts) for name, values in result._columns.items()}
    if relief is not None:
        table = {name: np.array([value]) for name, value in result._place._asdict().items()}
        table |= {"name": np.array([result._where]), "surface": np.array([result._surface])}
        table |= {name: values.sum(keepdims=True) for name, values in sums.items()}
        web, _ = _places(table, {}, relief, result, captions, sums["global"][None])
    totals = {name: np.append(values, values.sum()) for name, values in sums.items()}
    tables = [
        Listing("The series", {"period": [*captions, "total"], **_with_units(totals)}),
        _small(
            "Mountings",
            "mounting",
            result._mountings,
            "Sums in kWh/m², angles in degrees, and the gain over horizontal in %.",
        ),
    ]
    if result._losses:
        tables.append(_small("From open ground to the meter", "stage", result._losses))
    title = f"Solar radiation at {result._where}"
    return Page(title, result._summary, findings, web, {"The series": result.plot}, tables)


def points_page(result: PointSet, own: Attributes, finding: str) -> Page:
    """The report of a list of places, which have the user's ``own`` attributes."""
    web, table = _places(result._table, own, result._relief, result._first, *result._by_period())
    title = f"Solar radiation at {counted(len(result), 'place')}"
    return Page(title, result._caption, [finding], web, {"The places": result.plot}, [table])


def _places(
    table: Mapping[str, Array],
    own: Attributes,
    relief: Relief | None,
    first: PointSeries,
    captions: list[str],
    sums: Array,
) -> tuple[WebMap, Listing]:
    columns = {name: as_given(table[name]) for name in ("name", "surface")}
    columns["elevation, m"] = texts(table["elevation"], ",.0f")
    columns |= _with_units({name: table[name] for name in first._columns})
    values, captions = (
        np.column_stack([table["global"], sums]),
        [first._timeline.heading, *captions],
    )
    if len(captions) == 2:
        values, captions = values[:, :1], captions[:1]
    bands = [band_of_marks(_GLOBAL, c, ENERGY, v) for c, v in zip(captions, values.T, strict=True)]
    relief, x, y = place_points(relief, table["lon"], table["lat"])
    shapes, columns = np.asarray(shapely.points(x, y)), with_attributes(columns, own)
    marks, listing = marks_and_table("Places", "points.csv", shapes, columns, values)
    return web_map(relief, bands, marks), listing


def _with_units(sums: Mapping[str, Array]) -> dict[str, list[str]]:
    return {
        f"{name.replace('ac_', 'AC ')}, {PLANT_UNITS.get(name, ENERGY)}": texts(values)
        for name, values in sums.items()
    }


def _small(title: str, label: str, rows: Rows, remark: str = "") -> Listing:
    forms = {"tilt": ".0f", "azimuth": ".0f", "gain": "+.1f", "change_percent": "+.1f"}
    headings = {"energy_kwh": "kWh", "change_percent": "change, %"}
    columns = {
        headings.get(key, key): texts(
            np.array([row[key] for row in rows.values()]), forms.get(key, "")
        )
        for key in next(iter(rows.values()))
    }
    return Listing(title, {label: list(rows), **columns}, remark)
