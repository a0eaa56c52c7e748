"""A terrad command as a Processing algorithm."""

from __future__ import annotations

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core, utils

from .command import CommandError, run
from .earlier import EarlierLayers, files_of
from .fields import Form, Text
from .results import load_when_done

_OUTPUTS = {
    ".tif": core.QgsProcessingOutputRasterLayer,
    ".gpkg": core.QgsProcessingOutputVectorLayer,
    ".csv": core.QgsProcessingOutputVectorLayer,
    ".html": core.QgsProcessingOutputHtml,
}


class Tool(NamedTuple):
    """A command's dialog. ``results`` are its main files, the chief one first."""

    command: str
    title: str
    help: str
    fields: list[Text]
    results: list[str]


class Algorithm(core.QgsProcessingAlgorithm):
    """Runs ``tool`` with the command that ``executable`` names at the time."""

    def __init__(self, tool: Tool, executable: Callable[[], str]) -> None:
        super().__init__()
        self.tool = tool
        self.executable = executable
        self.canvas: Any = None

    def createInstance(self) -> Algorithm:
        return Algorithm(self.tool, self.executable)

    def name(self) -> str:
        return self.tool.command

    def displayName(self) -> str:
        return self.tool.title

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def shortHelpString(self) -> str:
        fields = (f"<b>{html.escape(f.label)}</b>: {html.escape(f.help)}" for f in self.tool.fields)
        return "\n".join([html.escape(self.tool.help), *fields])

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
        return {"OUTPUT": str(folder), **{Path(n).stem.upper(): str(folder / n) for n in main}}
