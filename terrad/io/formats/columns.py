"""The columns of a plain table of records: their roles, their stamps, and advice where they lack.

No portal's table is known by heart. Where a role has no column with a usual header, the cells and
any legend above them show which column it is likely to be, and the refusal gives the flags to use.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from terrad.core.arrays import Array
from terrad.core.report import Report, command_line, listed
from terrad.core.units import stated_unit
from terrad.errors import TerradError
from terrad.io.formats.station_list import has_coordinates
from terrad.io.table.roles import HEADERS
from terrad.io.table.table import Table
from terrad.io.table.values import YEARS, Stamps, calendar_dates, parse_stamps
from terrad.sky.records import AIR, RADIATION, Unsuited
from terrad.solar.periods import DAY, HOUR, SECOND

SUNSHINE = ("sunshine_minutes", "sunshine_hours", "sunshine")
#: Every header that is recognised.
KNOWN_HEADERS = tuple(name for names in HEADERS.values() for name in names)
#: DWD's hours of true solar time end at odd minutes: 2020060101:24.
_DWD_HOUR = re.compile(r"\d{10}:\d\d")

#: Advice looks at so many rows from the middle of a table, and at so many columns.
_SAMPLE_ROWS = 2000
_SAMPLE_COLUMNS = 300
#: Parts of words for global radiation in the languages of Europe, and for what is something else.
_GLOBAL = re.compile(r"glo|glb|ghi|gh\b|gsr|sw.?(in|d)|k.?(down|in)|pyra|\b(rg|rs|sr|qg|q)\b", re.I)
_RADIATION = re.compile(r"rad|irr|sol|str[aå]+h?l|s[äa]teily|rayon|short.?wave|insol|\bsw", re.I)
_OTHER_LIGHT = re.compile(
    r"dif|dir(?!a)|beam|dni|net|out|\bup|refl|lw|long|ldown|uv|ppfd|\bpar\b|tilt|poa|extra|toa|clear|"
    r"max|std|flag|\bqc|qual|\bq[a-z]{2,3}\d?$|[ _]q$|hours|dur|sunsh",
    re.I,
)
_WATTS_IN_WORDS = re.compile(
    r"\bwatts? p\w+ (square met|[kq][uv]adrat|m[eè]tr\w+ (car|[cq]ua))\w*", re.I
)
_PLACE_WORDS = {
    "lon": re.compile(r"\b(lon|lng|l[aä]nge)", re.I),
    "lat": re.compile(r"\b(lat|breit)", re.I),
}
_NAMES = {"date": "the date", "time": "the time of day", "ghi": "radiation or sunshine",
          "station": "the station", "lon": "the coordinates"}  # fmt: skip


def find_roles(table: Table, usual: Mapping[str, str] | None = None) -> dict[str, str]:
    """Find the column of each role. ``usual`` has the headers that a format has for some."""
    found = {}
    for role, names in HEADERS.items():
        try:
            column = table.role(role, *filter(None, [(usual or {}).get(role)]), *names)
        except TerradError:
            if role in AIR:  # It is not worth a refusal.
                continue
            raise
        if column:
            found[role] = column
    return found


def has_times(roles: Mapping[str, str]) -> bool:
    return bool({"date", "time", "day", "day_of_year"} & roles.keys())


def has_light(roles: Iterable[str]) -> bool:
    return not {*RADIATION, *SUNSHINE}.isdisjoint(roles)


def legend_of(table: Table, column: str) -> str:
    """Collect what the lines above a table say of one of its columns."""
    named = re.compile(rf"^\W*(?:\w+[,;])?{re.escape(column)}(?!\w)(.*)")
    return " ".join(match[1] for match in map(named.match, table.preamble) if match)


def unit_in_legend(table: Table, column: str) -> str:
    """Find the unit of radiation that the legend gives a column, unless it has a multiplier."""
    legend = _WATTS_IN_WORDS.sub("W/m2", legend_of(table, column))
    return "" if re.search(r"0[.,]0*1|1/10", legend) else stated_unit(legend) or ""


# Stamps


def read_stamps(table: Table, roles: Mapping[str, str]) -> Stamps:
    """Read a table's stamps: from one column, a date and a time, or a column for each part."""
    stamps = _stamps_as_written(table, roles)
    headers = " ".join(roles.get(role, "") for role in ("date", "time"))
    if not stamps.has_zone and re.search(r"(?<![a-z])utc(?![a-z]| ?[-+] ?\d)", headers.lower()):
        return replace(stamps, offsets=np.zeros(len(table), np.int32))
    return stamps


