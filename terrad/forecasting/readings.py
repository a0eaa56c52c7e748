"""A meter's or a station's readings: which of them tell of the weather, and what they say of it.

Power and irradiance are shares of the site's rating, so that plants and sensors are alike here.
Times are minutes since 1970.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, lazy
from terrad.core.jit import kernel
from terrad.sky.atmosphere import Place

#: What a reading may be, by its code.
STATES = ("ok", "outage", "curtailed", "impossible")
_OUTAGE, _CURTAILED, _IMPOSSIBLE = 1, 2, 3
#: No cloud lets through less than this share of a clear sky that is brighter than the second.
_DARKEST, _DAYLIGHT = 0.01, 0.1
#: No light off clouds gives these shares of the rating: at a plant's meter, and on a sensor.
MOST_POWER, _MOST_LIGHT = 1.25, 1.7
#: Readings that are held down stay within this share of the first, for so many minutes at least.
_LEVEL, _HELD_FOR = 0.01, 30
#: Cloud may do that by chance, and hardly for so many minutes.
_SURELY_HELD = 60
#: A level that is met on so many days, and never passed by this share, is the plant's own limit.
_LIMIT_DAYS, _PASSED = 3, 0.03
#: Under a dimmer clear sky than the first, a reading says nothing of cloud; below the second, less.
DIM, _BRIGHT = 0.04, 0.15
#: The share of the clear sky that must come with the sun on the site.
_SUNLIT = 0.75
#: The recent hours lose 1 - 1/e of their weight in so many minutes.
_RECENT = 120.0
#: Means over a longer time [min] show the model's bias, and not the cloud of the moment.
_LONGEST = 180


class Expected(NamedTuple):
    """What a site would give at some times, as shares of its rating.

    Attributes
    ----------
    clear : under a clear sky and its own horizon.
    sunlit : the same, times the share of the site that the sun reaches. It is what cloud can take.
    model : under the weather model, or the mean of its members; NaN where there is none.
    spread : the members' standard deviation; 0 for a single model.
    east : the eastward part of the direction to the sun.
    """

    clear: Array
    sunlit: Array
    model: Array
    spread: Array
    east: Array

    def take(self, index: Array) -> "Expected":
        return Expected(*(part[index] for part in self))


class Recent(NamedTuple):
    """What is known after so many readings, from none to all. Values are clear-sky indices.

    Attributes
    ----------
    seen : the time of the last reading that tells of cloud; -inf before the first.
    last_index : that reading's.
    error, base : how far it was above the corrected model, and the model's own index then.
    mean_error, mean_base : the same over the recent hours.
    highest, is_limit : the highest reading so far, as a share of the rating, and whether the
        plant has shown that it gives no more.
    """

    seen: Array
    last_index: Array
    error: Array
    base: Array
    mean_error: Array
    mean_base: Array
    highest: Array
    is_limit: Array


@dataclass(frozen=True, eq=False)
class Readings:
    """One site's readings by day, in order of time.

    Attributes
    ----------
    rating : a plant's peak power [kW], or 1,000 W/m² for a station.
    times, known : the middle of each reading's interval, and its end.
    steps : the time between readings, as it was at each.
    light : the clear sky's irradiance on the site, which no inverter limits.
    """

    name: str
    place: Place
    is_meter: bool
    rating: float
    times: Array
    known: Array
    steps: Array
    measured: Array
    expected: Expected
    light: Array

    @property
    def shows_cloud(self) -> bool:
        """Whether its readings are short enough to follow the clouds."""
        return bool((self.steps[:1] <= _LONGEST).all())

    @property
    def faults(self) -> Array:
        """Of each reading, its place in `STATES`, as that is known by the end of its day."""
        return self._screened[0]

    @property
    def state(self) -> str:
        """That of its last reading. A level counts only once it has lasted `_SURELY_HELD`."""
        if not len(self.times):
            return STATES[0]
        last_hour = self.faults[self.times >= self.times[-1] - _SURELY_HELD]
        is_in_doubt = last_hour[-1] == _CURTAILED and not last_hour.all()
        return STATES[0 if is_in_doubt else last_hour[-1]]

    def recent(self, base: Array) -> Recent:
        """Follow the readings against ``base``, which is the corrected model at their times."""
        clear, sunlit = self.expected[:2]
        is_lit = sunlit > np.maximum(DIM, _SUNLIT * clear)
        # A DEM places the end of a shadow only to within minutes.
        has_just_left_shade = (sunlit[:-1] < _SUNLIT * clear[:-1]) & (np.diff(self.times) <= 20)
        is_lit[1:] &= ~has_just_left_shade
        _, faults_then, resume, is_limit = self._screened
        tells = is_lit & (faults_then == 0) & (self.measured > 0) & self.shows_cloud
        rows = _follow(self.times, self.measured, clear, base, tells, resume, self.steps)
        seen, index, error, last_base, light, errors, bases = rows.T
        # The first readings of a morning count for less than hours of them.
        least = _BRIGHT * np.append(60, np.minimum(self.steps, 60)) / _RECENT
        mean_error = errors / np.maximum(light, least)
        mean_base = bases / np.maximum(light, 1e-9)
        highest = np.maximum.accumulate(np.append(0, self.measured * (faults_then != _IMPOSSIBLE)))
        limits = highest, np.append(False, is_limit > 0)
        return Recent(seen, index, error, last_base, mean_error, mean_base, *limits)

    @lazy
    def _screened(self) -> Array:
        day = (self.times + 4 * self.place.lon) // 1440
        most = MOST_POWER if self.is_meter else _MOST_LIGHT
        return _screen(self.times, day, self.measured, self.expected.clear, self.light, most)


@kernel
def _screen(
    times: Array, day: Array, measured: Array, clear: Array, light: Array, most: float
) -> Array:
    """Find outages, and readings that stay level below the clear sky while the sun moves on.

    It takes a few readings to show a level, and then those before are struck out too.

    Returns
    -------
    faults, faults_then, resume, is_limit : ndarray
        Of each reading: its fault; its fault as known when it came; how many of the readings
        before it still counted then; and whether the highest level was the plant's own limit.
    """
    found = np.zeros((4, len(times)), np.int64)
    start, held_at = 0, np.nan
    low = high = dimmest = brightest = top = 0.0
    days_at_top = 0
    for n in range(len(times)):
        value = measured[n]
        is_new_day = n == 0 or day[n] != day[n - 1]
        if is_new_day:
            held_at = np.nan
        if is_new_day or abs(value - measured[start]) > _LEVEL * measured[start]:
            start = n
            low = high = value
            dimmest = brightest = light[n]
        low, high = min(low, value), max(high, value)
        dimmest, brightest = min(dimmest, light[n]), max(brightest, light[n])
        was_out = n > 0 and found[1, n - 1] == _OUTAGE
        if (1 + _PASSED) * top < value <= most:
            top, days_at_top = value, 0
        is_at_top = value > (1 - _PASSED) * top
        first, fault = n, 0
        if value > most:
            fault = _IMPOSSIBLE
        elif value < _DARKEST * clear[n] and (clear[n] > _DAYLIGHT or was_out):
            fault = _OUTAGE
        elif DIM < value < 0.9 * clear[n] and not (is_at_top and days_at_top >= _LIMIT_DAYS):
            change = 1 - dimmest / brightest
            is_level = (high - low) / high < change / 4 and (change > 2 * _LEVEL or high == low)
            lasted = times[n] - times[start] if is_level and n - start >= 2 else 0.0
            if lasted >= _HELD_FOR or abs(value - held_at) <= _LEVEL * held_at:
                first, fault = start, _CURTAILED
            if lasted >= _SURELY_HELD:
                days_at_top += is_at_top and np.isnan(held_at)
                held_at = measured[start]
        found[0, first : n + 1] = fault
        found[1, n] = fault
        found[2, n] = first
        found[3, n] = days_at_top >= _LIMIT_DAYS
    return found


@kernel
def _follow(
    times: Array, measured: Array, clear: Array, base: Array, tells: Array, resume: Array,
    steps: Array,
) -> Array:  # fmt: skip
    """The sums that `Recent` is made of, as (readings + 1, 7)."""
    rows = np.zeros((len(times) + 1, 7))
    rows[0, 0] = -np.inf
    for n in range(len(times)):
        rows[n + 1] = rows[resume[n]]
        if tells[n]:
            row = rows[n + 1]
            kept = np.exp((row[0] - times[n]) / _RECENT)
            share = 1 - np.exp(-steps[n] / _RECENT)
            error = measured[n] - base[n]
            row[0] = times[n]
            row[1] = measured[n] / clear[n]
            row[2] = error / max(clear[n], _BRIGHT)
            row[3] = base[n] / clear[n]
            row[4] = kept * row[4] + share * clear[n]
            row[5] = kept * row[5] + share * error
            row[6] = kept * row[6] + share * base[n]
    return rows
