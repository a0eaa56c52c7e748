"""QGIS styles of sites, zones and points. No user's text goes into one."""

from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from terrad.core.arrays import Array
from terrad.core.looks import Look
from terrad.io.output.qml import add, add_options, legend_decimals, rgba, style_root, write_style

_BEST, _OTHERS = '"rank" <= 10', '"rank" > 10'
_BLUE, _DARK, _WHITE = "0a6ebd", "0b3c61", "ffffff"


def write_sites_style(gpkg: Path) -> None:
    """Mark the ten best sites at any scale, and number as many sites as have room."""
    root = style_root()
    root.set("labelsEnabled", "1")
    renderer = add(root, "renderer-v2", type="RuleRenderer", symbollevels=0, enableorderby=1)
    rules, symbols = add(renderer, "rules"), add(renderer, "symbols")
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
    """Colour polygons (``fill``) or points (``marker``) by a field's ``values``; grey if empty."""
    look, known = Look(), values[np.isfinite(values)]
    low, high = look.fitted(*np.percentile(known, [2, 98]))
    colours, decimals = look.colours[1::2], legend_decimals(low, high)
    edges = [f"{edge:.{decimals}f}" for edge in np.linspace(low, high, len(colours) + 1)[1:-1]]
    classes = [(f'"{field}" < {edges[0]}', f"under {edges[0]} {unit}")]
    classes += [
        (f'"{field}" >= {a} AND "{field}" < {b}', f"{a} to {b}") for a, b in pairwise(edges)
    ]
    classes += [(f'"{field}" >= {edges[-1]}', f"{edges[-1]} or more"), ("ELSE", "no result")]
    root = style_root()
    renderer = add(root, "renderer-v2", type="RuleRenderer")
    rules, symbols = add(renderer, "rules"), add(renderer, "symbols")
    for n, ((test, label), colour) in enumerate(zip(classes, [*colours, "b9b2a6"], strict=True)):
        add(rules, "rule", symbol=n, label=label, filter=test)
        symbol = add(symbols, "symbol", name=n, type=kind, alpha=1)
        if kind == "fill":
            _fill(symbol, rgba(colour), _WHITE, 0.25)
        else:
            _marker(symbol, colour, _WHITE)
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
