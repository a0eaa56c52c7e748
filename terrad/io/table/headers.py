"""The one way in which a table's columns are found."""

import re
from collections.abc import Callable, Collection, Iterable
from functools import cached_property

from terrad.core.objects import Input
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.table.layout import header_keys, name_key
from terrad.io.table.roles import HEADERS, given_headers
from terrad.options.groups import TableOptions

#: A header such as ``Irradiance (tilted)`` would pass for a level sensor's without its brackets.
_TILTED = re.compile(r"[(\[].*\b(poa|gti|tilt|inclin|in.plane|plane of)", re.IGNORECASE)
GIVE_ROLE = "--column ROLE=HEADER gives one a role."
_LEVEL = ("ghi", "dhi", "dni", "beam")


class Headers:
    """The part of a table that knows its ``columns``, and which of them have been read."""

    path: Input
    columns: list[str]
    _report: Report
    _options: TableOptions
    _read: set[str]

    def find(self, *names: str) -> str | None:
        """The column with the first of ``names`` that the table has.

        Case, accents, spaces, punctuation and a unit are ignored.
        """
        return self._match(
            names, (), lambda name, _: f"be the column {name!r}; rename or remove one"
        )

    def require(self, what: str, *names: str) -> str:
        """Like ``find``, but refuses a table without the column, which holds ``what``."""
        if (column := self.find(*names)) is None:
            raise self.lacks(what, f"name one {names[0]!r}")
        return column

    def role(self, role: str, *names: str) -> str | None:
        """The column that ``--column`` names for a role, or else one with a usual name.

        Those are ``names``, and by default the role's `HEADERS`.
        """
        if role in self._given and (not self._given[role] or role in self._named):
            return self._named.get(role)
        return self._match(
            names or HEADERS.get(role, [role]),
            [*self._named.values(), *(self._tilted if role in _LEVEL else ())],
            lambda _, column: f'hold {role}; choose with --column "{role}={column}"',
        )

    def needed(self, what: str, role: str, *names: str) -> str:
        """Like `role`, but refuses a table without the column, which holds ``what``."""
        if (column := self.role(role, *names)) is None:
            usual = (names or HEADERS.get(role, [role]))[0]
            raise self.lacks(what, f"name one {usual!r}, or give --column {role}=HEADER")
        return column

    def lacks(self, what: str, advice: str, error: type[TerradError] = TerradError) -> TerradError:
        """The refusal of a table that has no column for ``what``."""
        among = listed([column[:40] for column in self.columns], 12)
        return error(f"{self.path}: no column for {what} among {among}; {advice}")

    def _match(
        self, names: Iterable[str], but: Collection[str], clash: Callable[[str, str], str]
    ) -> str | None:
        for name in names:
            if name in self.columns and name not in but:
                return name
            for by_key in self._by_key:
                found = [column for column in by_key.get(name_key(name), ()) if column not in but]
                if len(found) > 1:
                    raise TerradError(
                        f"{self.path}: both {found[0]!r} and {found[1]!r} could "
                        + clash(name, found[0])
                    )
                if found:
                    return found[0]
        return None

    @cached_property
    def _by_key(self) -> list[dict[str, list[str]]]:
        """The columns by each of their `header_keys`."""
        tiers: list[dict[str, list[str]]] = [{}, {}, {}]
        for column in dict.fromkeys(self.columns):
            for tier, key in zip(tiers, header_keys(column), strict=True):
                tier.setdefault(key, []).append(column)
        return tiers

    @cached_property
    def _given(self) -> dict[str, str]:
        return given_headers(self._options.column)

    @cached_property
    def _named(self) -> dict[str, str]:
        """The columns that ``--column`` gives a role."""
        found = {role: self.find(header) for role, header in self._given.items() if header}
        return {role: column for role, column in found.items() if column}

    @cached_property
    def _tilted(self) -> list[str]:
        return [column for column in self.columns if _TILTED.search(column)]

    def unused(self) -> list[str]:
        """The columns that have a header and have not been read, unless ``--column`` hides them."""
        roles = [role for role, header in self._given.items() if not header]
        hidden = {name_key(name) for role in roles for name in HEADERS.get(role, [role])}
        return [
            column
            for n, column in enumerate(self.columns, 1)
            if column not in self._read
            and column != f"column {n}"
            and hidden.isdisjoint(header_keys(column))
        ]

    def note_unused(self, known: Collection[str] = ()) -> None:
        """Name the `unused` columns, but for those that the format is ``known`` to carry."""
        if unused := [column[:40] for column in self.unused() if column not in known]:
            names = listed(unused, 12)
            self._report.note(
                "columns", f"{self.path.name}: these columns are not used: {names}. {GIVE_ROLE}"
            )
