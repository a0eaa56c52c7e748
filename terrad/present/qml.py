"""QGIS styles of rasters, meshes and shapes."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from terrad.core.arrays import Array
from terrad.core.layers import Layer
from terrad.core.looks import Look, look_of
from terrad.core.report import printable
from terrad.solar.periods import SECOND
from terrad.solar.timeline import Timeline

if TYPE_CHECKING:
    from pyproj import CRS

    from terrad.io.output.ugrid import MeshContents


# QGIS styles: the ``.qml`` file that QGIS applies when the layer beside it is opened.


def write_raster_style(
    raster: Path, *, low: float, high: float, unit: str, name: str, band: int = 0
) -> None:
    """Colour the layer ``name`` from ``low`` to ``high``, in any band. It opens on ``band``."""
    root = style_root()
    _add_raster_style(root, (low, high), unit, name, band)
    write_style(root, raster)


def write_cube_layers(
    cube: Path,
    crs: "CRS",
    timeline: Timeline,
    styles: Mapping[Layer, tuple[tuple[float, float], int]],
) -> None:
    """Write the layer file beside a cube, which opens its layers in their colours and their times.

    QGIS applies no ``.qml`` to a part of a file. ``styles`` has each layer's range and first band.
    """
    root = Element("qlr")
    group = add(
        add(root, "layer-tree-group"), "layer-tree-group", name=cube.stem, checked="Qt::Checked"
    )
    layers = add(root, "maplayers")
    for n, (layer, (ends, band)) in enumerate(styles.items()):
        source = f'NETCDF:"./{cube.name}":{layer.name}'
        if cube.suffix == ".zarr":
            source = f"./{cube.name}/{layer.name}"
        shown = {"checked": "Qt::Unchecked" if n else "Qt::Checked", "expanded": int(not n)}
        add(group, "layer-tree-layer", id=layer.name, name=layer.name, providerKey="gdal", **shown)
        own = add(layers, "maplayer", type="raster")
        parts = {
            "id": layer.name,
            "datasource": source,
            "layername": layer.name,
            "provider": "gdal",
        }
        for tag, text in parts.items():
            add(own, tag).text = text
        add(add(add(own, "srs"), "spatialrefsys"), "wkt").text = crs.to_wkt()
        _add_raster_style(own, ends, layer.unit, layer.name, band)
        if layer.bands == "periods":
            _add_band_times(own, timeline)
    write_style(root, cube, ".qlr")


def _add_raster_style(
    root: Element, ends: tuple[float, float], unit: str, name: str, band: int
) -> None:
    look = look_of(name)
    low, high = look.fitted(*ends)
    renderer = add(
        add(root, "pipe"),
        "rasterrenderer",
        type="singlebandpseudocolor",
        band=band + 1,
        opacity=1,
        alphaBand=-1,
        classificationMin=low,
        classificationMax=high,
    )
    # "None" marks the range as chosen, so that QGIS keeps it when the band is changed.
    add(add(renderer, "minMaxOrigin"), "limits").text = "None"
    _add_shader(add(renderer, "rastershader"), look, low, high, unit)


def _add_band_times(root: Element, timeline: Timeline) -> None:
    """Give each band its time, as QGIS has it from 3.38 on. A moment lasts until the next."""
    starts, ends = timeline.times, timeline.ends
    if ends is None:
        ends = np.append(starts[1:], starts[-1] + max(np.diff(starts), default=SECOND))
    ranges = add(add(root, "temporal", enabled=1, mode=3, fetchMode=0), "ranges")
    for band, (start, end) in enumerate(zip(starts, ends, strict=True), 1):
        times = {"begin": f"{start}Z", "end": f"{end}Z"}
        add(ranges, "range", band=band, **times, includeBeginning=1, includeEnd=0)


def write_class_style(raster: Path, colours: Mapping[int, str], names: Mapping[int, str]) -> None:
    """Give each class its colour, and its name in the legend."""
    root = style_root()
    renderer = add(
        add(root, "pipe"), "rasterrenderer", type="paletted", band=1, opacity=1, alphaBand=-1
    )
    palette = add(renderer, "colorPalette")
    for value, name in names.items():
        add(
            palette,
            "paletteEntry",
            value=value,
            color=f"#{colours[value]}",
            alpha=255,
            label=printable(name),
        )
    write_style(root, raster)


def write_mesh_style(contents: "MeshContents") -> None:
    """Colour each group of a mesh, and open on its series if it has one."""
    mesh, groups, labels, times = contents
    shown = 0 if times is None else len(groups) - 1
    root = style_root()
    if times is not None:
        # QGIS takes a styled mesh's time range from the style. The last step gets a length too.
        end = times[-1] + max(np.diff(times), default=np.timedelta64(1, "s"))
        span = {"reference-time": times[0], "start-time-extent": times[0], "end-time-extent": end}
        stamps = {key: f"{time}Z" for key, time in span.items()}
        add(root, "temporal", **stamps, **{"temporal-active": 1, "matching-method": 0})
        root.set("styleCategories", "Symbology|Temporal")
    renderer = add(root, "mesh-renderer-settings")
    add(renderer, "active-dataset-group", scalar=shown, vector=-1)
    for group, (name, unit, *ends) in enumerate(groups):
        look = look_of(name)
        low, high = look.fitted(*ends)
        scale = {"min-val": low, "max-val": high, "interpolation-method": "none"}
        settings = add(renderer, "scalar-settings", group=group, opacity=1, **scale)
        _add_shader(settings, look, low, high, unit)
    for group, label in enumerate(labels):
        add(root, "name-to-global-index", name=label, **{"global-index": group})
    write_style(root, mesh)


def _add_shader(parent: Element, look: Look, low: float, high: float, unit: str) -> None:
    colours = look.colours
    shares = [index / (len(colours) - 1) for index in range(len(colours))]
    decimals = legend_decimals(low, high)
    suffix = "" if unit in ("", "1") else " " + unit.replace("m2", "m²")
    items = [
        (round(low + share * (high - low), 12), c) for share, c in zip(shares, colours, strict=True)
    ]
    if around_north := look.cyclic and low < 0:
        # The ramp's middle stands at both ends of the values, and its legend becomes a list.
        items = sorted(
            {(value % 360, c) for value, c in items} | {(360, colours[len(colours) // 2])}
        )
        low, high = 0, 360
    shader = add(
        parent,
        "colorrampshader",
        colorRampType="INTERPOLATED",
        classificationMode=1,
        clip=0,
        minimumValue=low,
        maximumValue=high,
        labelPrecision=decimals,
    )
    stops = [f"{share:.5f};{rgba(colour)}" for share, colour in zip(shares, colours, strict=True)]
    add_options(
        add(shader, "colorramp", type="gradient", name="[source]"),
        color1=rgba(colours[0]),
        color2=rgba(colours[-1]),
        stops=":".join(stops[1:-1]),
    )
    for value, colour in items:
        label = f"{value:.{decimals}f}{suffix}"
        add(shader, "item", value=value, color=f"#{colour}", alpha=255, label=label)
    add(
        shader,
        "rampLegendSettings",
        useContinuousLegend=int(not around_north),
        orientation=2,
        direction=0,
        minimumLabel=f"{low:.{decimals}f}",
        maximumLabel=f"{high:.{decimals}f}",
        suffix=suffix,
    )


def legend_decimals(low: float, high: float) -> int:
    """The decimals that tell the steps of a scale apart."""
    return min(max(2 - math.floor(math.log10(high - low)), 0), 8)


def style_root() -> Element:
    return Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")


def add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def add_options(parent: Element, **options: object) -> Element:
    table = add(parent, "Option", type="Map")
    for name, value in options.items():
        add(table, "Option", type="QString", name=name, value=value)
    return table


def rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, (*bytes.fromhex(colour), alpha)))


def write_style(root: Element, layer: Path, suffix: str = ".qml") -> None:
    indent(root)
    layer.with_suffix(suffix).write_text(tostring(root, "unicode") + "\n", encoding="utf-8")


# QGIS styles of sites, zones and points. No user's text goes into one.

_BEST, _OTHERS = '"rank" <= 10', '"rank" > 10'
_BLUE, _DARK, _WHITE = "0a6ebd", "0b3c61", "ffffff"


def write_sites_style(gpkg: Path) -> None:
    """Mark the ten best sites at any scale, and number as many sites as have room."""
    root = style_root()
    root.set("labelsEnabled", "1")
    renderer = add(root, "renderer-v2", type="RuleRenderer", symbollevels=0, enableorderby=1)
    rules = add(renderer, "rules")
    symbols = add(renderer, "symbols")
    add(add(renderer, "orderby"), "orderByClause", asc=0).text = '"rank"'
    add(rules, "rule", symbol=0, label="The ten best", filter=_BEST)
    add(rules, "rule", symbol=1, label="Other sites", filter=_OTHERS)
    best, other = (add(symbols, "symbol", name=n, type="fill", alpha=1) for n in range(2))
    # A white rim under the blue one keeps a site in sight on dark and on bright ground.
    _fill(best, rgba("4dd2ff", 90), _WHITE, 1.3)
    _fill(best, rgba("4dd2ff", 90), _BLUE, 0.7)
    centre = add(best, "layer", **{"class": "CentroidFill"})
    add_options(centre, point_on_surface=1, point_on_all_parts=0)
    _marker(add(centre, "symbol", name="@0@2", type="marker", alpha=1), _BLUE, _WHITE)
    _fill(other, rgba("4dd2ff", 50), _BLUE, 0.2)

    labels = add(add(root, "labeling", type="rule-based"), "rules")
    settings = _label(add(labels, "rule", filter=_BEST), size=11, weight=75)
    # A box around each number keeps neighbours from being read as one.
    box = {"shapeFillColor": rgba(_WHITE), "shapeBorderColor": rgba(_BLUE), "shapeBorderWidth": 0.3}
    add(settings[0], "background", shapeDraw=1, shapeSizeX=0.4, shapeOpacity=1, **box)
    add(settings, "placement", placement=0, dist=3, centroidInside=1)
    add(settings, "rendering", drawLabels=1, obstacle=0)
    defined = add(add(settings, "dd_properties"), "Option", type="Map")
    properties = add(defined, "Option", type="Map", name="properties")
    add_options(properties, active="true", type=3, expression='11 - "rank"').set("name", "Priority")
    settings = _label(add(labels, "rule", filter=_OTHERS), size=8, weight=50)
    add(settings[0], "text-buffer", bufferDraw=1, bufferSize=0.6, bufferColor=rgba(_WHITE))
    add(settings, "placement", placement=1, centroidInside=1, fitInPolygonOnly=1, priority=0)
    add(settings, "rendering", drawLabels=1, obstacle=0)
    write_style(root, gpkg)


def write_graded_style(gpkg: Path, kind: str, field: str, values: Array, unit: str) -> None:
    """Colour shapes by a field's ``values``, and those without one grey.

    The ``kind`` is ``fill`` for polygons, ``strip`` for those too thin for a rim, or ``marker``.
    """
    look = Look()
    known = values[np.isfinite(values)]
    low, high = look.fitted(*np.percentile(known, [2, 98]))
    colours = look.colours[1::2]
    decimals = legend_decimals(low, high)
    edges = [f"{edge:.{decimals}f}" for edge in np.linspace(low, high, len(colours) + 1)[1:-1]]
    classes = [(f'"{field}" < {edges[0]}', f"under {edges[0]} {unit}")]
    classes += [
        (f'"{field}" >= {a} AND "{field}" < {b}', f"{a} to {b}") for a, b in pairwise(edges)
    ]
    classes += [(f'"{field}" >= {edges[-1]}', f"{edges[-1]} or more"), ("ELSE", "no result")]
    root = style_root()
    renderer = add(root, "renderer-v2", type="RuleRenderer")
    rules = add(renderer, "rules")
    symbols = add(renderer, "symbols")
    for n, ((test, label), colour) in enumerate(zip(classes, [*colours, "b9b2a6"], strict=True)):
        add(rules, "rule", symbol=n, label=label, filter=test)
        symbol = add(symbols, "symbol", name=n, type=kind.replace("strip", "fill"), alpha=1)
        if kind == "marker":
            _marker(symbol, colour, _WHITE)
        else:
            _fill(symbol, rgba(colour), *((_WHITE, 0.25) if kind == "fill" else (colour, 0.1)))
    write_style(root, gpkg)


def _fill(symbol: Element, inside: str, rim: str, width: float) -> None:
    layer = add(symbol, "layer", **{"class": "SimpleFill"})
    add_options(
        layer, color=inside, outline_color=rgba(rim), outline_width=width, joinstyle="round"
    )


def _marker(symbol: Element, inside: str, rim: str) -> None:
    layer = add(symbol, "layer", **{"class": "SimpleMarker"})
    add_options(layer, color=rgba(inside), outline_color=rgba(rim), outline_width=0.4, size=3)


def _label(rule: Element, size: int, weight: int) -> Element:
    settings = add(rule, "settings")
    font = {"fontSize": size, "fontWeight": weight, "textColor": rgba(_DARK), "textOpacity": 1}
    add(settings, "text-style", fieldName="rank", **font)
    return settings
