import numpy as np
import pytest

from terrad.sky.atmosphere import Atmosphere, Place
from terrad.solar.periods import Steps
from terrad.solar.split import HOURLY_EXPONENT, ClearHours, beam_index, hourly_beam, split_global


def test_beam_index_runs_from_overcast_to_clear():
    kc = np.array([0, 0.27, 0.5, 1, 1.1, np.nan])
    assert beam_index(kc) == pytest.approx([0, 0, 0.31**1.25, 1, 1.1, np.nan], nan_ok=True)
    assert beam_index(0.5, HOURLY_EXPONENT) == pytest.approx(0.31**2.5)


def test_the_split_keeps_the_global_and_bounds_the_beam():
    beam, diffuse = split_global(np.array([100, 100, 100, -1]), np.array([60, 120, -5, 3]), 90)
    assert beam.tolist() == [60, 90, 0, 0]
    assert diffuse.tolist() == [40, 10, 100, 0]


@pytest.mark.parametrize("model", ["ensemble", "dirint", "erbs", "clear-sky-index"])
def test_an_hourly_beam_lies_within_its_global_and_is_the_same_alone_or_among_others(model):
    places = Place(np.array([8.0, -170, 15]), np.array([46.0, -20, 80]), np.array([0.0, 50, 3000]))
    edges = np.datetime64("2025-06-01T00:00:00") + 3600 * np.arange(73)
    clear = Atmosphere().clear_hours(Steps.between(edges, 10), places)
    ghi = clear.ghi * np.random.default_rng(0).uniform(0, 1.3, clear.ghi.shape)
    ghi[:, 30:36] = np.nan
    beam = hourly_beam(model, ghi, clear)
    assert (np.isnan(beam) == np.isnan(ghi)).all()
    assert not ((beam < 0) | (beam > ghi)).any()
    assert 0.3 < np.nansum(beam) / np.nansum(ghi) < 0.8
    alone = ClearHours(clear.times, *(part[2:] for part in clear[1:]))
    assert hourly_beam(model, ghi[2:], alone) == pytest.approx(beam[2:], nan_ok=True)
