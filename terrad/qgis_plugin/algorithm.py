"""A terrad command as a Processing algorithm."""

from __future__ import annotations

import html
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core, utils

from . import fields
from .command import CommandError, run
from .earlier import EarlierLayers, files_of
from .fields import Form, Text
from .results import load_when_done

_OUTPUTS = {
    ".tif": core.QgsProcessingOutputRasterLayer,
    ".gpkg": core.QgsProcessingOutputVectorLayer,
    ".csv": core.QgsProcessingOutputVectorLayer,
    ".html": core.QgsProcessingOutputHtml,
    ".pdf": core.QgsProcessingOutputFile,
}


class Tool(NamedTuple):
    """A command's dialog. ``results`` are its main files, the chief one first."""

    command: str
    title: str
    help: str
    fields: list[Text]
    results: list[str]


def read_tools() -> list[Tool]:
    """Those of ``tools.json``, which ``terrad qgis-plugin`` makes from the commands' options."""
    tools = json.loads((Path(__file__).parent / "tools.json").read_text(encoding="utf-8"))
    for tool in tools:
        tool["fields"] = [getattr(fields, one.pop("kind"))(**one) for one in tool["fields"]]
    return [Tool(**tool) for tool in tools]


class Algorithm(core.QgsProcessingAlgorithm):
    """Runs ``tool`` with the command that ``executable`` names at the time."""

    def __init__(self, tool: Tool, executable: Callable[[], str]) -> None:
        super().__init__()
        self.tool = tool
        self.executable = executable
        self.canvas: Any = None
        self._layer_files: list[Path] = []

    def createInstance(self) -> Algorithm:
        return Algorithm(self.tool, self.executable)

    def name(self) -> str:
        return self.tool.command

    def displayName(self) -> str:
        return self.tool.title

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def shortHelpString(self) -> str:
        main = (field for field in self.tool.fields if not field.advanced)
        lines = (f"<b>{html.escape(one.label)}</b>: {html.escape(one.help)}" for one in main)
        return "\n".join([html.escape(self.tool.help), *lines])

    def initAlgorithm(self, configuration: Any = None) -> None:
        for field in self.tool.fields:
            self.addParameter(field.parameter())
        self.addParameter(core.QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))
        for name in map(Path, self.tool.results):
            self.addOutput(_OUTPUTS[name.suffix](name.stem.upper(), name.name))

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Note the canvas's extent. This runs on the main thread, which alone may touch it."""
        if utils.iface is not None:
            view = utils.iface.mapCanvas().mapSettings()
            box = view.visibleExtent()
            crs = view.destinationCrs()
            if crs.isValid() and not box.isEmpty():
                self.canvas = core.QgsReferencedRectangle(box, crs)
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        form = Form(self, parameters, context, feedback)
        folder = Path(form.get("FileOutput", "OUTPUT")).absolute()
        try:
            options = [argument for field in self.tool.fields for argument in field.arguments(form)]
            words = [self.executable(), self.tool.command, f"--output={folder}", *options]
            with EarlierLayers(context.project() or core.QgsProject.instance()).closed(folder):
                run(words, feedback)
        except CommandError as error:
            raise core.QgsProcessingException(str(error)) from None
        if feedback.isCanceled():
            return {}
        written = files_of(folder)
        main = [name for name in self.tool.results if name in written]
        load_when_done(self.tool.title, [folder / name for name in [*main, *written]], context)
        self._layer_files = [folder / name for name in written if name.endswith(".qlr")]
        return {"OUTPUT": str(folder), **{Path(n).stem.upper(): str(folder / n) for n in main}}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        """Load a cube's layers, which only their layer file describes. This is the main thread."""
        project = context.project()
        for path in self._layer_files if project else ():
            group = project.layerTreeRoot().insertGroup(0, self.tool.title)
            core.QgsLayerDefinition.loadLayerDefinition(str(path), project, group)
        return {}
