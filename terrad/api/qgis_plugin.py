"""``terrad qgis-plugin``: the Processing plugin, as a zip."""

import json
import os
import shutil
import sysconfig
from importlib.resources import files
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from terrad import __version__
from terrad.core.objects import FilePath
from terrad.errors import TerradError
from terrad.options.commands import PluginOptions
from terrad.options.dialogs import dialogs
from terrad.pipeline.run import start_run

# The QGIS plugin as the zip that QGIS's plugin manager installs.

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
    texts["tools.json"] = json.dumps(dialogs(), indent=1)
    texts["command.txt"] = f"{command}\n"
    with ZipFile(path, "w") as archive:
        for name, text in sorted(texts.items()):
            entry = ZipInfo(f"{PACKAGE}/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, text, ZIP_DEFLATED)


# The function.


@PluginOptions.document
def write_qgis_plugin(
    output: FilePath | None = None,
    *,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
) -> Path:
    """Write the QGIS plugin as a zip.

    The plugin runs the ``terrad`` command of the Python environment that calls this.

    Returns
    -------
    pathlib.Path
        The zip.
    """
    options = PluginOptions.parse(locals())
    name = f"{PACKAGE}.zip"
    with start_run(options) as run:
        run.report.settings["terrad_command"] = command = _own_command()
        write_plugin_zip(run.path(name), command)
        run.report.tell(f"The plugin will run {command}")
    archive = Path(str(options.output)).expanduser().absolute() / name
    run.report.tell(
        f"In QGIS, open Plugins > Manage and Install Plugins > Install from ZIP: {archive}"
    )
    return archive


def _own_command() -> Path:
    """This environment's ``terrad``, whether or not the environment is activated."""
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    found = shutil.which("terrad", path=os.pathsep.join([*folders, *os.get_exec_path()]))
    if found is None:
        raise TerradError(
            f"{folders[0]} has no terrad command for the plugin to run: install terrad with pip"
        )
    return Path(found).absolute()
