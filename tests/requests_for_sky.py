"""The request that a run makes for its sky, for tests that start below the commands."""

from datetime import UTC

import numpy as np

from terrad.core.report import Report
from terrad.options.base import Options
from terrad.pipeline.conditions import resolve_ground, with_sensor_views
from terrad.pipeline.sources import load_sky, open_sky_files, sky_settings
from terrad.sky.prepare import prepare_records
from terrad.sky.request import SkyRequest
from terrad.solar.periods import Periods


def request_for(options, report=None, *where, **more):
    request = SkyRequest(sky_settings(options), report or Report(), *where, **more)
    return with_sensor_views(request, *resolve_ground(options, request))


def sky_of(options, report=None, *where, **more):
    """``where`` are the request's bounds, zone, span and atmosphere."""
    return load_sky(options, request_for(options, report, *where, **more))


def records_of(report=None, where=(), terrain=None, **given):
    """The prepared records of some files: the stations, and then the others."""
    options = Options(**given)
    request = SkyRequest(sky_settings(options), report or Report(), *where, terrain=terrain)
    files = open_sky_files(options, request)
    parts = files.stations(), files.others(files.request)
    return [one for part in parts if part for one in prepare_records(part, files.request)]


def typical_year(sky):
    return sky.typical_year(UTC, (0.0, 45.0))


def typical_sums(sky, atmosphere, place, edges):
    """A sky's real and clear global [Wh/m²] between some edges, by the steps that it asks for."""
    clear = atmosphere.clear_sky(
        sky.steps(Periods(np.array(edges, "M8[s]"), "total", UTC), 10), place
    )
    return clear.steps.sum(np.array([sky.series(clear).total, clear.horizontal.total]))
