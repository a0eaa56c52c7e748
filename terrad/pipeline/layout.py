"""The steps of ``terrad layout``: its rows, its tables with their yield, and what it tells."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.report import counted
from terrad.engine.point.surroundings import Daylight, Viewpoints
from terrad.errors import TerradError
from terrad.options.commands import LayoutOptions
from terrad.pipeline.layout_plot import Plot, PlotPlane
from terrad.pipeline.plants import Design
from terrad.pipeline.point import daylight_at, viewpoints_of
from terrad.pipeline.point_plant import PointPlant
from terrad.pipeline.scene import Scene
from terrad.pv.power import Ambient
from terrad.pv.rows import chain_stages
from terrad.pv.sums import ratio
from terrad.pv.table_yield import (
    MeanSuns,
    TableEnergy,
    TableLight,
    spread_sample,
    table_batches,
    table_yields,
)
from terrad.pv.tables import Tables
from terrad.siting.land import HECTARE
from terrad.siting.placing import Placer
from terrad.siting.ranking import Year
from terrad.sky.atmosphere import Place
from terrad.solar.position import Direction
from terrad.solar.surfaces import ACROSS, Surface, plane_angles
from terrad.terrain.horizon import OPEN

MAX_TABLES = 200_000
#: Hardly any plant is built on steeper ground [deg].
_TOO_STEEP = 35.0
#: The tables that are run step by step are about so many metres apart, and at most so many.
_ANCHOR_METRES, _MAX_ANCHORS = 250.0, 9
#: At least so many tables have their own horizon, and one in so many.
_HORIZONS, _PER_HORIZON = 300, 40


class TableSize(NamedTuple):
    """The modules on a table, and their rating together [kWp]."""

    modules: int
    peak_power: float

    @classmethod
    def of(cls, options: LayoutOptions) -> "TableSize":
        """As many whole modules as its area holds."""
        area = options.module_power / (10 * options.module_efficiency)
        modules = int(options.table_length * options.row_width / area + 1e-6)
        if not modules:
            raise TerradError(
                f"a table of {options.table_length:g} by {options.row_width:g} m holds no module "
                f"of {area:.2g} m²: raise --table-length or --row-width, or lower --module-power"
            )
        return cls(modules, modules * options.module_power / 1000)


@dataclass(frozen=True)
class PlotRun:
    """A plant in a plot, under the sky of a ``year``."""

    scene: Scene
    plane: PlotPlane
    year: Year
    design: Design
    ambient: Ambient

    def place_tables(self, plot: Plot, pieces: Array, options: LayoutOptions) -> Tables:
        """Fill the free ``pieces`` of the plot, which are in metres."""
        rows = self._rows(pieces)
        steepest = 90 if options.max_slope is None else options.max_slope
        placer = Placer(rows, options.table_length, steepest, self.plane.heights)
        room = shapely.area(pieces).sum() / (placer.column_width * placer.level_pitch)
        if room > MAX_TABLES:
            raise TerradError(
                f"{plot.name} has room for about {room:,.0f} tables, and the limit is "
                f"{MAX_TABLES:,}: give a smaller --area, as terrad site does with --capacity"
            )
        if not len(tables := placer.fill(pieces)):
            causes = ["a shorter --table-length"]
            causes += ["a higher --max-slope"] * options.has("max_slope")
            causes += ["a --shade-angle above the ground's slope"] * options.has("shade_angle")
            raise TerradError(
                f"no table fits on the ground of {plot.name}: give {', or '.join(causes)}"
            )
        steep = np.count_nonzero(plane_angles(tables.ground)[0] > _TOO_STEEP)
        if steep and options.max_slope is None:
            self.scene.run.report.warn(
                "unsuitable",
                f"{steep:,} of the {counted(len(tables), 'table')} stand on ground steeper than "
                f"{_TOO_STEEP:g}°, or across a wall: give --max-slope.",
            )
        return tables

    def energy(self, tables: Tables) -> TableEnergy:
        """The yield of each table."""
        scene, (system, _, _), weights = self.scene, self.design, self.year.weights
        anchors = tables.take(spread_sample(tables, _ANCHOR_METRES, _MAX_ANCHORS))
        most = max(_HORIZONS, len(tables) // _PER_HORIZON)
        sample = tables.take(spread_sample(tables, 1.0, most))
        with scene.run.report.timed("horizon"):
            lon, lat = self.plane.lonlat(*sample.footing[:2])
            above = sample.centres.up - self.plane.heights(*sample.footing[:2])
            horizons = [one or OPEN for one in scene.terrain.horizons(lon, lat, above)]
        exact, viewpoints = defaultdict(list), viewpoints_of(scene.conditions, len(anchors))
        middle = np.hypot(*(part - part.mean() for part in anchors.footing[:2])).argmin()
        with scene.run.report.timed("plant"):
            for n in range(len(anchors)):
                anchor = anchors.take(n)
                place, daylight = self._daylight(*anchor.centres, viewpoints)
                air = self.ambient.at(daylight.steps, place)
                for name, power in chain_stages(daylight, anchor.endless, system, air).items():
                    exact[name].append(weights @ daylight.steps.sum(power))
                if n == middle:
                    suns = MeanSuns.of(daylight, air, place.lon, weights)
        advance = scene.run.report.progress("Computing tables", len(table_batches(tables)))
        with scene.run.report.timed("compute"):
            light = TableLight.of(suns, system, sample, horizons)
            stages = {name: np.array(values) for name, values in exact.items()}
            return table_yields(tables, light, anchors, stages, advance)

    def _rows(self, pieces: Array) -> Surface:
        """The design's rows. A best tilt is that in the plot's middle, on its mean slope."""
        rows = self.design.rows
        if rows.kind != "best-tilt":
            return rows
        largest = pieces[shapely.area(pieces).argmax()]
        x, y, z = self.plane.lattice(largest, 60)
        inside = shapely.intersects_xy(largest, x, y) & np.isfinite(z)
        if not inside.any():
            raise TerradError("the DEM has no ground under the plot, or it is too narrow to build")
        points = np.array([x[inside], y[inside], z[inside]])
        offsets = points - points.mean(axis=1, keepdims=True)
        normal = np.append(-np.linalg.lstsq(offsets[:2].T, offsets[2], rcond=None)[0], 1)
        on_slope = replace(rows, ground=Direction(*normal / np.linalg.norm(normal)))
        east, north, ground = points[:, np.hypot(*offsets[:2]).argmin()]
        viewpoints = viewpoints_of(self.scene.conditions, _MAX_ANCHORS)
        place, daylight = self._daylight(east, north, ground + (rows.height or 0), viewpoints)
        plant = PointPlant(place, self.ambient, self.design._replace(rows=on_slope), 1.0, None)
        best = plant.best_plane(daylight)
        return replace(rows, kind="fixed", tilt=best.tilt, azimuth=best.azimuth)

    def _daylight(
        self, east: float, north: float, elevation: float, viewpoints: Viewpoints
    ) -> tuple[Place, Daylight]:
        """The light at one place of the plot, step by step."""
        lon, lat = map(float, self.plane.lonlat(east, north))
        height = max(float(elevation - self.plane.heights(np.array(east), np.array(north))), 0)
        place = Place(lon, lat, float(elevation))
        conditions = self.scene.conditions
        return place, daylight_at(place, height, conditions, viewpoints, self.year.periods)

    def fields(self, tables: Tables, size: TableSize, energy: TableEnergy) -> dict[str, Array]:
        """The fields of ``layout.gpkg``, with each table's ``geometry`` in the DEM's CRS."""
        footing, stages, year, count = tables.footing, energy.stages, self.year, len(tables)
        lon, lat = self.plane.lonlat(*footing[:2])
        specific = energy.by_band.sum(axis=1)
        figures = {"specific_yield": specific, "energy_kwh": specific * size.peak_power}
        if year.whole:
            figures["winter_yield"] = energy.by_band @ year.winter(lat.mean())
        figures |= {
            "terrain_loss": 100 * ratio(stages["tilt"] - stages["terrain"], stages["tilt"]),
            "row_loss": 100 * ratio(stages["terrain"] - stages["rows"], stages["terrain"]),
            "row_shade": 100 * energy.shade,
        }
        if tables.rows.kind not in ACROSS:
            tilt, azimuth = plane_angles(tables.normal())
            figures |= {"tilt": tilt, "azimuth": azimuth.round(2) % 360}
        ground = self.plane.heights(*footing[:2])
        figures |= {
            "roll": np.degrees(tables.axis.altitude),
            "pitch": footing.pitch,
            "slope": plane_angles(tables.ground)[0],
            "elevation": ground,
            "height": tables.centres.up - ground,
        }
        return {
            "table": np.arange(1, count + 1),
            "row": footing.row,
            "column": footing.column,
            "modules": np.full(count, size.modules),
            "peak_power": np.full(count, size.peak_power),
            **{name: values.astype(float).round(2) + 0.0 for name, values in figures.items()},
            "lon": lon.round(7),
            "lat": lat.round(7),
            "geometry": self.plane.to_map(shapely.polygons(tables.corners())),
        }


def layout_figures(fields: dict[str, Array], area: float, energy: TableEnergy) -> dict[str, float]:
    """The whole plant's figures, on a plot of an ``area`` [m²]."""
    capacity, specific = fields["peak_power"].sum(), energy.by_band.sum(axis=1).mean()
    return {
        "tables": len(fields["table"]),
        "modules": int(fields["modules"].sum()),
        "capacity_mwp": round(capacity / 1000, 6),
        "area_ha": round(area / HECTARE, 4),
        "specific_yield": round(float(specific), 2),
        "energy_mwh": round(float(specific * capacity / 1000), 3),
        "row_shade": round(100 * float(energy.shade.mean()), 2),
    }


def layout_summary(
    plot: Plot, fields: dict[str, Array], figures: dict[str, float], unit: str
) -> str:
    """The plant in two sentences."""
    near, far = np.percentile(fields["pitch"], [5, 95])
    low, high = fields["specific_yield"].min(), fields["specific_yield"].max()
    pitch = f"{near:.1f} m" if far - near < 0.05 else f"most of them {near:.1f} to {far:.1f} m"
    capacity, area = figures["capacity_mwp"], figures["area_ha"]
    return (
        f"{plot.name}: {counted(int(figures['tables']), 'table')} with "
        f"{counted(int(figures['modules']), 'module')}, {pitch} apart: {capacity:,.4g} MWp on "
        f"{area:,.4g} ha, or {capacity / area:.2f} a hectare.\nThe tables yield {low:,.0f} to "
        f"{high:,.0f} {unit}, and take {figures['row_shade']:.1f} % of each other's beam."
    )
