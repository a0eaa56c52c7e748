"""What the readers of weather formats return, and the limits on its size."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.objects import Input
from terrad.core.units import split_multiplier
from terrad.errors import TerradError
from terrad.sky.request import SkyRequest

#: Nodes near the DEM times steps, for one variable: 30 hourly years of 380 nodes.
MAX_VALUES = 100_000_000
MAX_STEPS = 1_000_000
MAX_NODES = 250_000
#: Nodes in a whole file: a global grid of 0.05 degrees has 26 million.
MAX_GRID = 40_000_000
NO_TIME = np.datetime64("NaT", "s")
GRAVITY = 9.80665

Quantity: TypeAlias = Literal[
    "ghi", "beam", "diffuse", "sunshine", "temp_air", "wind_speed", "wind_u", "wind_v", "elevation"
]
WEATHER_RADIATION = ("ghi", "beam", "diffuse")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}
_UNIT = re.compile(r"([km]?)(wh|ws|w|j)(?:/m2|m-2|perm2)")


@dataclass(frozen=True)
class WeatherField:
    """One variable at the nodes near the DEM.

    Attributes
    ----------
    name : as the file calls it.
    lon, lat : of the nodes [deg].
    stamps : the time of each step; NaT for a variable that has none.
    values : (steps, nodes), NaN for gaps, in W/m², J/m², hours of sunshine, °C, m/s or m.
    energy : whether radiation is in J/m².
    rule : what the file says that its stamps mean: a value of ``--accumulation``, or None.
    starts : where the file says so, the start of each mean or sum, which ends at its stamp.
    issued : the start of the model run that gave each step, if known.
    domain : which of a model's nested grids it is on.
    hourly : whether it is one of ERA5's, whose means and sums cover at most an hour.
    stamp : the part of its step that a mean's time marks, if the publisher fixes that.
    restarts : whether it comes from a model whose means restart every 6 hours, as GFS's do.
    gaps : the share of the light that may be missing, as from a satellite's images.
    product : what titles call its source.
    """

    path: Input
    name: str
    quantity: Quantity
    lon: Array
    lat: Array
    stamps: Times
    values: Array
    energy: bool = False
    rule: str | None = None
    starts: Times | None = None
    issued: Times | None = None
    domain: str = ""
    hourly: bool = False
    stamp: str | None = None
    restarts: bool = False
    gaps: float = 0.0
    product: str = "a weather model"

    @property
    def label(self) -> str:
        """The file and the variable, for messages."""
        return f"{self.path}, {self.name}"

    def content(self) -> bytes:
        """All that it holds, to tell it from another field."""
        parts = vars(self).values()
        return b"".join(
            p.tobytes() if isinstance(p, np.ndarray) else str(p).encode() for p in parts
        )


class Unsuited(TerradError):
    """A file that holds nothing for this run, which may be passed over among others that do."""


def radiation_unit(text: str | None, request: SkyRequest, label: str) -> tuple[float, bool]:
    """The factor to W/m² or J/m², and whether it is the latter, for values written in ``text``."""
    text = request.unit(text) or ""
    multiplier, plain = split_multiplier(text)
    plain = re.sub(r"[\s*^(){}._]", "", plain)
    plain = re.sub(r"watts?", "w", re.sub(r"joules?", "j", re.sub(r"met(er|re)s?", "m", plain)))
    if not (match := _UNIT.fullmatch(plain)):
        problem = f"the unit {text!r} is not one of radiation" if text else "it has no unit"
        raise TerradError(f"{label}: {problem}; give --units W/m2, J/m2, MJ/m2 or Wh/m2")
    return multiplier * _PREFIXES[match[1]] * (3600 if match[2] == "wh" else 1), match[2] != "w"


def check_size(label: object, steps: int, nodes: int) -> None:
    """Refuse a variable that is too large, before it is read."""
    if steps > MAX_STEPS or nodes > MAX_NODES or steps * nodes > MAX_VALUES:
        raise TerradError(
            f"{label}: {steps:,} steps at {nodes:,} nodes near the DEM are past the limits of "
            f"{MAX_STEPS:,} steps, {MAX_NODES:,} nodes and {MAX_VALUES:,} values; give fewer "
            "files, or a smaller area with --bounds"
        )


def utc_text(time: np.datetime64) -> str:
    """An instant for messages."""
    return f"{np.datetime_as_string(time, 'm').replace('T', ' ')} UTC"
