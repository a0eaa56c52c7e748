"""The plugin and its Processing provider."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import Algorithm, read_tools

_SETTING = "TERRAD_COMMAND"
_HERE = Path(__file__).parent


class Provider(QgsProcessingProvider):
    """The "terrad" group of the Processing toolbox."""

    def id(self) -> str:
        return "terrad"

    def name(self) -> str:
        return "terrad"

    def icon(self) -> QIcon:
        return QIcon(str(_HERE / "icon.svg"))

    def load(self) -> bool:
        # Empty by default: a saved path would outlive the zip that it came from.
        label = "terrad command (empty: the one that packed this plugin)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        setting = Setting(self.name(), _SETTING, label, "", valuetype=Setting.FILE)
        ProcessingConfig.addSetting(setting)
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(_SETTING)

    def loadAlgorithms(self) -> None:
        for tool in read_tools():
            self.addAlgorithm(Algorithm(tool, terrad_command))


def terrad_command() -> str:
    """The path of the terrad command: from the setting, or else as packed."""
    chosen = ProcessingConfig.getSetting(_SETTING)
    return chosen or (_HERE / "command.txt").read_text(encoding="utf-8").strip()


class Plugin:
    """Adds the provider while the plugin is enabled."""

    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
