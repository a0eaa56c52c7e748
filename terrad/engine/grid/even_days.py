"""Days under a sky of daily indices, from the light of a few days under three standard skies.

Such a day has the clear sky's course. So what a cell makes of the beam, of the diffuse and of the
ground's light, as a *ratio* to open level ground, depends only on the date and on the index of its
beam, ``kb``. The ratios are worked out on the knots under broken cloud, which has most of the light
from around the sun. What an overcast and a clear sky do otherwise changes slowly, and is worked out
on sparse knots. A day takes the parabola in ``kb`` through the three.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.jit import bare_kernel, helper
from terrad.core.simd import LANES, larger, load_row, repeat, smaller, store_row
from terrad.engine.grid.group import PeriodGroup
from terrad.engine.grid.model import Batch
from terrad.engine.grid.surfaces import Surfaces, TileSurfaces
from terrad.sky.atmosphere import ClearSky
from terrad.sky.base import SteadySky
from terrad.solar.split import beam_index

_PARTS = "global", "beam", "diffuse", "reflected"
#: The layers that can be worked out in this way, beside those that are no sums of light.
EVEN_LAYERS = {*_PARTS, "net", "kc", "clear_sky", "sun_hours"}
#: ``kb`` under broken cloud, under an overcast sky and under a clear one.
_BROKEN, _OVERCAST, _CLEAR = 0.5, 0.01, 1.0
#: The greatest ``kb`` that the parabola serves.
_BRIGHTEST = 1.3
_INDICES = np.linspace(0.28, 1, 73)
_TINY = np.float32(1e-9)


class EvenDays:
    """The days of some groups of periods, on one tile."""

    def __init__(self, surfaces: TileSurfaces, groups: range) -> None:
        self._surfaces, self._model = surfaces, surfaces.model
        assert self._model.even_days
        days, (dense, sparse) = self._model.bands_of(groups), self._model.even_days
        sets = dense, sparse, sparse
        # A *column* is one day under one standard sky. They are in order of day, and then of sky.
        on_sparse = 3 * sparse.needed(days)[:, None] + np.arange(3)
        columns = np.union1d(3 * dense.needed(days), on_sparse)
        day, self._sky = np.divmod(columns, 3)
        self._broken = np.searchsorted(columns, 3 * day)
        ends = [3 * np.array([own.before[days], own.after[days]]) + n for n, own in enumerate(sets)]
        self._pairs = np.searchsorted(columns, np.transpose(ends, (2, 0, 1)))
        self._shares = np.column_stack([own.share[days] for own in sets]).astype(np.float32)
        self._groups = []
        for some in self._model.tables_of(day):
            steps = self._model.steps.of_periods(day[some])
            group = PeriodGroup(surfaces, steps, self._standard(some))
            self._groups.append((slice(some[0], some[-1] + 1), group))

    def _standard(self, columns: Array) -> SteadySky:
        """The skies of some columns. Each has the global that usually comes with its beam."""
        kb = np.array([_BROKEN, _OVERCAST, _CLEAR])[self._sky[columns]]
        split = self._model.sky.split
        kc = np.interp(kb, beam_index(_INDICES), _INDICES) if split else kb
        return SteadySky(factors=np.array([[kb, 0 * kb], [kc - kb, kc]], np.float32), split=split)

    def strips(
        self, names: set[str], batches: list[Batch]
    ) -> Iterator[tuple[Batch, Surfaces, dict[str, Array]]]:
        """Each strip, with its layers in each batch of days."""
        clear_sky, centre = self._model.lattice.atmosphere.clear_sky, self._surfaces.geometry.centre
        nearby = [clear_sky(batch.groups[0], centre) for batch in batches]
        for part in self._surfaces.parts:
            ratios = self._ratios(part, names)
            for batch, clear in zip(batches, nearby, strict=True):
                yield batch, part, self._layers(part, names, ratios, batch.rows[0], clear)

    def _ratios(self, part: Surfaces, names: set[str]) -> dict[str, Array]:
        """(columns, cells) of each layer that is needed."""
        needed = names | {"beam", "diffuse", "reflected", "level_beam", "kc"}
        needed |= {"global"} if "net" in names else set()
        ratios: dict[str, Array] = defaultdict(
            lambda: np.empty((len(self._sky), len(part.strip)), np.float32)
        )
        for columns, group in self._groups:
            layers = group.layers(part, needed)
            beam, total = layers.pop("level_beam"), layers.pop("level_real")
            of = {"beam": beam, "diffuse": total - beam, "reflected": total}
            of |= {"clear_sky": layers.pop("level_clear"), "net": layers.pop("global", total)}
            for name, values in layers.items():
                np.divide(values, of.get(name, 1) + _TINY, out=ratios[name][columns])
        for column in np.flatnonzero(self._sky):
            # What is left beside a part that goes with the beam changes slowly with the date.
            share = np.float32((_BROKEN, _OVERCAST, _CLEAR)[self._sky[column]] / _BROKEN)
            for name in ("diffuse", "reflected"):
                ratios[name][column] -= share * ratios[name][self._broken[column]]
        return ratios

    def _layers(
        self, part: Surfaces, names: set[str], ratios: dict[str, Array], days: Array,
        nearby: ClearSky,
    ) -> dict[str, Array]:  # fmt: skip
        """Those of `PeriodGroup.layers`, on some of the days."""
        model, cells = self._model, part.strip.cells
        where = cells.window, cells.rows, cells.cols, cells.heights
        clear, _ = model.lattice.clear_sums(nearby.steps, *where)
        real = model.sky.totals(nearby, cells.places, clear)
        pairs, shares = self._pairs[days], self._shares[days]
        parts = _PARTS if names.intersection(_PARTS[1:]) else _PARTS[:1]
        out = np.empty((len(parts), *clear.beam.shape), np.float32)
        own: Values = [np.ascontiguousarray(sums, np.float32) for sums in (*real, clear.beam)]
        _mix(ratios["beam"], ratios["diffuse"], ratios["reflected"], pairs, shares, *own, out)
        layers = dict(zip(parts, out, strict=True))
        for name in names & {"net", "clear_sky", "sun_hours"}:
            before, after = ratios[name][pairs[:, 0].T]
            layers[name] = before + shares[:, :1] * (after - before)
            if name != "sun_hours":
                layers[name] *= out[0] if name == "net" else clear.total / 1000
        if "kc" in names:
            layers.update(level_real=real.total, level_clear=clear.total)
        return layers


@bare_kernel
def _mix(
    of_beam: Array, of_diffuse: Array, of_ground: Array, pairs: Array, shares: Array, beam: Array,
    diffuse: Array, clear_beam: Array, out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (n, days, cells) to the first of the `_PARTS`, from the level sums.

    ``pairs`` (days, 3, 2) are the columns on either side of each day under each standard sky, and
    ``shares`` (days, 3) the latter's weights.
    """
    for day in range(len(pairs)):
        columns, share = pairs[day], shares[day]
        for first in range(0, out.shape[2], LANES):
            level, spread = load_row(beam, day, first), load_row(diffuse, day, first)
            kb = smaller(level / (load_row(clear_beam, day, first) + _TINY), _BRIGHTEST)
            # The broken sky's part has been taken out of the others, which get Lagrange's weights.
            weights = (
                kb * (1 / _BROKEN),
                (kb - _BROKEN) * (kb - _CLEAR) * (1 / (_BROKEN - _OVERCAST) / (_CLEAR - _OVERCAST)),
                (kb - _BROKEN) * (kb - _OVERCAST) * (1 / (_CLEAR - _BROKEN) / (_CLEAR - _OVERCAST)),
            )
            from_sky = from_ground = repeat(0)
            for sky in range(3):
                ends = columns[sky, 0], columns[sky, 1], share[sky]
                from_sky = from_sky + weights[sky] * _on_day(of_diffuse, ends, first)
                from_ground = from_ground + weights[sky] * _on_day(of_ground, ends, first)
            direct = level * _on_day(of_beam, (columns[0, 0], columns[0, 1], share[0]), first)
            from_sky = larger(spread * from_sky, 0)
            from_ground = larger((level + spread) * from_ground, 0)
            parts = direct + from_sky + from_ground, direct, from_sky, from_ground
            for k in range(len(out)):
                store_row(out[k], day, first, parts[k])


@helper
def _on_day(ratios: Array, ends: tuple[int, int, float], first: int) -> Values:
    """Between two columns, with the latter's share."""
    before = load_row(ratios, ends[0], first)
    return before + ends[2] * (load_row(ratios, ends[1], first) - before)
