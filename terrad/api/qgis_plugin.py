"""The ``qgis-plugin`` job."""

import os
import shutil
import sysconfig
from pathlib import Path
from typing import TypedDict

from terrad.errors import TerradError
from terrad.io.output.plugin_zip import PACKAGE, write_plugin_zip
from terrad.options.groups import FilePath
from terrad.pipeline.run import start_run


class _Options(TypedDict):
    output: FilePath
    overwrite: bool


def write_qgis_plugin(output: FilePath = "qgis-plugin", *, overwrite: bool = False) -> Path:
    """Write the QGIS plugin into the folder ``output``, and return the path of its zip.

    The plugin runs the ``terrad`` command of the Python environment that calls this.
    """
    name = f"{PACKAGE}.zip"
    with start_run("qgis-plugin", _Options(output=output, overwrite=overwrite), _Options) as run:
        run.report.settings["terrad_command"] = command = _own_command()
        write_plugin_zip(run.path(name), command)
        run.report.tell(f"The plugin will run {command}")
    archive = Path(output).expanduser().absolute() / name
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
