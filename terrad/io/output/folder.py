"""The output folder: results appear in it whole or not at all."""

import json
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from terrad.core.report import Report, disk_size, listed
from terrad.errors import TerradError

RECORD = "run.json"
#: The version of ``run.json``'s layout.
FORMAT_VERSION = 1
#: The files that get a QGIS style beside them.
STYLED = (".tif", ".nc", ".gpkg")
_WORK = ".terrad-work"
#: The checksums of release 0.1.0 cover only so many bytes of a file.
_CHECKED_AT_FIRST = 8 << 20
#: What GDAL and QGIS leave beside a file, and would go on to read for its replacement.
_CACHES = (".aux.xml", ".ovr", "-wal", "-shm")


class OutputFolder:
    """Stages a run's files in a hidden folder, and moves them into place when all are complete.

    ``run.json`` lists the files of the run that wrote it. Only those are ever replaced, and only
    by the same command. One that has been edited since stays, under another name if its own is
    needed. The hidden folder also holds a lock, and the tiles from which a stopped run resumes.

    Attributes
    ----------
    had_tiles : whether a stopped run had left tiles here.
    published : this run's files by their names, once they are in place.
    """

    def __init__(self, path: Path, command: str, overwrite: bool) -> None:
        self.path = path
        self.work = path / _WORK
        self._staging = self.work / "new"
        self.published: dict[str, Unchanged] = {}
        self._stale: list[str] = []
        self._set_aside: dict[str, str] = {}
        self._journal = self.work / "moving.json"
        if path.exists() and not path.is_dir():
            raise TerradError(f"{path}: this is a file; give -o the name of a folder")
        self._created = [folder for folder in (path, *path.parents) if not folder.exists()]
        self.work.mkdir(parents=True, exist_ok=True)
        lock = self.work / "lock"
        self._lock = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
        # A run that ends removes its lock, perhaps just after this one opened it.
        if not (_try_lock(self._lock) and _is_at(self._lock, lock)):
            os.close(self._lock)
            raise TerradError(f"{path}: another terrad run is writing here; wait, or change -o")
        try:
            self._move_in()
            self._record = read_record(path) or {}
            self._earlier = self._listed()
            if (other := self._record.get("command", command)) != command:
                raise TerradError(
                    f"the folder {path} holds the results of terrad {other}, which terrad "
                    f"{command} never replaces: name another with -o, such as {path / command}"
                )
            if self._earlier and not overwrite:
                raise TerradError(
                    f"the folder {path} holds the results of an earlier run: add --overwrite to "
                    "replace them, or name another folder with -o"
                )
            self.stage(RECORD)
            self.had_tiles = self._has_tiles()
            shutil.rmtree(self._staging, ignore_errors=True)
            self._staging.mkdir()
        except BaseException:
            self.close(keep_tiles=True)
            raise

    @property
    def tiles(self) -> Path:
        """Where finished tiles wait."""
        return self.work / "tiles"

    def stage(self, name: str) -> Path:
        """Where to write the file that is to appear as ``name``."""
        if os.path.lexists(self.path / name) and name not in self._earlier:
            raise TerradError(
                f"{self.path / name} exists and is not from an earlier terrad run, so it is "
                "never replaced: move it, or change -o"
            )
        return self._staging / name

    def reserve(self, names: Iterable[str], inputs: Iterable[Path]) -> None:
        """Refuse if a file of one of these names would replace an input or someone else's file."""
        read = {file.resolve() for file in inputs}
        for name in names:
            if (self.path / name).resolve() in read:
                raise TerradError(f"{self.path / name} is an input of this run: change -o")
            self.stage(name)

    def require_space(self, size: int, what: str) -> None:
        """Refuse to compute ``what`` if it needs ``size`` bytes and the disk has fewer."""
        held = sum(file.stat().st_size for file in self.tiles.rglob("*"))
        free = shutil.disk_usage(self.work).free + held
        if size > free:
            raise TerradError(
                f"{self.path}: {what} need about {disk_size(size)} of disk and "
                f"{disk_size(free)} are free; free some, change -o, or ask for less "
                "with --bounds, --by or --layers"
            )

    def settle(self, report: Report) -> None:
        """Decide what becomes of the earlier run's files, and name those that go."""
        names = {RECORD, *(file.name for file in self._staging.iterdir())}
        self.reserve(sorted(names), report.inputs)
        read = {file.resolve() for file in report.inputs}
        there = {name for name in self._earlier if (self.path / name).exists()}
        edited = {name for name in there - {RECORD} if self._is_edited(name)}
        kept = {name for name in there if (self.path / name).resolve() in read} | edited - names
        kept |= {_style_of(name) for name in kept}
        old = self._earlier - kept
        caches = [name + suffix for name in old for suffix in _CACHES]
        self._stale = [name for name in caches if (self.path / name).is_file()]
        self._stale += old - names
        for name in sorted(edited & names):
            self._keep_copy(name, report)
        removed = [name for name in old & there - names if not name.endswith(".qml")]
        for text, files in (
            ("Removed, being results of the earlier run: {}.", removed),
            ("Kept, having changed since the earlier run: {}.", edited - names),
        ):
            if files:
                report.note("overwrite", text.format(listed(sorted(files), 20)))

    def _is_edited(self, name: str) -> bool:
        """Whether a file of the earlier run is not as that wrote it."""
        file, log = self.path / name, self.path / f"{name}-wal"
        if log.is_file() and log.stat().st_size:  # A GeoPackage's edits may still be in its log.
            return True
        checksums = self._record.get("checksums")
        partly = self._record.get("version") == "0.1.0" and file.stat().st_size > _CHECKED_AT_FIRST
        if isinstance(checksums, dict) and not partly:
            return checksums.get(name) != _checksum(file)
        written = (self.path / RECORD).stat().st_mtime + 2  # FAT counts in steps of two seconds.
        return file.stat().st_mtime > written

    def _keep_copy(self, name: str, report: Report) -> None:
        """Have an edited file renamed, with its style and its companions."""
        if name in self._set_aside:
            return
        stem = Path(name).stem
        together = [name, *(name + suffix for suffix in _CACHES)]
        if name.endswith(STYLED) and _style_of(name) in self._earlier:
            together.append(_style_of(name))
        for number in count(1):
            free = {old: f"{stem}.edited-{number}{old.removeprefix(stem)}" for old in together}
            if not any(os.path.lexists(self.path / new) for new in free.values()):
                break
        self._set_aside |= {old: new for old, new in free.items() if (self.path / old).exists()}
        report.note(
            "overwrite", f"{name} has changed since the earlier run, and is kept as {free[name]}."
        )

    def publish(self, record: dict[str, Any]) -> None:
        """After `settle`, write ``run.json`` and move everything staged into place."""
        names = record["files"] = sorted(file.name for file in self._staging.iterdir())
        record["checksums"] = {name: _checksum(self._staging / name) for name in names}
        text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
        # File names that are not Unicode become JSON's own escapes.
        (self._staging / RECORD).write_text(text, encoding="utf-8", errors="backslashreplace")
        draft = self._journal.with_suffix(".part")
        journal = {"new": names, "stale": self._stale, "set_aside": self._set_aside}
        draft.write_text(json.dumps(journal))
        draft.replace(self._journal)
        self._move_in()
        self.published.update({name: Unchanged(self.path.absolute() / name) for name in names})

    def close(self, keep_tiles: bool) -> None:
        """Release the folder, and leave no trace of a run that did not finish but its tiles."""
        try:
            self._move_in()
        except TerradError:  # All stays staged for the next run, and `publish` has said why.
            os.close(self._lock)
            return
        keep_tiles = keep_tiles and self._has_tiles()
        shutil.rmtree(self._staging if keep_tiles else self.work, ignore_errors=True)
        os.close(self._lock)
        if not keep_tiles and sys.platform == "win32":  # The open lock held the folder.
            shutil.rmtree(self.work, ignore_errors=True)
        for folder in self._created:
            with suppress(OSError):  # It is not empty.
                folder.rmdir()

    def _has_tiles(self) -> bool:
        return any(self.tiles.glob("*.json"))

    def _move_in(self) -> None:
        """Carry out the journal. A run killed in here is completed by the next one.

        ``run.json`` goes first and comes last, so it never stands beside another run's files.
        """
        if not self._journal.exists():
            return
        name = self._journal.name
        try:
            journal = json.loads(self._journal.read_text())
            if (self._staging / RECORD).exists():
                for name, copy in dict(journal.get("set_aside", {})).items():
                    is_plain = _is_plain_name(name) and _is_plain_name(copy)
                    if is_plain and not (self.path / copy).exists():
                        (self.path / name).rename(self.path / copy)
                for name in filter(_is_plain_name, [RECORD, *journal["stale"]]):
                    self._remove_store(name)
                    (self.path / name).unlink(missing_ok=True)
                for name in filter(_is_plain_name, [*journal["new"], RECORD]):
                    if (self._staging / name).exists():
                        self._remove_store(name)
                        (self._staging / name).replace(self.path / name)
            self._journal.unlink()
        except OSError as error:
            raise TerradError(
                f"{self.path / name} cannot be replaced ({error.strerror}): close it in other "
                "programs; the results are kept, and the next run here moves them in"
            ) from error
        except (ValueError, KeyError, TypeError):
            raise TerradError(f"{self._journal} is damaged: remove {self.work}") from None

    def _remove_store(self, name: str) -> None:
        """A Zarr store is a folder. It leaves in one step, and is then deleted with the work."""
        if _is_store(self.path / name):
            (self.path / name).rename(Path(tempfile.mkdtemp(dir=self.work)) / name)

    def _listed(self) -> set[str]:
        """The files of the earlier run in this folder."""
        names = filter(_is_plain_name, [RECORD, *self._record["files"]] if self._record else [])
        return {n for n in names if _is_store(self.path / n) or not (self.path / n).is_dir()}


