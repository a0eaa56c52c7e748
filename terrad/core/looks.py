"""How each layer is coloured: the same in previews, in reports and in QGIS.

The colour ramps are samples of matplotlib's maps, kept here so that writing a style does not
import matplotlib.
"""

import math
from collections.abc import Mapping
from itertools import chain, cycle
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array
from terrad.core.geo import wrap

_RAMPS = {
    "inferno": "000004 110a30 320a5e 57106e 781c6d 9a2865 bc3754 d84c3e ed6925 f98e09 fbb61a "
    "f4df53 fcffa4",
    "viridis": "440154 481f70 443983 3b528b 31688e 287c8e 21918c 20a486 35b779 5ec962 90d743 "
    "c8e020 fde725",
    "cividis": "00224e 003170 2a3f6d 434e6c 575d6d 6a6c71 7d7c78 918b78 a59c74 bcae6c d2c060 "
    "e9d34e fee838",
    "coolwarm": "3b4cc0 5470de 6f92f3 8db0fe aac7fd c5d6f2 dddcdc efcebd f7b89c f4987a e7745b "
    "d1493f b40426",
}


class Look(NamedTuple):
    """How a layer is coloured: a matplotlib colour map's name, and its ends if they are fixed.

    The values of a ``cyclic`` one are azimuths.
    """

    ramp: str = "inferno"
    ends: tuple[float, float] | None = None
    cyclic: bool = False

    @property
    def colours(self) -> list[str]:
        """Of its ramp, in hexadecimal at even steps."""
        return _RAMPS[self.ramp].split()

    def ends_for(self, sample: Array) -> tuple[float, float]:
        """The ends of a scale that shows most of a sample of values."""
        if self.cyclic:
            return self.fitted(*azimuth_range(sample))
        sample = sample[np.isfinite(sample)]
        return self.fitted(*np.percentile(sample, [0.5, 99.5]) if sample.size else (0, 1))

    def fitted(self, low: float, high: float) -> tuple[float, float]:
        """The ends of the scale for values from ``low`` to ``high``; never an empty range."""
        if self.ends:
            return self.ends
        if not (math.isfinite(low) and math.isfinite(high)):
            return 0.0, 1.0
        return float(low), float(high if high > low else low + max(abs(low) * 0.01, 1))


_LOOKS = {
    "albedo": Look("cividis"),
    "height": Look("viridis"),
    "horizon": Look("viridis"),
    "azimuth": Look("coolwarm", cyclic=True),
    "lighting": Look("cividis", (0, 1)),
    "sun_hours": Look("cividis"),
    "sunshine": Look("cividis"),
    "first_sun": Look("viridis"),
    "last_sun": Look("viridis"),
    "kc": Look("cividis"),
    "sky_view": Look("viridis"),
    "error": Look("viridis"),
    "spread": Look("viridis"),
    "terrain_loss": Look("viridis"),
    "tilt": Look("viridis"),
}


def look_of(name: str) -> Look:
    """The look of a layer such as ``global`` or ``tilt_monthly``, in QGIS and in previews."""
    return _LOOKS.get(name.removesuffix("_total").removesuffix("_monthly"), Look())


def azimuth_range(azimuths: Array) -> tuple[float, float]:
    """Ends [deg] that hold most azimuths, evenly around south, or around north from below 0."""
    azimuths = azimuths[np.isfinite(azimuths)]
    if not azimuths.size:
        return 0.0, 360.0
    middle = 0.0 if np.cos(np.radians(azimuths)).mean() > 0 else 180.0
    half = 5.0 * max(math.ceil(np.percentile(abs(wrap(azimuths - middle)), 95) / 5), 1)
    return middle - half, middle + half


_SUITABLE_AND_SEA = ("2e9e5b", "c6dcec")
_REMOVED = ("b9b2a6", "d9a05b", "a678b4", "d66d6d", "6f8fb8", "d8cf72", "8a6d55", "e3a6c4")


def class_colours(names: Mapping[int, str]) -> dict[int, str]:
    """A colour for each class of suitability."""
    return dict(zip(names, chain(_SUITABLE_AND_SEA, cycle(_REMOVED)), strict=False))
