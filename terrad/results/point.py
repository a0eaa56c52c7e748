"""What `terrad.point_series` returns, prints and writes. Slow libraries load on first use."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.errors import TerradError
from terrad.io.horizon import write_horizon
from terrad.io.output.csv import write_csv
from terrad.io.output.series import write_series
from terrad.pipeline.run import Run
from terrad.sky.point import PointModel
from terrad.solar.periods import HOUR, Periods, Steps
from terrad.solar.surfaces import Surface
from terrad.solar.transposition import Components
from terrad.terrain.horizon import Horizon

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

#: Of kWh/m² in ``series.csv``: a minute and an hour both resolve 0.01 W/m².
_DECIMALS = {"minute": 7, "hour": 5}


@dataclass(frozen=True, repr=False, eq=False)
class PointSeries:
    """Radiation at one place: `series`, `mountings`, `horizon` and `total`.

    Attributes
    ----------
    run : dict
        The content of ``run.json``.
    """

    _spot: PointModel
    _periods: Periods
    _surface: Surface
    _sums: Components
    _mountings: dict[str, dict[str, float]]
    run: dict[str, Any]

    def __repr__(self) -> str:
        return f"<PointSeries at {self._place}, by {self._periods.by}. {self._summary}>"

    @property
    def total(self) -> float:
        """Global radiation on the surface over all periods [kWh/m²]."""
        return float(self._sums.total.sum())

    @cached_property
    def series(self) -> "pd.DataFrame":
        """Global, beam, diffuse and reflected [kWh/m² per period], by each period's start."""
        return self._frame(self._columns, self._periods.edges[:-1])

    @cached_property
    def mountings(self) -> "pd.DataFrame":
        """Each mounting's angles [deg], sums [kWh/m²] and gain over horizontal [%]."""
        import pandas as pd

        return pd.DataFrame(self._mountings).T.rename_axis("mounting")

    @cached_property
    def horizon(self) -> "pd.Series | None":
        """The horizon's height by azimuth [deg, clockwise from north], named as in pvlib."""
        import pandas as pd

        if (horizon := self._spot.surroundings.horizon) is None:
            return None
        azimuths = pd.Index(np.degrees(horizon.azimuths).round(9), name="horizon_azimuth")
        return pd.Series(np.degrees(horizon.altitudes), azimuths, name="horizon_elevation")

    def to_pvlib(self) -> "pd.DataFrame":
        """The series for ``ModelChain.run_model_from_poa``: mean W/m², by each period's middle.

        It includes ``temp_air`` and ``wind_speed`` where the sky source has them.
        """
        if self._periods.by not in ("minute", "hour"):
            raise TerradError('a PV model needs irradiance through the day: use by="hour"')
        edges = self._periods.edges
        middles = edges[:-1] + np.diff(edges) // 2
        poa = Components(*(1000 * np.array(self._sums) / (np.diff(edges) / HOUR)))
        air = self._spot.sky.air(Steps.moments(middles), self._spot.place)
        columns = {
            "poa_global": poa.total,
            "poa_direct": poa.beam,
            "poa_diffuse": poa.diffuse + poa.reflected,
            "poa_sky_diffuse": poa.diffuse,
            "poa_ground_diffuse": poa.reflected,
            **{name: values for name, values in air._asdict().items() if values is not None},
        }
        return self._frame(columns, middles)

    def to_xarray(self) -> "xr.Dataset":
        """The series, with ``time`` as each period's start in UTC."""
        import xarray as xr

        return xr.Dataset(
            {name: ("time", values, {"units": "kWh/m²"}) for name, values in self._columns.items()},
            {"time": self._periods.edges[:-1], **self._spot.place._asdict()},
            {"surface": str(self._surface), "sky": self._spot.sky.name},
        )

    def plot(self) -> "Figure":
        """The series, the sun's paths over the horizon, and the mountings, as in the preview."""
        from terrad.plot.point import point_figure

        yields = {name: row["global"] for name, row in self._mountings.items()}
        title, spot = f"Solar radiation at {self._place}", self._spot
        lat, horizon = spot.place.lat, spot.surroundings.horizon
        return point_figure(title, self._summary, self._periods, self._sums, yields, lat, horizon)

    @property
    def _columns(self) -> dict[str, Array]:
        return {"global": self._sums.total, **self._sums._asdict()}

    @property
    def _place(self) -> str:
        lon, lat, elevation = self._spot.place
        return f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}, {elevation:.0f} m"

    @property
    def _summary(self) -> str:
        total = f"{self.total:,.1f}" if self.total >= 100 else f"{self.total:.3f}"
        sky = self._spot.sky.name
        return f"{self._periods.title}, {sky}, surface {self._surface}: {total} kWh/m²"

    def _frame(self, columns: dict[str, Array], times: Times) -> "pd.DataFrame":
        import pandas as pd

        index = pd.DatetimeIndex(times, tz="UTC", name="time").tz_convert(self._periods.zone)
        return pd.DataFrame(columns, index)


def mounting_table(result: PointSeries, best: Surface) -> str:
    """The summary and the mountings, for the terminal."""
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
    facing = f", facing {best.azimuth}° (--surface {best})" if best.tilt else ""
    return "\n".join([*lines, "", f"The best tilt is {best.tilt:g}°{facing}."])


def write_outputs(result: PointSeries, run: Run, horizon: Horizon | None) -> None:
    """Write the series, the mountings, and a ``horizon`` if one is given."""
    periods, rows = result._periods, result._mountings
    decimals = _DECIMALS.get(periods.by, 4)
    write_series(
        run.path("series.csv"), periods.edges[:-1], periods.zone, result._columns, decimals
    )
    columns = {key: [row[key] for row in rows.values()] for key in rows["horizontal"]}
    write_csv(run.path("mountings.csv"), {"mounting": list(rows), **columns})
    if horizon is not None:
        write_horizon(run.path("horizon.txt"), horizon)
