"""From one sky's tables at a tile's centre to what planes receive under their own part of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Values, lazy
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import LANES
from terrad.engine.grid.horizons import Horizons, Skyline
from terrad.engine.grid.light import LocalSky, SkyTerms, term_sums
from terrad.engine.grid.receivers import Receivers
from terrad.engine.grid.strip import StripCells
from terrad.engine.grid.suns import ShadedSuns, Suns
from terrad.engine.grid.tables import GROUP, SunTable, in_whole_numbers, nearest_bins, receive
from terrad.engine.grid.timing import CloudTiming
from terrad.engine.mean_day import own_timing
from terrad.sky.atmosphere import ClearSky, Horizontal, Place
from terrad.solar.clearsky import relative_air_mass
from terrad.solar.position import Direction
from terrad.solar.transposition import Light, perez_coefficients, perez_fit

#: Nearer the poles, the tangent of the latitude would only magnify rounding.
_STEEPEST_AXIS = 3.0
_perez_fit = helper(perez_fit)


class LightTable(NamedTuple):
    """A sky's terms, as `terrad.engine.grid.tables.receive` takes them."""

    sunlit: SunTable
    units: Array
    shade: Array

    @classmethod
    def of(cls, sunlit: SunTable, shade: Array, openness: Values = 1) -> "LightTable":
        """From `SkyTerms.table`, and the share of a level surface's sky that a tracker sees."""
        terms = np.zeros((len(shade) + 1, LANES), np.float32)
        terms[:-1, :GROUP], terms[-1, :GROUP] = shade, openness
        return cls(*in_whole_numbers(sunlit), terms)


