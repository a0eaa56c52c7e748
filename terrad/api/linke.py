"""``terrad linke``: monthly turbidity from the cloudless periods of measured beam."""

from __future__ import annotations

from typing import Never

import numpy as np
import pandas as pd

from terrad.core.objects import FilePath
from terrad.io.linke import linke_columns
from terrad.io.output.csv import write_csv
from terrad.options.commands import LinkeOptions
from terrad.options.types import ColumnNames, CrsLike, TableLike, Tables, ZoneLike
from terrad.pipeline.linke import by_month, read_retrievals, tell_turbidity
from terrad.pipeline.run import start_run
from terrad.plot.views import Drawing
from terrad.results.tables import LinkeFit
from terrad.sky.atmosphere import Atmosphere, UniformTurbidity
from terrad.sky.linke_fit import clear_sky_errors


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
