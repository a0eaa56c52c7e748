"""The kinds of field in a tool's dialog, and the command-line arguments that each becomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis import core
from qgis.PyQt.QtCore import Qt

from .command import CommandError, split_options

_FORMATS = ["gpkg", "shp", "geojson", "csv", "txt", "xlsx"]


class Form(NamedTuple):
    """A filled-in dialog."""

    algorithm: Any
    values: dict[str, Any]
    context: Any
    feedback: Any

    def get(self, kind: str, name: str, *more: Any) -> Any:
        """The value of a field, by ``QgsProcessingParameters.parameterAs<kind>``."""
        convert = getattr(core.QgsProcessingParameters, f"parameterAs{kind}")
        return convert(self.algorithm.parameterDefinition(name), self.values, self.context, *more)


@dataclass
class Text:
    """Text for the flag ``--<flag>``, and the base of all fields. An empty field gives no flag.

    ``terrad qgis-plugin`` writes the attributes of each field, and the name of its class, into
    ``tools.json``. One that takes ``several`` values repeats its flag.
    """

    flag: str
    label: str
    help: str
    required: bool = False
    advanced: bool = False
    options: Sequence[str] = ()
    several: bool = False

    @property
    def name(self) -> str:
        return self.flag.upper().replace("-", "_")

    def parameter(self) -> Any:
        """The field as Processing defines it."""
        parameter = self._new_parameter()
        flags = core.QgsProcessingParameterDefinition.Flag
        if not self.required:
            parameter.setFlags(parameter.flags() | flags.FlagOptional)
        if self.advanced:
            parameter.setFlags(parameter.flags() | flags.FlagAdvanced)
        parameter.setHelp(self.help)
        return parameter

    def arguments(self, form: Form) -> list[str]:
        """What the field adds to the command line."""
        given = form.values.get(self.name)
        if given is None or given == core.NULL or given in ("", []):
            return []
        return self._arguments(form)

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterString(self.name, self.label)

    def _arguments(self, form: Form) -> list[str]:
        # Joined by "=", so that no value can pass for a flag.
        return [f"--{self.flag}={value}" for value in self._values(form)]

    def _values(self, form: Form) -> list[Any]:
        text = form.get("String", self.name).strip()
        return [part.strip() for part in text.split(",")] if self.several else [text]


class MoreOptions(Text):
    """Any other flags, typed as on the command line."""

    def _arguments(self, form: Form) -> list[str]:
        return split_options(form.get("String", self.name))


class Number(Text):
    def _new_parameter(self) -> Any:
        kind = core.QgsProcessingParameterNumber
        return kind(self.name, self.label, kind.Type.Double)

    def _values(self, form: Form) -> list[Any]:
        return [f"{form.get('Double', self.name):.15g}"]


class Integer(Number):
    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterNumber(self.name, self.label)


class Switch(Text):
    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterBoolean(self.name, self.label)

    def _arguments(self, form: Form) -> list[str]:
        return [f"--{self.flag}"] if form.get("Boolean", self.name) else []


class LandMask(Switch):
    """The mask that is a word."""

    @property
    def name(self) -> str:
        return "LAND"

    def _arguments(self, form: Form) -> list[str]:
        if not super()._arguments(form):
            return []
        if form.values.get("MASK"):
            raise CommandError(f"{self.label}: it is a mask too; clear it, or the other")
        return [f"--{self.flag}=land"]


class Choice(Text):
    """One of ``options``, or ``several`` of them."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterEnum(
            self.name, self.label, list(self.options), self.several
        )

    def _values(self, form: Form) -> list[Any]:
        return [",".join(self.options[index] for index in form.get("Enums", self.name))]


