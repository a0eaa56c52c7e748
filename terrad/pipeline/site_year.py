"""The year that a site search ranks by."""

from contextlib import suppress
from dataclasses import replace

from terrad.errors import TerradError
from terrad.pipeline.scene import Scene
from terrad.siting.year import Year
from terrad.solar.periods import HOUR

#: A sky source of more days than this is averaged unless a period is asked for.
_TWO_YEARS = 729


def choose_year(scene: Scene) -> tuple[Scene, Year]:
    """The year to rank by. A plant outlives any one year, so a long record gives its mean."""
    conditions, report = scene.conditions, scene.run.report
    typical, span = scene.options.typical_year, conditions.sky.span
    if conditions.days is None and span and (span[1] - span[0]) / HOUR / 24 > _TWO_YEARS:
        with suppress(TerradError), report.timed("sky"):  # Refused if it lacks a calendar month.
            conditions, typical = replace(conditions, sky=conditions.sky.typical_year()), True
            report.settings.update(typical_year=True, sky=conditions.sky.name)
            report.results["typical_sky"] = True
            report.note(
                "typical-year",
                "Yields are those of the sky source's typical year; --year picks one.",
            )
    year = Year.of(conditions.periods("month"), typical, conditions.sky.is_typical)
    if not year.whole:
        report.note(
            "period",
            f"The run covers {year.timeline.title}, less than a year: yields, best tilts and "
            "ranks hold for that time only, and there are no annual figures.",
        )
    conditions.note_cloudless("yields")
    return replace(scene, conditions=conditions), year
