"""Runs in QGIS's own Python, and reports what QGIS makes of files and of the plugin.

Each line on stdin is a JSON call of one function here; each line of the answer is its result.
"""

import json
import os
import sys
import traceback
from pathlib import Path
from unittest.mock import Mock

from qgis import core, utils
from qgis.PyQt.QtCore import QDateTime, QSize, Qt
from qgis.PyQt.QtGui import QColor

PLUGIN = "terrad_qgis"


def _render(layer):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setExtent(layer.extent())
    settings.setOutputSize(QSize(200, 200))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job, settings


def _colours(layer, points):
    """The drawn colour at each point, as #aarrggbb."""
    job, settings = _render(layer)
    pixels = [settings.mapToPixel().transform(x, y) for x, y in points]
    image = job.renderedImage()
    return [image.pixelColor(int(p.x()), int(p.y())).name(QColor.HexArgb) for p in pixels]


def _describe(layer):
    box = layer.extent()
    found = {
        "valid": layer.isValid(),
        "crs": layer.crs().authid() or layer.crs().toProj(),
        "bounds": [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()],
    }
    if isinstance(layer, core.QgsRasterLayer):
        found["renderer"] = layer.renderer().type()
        found["bands"] = [layer.bandName(band + 1) for band in range(layer.bandCount())]
        if found["renderer"] == "singlebandpseudocolor":
            shader = layer.renderer().shader().rasterShaderFunction()
            found["range"] = [shader.minimumValue(), shader.maximumValue()]
            found["legend_unit"] = shader.legendSettings().suffix().strip()
    elif isinstance(layer, core.QgsVectorLayer):
        found["fields"] = layer.fields().names()
        found["count"] = layer.featureCount()
        if layer.isSpatial():
            found["legend"] = [item.label() for item in layer.renderer().legendSymbolItems()]
            results = _render(layer)[0].takeLabelingResults()
            labels = results.allLabels()
            found["labels"] = sorted(label.labelText for label in labels)
            found["label_boxes"] = [label.labelRect.asWktPolygon() for label in labels]
    else:
        found["faces"] = layer.dataProvider().faceCount()
        found["groups"] = [
            layer.datasetGroupMetadata(core.QgsMeshDatasetIndex(group)).name()
            for group in layer.datasetGroupsIndexes()
        ]
        found["shown"] = found["groups"][layer.rendererSettings().activeScalarDatasetGroup()]
        if layer.temporalProperties().isActive():
            span = layer.temporalProperties().timeExtent()
            found["plays"] = [time.toString(Qt.ISODate) for time in (span.begin(), span.end())]
    return found


def raster(path, points=()):
    layer = core.QgsRasterLayer(path)
    values = [layer.dataProvider().sample(core.QgsPointXY(*point), 1)[0] for point in points]
    return {**_describe(layer), "values": values, "colours": _colours(layer, points)}


def vector(path, points=()):
    layer = core.QgsVectorLayer(path)
    return {**_describe(layer), "colours": _colours(layer, points)}


def mesh(path, point, times):
    """The layer, and each group's values at ``point`` as the temporal controller finds them."""
    layer = core.QgsMeshLayer(path, "mesh", "mdal")
    found = _describe(layer)
    found["colour"] = _colours(layer, [point])[0]
    layer.updateTriangularMesh()
    found["values"] = {name: [] for name in found["groups"]}
    for time in (QDateTime.fromString(time, Qt.ISODate) for time in times):
        frame = core.QgsDateTimeRange(time, time.addSecs(60))
        for group, name in zip(layer.datasetGroupsIndexes(), found["groups"], strict=True):
            dataset = layer.datasetIndexAtTime(frame, group)
            value = layer.datasetValue(dataset, core.QgsPointXY(*point))
            found["values"][name].append(value.scalar())
    return found


def layer_file(path, time):
    """Each layer of a ``.qlr``, with the band that QGIS 3.38 and later show at a time."""
    project, found = core.QgsProject(), {}
    core.QgsLayerDefinition.loadLayerDefinition(path, project, project.layerTreeRoot())
    moment = QDateTime.fromString(time, Qt.ISODate)
    for node in project.layerTreeRoot().findLayers():
        layer, frame = node.layer(), core.QgsDateTimeRange(moment, moment.addSecs(60))
        choose = getattr(layer.temporalProperties(), "bandForTemporalRange", None)
        band = choose and choose(layer, frame)
        found[layer.name()] = {**_describe(layer), "shown": node.isVisible(), "band": band}
    return found


def install(archive, folder):
    """Unpack the zip as the plugin manager does, and start the plugin."""
    from pyplugin_installer.unzip import unzip

    unzip(archive, folder)
    sys.path.insert(0, folder)
    utils.plugin_paths = [folder]
    utils.updateAvailablePlugins()
    started = utils.loadPlugin(PLUGIN) and utils.startProcessingPlugin(PLUGIN)
    keys = ("version", "hasProcessingProvider")
    return {"started": started, **{key: utils.pluginMetadata(PLUGIN, key) for key in keys}}


