"""The frame of every job: checked options, a report, and an output folder."""

import errno
import math
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad import __version__
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.output.folder import FORMAT_VERSION, OutputFolder
from terrad.options.groups import CHOICES, FILES, PATHS, RANGES, SWITCHES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A run that is refused sooner than this [s] leaves no tiles: they are quickly made again.
_WORTH_RESUMING = 60.0
#: The files that get a QGIS style beside them.
_STYLED = (".tif", ".nc", ".gpkg")


@dataclass
class Run:
    """One job under way.

    Attributes
    ----------
    folder : None when the caller wants the result in memory only.
    previews : whether to draw ``preview.png``.
    record : the content of ``run.json``, filled in when the job ends.
    """

    report: Report
    folder: OutputFolder | None
    previews: bool
    record: dict[str, Any] = field(default_factory=dict)

    @property
    def writes(self) -> bool:
        """Whether the job writes files."""
        return self.folder is not None

    def path(self, name: str) -> Path:
        """Where to write the output called ``name``; it moves into place when the job ends."""
        assert self.folder is not None
        return self.folder.stage(name)

    def reserve(self, *names: str) -> None:
        """Refuse now, before the long work, if outputs of these names could not be written."""
        if self.folder is not None:
            styles = [Path(name).stem + ".qml" for name in names if name.endswith(_STYLED)]
            self.folder.reserve([*names, *styles], self.report.inputs)

    def preview(self, draw: Callable[[], "Figure"]) -> None:
        """Write ``preview.png``, if it is wanted. Only then is matplotlib loaded."""
        if self.previews:
            from terrad.plot.common import save_png

            with self.report.timed("preview"):
                save_png(draw(), self.path("preview.png"))


@contextmanager
def start_run(command: str, options: Mapping[str, Any], known: Any, **own: Any) -> Iterator[Run]:
    """Run a job whose ``options`` are the keys of the TypedDict ``known``.

    The job's ``own`` arguments are checked like the options of their names.
    If the block raises, nothing is written and earlier results stay as they were.
    """
    started = time.perf_counter()
    _check_names(options, known.__optional_keys__ | known.__required_keys__ | own.keys())
    _check_values({**options, **own})
    report = Report()
    report.settings.update(
        (name, value) for name, value in options.items() if value is not None and name != "output"
    )
    folder, keep_tiles = None, True
    try:
        if (output := options.get("output")) is not None:
            folder = OutputFolder(Path(output).expanduser(), bool(options.get("overwrite")))
        run = Run(report, folder, folder is not None and enabled(options, "preview"))
        run.reserve(*["preview.png"] * run.previews, *["mesh.nc"] * bool(options.get("mesh")))
        yield run
        report.timings["total"] = round(time.perf_counter() - started, 3)
        run.record.update(_record(command, report))
        if folder is not None:
            folder.publish(run.record, report.inputs)
        keep_tiles = False
    except (TerradError, OSError) as error:
        long = time.perf_counter() - started > _WORTH_RESUMING
        keep_tiles = long or (folder is not None and folder.had_tiles)
        if isinstance(error, TerradError):
            raise
        raise TerradError(_explain(error, options.get("output") or command)) from error
    finally:
        if folder is not None:
            folder.close(keep_tiles)
    if folder is not None:
        shown = [name for name in run.record["files"] if not name.endswith(".qml")]
        report.tell(f"Wrote {folder.path}: {', '.join(shown)}")


def enabled(options: Mapping[str, Any], name: str) -> bool:
    """A switch that is on unless it was turned off."""
    return options.get(name) is None or bool(options[name])


def flag(name: str) -> str:
    """The command-line spelling of an option."""
    return "--" + name.replace("_", "-")


def number(name: str, value: Any, low: float, high: float, unit: str = "") -> float:
    """A number or its text, if it is within the range of the option ``name``."""
    with suppress(TypeError, ValueError):
        if low <= float(value) <= high:
            return float(value)
    span = f"{low:.10g} to {high:.10g} {unit}".strip()
    raise TerradError(f"{flag(name)} {value}: give a number from {span}")


def refuse_without(needed: str, options: Mapping[str, Any], *names: str) -> None:
    """Refuse any of the options ``names``, for lack of the option ``needed``."""
    for name in names:
        if options.get(name) is not None:
            raise TerradError(f"{flag(name)} means nothing without {flag(needed)}: add that")


def _explain(error: OSError, output: Any) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{output}: {error.strerror}; nothing was written: free some disk, or change -o"
    return f"{error.filename or output}: {error.strerror or error}; nothing was written"


def _check_names(options: Mapping[str, Any], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            hint = "".join(f"; did you mean {c!r}?" for c in get_close_matches(name, known, 1))
            if name.startswith("no_") and name[3:] in known:
                hint = f"; write {name[3:]}=False"
            raise TerradError(f"{name!r} is not an option of this function{hint}")


def _check_values(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if value is None:
            continue
        if name in CHOICES and value not in CHOICES[name]:
            raise TerradError(f"{flag(name)} {value}: use one of {', '.join(CHOICES[name])}")
        if name in SWITCHES and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
            raise TerradError(f"{name}={value!r}: give True or False")
        if name in (*PATHS, *FILES):
            _check_paths(name, value)
        if name in RANGES:
            whole = isinstance(RANGES[name][0], int)
            if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
                raise TerradError(f"{flag(name)} {value!r}: give a {'whole ' * whole}number")
            number(name, value, *RANGES[name])
    if options.get("workers") and options.get("scheduler"):
        raise TerradError("--workers starts a cluster and --scheduler uses one: give either")


def _check_paths(name: str, value: Any) -> None:
    paths = value if name in FILES and isinstance(value, list | tuple) else [value]
    for path in paths:
        if not isinstance(path, str | PathLike):
            wanted = "a path, or a list of paths" if name in FILES else "a path"
            raise TerradError(f"{flag(name)} takes {wanted}, not a {type(path).__name__}")
    # An unset shell variable, or a search that found nothing, must not pass for no option.
    if "" in paths or (not paths and name != "exclude"):
        raise TerradError(f"{flag(name)} is empty: give a path")


def _record(command: str, report: Report) -> dict[str, Any]:
    return {
        "format": "terrad-run",
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": command,
        "inputs": [str(path) for path in report.inputs],
        "settings": _plain(dict(sorted(report.settings.items()))),
        "notes": report.notes,
        "results": _plain(report.results),
        "timings": report.timings,
    }


def _plain(value: Any) -> Any:
    """A value as strict JSON can hold it."""
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"array of shape {value.shape}"
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