class TileSky:
    """One sky over a tile, in one group of periods."""

    def __init__(self, centre: SkyTerms, candidates: Place) -> None:
        """``candidates`` are places all over the tile."""
        self.centre, self._candidates = centre, candidates
        self._tables: dict[bool, list[LightTable]] = {}

    @lazy
    def _brief(self) -> bool:
        """Whether the periods are too short for the sun or the cloud to move much."""
        steps = self.centre.clear.steps
        return bool(np.bincount(steps.period, steps.hours).max() < 1.5)

    @lazy
    def timing(self) -> CloudTiming | None:
        """None where each place's sums say all about its sky."""
        if self.centre.sky.is_even or self._brief:
            return None
        return CloudTiming(self.centre, self._candidates)

    def _tables_for(self, tracking: bool) -> list[LightTable]:
        """The centre's table and then each mode's, for trackers or for planes that stand still."""
        if tracking not in self._tables:
            centre, modes = self.centre, self.timing.tables(tracking) if self.timing else []
            openness = centre.tracker_views[0] if tracking else 1
            self._tables[tracking] = [
                LightTable.of(*terms, openness) for terms in (centre.table(tracking), *modes)
            ]
        return self._tables[tracking]

    def at(self, cells: StripCells, clear: Horizontal, sine: Array) -> LocalSky:
        """The sky at cells, from their clear-sky sums and their `mean_sine`."""
        centre, sums = self.centre, clear
        if not centre.sky.is_cloudless:
            sums = centre.sky.totals(centre.clear, cells.places, clear)
        if self.timing is not None:
            same, weights = np.ones_like(sine), None
            if self.timing.count:
                places, which = cells.thinned
                weights = self.timing.weights(self.timing.profiles(places))[..., which]
            return LocalSky(sums, same, same, weights=weights)
        local = self.scaled(sums, clear, sine)
        if not centre.model.has_whole_days or centre.model.moments:
            return local
        return local._replace(north=self._north(local.lower, cells.places.lat))

    def _north(self, lower: Array, lat: Array) -> Array:
        """`LocalSky.north` over whole days, for cells at some latitudes [deg].

        A day's suns lie on a circle about the Earth's axis. So of the beam's northward part,
        ``-tan(latitude)`` goes with the level beam, and only the rest grows under a ``lower`` sun.
        """
        centre = self.centre
        middle = float(centre.clear.place.lat)
        tangent = float(np.clip(np.tan(np.radians(middle)), -_STEEPEST_AXIS, _STEEPEST_AXIS))
        further = np.radians(lat - middle).astype(np.float32)
        north = (tangent * self._northward - 1) * further
        north += tangent * (lower - 1)
        return north

    @lazy
    def _northward(self) -> Array:
        """(periods, 1): the northward part of the centre's beam, over the upward one."""
        light, steps = self.centre.light, self.centre.clear.steps
        north, up = term_sums(light.sunlit[1:3], steps.period, steps.count)
        return (north / (up + np.float32(1e-9)))[:, None]

    def scaled(self, sums: Horizontal, clear: Horizontal, sine: Array) -> LocalSky:
        """The sky of cells with the centre's course through time, and ``sums`` of their own."""
        centre, tiny = self.centre, np.float32(1e-12)
        # A beam that is stronger on level ground only because the sun stands higher there is no
        # stronger on a wall.
        lower = sine + tiny
        np.divide(centre.sine[:, None], lower, out=lower)
        own, middle = sums, Horizontal(*centre.sums[..., None])
        if not centre.sky.split:
            own, middle = clear, Horizontal(*self._clear_sums[..., None])
        if centre.model.transposition == "perez" and self._brief:
            anisotropy, band = changes = self._perez(own, lower)
            changes -= self._perez(middle, np.ones_like(middle.beam))
            anisotropy *= 1 / self._circumsolar_share
            anisotropy += 1
            band *= sums.diffuse
            return LocalSky(sums, anisotropy, lower, band)
        anisotropy = own.beam * lower
        anisotropy *= 1 / (middle.beam + tiny)
        return LocalSky(sums, anisotropy, lower)

    def probing(self, probe: Callable[[ClearSky, Light], Array]) -> Callable[[StripCells], Array]:
        """What gives cells their own sums of a `terrad.engine.grid.model.DerivedLayers` probe.

        The sums are (periods, n, cells), and 0 where the cells' own hours are not known.
        """
        timing, centre = self.timing, self.centre
        if timing is None or timing.is_dark:
            shape = centre.clear.steps.count, len(probe(centre.clear, centre.light))
            return lambda cells: np.zeros((*shape, len(cells)), np.float32)
        interpolate = timing.probing(probe)

        def sums(cells: StripCells) -> Array:
            places, which = cells.thinned
            return interpolate(timing.profiles(places)).transpose(0, 2, 1)[..., which]

        return sums

    def beam_timing(self, cells: StripCells) -> Array:
        """(periods, 24, cells): their `own_timing` by hour of solar time."""
        if self.timing is None or not self.timing.count:
            return np.ones((self.centre.clear.steps.count, 24, len(cells)), np.float32)
        own, usual = self._beam_by_hour
        return np.ascontiguousarray(own_timing(np.maximum(own(cells), 0), usual))

    @lazy
    def _beam_by_hour(self) -> tuple[Callable[[StripCells], Array], Array]:
        """What gives cells their normal beam by hour, and that of the centre's mean days."""
        days, lon = self.centre.mean_days, self.centre.clear.place.lon

        def probe(clear: ClearSky, light: Light) -> Array:
            in_hour = clear.steps.solar_time(lon).astype(int) == np.arange(24)[:, None]
            return in_hour * clear.sun.dot(Direction(*light.sunlit[:3]))

        usual = np.zeros((len(days.starts) - 1, 24, 1), np.float32)
        np.add.at(usual.ravel(), days.period * 24 + days.hour, days.sums[:, 0])
        return self.probing(probe), usual

    @lazy
    def _clear_sums(self) -> Array:
        clear = self.centre.clear
        return clear.steps.sum(np.array(clear.horizontal)).astype(np.float32)

    def _perez(self, sums: Horizontal, lower: Array) -> Array:
        """(2, periods, places): F1 and F2 for the means of brief periods."""
        out = np.empty((2, *lower.shape), np.float32)
        beam, diffuse, lower = (np.require(a, "f4", ["C", "W"]) for a in (*sums, lower))
        _perez_at(self._perez_sun, beam, diffuse, lower, out)
        return out

    @lazy
    def _perez_sun(self) -> Array:
        """The centre's, as `_perez_at` takes it."""
        clear, sine = self.centre.clear, np.clip(self.centre.sine, 1e-6, 1)
        day, altitude = clear.sun.up > 0, np.arcsin(sine)
        hours, dni_extra = clear.steps.sum(np.array([day, day * clear.steps.dni_extra]))
        hours = np.maximum(hours, 1e-6)
        brightness = relative_air_mass(altitude) / np.maximum(dni_extra, hours)
        columns = np.pi / 2 - altitude, 1 / (hours * sine), 1 / hours, brightness
        return np.column_stack(columns).astype(np.float32)

    @lazy
    def _circumsolar_share(self) -> Array:
        """(periods, 1): the mean F1 in the centre's table."""
        centre = self.centre
        shape = centre.real if centre.sky.split else centre.clear.horizontal
        up, steps = centre.clear.sun.up, centre.clear.steps
        f1, _ = perez_coefficients(
            up, shape.beam / np.maximum(up, 1e-9), shape.diffuse, steps.dni_extra
        )
        share = steps.sum(f1 * centre.real.diffuse) / np.maximum(centre.sums[1], 1e-12)
        return np.maximum(share, 1e-6).astype(np.float32)[:, None]

    def shaded(
        self, horizons: Horizons, terrain: bool, tracking: bool = False, bins: Array | None = None
    ) -> "ShadedTables | ShadedSuns":
        """This sky under some cells' ``horizons``, or without ``terrain`` under open ones.

        ``bins`` are the azimuths [deg] along which those are taken, if not the run's own.
        """
        centre, model = self.centre, self.centre.model
        if self._brief and not (tracking or model.moments):
            azimuths = model.azimuths(centre.clear.place.lat) if bins is None else bins
            return Suns.of(centre, centre.clear.steps.hours, azimuths).under(
                horizons, azimuths, terrain
            )
        if bins is None:
            tables = self._tables_for(tracking)
            return ShadedTables(centre, tables, [horizons.cover(t.sunlit, terrain) for t in tables])
        own = LightTable.of(*centre.table(tracking, bins=None if model.moments else bins))
        modes = self._tables_for(tracking)[1:] if self.timing else []
        nearest = (bins[nearest_bins(mode.sunlit.azimuths, bins)] for mode in modes)
        skylines = [horizons.skyline(azimuths, terrain) for azimuths in nearest]
        return ShadedTables(centre, [own, *modes], [horizons.cover(own.sunlit, terrain), *skylines])

    def ground_view(self, receivers: Receivers) -> Array:
        """(1 or periods, cells): what is not sky in their view."""
        count = self.centre.clear.steps.count
        openness = self.centre.tracker_views[0, :count, None] if receivers.tracking else 1
        return np.maximum(1 - openness * receivers.sky_in_view[None], 0)


