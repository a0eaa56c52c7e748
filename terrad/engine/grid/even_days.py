"""Days under a sky of daily indices, from the light of a few days under three standard skies.

Such a day has the clear sky's course. So what a cell makes of the beam, of the diffuse and of the
ground's light, as a *ratio* to open level ground, depends only on the date and on the index of its
beam, ``kb``. The ratios are worked out on the knots under broken cloud, which has most of the light
from around the sun. What an overcast and a clear sky do otherwise changes slowly, and is worked out
on sparse knots. A day takes the parabola through the three: in ``kb`` for the diffuse, and in
``kb / kc`` for the ground's light, which follows the beam's share of the global.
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
_KB = np.array([0.5, 0.01, 1.0])
_INDICES = np.linspace(0.28, 1, 73)
#: The ``kc`` that usually comes with each.
_KC = np.interp(_KB, beam_index(_INDICES), _INDICES)
#: Where they lie on the parabola of the diffuse, and on that of the ground's light.
_NODES = np.array([_KB, _KB / _KC], np.float32)
#: The parabolas serve no further than this.
_BRIGHTEST = 1.3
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
        """The skies of some columns."""
        kb, kc = _KB[self._sky[columns]], _KC[self._sky[columns]]
        return SteadySky(factors=np.array([[kb, 0 * kb], [kc - kb, kc]], np.float32), split=True)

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
            shares = _NODES[:, self._sky[column]] / _NODES[:, 0]
            for name, share in zip(("diffuse", "reflected"), shares, strict=True):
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
        level = (np.ascontiguousarray(sums, np.float32) for sums in (*real, *clear))
        arguments: Values = *(ratios[name] for name in _PARTS[1:]), pairs, shares, *level, out
        _mix(*arguments)
        layers = dict(zip(parts, out, strict=True))
        for name in names & {"net", "clear_sky", "sun_hours"}:
            before, after = ratios[name][pairs[:, 0].T]
            layers[name] = before + shares[:, :1] * (after - before)
            if name != "sun_hours":
                layers[name] *= out[0] if name == "net" else clear.total
        if "kc" in names:
            layers.update(level_real=real.total, level_clear=clear.total)
        return layers


@bare_kernel
def _mix(
    of_beam: Array, of_diffuse: Array, of_ground: Array, pairs: Array, shares: Array, beam: Array,
    diffuse: Array, clear_beam: Array, clear_diffuse: Array, out: Array,
) -> None:  # fmt: skip
    """Set ``out`` (n, days, cells) to the first of the `_PARTS`, from the level sums.

    ``pairs`` (days, 3, 2) are the columns on either side of each day under each standard sky, and
    ``shares`` (days, 3) the latter's weights.
    """
    for day in range(len(pairs)):
        columns, share = pairs[day], shares[day]
        for first in range(0, out.shape[2], LANES):
            level, spread = load_row(beam, day, first), load_row(diffuse, day, first)
            cloudless = load_row(clear_beam, day, first) + _TINY
            kb = level / cloudless
            kc = (level + spread) / (cloudless + load_row(clear_diffuse, day, first))
            for_sky, for_ground = _weights(kb, _NODES[0]), _weights(kb / (kc + _TINY), _NODES[1])
            from_sky = from_ground = repeat(0)
            for sky in range(3):
                ends = columns[sky, 0], columns[sky, 1], share[sky]
                from_sky = from_sky + for_sky[sky] * _on_day(of_diffuse, ends, first)
                from_ground = from_ground + for_ground[sky] * _on_day(of_ground, ends, first)
            direct = level * _on_day(of_beam, (columns[0, 0], columns[0, 1], share[0]), first)
            from_sky = larger(spread * from_sky, 0)
            from_ground = larger((level + spread) * from_ground, 0)
            parts = direct + from_sky + from_ground, direct, from_sky, from_ground
            for k in range(len(out)):
                store_row(out[k], day, first, parts[k])


@helper
def _weights(x: Values, nodes: Array) -> tuple[Values, Values, Values]:
    """Of the three skies. The broken one's part has been taken out of the others (Lagrange's)."""
    x, broken, overcast, clear = smaller(x, _BRIGHTEST), nodes[0], nodes[1], nodes[2]
    return (
        x * (1 / broken),
        (x - broken) * (x - clear) * (1 / (broken - overcast) / (clear - overcast)),
        (x - broken) * (x - overcast) * (1 / (clear - broken) / (clear - overcast)),
    )


@helper
def _on_day(ratios: Array, ends: tuple[int, int, float], first: int) -> Values:
    """Between two columns, with the latter's share."""
    before = load_row(ratios, ends[0], first)
    return before + ends[2] * (load_row(ratios, ends[1], first) - before)
