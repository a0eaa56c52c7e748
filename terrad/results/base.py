"""What all results share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from terrad.core.arrays import Array, Times
from terrad.core.report import printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

_TIME_ENCODING = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "dtype": "float64",
    "_FillValue": None,
}
_SHOWN_SETTINGS = ("dem", "sky", "surface", "start", "end", "timezone")


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A result pickles, and shows a summary in a notebook. Only terrad's functions make them.

    Attributes
    ----------
    run : dict
        The content of ``run.json``: settings as resolved, notes, results and timings.
    """

    run: dict[str, Any]

    def _head(self) -> "pd.DataFrame | None":
        """The table whose first rows the summary shows."""
        return None

    def _repr_html_(self) -> str:
        settings, notes = self.run["settings"], self.run["notes"]
        facts = " · ".join(f"{key}: {settings[key]}" for key in _SHOWN_SETTINGS if key in settings)
        table = self._head()
        return (
            f"<div><strong>{escape(repr(self)[1:-1])}</strong><p>{escape(facts)}</p>"
            + ("" if table is None else table.head(12).to_html(max_cols=10, na_rep=""))
            + f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes[:10])}</ul></div>"
        )


@dataclass(frozen=True, repr=False, eq=False)
class DrawnResult(Result):
    """A result with one figure."""

    _draw: Callable[[], "Figure"]

    def plot(self) -> "Figure":
        """The figure of ``preview.png``, as a matplotlib figure."""
        return self._draw()


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class WithExceedance:
    """A result that may have PV plants."""

    _exceedance: Mapping[str, Array] | None = None

    @cached_property
    def exceedance(self) -> "pd.DataFrame | None":
        """P50 to P99, as in ``exceedance.csv``; None without a plant, or without a whole year."""
        return None if self._exceedance is None else data_frame(self._exceedance)


def data_frame(columns: Mapping[str, Array]) -> "pd.DataFrame":
    """Columns as a table. Those with masked gaps get the types of pandas that can have gaps."""
    import pandas as pd

    def column(values: Any) -> Any:
        return pd.array(values.tolist()) if np.ma.is_masked(values) else np.asarray(values)

    return pd.DataFrame({name: column(values) for name, values in columns.items()})


def with_times(
    dataset: "xr.Dataset", stamps: Times, starts: Times, ends: Times | None
) -> "xr.Dataset":
    """With the coordinate ``time``, and for periods that have ``ends`` its bounds.

    They are set to be written in a way that GDAL and QGIS read.
    """
    about = {"standard_name": "time", "long_name": "Time (UTC)", "axis": "T"}
    times: dict[str, Any] = {"time": ("time", stamps.astype("M8[ns]"), about, _TIME_ENCODING)}
    if ends is not None:
        about["bounds"] = "time_bnds"
        bounds = np.column_stack([starts, ends]).astype("M8[ns]")
        times["time_bnds"] = ("time", "bnds"), bounds, {}, _TIME_ENCODING
    return dataset.assign_coords(times)


def run_attributes(run: Mapping[str, Any], title: str) -> dict[str, str]:
    """What a Dataset says of its run, for when it is passed on alone."""
    attributes = {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"terrad {run['version']}",
        "history": f"terrad {run['command']}",
        **{
            key: printable(str(run["settings"].get(key, "")))
            for key in ("sky", "surface", "timezone")
        },
        "acknowledgement": "\n".join(run.get("credits", ())),
    }
    return {key: text for key, text in attributes.items() if text}


def is_typical(run: Mapping[str, Any]) -> bool:
    """Whether a run's sky is a long-term mean. Early runs say so only by the sky's name."""
    named = run["settings"]["sky"].startswith(("climatology", "typical"))
    return run["results"].get("typical_sky", named)


def has_solar_time(run: Mapping[str, Any]) -> bool:
    """Whether a run was given no zone."""
    return run["settings"]["timezone"].startswith("local mean solar time")
