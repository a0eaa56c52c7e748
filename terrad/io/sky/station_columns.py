"""Which column of a station table holds what."""

from collections.abc import Mapping

from terrad.errors import TerradError
from terrad.io.table.reader import Table
from terrad.io.table.roles import HEADERS, given_headers
from terrad.options.types import ColumnNames
from terrad.sky.stations.records import AIR

SUNSHINE = ("sunshine_minutes", "sunshine_hours", "sunshine")


class Columns:
    """The roles of a table of records. ``usual`` holds the headers that a format has for some."""

    def __init__(self, given: ColumnNames | None, usual: Mapping[str, str] | None = None) -> None:
        self._given, self._usual = given_headers(given), usual or {}
        self._unseen = {role for role, header in self._given.items() if header}

    @property
    def expected(self) -> list[str]:
        """Every header that would be recognised."""
        return [*self._usual.values(), *(name for names in HEADERS.values() for name in names)]

    def of(self, table: Table) -> dict[str, str]:
        """The column of each role that the table has."""
        found = {}
        for role, names in HEADERS.items():
            try:
                column = table.role(role, *filter(None, [self._usual.get(role)]), *names)
            except TerradError:
                if role in AIR:  # Not worth a refusal.
                    continue
                raise
            if column:
                found[role] = column
        return found

    def mark_seen(self, table: Table) -> None:
        """Count the ``--column`` entries whose header a table has."""
        self._unseen -= {role for role in self._unseen if table.find(self._given[role])}

    def check_all_seen(self, source: object) -> None:
        """Refuse ``--column`` entries whose header was in none of the tables."""
        for role in sorted(self._unseen):
            raise TerradError(
                f"{source}: there is no column {self._given[role]!r}; check --column {role}=..."
            )
