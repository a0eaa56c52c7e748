"""The QGIS plugin as the zip that QGIS's plugin manager installs."""

from importlib.resources import files
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from terrad import __version__

#: The plugin's name in QGIS's Python. Plain "terrad" could hide, or be hidden by, the library.
PACKAGE = "terrad_qgis"


def write_plugin_zip(path: Path, command: Path) -> None:
    """Pack the plugin, set to run ``command``."""
    texts = {
        source.name: source.read_text(encoding="utf-8")
        for source in (files("terrad") / "qgis_plugin").iterdir()
        if source.name.endswith((".py", ".txt", ".svg"))
    }
    texts["metadata.txt"] = texts["metadata.txt"].format(version=__version__)
    texts["command.txt"] = f"{command}\n"
    with ZipFile(path, "w") as archive:
        for name, text in sorted(texts.items()):
            entry = ZipInfo(f"{PACKAGE}/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, text, ZIP_DEFLATED)
