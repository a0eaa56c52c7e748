"""The dialogs of the QGIS plugin, as plain data: a field for every option of each command.

A field's ``kind`` is a class of ``qgis_plugin/fields.py``. Saved models hold a choice by its
place in the list, so new words of an option go at its end.
"""

import inspect
from typing import Any

from terrad.core.objects import RASTER, SHAPES, TABLE
from terrad.options.base import MAIN, Options
from terrad.options.commands import COMMANDS
from terrad.options.kinds import Choice, Files, NamedNumbers, Number, NumberChoice, Option, Switch
from terrad.options.spelling import with_titles

#: The title of each command that has a dialog, and its main files, with the chief one first.
_TOOLS = {
    "fetch": ("Fetch terrain and sky", "dem.tif land_cover.tif albedo.tif climate.csv"),
    "map": ("Radiation map", "global_total.tif global.tif zones.gpkg report.html maps.pdf"),
    "instant": ("Irradiance and shadows at one moment", "global.tif lighting.tif"),
    "point": ("Series at a point", "series.csv mountings.csv losses.csv points.gpkg report.html"),
    "forecast": ("Forecast", "global.tif power.csv"),
    "site": ("PV sites", "sites.gpkg yield.tif suitability.tif report.html"),
    "layout": ("Layout of a PV plant", "layout.gpkg losses.csv exceedance.csv"),
    "horizon": ("Horizon and sky view", "sky_view.tif horizon.tif"),
}
#: The options for which QGIS has a better widget than their type suggests.
_KINDS = {
    "place": "Name",
    "bounds": "Extent",
    "albedo": "Raster",
    "start": "Day",
    "end": "Day",
    "time": "Moment",
    "by": "Choice",
    "layers": "Choice",
}
#: Processing has its own field for the folder, and one point stands for both coordinates.
_LEFT_OUT = ("output", "lat")


def dialogs() -> list[dict[str, Any]]:
    """The content of the plugin's ``tools.json``."""
    return [_dialog(command) for command in COMMANDS if command.command in _TOOLS]


def _dialog(command: type[Options]) -> dict[str, Any]:
    title, results = _TOOLS[command.command]
    fields = []
    for heading, options in command.grouped().items():
        for option in (one for one in options if one.name not in _LEFT_OUT):
            for field in _fields(option, command):
                if heading != MAIN:
                    field.update(label=f"{heading}: {field['label']}", advanced=True)
                fields.append(field)
    more = "Flags as on the command line, for what a field cannot hold, such as --albedo 0.3."
    fields.append(_field("MoreOptions", "more", "More options", more, advanced=True))
    paragraphs = (inspect.getdoc(command) or "").split("\n\n")
    text = "\n".join(with_titles(" ".join(paragraph.split())) for paragraph in paragraphs)
    about = {"command": command.command, "title": title, "help": text}
    return {**about, "fields": fields, "results": results.split()}


def _field(kind: str, flag: str, label: str, help: str, **more: Any) -> dict[str, Any]:
    return {"kind": kind, "flag": flag, "label": label, "help": help, **more}


def _fields(option: Option[Any], command: type[Options]) -> list[dict[str, Any]]:
    """The field of an option. A mask has two: its polygons, and the word ``land``."""
    if option.name == "lon":
        return [_field("Place", "point", "Point", "Type coordinates, or pick them on the map.")]
    if (option.name, command.command) == ("bounds", "fetch"):
        return [_field("View", "bounds", "Or an extent", "With neither, what the map shows.")]
    if isinstance(option, Switch):
        label = f"No {option.heading.lower()}" if option.off else option.heading
        return [
            _field("Switch", option.spelling[2:], label, with_titles(option.off or option.help))
        ]
    unit = getattr(option, "unit", "")
    default = f" By default, {option.default_text}." if option.default_text else ""
    field = _field(
        kind := _kind(option),
        option.flag[2:],
        f"{option.heading} ({unit})" if unit else option.heading,
        with_titles(option.help + default),
        required=option.required and not option.unless,
        several=option.name == "layers" or (option.repeated and not isinstance(option, Files)),
    )
    if isinstance(option, NumberChoice):
        field["options"] = [str(option.low), str(option.high)]
    elif kind == "Choice":
        field["options"] = option.choices
    land = _field("LandMask", "mask", "Leave the sea blank", "Cells at sea level get no result.")
    return [field, land] if option.name == "mask" else [field]


def _kind(option: Option[Any]) -> str:
    if option.name in _KINDS:
        return _KINDS[option.name]
    if isinstance(option, Choice | NumberChoice):
        return "Choice"
    if isinstance(option, Number):
        if option.several or option.repeated or isinstance(option, NamedNumbers):
            return "Text"
        return "Integer" if option.whole else "Number"
    if not isinstance(option, Files):
        return "File" if option.metavar == "FILE" else "Text"
    if SHAPES[0] in option.classes:
        if TABLE[0] in option.classes:
            return "Places"
        return "ShapeLayers" if option.repeated else "Shapes"
    if option.classes == RASTER:
        return "Dem" if option.positional else "Raster"
    return "File"
