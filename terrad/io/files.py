"""The files that a user means, also inside archives."""

import glob
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from os import fspath
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from terrad.core.objects import Entry, FilePath, InMemory, Input
from terrad.errors import TerradError

# Finding the files that a user means. Objects that stand in for files pass through.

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


# The files inside a zip, a tar or a gzip, which are unpacked in memory and within limits.

MAX_UNPACKED = 1_000_000_000
MAX_MEMBERS = 10_000
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_CHUNK = 1 << 24
_DAMAGE = zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError


class Member(NamedTuple):
    """A packed file. ``read`` gives up to so many of its first bytes."""

    name: str
    size: int
    read: Callable[[int], bytes]


def is_archive(head: bytes) -> bool:
    """Whether a file's first bytes are those of an archive. A workbook's are too."""
    return head.startswith((_ZIP, _GZIP)) or _is_tar(head)


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def members(path: Path, head: bytes) -> list[Member]:
    """The visible files of an archive. Nothing is written to disk."""
    with _unpacking(path):
        if head.startswith(_ZIP):
            found = _zipped(path)
        elif _is_tar(head):
            found = _tarred(path, "r:")
        else:
            size = _gunzipped_size(path)
            found = [Member(path.stem, size, partial(_gunzip, path))]
            if _is_tar(found[0].read(512)):
                found = _tarred(path, "r:gz")
    _check_limits(path, len(found), sum(member.size for member in found))
    return [member for member in found if not _is_hidden(member.name)]


def _is_hidden(name: str) -> bool:
    parts = PurePosixPath(name).parts
    return not parts or "__MACOSX" in parts or parts[-1].startswith(".")


def _check_limits(path: Path, count: int, size: int) -> None:
    if count > MAX_MEMBERS or size > MAX_UNPACKED:
        raise TerradError(
            f"{path}: it holds over {MAX_UNPACKED / 1e9:g} GB or {MAX_MEMBERS:,} files, the limits "
            "for an archive; unpack it, and give the folder"
        )


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError, EOFError, RuntimeError, ValueError) as error:
        raise TerradError(
            f"{path}: this zip, tar or gzip is damaged, cut short or locked; fetch it again"
        ) from error


def _zipped(path: Path) -> list[Member]:
    archive = zipfile.ZipFile(path)  # Its members keep it open.

    def read(info: zipfile.ZipInfo, size: int) -> bytes:
        with _unpacking(path), archive.open(info) as stream:
            return stream.read(size)

    files = (info for info in archive.infolist() if not info.is_dir())
    return [Member(info.filename, info.file_size, partial(read, info)) for info in files]


def _tarred(path: Path, mode: str) -> list[Member]:
    """A compressed tar can only be read from its start, so its files are kept."""
    found: list[Member] = []
    size = 0
    with tarfile.open(path, mode) as archive:  # type: ignore[call-overload]
        for count, info in enumerate(archive, 1):
            size += info.size
            _check_limits(path, count, size)
            if info.isfile():
                content = archive.extractfile(info).read()
                found.append(Member(info.name, info.size, partial(_first_bytes, content)))
    return found


def _first_bytes(content: bytes, size: int) -> bytes:
    return content[:size]


def _gunzipped_size(path: Path) -> int:
    """The size in a gzip's last bytes refuses most quickly, but may understate."""
    with path.open("rb") as file:
        file.seek(-4, 2)
        stated = int.from_bytes(file.read(), "little")
    if stated < 1032 * path.stat().st_size:  # Deflate's greatest ratio: more means damage.
        _check_limits(path, 1, stated)
    size = 0
    with gzip.open(path) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            _check_limits(path, 1, size)
    return size


def _gunzip(path: Path, size: int) -> bytes:
    with _unpacking(path), gzip.open(path) as stream:
        return stream.read(size)