def read_record(folder: Path) -> dict[str, Any] | None:
    """The content of a folder's ``run.json``; None if it has none, or one that is not terrad's."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
        if record["format"] == "terrad-run":
            if record["format_version"] > FORMAT_VERSION:
                raise TerradError(
                    f"{folder} holds the results of a newer terrad: upgrade, or use another folder"
                )
            return record if isinstance(record["files"], list) else None
    return None


def is_intact(folder: Path, record: dict[str, Any], names: Iterable[str]) -> bool:
    """Whether some files are as the run of that ``record`` wrote them."""
    checksums = record.get("checksums", {})
    return all((folder / n).is_file() and checksums.get(n) == _checksum(folder / n) for n in names)


class Unchanged:
    """Gives a result's path when it is called, and refuses once its file is another or gone."""

    def __init__(self, path: Path) -> None:
        self._path, self._identity = path, _identity(path)

    def __call__(self) -> Path:
        if self._identity is None or _identity(self._path) != self._identity:
            raise TerradError(
                f"{self._path} has been replaced or removed since this result was computed: give "
                "each run its own output=, or load a result before the next run"
            )
        return self._path


def _is_store(path: Path) -> bool:
    return path.suffix == ".zarr" and path.is_dir()


def _checksum(path: Path) -> str:
    """A file's size and its CRC-32. A store's are those of its files, each after its name."""
    size = crc = 0
    members = sorted(own.relative_to(path).as_posix() for own in path.rglob("*") if own.is_file())
    for name in members if path.is_dir() else [""]:
        if not name.endswith((*_CACHES, ".gmac")):
            crc = zlib.crc32(os.fsencode(name), crc)
            with (path / name).open("rb") as file:
                while block := file.read(1 << 20):
                    size, crc = size + len(block), zlib.crc32(block, crc)
    return f"{size}:{crc:08x}"


def _style_of(name: str) -> str:
    return Path(name).stem + ".qml"


def _is_plain_name(name: object) -> bool:
    return isinstance(name, str) and name not in ("", "..") and Path(name).name == name


def _identity(path: Path) -> tuple[int, ...] | None:
    if not path.exists():
        return None
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _is_at(descriptor: int, path: Path) -> bool:
    return path.exists() and os.path.samestat(os.fstat(descriptor), path.stat())


def _try_lock(descriptor: int) -> bool:
    """Take a lock that the system releases when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # A network share without locks.
        return True
    return True
