"""Loading a run's files into the project: styled, in one group, with the chief ones showing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

#: The files that become layers, from the top of the group down.
_KINDS = {".gpkg": "Vector", ".nc": "Mesh", ".tif": "Raster", ".csv": "Vector"}
#: A file is passed over if one of its name has this other ending.
_BETTER = {".csv": ".gpkg", ".nc": ".qlr"}
#: Python must keep each post-processor alive until QGIS has called it.
_WAITING: list[Any] = []


def load_when_done(title: str, files: list[Path], context: Any) -> None:
    """Have Processing load ``files`` into a group called ``title``. The first raster shows."""
    paths = [
        path
        for suffix in _KINDS
        for path in dict.fromkeys(files)
        if path.suffix == suffix and path.with_suffix(_BETTER.get(suffix, ".none")) not in files
    ]
    group = _Group(title, context.project())
    hidden = [path for path in paths if path.suffix == ".tif"][1:]
    for place, path in enumerate(paths):
        kind = getattr(core.QgsProcessingUtils.LayerHint, _KINDS[path.suffix])
        details = context.LayerDetails(path.stem, context.project(), path.stem.upper(), kind)
        details.forceName = True
        _WAITING.append(_Finisher(group, place, path not in hidden))
        details.setPostProcessor(_WAITING[-1])
        context.addLayerToLoadOnCompletion(str(path), details)


class _Group:
    """A group at the top of the layer tree. Layers arrive in any order, on the main thread."""

    def __init__(self, title: str, project: Any) -> None:
        self._title, self._project = title, project
        self._node: Any = None
        self._places: list[int] = []

    def take(self, layer: Any, place: int, shown: bool) -> None:
        root = self._project.layerTreeRoot()
        if self._node is None:
            self._node = root.insertGroup(0, self._title)
        others = [node for node in root.findLayers() if node.layerId() == layer.id()]
        node = self._node.insertLayer(sum(other < place for other in self._places), layer)
        node.setItemVisibilityChecked(shown)
        node.setExpanded(shown)
        self._places.append(place)
        # Where Processing has put it, and where an earlier run into the same folder did.
        for other in others:
            group = other.parent()
            group.removeChildNode(other)
            if group.name() == self._title and not group.children():
                group.parent().removeChildNode(group)


class _Finisher(core.QgsProcessingLayerPostProcessorInterface):
    """Applies the style that lies beside a result, which Processing does not, and files it."""

    def __init__(self, group: _Group, place: int, shown: bool) -> None:
        super().__init__()
        self._group, self._place, self._shown = group, place, shown

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()
        self._group.take(layer, self._place, self._shown)
        _WAITING.remove(self)
