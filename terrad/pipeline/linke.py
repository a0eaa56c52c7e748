"""From measurements to monthly turbidity."""

import numpy as np
import pandas as pd

from terrad.core.arrays import Array
from terrad.core.geo import wrap
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.options.base import Options
from terrad.pipeline.sources import open_sky_files, sky_settings
from terrad.sky.atmosphere import Place
from terrad.sky.linke_fit import Retrieval, has_beam, retrieve
from terrad.sky.prepare import prepare_records
from terrad.sky.request import SkyRequest
from terrad.solar.clearsky import AIR_MASS_2
from terrad.solar.turbidity import MonthlyTurbidity, monthly_turbidity

#: A month needs this many clear hours: a few minutes may be an even cloud.
_MIN_HOURS = 0.5


def read_retrievals(options: Options, report: Report) -> list[Retrieval]:
    """The turbidity of each record of the stations that measured the beam."""
    place, model = _place(options), options.clear_sky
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
