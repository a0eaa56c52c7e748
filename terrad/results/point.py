"""What `terrad.point_series` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.layers import COLUMNS, ENERGIES, NOT_SUMMED, cf_attributes
from terrad.errors import TerradError
from terrad.results.base import Result, WithExceedance, is_typical, run_attributes, with_times
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky
from terrad.solar.periods import Periods
from terrad.solar.surfaces import Surface
from terrad.solar.timeline import Timeline
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


#: A small table, by row and column.
Rows = dict[str, dict[str, float]]


@dataclass(frozen=True, repr=False, eq=False)
class PointSeries(Result, WithExceedance):
    """Radiation at one place: `series`, `mountings`, `horizon` and `total`."""

    _place: Place
    _horizon: Horizon | None
    _sky: Sky
    _surface: str
    _periods: Periods
    _columns: dict[str, Array]
    _mountings: Rows
    _losses: Rows
    _whole_error: float | None = None
    #: The sums on level ground and facing the sun, for periods shorter than a day.
    _level: dict[str, Array] = field(default_factory=dict)
    #: The caller's own index, and the period of each of its times.
    _own_times: "tuple[pd.DatetimeIndex, Array] | None" = None

    def __repr__(self) -> str:
        return f"<PointSeries at {self._where}, by {self._periods.by}. {self._summary}>"

    @property
    def total(self) -> float:
        """Global radiation on the surface over all periods [kWh/m²]."""
        return float(self._columns["global"].sum())

    @cached_property
    def series(self) -> "pd.DataFrame":
        """Global, beam, diffuse and reflected [kWh/m² per period], by each period's start.

        With `mean` they are W/m², as they are at the caller's own `times`. A PV plant adds
        ``ac_energy`` [kWh], and beside W/m² its ``ac_power`` [kW]; a thermal collector adds
        ``heat`` [kWh/m²]. Further `layers` follow.
        """
        return self._frame(self._shown, self._periods.times)

    @cached_property
    def mountings(self) -> "pd.DataFrame":
        """Each mounting's angles [deg], sums [kWh/m²] and gain over horizontal [%]."""
        return rows_frame(self._mountings, "mounting")

    @cached_property
    def losses(self) -> "pd.DataFrame | None":
        """A PV plant's energy [kWh] and its change [%] by stage, from open ground to the meter."""
        return rows_frame(self._losses, "stage") if self._losses else None

    @cached_property
    def horizon(self) -> "pd.Series | None":
        """The horizon's height by azimuth [deg, clockwise from north], named as in pvlib."""
        return None if self._horizon is None else horizon_series(self._horizon)

    def to_pvlib(self) -> "pd.DataFrame":
        """The series for pvlib's ``ModelChain``: mean W/m², by each period's middle.

        With `times`, it has the values at those. The ``poa_`` columns are on the surface, for
        ``run_model_from_poa``. ``ghi``, ``dni`` and ``dhi`` are for ``run_model``: they have the
        terrain's shade, and its reflected light counts as diffuse. ``temp_air`` and ``wind_speed``
        are there if the sky source has them.
        """
        periods = self._periods
        if not periods.are_short:
            raise TerradError('a PV model needs irradiance through the day: use by="hour"')
        beam, diffuse, reflected = self._sums
        sums = {
            "poa_global": self._sums.total,
            "poa_direct": beam,
            "poa_diffuse": diffuse + reflected,
            "poa_sky_diffuse": diffuse,
            "poa_ground_diffuse": reflected,
            **self._level,
        }
        steps = self._sky.steps(periods, 60)
        air = self._sky.air(steps, self._place)._asdict()
        columns = {name: 1000 * values / periods.hours for name, values in sums.items()}
        columns |= {k: steps.sum(own) / periods.hours for k, own in air.items() if own is not None}
        middles = periods.times + (periods.ends - periods.times) // 2
        return self._frame(columns, middles if periods.moments is None else periods.moments)

    def to_xarray(self) -> "xr.Dataset":
        """The series, with the times and the attributes of `Maps.to_xarray`."""
        import xarray as xr

        periods, variables = self._periods, {}
        ends = periods.ends if periods.moments is None else None
        for name, values in self._shown.items():
            layer = COLUMNS[name].as_mean() if self._is_scaled(name) else COLUMNS[name]
            about = cf_attributes(layer, ends is None, self._surface == "horizontal")
            variables[name] = "time", values, about
        about = run_attributes(self.run, f"Solar radiation at {self._where}")
        dataset = xr.Dataset(variables, self._place._asdict(), about | {"surface": self._surface})
        return with_times(dataset, periods.stamps, periods.times, ends)

    def plot(self) -> "Figure":
        """The series, the sun's paths over the horizon, and the mountings, as in the preview."""
        from terrad.present.point_figures import point_figure

        totals = {name: row["global"] for name, row in self._mountings.items()}
        title, lat, horizon = f"Solar radiation at {self._where}", self._place.lat, self._horizon
        periods, typical = self._periods, self._timeline.typical
        return point_figure(
            title, self._summary, periods, self._sums, totals, lat, horizon, typical
        )

    def _head(self) -> "pd.DataFrame":
        return self.mountings

    def _is_scaled(self, column: str) -> bool:
        return bool(self.run["settings"].get("mean")) and column in ENERGIES

    @cached_property
    def _shown(self) -> dict[str, Array]:
        """The columns as the user asked for them. `_columns` has sums in any case."""
        hours = self._periods.hours
        shown = {k: 1000 * v / hours if self._is_scaled(k) else v for k, v in self._columns.items()}
        if self._is_scaled("global") and "ac_energy" in shown:
            shown["ac_power"] = shown["ac_energy"] / hours
        return shown

    @cached_property
    def _totals(self) -> dict[str, float]:
        """Each column over the whole run: its sum, the mean of its times, or the total's error."""
        totals = {name: float(values.sum()) for name, values in self._columns.items()}
        for name in totals.keys() & NOT_SUMMED:
            known = self._columns[name][np.isfinite(self._columns[name])]
            totals[name] = float(known.mean()) if len(known) else np.nan
        return totals if self._whole_error is None else totals | {"error": self._whole_error}

    @property
    def _sums(self) -> Components:
        return Components(*(self._columns[name] for name in Components._fields))

    @property
    def _where(self) -> str:
        lon, lat, elevation = self._place
        return f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}, {elevation:.0f} m"

    @property
    def _timeline(self) -> Timeline:
        """Of the whole run, as one period."""
        whole = Timeline.of_periods(self._periods.whole, is_typical(self.run))
        return whole._replace(months=self._periods.months_title)

    def _groups(self) -> tuple[list[str], Array]:
        """`Timeline.groups` of its periods."""
        periods, typical = self._periods, self._timeline.typical
        if len(periods) < 10_000:
            return Timeline.of_periods(periods, typical).groups()
        # Labelling each would take long.
        days = Periods.of_span(periods.span, "day", periods.zone).containing(periods.times)
        firsts = np.flatnonzero(np.diff(days, prepend=-1))
        by_day = Periods(np.append(periods.times[firsts], periods.edges[-1]), "day", periods.zone)
        captions, starts = Timeline.of_periods(by_day, typical).groups()
        return captions, firsts[starts]

    @property
    def _summary(self) -> str:
        total = f"{self.total:,.1f}" if self.total >= 100 else f"{self.total:.3f}"
        return (
            f"{self._timeline.heading}, {self._sky.name}, surface {self._surface}: {total} kWh/m²"
        )

    def _frame(self, columns: dict[str, Array], times: Times) -> "pd.DataFrame":
        import pandas as pd

        index = pd.DatetimeIndex(times, tz="UTC", name="time").tz_convert(self._periods.zone)
        if self._own_times is not None:
            index, rows = self._own_times
            columns = {name: values[rows] for name, values in columns.items()}
        return pd.DataFrame(columns, index)


