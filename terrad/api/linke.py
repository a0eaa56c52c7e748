"""``terrad linke``: monthly turbidity from the cloudless periods of measured beam."""

from __future__ import annotations

from typing import Never

import numpy as np
import pandas as pd

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.objects import FilePath
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.linke import linke_columns
from terrad.io.output.csv import write_csv
from terrad.options.base import Options
from terrad.options.commands import LinkeOptions
from terrad.options.types import ColumnNames, CrsLike, TableLike, Tables, ZoneLike
from terrad.pipeline.run import start_run
from terrad.pipeline.sources import open_sky_files, sky_settings
from terrad.present.views import Drawing
from terrad.results.tables import LinkeFit
from terrad.sky.atmosphere import Atmosphere, Place, UniformTurbidity
from terrad.sky.linke_fit import Retrieval, clear_sky_errors, has_beam, retrieve
from terrad.sky.prepare import prepare_records
from terrad.sky.request import SkyRequest
from terrad.solar.clearsky import AIR_MASS_2, MonthlyTurbidity, monthly_turbidity

# From measurements to monthly turbidity.

#: A month needs this many clear hours: a few minutes may be an even cloud.
_MIN_HOURS = 0.5


def read_retrievals(options: Options, report: Report) -> list[Retrieval]:
    """The turbidity of each record of the stations that measured the beam."""
    place = _place(options)
    model = options.clear_sky
    with report.timed("read"):
        files = open_sky_files(options, SkyRequest(sky_settings(options), report), True, place)
        stations = files.stations()
        if files.others(files.request):
            raise TerradError(
                "--stations: this command needs stations' records, and no grid or means"
            )
        records = prepare_records(stations, files.request)
    if place is not None and all(record.place != place for record in records):
        report.note(
            "idle-option",
            "The files say where they are, so --lon, --lat and --elevation were not used.",
        )
    usable = [record for record in records if has_beam(record)]
    if not usable:
        raise TerradError(
            f"{records[0].path}: turbidity needs values for an hour or less of the beam (dni), "
            "or of global and diffuse (ghi, dhi); if they are there, name them with "
            "--column dni=HEADER"
        )
    names = dict.fromkeys(record.name for record in usable)
    if others := [record.name for record in records if record.name not in names]:
        report.note("passed-over", f"Left out for lack of hourly or finer beam: {listed(others)}.")
    if len(names) > 1:
        report.note(
            "turbidity", f"The clear records of {listed(list(names))} were pooled into one table."
        )
    with report.timed("retrieve"):
        retrievals = [one for record in usable if (one := retrieve(record, model))]
    enough = _clear_hours(retrievals) >= _MIN_HOURS
    if not enough.any():
        raise TerradError(
            f"{usable[0].path}: no month has {60 * _MIN_HOURS:g} cloudless minutes; give more "
            "days, or check --units, --timezone and the coordinates"
        )
    return [one._replace(clear=one.clear & enough[one.month]) for one in retrievals]


def _clear_hours(retrievals: list[Retrieval]) -> Array:
    hours = np.zeros(12)
    for one in retrievals:
        hours += np.bincount(one.month, one.clear * one.record.intervals.hours, 12)
    return hours


def by_month(retrievals: list[Retrieval], report: Report) -> tuple[MonthlyTurbidity, Array]:
    """Each month's turbidity, and its clear hours."""
    clear = [np.array([one.month, one.solar_time, one.linke])[:, one.clear] for one in retrievals]
    month, solar_time, linke = np.hstack(clear)
    hours = _clear_hours(retrievals)
    if (count := np.count_nonzero(hours)) < 12:
        report.note(
            "turbidity",
            f"Only {count} of the 12 months had clear records; --linke interpolates the others.",
        )
    return monthly_turbidity(month.astype(int), solar_time, linke), hours


def tell_turbidity(frame: pd.DataFrame, model: str, report: Report) -> None:
    """Print the table, and the errors."""
    shown = frame[["linke", "linke_min", "a", "b", "clear_hours"]]
    if model != "esra":
        shown = shown.assign(eftimie=AIR_MASS_2 * shown["linke"])
    report.tell(f"Linke turbidity for the {model} clear sky, in ESRA's convention:")
    report.tell(shown.reset_index().to_string(index=False, float_format="{:.2f}".format))
    report.tell("Modelled minus measured, over the clear records:")
    for name, error in report.results["errors"].items():
        report.tell(
            f"  {name}  bias {error['bias']:+6.1f} W/m²  RMSE {error['rmse']:5.1f} W/m²  "
            f"of a mean of {error['mean']:.0f} W/m²"
        )


def _place(options: Options) -> Place | None:
    if not (missing := [name for name in Place._fields if not options.has(name)]):
        return Place(float(wrap(options.lon)), options.lat, options.elevation)
    if len(missing) < 3:
        raise TerradError(f"--lon, --lat and --elevation go together: add --{missing[0]}")
    return None


# The function.


@LinkeOptions.document
def fit_linke(
    *,
    stations: Tables | None = None,
    lon: float | None = None,
    lat: float | None = None,
    elevation: float | None = None,
    output: FilePath | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    timezone: ZoneLike | None = None,
    clear_sky: str | None = None,
    station_list: TableLike | None = None,
    station_crs: CrsLike | None = None,
    qc: bool | None = None,
    column: ColumnNames | None = None,
    units: str | None = None,
    stamp: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **unknown: Never,
) -> LinkeFit:
    """Retrieve the Linke turbidity of each month from measured beam.

    `stations` are records of an hour or less with the beam, or with global and diffuse: station
    tables, SURFRAD files or MIDC files. Several stations are pooled. `lon`, `lat` and `elevation`
    place files that do not say where they are. `clear_sky` is to give the measured beam back.

    Returns
    -------
    LinkeFit
        ``table``, with a row for each month that has clear records.
    """
    options = LinkeOptions.parse(locals())
    with start_run(options) as run:
        report = run.report
        model = report.settings["clear_sky"] = options.clear_sky
        run.reserve("linke.csv")
        retrievals = read_retrievals(options, report)
        table, hours = by_month(retrievals, report)
        atmosphere = Atmosphere(UniformTurbidity(table.mean), model, np.c_[table.a, table.b])
        columns = linke_columns(table, hours, model)
        frame = pd.DataFrame(columns).set_index("month")
        report.results.update(
            linke=frame["linke"].to_dict(),
            stations={one.record.name: one.record.place._asdict() for one in retrievals},
            errors=clear_sky_errors(retrievals, atmosphere),
        )
        tell_turbidity(frame, model, report)
        if run.writes:
            write_csv(run.path("linke.csv"), columns)
        run.preview(draw := Drawing("linke", retrievals, table, atmosphere))
        return LinkeFit(run.record, draw, frame)
