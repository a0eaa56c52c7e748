"""``--zones``: the energy and the means of a map over each of the user's polygons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.layers import ENERGY, Layer
from terrad.core.names import period_field
from terrad.core.report import counted, figure, listed, one_line
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, beside, names_of
from terrad.io.output.gpkg import MAX_FIELDS, write_features
from terrad.io.vector import read_zones
from terrad.pipeline.compute import Computed
from terrad.pipeline.scene import Scene
from terrad.present.qml import write_graded_style
from terrad.siting.land import Land, coverages
from terrad.siting.ranking import STEEPEST_ROOF, surface_per_ground
from terrad.solar.surfaces import TRACKERS
from terrad.terrain.grid import Window

#: Zones times periods.
MAX_VALUES = 20_000_000
#: Steeper ground [deg] is a wall, whose area a raster does not know.
_STEEPEST_GROUND = 85.0
#: The cells of the zones that are held at a time, roughly.
_CELLS_AT_ONCE = 2_000_000
#: A zone with less of it [%] on results is noted.
_WHOLE = 99.95


@dataclass(frozen=True)
class Zones:
    """The user's polygons, in the output's CRS."""

    scene: Scene
    shapes: Array
    attributes: Attributes

    @classmethod
    def read(cls, scene: Scene, periods: int) -> "Zones":
        """Those of the option ``zones``. What cannot work is refused now, before the long work."""
        (path,), run = scene.options.given["zones"], scene.run
        with run.report.timed("zones"):
            shapes, attributes = read_zones(path, scene.grid, run.report)
        run.reserve("zones.gpkg", "zones.csv")
        if len(shapes) * periods > MAX_VALUES:
            raise TerradError(
                f"{path}: {len(shapes):,} zones by {periods:,} periods are over the limit of "
                f"{MAX_VALUES:,} values; split the file, or give a longer --by"
            )
        if not shapely.intersects(Land.of(scene.grid).edge, shapes).any():
            raise TerradError(
                f"{path}: no zone lies on the map; check --bounds, the file's coordinate system, "
                "and that longitude and latitude are not swapped"
            )
        return cls(scene, shapes, attributes)

    @property
    def names(self) -> Array:
        return names_of(self.attributes, len(self.shapes), "Zone")

    @property
    def needs(self) -> list[str]:
        """The engine's layers that give the receiving surface's area."""
        return {"terrain": ["slope"], "best-tilt": ["tilt"]}.get(self.scene.surface.kind, [])

    def table(
        self, computed: Computed, layers: Sequence[Layer], labels: Sequence[str]
    ) -> dict[str, Array]:
        """Compute, report and write the zones' rows: attributes, figures and ``geometry``."""
        report = self.scene.run.report
        with report.timed("zones"):
            columns = self._figures(computed, layers, labels)
            self._tell(columns)
            columns["geometry"] = self.shapes
            table = beside(self.attributes, columns, report) | columns
            if (run := self.scene.run).writes:
                path = run.path("zones.gpkg")
                write_features(path, run.path("zones.csv"), table, self.scene.grid.crs)
                write_graded_style(path, "fill", "global_kwh_m2", table["global_kwh_m2"], ENERGY)
                if len(table) > MAX_FIELDS + 1:
                    report.note(
                        "zones",
                        f"zones.gpkg holds only the first {MAX_FIELDS:,} fields of zones.csv.",
                    )
        return table

    def _figures(
        self, computed: Computed, layers: Sequence[Layer], labels: Sequence[str]
    ) -> dict[str, Array]:
        # Angles have no plain mean, and an index of each period no total.
        totals = [
            x for x in layers if x.bands == "sum" or x.name in ("sky_view", "spread", "error_total")
        ]
        own = Land.of(self.scene.grid).to_cells(self.shapes)
        sums = np.zeros((3 + len(totals) + len(labels), len(own)))
        index = shapely.STRtree(own)
        for window in self.scene.blocks:
            top, bottom, left, right = window
            near = index.query(shapely.box(left, top, right, bottom))
            west, north, east, south = shapely.bounds(own[near]).T
            sizes = np.minimum((east - west + 1) * (south - north + 1), window.size)
            for lot in np.unique(lots := np.cumsum(sizes) // _CELLS_AT_ONCE):
                some = near[lots == lot]
                sums[:, some] += self._sums(own[some], window, computed, totals)

        cells, area, surface = sums[:3]
        energy = np.where(surface > 0, sums[3:], np.nan)
        with np.errstate(invalid="ignore"):
            columns = {"area_m2": area, "surface_m2": surface}
            columns["covered_percent"] = np.nan_to_num(100 * cells / shapely.area(own)).round(2)
        by_period = dict(zip(map(period_field, labels), energy[len(totals) :], strict=True))
        for layer, values in zip(totals, energy, strict=False):
            name = layer.name.removesuffix("_total")
            if layer.unit == ENERGY:
                columns[f"{name}_kwh"], name = values, f"{name}_kwh_m2"
            columns[name] = values / surface
        columns |= {f"global_kwh_{label}": values for label, values in by_period.items()}
        columns |= {f"global_kwh_m2_{label}": v / surface for label, v in by_period.items()}
        return {name: _significant(values) for name, values in columns.items()}

    def _sums(
        self, polygons: Array, window: Window, computed: Computed, totals: Sequence[Layer]
    ) -> Array:
        """(figures, polygons) over a window's results: cells, m² of plan, m² of surface, and the
        integrals over that surface of each of ``totals`` and of each period's global."""
        found = coverages(polygons, window)
        polygon = np.repeat(np.arange(len(found)), [len(one.cells) for one in found])
        cells, shares = map(np.concatenate, zip(*found, strict=True))

        def at(values: Array) -> Array:
            return values.reshape(len(values), -1)[:, cells]

        def add(weights: Array) -> Array:
            return np.bincount(polygon, np.nan_to_num(weights), len(found))

        whole = [at(computed.read(layer, None, window))[0] for layer in totals]
        shares *= np.isfinite(whole[0])
        area = shares * Land.of(self.scene.grid.part(window)).areas.ravel()[cells]
        tilt = np.array(self.scene.surface.tilt if self._covers_plan else 0.0)
        for name in self.needs:
            tilt = at(computed.store.read(name, None, window))[0].astype(float)
        surface = area * surface_per_ground(tilt, _STEEPEST_GROUND)
        sums = [add(shares), add(area), add(surface), *(add(surface * band) for band in whole)]
        for bands in computed.stacks("global", window):
            sums += [add(surface * band) for band in at(bands)]
        return np.array(sums)

    @property
    def _covers_plan(self) -> bool:
        """Whether the surface can lie over a polygon, as a roof does."""
        surface = self.scene.surface
        return surface.kind not in TRACKERS and surface.tilt <= STEEPEST_ROOF

    def _tell(self, columns: dict[str, Array]) -> None:
        report, surface, names = self.scene.run.report, self.scene.surface, self.names
        means, covered = columns["global_kwh_m2"], columns["covered_percent"]
        missing = np.isnan(means)
        if missing.all():
            raise TerradError("no zone has a result: all lie on nodata, or outside --mask")
        for chosen, fate in (
            (missing, "are no polygons or lie off the results have empty figures"),
            (~missing & (covered < _WHOLE), "lie partly off the results count only the rest"),
        ):
            if chosen.any():
                some = listed([repr(one_line(name, 40)) for name in names[chosen]], 3)
                report.warn(
                    "off-the-dem",
                    f"Zones that {fate} ({chosen.sum():,} of {len(names):,}): {some}.",
                )
        if not self._covers_plan:
            report.note(
                "zones", "A zone's energy is for as many m² of this surface as the zone's plan has."
            )
        elif surface.kind == "best-tilt" or surface.tilt:
            report.note(
                "zones",
                "A zone's energy is that of a tilted plane over all of it, as on a pitched roof; "
                "for panels in rows, use terrad site --candidates.",
            )
        low = np.nanmin(means)
        best = np.nanargmax(means)
        report.results["zones"] = {"count": len(names), "without_result": missing.sum()}
        least, most = (figure(mean, means[best]) for mean in (low, means[best]))
        report.tell(
            f"{counted(int(np.sum(~missing)), 'zone')}: from {least} to {most} {ENERGY}; "
            f"the best is {one_line(names[best], 40)}."
        )


def _significant(values: Array, digits: int = 7) -> Array:
    """Rounded to the digits that single precision has, since a zone may be of any size."""
    size = np.floor(np.log10(values, out=np.zeros_like(values), where=values > 0))
    up = 10 ** np.maximum(digits - 1 - size, 0)
    down = 10 ** np.maximum(size + 1 - digits, 0)
    return np.rint(values * up / down) * down / up
