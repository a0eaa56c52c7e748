"""The files of all the sky options: recognising and reading them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from terrad.core.objects import Input
from terrad.core.report import listed
from terrad.errors import TerradError
from terrad.io.files import find_inputs
from terrad.io.sky import station_table
from terrad.io.sky.file import SkyFile
from terrad.io.sky.formats import TABLES, Format, format_of
from terrad.io.sky.listing import option_files
from terrad.io.sky.networks import convention_of
from terrad.io.table.reader import SUFFIXES
from terrad.options.groups import SKY_OPTIONS
from terrad.sky.blend.records import Records
from terrad.sky.climate.records import no_global
from terrad.sky.request import SkyRequest
from terrad.sky.series.records import PlaceSeries
from terrad.sky.stations.records import StationSeries
from terrad.sky.weather.records import Unsuited, WeatherField, check_size

#: The option and the source of a file that may be one of a network's stations.
_STATION_SERIES = ("stations", "series")


class SkyFiles:
    """The inputs of ``--sky``, ``--stations``, ``--climate`` and ``--weather``.

    Read the `stations` first, since the `others` are wanted at their places too. A file that holds
    nothing for the run is refused if the user named it, and else passed over with a note.

    Attributes
    ----------
    request : the run's, marked as mixed if there are several sources.
    """

    def __init__(self, request: SkyRequest) -> None:
        self.request, self._records = request, Records()
        self._passed: list[tuple[SkyFile, Unsuited]] = []
        self._has_stations = False
        self._taken: dict[str, list[str]] = {}
        self._lists = find_inputs(request.options.station_list, "--station-list", SUFFIXES)
        self._files = [pair for option in SKY_OPTIONS for pair in self._recognised(option)]
        self._paths = [file.path for file, _ in self._files]
        if not self._files and not self._passed:
            raise TerradError("the sky's folder or pattern has no file that terrad reads")
        sources = {format.source for _, format in self._files}
        self.request = replace(request, mixed=len(sources) > 1)

    def stations(self) -> list[StationSeries]:
        """The stations' series, each with its place."""
        request = self.request
        own = [(file, format) for file, format in self._files if format.source == "stations"]
        tables = station_table.StationTables(request, [SkyFile(p, request) for p in self._lists])
        advance, found = request.report.progress("Reading stations", len(own)), False
        for file, format in own:
            tables.add(file, parts := self._read(file, format, request))
            file.release()
            found |= bool(parts)
            advance()
        for file, series in self._series_of_stations(found):
            tables.add(file, [series.as_station()])
            found = True
        self._has_stations = found
        return tables.placed_series() if found else []

    @property
    def _others(self) -> list[tuple[SkyFile, Format]]:
        return [
            (file, format)
            for file, format in self._files
            if format.source != "stations" and (file.option, format.source) != _STATION_SERIES
        ]

    def others(self, request: SkyRequest) -> Records:
        """What the other files hold around the area of a request. This ends the reading."""
        records, size = self._records, 0
        for file, format in sorted(self._others, key=lambda pair: pair[1].source == "weather"):
            if format.source == "weather" and not records.weather:
                # A series is compared with long-term means at their own places.
                request = replace(
                    request, spots=(*request.spots, *records.places_near(request.bounds))
                )
            records.add(parts := self._read(file, format, request))
            file.release()
            for field in (part for part in parts if isinstance(part, WeatherField)):
                size += field.values.size * (field.quantity == "ghi")
                check_size(file.path, size // len(field.lon), len(field.lon))
        self._conclude()
        return records

    def _conclude(self) -> None:
        """Refuse files that gave no sky, and say which were read as what."""
        records, report = self._records, self.request.report
        has_shortwave, has_sky = records.has_shortwave, self._has_stations or records.has_radiation
        # One of a model's files may lie elsewhere, or hold only a variable that is not used.
        errors = [
            error
            for file, error in self._passed
            if not has_sky or (file.named and not (has_shortwave and file.option != "stations"))
        ]
        if errors:
            raise max(errors, key=lambda error: "misses the DEM" in str(error))
        if records.weather and not has_shortwave:
            raise _no_shortwave(records.weather[0].path, self.request)
        if not has_sky or (records.climate and not records.has_means):
            raise no_global([*dict.fromkeys(part.path for part in records.climate)] or self._paths)
        for name, files in self._taken.items():
            report.note("format", f"Read as {name}: {listed(files, 3)}.")
        if self._passed:
            names = listed([file.path.name for file, _ in self._passed], 3)
            report.note("passed-over", f"Passed over, having no sky for this area: {names}.")
        self._note_idle_options()

    def _note_idle_options(self) -> None:
        """Name the options that belong to a kind of source which the files turned out not to be."""
        records, options = self._records, self.request.options
        kinds = {
            "stations": self._has_stations,
            "climate": records.climate or records.rasters,
            "weather": records.weather or records.series,
        }
        idle = [
            option.flag
            for name, option in type(options).declared().items()
            if options.has(name) and "sky" in option.needs and not any(map(kinds.get, option.needs))
        ]
        if idle:
            self.request.report.note(
                "idle-option", f"Without effect on files of this kind: {listed(idle)}."
            )

    def _recognised(self, option: str) -> list[tuple[SkyFile, Format]]:
        found = []
        for file in option_files(option, self.request, self._lists):
            try:
                found.append((file, format_of(file)))
            except Unsuited as error:
                self._passed.append((file, error))
            file.release()
        # A folder of one option's own files may hold others, which that option never read.
        if any(format.source == option for _, format in found):
            own = _STATION_SERIES if option == "stations" else (option,)
            strays = [
                (file, form) for file, form in found if not file.named and form.source not in own
            ]
            self._passed += [(file, Unsuited(f"{file.path} is no {option}")) for file, _ in strays]
            found = [pair for pair in found if pair not in strays]
        return found

    def _read(self, file: SkyFile, format: Format, request: SkyRequest) -> Sequence[Any]:
        file.request = request
        try:
            parts = format.read(file)
        except Unsuited as error:
            self._passed.append((file, error))
            return []
        if isinstance(file.path, Path) and not file.member:
            request.report.read(file.path)
        request.report.credit(format.credit)
        name = convention_of(file.opening).name if format is TABLES["stations"] else format.name
        if format.source != file.option or (file.option == "stations" and name != "station table"):
            self._taken.setdefault(name, []).append(file.path.name)
        counts = request.report.results.setdefault("sky_formats", {})
        counts[name] = counts.get(name, 0) + 1
        return parts

    def _series_of_stations(self, beside_others: bool) -> list[tuple[SkyFile, PlaceSeries]]:
        """The series of ``--stations``, unless all the sky is that of one place."""
        own = [pair for pair in self._files if (pair[0].option, pair[1].source) == _STATION_SERIES]
        parts = [
            (file, part) for file, form in own for part in self._read(file, form, self.request)
        ]
        series = [(file, part) for file, part in parts if isinstance(part, PlaceSeries)]
        options = self.request.options
        is_network = (
            beside_others
            or len(own) < len(self._files)
            or len({part.place[:2] for _, part in series}) > 1
            or options.command in ("validate", "linke")
            or any(options.has(name) for name in ("station_list", "interpolation"))
        )
        self._records.add([p for _, p in parts if not (is_network and isinstance(p, PlaceSeries))])
        return series if is_network else []


def read_stations(request: SkyRequest) -> list[StationSeries]:
    """The stations of a command that takes no other sky."""
    files = SkyFiles(request)
    stations = files.stations()
    if files.others(request):
        raise TerradError("--stations: this command needs stations' records, and no grid or means")
    return stations


def _no_shortwave(path: Input, request: SkyRequest) -> TerradError:
    wanted = request.options.weather_variable or "surface shortwave (such as ssrd, SWDOWN or DSWRF)"
    return TerradError(
        f"{path}: {wanted} is in none of the weather files; add the file that has it, or name it "
        "with --weather-variable"
    )
