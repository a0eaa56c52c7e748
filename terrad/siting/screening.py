"""Which cells a plant may stand on, and what each constraint took away."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from terrad.core.arrays import Array, Values
from terrad.siting.land import HECTARE, Land

#: Ground with less slope [deg] faces nowhere, and passes any range of aspects.
LEVEL = 3.0
#: The classes of cells. 0 is no data, and each constraint in turn follows the water.
SUITABLE, WATER, _LAST_CLASS = 1, 2, 255


class Removal(NamedTuple):
    """Hectares that a constraint took of what was left, and that fail it of all the land."""

    constraint: str
    removed_ha: float
    failing_ha: float


@dataclass
class Screening:
    """Constraints applied in turn to the cells that are ``dry``.

    ``classes`` says of each cell that it is suitable or water, or which constraint removed it.
    """

    land: Land
    dry: Array
    water: Values = False
    water_name: str = "sea"
    suitable: Array = field(init=False)
    classes: Array = field(init=False)
    removals: list[Removal] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.suitable = self.dry.copy()
        self.classes = np.uint8(SUITABLE) * self.dry + np.uint8(WATER) * self.water

    def hectares(self, cells: Array) -> float:
        """The area of the cells that are true."""
        return float(self.land.areas.sum(where=cells, dtype=float)) / HECTARE

    def remove(self, constraint: str, failing: Array) -> None:
        """Take away the cells that fail a constraint."""
        removed, alone = (self.hectares(failing & cells) for cells in (self.suitable, self.dry))
        self.removals.append(Removal(constraint, round(removed, 2), round(alone, 2)))
        self.classes[self.suitable & failing] = min(WATER + len(self.removals), _LAST_CLASS)
        self.suitable &= ~failing

    @property
    def legend(self) -> dict[int, str]:
        """What each class means."""
        names = ["suitable", self.water_name, *(removal.constraint for removal in self.removals)]
        if len(names) > _LAST_CLASS:
            names[_LAST_CLASS - 1 :] = ["later constraints"]
        return dict(enumerate(names, SUITABLE))

    def account(self) -> str:
        """One sentence that says where the land went."""
        taken = [
            f"{r.constraint} removed {_hectares(r.removed_ha)}"
            for r in self.removals
            if r.removed_ha
        ]
        left = f"{_hectares(self.hectares(self.suitable))} is suitable"
        return f"Of {_hectares(self.hectares(self.dry))} of land, {'; '.join([*taken, left])}."


def _hectares(area: float) -> str:
    return f"{area:,.0f} ha" if area >= 100 else f"{area:.3g} ha"


def faces_away(slope: Array, aspect: Array, first: float, last: float) -> Array:
    """Slopes whose aspect is not in the range that runs clockwise from ``first`` to ``last``."""
    width = 360 if last - first == 360 else (last - first) % 360
    return (slope > LEVEL) & ((aspect - first) % 360 > width)


def narrow(cells: Array, land: Land, width: float) -> Array:
    """Those of ``cells`` that belong to no square of them ``width`` metres wide."""
    sides = np.ceil(width / np.array(land.spacing) - 0.01)
    size = tuple(np.clip(sides, 1, np.add(land.shape, 1)).astype(int).tolist())
    return cells & ~ndimage.grey_opening(cells, size, mode="constant")