def algorithms():
    """Each algorithm's help, and the help and choices of the flag behind each of its fields."""
    provider = core.QgsApplication.processingRegistry().providerById("terrad")
    return {
        algorithm.name(): {
            "help": algorithm.shortHelpString(),
            "types": {p.name(): p.type() for p in algorithm.parameterDefinitions()},
            "flags": {
                field.flag: {"help": field.help, "options": list(field.options)}
                for field in algorithm.tool.fields
            },
        }
        for algorithm in provider.algorithms()
    }


def choose_command(path):
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.setSettingValue("TERRAD_COMMAND", path)


def settings_shown():
    """The provider's settings that the options dialog lists, with the kind of each."""
    from processing.core.ProcessingConfig import ProcessingConfig

    own = ProcessingConfig.getSettings()["terrad"]
    return {one.name: one.valuetype == one.FILE for one in own if not one.hidden}


def set_environment(**values):
    os.environ.update(values)


def show(box=None, crs=None):
    """Give QGIS a map canvas that shows a box, or with none, take it away."""
    utils.iface = None
    if box:
        view = core.QgsMapSettings()
        view.setDestinationCrs(core.QgsCoordinateReferenceSystem(crs))
        view.setOutputSize(QSize(200, 200))
        view.setExtent(core.QgsRectangle(*box))
        utils.iface = Mock(**{"mapCanvas.return_value.mapSettings.return_value": view})


class _Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel_on):
        super().__init__()
        self.cancel_on = cancel_on
        self.seen = {"command": "", "log": [], "errors": [], "progress": []}
        self.progressChanged.connect(self.seen["progress"].append, Qt.DirectConnection)

    def pushCommandInfo(self, text):
        self.seen["command"] = text

    def pushConsoleInfo(self, text):
        self.seen["log"].append(text)

    def setProgressText(self, text):
        if self.cancel_on is not None and self.cancel_on in text:
            self.cancel()

    def reportError(self, text, fatalError=False):
        self.seen["errors"].append(text.strip())


def run(name, parameters, cancel_on=None, keep=False):
    """Run an algorithm and load its results, as its dialog does. They stay if ``keep``."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    project = core.QgsProject.instance()
    before = set(project.mapLayers())
    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"terrad:{name}")
    context, feedback = core.QgsProcessingContext(), _Feedback(cancel_on)
    context.setProject(project)
    results, ok = algorithm.run(parameters, context, feedback)
    seen = {**feedback.seen, "progress": list(feedback.seen["progress"])}
    if ok:
        quiet = {"showResults": False} if core.Qgis.versionInt() < 33200 else {}
        handleAlgorithmResults(algorithm, context, feedback, **quiet)
    layers = {
        node.name(): {**_describe(node.layer()), "on": node.isVisible(), "in": node.parent().name()}
        for node in project.layerTreeRoot().findLayers()
        if node.layerId() not in before
    }
    if not keep:
        project.clear()
    return {"ok": ok, "results": results, "layers": layers, **seen}


def take_project(point):
    """Each layer of the tree in turn, with a raster's first band at a point. Then none is left."""
    project, found = core.QgsProject.instance(), []
    for node in project.layerTreeRoot().findLayers():
        layer = node.layer()
        found.append({"name": node.name(), **_describe(layer)})
        if isinstance(layer, core.QgsRasterLayer):
            found[-1]["value"] = layer.dataProvider().sample(core.QgsPointXY(*point), 1)[0]
    project.clear()
    return found


def add_scratch_layer(wkt, crs):
    """A polygon as drawn by hand, in no file. Returns the layer's id."""
    layer = core.QgsVectorLayer(f"Polygon?crs={crs}", "drawn", "memory")
    feature = core.QgsFeature()
    feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
    layer.dataProvider().addFeatures([feature])
    return core.QgsProject.instance().addMapLayer(layer).id()


def add_raster_layer(path, crs):
    """A raster whose CRS is set in QGIS. Returns the layer's id."""
    layer = core.QgsRasterLayer(path, "dem")
    layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    return core.QgsProject.instance().addMapLayer(layer).id()


def main():
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    application = core.QgsApplication([], False)
    application.initQgis()
    bundled = Path(application.pkgDataPath(), "python")
    sys.path += [str(bundled), str(bundled / "plugins")]
    from processing.core.ProcessingConfig import ProcessingConfig

    ProcessingConfig.initialize()
    for line in sys.stdin:
        name, arguments = json.loads(line)
        try:
            answer = {"result": globals()[name](**arguments)}
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer), file=answers)
    os._exit(0)  # QGIS can crash while Python takes its objects apart


if __name__ == "__main__":
    main()
