"""Horizon files: every form of one horizon reads the same."""

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from terrad import TerradError
from terrad.core.report import Report
from terrad.io.horizon import read_horizon, write_horizon
from terrad.io.table.roles import TableSettings
from terrad.terrain.horizon import Horizon

#: North, east, south and west.
HEIGHTS = [5.0, 20.5, 10.0, 0.0]
FROM_SOUTH = [(-180.0, 5.0), (-90.0, 20.5), (0.0, 10.0), (90.0, 0.0), (180.0, 5.0)]
FORMS = {
    "upload": "5\n20.5\n10\n0\n",
    "windows": "\ufeff5.0\r\n20.5\r\n10.0\r\n0.0\r\n\r\n",
    "decimal commas": "5\n20,5\n10\n0",
    "titled": "horizon\n5\n20.5\n10\n0\n",
    "one line": "5,20.5,10,0",
    "pvlib": "horizon_azimuth,horizon_elevation\n0,5\n90,20.5\n180,10\n270,0\n",
    "uneven": "Azimuth (deg);Height (deg)\n90;20,5\n135;15,25\n180;10\n270;0\n360;5\n",
    "download": "Latitude (deg.): 46.0\r\nLongitude (deg.): 8.0\r\n\r\nA\t\tH_hor\t\tA_sun(w)\r\n"
    + "".join(f"{a}\t\t{h}\t\t0.0\r\n" for a, h in FROM_SOUTH)
    + "\r\nA: Azimuth (0 = S, 90 = W, -90 = E) (degree)\r\nH_hor: Horizon height (degree)\r\n",
    "json": json.dumps(
        {"outputs": {"horizon_profile": [{"A": a, "H_hor": h} for a, h in FROM_SOUTH]}}
    ),
}


def read(folder, text):
    path = folder / "horizon.txt"
    path.write_text(text, encoding="utf-8", newline="")
    return read_horizon(path, Report(), TableSettings())


@pytest.mark.parametrize("form", FORMS)
def test_every_form_runs_clockwise_from_north(tmp_path, form):
    found = read(tmp_path, FORMS[form]).at(np.radians([0, 90, 180, 270, 315]))
    assert np.degrees(found) == pytest.approx([*HEIGHTS, 2.5])


def test_what_is_written_is_a_height_per_line_and_never_below_level(tmp_path):
    write_horizon(tmp_path / "h.txt", Horizon(np.radians([5, 20.5, 10, -2])))
    assert (tmp_path / "h.txt").read_text() == "5.00\n20.50\n10.00\n0.00\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5\n10\n", "needs 4 to"),
        ("5\n120\n10\n0\n", "height number 2 is 120"),
        ("0,5\n90,20\n180,10\n270,0\n", "add the header"),
        ("0,5.5\n90,20.5\n180,10.5\n270,0.5\n", "add the header"),
        ("azimuth,height\n-90,5\n0,5\n90,5\n180,5\n", "clockwise from north"),
        (FORMS["json"][:60], "download it again"),
    ],
)
def test_bad_horizons_are_refused(tmp_path, text, message):
    with pytest.raises(TerradError, match=f"horizon.txt.*{message}"):
        read(tmp_path, text)


@settings(max_examples=200)
@given(
    st.sampled_from(list(FORMS.values())),
    st.floats(0, 1),
    st.integers(0, 9),
    st.text('019-.,\n"{ e', max_size=4),
)
def test_a_damaged_file_gives_a_horizon_or_a_refusal(tmp_path_factory, text, where, length, insert):
    start = int(where * len(text))
    with contextlib.suppress(TerradError):
        horizon = read(
            tmp_path_factory.getbasetemp(), text[:start] + insert + text[start + length :]
        )
        assert (np.abs(horizon.altitudes) <= np.pi / 2).all()


def test_a_list_of_equal_heights_is_no_repeated_header(tmp_path):
    (path := tmp_path / "ring.txt").write_text("10\n" * 36)
    assert np.degrees(read_horizon(path, Report(), TableSettings()).altitudes) == pytest.approx(
        [10] * 36
    )
