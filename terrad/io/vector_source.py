"""The files and layers that a vector option stands for."""

import zipfile
from collections.abc import Iterator, Sequence
from os import fspath
from pathlib import Path
from typing import NamedTuple

from terrad.core.objects import Entry, InMemory
from terrad.errors import TerradError
from terrad.io.files import find_inputs

#: How QGIS names one layer of a file.
LAYER = "|layername="
_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".kml", ".kmz", ".fgb", ".gml", ".zip")


class VectorFile(NamedTuple):
    """A file or a geodatabase, and the one ``layer`` that is wanted of it, if any."""

    path: Path
    layer: str

    def __fspath__(self) -> str:
        return f"{self.path}{LAYER}{self.layer}" if self.layer else str(self.path)

    def __str__(self) -> str:
        return fspath(self)

    def datasets(self) -> list[str]:
        """What GDAL is to open: itself, or each dataset at any depth of a zip."""
        path = self.path.absolute()
        if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
            return [str(path)]
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if "__MACOSX" not in name]
        bases = [n[: n.lower().index(".gdb/") + 4] for n in names if ".gdb/" in n.lower()]
        files = [name for name in names if name.lower().endswith(_SUFFIXES[:-1])]
        # Beside other data, a .json only describes it.
        files = [name for name in files if not name.lower().endswith(".json")] + bases or files
        return [f"/vsizip/{{{path}}}/{name}" for name in dict.fromkeys(files)] or [str(path)]


def vector_sources(entries: Sequence[Entry], option: str) -> Iterator[VectorFile | InMemory]:
    """What paths, folders, globs and objects name. A path may end in QGIS's ``|layername=``."""
    for entry in entries:
        if isinstance(entry, InMemory):
            yield entry
            continue
        name, *more = [fspath(entry)] if Path(entry).exists() else fspath(entry).split("|")
        parts = [f"|{part}" for part in more]
        if unknown := [part for part in parts if not part.startswith(LAYER)]:
            raise TerradError(f"{entry}: {unknown[0]!r} is not read; export the layer to a file")
        layer = next((part.removeprefix(LAYER) for part in parts if part.startswith(LAYER)), "")
        path = Path(name).expanduser()
        is_base = path.suffix.lower() == ".gdb" and path.is_dir()
        for found in [path] if is_base else find_inputs([name], option, _SUFFIXES):
            yield VectorFile(Path(str(found)), layer)
