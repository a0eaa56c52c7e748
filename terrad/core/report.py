"""What a run tells its user: warnings, notes, findings, timings and progress."""

import inspect
import logging
import math
import shlex
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

from terrad.errors import TerradError, TerradWarning

log = logging.getLogger("terrad")

WARNING, NOTE = "warning", "note"


class Message(NamedTuple):
    """A `WARNING` that the result may be wrong, or a `NOTE` of what was assumed.

    Programs rely on the ``code``, so it never changes. ``docs/messages.md`` lists them all.
    """

    level: str
    code: str
    text: str


@dataclass
class Report:
    """Collects everything that ends up in ``run.json``.

    Attributes
    ----------
    inputs : every file that was read. Outputs never replace these.
    settings : options as resolved, by their Python names.
    messages : warnings and notes, each once, in the order that they arose.
    credits : what the inputs' makers ask to be said of them.
    results : figures that the run found, such as a leave-one-out error.
    timings : seconds per stage.
    contents : for each input that is an object, a function that gives what was read of it, as
        bytes or arrays. A stopped run resumes only if these are the same.
    rasters : those that were opened. The run closes them, since Windows locks an open file.
    strict : whether a warning ends the run.
    for_python : gives a message as a Python caller is to read it.
    """

    inputs: list[Path] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)
    contents: list[Callable[[], Iterable[Any]]] = field(default_factory=list, repr=False)
    rasters: WeakSet[Any] = field(default_factory=WeakSet, repr=False)
    strict: bool = False
    for_python: Callable[[str], str] = field(default=str, repr=False)
    _seen: set[Path] = field(default_factory=set, repr=False)
    _printed: int = field(default=0, repr=False)

    def read(self, path: Path) -> None:
        """Record an input file, once."""
        if path.absolute() not in self._seen:
            self._seen.add(path.absolute())
            self.inputs.append(path)

    def note(self, code: str, text: str) -> None:
        """Say what was assumed for the user."""
        self.add(Message(NOTE, code, text))

    def warn(self, code: str, text: str) -> None:
        """Say why the result may be wrong."""
        self.add(Message(WARNING, code, text))

    def add(self, message: Message) -> None:
        """Keep a message, once. It is printed by the next `flush`."""
        if message not in self.messages:
            self.messages.append(message)

    @property
    def notes(self) -> list[str]:
        """The texts of all messages, with those of the warnings first."""
        return [message.text for message in warnings_first(self.messages)]

    def print_messages(self) -> list[Message]:
        """Log the messages that are new, with the warnings first, and return them."""
        new = warnings_first(self.messages[self._printed :])
        self._printed += len(new)
        for level, code, text in new:
            # Without a handler Python prints the record, and would print a warning twice.
            if level == NOTE or log.hasHandlers():
                extra = {"level": level, "code": code, "text": text}
                log.warning(self.for_python(text), extra=extra)
        return new

    def flush(self) -> None:
        """Print the new messages, and raise their warnings. Call it before any long work.

        Warnings are raised here and not where they arise, where a reader that tries one format
        after another would catch them.
        """
        for level, code, text in self.print_messages():
            if level == WARNING and self.strict:
                raise TerradError(f"--strict stops at the warning {code!r}: {text}")
            if level == WARNING:
                warning = TerradWarning(self.for_python(text), code)
                warnings.warn(warning, stacklevel=_depth_of_caller())

    def credit(self, text: str | None) -> None:
        """Keep the credit of an input, once."""
        if text and text not in self.credits:
            self.credits.append(text)

    def adopt(self, other: "Report") -> None:
        """Take over what another report has of the inputs that it read."""
        for path in other.inputs:
            self.read(path)
        for message in other.messages:
            self.add(message)
        for text in other.credits:
            self.credit(text)
        self.settings.update(other.settings)
        self.results.update(other.results)
        self.contents += other.contents

    def tell(self, text: str) -> None:
        """Print a finding. Its figures belong in ``results`` too."""
        log.info(text)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the time spent in the block to ``timings[stage]``."""
        start = time.perf_counter()
        try:
            yield
        finally:
            spent = time.perf_counter() - start
            self.timings[stage] = round(self.timings.get(stage, 0.0) + spent, 3)

    def share_out(self, stage: str, shares: dict[str, float]) -> None:
        """Divide a stage's time among the stages that it was made of."""
        seconds = self.timings.pop(stage)
        for part, share in shares.items():
            self.timings[part] = round(self.timings.get(part, 0.0) + float(seconds * share), 3)

    def progress(self, label: str, total: int) -> Callable[[], None]:
        """Start a piece of long work; call the result once for each of ``total`` parts."""
        done = -1

        def advance() -> None:
            nonlocal done
            done += 1
            log.debug("%s: %d/%d", label, done, total, extra={"progress": (label, done, total)})

        if total:
            advance()
        return advance


def warnings_first(messages: Iterable[Message]) -> list[Message]:
    """Messages in the order in which users are to read them."""
    return sorted(messages, key=lambda message: message.level != WARNING)


def _depth_of_caller() -> int:
    """The ``stacklevel`` of the user's own line, for a warning from the calling function."""
    frame = inspect.currentframe()
    depth = 0
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("terrad", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    return depth


def listed(names: list[str], limit: int = 5) -> str:
    """Names for a message: ``A, B and 3 more``."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def counted(count: int, noun: str) -> str:
    """``1 plant``, or ``1,200 plants``."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def disk_size(size: float) -> str:
    """Bytes in the unit that shows them: ``240 MB``, ``1.3 GB``."""
    power = min(max(len(str(int(size))) - 1, 0) // 3, 3)
    value, unit = size / 1000**power, ("bytes", "kB", "MB", "GB")[power]
    return f"{value:,.{int(power > 0 and value < 100)}f} {unit}"


def figure(value: float, largest: float) -> str:
    """A number with the decimals that give the ``largest`` of its kind four digits."""
    digits = math.floor(math.log10(largest)) + 1 if 0 < largest < math.inf else 4
    return f"{value:,.{min(max(4 - digits, 0), 6)}f}"


def printable(text: object) -> str:
    """Someone else's text, with spaces for all that a terminal would obey."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def one_line(text: object, limit: int = 200) -> str:
    """The start of a `printable` text, with single spaces."""
    return " ".join(printable(text).split())[:limit]


def command_line(words: list[str]) -> str:
    """A command as this system's shell takes it."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
