"""``--zones``: the energy and the means of a map over each of the user's zones."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely
from scipy import sparse

from terrad.core.arrays import Array
from terrad.core.layers import ENERGY, POWER, Layer, mean_field
from terrad.core.names import period_field
from terrad.core.report import counted, figure, listed, one_line
from terrad.errors import TerradError
from terrad.io.attributes import Attributes, beside, names_of
from terrad.io.output.csv import write_csv, write_series
from terrad.io.output.gpkg import MAX_FIELDS, write_features
from terrad.pipeline.compute import Computed
from terrad.pipeline.scene import Scene
from terrad.pipeline.zone_shapes import Cover, ZoneShapes, read_shapes
from terrad.present.qml import write_graded_style
from terrad.results.maps import ZoneTables, zone_frame
from terrad.siting.land import Land
from terrad.siting.ranking import STEEPEST_ROOF, surface_per_ground
from terrad.solar.periods import Periods
from terrad.solar.surfaces import TRACKERS
from terrad.terrain.grid import Window

#: Zones times periods.
MAX_VALUES = 20_000_000
#: Steeper ground [deg] is a wall, whose area a raster does not know.
_STEEPEST_GROUND = 85.0
#: A zone with less of it [%] on results is noted.
_WHOLE = 99.95
#: Angles have no plain mean.
_ANGLES = ("tilt", "azimuth")
_DECIMALS = 5


@dataclass(frozen=True)
class Zones:
    """The user's zones on a scene."""

    scene: Scene
    shapes: ZoneShapes

    @classmethod
    def read(cls, scene: Scene, periods: int) -> "Zones":
        """Those of the option ``zones``. What cannot work is refused now, before the long work."""
        given, run = scene.options.given["zones"], scene.run
        with run.report.timed("zones"):
            shapes = read_shapes(given, scene)
        run.reserve("zones.csv", "zone_series.csv", *["zones.gpkg"] * (shapes.polygons is not None))
        if shapes.size * periods > MAX_VALUES:
            raise TerradError(
                f"{given[0]}: {shapes.size:,} zones by {periods:,} periods are over the limit of "
                f"{MAX_VALUES:,} values; give fewer zones, or a longer --by"
            )
        return cls(scene, shapes)

    @cached_property
    def names(self) -> Array:
        return names_of(self.shapes.attributes, self.shapes.size, "Zone", by_any_words=True)

    @property
    def needs(self) -> list[str]:
        """The engine's layers that give the receiving surface's area."""
        return {"terrain": ["slope"], "best-tilt": ["tilt"]}.get(self.scene.surface.kind, [])

    def tables(self, computed: Computed, layers: Sequence[Layer], periods: Periods) -> ZoneTables:
        """Compute, report and write a row for each zone, and one for each zone and period."""
        run, polygons, first = self.scene.run, self.shapes.polygons, layers[0]
        with run.report.timed("zones"):
            layers = [layer for layer in layers if layer.name not in _ANGLES]
            columns, means = self._figures(computed, layers, periods)
            self._tell(columns, first)
            if polygons is not None:
                columns["geometry"] = polygons
            own = beside(self.shapes.attributes, columns, run.report)
            table = own | columns
            series = {
                layer.name: np.broadcast_to(
                    means[layer.name].T, (self.shapes.size, len(periods))
                ).ravel()
                for layer in layers
                if not layer.name.endswith("_total")
            }
            if run.writes:
                self._write(table, own, first)
                times, zones = [{"time": periods.times}], [periods.zone]
                count, path = self.shapes.size, run.path("zone_series.csv")
                write_series(
                    path, count * times, count * zones, series, _DECIMALS, list(self.names)
                )
        return ZoneTables(
            table, partial(zone_frame, self.names, periods.times, periods.zone, series)
        )

    def _write(self, table: dict[str, Array], own: Attributes, layer: Layer) -> None:
        run, field = self.scene.run, mean_field(layer)
        if "geometry" not in table:
            write_csv(run.path("zones.csv"), table)
            return
        path = run.path("zones.gpkg")
        write_features(path, run.path("zones.csv"), table, self.scene.grid.crs, given=own)
        write_graded_style(path, "fill", field, table[field], layer.unit)
        if len(table) > MAX_FIELDS + 1:
            run.report.note(
                "zones", f"zones.gpkg holds only the first {MAX_FIELDS:,} fields of zones.csv."
            )

    def _figures(
        self, computed: Computed, layers: Sequence[Layer], periods: Periods
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The columns of ``zones.csv``, and each layer's means (bands, zones)."""
        sums = {"areas": np.zeros((4, self.shapes.size))}
        for window in self.scene.blocks:
            for cover in self.shapes.covers(window):
                zones, own = np.unique(cover.zones, return_inverse=True)
                for name, values in self._sums(
                    cover._replace(zones=own), window, computed, layers
                ).items():
                    if name not in sums:
                        sums[name] = np.zeros((*values.shape[:-1], self.shapes.size))
                    sums[name][..., zones] += values
        all_cells, cells, area, surface = sums.pop("areas")
        if not surface.any():
            raise TerradError("no zone has a result: all lie on nodata, or outside --mask")
        if (polygons := self.shapes.polygons) is not None:
            all_cells = np.asarray(shapely.area(Land.of(self.scene.grid).to_cells(polygons)))
        with np.errstate(invalid="ignore"):
            columns = {"area_m2": area, "surface_m2": surface}
            columns["covered_percent"] = np.nan_to_num(100 * cells / all_cells).round(2)
            means = {name: total / known for name, (total, known) in sums.items()}

        def energy(layer: Layer, hours: Array) -> Array:
            return means[layer.name] * surface * (hours[:, None] / 1000 if layer.is_mean else 1)

        for layer in (layer for layer in layers if layer.bands != "periods"):
            if layer.unit in (ENERGY, POWER):
                columns[f"{layer.source}_kwh"] = energy(layer, periods.whole.hours)[0]
            columns[mean_field(layer)] = means[layer.name][0]
        first, labels = layers[0], [*map(period_field, periods.labels)]
        for start, rows in (
            ("global_kwh", energy(first, periods.hours)),
            (mean_field(first), means["global"]),
        ):
            columns |= {f"{start}_{label}": row for label, row in zip(labels, rows, strict=True)}
        return {name: _significant(values) for name, values in columns.items()}, means

    def _sums(
        self, cover: Cover, window: Window, computed: Computed, layers: Sequence[Layer]
    ) -> dict[str, Array]:
        """Sums over a window for each zone of a cover, which are the last axis.

        ``areas`` are its cells, those with results, and their m² of plan and of surface. Each
        layer has (2, bands): its integral over that surface, and the surface on which it is known.
        """
        zones, cells, shares = cover
        total = next(layer for layer in layers if layer.bands == "sum")
        known = shares * np.isfinite(computed.read(total, None, window).ravel()[cells])
        area = known * Land.of(self.scene.grid.part(window)).areas.ravel()[cells]
        tilt = np.array(self.scene.surface.tilt if self._covers_plan else 0.0)
        for name in self.needs:
            tilt = computed.store.read(name, None, window).ravel()[cells].astype(float)
        surface = np.nan_to_num(area * surface_per_ground(tilt, _STEEPEST_GROUND))
        sums = {
            "areas": np.array([np.bincount(zones, own) for own in (shares, known, area, surface)])
        }
        weights = sparse.csr_array((surface, (zones, cells)), (sums["areas"].shape[1], window.size))
        weights.eliminate_zeros()

        def integrals(band: Array) -> list[Array]:
            if np.isfinite(found := weights @ band).all():
                return [found, sums["areas"][-1]]
            return [weights @ np.nan_to_num(band), weights @ np.isfinite(band)]

        for layer in layers:
            bands: Iterable[Array] = computed.each_band(layer.source or layer.name, window)
            if layer.bands == "sum":
                bands = computed.read(layer, None, window)
            sums[layer.name] = np.stack([integrals(band.ravel()) for band in bands], axis=1)
        return sums

    @property
    def _covers_plan(self) -> bool:
        """Whether the surface can lie over a polygon, as a roof does."""
        surface = self.scene.surface
        return surface.kind not in TRACKERS and surface.tilt <= STEEPEST_ROOF

    def _tell(self, columns: dict[str, Array], layer: Layer) -> None:
        report, surface, names = self.scene.run.report, self.scene.surface, self.names
        means, covered = columns[mean_field(layer)], columns["covered_percent"]
        missing = np.isnan(means)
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
            f"{counted(int(np.sum(~missing)), 'zone')}: from {least} to {most} {layer.unit}; "
            f"the best is {one_line(names[best], 40)}."
        )


def _significant(values: Array, digits: int = 7) -> Array:
    """Rounded to the digits that single precision has, since a zone may be of any size."""
    size = np.floor(np.log10(values, out=np.zeros_like(values), where=values > 0))
    up = 10 ** np.maximum(digits - 1 - size, 0)
    down = 10 ** np.maximum(size + 1 - digits, 0)
    return np.rint(values * up / down) * down / up
