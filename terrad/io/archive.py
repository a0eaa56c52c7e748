"""The files inside a zip, a tar or a gzip, which are unpacked in memory and within limits."""

import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from terrad.errors import TerradError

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