def stamp_in_header(roles: Mapping[str, str]) -> str | None:
    """Tell the part of its interval that a time marks from a header such as ``TIMESTAMP_END``."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", f"{roles.get('date', '')} {roles.get('time', '')}")
    marks = {
        "start": "start",
        "begin": "start",
        "beginning": "start",
        "end": "end",
        "ending": "end",
    }
    return next((marks[word.lower()] for word in words if word.lower() in marks), None)


def _stamps_as_written(table: Table, roles: Mapping[str, str]) -> Stamps:
    date = roles.get("date")
    time = roles.get("time")
    by_month = {"year", "month", "day"} <= roles.keys()
    if date is None and (by_month or {"year", "day_of_year"} <= roles.keys()):
        stamps = _stamps_from_parts(table, roles, by_month)
    else:
        column = date or time or roles.get("day") or roles["day_of_year"]
        if _DWD_HOUR.fullmatch(table.take(slice(1)).text(column)[0]):
            cells = np.array([cell.replace(":", "") for cell in table.text(column)], object)
            return parse_stamps(cells, None, table.where, lambda note: None)
        stamps = table.stamps(column)
        if not (date and time and stamps.dates_only):
            return stamps
        if len(table.take(slice(1)).text(time)[0]) > 14:  # It is a whole stamp, beside its date.
            return table.stamps(time)
    if time is None:
        return stamps
    clock = stamps.clock
    if "minute" in roles:
        clock = clock + whole_numbers(table, roles["minute"], 59) * 60 * SECOND
    # Loggers write half past midnight as 30, among times such as 130 and 1330.
    cells = table.text(time)
    is_packed = all(cell.isdigit() for cell in set(cells)) and max(map(len, set(cells))) > 2
    spelled = {cell: f"1970-01-01 {cell.zfill(4) if is_packed else cell}" for cell in set(cells)}
    cells = np.array([spelled[cell] for cell in cells], object)
    times = parse_stamps(
        cells, None, lambda row: f"{table.where(row)}, column {time!r}", lambda _: None
    )
    clock = clock + (times.clock - np.datetime64(0, "s"))
    return Stamps(clock, times.dates_only, times.offsets, table.where)


def _stamps_from_parts(table: Table, roles: Mapping[str, str], by_month: bool) -> Stamps:
    year = whole_numbers(table, roles["year"], 9999)
    if by_month:
        month = whole_numbers(table, roles["month"], 12)
        day = whole_numbers(table, roles["day"], 31)
        clock = calendar_dates(year, month, day)
    else:
        days = whole_numbers(table, roles["day_of_year"], 366)
        clock = calendar_dates(year, 1, 1) + (days - 1) * DAY
    for row in np.flatnonzero(np.isnat(clock))[:1]:
        raise TerradError(f"{table.where(row)}: this is no possible date; correct it")
    return Stamps(clock, True, None, table.where)


def whole_numbers(table: Table, column: str, most: int) -> Array:
    numbers = table.numbers(column)
    is_whole = (numbers >= 0) & (numbers <= most) & (numbers == np.floor(numbers))
    if not is_whole.all():
        raise TerradError(
            f"{table.where(int(is_whole.argmin()))}: column {column!r} needs a whole number up to "
            f"{most}; correct it, or remove the row"
        )
    return numbers.astype(np.int64)


# Advice


def check_roles(
    table: Table,
    roles: Mapping[str, str],
    needs_place: bool,
    needs_zone: bool = False,
    advice: str = "",
) -> None:
    """Refuse a table that lacks roles, with all of them and the columns that they are likely in.

    Raises
    ------
    Unsuited
        A table that is not named by the user may then be passed over.
    """
    sample = _quiet_sample(table)
    likely: dict[str, list[str]] = {}
    missing = []
    if not has_times(roles) or ("date" not in roles and not _gives_stamps(sample, roles)):
        likely |= _likely_stamp_columns(sample, roles)
        if likely or not has_times(roles):
            missing.append("date")
    known = _with_guesses(roles, likely)
    if has_times(known):
        more = _likely_distinguishing_column(sample, known)
        likely |= more
        missing += more
        known = _with_guesses(roles, likely)
    if not has_light(roles.keys() - {"dhi"}):
        taken = _with_guesses(roles, likely).values()
        columns = _likely_global(replace(table, report=Report(), used=set()), set(taken))
        if columns or "dhi" not in roles:  # The diffuse may have a file of its own.
            missing.append("ghi")
            likely["ghi"] = columns
    if needs_place and not has_coordinates(roles):
        places = {
            role: _likely_coordinate(sample, role) for role in ("lon", "lat") if role not in roles
        }
        if all(places.values()):
            likely |= places
            missing.append("lon")
    if not missing:
        return

    flags = [f"{role}={columns[0]}" for role, columns in likely.items() if columns]
    unknown = [role for role in missing if role in ("date", "ghi") and not likely.get(role)]
    unknown = [
        role for role in unknown if role != "date" or "year" not in _with_guesses(roles, likely)
    ]
    text = "give " + " ".join(
        [command_line(["--column", flag]) for flag in flags]
        + [f"--column {role}=HEADER" for role in unknown]
    )
    others = [
        f"{role} may also be {listed([*map(repr, own[1:])], 3)}"
        for role, own in likely.items()
        if own[1:]
    ]
    if flags:
        text += f" (a guess from their cells{''.join(f'; {one}' for one in others)})"
    what = ", nor for ".join(_NAMES[role] for role in missing)
    text += advice if "ghi" in unknown else ""
    stamps = _try_stamps(sample, known) if needs_zone and has_times(known) else None
    if stamps and not stamps.has_zone and not stamps.dates_only:
        text += ", and --timezone for its clock times"
    raise table.lacks(what, text, Unsuited)


def _quiet_sample(table: Table) -> Table:
    """Take consecutive rows to try things on, without notes and without marking columns as used."""
    start = max(len(table) - _SAMPLE_ROWS, 0) // 2
    return replace(table.take(slice(start, start + _SAMPLE_ROWS)), report=Report(), used=set())


def _with_guesses(roles: Mapping[str, str], likely: Mapping[str, list[str]]) -> dict[str, str]:
    """Return the roles as they would be if the user followed the advice."""
    guesses = {role: columns[0] for role, columns in likely.items() if columns}
    return {role: name for role, name in roles.items() if name not in guesses.values()} | guesses


def _try_stamps(table: Table, roles: Mapping[str, str]) -> Stamps | None:
    """Read stamps, in any order of day and month if the cells leave that open."""
    for order in (table.settings.date_order, "dmy", "mdy"):
        with suppress(TerradError):
            return read_stamps(
                replace(table, settings=replace(table.settings, date_order=order)), roles
            )
    return None


def _gives_stamps(table: Table, roles: Mapping[str, str]) -> bool:
    return _try_stamps(table, roles) is not None


def _regularity(stamps: Stamps | None) -> float:
    """Measure the share of the rows that follow the one before by one and the same step."""
    if stamps is None:
        return 0.0
    steps = np.abs(np.diff(stamps.clock))
    counts = np.unique(steps[steps > 0 * SECOND], return_counts=True)[1]
    return float(np.max(counts, initial=0) / max(len(steps), 1))


def _numbers(table: Table, column: str) -> Array:
    """Return a column's known numbers without the codes for gaps; none if it has other cells."""
    try:
        numbers = table.numbers(column)
    except TerradError:
        return np.zeros(0)
    return numbers[(numbers > -90) & ~np.isin(numbers, (999, 999.9, 9999, 9999.9, 99999))]


