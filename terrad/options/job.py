"""``job.toml``: the options of a run, from which ``--config`` repeats it.

Its keys are the Python keywords, and its paths count from the folder that it lies in.
``docs/commands.md`` describes the format.
"""

import os
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from terrad.core.objects import RASTER, SHAPES, TABLE, FilePath, is_a
from terrad.errors import TerradError
from terrad.options.kinds import Option, is_geometries, split_list

JOB = "job.toml"
FORMAT_VERSION = 1
#: These are decided anew by whoever repeats a run.
_NOT_WRITTEN = ("config", "output", "overwrite", "scheduler")
_MAX_BYTES = 10_000_000


class Job(NamedTuple):
    """The content of a job's file.

    Attributes
    ----------
    command : the one that it is for, if it says.
    values : its options by their keywords, with paths as they stand in the file.
    objects : the options that were Python objects, which no such file can hold.
    """

    path: Path
    command: str | None
    values: dict[str, Any]
    objects: list[str]

    @classmethod
    def read(cls, given: FilePath) -> "Job":
        """Read a file, or the ``job.toml`` of a folder."""
        path = Path(given).expanduser()
        path = path / JOB if path.is_dir() else path
        try:
            if path.stat().st_size > _MAX_BYTES:
                raise TerradError(f"{path}: this is too large for a job; check --config")
            content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise TerradError(f"{path}: {error.strerror}; check --config") from None
        except ValueError as error:
            raise TerradError(f"{path}: this is no TOML in UTF-8 ({error}); correct it") from None
        values = {key.replace("-", "_"): value for key, value in content.items()}
        if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise TerradError(f"{path} is the job of a newer terrad: upgrade")
        command = values.pop("command", None)
        objects = split_list(str(values.pop("objects"))) if "objects" in values else []
        return cls(path, command, values, objects)

    def output(self, command: str, overwrite: bool) -> str | None:
        """The folder that it gives a command. A run's own job replaces that run, if told to."""
        if self.command not in (None, command):
            return None
        is_of_run = overwrite and self.path.with_name("run.json").exists()
        output = self.values.get("output", "." if is_of_run else None)
        return self._placed(output) if output and isinstance(output, str) else output

    def value(self, option: Option[Any]) -> Any:
        """What it gives an option, with paths that hold from any folder."""
        value = self.values[option.name]
        items = value if isinstance(value, list) else [value]
        items = [self._placed(item) if _names_a_file(item, option) else item for item in items]
        return items if isinstance(value, list) else items[0]

    def _placed(self, path: str) -> str:
        return os.path.normpath(self.path.parent.resolve() / Path(path).expanduser())


def job_values(
    given: Mapping[str, Any], declared: Mapping[str, Option[Any]], folder: Path | None = None
) -> dict[str, Any]:
    """Options as TOML can hold them. Paths count from a ``folder``; without one they are absolute.

    Those that are objects are only named, under ``objects``.
    """
    values, objects = {}, []
    for name, option in declared.items():
        if name in given and name not in _NOT_WRITTEN:
            try:
                values[name] = _storable(given[name], option, folder)
            except TypeError:
                objects.append(name)
    return values | ({"objects": " ".join(objects)} if objects else {})


def write_job(path: Path, command: str, values: Mapping[str, Any]) -> None:
    """Write the `job_values` of a run."""
    import tomli_w

    text = tomli_w.dumps({"format_version": FORMAT_VERSION, "command": command, **values})
    heading = f"# To repeat this run: terrad {command} --config {JOB} -o FOLDER\n"
    path.write_text(heading + text, encoding="utf-8", errors="backslashreplace")


def _storable(value: Any, option: Option[Any], folder: Path | None) -> Any:
    """Raises TypeError for an object that stands in for a file."""
    if _names_a_file(value, option):
        return _path_from(folder, value)
    is_data = is_a(value, *TABLE, *RASTER, *SHAPES) or getattr(value, "ndim", 0) > 1
    if "path" in option.types and (is_data or is_geometries(value) or option.name == "times"):
        raise TypeError(option.name)
    if hasattr(value, "tolist"):  # An array or a number of numpy's.
        value = value.tolist()
    if numbers := _numbers(value, option):
        return numbers if numbers[1:] else numbers[0]
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, date):
        return value.isoformat() if option.name == "time" else f"{value:%Y-%m-%d}"
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 60:.10g}min"
    if option.metavar in ("CRS", "ZONE"):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): _storable(item, option, folder) for key, item in value.items()}
    if isinstance(value, Iterable):
        items = [_storable(item, option, folder) for item in value]
        return items[0] if option.repeated and len(items) == 1 else items
    raise TypeError(option.name)


def _numbers(value: Any, option: Option[Any]) -> list[float]:
    """Those of a number or of text, if the option takes numbers and it has nothing else."""
    if "float" in option.types and isinstance(value, str | int | float):
        with suppress(ValueError):
            return [float(word) for word in split_list(str(value).removesuffix("m"))]
    return []


def _names_a_file(value: Any, option: Option[Any]) -> bool:
    """Some options take a path, or else numbers or a word."""
    is_path = "path" in option.types and isinstance(value, str | os.PathLike)
    return (
        is_path
        and value != ""
        and not _numbers(value, option)
        and (option.name, value) != ("mask", "land")
    )


def _path_from(folder: Path | None, given: FilePath) -> str:
    """The way from a folder to a file, so that both can move together.

    If they share no folder but the root, they belong to no one project, and the path is absolute.
    """
    path = Path(given).expanduser()
    path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    if folder is not None and folder.resolve().parts[:2] == path.parts[:2]:
        path = Path(os.path.relpath(path, folder.resolve()))
    return path.as_posix()
