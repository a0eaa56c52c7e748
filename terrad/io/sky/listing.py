"""The files that a sky option stands for: in its folders, its patterns and its archives."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from terrad.core.objects import Entry, Input
from terrad.errors import TerradError
from terrad.io.archive import is_archive, members
from terrad.io.files import find_inputs, is_same
from terrad.io.sky.file import SkyFile
from terrad.io.table.reader import SUFFIXES
from terrad.sky.request import SkyRequest

#: The files that an option takes from a folder; and those that it takes if there are none of these.
_USUAL = {"stations": SUFFIXES, "climate": (*SUFFIXES, ".json", ".geojson")}
_OTHERWISE = (".smet", ".epw", ".tm2", ".json", ".tif", ".tiff", ".zip", ".gz")
#: What stands beside rasters and GRIB files, and is no input of its own.
_SIDECARS = (".xml", ".ovr", ".prj", ".tfw", ".hdr", ".idx", ".qml", ".pdf", ".html", ".png")


def option_files(option: str, request: SkyRequest, but: Sequence[Input]) -> Iterator[SkyFile]:
    """An option's files, each once, with those of an archive in its place."""
    seen = set()
    for entry in getattr(request.options, option):
        paths = _find(entry, option)
        for path in paths:
            key = path.resolve() if isinstance(path, Path) else path
            if key in seen or any(is_same(path, other) for other in but):
                continue
            seen.add(key)
            file = SkyFile(path, request, option, named=len(paths) == 1)
            files = _unpacked(file, path) if isinstance(path, Path) else [file]
            wanted = [one for one in files if one.named or not _is_companion(one)]
            yield from wanted or (files if file.named else ())


def _find(entry: Entry, option: str) -> list[Input]:
    if option in _USUAL:
        with suppress(TerradError):
            return find_inputs([entry], f"--{option}", _USUAL[option])
    return find_inputs([entry], f"--{option}", _OTHERWISE if option in _USUAL else None)


def _unpacked(file: SkyFile, path: Path) -> list[SkyFile]:
    if not is_archive(file.head) or file.is_workbook:
        return [file]
    file.report.read(path)
    if not (inside := members(path, file.head)):
        raise TerradError(f"{path}: this archive is empty; fetch it again")
    named = file.named and len(inside) == 1
    return [
        SkyFile(path / member.name.lstrip("/"), file.request, file.option, named, member)
        for member in inside
    ]


def _is_companion(file: SkyFile) -> bool:
    """DWD's metadata say nothing that is used, but for the station's places."""
    name = file.path.name
    is_metadata = name.startswith("Metadaten_") and not name.startswith("Metadaten_Geographie")
    return file.suffix in _SIDECARS or is_metadata
