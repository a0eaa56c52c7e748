"""``terrad qgis-plugin``: the Processing plugin, as a zip."""

import os
import shutil
import sysconfig
from pathlib import Path

from terrad.core.objects import FilePath
from terrad.errors import TerradError
from terrad.io.output.plugin_zip import PACKAGE, write_plugin_zip
from terrad.options.commands import PluginOptions
from terrad.pipeline.run import start_run


@PluginOptions.document
def write_qgis_plugin(
    output: FilePath = "qgis-plugin", *, overwrite: bool = False, strict: bool | None = None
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