def rows_frame(rows: Rows, label: str) -> "pd.DataFrame":
    """A small table, whose index is called ``label``."""
    import pandas as pd

    return pd.DataFrame(rows).T.rename_axis(label)


def point_summary(result: PointSeries, peak_power: float | None) -> str:
    """The mountings, a plant's losses and a collector's heat, for the terminal."""
    parts = [_mounting_table(result)]
    if peak_power:
        parts.append(loss_table(result._losses, result._surface, peak_power))
    if "heat" in result._columns:
        heat = result._columns["heat"].sum()
        share = f", {100 * heat / result.total:.0f} % of its radiation" if result.total else ""
        parts.append(f"The collector gives {heat:,.1f} kWh/m² of heat{share}.")
    return "\n\n".join(parts)


def loss_table(losses: Rows, surface: str, peak_power: float) -> str:
    """The rows of ``losses.csv`` for the terminal, for a plant of ``peak_power`` [kWp]."""
    layout, metered = "{:<15}{:>15}{:>11}", losses["snow"]["energy_kwh"]
    digits = 0 if metered >= 1000 else 2
    lines = [layout.format("stage", "kWh", "change")]
    for stage, row in losses.items():
        change = "" if np.isnan(row["change_percent"]) else f"{row['change_percent']:+.1f} %"
        lines.append(layout.format(stage, f"{row['energy_kwh']:,.{digits}f}", change).rstrip())
    total = f"{metered:,.{digits}f} kWh at the meter, or {metered / peak_power:,.1f} kWh/kWp"
    return "\n".join([*lines, "", f"{peak_power:,.10g} kWp, surface {surface}: {total}."])


def _mounting_table(result: PointSeries) -> str:
    rows = result._mountings
    layout = "{:<15}{:>6}{:>9}{:>10}{:>11}"
    lines = [result._summary, "", layout.format("mounting", "tilt", "azimuth", "kWh/m²", "gain")]
    digits = 1 if rows["best-tilt"]["global"] >= 100 else 3
    for name, row in rows.items():
        tilt, azimuth = ("" if np.isnan(row[k]) else f"{row[k]:g}°" for k in ("tilt", "azimuth"))
        gain = "" if name == "horizontal" or np.isnan(row["gain"]) else f"{row['gain']:+.1f} %"
        lines.append(
            layout.format(name, tilt, azimuth, f"{row['global']:.{digits}f}", gain).rstrip()
        )
    lone = " for a lone panel's radiation" if result._losses else ""
    best = Surface("fixed", rows["best-tilt"]["tilt"], rows["best-tilt"]["azimuth"])
    facing = f", facing {best.azimuth:g}° (--surface {best})" if best.tilt else ""
    return "\n".join([*lines, "", f"The best tilt{lone} is {best.tilt:g}°{facing}."])


def horizon_series(horizon: Horizon) -> "pd.Series":
    """A horizon's height by azimuth [deg, clockwise from north], named as in pvlib."""
    import pandas as pd

    azimuths = pd.Index(np.degrees(horizon.azimuths).round(9), name="horizon_azimuth")
    return pd.Series(np.degrees(horizon.altitudes), azimuths, name="horizon_elevation")
