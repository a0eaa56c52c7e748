"""Running the terrad command, with its progress, its messages and a way to stop it."""

from __future__ import annotations

import os
import queue
import re
import shlex
import subprocess
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

#: QGIS sets these for its own Python, GDAL and PROJ. They would break the ones that terrad has.
_QGIS_VARIABLES = ("PYTHON", "GDAL_", "PROJ_", "GEOTIFF_", "__PYVENV_")
_PROGRESS = re.compile(r"progress: (.*) (\d+)/(\d+)")
_SECONDS_TO_STOP = 15


class CommandError(Exception):
    """terrad failed, or could not be started. The message is for the user."""


def split_options(text: str) -> list[str]:
    """Typed options as a list. Quotes group words; backslashes stay, as Windows paths need."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters, words.escape = True, "", ""
    try:
        return list(words)
    except ValueError as error:
        raise CommandError(f"More options: {str(error).lower()} in {text}") from None


def child_environment(own: Mapping[str, str]) -> dict[str, str]:
    """The environment for terrad, given that of QGIS."""
    kept = {name: value for name, value in own.items() if not name.startswith(_QGIS_VARIABLES)}
    return {**kept, "TERRAD_PROGRESS": "1", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def run(arguments: list[str], feedback: Any) -> None:
    """Run a command to its end, or until the ``QgsProcessingFeedback`` is cancelled."""
    feedback.pushCommandInfo(" ".join(map(shlex.quote, arguments)))
    try:
        process = subprocess.Popen(
            arguments,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env=child_environment(os.environ),
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise CommandError(
            f"Cannot run {arguments[0]}: {error.strerror}. Choose the terrad command under "
            "Settings > Options > Processing > Providers > terrad."
        ) from None
    said: deque[str] = deque(maxlen=20)
    try:
        stage = None
        for line in _lines(process.stdout, feedback):
            progress = _PROGRESS.fullmatch(line)
            if progress:
                if progress[1] != stage:
                    stage = progress[1]
                    feedback.setProgressText(stage)
                feedback.setProgress(100 * int(progress[2]) / max(int(progress[3]), 1))
            elif line.startswith("warning: "):
                feedback.pushWarning(line)
            elif line:
                said.append(line)
                feedback.pushConsoleInfo(line)
    finally:
        _end(process, at_once=feedback.isCanceled())
    if process.returncode and not feedback.isCanceled():
        errors = [line for line in said if line.startswith("terrad: error:")]
        ending = f"terrad ended with status {process.returncode}"
        raise CommandError(errors[-1] if errors else ": ".join([ending, *list(said)[-1:]]))


def _lines(stream: Any, feedback: Any) -> Iterator[str]:
    """The stream's lines. A thread reads them, so that a silent command can be cancelled too."""
    lines: queue.Queue[str | None] = queue.Queue()

    def read() -> None:
        with stream:
            for line in stream:
                lines.put(line.rstrip())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            return
        yield line


def _end(process: subprocess.Popen[str], *, at_once: bool) -> None:
    if at_once:
        process.terminate()
    try:
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
