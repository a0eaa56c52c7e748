"""What the sheets of ``maps.pdf`` show and say."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from terrad import __version__
from terrad.pipeline.assumptions import CLOUDLESS, assumptions, error_sentence, sky_source
from terrad.pipeline.review import sky_errors
from terrad.pipeline.scene import Scene
from terrad.present.pages import MapBands, whereabouts
from terrad.present.print_maps import PrintedMap, Stations, write_maps
from terrad.present.views import MapView
from terrad.solar.periods import MONTHS, Periods
from terrad.solar.timeline import Timeline

#: The cells of one sheet, which give about 200 dpi, and of them all.
_SHEET_CELLS, _PRINTED_CELLS = 2_000_000, 26_000_000
_MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def write_sheets(scene: Scene, shown: MapBands, periods: Periods, view: MapView) -> None:
    """Write ``maps.pdf``: a sheet for each period that is shown, and last one for the whole run."""
    options, conditions, total = scene.options, scene.conditions, shown.total
    count, heading = len(shown.starts), view.timeline.heading
    relief = shown.relief_of(min(_SHEET_CELLS, _PRINTED_CELLS / (count + 1)))
    whole, *each = zip(relief.thinned(shown.sums, count), shown.statistics, strict=True)
    titles = [_spelt_out(caption, view.timeline) for caption in shown.captions if each] + [heading]
    grouped = replace(periods, edges=np.append(periods.edges[shown.starts], periods.edges[-1]))
    errors, stations = [CLOUDLESS] * len(titles), None
    if known := conditions.sky.uncertainty:
        on_land = sky_errors(conditions, grouped).at(conditions.request.ground())
        errors = [error_sentence(np.quantile(e, [0.5, 0.9]), known.is_measured) for e in on_land]
        if known.is_measured and known.nodes:
            x, y = scene.grid.xy(*scene.grid.locate(known.nodes.lon, known.nodes.lat))
            stations = Stations(x, y, known.names)
    assumed, source = assumptions(options, scene.run.report), sky_source(options, scene.run.report)
    sky = f"Sky: {source} " if source else ""
    credits = [*scene.run.report.credits, f"Computed with terrad {__version__}."]
    common = [
        f"{sky}Surface: {assumed['Surface']} Heights: {Path(scene.terrain.name).name}.",
        f"Credits: {' · '.join(credits)}",
    ]
    scales = " Each sheet has its own scale." * (count > 1)
    maps = (
        PrintedMap(
            f"{total.title}, {title}",
            values,
            (own.min, own.max),
            [f"On land: {own.text(total.unit)}.{scales}", error, *common],
        )
        for title, (values, own), error in zip(titles, [*each, whole], errors, strict=False)
    )
    write_maps(
        scene.run.path("maps.pdf"),
        maps,
        relief,
        title=options.title or f"{total.title}, {heading}",
        subtitle=" · ".join(filter(None, [options.title, whereabouts(scene)])),
        unit=total.unit,
        stations=stations,
        outlines=view.outlines,
    )


def _spelt_out(caption: str, timeline: Timeline) -> str:
    """``January 2025`` for ``2025-01``, and ``January of a typical year`` for ``Jan``."""
    if month := re.fullmatch(r"(\d{4})-(\d\d)", caption):
        return f"{_MONTH_NAMES[int(month[2]) - 1]} {month[1]}"
    name = _MONTH_NAMES[MONTHS.index(caption)] if caption in MONTHS else caption
    return f"{name} of a typical year" if timeline.typical else name
