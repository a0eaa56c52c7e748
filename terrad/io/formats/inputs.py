"""The inputs of a sky: finding their files, telling the format of each, and reading them.

``docs/contributing.md`` shows how to add a format.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from terrad.core.geo import kilometres_from
from terrad.core.objects import Entry, Input
from terrad.core.report import listed, one_line
from terrad.errors import TerradError
from terrad.io import credits
from terrad.io.files import find_inputs, is_archive, is_same, members
from terrad.io.formats import (
    grib,
    nasa_power,
    netcdf,
    networks,
    raster,
    series,
    services,
    stations,
    tables,
)
from terrad.io.formats.columns import has_times
from terrad.io.formats.file import FileSettings, SkyFile
from terrad.io.formats.station_list import StationList
from terrad.io.table.roles import TABLE_SUFFIXES
from terrad.sky.places import REACH
from terrad.sky.records import MEASURED, SkyRecords, Unsuited, all_places, check_size
from terrad.sky.request import SkyRequest


class Format(NamedTuple):
    """A format of sky data.

    Attributes
    ----------
    kind : what its files usually are: ``stations``, a ``series``, a ``climate`` or ``weather``.
    read : checks the layout of a file, and not its values.
    credit : for a format that only one publisher has.
    """

    name: str
    kind: str
    recognises: Callable[[SkyFile], bool]
    read: Callable[[SkyFile], Sequence[SkyRecords]]
    credit: str | None = None


#: Formats that tell what they are. A file has the first that recognises it, whatever its option.
FORMATS = [
    Format("NetCDF", "weather", netcdf.is_netcdf, netcdf.read_netcdf),
    Format("raster of long-term means", "climate", raster.is_raster, raster.read_raster),
    Format("GRIB", "weather", grib.is_grib, grib.read_grib),
    Format("SURFRAD", "stations", networks.is_surfrad, networks.read_surfrad),
    Format("MIDC", "stations", networks.is_midc, networks.read_midc),
    Format("SMET", "stations", networks.is_smet, networks.read_smet),
    Format("USCRN", "stations", networks.is_uscrn, networks.read_uscrn),
    Format("EPW", "series", series.is_epw, series.read_epw),
    Format("TMY3", "series", series.is_tmy3, series.read_tmy3),
    Format("TMY2", "series", series.is_tmy2, series.read_tmy2),
    Format("PVGIS", "series", series.is_pvgis, series.read_pvgis, credits.PVGIS),
    Format("NSRDB or SAM", "series", series.is_nsrdb, series.read_nsrdb),
    Format("CAMS", "series", series.is_cams, series.read_cams),
    Format(
        "Open-Meteo", "series", services.is_open_meteo, services.read_open_meteo, credits.OPEN_METEO
    ),
    Format("Solargis", "series", services.is_solargis, services.read_solargis),
    Format("Solcast", "series", services.is_solcast, services.read_solcast),
    Format("NASA POWER JSON", "climate", nasa_power.is_json, nasa_power.read_json, credits.POWER),
    Format("NASA POWER CSV", "climate", nasa_power.is_csv, nasa_power.read_csv, credits.POWER),
]
#: The layouts of a plain table.
MONTHS = Format("table of months", "climate", tables.is_table_of_months, tables.read_months)
NODES = Format("table of nodes", "weather", tables.is_table_of_nodes, tables.read_nodes)
STATIONS = Format("station table", "stations", lambda file: True, stations.read_stations)

#: A file with one of these names is refused, and not passed over, if it has no format.
_MODEL_SUFFIXES = (".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2")
_KNOWN = "PVGIS, EPW, TMY3, NSRDB, CAMS, Open-Meteo, NASA POWER, NetCDF, GRIB or a GeoTIFF"
#: The files that a layout takes from a folder; and those that it takes if there are none of these.
_USUAL = {"stations": TABLE_SUFFIXES, "climate": (*TABLE_SUFFIXES, ".json", ".geojson")}
_OTHERWISE = (".smet", ".epw", ".tm2", ".json", ".tif", ".tiff", ".zip", ".gz")
#: What stands beside rasters and GRIB files, and is no input of its own.
_SIDECARS = (".xml", ".ovr", ".prj", ".tfw", ".hdr", ".idx", ".qml", ".pdf", ".html", ".png")


def format_of(file: SkyFile) -> Format:
    """Tell the format of a file. Raise `Unsuited` if it has none."""
    # A user who names the columns of a table of stations has said what it is.
    is_plain = file.layout == "stations" and file.suffix in TABLE_SUFFIXES
    is_plain = is_plain and bool(file.settings.tables.columns)
    for format in FORMATS:
        if (format.kind == "stations" or not is_plain) and format.recognises(file):
            return format
    if file.layout in ("stations", "climate") and not file.is_json:
        if MONTHS.recognises(file):
            return MONTHS
        if file.layout == "stations":
            return STATIONS
        return STATIONS if file.is_table and has_times(stations.open_table(file)[1]) else MONTHS
    if file.is_table and file.suffix not in _MODEL_SUFFIXES and not file.opening.startswith("<"):
        if file.layout == "weather":
            if file.named or file.suffix in (*TABLE_SUFFIXES, ""):
                return NODES
        else:
            try:
                stations.open_table(file)
                return next(one for one in (MONTHS, NODES, STATIONS) if one.recognises(file))
            except TerradError as error:
                raise Unsuited(
                    f"{error}. It was tried as a table, being none of {_KNOWN}"
                ) from error
    refusal = TerradError if file.suffix in _MODEL_SUFFIXES else Unsuited
    raise refusal(f"{file.path}: {_describe(file)}")


def _describe(file: SkyFile) -> str:
    """Say what a file of no known format holds, and what to give."""
    if file.is_json:
        document = file.document()
        first = document[0] if isinstance(document, list) and document else document
        keys = [one_line(key, 30) for key in first] if isinstance(first, dict) else []
        return (
            f"this JSON has {'the keys ' + listed(keys, 8) if keys else 'no keys'}, and is of no "
            "known sky; give a download of PVGIS, Open-Meteo, NASA POWER, Solargis or Solcast"
        )
    if file.suffix in _MODEL_SUFFIXES:
        return "this is neither NetCDF nor GRIB; check that it was fetched whole"
    if file.opening.startswith("<"):
        return f"this is HTML or XML, perhaps an error page; give {_KNOWN}"
    if is_archive(file.head):
        return "this is an archive inside an archive, past the limit of one level; unpack it"
    what = f"binary, and begins {file.head[:8]!r}" if file.head.strip() else "empty"
    return f"this file is {'no table' if file.is_table else what}; give a table, or {_KNOWN}"


@dataclass(frozen=True)
class SkyInputs:
    """The files and objects that a run's sky is to come from.

    Attributes
    ----------
    entries : by `SkyFile.layout`.
    station_lists : tables that say where stations are.
    series_are_stations : whether even a single series among the ``stations`` is to be one.
    has_other_tables : whether the roles that the user names may be meant for other inputs.
    """

    entries: Mapping[str, Sequence[Entry]]
    station_lists: Sequence[Entry] = ()
    settings: FileSettings = field(default_factory=FileSettings)
    series_are_stations: bool = False
    has_other_tables: bool = False


class SkyFiles:
    """Reads the inputs of a sky.

    Read the `stations` first, since the `others` are wanted at their places too. A file that holds
    nothing for the run is refused if the user named it, and else passed over with a note.

    Attributes
    ----------
    request : the run's. Among several sources, its unit overrules none that is stated.
    kinds : those of the formats that gave any records.
    named_stations : the files that were given as stations, whatever they hold.
    """

    def __init__(self, inputs: SkyInputs, request: SkyRequest) -> None:
        self._inputs = inputs
        self.request = request
        self._list = StationList()
        self._passed: dict[SkyFile, Unsuited] = {}
        self._taken: dict[str, list[str]] = {}
        self._others: list[SkyRecords] = []
        self._has_stations = False
        self._unseen = {role for role, header in inputs.settings.tables.columns.items() if header}
        self.kinds: set[str] = set()
        self._lists = find_inputs(inputs.station_lists, "--station-list", TABLE_SUFFIXES)
        self._files = [pair for layout in inputs.entries for pair in self._recognise(layout)]
        if not self._files and not self._passed:
            raise TerradError("the sky's folder or pattern has no file that terrad reads")
        self.named_stations = {file.path for file, _ in self._files if file.layout == "stations"}
        self._is_mixed = len({format.kind for _, format in self._files}) > 1
        settings = replace(request.settings, unit_overrules=not self._is_mixed)
        self.request = replace(request, settings=settings)

    def stations(self) -> list[SkyRecords]:
        """Read the stations' days and hours, each with its place."""
        report = self.request.report
        for path in self._lists:
            stations.read_list(file := self._file(path))
            self._mark_seen(file)
        listed_at_first = len(self._list)
        own = [(file, format) for file, format in self._files if format.kind == "stations"]
        advance = report.progress("Reading stations", len(own))
        records = []
        for file, format in own:
            records += self._read(file, format, self.request)
            advance()
        if len(self._list) > listed_at_first:  # A list among them may name another's columns.
            for file, format in own:
                records += (
                    self._read(file, format, self.request) if self._passed.pop(file, None) else []
                )
        if own and not self._is_mixed and not self._inputs.has_other_tables:
            self._check_named_columns(own[0][0].path)
        records += self._series_as_stations(beside_stations=bool(records))
        if report.results.get("unused_columns"):
            names = listed(report.results["unused_columns"], 12)
            report.tell(f"Columns of the stations that are not used: {names}.")
        records = self._list.place_records(records, self._inputs.settings.place, report)
        self._others += [one for one in records if not one.is_station]
        records = [one for one in records if one.is_station]
        self._has_stations = bool(records)
        return records

    def others(self, request: SkyRequest) -> list[SkyRecords]:
        """Read what the other files hold around the area of a request. This ends the reading."""
        records = self._others
        others = [
            (file, format)
            for file, format in self._files
            if format.kind != "stations" and (file.layout, format.kind) != ("stations", "series")
        ]
        for file, format in others:
            if not _is_grid(format):
                records += self._read(file, format, request)
        # Grids are compared with the other sources at those sources' own places.
        request = replace(request, spots=(*request.spots, *_places_near(records, request)))
        size = 0
        for file, format in (pair for pair in others if _is_grid(pair[1])):
            for one in self._read(file, format, request):
                records.append(one)
                if one.model:
                    nodes = len(one.places.lon)
                    size += one.values("ghi").size if "ghi" in one else 0
                    check_size(file.path, size // nodes, nodes)
        self._conclude(records)
        return records

    def _file(self, path: Input, **more: object) -> SkyFile:
        return SkyFile(path, self.request, self._inputs.settings, self._list, **more)  # type: ignore[arg-type]

    def _recognise(self, layout: str) -> list[tuple[SkyFile, Format]]:
        found = []
        for file in self._files_of(layout):
            try:
                found.append((file, format_of(file)))
            except Unsuited as error:
                self._passed[file] = error
            if not file.named:
                file.release()
        # A folder of one layout's own files may hold others, which are not meant.
        own = ("stations", "series") if layout == "stations" else (layout,)
        if any(format.kind == layout for _, format in found):
            for file, format in found:
                if not file.named and format.kind not in own:
                    self._passed[file] = Unsuited(f"{file.path} is no {layout}")
        return [(file, format) for file, format in found if file not in self._passed]

    def _files_of(self, layout: str) -> Iterator[SkyFile]:
        """List the files of a layout's entries, each once, with an archive's in its place."""
        seen = set()
        for entry in self._inputs.entries[layout]:
            paths = _find_files(entry, layout)
            for path in paths:
                key = path.resolve() if isinstance(path, Path) else path
                if key in seen or any(is_same(path, other) for other in self._lists):
                    continue
                seen.add(key)
                file = self._file(path, layout=layout, named=len(paths) == 1)
                files = _unpack(file, path) if isinstance(path, Path) else [file]
                wanted = [one for one in files if one.named or not _is_companion(one)]
                yield from wanted or (files if file.named else ())

    def _read(self, file: SkyFile, format: Format, request: SkyRequest) -> list[SkyRecords]:
        file.request, report = request, request.report
        try:
            records = list(format.read(file))
            name = stations.convention_of(file.opening).name if format is STATIONS else format.name
        except Unsuited as error:
            self._passed[file] = error
            return []
        finally:
            self._mark_seen(file)
            file.release()
        if isinstance(file.path, Path) and not file.member:
            report.read(file.path)
        report.credit(format.credit)
        if format.kind != file.layout or (file.layout == "stations" and name != STATIONS.name):
            self._taken.setdefault(name, []).append(file.path.name)
        counts = report.results.setdefault("sky_formats", {})
        counts[name] = counts.get(name, 0) + 1
        self.kinds |= {format.kind, *("climate" for one in records if one.is_monthly)}
        self.kinds |= {"stations" for one in records if one.role == MEASURED and self._list}
        return records

    def _mark_seen(self, file: SkyFile) -> None:
        """Count the roles that the user names and for which a file has the header."""
        given = self._inputs.settings.tables.columns
        for table in file.tables.values():
            self._unseen -= {role for role in self._unseen if table.find(given[role])}

    def _check_named_columns(self, source: object) -> None:
        has_headers = any(format is STATIONS or format.name == "MIDC" for _, format in self._files)
        for role in sorted(self._unseen) if has_headers else ():
            header = self._inputs.settings.tables.columns[role]
            raise TerradError(f"{source}: there is no column {header!r}; check --column {role}=...")

    def _series_as_stations(self, beside_stations: bool) -> list[SkyRecords]:
        """Read the series among the stations. They are stations, unless one is all the sky."""
        own = [
            pair for pair in self._files if (pair[0].layout, pair[1].kind) == ("stations", "series")
        ]
        records = [one for file, format in own for one in self._read(file, format, self.request)]
        fine = [one for one in records if not one.is_monthly]
        is_network = (
            beside_stations or self._inputs.series_are_stations or len(own) < len(self._files)
        )
        if not (is_network or len({one.place[:2] for one in fine}) > 1):
            fine = []
        self._others += [one for one in records if one not in fine]
        self.kinds |= {"stations"} if fine else set()
        return [_as_station(one) for one in fine]

    def _conclude(self, records: Sequence[SkyRecords]) -> None:
        """Refuse files that gave no sky, and say which were read as what."""
        report = self.request.report
        has_sky = self._has_stations or any(one.has_light for one in records)
        # One of a model's files may lie elsewhere, or hold only a variable that is not used.
        has_model = any(one.model and one.has_light for one in records)
        errors = [
            error
            for file, error in self._passed.items()
            if not has_sky or (file.named and not (has_model and file.layout != "stations"))
        ]
        if errors:
            raise max(
                errors,
                key=lambda e: (
                    "misses the DEM" in str(e),
                    "a guess from" in str(e),
                    "the date" not in str(e),
                ),
            )
        if not has_sky and self._list and not records:
            raise TerradError(
                f"{self._files[0][0].path}: this only lists stations; give --stations their records"
            )
        tables = [one for one in records if not (one.model or one.raster)]
        if (tables or not (has_sky or records)) and not any(one.has_light for one in tables):
            raise TerradError(
                f"{(tables or self._files[0])[0].path}: there is no global radiation for this "
                "place; download ALLSKY_SFC_SW_DWN from NASA POWER, or give a table with month "
                "and ghi or kt"
            )
        for name, files in self._taken.items():
            report.note("format", f"Read as {name}: {listed(files, 3)}.")
        if self._passed:
            names = listed([file.path.name for file in self._passed], 3)
            report.note("passed-over", f"Passed over, having no sky for this area: {names}.")


def _is_grid(format: Format) -> bool:
    """Tell whether only the nodes near the run are read of a format."""
    return format.kind == "weather" or format.read is raster.read_raster


def _as_station(records: SkyRecords) -> SkyRecords:
    """Take a series for what a station has measured."""
    lon, lat, _ = records.place
    name = f"{records.path.stem} at {lon:.3f}, {lat:.3f}" if np.isfinite(lon) else records.path.stem
    return replace(records.with_nodes(name=name), role=MEASURED)


def _places_near(records: Sequence[SkyRecords], request: SkyRequest) -> list[tuple[float, float]]:
    """List the longitudes and latitudes of the records that bear on a run."""
    if not records:
        return []
    lon, lat, _ = all_places(records)
    is_near = kilometres_from(request.bounds, lon, lat) <= 2 * REACH
    return list(dict.fromkeys(zip(lon[is_near].tolist(), lat[is_near].tolist(), strict=True)))


def _find_files(entry: Entry, layout: str) -> list[Input]:
    if layout in _USUAL:
        with suppress(TerradError):
            return find_inputs([entry], f"--{layout}", _USUAL[layout])
    return find_inputs([entry], f"--{layout}", _OTHERWISE if layout in _USUAL else None)


def _unpack(file: SkyFile, path: Path) -> list[SkyFile]:
    if not is_archive(file.head) or file.is_workbook:
        return [file]
    file.report.read(path)
    inside = members(path, file.head)
    if not inside:
        raise TerradError(f"{path}: this archive is empty; fetch it again")
    named = file.named and len(inside) == 1
    return [
        replace(file, path=path / one.name.lstrip("/"), named=named, member=one) for one in inside
    ]


def _is_companion(file: SkyFile) -> bool:
    """Tell a sidecar, or DWD's metadata, of which only the station's places are used."""
    name = file.path.name
    is_metadata = name.startswith("Metadaten_") and not name.startswith("Metadaten_Geographie")
    return file.suffix in _SIDECARS or is_metadata
