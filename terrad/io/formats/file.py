"""One input of a sky source, as the readers of formats see it."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array
from terrad.core.objects import TABLE, InMemory, Input, is_a
from terrad.core.report import Report, one_line
from terrad.core.units import celsius, hectopascals, radiation_in, speed_factor, sunshine_in
from terrad.errors import TerradError
from terrad.io.files import Member
from terrad.io.table.layout import HEAD
from terrad.io.table.read import read_sheets, read_table
from terrad.io.table.roles import TableSettings
from terrad.io.table.table import Table
from terrad.io.text import check_json_size, decode, parse_json, read_bytes
from terrad.sky.atmosphere import Place
from terrad.sky.records import RADIATION, Column
from terrad.sky.request import SkyRequest

if TYPE_CHECKING:
    from terrad.io.formats.station_list import StationList

_HEAD_BYTES = 20_000
#: Excel's hint, which would pass for a file's first line.
_SEPARATOR_LINE = re.compile(r'\A"?sep=[^\r\n]*')
#: Brackets with a few words, which describe a column and name no unit.
_PROSE = re.compile(r"[(\[]([^\W\d_]{4,}[ ,]+)+[^\W\d_]{4,}[)\]]")
_NUMBER = r"""[:=,;\s"]+([-+]?\d*[.,]?\d+)(?![\d.]|\s*[°'])"""


@dataclass(frozen=True)
class FileSettings:
    """What the user says about the files of a sky.

    Attributes
    ----------
    station_crs, crs : of stations' x and y, and of rasters that have none.
    place : where stations are that do not say.
    """

    tables: TableSettings = field(default_factory=TableSettings)
    station_crs: Any = None
    crs: Any = None
    place: Place | None = None


@dataclass(eq=False)
class SkyFile:
    """A file, a file in an archive, or an object in their place.

    Attributes
    ----------
    stations : the run's list of stations, which a file may add to.
    layout : what a plain table in it is: of ``stations``, a ``climate`` or a ``weather`` model; or
        ``sky``, if its content is to tell.
    named : whether the user named it, and not only its folder, its archive or a pattern.
    member : where its bytes are, if it is packed. Its ``path`` then only serves messages.
    tables : those that have been read of it.
    """

    path: Input
    request: SkyRequest
    settings: FileSettings
    stations: "StationList"
    layout: str = "sky"
    named: bool = True
    member: Member | None = None
    tables: dict[tuple[str, ...], Table] = field(default_factory=dict, init=False)

    @property
    def report(self) -> Report:
        return self.request.report

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @cached_property
    def head(self) -> bytes:
        """The first bytes of a file; none for an object."""
        if isinstance(self.path, InMemory):
            return b""
        if self.member:
            return self.member.read(_HEAD_BYTES)
        try:
            with self.path.open("rb") as file:
                return file.read(_HEAD_BYTES)
        except OSError as error:
            raise TerradError(f"{self.path}: it cannot be read ({error.strerror})") from error

    @property
    def is_workbook(self) -> bool:
        """Whether it is a zip that is not to be unpacked."""
        signs = self.suffix == ".xlsx" or re.search(rb"\[Content_Types\]|xl/work", self.head)
        return self.head.startswith(b"PK") and bool(signs)

    @cached_property
    def opening(self) -> str:
        """The start of its text, without empty lines, or a DataFrame's header; none if binary."""
        if isinstance(self.path, InMemory):
            return ",".join(map(str, getattr(self.path.value, "columns", ())))
        if self.is_workbook:
            return self._first_sheet(HEAD)
        text = ""
        with suppress(TerradError):
            text = decode(self.head, self.path, Report())
        lines = _SEPARATOR_LINE.sub("", text.removeprefix("ï»¿")).splitlines()
        return "\n".join(line for line in lines if line.strip(',;\t" ')).lstrip()

    @property
    def is_json(self) -> bool:
        return bool(re.match(r'\{\s*["}]|\[\s*[\[{\]]', self.opening))

    @property
    def is_table(self) -> bool:
        """Whether it may be a table, as far as its kind of content tells."""
        return is_a(self.path, *TABLE) or (bool(self.opening) and not self.is_json)

    def content(self) -> bytes:
        """Read all its bytes."""
        if self.member:
            return self.member.read(self.member.size + 1)
        return read_bytes(Path(str(self.path)), self.report)

    @cached_property
    def text(self) -> str:
        """All its text. A workbook's is that of its first sheet, with tabs between the cells."""
        if self.is_workbook:
            return self._first_sheet(None)
        text = decode(self.content(), self.path, self.report, self.settings.tables.encoding)
        return _SEPARATOR_LINE.sub("", text)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def document(self) -> Any:
        """Parse it as JSON."""
        return parse_json(self.path, self._json_text())

    def has_key(self, *names: str) -> bool:
        """Tell whether it is JSON in which one of the names occurs, at any depth."""
        return self.is_json and any(f'"{name}"' in self._json_text() for name in names)

    def table(self, *headers: str) -> Table:
        """Read it as a table. The ``headers`` that it may have help to find them."""
        if headers not in self.tables:
            content = self.content() if self.member else None
            self.tables[headers] = read_table(
                self.path, self.report, self.settings.tables, expect=headers, content=content
            )
        return self.tables[headers]

    def line(self, pattern: str, start: int = 0) -> int:
        """Find the first line from ``start`` that begins so; else return the number of lines."""
        begins = re.compile(pattern, re.IGNORECASE).match
        found = (n for n in range(start, len(self.lines)) if begins(self.lines[n]))
        return next(found, len(self.lines))

    def part(self, start: int, stop: int | None = None, header: str | None = None) -> Table:
        """Read some lines as a table. The first is its header, unless that is given as words."""
        lines = self.lines[start:stop]
        if header is not None:
            start = max(start - 1, 0)
            lines = [header, *lines]
        expect = header.split() if header else re.findall(r"[^,;\t]+", "".join(lines[:1]))
        return read_table(
            self.path,
            self.report,
            self.settings.tables,
            expect=expect,
            skip_lines=start,
            content="\n" * start + "\n".join(lines),
        )

    @contextmanager
    def mapped(self) -> Iterator[Any]:
        """Give its bytes, without reading them all into memory."""
        if self.member:
            yield self.content()
            return
        path = Path(str(self.path))
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data

    @contextmanager
    def dataset(self, **options: str) -> Iterator[Any]:
        """Open it with rasterio."""
        import rasterio

        from terrad.io.gdal_setup import use_working_proj_data

        use_working_proj_data()
        if self.member:
            with rasterio.MemoryFile(self.content()) as memory, memory.open(**options) as source:
                yield source
        else:
            with rasterio.open(self.path, **options) as source:
                yield source

    @contextmanager
    def laid_out_as(self, name: str) -> Iterator[None]:
        """Turn what a parser raises on a file that is not whole into a refusal."""
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise TerradError(
                f"{self.path}: this is not laid out like {name} ({one_line(error, 80)}); if it is "
                "damaged, or holds an error message, download it again"
            ) from error

    def column(self, quantity: str, values: Array, header: str, usual_unit: str = "") -> Column:
        """Apply what a header says of its unit. Radiation and sunshine keep theirs, by its name."""
        if quantity in (*RADIATION, "sunshine"):
            try:
                unit_in = sunshine_in if quantity == "sunshine" else radiation_in
                multiplier, unit = unit_in(header, self.path)
            except TerradError:
                # --units may say what the header means, and a user who names a column has read it.
                is_named = header in self.settings.tables.columns.values()
                if not (self.request.settings.unit or (is_named and _PROSE.search(header))):
                    raise
                multiplier, unit = 1.0, None
            return Column(values * multiplier, unit or usual_unit, header)
        if quantity in ("temp_air", "dew_point"):
            values = celsius(values, header, self.path)
        elif quantity == "pressure":
            values = hectopascals(values, header, self.path)
        elif quantity.startswith("wind"):
            values = values * speed_factor(header, self.path)
        return Column(values, header=header)

    def release(self) -> None:
        """Forget what has been read of it."""
        self.tables = {}
        for name in ("head", "opening", "text", "lines"):
            vars(self).pop(name, None)

    def _json_text(self) -> str:
        size = self.member.size if self.member else Path(str(self.path)).stat().st_size
        check_json_size(self.path, size)
        return self.text

    def _first_sheet(self, rows: int | None) -> str:
        for _, cells in read_sheets(self.path, self.content(), rows):
            return "\n".join("\t".join(row) for row in cells.to_numpy()).strip()
        return ""


def header_number(text: str, label: str) -> float | None:
    """Find the number on a line such as ``# Latitude (decimal degrees): 45.0``."""
    match = re.search(rf"^[^\w\n]*(?:{label})[ _]*(?:\([^)\n]*\))?{_NUMBER}", text, re.I | re.M)
    return float(match[1].replace(",", ".")) if match else None


def header_place(text: str) -> Place | None:
    """Find the place on the lines of latitude, longitude and, if there is one, of elevation."""
    lon = header_number(text, "longitude")
    lat = header_number(text, "latitude")
    height = header_number(text, "elevation|altitude")
    if lon is None or lat is None:
        return None
    return Place(lon, lat, np.nan if height is None else height)
