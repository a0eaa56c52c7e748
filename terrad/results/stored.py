"""The result of a stored run, from its files and its ``run.json``."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from affine import Affine

from terrad.core import layers
from terrad.core.arrays import Array, Times
from terrad.core.objects import FilePath
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.horizon import read_horizon
from terrad.io.output.csv import read_csv
from terrad.io.output.cube import CUBES, read_contents
from terrad.io.output.folder import RECORD, Unchanged, read_record
from terrad.io.output.geotiff import read_bands, read_grid, read_labels
from terrad.io.table.roles import TableSettings
from terrad.present.views import Drawing, MapView, Relief, map_caption
from terrad.results.base import has_solar_time, is_typical
from terrad.results.fetched import Fetched, fetched_drawing
from terrad.results.forecast import Forecast, Replay
from terrad.results.maps import Cutout, Maps, StoredLayers, ZoneTables, zone_frame
from terrad.results.mesh import TerrainMesh
from terrad.results.point import PointSeries
from terrad.results.points import PointSet
from terrad.results.tables import LinkeFit, PlantLayout, Sites, Validation
from terrad.siting.ranking import Year
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky
from terrad.solar.periods import Periods, parse_zone, solar_zone, to_utc
from terrad.solar.timeline import Timeline


def open_result(folder: FilePath) -> Any:
    """Open the result of a stored run, of this release or of an earlier one.

    Parameters
    ----------
    folder : path
        The run's output folder, or its ``run.json``.

    Returns
    -------
    object
        What the run's function returned, with the values as they were written. The inputs are not
        needed, so maps are plotted without a hillshade, and ``to_pvlib()`` has no air.

    Raises
    ------
    TerradError
        If the folder holds no run, a newer release's, or a damaged one.
    """
    path = Path(folder).expanduser().absolute()
    path = path.parent if path.name == RECORD else path
    if (record := read_record(path)) is None:
        raise TerradError(f"{folder} holds no terrad run: give the folder that has its {RECORD}")
    try:
        return _OPENERS[record["command"]](_StoredRun(path, record))
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise TerradError(
            f"{folder}: this run's files are missing or damaged ({error}); run it again"
        ) from error


class _StoredRun:
    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder, self.record = folder, record
        self.settings, self.files = record["settings"], record["files"]
        self.cube = next((name for name in CUBES.values() if name in self.files), None)

    @cached_property
    def zone(self) -> tzinfo:
        """The zone of its days. If that has no name that is known, the offset of its start."""
        start = datetime.fromisoformat(self.settings["start"])
        with suppress(TerradError):
            zone = parse_zone(self.settings["timezone"])
            if start.astimezone(zone).utcoffset() == start.utcoffset():
                return zone
        return start.tzinfo or UTC

    @cached_property
    def periods(self) -> Periods:
        start, end = _instants([self.settings["start"], self.settings["end"]])
        return Periods.of_span(
            (start, end), self.settings["by"], self.zone, self.settings.get("months", ())
        )

    def series(self, rows: pd.DataFrame, zone: tzinfo) -> tuple[Periods, dict[str, Array]]:
        """The periods of one place's rows of ``series.csv``, and its columns as sums."""
        if self.settings["by"] == "times":
            periods = Periods.of_moments(_instants(rows["time"]), zone)
        else:
            periods = self.periods
            if zone is not self.zone:  # A place of a list has the periods of its own solar time.
                starts = _instants(rows["time"])
                later = starts[-1] - periods.edges[-2]
                edges = np.append(starts, periods.edges[-1] + later)
                periods = Periods(edges, periods.by, zone, periods.gaps + later)
        if len(rows) != len(periods):
            raise ValueError(f"series.csv has {len(rows)} rows of {len(periods)}")
        columns = {}
        for name in rows.columns.drop(["time", "ac_power"], errors="ignore"):
            is_mean = self.settings.get("mean") and name in layers.ENERGIES
            columns[name] = rows[name].to_numpy(float) * (periods.hours / 1000 if is_mean else 1)
        return periods, columns

    def table(self, name: str, columns: Sequence[str] = ()) -> pd.DataFrame:
        """A CSV file; empty, with ``columns``, if the run had no rows for it."""
        if columns and name not in self.files:
            return pd.DataFrame({column: [] for column in columns})
        return read_csv(self.folder / name, text=("station", "suspect", "plant", "time", "name"))

    def rows(self, name: str, label: str) -> Any:
        """A small table of numbers, by its column ``label``; empty if the run has none."""
        return self.table(name, [label]).set_index(label).astype(float).to_dict("index")

    def columns(self, name: str) -> dict[str, Array]:
        """A CSV file by its columns."""
        return {str(key): values.to_numpy() for key, values in self.table(name).items()}

    @property
    def exceedance(self) -> dict[str, Array] | None:
        return self.columns("exceedance.csv") if "exceedance.csv" in self.files else None

    def features(self, name: str, layer: str = "") -> dict[str, Array]:
        from terrad.io.output.gpkg import read_stored_features

        return read_stored_features(self.folder / name, layer)

    def drawing(self, title: str, series: pd.Series) -> Drawing:
        preview = self.folder / "preview.png"
        stored = preview.name in self.files and preview.exists()
        return Drawing("stored", preview.read_bytes() if stored else None, title, series)

    def maps(self, known: Iterable[layers.Layer], timeline: Timeline) -> Maps:
        files = {name: Unchanged(self.folder / name) for name in self.files}
        if self.cube:
            names, grid, _ = read_contents(files[self.cube]())
            found = {layer.name: layer for layer in known if layer.name in names}
        else:
            found = {layer.name: layer for layer in known if f"{layer.name}.tif" in self.files}
            grid = read_grid(files[f"{next(iter(found))}.tif"]())
        caption = map_caption(*(self.settings[key] for key in ("dem", "surface", "sky")))
        cutout = Cutout(grid.transform)
        if dem := self.record["results"].get("dem_grid"):
            cutout = Cutout(Affine(*dem["transform"]), dem["row"], dem["column"])
        zones = self._zones(timeline) if "zones.csv" in self.files else None
        outlines = zones and zones.table.get("geometry")
        view = MapView(found, timeline, Relief.of(grid, None), caption, outlines)
        return Maps(self.record, view, cutout, StoredLayers(files, self.cube), zones)

    def _zones(self, timeline: Timeline) -> ZoneTables:
        if "zones.gpkg" in self.files:
            table = self.features("zones.gpkg")
        else:
            table = self.columns("zones.csv")
        file = Unchanged(self.folder / "zone_series.csv")

        def series() -> pd.DataFrame:
            rows = read_csv(file(), text=("name", "time")).drop(columns="time")
            names = rows.pop("name").to_numpy()[:: len(timeline.times)]
            columns = {str(name): values.to_numpy() for name, values in rows.items()}
            return zone_frame(names, timeline.times, self.zone, columns)

        return ZoneTables(table, series if "zone_series.csv" in self.files else None)


