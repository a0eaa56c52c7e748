"""The CSV files of the CAMS Radiation Service, through pvlib's reader."""

import re
from io import StringIO

import numpy as np

from terrad.io.sky.file import SkyFile
from terrad.io.sky.header import header_place, separated_by
from terrad.io.sky.series import Series, laid_out_as, place_series
from terrad.sky.weather.records import Unsuited
from terrad.solar.periods import HOUR, Steps

_ONE_CELL = re.compile(r'^"([^"]*)"(?:[,;]"")*$')
_COLUMNS = {"ghi": "GHI", "dhi": "DHI", "beam": "BHI"}


def recognises(file: SkyFile) -> bool:
    return bool(re.search(r"^\W*Observation period\W+TOA", file.opening, re.MULTILINE))


def read(file: SkyFile) -> Series:
    """Sums over periods that are given by both their ends, in UT or in true solar time."""
    from pvlib.iotools import read_cams

    start = file.line(r"\W*Observation period\W+TOA")
    # A spreadsheet that expects commas holds each line in one cell.
    lines = [_ONE_CELL.sub(r"\1", line.rstrip(",;\t")) for line in file.lines]
    above = "".join(line.strip('"') + "\n" for line in lines[:start])
    body = "\n".join(lines[start:])
    if not lines[start].startswith("# Observation period;") or "," in body:
        body = separated_by(";", lines[start:])
    with laid_out_as("a CAMS file", file):
        data, about = read_cams(StringIO(above + body), integrated=True, map_variables=False)
        starts, ends = np.array(data["Observation period"].str.split("/").tolist(), "M8[s]").T
        place, step = header_place(above), ends[0] - starts[0]
        values = {q: data[name].to_numpy(float) for q, name in _COLUMNS.items() if name in data}
        if place is None or not (ends > starts).all():
            raise ValueError("its place or a period is not whole")
    if not values:
        raise Unsuited(f"{file.path}: it has only the clear sky; download the actual weather too")
    ahead = np.zeros(len(starts))
    if "solar" in about.get("Time reference", "").lower():
        # One equation of time for each day keeps the steps whole.
        noons = starts.astype("M8[D]") + 12 * HOUR
        equation = Steps.moments(noons).solar_time(0.0) - 12
        ahead = place.lon / 15 + equation
    return place_series(file, place, starts, ahead, "start", values, step=step, unit="Wh/m²")