class Moment(Text):
    """A date and a clock time. It carries a zone only if it was given with one."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterDateTime(self.name, self.label)

    def _values(self, form: Form) -> list[Any]:
        return [form.get("DateTime", self.name).toString(Qt.DateFormat.ISODate)]


class Day(Text):
    def _new_parameter(self) -> Any:
        kind = core.QgsProcessingParameterDateTime
        return kind(self.name, self.label, kind.Type.Date)

    def _values(self, form: Form) -> list[Any]:
        return [form.get("Date", self.name).toString(Qt.DateFormat.ISODate)]


class File(Text):
    def _new_parameter(self) -> Any:
        # The usual filter, *.*, refuses a folder, a pattern and any name without a dot.
        return core.QgsProcessingParameterFile(self.name, self.label, fileFilter="All files (*)")


class Raster(Text):
    """A raster as QGIS shows it, be it part of a file or given another CRS by the user."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterRasterLayer(self.name, self.label)

    def _values(self, form: Form) -> list[Any]:
        layer = form.get("RasterLayer", self.name)
        if layer is None or layer.providerType() != "gdal":
            raise CommandError(f"{self.label}: not a raster file; export the layer as a GeoTIFF")
        source = layer.source()
        own_crs = not layer.crs().isValid() or layer.crs() == layer.dataProvider().crs()
        if own_crs and Path(source).is_file():
            return [Path(source).absolute()]
        view = core.QgsProcessingUtils.generateTempFilename(f"{self.flag}.vrt")
        crs = None if own_crs else layer.crs().toWkt()
        if gdal.Translate(view, source, format="VRT", outputSRS=crs) is None:
            raise CommandError(f"{self.label}: cannot pass on {source}; export it as a GeoTIFF")
        return [view]


class Dem(Raster):
    """The terrain, which is the command's argument and has no flag."""

    def _arguments(self, form: Form) -> list[str]:
        return [str(path) for path in self._values(form)]


class Name(Text):
    """A place's name, which is the command's argument."""

    def _arguments(self, form: Form) -> list[str]:
        name = form.get("String", self.name).strip()
        return [f" {name}" if name.startswith("-") else name] if name else []  # Never a flag.


class Extent(Text):
    """A rectangle in any CRS, passed on in that of the DEM."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterExtent(self.name, self.label)

    def _arguments(self, form: Form) -> list[str]:
        box = form.get("Extent", self.name, self._crs(form))
        edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return [f"--{self.flag}", *map(str, edges)]

    def _crs(self, form: Form) -> Any:
        dem = form.get("RasterLayer", "DEM")
        if dem is None:
            raise CommandError(f"{self.label}: it limits the elevation model; choose one")
        return dem.crs()


class View(Extent):
    """A rectangle, passed on in degrees. Without it or a name, the map canvas's extent."""

    def arguments(self, form: Form) -> list[str]:
        given = super().arguments(form)
        canvas = form.algorithm.canvas
        if given or canvas is None or form.get("String", "PLACE").strip():
            return given
        return self._arguments(form._replace(values={**form.values, self.name: canvas}))

    def _crs(self, form: Form) -> Any:
        return core.QgsCoordinateReferenceSystem("EPSG:4326")


class Place(Text):
    """A point in any CRS, passed on as longitude and latitude."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterPoint(self.name, self.label)

    def _arguments(self, form: Form) -> list[str]:
        point = form.get("Point", self.name, core.QgsCoordinateReferenceSystem("EPSG:4326"))
        return [f"--lon={point.x():.7f}", f"--lat={point.y():.7f}"]


class Shapes(Text):
    """A vector layer. A selection, a filtered layer or a scratch layer is saved to a file first."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterFeatureSource(self.name, self.label)

    def _values(self, form: Form) -> list[Any]:
        return [form.get("CompatibleSourceLayerPath", self.name, _FORMATS, "gpkg", form.feedback)]


class Places(Shapes):
    """A vector layer, or a table with coordinates."""

    def _new_parameter(self) -> Any:
        kinds = [core.QgsProcessing.SourceType.TypeVector]
        return core.QgsProcessingParameterFeatureSource(self.name, self.label, kinds)


class ShapeLayers(Text):
    """Any number of vector layers."""

    def _new_parameter(self) -> Any:
        return core.QgsProcessingParameterMultipleLayers(self.name, self.label)

    def _values(self, form: Form) -> list[Any]:
        return [
            core.QgsProcessingUtils.convertToCompatibleFormat(
                layer, False, self.flag, _FORMATS, "gpkg", form.context, form.feedback
            )
            for layer in form.get("LayerList", self.name)
        ]