def _instants(labels: Iterable[str]) -> Times:
    return np.array([to_utc(datetime.fromisoformat(label)) for label in labels])


def _map(run: _StoredRun) -> Maps:
    known = layers.DEMO_LAYERS
    if run.record["command"] == "map":
        names = [name for name in run.settings["layers"] if name in layers.MAP_LAYERS]
        known = [
            *layers.chosen_layers(names, layers.MAP_LAYERS),
            *layers.ORIENTATION,
            layers.SPREAD,
        ]
    if run.settings.get("mean"):
        known = [layer.as_mean() for layer in known]
    return run.maps(known, Timeline.of_periods(run.periods, is_typical(run.record)))


def _fetch(run: _StoredRun) -> Fetched:
    dem, table = run.folder / "dem.tif", run.folder / "climate.csv"
    draw = fetched_drawing(run.record["results"], read_grid(dem), read_bands(dem)[0], table)
    return Fetched(run.record, draw, run.folder)


def _instant(run: _StoredRun) -> Maps:
    label = run.settings["time"]
    times = _instants([label])
    return run.maps(layers.INSTANT_LAYERS, Timeline([label], times, label, times))


def _horizon(run: _StoredRun) -> Maps:
    return run.maps(layers.HORIZON_LAYERS, Timeline.of_directions(run.settings["directions"]))


