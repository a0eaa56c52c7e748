"""The frame of every command: a report, an output folder, and ``run.json``."""

import errno
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad import __version__
from terrad.core.objects import RASTER, SHAPES, TABLE, is_a
from terrad.core.report import Report, listed, warnings_first
from terrad.errors import TerradError
from terrad.io.output.folder import FORMAT_VERSION, STYLED, OutputFolder
from terrad.options.base import Options
from terrad.options.job import JOB, Job, job_values, write_job
from terrad.options.kinds import flag, is_geometries
from terrad.options.spelling import with_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from terrad.present.report import Page

#: A run that is refused sooner than this [s] leaves no tiles: they are quickly made again.
_WORTH_RESUMING = 60.0


@dataclass
class Run:
    """One run under way.

    Attributes
    ----------
    folder : None when the caller wants the result in memory only.
    previews : whether to draw ``preview.png``.
    compress, format : those of its rasters.
    record : the content of ``run.json``, filled in when the run ends.
    page : what the command puts into ``report.html``, if that is wanted.
    """

    report: Report
    folder: OutputFolder | None
    previews: bool
    compress: str
    format: str = "geotiff"
    record: dict[str, Any] = field(default_factory=dict)
    page: "Page | None" = None

    @property
    def writes(self) -> bool:
        """Whether the run writes files."""
        return self.folder is not None

    def path(self, name: str) -> Path:
        """Where to write the output called ``name``; it moves into place when the run ends."""
        assert self.folder is not None
        return self.folder.stage(name)

    def reserve(self, *names: str) -> None:
        """Refuse now, before the long work, if outputs of these names could not be written."""
        if self.folder is not None:
            styles = [Path(name).stem + ".qml" for name in names if name.endswith(STYLED)]
            self.folder.reserve([*names, *styles], self.report.inputs)

    def preview(self, draw: Callable[[], "Figure"]) -> None:
        """Write ``preview.png``, if it is wanted. Only then is matplotlib loaded."""
        if self.previews:
            from terrad.present.house import save_png

            with self.report.timed("preview"):
                save_png(figure := draw(), self.path("preview.png"))
            if letters := getattr(figure, "unprintable", ""):
                self.report.note(
                    "font",
                    f"No installed font has {letters[:8]}, so the pictures show boxes for them: "
                    "install one, such as Noto Sans for that script.",
                )


@contextmanager
def start_run(options: Options) -> Iterator[Run]:
    """Run a command. If the block raises, nothing is written and earlier results stay."""
    started = time.perf_counter()
    output = options.output
    settings = {k: v for k, v in options.settings.items() if k not in ("output", "config")}
    report = Report(settings=settings, strict=options.strict, for_python=with_keywords)
    folder, keep_tiles = None, True
    try:
        if output is not None:
            folder = OutputFolder(Path(output).expanduser(), options.command, options.overwrite)
        previews = folder is not None and options.preview
        run = Run(report, folder, previews, options.compress, options.format)
        run.record.update(settings=report.settings, results=report.results)
        run.record.update(version=__version__, command=options.command, credits=report.credits)
        run.reserve(JOB)
        if options.job is not None:
            _note_left_out(options.job, options, report)
        if options.report:
            if folder is None:
                raise TerradError("report=True writes a file: give output=")
            run.reserve("report.html")
        if run.previews:
            run.reserve("preview.png")
        if options.mesh:
            run.reserve("mesh.nc")
        yield run
        if run.page is not None:
            from terrad.pipeline.report import write_report

            with report.timed("report"):
                write_report(run.path("report.html"), run.page, options, report)
        if folder is not None:
            values = job_values(options.settings, options.declared(), folder.path)
            write_job(run.path(JOB), options.command, values)
            folder.settle(report)
        report.flush()
        report.timings["total"] = round(time.perf_counter() - started, 3)
        run.record.update(_record(options.command, report))
        if folder is not None:
            folder.publish(run.record)
        keep_tiles = False
    except (TerradError, OSError) as error:
        long = time.perf_counter() - started > _WORTH_RESUMING
        keep_tiles = long or (folder is not None and folder.had_tiles)
        if isinstance(error, TerradError):
            raise
        raise TerradError(_explain(error, output or options.command)) from error
    finally:
        report.print_messages()
        for raster in report.rasters:
            raster.close()
        if folder is not None:
            folder.close(keep_tiles)
    if folder is not None:
        shown = [name for name in run.record["files"] if not name.endswith(".qml")]
        report.tell(f"Wrote {folder.path}: {', '.join(shown)}")


def _note_left_out(job: Job, options: Options, report: Report) -> None:
    """Name the options of another command's job that this one does not have."""
    if names := [flag(name) for name in job.values if name not in options.declared()]:
        report.note(
            "config",
            f"{job.path.name} is a job of terrad {job.command}; terrad {options.command} has no "
            f"use for {listed(names, 20)}.",
        )


def _explain(error: OSError, output: Any) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"{output}: {error.strerror}; nothing was written: free some disk, or change -o"
    return f"{error.filename or output}: {error.strerror or error}; nothing was written"


def _record(command: str, report: Report) -> dict[str, Any]:
    return {
        "format": "terrad-run",
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": command,
        "inputs": [str(path) for path in report.inputs],
        "settings": plain(dict(sorted(report.settings.items()))),
        "notes": report.notes,
        "messages": [message._asdict() for message in warnings_first(report.messages)],
        "credits": report.credits,
        "results": plain(report.results),
        "timings": report.timings,
    }


def plain(value: Any) -> Any:
    """A value as strict JSON can hold it. An object in place of a file is only named."""
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return f"array of shape {value.shape}"
    if is_a(value, *TABLE, *RASTER, *SHAPES) or is_geometries(value):
        if getattr(value, "ndim", 0) != 1 or np.asarray(value).dtype.kind not in "iuf":
            return f"<{type(value).__name__}>"
        value = np.asarray(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
