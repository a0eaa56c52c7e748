"""What the options share that take a number, twelve numbers or a file."""

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.objects import InMemory, Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.options.kinds import flag, split_list

if TYPE_CHECKING:
    from terrad.io.raster.base import Raster

TABLES = (".csv", ".txt", ".tsv", ".xlsx")


def monthly_numbers(given: Any, name: str, report: Report) -> Array | None:
    """Twelve values from one number or twelve; None for a file, a raster or a table."""
    if isinstance(given, PathLike) or getattr(given, "ndim", 0) > 1:
        return None
    try:
        words = split_list(given) if isinstance(given, str) else given
        values = np.array(words, float, ndmin=1)
    except (TypeError, ValueError):
        return None
    if values.ndim > 1:
        return None
    if len(values) not in (1, 12) or np.isnan(values).any():
        raise TerradError(
            f"{flag(name)} {given}: give one number, or 12 separated by commas, with decimal points"
        )
    report.settings[name] = values[0] if np.ptp(values) == 0 else values
    return np.resize(values, 12)


def given_input(given: Any, name: str) -> Input:
    """The one file or the object that was given for the option ``name``."""
    if isinstance(given, str | PathLike):
        return find_input(given, flag(name))
    return InMemory(given, f"{name} {type(given).__name__}")


def one_or_twelve(raster: "Raster", otherwise: str = "") -> "Raster":
    """A raster of one band, or of twelve that begin with January."""
    if raster.count not in (1, 12):
        raise TerradError(
            f"{raster.name} has {raster.count} bands: give 1, or 12 for the months{otherwise}"
        )
    return raster.by_month()
