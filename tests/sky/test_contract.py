"""What every source of sky must do. A new source needs only a row in `TABLES`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from landforms import placed
from requests_for_sky import sky_of, typical_sums, typical_year

import terrad
from terrad.options.base import Options
from terrad.sky.atmosphere import Atmosphere, Horizontal, Place
from terrad.sky.base import Sky
from terrad.solar.periods import HOUR, Steps

PLACE, AIR = Place(10.0, 45.0, 300.0), Atmosphere()
NODES = [(9.9, 44.9), (10.1, 44.9), (10.0, 45.1)]
YEARS = np.arange("2021", "2024", dtype="M8[D]")
INDEX = 0.6


def clear(edges, lon, lat):
    """The mean global [W/m²] between edges, under `INDEX` times the clear sky."""
    steps = Steps.between(edges.astype("M8[s]"), 20)
    total = AIR.clear_sky(steps, Place(lon, lat, PLACE.elevation)).horizontal.total
    return INDEX * steps.sum(total) / (np.diff(edges.astype("M8[s]")) / HOUR)


def daily(**more):
    edges = np.append(YEARS, YEARS[-1] + np.timedelta64(1, "D"))
    frames = [
        pd.DataFrame({"date": YEARS, "lon": lon, "lat": lat, "ghi (W/m2)": clear(edges, lon, lat)})
        for lon, lat in NODES
    ]
    return pd.concat(frames, ignore_index=True).assign(elevation=PLACE.elevation, **more)


def monthly():
    edges = np.arange("2021-01", "2024-02", dtype="M8[M]")
    months = edges[:-1].astype(int)
    ghi = clear(edges, *PLACE[:2])
    return pd.DataFrame({"year": 1970 + months // 12, "month": 1 + months % 12, "ghi (W/m2)": ghi})


#: Three years of the same synthetic sky, as each source takes it.
TABLES = {"stations": daily, "climate": monthly, "weather": daily}


def load(source, given):
    options = Options(**{source: given})
    return sky_of(options, None, (9.95, 44.95, 10.05, 45.05))


@pytest.fixture(scope="module", params=TABLES)
def source(request):
    return request.param


@pytest.fixture(scope="module")
def table(source):
    return TABLES[source]()


@pytest.fixture(scope="module")
def sky(source, table):
    return load(source, table)


@pytest.fixture(scope="module")
def cloudless():
    months = np.arange("2022-01", "2023-02", dtype="M8[M]").astype("M8[s]")
    return AIR.clear_sky(Steps.between(months, 20), PLACE)


def test_it_gives_back_what_went_in(sky, cloudless):
    real, steps = sky.series(cloudless), cloudless.steps
    expected = INDEX * steps.sum(cloudless.horizontal.total)
    assert steps.sum(real.total) == pytest.approx(expected, rel=0.01)
    assert (
        not sky.is_cloudless
        and sky.name != Sky.name
        and sky.transposition in Options.transposition.choices
    )
    assert abs(np.array(sky.span) - np.array(["2021", "2024"], "M8[s]")).max() <= HOUR


def test_its_light_is_finite_positive_and_gone_at_night(sky, cloudless):
    real = np.array(sky.series(cloudless))
    assert (real >= 0).all() and not real[:, cloudless.sun.up <= 0].any()
    assert (real[0] <= cloudless.ghi_extra + 1e-3).all()


def test_its_sums_for_a_map_are_those_of_its_series(sky, cloudless):
    steps, places = cloudless.steps, Place(*(np.full(2, part) for part in PLACE))
    sums = (np.repeat(steps.sum(part)[:, None], 2, 1).astype("f4") for part in cloudless.horizontal)
    totals = np.array(sky.totals(cloudless, places, Horizontal(*sums)))
    assert totals.shape == (2, 12, 2) and totals.dtype == np.float32
    assert totals[..., 0] == pytest.approx(steps.sum(np.array(sky.series(cloudless))), rel=2e-3)


def test_its_typical_year_serves_any_year_and_knows_its_spread(sky, cloudless):
    typical = typical_year(sky)
    assert typical.span is None and typical_year(typical).name == typical.name
    later, _ = typical_sums(typical, AIR, PLACE, ["2030", "2031"])
    assert later == pytest.approx(cloudless.steps.sum(sky.series(cloudless).total).sum(), rel=0.01)
    assert 0 <= typical.spread(Place(*np.array(PLACE)[:, None])).item() < 0.01


def test_it_pickles_for_workers(sky, cloudless):
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(sky)).series(cloudless), sky.series(cloudless)
    )


def test_a_place_gets_nothing_from_it_at_times_without_sun(source, table):
    times = pd.date_range("2022-01-10", periods=2, freq="h", tz="UTC")
    result = terrad.point_series(*PLACE[:2], elevation=300, times=times, **{source: table})
    assert result.series["global"].tolist() == [0, 0]


def test_a_dataframe_is_its_file(source, table, sky, cloudless, tmp_path):
    table.to_csv(tmp_path / "sky.csv", index=False)
    np.testing.assert_array_equal(
        load(source, tmp_path / "sky.csv").series(cloudless), sky.series(cloudless)
    )


def test_values_that_the_sun_cannot_give_are_refused(source, table):
    with pytest.raises(terrad.TerradError, match=f"<{source} DataFrame>.*(sun can|atmosphere)"):
        load(source, table.assign(**{"ghi (W/m2)": 20 * table["ghi (W/m2)"]}))


def test_a_map_and_a_point_agree_under_it(source, table):
    dem = placed(np.full((9, 9), PLACE.elevation), *PLACE[:2])
    options = {source: table, "start": "2022-03-01", "end": "2022-03-31", "linke": 3}
    cell = terrad.radiation_map(dem, surface="40:120", **options)["global_total"][4, 4]
    point = terrad.point_series(*PLACE[:2], dem=dem, surface="40:120", **options)
    assert cell == pytest.approx(point.total, rel=0.01)