def _by_plant(table: pd.DataFrame, *clocks: str) -> tuple[list[str], list[Times], dict[str, Array]]:
    """A forecast's plants, its ``clocks`` of times, and its other columns as (plants, times)."""
    names = list(dict.fromkeys(table.pop("plant")))
    times = [_instants(table.pop(clock)[: len(table) // len(names)]) for clock in clocks]
    columns = {str(name): v.to_numpy(float).reshape(len(names), -1) for name, v in table.items()}
    return names, times, columns


def _hindcast(run: _StoredRun) -> Forecast:
    names, (issued, times), columns = _by_plant(run.table("hindcast.csv"), "issued", "time")
    scores = run.table("scores.csv")
    draw = run.drawing("Hindcast", scores.groupby("lead_minutes")["rmse"].max().rename("RMSE (kW)"))
    replay = Replay(names, issued, times, columns, run.columns("scores.csv"))
    return Forecast(run.record, draw, None, np.unique(times), run.zone, [], {}, replay)


def _forecast(run: _StoredRun) -> Forecast:
    if "hindcast.csv" in run.files:
        return _hindcast(run)
    maps, names, columns = None, list[str](), dict[str, Array]()
    if "power.csv" in run.files:
        names, (times,), columns = _by_plant(run.table("power.csv"), "time")
    if run.cube or "global.tif" in run.files:
        if run.cube:
            times = read_contents(run.folder / run.cube)[2]
        else:
            times = _instants(read_labels(run.folder / "global.tif"))
        known = layers.chosen_layers(run.settings["layers"], layers.FORECAST_LAYERS)
        maps = run.maps(known, Timeline.of_moments(times, run.zone))
    power = columns["ac_power"][-1] if names else np.nan
    total = pd.Series(power, pd.Index(times, name="time (UTC)"), name="AC power of all plants (kW)")
    draw = maps.plot if maps and "preview.png" not in run.files else run.drawing("Forecast", total)
    return Forecast(run.record, draw, maps, times, run.zone, names, columns)


def _site(run: _StoredRun) -> Sites:
    year = Year.of(run.periods, run.settings["typical_year"], is_typical(run.record))
    maps = run.maps([*layers.SITE_LAYERS, layers.WINTER_YIELD, *layers.ORIENTATION], year.timeline)
    table = run.features("sites.gpkg")
    yields = pd.Series(
        table["specific_yield"], pd.Index(table["rank"], name="rank"), name="kWh/kWp"
    )
    draw = run.drawing("PV sites", yields) if "preview.png" in run.files else maps.plot
    classes = None
    if "suitability.tif" in run.files:
        classes = read_bands(run.folder / "suitability.tif")[0]
    return Sites(run.record, draw, maps, classes, table, _exceedance=run.exceedance)


def _layout(run: _StoredRun) -> PlantLayout:
    from terrad.io.output.gpkg import read_stored_crs

    tables, crs = run.features("layout.gpkg", "tables"), read_stored_crs(run.folder / "layout.gpkg")
    yields = pd.Series(
        tables["specific_yield"], pd.Index(tables["table"], name="table"), name="kWh/kWp"
    )
    draw, losses = run.drawing("The tables' yield", yields), run.rows("losses.csv", "stage")
    return PlantLayout(run.record, draw, crs, tables, losses, _exceedance=run.exceedance)


def _points(run: _StoredRun) -> PointSet:
    table = run.features("points.gpkg")
    sky = Sky(name=run.settings["sky"])
    places = {}
    series = dict(list(run.table("series.csv").groupby("name")))
    small = [
        dict(list(run.table(file, ["name", label]).set_index(label).groupby("name")))
        for file, label in (("mountings.csv", "mounting"), ("losses.csv", "stage"))
    ]
    own_clocks = has_solar_time(run.record)
    fields = ("name", "surface", *Place._fields)
    for name, surface, *place in zip(*(table[field].tolist() for field in fields), strict=True):
        rows = series[key := name.replace("\r", " ")].drop(columns="name")
        zone = solar_zone(place[0]) if own_clocks else run.zone
        own, columns = run.series(rows, zone)
        tables: Any = [
            t[key].drop(columns="name").to_dict("index") if key in t else {} for t in small
        ]
        places[name] = PointSeries(
            run.record, Place(*place), None, sky, surface, own, columns, *tables
        )
    return PointSet(run.record, places, table, None, _exceedance=run.exceedance)


def _point(run: _StoredRun) -> PointSeries | PointSet:
    if "points.gpkg" in run.files:
        return _points(run)
    place = Place(*(run.settings[name] for name in Place._fields))
    sky = Sky(name=run.settings["sky"])
    horizon = None
    if "horizon.txt" in run.files:
        horizon = read_horizon(run.folder / "horizon.txt", Report(), TableSettings())
    surface = run.settings["surface"]
    periods, columns = run.series(run.table("series.csv"), run.zone)
    mountings = run.rows("mountings.csv", "mounting")
    losses = run.rows("losses.csv", "stage")
    where = place, horizon, sky, surface, periods
    return PointSeries(run.record, *where, columns, mountings, losses, _exceedance=run.exceedance)


def _validate(run: _StoredRun) -> Validation:
    from terrad.sky.qc import Flag
    from terrad.sky.validation import DiffuseCheck, SunshineCheck

    scores = run.table("scores.csv")
    stations = run.table("stations.csv")
    sunshine = run.table("sunshine.csv", SunshineCheck._fields)
    diffuse = run.table("diffuse.csv", DiffuseCheck._fields)
    draw = run.drawing("Leave-one-out error [kWh/m² per day]", scores.set_index("method")["rmse"])
    flags = run.table("flags.csv", Flag._fields)
    errors = ("mean", "rmse", "bias", "count")
    months = run.table("months.csv", ("month", *errors))
    heights = run.table("heights.csv", ("from_m", "to_m", "stations", *errors))
    return Validation(run.record, draw, scores, stations, sunshine, diffuse, flags, months, heights)


def _linke(run: _StoredRun) -> LinkeFit:
    table = run.table("linke.csv").set_index("month")
    return LinkeFit(run.record, run.drawing("Linke turbidity", table["linke"]), table)


def _mesh(run: _StoredRun) -> TerrainMesh:
    from terrad.io.output.ugrid import read_mesh

    return TerrainMesh(run.record, *read_mesh(run.folder / "mesh.nc"))


_OPENERS: dict[str, Callable[[_StoredRun], Any]] = {
    "demo": _map,
    "fetch": _fetch,
    "map": _map,
    "instant": _instant,
    "horizon": _horizon,
    "forecast": _forecast,
    "site": _site,
    "layout": _layout,
    "point": _point,
    "validate": _validate,
    "linke": _linke,
    "mesh": _mesh,
    "qgis-plugin": lambda run: Unchanged(run.folder / run.files[0])(),
}
