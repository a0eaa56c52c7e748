"""One input of a sky source, as the readers of formats see it."""

from functools import cached_property

from terrad.core.objects import InMemory, Input
from terrad.errors import TerradError
from terrad.io.table.reader import Table, read_table
from terrad.sky.request import SkyRequest


class SkyFile:
    """A file, or an object in its place. What is read to recognise it is not read again."""

    def __init__(self, path: Input, request: SkyRequest) -> None:
        self.path, self.request = path, request
        self.options, self.report = request.options, request.report
        self.suffix = path.suffix.lower()
        self.tables: dict[tuple[str, ...], Table] = {}

    @cached_property
    def head(self) -> bytes:
        """The first bytes of a file; none for an object."""
        if isinstance(self.path, InMemory):
            return b""
        try:
            with self.path.open("rb") as file:
                return file.read(2000)
        except OSError as error:
            raise TerradError(f"{self.path}: it cannot be read ({error.strerror})") from error

    @property
    def opening(self) -> str:
        """The same as text, without the zeros of UTF-16."""
        return self.head.replace(b"\0", b"").decode(errors="ignore").lstrip("\ufeff")

    def table(self, *headers: str) -> Table:
        """The file as a table. The ``headers`` that it may have help to find them under titles."""
        if headers not in self.tables:
            self.tables[headers] = read_table(self.path, self.report, self.options, expect=headers)
        return self.tables[headers]
