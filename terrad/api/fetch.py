"""``terrad fetch``: the terrain and the sky of any place."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Never

from terrad.core.objects import FilePath
from terrad.core.report import command_line
from terrad.io.fetch.client import connect
from terrad.io.fetch.ground import UNSUITABLE
from terrad.options.commands import FetchOptions
from terrad.pipeline.fetch import (
    bounds_text,
    resolve_region,
    write_climate,
    write_cover,
    write_dem,
    write_forecast,
)
from terrad.pipeline.run import start_run
from terrad.results.fetched import Fetched, fetched_drawing


@FetchOptions.document
def fetch(
    place: str | None = None,
    *,
    output: FilePath | None = None,
    bounds: Sequence[float] | str | None = None,
    resolution: int | None = None,
    margin: float | None = None,
    land_cover: bool | None = None,
    forecast: bool | None = None,
    ensemble: bool | None = None,
    overwrite: bool | None = None,
    strict: bool | None = None,
    config: FilePath | None = None,
    preview: bool | None = None,
    compress: str | None = None,
    **unknown: Never,
) -> Fetched:
    """Download the terrain and the climate of a place.

    This is the only function that uses the network. Replies are cached, so that a second call
    asks nothing again.

    Returns
    -------
    Fetched
        The paths ``dem``, ``climate``, ``land_cover``, ``albedo``, ``forecast`` and ``ensemble``,
        with ``place``, ``bounds`` and ``credits``.
    """
    options = FetchOptions.parse(locals())
    folder = Path(str(options.output)).expanduser()
    with start_run(options) as run, connect(run.report) as client:
        report = run.report
        run.reserve("dem.tif", "water.tif", "climate.csv", "credits.txt")
        if options.land_cover:
            run.reserve("land_cover.tif", "albedo.tif")
        forecasts = [name for name in ("forecast", "ensemble") if options.has(name)]
        run.reserve(*(f"{name}.json" for name in forecasts))
        region = resolve_region(options, client)
        with report.timed("dem"):
            dem = write_dem(run, client, region, options)
        with report.timed("climate"):
            write_climate(run, client, dem)
        if options.land_cover:
            with report.timed("land cover"):
                write_cover(run, client, dem)
        for name in forecasts:
            write_forecast(run, client, dem, name)
        text = "\n\n".join(report.credits) + "\n"
        run.path("credits.txt").write_text(text, encoding="utf-8")
        draw = fetched_drawing(report.results, dem.grid, dem.values, run.path("climate.csv"))
        run.preview(draw)
    fetched = Fetched(run.record, draw, folder.absolute())
    report.tell("\n  ".join(["Next:", *_next_commands(folder, run.record)]))
    return fetched


def _next_commands(folder: Path, record: dict[str, Any]) -> list[str]:
    """The commands that use a run's files. The margin is to cast shadows, and gets no results."""
    results = record["results"]

    def file(name: str) -> str:
        path = str(folder / name)
        return f"./{path}" if path.startswith("-") else path

    ground = [file("dem.tif")]
    keep_out = []
    if results["dem"]["margin_cells"] > 0.01 * results["dem"]["land_cells"]:
        ground += ["--bounds", *bounds_text(results["bounds"]).split()]
    if "land_cover.tif" in record["files"]:
        ground += ["--albedo", file("albedo.tif")]
        classes = ",".join(map(str, UNSUITABLE))
        keep_out = ["--land-cover", file("land_cover.tif"), "--exclude-classes", classes]
    sky = ["--sky", file("climate.csv")]
    commands = {
        "map": sky,
        "site": [*sky, *keep_out, "--capacity", "20"],
    }
    if "forecast" in results:
        tomorrow = str(date.fromisoformat(results["forecast"]["start"][:10]) + timedelta(1))
        commands["forecast"] = [
            "--sky",
            file("ensemble.json" if "ensemble" in results else "forecast.json"),
            "--start",
            tomorrow,
            "--end",
            tomorrow,
        ]
    return [
        command_line(["terrad", name, *ground, *flags, "-o", file(name)])
        for name, flags in commands.items()
    ]
