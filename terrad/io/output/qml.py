"""QGIS styles: the ``.qml`` file that QGIS applies when the layer beside it is opened.

The colour ramps are samples of matplotlib's perceptually uniform maps (CC0), kept here so that
writing a style does not import matplotlib.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
import rasterio

from terrad.core.arrays import Times
from terrad.core.report import printable

_RAMPS = {
    "inferno": "000004 110a30 320a5e 57106e 781c6d 9a2865 bc3754 d84c3e ed6925 f98e09 fbb61a "
    "f4df53 fcffa4",
    "viridis": "440154 481f70 443983 3b528b 31688e 287c8e 21918c 20a486 35b779 5ec962 90d743 "
    "c8e020 fde725",
    "cividis": "00224e 003170 2a3f6d 434e6c 575d6d 6a6c71 7d7c78 918b78 a59c74 bcae6c d2c060 "
    "e9d34e fee838",
    "twilight": "e2d9e2 b3c6ce 7ba1c2 6276ba 5e43a5 4e186f 2f1436 581647 8e2c50 b25652 c6896c "
    "d4bcac e2d9e2",
}


class Look(NamedTuple):
    """How a layer is coloured: a matplotlib colour map's name, and its ends if they are fixed."""

    ramp: str = "inferno"
    ends: tuple[float, float] | None = None

    def fitted(self, low: float, high: float) -> tuple[float, float]:
        """The ends of the scale for values from ``low`` to ``high``; never an empty range."""
        if self.ends:
            return self.ends
        if not (math.isfinite(low) and math.isfinite(high)):
            return 0.0, 1.0
        return float(low), float(high if high > low else low + max(abs(low) * 0.01, 1))


_LOOKS = {
    "albedo": Look("cividis"),
    "height": Look("viridis"),
    "azimuth": Look("twilight", (0, 360)),
    "lighting": Look("cividis", (0, 1)),
    "sun_hours": Look("cividis"),
    "kc": Look("cividis"),
    "sky_view": Look("viridis"),
    "spread": Look("viridis"),
    "terrain_loss": Look("viridis"),
    "tilt": Look("viridis"),
}


def look_of(name: str) -> Look:
    """The look of a layer such as ``global`` or ``tilt_monthly``, in QGIS and in previews."""
    return _LOOKS.get(name.removesuffix("_total").removesuffix("_monthly"), Look())


def write_raster_style(raster: Path, *, low: float, high: float, unit: str, name: str) -> None:
    """Colour the layer ``name`` from ``low`` to ``high``, whichever band is shown."""
    look = look_of(name)
    low, high = look.fitted(low, high)
    root = _style_root()
    renderer = _add(
        _add(root, "pipe"),
        "rasterrenderer",
        type="singlebandpseudocolor",
        band=1 if low > 0 else _opening_band(raster),
        opacity=1,
        alphaBand=-1,
        classificationMin=low,
        classificationMax=high,
    )
    # "None" marks the range as chosen, so that QGIS keeps it when the band is changed.
    _add(_add(renderer, "minMaxOrigin"), "limits").text = "None"
    _add_shader(_add(renderer, "rastershader"), look, low, high, unit)
    _write(root, raster)


def write_class_style(raster: Path, colours: Mapping[int, str], names: Mapping[int, str]) -> None:
    """Give each class its colour, and its name in the legend."""
    root = _style_root()
    renderer = _add(
        _add(root, "pipe"), "rasterrenderer", type="paletted", band=1, opacity=1, alphaBand=-1
    )
    palette = _add(renderer, "colorPalette")
    for value, name in names.items():
        _add(
            palette,
            "paletteEntry",
            value=value,
            color=f"#{colours[value]}",
            alpha=255,
            label=printable(name),
        )
    _write(root, raster)


