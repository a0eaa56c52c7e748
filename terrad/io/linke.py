"""Tables of monthly Linke turbidity: ``linke.csv``, and the plain ones that users type."""

from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array
from terrad.core.names import month_number, name_key
from terrad.core.objects import Input
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.table.read import read_table
from terrad.io.table.roles import HEADERS, TableSettings
from terrad.io.table.table import Table
from terrad.sky.atmosphere import LINKE_RANGE, Atmosphere, UniformTurbidity
from terrad.solar.clearsky import AIR_MASS_2, MODELS, MonthlyTurbidity

FORMAT_VERSION = 1
_LINKE = ("linke", "linke_turbidity", "tl", "turbidity", "linke_mean")
#: What turns each convention's turbidity into ESRA's.
_CONVENTIONS = {"esra": 1.0, "eftimie": 1 / AIR_MASS_2}


def linke_columns(table: MonthlyTurbidity, hours: Array, model: str) -> dict[str, Array]:
    """The columns of ``linke.csv``, with a row for each month that has clear ``hours``."""
    months = np.flatnonzero(~np.isnan(table.mean))
    figures = dict(zip(("linke", "linke_min", "a", "b"), table, strict=True), clear_hours=hours)
    labels = {"clear_sky": model, "convention": "esra", "format_version": FORMAT_VERSION}
    return {
        "month": months + 1,
        **{name: values[months].round(3) + 0.0 for name, values in figures.items()},
        **{name: np.full(len(months), label) for name, label in labels.items()},
    }


def read_linke_table(
    path: Input, report: Report, settings: TableSettings, model: str
) -> Atmosphere:
    """The atmosphere that a table describes, for the clear-sky ``model``.

    Months that it lacks are interpolated around the year, with a note.
    """
    table = _open(path, report, settings)
    if table.role("month") is None:
        values = _twelve_values(table)
        for month, value in enumerate(values, 1):
            _check_plausible(value, f"{path}, month {month}")
        return Atmosphere(UniformTurbidity(_fill_months(values[None], path, report)[0]), model)

    _check_version(table)
    rows = _rows_for(table, model)
    months = table.months(table.needed("the month", "month"))
    columns = [table.needed("the Linke turbidity", "linke", *_LINKE)]
    if table.find("a") or table.find("b"):
        columns += [table.require("the fit a ln(t) + b", name) for name in "ab"]
    values = np.array([table.numbers(column) for column in columns]) * _to_esra(table, report)
    monthly = np.full((len(columns), 12), np.nan)
    for row in rows[~np.isnan(values[0, rows])]:
        given, month = values[:, row], months[row] - 1
        _check_plausible(given[0], table.where(row))
        if np.isnan(given).any():
            given[1:] = 0, given[0]
        if len(given) > 1 and not -5 < given[1] * np.log(12) + given[2] < LINKE_RANGE[1]:
            raise TerradError(
                f"{table.where(row)}: a ln(t) + b is no turbidity at noon, t = 12 h; "
                "correct a and b, or remove their columns"
            )
        if not np.isnan(monthly[0, month]) and (monthly[:, month] != given).any():
            raise TerradError(
                f"{table.where(row)}: month {month + 1} has other values higher up; "
                "keep one row for each month"
            )
        monthly[:, month] = given
    table.note_unused(known=("linke_min", "clear_hours"))
    mean, *fit = _fill_months(monthly, path, report)
    if fit:
        report.note(
            "turbidity",
            f"{path.name}: the beam follows the fit a ln(t) + b through the day, and the diffuse "
            "the monthly mean; without the columns a and b, both follow the mean.",
        )
    return Atmosphere(UniformTurbidity(mean), model, np.transpose(fit) if fit else None)


def _open(path: Input, report: Report, settings: TableSettings) -> Table:
    """The table. If it has no header, two columns are the month and the turbidity."""
    table = read_table(path, report, settings, expect=(*HEADERS["month"], *_LINKE), header=None)
    if table.columns == ["column 1", "column 2"]:
        return replace(table, columns=["month", "linke"])
    return table


def _twelve_values(table: Table) -> Array:
    """The values of a table that has its months across, or only implies them."""
    across = {month_number(column): column for column in table.columns}
    if len(table) == 1 and across.keys() >= set(range(1, 13)):
        return np.array([table.numbers(across[month])[0] for month in range(1, 13)])
    if (len(table), len(table.columns)) == (2, 12):
        months, values = np.transpose([table.numbers(column) for column in table.columns])
        if (months == np.arange(1, 13)).all():
            return values
    unnamed = table.find("column 1", *_LINKE)
    if unnamed and sorted((len(table), len(table.columns))) == [1, 12]:
        return np.concatenate([table.numbers(column) for column in table.columns])
    raise TerradError(
        f"{table.path}: no column for the month; write the header month,linke and a row per month"
    )


def _check_version(table: Table) -> None:
    column = table.find("format_version")
    if column and (table.numbers(column) > FORMAT_VERSION).any():
        raise TerradError(
            f"{table.path}: its format is newer than version {FORMAT_VERSION}; upgrade terrad"
        )


def _labels(table: Table, name: str, choices: list[str]) -> Array | None:
    """A column whose cells are each one of ``choices``; None if there is no such column."""
    if (column := table.find(name)) is None:
        return None
    by_key = {name_key(choice): choice for choice in choices}
    labels = [by_key.get(name_key(cell)) for cell in table.text(column).tolist()]
    if None in labels:
        raise TerradError(
            f"{table.where(labels.index(None))}: {name} must be one of {', '.join(choices)}"
        )
    return np.array(labels)


def _rows_for(table: Table, model: str) -> Array:
    """The rows made for ``model``, or else for a model with the same beam."""
    made_for = _labels(table, "clear_sky", list(MODELS))
    if made_for is None:
        return np.arange(len(table))
    for name in (model, *MODELS):
        if name in made_for and MODELS[name].depth is MODELS[model].depth:
            return np.flatnonzero(made_for == name)
    raise TerradError(
        f"{table.path}: these turbidities were retrieved for the {made_for[0]} clear sky and "
        f"would give a wrong beam in {model}; give --clear-sky {made_for[0]}, "
        f"or run terrad linke again with --clear-sky {model}"
    )


def _to_esra(table: Table, report: Report) -> Array:
    conventions = _labels(table, "convention", list(_CONVENTIONS))
    if conventions is None:
        return np.ones(len(table))
    if "eftimie" in conventions:
        report.note(
            "turbidity", f"{table.path.name}: Eftimie's turbidities were divided by {AIR_MASS_2}."
        )
    return np.array([_CONVENTIONS[name] for name in conventions])


def _check_plausible(linke: float, where: str) -> None:
    low, high = LINKE_RANGE
    if linke < low or linke > high:
        raise TerradError(
            f"{where}: a Linke turbidity of {linke:g} is outside {low:g} to {high:g}; "
            "correct it, or empty the cell"
        )


def _fill_months(monthly: Array, path: Input, report: Report) -> Array:
    """Interpolate each row of (quantities, 12) over the months where the first is NaN."""
    months = np.arange(12)
    known = ~np.isnan(monthly[0])
    if not known.any():
        raise TerradError(f"{path}: no month has a turbidity; fill in at least one")
    if not known.all():
        report.note(
            "turbidity",
            f"{path.name} has turbidity only for month {', '.join(map(str, months[known] + 1))}; "
            "the other months are interpolated around the year.",
        )
    return np.array([np.interp(months, months[known], row[known], period=12) for row in monthly])
