"""The table of sites, from parcels and the maps under them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import printable
from terrad.pipeline.scene import Scene
from terrad.plot.views import Drawing
from terrad.siting import scores
from terrad.siting.land import HECTARE, Parcel
from terrad.siting.scores import size_format
from terrad.siting.screening import Screening
from terrad.siting.year import Year
from terrad.sky.atmosphere import Place
from terrad.solar.surfaces import TRACKERS
from terrad.terrain.relief import ray_steps

#: A site this near [m] the DEM's edge may well lie in a shadow that the DEM lacks.
_EDGE = 2000.0
#: A lake with its shore has a mean slope below this [deg].
_LAKE = 0.25
#: Decimals by the end of a field's name; other numbers get one.
_DECIMALS = {"_ha": 4, "_mwp": 4, "_mwh": 3, "lon": 6, "lat": 6, "terrain_loss": 2}


def site_table(
    parcels: Sequence[Parcel],
    layer: Callable[[str, int], Array],
    scene: Scene,
    year: Year,
    screening: Screening,
    density: float,
    network: Array | None,
) -> tuple[dict[str, Array], Array]:
    """The ranked columns, and each site's monthly yield [kWh/kWp] as (sites, months).

    ``layer`` reads one band of a map, and ``density`` is MWp per hectare.
    """
    land = screening.land
    sampler = scores.Sampler.of(parcels, screening.dry, screening.suitable)
    months = year.months
    monthly = np.transpose([sampler.mean(layer("yield_monthly", i)) for i in range(len(months))])
    specific = monthly.sum(axis=1)
    capacity = sampler.suitable_area / HECTARE * density
    shapes = np.array([parcel.shape for parcel in parcels], object)
    place = Place(*scores.inner_points(shapes, land), sampler.mean(layer("elevation", 0)))

    columns: dict[str, Any] = {
        "name": np.array([parcel.name for parcel in parcels], object),
        "area_ha": np.array([parcel.areas.sum() for parcel in parcels]) / HECTARE,
    }
    if scene.options.has("candidates"):
        columns["suitable_ha"] = sampler.suitable_area / HECTARE
    columns.update(
        capacity_mwp=capacity,
        specific_yield=specific,
        period=np.full(len(parcels), year.timeline.title, object),
    )
    columns["annual_energy_mwh" if year.whole else "period_energy_mwh"] = capacity * specific
    if year.whole:
        if parcels and (spread := scene.conditions.sky.spread(place)) is not None:
            columns["p90_energy_mwh"] = scores.p90(capacity * specific, spread)
        columns["worst_month"] = np.array(months, object)[monthly.argmin(axis=1)]
        columns["worst_month_yield"] = monthly.min(axis=1)
    columns["terrain_loss"] = sampler.mean(layer("terrain_loss", 0))
    if scene.surface.kind not in TRACKERS:
        tilt, azimuth = sampler.orientation(layer("tilt", 0), layer("azimuth", 0))
        columns.update(tilt=tilt, azimuth=azimuth.round(1) % 360)
    columns.update(slope=sampler.mean(layer("slope", 0)), elevation=place.elevation)
    if network is not None:
        columns["distance_m"] = land.distances(shapes, network)
    columns.update(lon=place.lon, lat=place.lat)
    for month, values in zip(months, monthly.T, strict=True):
        columns[f"energy_{month.lower().replace('-', '_')}_mwh"] = capacity * values

    order = scores.rank_order(specific, capacity)
    table = {"rank": np.arange(1, len(order) + 1)}
    table |= {name: _rounded(name, values[order]) for name, values in columns.items()}
    names = [name or f"Site {rank}" for rank, name in enumerate(table["name"], 1)]
    return {**table, "name": np.array(names, object), "geometry": shapes[order]}, monthly[order]


def _rounded(name: str, values: Array) -> Array:
    if values.dtype == object:
        return values
    decimals = next((n for end, n in _DECIMALS.items() if name.endswith(end)), 1)
    return values.astype(float).round(decimals) + 0.0  # No negative zero.


def tell_findings(table: dict[str, Array], scene: Scene, screening: Screening, unit: str) -> None:
    """Report where the land went, the best sites, and what to doubt about them."""
    report = scene.run.report
    report.results.update(
        sites=len(table["rank"]),
        land_ha=round(screening.hectares(screening.dry), 2),
        suitable_ha=round(screening.hectares(screening.suitable), 2),
        constraints=[removal._asdict() for removal in screening.removals],
    )
    if not len(table["rank"]):
        report.note(f"No site qualifies. {screening.account()}")
        return
    report.tell(f"{screening.account()}\n{_summary(table, unit)}")
    terrain = scene.terrain
    if np.ptp(terrain.height_range) == 0:
        return
    if level := _ranks(table["slope"] < _LAKE):
        report.note(
            f"Dead level sites ({level}) may be lakes: "
            "rule out water with --exclude or --land-cover."
        )
    # The sun comes from east, west and the equator's side, but hardly from the pole's.
    row, col = terrain.grid.locate(table["lon"], table["lat"])
    bearings = np.radians([90, 180 if terrain.grid.centre[1] > 0 else 0, 270])
    down, across = _EDGE * ray_steps(terrain.grid.frame(*terrain.grid.window.centre), bearings)
    rows, cols, (top, bottom, left, right) = (
        row[:, None] + down,
        col[:, None] + across,
        terrain.extent,
    )
    beyond = (rows < top) | (rows > bottom) | (cols < left) | (cols > right)
    if near := _ranks(beyond.any(axis=1)):
        report.note(
            f"Sites within {_EDGE / 1000:g} km of the DEM's edge ({near}) miss any shade from "
            "beyond it: give --surroundings, or a wider DEM with --bounds."
        )


def _ranks(chosen: Array) -> str:
    ranks = [str(index + 1) for index in np.flatnonzero(chosen)]
    return f"rank {', '.join(ranks[:8])}{', ...' if ranks[8:] else ''}" if ranks else ""


def _summary(table: dict[str, Array], unit: str, rows: int = 5) -> str:
    """The best sites, for the terminal."""
    layout = "{:>4}  {:<20.20}{:>10}{:>9}{:>23}{:>12}{:>11}"
    lines = [layout.format("rank", "name", "ha", "MWp", unit, "lon", "lat")]
    forms = {
        "area_ha": size_format(table["area_ha"]),
        "capacity_mwp": size_format(table["capacity_mwp"]),
        "specific_yield": ",.0f",
        "lon": ".4f",
        "lat": ".4f",
    }
    for row, name in enumerate(table["name"][:rows]):
        figures = (format(table[field][row], form) for field, form in forms.items())
        lines.append(layout.format(row + 1, printable(name), *figures))
    return "\n".join(lines)


def sites_drawing(
    table: dict[str, Array],
    monthly: Array,
    yields: Array,
    scene: Scene,
    year: Year,
    screening: Screening,
) -> Drawing:
    """The numbered sites on the map of ``yields``, beside their ``monthly`` ones."""
    relief = scene.relief(900)
    cells = (slice(None, None, relief.step),) * 2
    return Drawing(
        "sites",
        table,
        monthly,
        year.months,
        np.where(screening.dry[cells], yields[cells], np.nan),
        screening.suitable[cells].copy(),
        relief,
        title=f"{'PV sites' if len(monthly) else 'No site qualifies'}, {year.timeline.title}",
        subtitle=scene.caption,
        unit=year.unit,
        removed={removal.constraint: removal.removed_ha for removal in screening.removals},
    )
