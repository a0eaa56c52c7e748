"""The project's layers from the run that is being replaced."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot


def files_of(folder: Path) -> list[str]:
    """The names of the files that the run in a folder wrote."""
    try:
        return list(json.loads((folder / "run.json").read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []


class EarlierLayers(QObject):
    """Has layers let go of their files during a run, and then open whatever is there.

    Windows does not replace an open file, and elsewhere its layer would go on showing the old one.
    Runs are on other threads, so signals carry the work to the project's.
    """

    _starting = pyqtSignal(list)
    _ending = pyqtSignal()

    def __init__(self, project: Any) -> None:
        super().__init__()
        self._project = project
        self._closed: dict[str, tuple[str, str]] = {}
        self.moveToThread(project.thread())
        self._starting.connect(self._close)
        self._ending.connect(self._reopen)

    @contextmanager
    def closed(self, folder: Path) -> Iterator[None]:
        """While the block runs, no layer holds a file of the run in ``folder``."""
        _ALIVE.append(self)
        self._starting.emit([(folder / name).resolve() for name in files_of(folder)])
        try:
            yield
        finally:
            self._ending.emit()

    @pyqtSlot(list)
    def _close(self, files: list[Path]) -> None:
        registry = core.QgsProviderRegistry.instance()
        for name, layer in self._project.mapLayers().items():
            source = layer.source()
            provider = layer.providerType()
            path = registry.decodeUri(provider, source).get("path")
            if path and Path(path).resolve() in files:
                self._closed[name] = source, provider
                _connect(layer, "", provider)

    @pyqtSlot()
    def _reopen(self) -> None:
        for name, (source, provider) in self._closed.items():
            layer = self._project.mapLayer(name)
            if layer is not None:
                _connect(layer, source, provider)
        self._closed.clear()
        _ALIVE.remove(self)


#: Python must keep each until its last signal has arrived.
_ALIVE: list[EarlierLayers] = []


def _connect(layer: Any, source: str, provider: str) -> None:
    layer.setDataSource(source, layer.name(), provider, core.QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()
