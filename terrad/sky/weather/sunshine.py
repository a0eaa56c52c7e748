"""Global radiation from a grid of sunshine duration, such as CM SAF's SDU."""

from dataclasses import replace

import numpy as np

from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.sky.weather.records import WeatherField
from terrad.solar.daily import Day, ratio
from terrad.solar.periods import DAY
from terrad.solar.position import day_of_year, ephemeris, extraterrestrial
from terrad.solar.sunshine import angstrom_prescott


def from_sunshine(field: WeatherField, report: Report) -> WeatherField:
    """Mean global [W/m²] from the hours of sunshine in each day or month."""
    if field.starts is None or (field.stamps - field.starts < DAY).any():
        raise TerradError(
            f"{field.label}: sunshine needs time bounds of whole days or months; add them, or "
            "give radiation"
        )
    ghi = np.empty(field.values.shape)
    for step, (start, end) in enumerate(zip(field.starts, field.stamps, strict=True)):
        noons = np.arange(start + DAY // 2, end, DAY)
        path = Day.at(np.radians(field.lat)[:, None], ephemeris(noons).declination)
        possible = 24 / np.pi * path.sunset.sum(axis=1)
        above = (extraterrestrial(day_of_year(noons)) * path.integral()).mean(axis=1) / 24
        if (field.values[step] > possible + len(noons)).any():
            raise TerradError(
                f"{field.label}: {np.nanmax(field.values[step]):g} hours of sunshine from "
                f"{start.astype('M8[D]')} are longer than the sun is up; check its unit"
            )
        share = np.minimum(ratio(field.values[step], possible), 1)
        ghi[step] = above * angstrom_prescott(share)
    report.note(
        "sunshine",
        f"{field.name} is sunshine duration, and global comes from it by Ångström and Prescott's "
        "line, which may be 10 % out; stations correct that.",
    )
    return replace(field, quantity="ghi", values=ghi)