class ShadedTables(NamedTuple):
    """A sky's tables, each with the horizons of some cells along its azimuths."""

    centre: SkyTerms
    tables: list[LightTable]
    skylines: list[Skyline]

    def from_cell(self, first: int) -> "ShadedTables":
        """For the cells from the ``first`` on."""
        return self._replace(skylines=[skyline.from_cell(first) for skyline in self.skylines])

    def only(self, point: int) -> "ShadedTables":
        """With only one of each cell's points."""
        return self._replace(skylines=[skyline.only(point) for skyline in self.skylines])

    def received(self, receivers: Receivers, sky: LocalSky) -> Array:
        """(3, periods, cells): beam, diffuse, and the beam on the ground in view."""
        (centre, tables, skylines), (count, places) = self, sky.lower.shape

        def add(table: LightTable, skyline: Skyline, planes: Receivers, *more: Values) -> None:
            arguments = *table.sunlit[:2], *skyline[:3], planes.plane, planes.normal, planes.view
            receive(*arguments, table.units, table.shade, *more)

        shifts = np.zeros((3 * count if tables[1:] else 0, places), np.float32)
        none = shifts[:0]
        if sky.weights is not None:
            unit = np.ones_like(centre.sums)
            for mode, skyline, weight in zip(tables[1:], skylines[1:], sky.weights, strict=True):
                factors = *[np.ascontiguousarray(weight)] * 4, none
                add(mode, skyline.merged(), receivers.merged, *factors, unit, True, shifts, shifts)
        factors = *sky.sums, sky.anisotropy, sky.lower, none if sky.north is None else sky.north
        own = (np.require(part, "f4", ["C", "W"]) for part in factors)
        out = np.empty((3 * count, places), np.float32)
        add(tables[0], skylines[0], receivers, *own, centre.sums, False, shifts, out)
        out = out.reshape(3, count, places)
        if sky.band is not None:
            if receivers.tracking:
                seen = centre.tracker_views[1, :count, None] * receivers.sky_in_view
            else:
                seen = receivers.band_in_view
            out[1] = np.maximum(out[1] + sky.band * seen, 0)
        return out


@bare_kernel
def _perez_at(sun: Array, beam: Array, diffuse: Array, lower: Array, out: Array) -> None:
    """Set ``out`` (2, periods, cells) to F1 and F2, from the sums of brief periods.

    ``sun`` (periods, 4) has its zenith angle, and the factors that turn the sums into the normal
    beam, the diffuse and the brightness.
    """
    for p in range(len(sun)):
        zenith, to_dni, to_dhi, to_brightness = sun[p, 0], sun[p, 1], sun[p, 2], sun[p, 3]
        for n in range(beam.shape[1]):
            dni, dhi = beam[p, n] * lower[p, n] * to_dni, diffuse[p, n] * to_dhi
            out[0, p, n], out[1, p, n] = _perez_fit(zenith, dni, dhi, diffuse[p, n] * to_brightness)
