"""The rows of a table of places, each with the options and the messages of a run of its own."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Generic, TypeVar

from terrad.core.report import Report, counted, one_line
from terrad.errors import TerradError
from terrad.io.plants import ListedPlace
from terrad.options.commands import PlantedOptions

T = TypeVar("T", bound=PlantedOptions)


class Row(Generic[T]):
    """A listed place. Its cells overrule the run's options, and empty ones leave them."""

    def __init__(self, listed: ListedPlace, options: T) -> None:
        self.listed, self.options = listed, options.changed(**listed.options)
        self.report = Report()

    @property
    def is_plant(self) -> bool:
        """Whether it makes power or heat."""
        return bool(self.options.peak_power or self.options.collector)

    @contextmanager
    def named(self) -> Iterator[None]:
        """Have a refusal say which row it is about."""
        try:
            yield
        except TerradError as error:
            name = one_line(self.listed.name, 40)
            raise TerradError(f"{self.listed.where} ({name}): {error}") from None


def gather_messages(rows: Sequence[Row[T]], report: Report) -> None:
    """Give the run one of each kind of message that its rows have."""
    kinds = defaultdict(list)
    for row in rows:
        for message in row.report.messages:
            wording = re.sub(r"-?\d[\d.]*", "", message.text)
            kinds[wording].append((row.listed.name, message))
    for alike in kinds.values():
        (name, message), more = alike[0], len(alike) - 1
        if len(alike) < len(rows) or any(message != other for _, other in alike):
            others = f", and the like at {counted(more, 'other place')}" if more else ""
            message = message._replace(text=f"{one_line(name, 40)}{others}: {message.text}")
        report.add(message)
