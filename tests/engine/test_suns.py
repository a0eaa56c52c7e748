"""Hours, which are lit by a few suns, against their day from a table and against a place."""

import numpy as np
import pytest
from landforms import hills, one_day, placed

import terrad

SURFACES = "terrain", "horizontal", "70:100", "best-tilt"
LAYERS = "beam", "diffuse", "reflected"


@pytest.mark.parametrize("surface", SURFACES)
@pytest.mark.parametrize("more", [{}, {"sky_view": False}, {"transposition": "perez"}])
def test_hours_in_mountains_add_up_to_their_day(surface, more):
    dem, options = placed(hills((24, 21))), {"surface": surface, "layers": LAYERS, **more}
    hours, day = (one_day(dem, "2025-02-10", by=by, **options) for by in ("hour", "day"))
    for name in LAYERS:
        missed = hours[name].sum(axis=0) - day[name][0]
        assert np.sqrt(np.mean(missed**2)) <= 1e-2 * day[name].mean(), name


@pytest.mark.parametrize("surface", ["70:100", "90:270"])
def test_a_panel_on_a_plain_has_the_hours_of_a_place(surface):
    options = {"by": "hour", "surface": surface, "start": "2025-06-01", "end": "2025-06-01"}
    z = np.zeros((40, 40))
    z[0, 0] = 40  # So that cells have four warning points.
    hours = terrad.radiation_map(placed(z), linke=3, **options)["global"][:, 30, 30]
    point = terrad.point_series(lon=0, lat=45, elevation=0, linke=3, **options).series["global"]
    np.testing.assert_allclose(hours, point, atol=5e-3 * point.max())