def _likely_stamp_columns(sample: Table, roles: Mapping[str, str]) -> dict[str, list[str]]:
    """Find a column of whole stamps, or else columns of their parts."""
    columns = list(dict.fromkeys(sample.columns))[:_SAMPLE_COLUMNS]
    whole: list[tuple[int, int, str]] = []
    for column in columns:
        stamps = _try_stamps(sample, {"date": column})
        changes = np.diff(stamps.clock) if stamps else np.zeros(0, "m8[s]")
        changes = changes[changes != 0 * SECOND]
        # Measurements of five digits would pass for a spreadsheet's days, but come in no order.
        is_ordered = len(changes) and abs(np.mean(np.sign(changes.astype(int)))) > 0.5
        if is_ordered or (stamps and not len(changes) and len(sample) < 50):
            whole.append((-len(changes), len(whole), column))
    if whole:
        return {"date": [column for *_, column in sorted(whole)]}
    best, score = {}, 0.0
    for parts in _layouts_of_parts(sample, columns):
        # Of two that give the same steps the shorter wins, unless it leaves out the minutes.
        own = _regularity(_try_stamps(sample, parts))
        if own > score + 0.01 or (own == score > 0 and "min" in parts.get("minute", "").lower()):
            best, score = parts, own
    return {role: [column] for role, column in best.items() if roles.get(role) != column}


