"""Warnings, notes, findings and progress on the terminal."""

import codecs
import io
import logging
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from terrad.core.report import log
from terrad.errors import TerradWarning

_PLAIN = "terrad-plain"


def _plain_letters(error: UnicodeError) -> tuple[str, int]:
    """What stands in for letters that an encoding lacks: 2 for ², e for é, or else a "?"."""
    assert isinstance(error, UnicodeEncodeError)
    plain = unicodedata.normalize("NFKD", error.object[error.start])
    return plain.encode("ascii", "ignore").decode() or "?", error.start + 1


codecs.register_error(_PLAIN, _plain_letters)


def print_in_any_encoding() -> None:
    """Let help and errors through, whatever the code page of the console or the pipe."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_PLAIN)


class _Console(logging.Handler):
    """Findings go to standard output; messages and progress to standard error."""

    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if progress := getattr(record, "progress", None):
            self._advance(*progress)
        elif level := getattr(record, "level", None):
            _say(f"{level}: {vars(record)['text']}", sys.stderr)
        elif record.levelno >= logging.INFO:
            _say(record.getMessage(), sys.stdout)

    def _advance(self, label: str, done: int, total: int) -> None:
        if os.environ.get("TERRAD_PROGRESS") == "1":
            _say(f"progress: {label} {done}/{total}", sys.stderr)
            return
        if done == 0:
            self.end_bar()
        if self._bar is None and done < total and _is_terminal(sys.stderr):
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(file=sys.stderr),
                transient=True,
                redirect_stdout=_is_terminal(sys.stdout),
            )
            self._bar.add_task(label, total=total)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done)
        if done >= total:
            self.end_bar()

    def end_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _say(text: str, stream: TextIO | None) -> None:
    """Print a line. The files are still wanted if it cannot be, as under ``| head``."""
    if stream is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, _PLAIN).decode(encoding) + "\n")
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def console(quiet: bool) -> Iterator[None]:
    """Show what a run reports while the block runs, unless ``quiet``."""
    handler = _Console()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.ERROR if quiet else logging.DEBUG)
    try:
        with warnings.catch_warnings(action="ignore", category=TerradWarning):
            yield
    finally:
        handler.end_bar()
        log.removeHandler(handler)
        log.setLevel(level)
