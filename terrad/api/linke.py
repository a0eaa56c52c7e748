"""``terrad linke``: monthly turbidity from the cloudless periods of measured beam."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.linke import linke_columns
from terrad.io.output.csv import write_csv
from terrad.io.sky.station_places import listed
from terrad.io.sky.surfrad import read_measurements
from terrad.options.groups import LinkeOptions
from terrad.pipeline.run import start_run
from terrad.sky.atmosphere import Atmosphere, Place, UniformTurbidity
from terrad.sky.linke_fit import Retrieval, clear_sky_errors, has_beam, retrieve
from terrad.solar.clearsky import AIR_MASS_2
from terrad.solar.turbidity import MonthlyTurbidity, monthly_turbidity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A month needs this many clear hours: a few minutes may be an even cloud.
_MIN_HOURS = 0.5


@dataclass(frozen=True, repr=False, eq=False)
class LinkeFit:
    """Turbidity from measured beam.

    Attributes
    ----------
    table : the content of ``linke.csv`` by month, in ESRA's convention.
    run : the content of ``run.json``. Its ``results`` have the errors against the measurements.
    """

    table: pd.DataFrame
    run: dict[str, Any]
    _draw: Callable[[], "Figure"]

    def __repr__(self) -> str:
        return f"<LinkeFit of {len(self.table)} of 12 months, mean {self.table.linke.mean():.2f}>"

    def plot(self) -> "Figure":
        """The months, the course through the day and the clearest day, as in ``preview.png``."""
        return self._draw()


def fit_linke(**options: Unpack[LinkeOptions]) -> LinkeFit:
    """Retrieve the Linke turbidity of each month from measured beam.

    Parameters
    ----------
    stations : path or paths
        Records of an hour or less with the beam, or with global and diffuse: station tables,
        SURFRAD files or MIDC files. Several stations are pooled.
    lon, lat, elevation : float, optional
        The place [deg, m] of files that do not give it.
    clear_sky : {"esra", "kasten-young", "remund-page"}
        The model that is to give the measured beam back.
    **options
        The other flags of ``terrad linke``. Files are written only if ``output`` names a folder.

    Returns
    -------
    LinkeFit
        ``table``, with a row for each month that has clear records, and ``run``.
    """
    with start_run("linke", options, LinkeOptions) as run:
        report = run.report
        model = report.settings["clear_sky"] = options.get("clear_sky") or "esra"
        run.reserve("linke.csv")
        retrievals = _retrievals(options, model, report)
        table, hours = _monthly(retrievals, report)
        atmosphere = Atmosphere(UniformTurbidity(table.mean), model, np.c_[table.a, table.b])
        columns = linke_columns(table, hours, model)
        frame = pd.DataFrame(columns).set_index("month")
        report.results.update(
            linke=frame["linke"].to_dict(),
            stations={one.record.name: one.record.place._asdict() for one in retrievals},
            errors=clear_sky_errors(retrievals, atmosphere),
        )
        _tell(frame, model, report)
        if run.writes:
            write_csv(run.path("linke.csv"), columns)

        def draw() -> "Figure":
            from terrad.plot.linke import linke_figure

            return linke_figure(retrievals, table, atmosphere)

        run.preview(draw)
    return LinkeFit(frame, run.record, draw)


def _place(options: Mapping[str, Any]) -> Place | None:
    if all(options.get(name) is None for name in Place._fields):
        return None
    for name in Place._fields:
        if options.get(name) is None:
            raise TerradError(f"--lon, --lat and --elevation go together: add --{name}")
    lon, lat, elevation = (float(options[name]) for name in Place._fields)
    return Place(lon - 360 * (lon > 180), lat, elevation)


def _retrievals(options: Mapping[str, Any], model: str, report: Report) -> list[Retrieval]:
    if not options.get("stations"):
        raise TerradError("terrad linke needs measurements: give --stations FILE")
    place = _place(options)
    with report.timed("read"):
        records = read_measurements(options, report, place)
    if place is not None and all(record.place != place for record in records):
        report.note("The files say where they are, so --lon, --lat and --elevation were not used.")
    usable = [record for record in records if has_beam(record)]
    if not usable:
        source = records[0].source if records else report.inputs[0]
        raise TerradError(
            f"{source}: turbidity needs values for an hour or less of the beam (dni), or of global "
            "and diffuse (ghi, dhi); if they are there, name them with --column dni=HEADER"
        )
    names = dict.fromkeys(record.name for record in usable)
    if others := [record.name for record in records if record.name not in names]:
        report.note(f"Left out for lack of hourly or finer beam: {listed(others)}.")
    if len(names) > 1:
        report.note(f"The clear records of {listed(list(names))} were pooled into one table.")
    with report.timed("retrieve"):
        retrievals = [one for record in usable if (one := retrieve(record, model))]
    enough = _clear_hours(retrievals) >= _MIN_HOURS
    if not enough.any():
        raise TerradError(
            f"{usable[0].source}: no month has {60 * _MIN_HOURS:g} cloudless minutes; give more "
            "days, or check --units, --timezone and the coordinates"
        )
    return [one._replace(clear=one.clear & enough[one.month]) for one in retrievals]


def _clear_hours(retrievals: list[Retrieval]) -> Array:
    hours = np.zeros(12)
    for one in retrievals:
        hours += np.bincount(one.month, one.clear * one.record.intervals.hours, 12)
    return hours


def _monthly(retrievals: list[Retrieval], report: Report) -> tuple[MonthlyTurbidity, Array]:
    clear = [np.array([one.month, one.solar_time, one.linke])[:, one.clear] for one in retrievals]
    month, solar_time, linke = np.hstack(clear)
    hours = _clear_hours(retrievals)
    if (count := np.count_nonzero(hours)) < 12:
        report.note(
            f"Only {count} of the 12 months had clear records; --linke interpolates the others."
        )
    return monthly_turbidity(month.astype(int), solar_time, linke), hours


def _tell(frame: pd.DataFrame, model: str, report: Report) -> None:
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