def _layouts_of_parts(sample: Table, columns: list[str]) -> Iterator[dict[str, str]]:
    """List the ways in which the columns beside one of years may hold the rest of a stamp."""
    dates = [
        ("year", "month", "day"),
        ("year", "day_of_year"),
        ("day", "month", "year"),
        ("month", "day", "year"),
    ]
    for n, column in enumerate(columns):
        years = _numbers(sample, column)
        if (
            len(years)
            and YEARS[0] < years.min() <= years.max() < YEARS[1]
            and not (years % 1).any()
        ):
            for times, date in product([(), ("time",), ("time", "minute")], dates):
                first = n - date.index("year")
                parts = (*date, *times)
                if first >= 0 and first + len(parts) <= len(columns):
                    yield dict(zip(parts, columns[first:], strict=False))


def _likely_distinguishing_column(sample: Table, roles: Mapping[str, str]) -> dict[str, list[str]]:
    """If most stamps repeat, find the time of day or the station that tells their rows apart."""
    labels = [roles[role] for role in ("station", "name", "lon", "lat", "x", "y") if role in roles]

    def share_distinct(stamps: Stamps | None, *columns: str) -> float:
        if stamps is None:
            return 0.0
        return len({*zip(stamps.clock.tolist(), *map(sample.text, columns), strict=True)}) / len(
            sample
        )

    stamps = _try_stamps(sample, roles)
    if stamps is None or len(sample) < 4 or share_distinct(stamps, *labels) > 0.6:
        return {}
    free = [c for c in dict.fromkeys(sample.columns) if c not in roles.values()][:_SAMPLE_COLUMNS]
    if stamps.dates_only and "time" not in roles:
        for column in free:
            timed = _try_stamps(sample, {**roles, "time": column})
            if (
                share_distinct(timed, *labels) > 0.9
                and timed
                and np.ptp(timed.clock - stamps.clock) > 6 * HOUR
            ):
                return {"time": [column]}
    for column in free if not labels else ():
        if (
            len(set(sample.text(column))) <= len(sample) / 2
            and share_distinct(stamps, column) > 0.9
        ):
            return {"station": [column]}
    return {}


def _likely_global(table: Table, taken: set[str]) -> list[str]:
    """Rank the columns that may be of global radiation, by their names and by their course."""
    scores = {}
    for column in [name for name in dict.fromkeys(table.columns) if name not in taken][
        :_SAMPLE_COLUMNS
    ]:
        values = _numbers(table, column)
        if len(np.unique(values)) < min(len(table) // 2, 8) or not len(values):
            continue
        name = column.replace("_", " ")
        words = f"{name} {legend_of(table, column)}"
        is_dark = values <= 0.01 * values.max()
        # Sunlight is next to nothing for a good part of the time, and comes and goes smoothly.
        has_nights = 0.15 < is_dark.mean() < 0.85 and values.min() > -0.03 * values.max()
        has_nights = has_nights and np.mean(is_dark[1:] != is_dark[:-1]) < 0.3 and len(values) > 9
        score = 2 * bool(_GLOBAL.search(words)) + bool(_RADIATION.search(words))
        score += 2 * bool(stated_unit(words)) + 2 * has_nights - 4 * bool(_OTHER_LIGHT.search(name))
        if score > 0:  # Of the kinds of sunlight, the global has the most.
            scores[column] = (score, values.mean() if has_nights and score == 2 else 0)
    return sorted(scores, key=scores.__getitem__, reverse=True)


def _likely_coordinate(sample: Table, role: str) -> list[str]:
    named = [c for c in sample.columns if _PLACE_WORDS[role].search(c.replace("_", " "))]
    limit = 90 if role == "lat" else 360
    values = {
        column: np.abs(sample.coordinates(column))
        for column in named
        if _is_numeric(sample, column)
    }
    return [column for column, own in values.items() if np.nanmax(own, initial=0) <= limit]


def _is_numeric(table: Table, column: str) -> bool:
    with suppress(TerradError):
        return bool(np.isfinite(table.numbers(column)).any())
    return False