def write_mesh_style(
    mesh: Path, groups: Sequence[tuple[str, str, float, float]], shown: int, times: Times | None
) -> None:
    """Colour each group (name, unit, low, high), in QGIS's order; open on the group ``shown``."""
    root = _style_root()
    if times is not None:
        # QGIS takes a styled mesh's time range from the style. The last step gets a length too.
        end = times[-1] + max(np.diff(times), default=np.timedelta64(1, "s"))
        span = {"reference-time": times[0], "start-time-extent": times[0], "end-time-extent": end}
        stamps = {key: f"{time}Z" for key, time in span.items()}
        _add(root, "temporal", **stamps, **{"temporal-active": 1, "matching-method": 0})
        root.set("styleCategories", "Symbology|Temporal")
    renderer = _add(root, "mesh-renderer-settings")
    _add(renderer, "active-dataset-group", scalar=shown, vector=-1)
    for group, (name, unit, *ends) in enumerate(groups):
        look = look_of(name)
        low, high = look.fitted(*ends)
        scale = {"min-val": low, "max-val": high, "interpolation-method": "none"}
        settings = _add(renderer, "scalar-settings", group=group, opacity=1, **scale)
        _add_shader(settings, look, low, high, unit)
    _write(root, mesh)


def write_sites_style(gpkg: Path) -> None:
    """Outline the sites, and label each with its rank."""
    root = _style_root()
    root.set("labelsEnabled", "1")
    symbols = _add(_add(root, "renderer-v2", type="singleSymbol"), "symbols")
    symbol = _add(symbols, "symbol", name=0, type="fill", alpha=1)
    # A white rim under the blue one keeps a site in sight on dark and on bright ground.
    for rim, width in (("ffffff", 1.1), ("0a6ebd", 0.5)):
        _add_options(
            _add(symbol, "layer", **{"class": "SimpleFill"}),
            color=_rgba("4dd2ff", alpha=60),
            outline_color=_rgba(rim),
            outline_width=width,
            joinstyle="round",
        )
    settings = _add(_add(root, "labeling", type="simple"), "settings")
    text = _add(
        settings,
        "text-style",
        fieldName="rank",
        fontSize=11,
        fontWeight=75,
        textColor=_rgba("0b3c61"),
        textOpacity=1,
    )
    _add(text, "text-buffer", bufferDraw=1, bufferSize=1, bufferColor=_rgba("ffffff"))
    _add(settings, "placement", placement=0, dist=2, centroidInside=1)
    _add(settings, "rendering", drawLabels=1, displayAll=1)
    _write(root, gpkg)


def _opening_band(raster: Path) -> int:
    """The first band, unless that is all night: then the brightest of a sample."""
    with rasterio.open(raster) as file:
        bands = np.unique(np.linspace(1, file.count, 29).astype(int)).tolist()

        def light(band: int) -> float:
            return float(np.nansum(file.read(band, out_shape=(32, 32))))

        return 1 if len(bands) == 1 or light(1) > 0 else max(bands, key=light)


def _add_shader(parent: Element, look: Look, low: float, high: float, unit: str) -> None:
    colours = _RAMPS[look.ramp].split()
    shares = [index / (len(colours) - 1) for index in range(len(colours))]
    decimals = min(max(2 - math.floor(math.log10(high - low)), 0), 8)
    suffix = "" if unit in ("", "1") else " " + unit.replace("m2", "m²")
    shader = _add(
        parent,
        "colorrampshader",
        colorRampType="INTERPOLATED",
        classificationMode=1,
        clip=0,
        minimumValue=low,
        maximumValue=high,
        labelPrecision=decimals,
    )
    stops = [f"{share:.5f};{_rgba(colour)}" for share, colour in zip(shares, colours, strict=True)]
    _add_options(
        _add(shader, "colorramp", type="gradient", name="[source]"),
        color1=_rgba(colours[0]),
        color2=_rgba(colours[-1]),
        stops=":".join(stops[1:-1]),
    )
    for share, colour in zip(shares, colours, strict=True):
        value = low + share * (high - low)
        label = f"{value:.{decimals}f}{suffix}"
        _add(shader, "item", value=value, color=f"#{colour}", alpha=255, label=label)
    _add(
        shader,
        "rampLegendSettings",
        useContinuousLegend=1,
        orientation=2,
        direction=0,
        minimumLabel=f"{low:.{decimals}f}",
        maximumLabel=f"{high:.{decimals}f}",
        suffix=suffix,
    )


def _style_root() -> Element:
    return Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def _add_options(parent: Element, **options: object) -> None:
    table = _add(parent, "Option", type="Map")
    for name, value in options.items():
        _add(table, "Option", type="QString", name=name, value=value)


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, (*bytes.fromhex(colour), alpha)))


def _write(root: Element, layer: Path) -> None:
    indent(root)
    layer.with_suffix(".qml").write_text(tostring(root, "unicode") + "\n", encoding="utf-8")
