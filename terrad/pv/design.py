"""A plant as its user describes it, checked. Options and the columns of a list both lead here."""

from collections.abc import Sequence

import numpy as np

from terrad.errors import TerradError
from terrad.pv.thermal import Collector
from terrad.solar.surfaces import ACROSS, Surface


def twelve(values: Sequence[float], name: str) -> tuple[float, ...]:
    """A value for each month, from one or twelve."""
    if len(values) not in (1, 12):
        raise TerradError(f"{name}: give one number, or 12 separated by commas")
    return tuple(np.resize(values, 12).astype(float).tolist())


def collector_of(curve: Sequence[float], fluid_temperature: float, name: str) -> Collector:
    """A collector from the three numbers of its data sheet."""
    if len(curve) != 3 or not 0 < curve[0] <= 1 or curve[2] > 0.5:
        raise TerradError(
            f"{name}: give ETA0,A1,A2 such as 0.78,3.5,0.015: the efficiency from 0 to 1, and the "
            "losses in W/(m² K) and W/(m² K²)"
        )
    return Collector(curve[0], curve[1], curve[2], fluid_temperature)


def steepest_tilt(surface: Surface, height: float | None, width: float, name: str) -> float:
    """The tilt [deg] at which a row touches the ground. Refuses a surface that goes past it."""
    if height is None:
        return 90.0
    steepest = float(np.degrees(np.arcsin(min(2 * height / width, 1))))
    needed = {"fixed": surface.tilt, "two-axis": 90.0, **dict.fromkeys(ACROSS, surface.max_angle)}
    if (tilt := needed.get(surface.kind, 0.0)) > steepest + 0.5:
        raise TerradError(
            f"{name}: a row {width:g} m wide reaches below the ground at {tilt:g}°; its centre "
            f"must be at least {width / 2 * np.sin(np.radians(tilt)):.2f} m high, or it narrower"
        )
    return steepest
