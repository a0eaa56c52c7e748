"""Finding the files that a user means. Objects that stand in for files pass through."""

import glob
from collections.abc import Collection, Sequence
from os import fspath
from pathlib import Path

from terrad.core.objects import Entry, FilePath, InMemory, Input
from terrad.errors import TerradError

#: The first bytes of a TIFF or a BigTIFF, in either byte order.
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def find_inputs(
    entries: Sequence[Entry], option: str, suffixes: Collection[str] | None = None
) -> list[Input]:
    """The files named by paths, folders or globs, each once and in order.

    A folder gives its visible files, and of those only the ones with ``suffixes`` (lower case,
    with the dot) if any are given. ``option`` names the argument in messages.
    """
    found: dict[Input, Input] = {}
    for entry in entries:
        if isinstance(entry, InMemory):
            found[entry] = entry
            continue
        for match in _matches(entry, option, suffixes):
            found.setdefault(match.resolve(), match)
    return list(found.values())


def _matches(entry: FilePath, option: str, suffixes: Collection[str] | None) -> list[Path]:
    path = Path(entry).expanduser()
    if path.is_dir():
        matches = [
            file
            for file in sorted(path.iterdir())
            if file.is_file()
            and not file.name.startswith((".", "~$"))
            and (suffixes is None or file.suffix.lower() in suffixes)
        ]
        if not matches:
            raise TerradError(f"{entry}: this folder has no file that {option} reads")
        return matches
    if path.exists():
        return [path]
    names = sorted(glob.glob(fspath(path), recursive=True))  # noqa: PTH207
    if not (matches := [Path(name) for name in names if Path(name).is_file()]):
        raise TerradError(f"{entry}: no such file; check the name given for {option}")
    return matches


def find_input(entry: Entry, option: str) -> Input:
    """The one file that a path or a glob names."""
    files = find_inputs([entry], option)
    if len(files) > 1:
        raise TerradError(f"{option} {entry} names {len(files)} files: give one")
    return files[0]


def is_same(one: Input, other: Input) -> bool:
    """Whether two inputs are one file, or one object."""
    if isinstance(one, Path) and isinstance(other, Path):
        return one.samefile(other)
    return getattr(one, "value", one) is getattr(other, "value", other)
