"""What could be weather is used as measured. Each expected total is the synthetic file's sum."""

import numpy as np
import pandas as pd
import pytest
from synthetic_stations import clear_days, clear_sky, dates, hours, sums

import terrad
from terrad.sky.atmosphere import Place

YEAR = dates("2023-01-01", 365)
LIMA, GHATS = Place(-77.0412, -12.0731, 120), Place(73.6613, 17.9321, 1380)
LUCERNE, OREGON = Place(8.3013, 47.0021, 450), Place(-123.0213, 44.9117, 60)


def fine(count, seed):
    """Clear-sky indices of days that are mostly sunny."""
    return 1 - 0.6 * np.random.default_rng(seed).beta(0.5, 2, count)


def network(place, spell, index, neighbours=3, header="ghi (MJ/m2)", per_kwh=3.6):
    """A station ``dull`` with about that ``index`` in a spell of days, among sunny ones."""
    frames = []
    for n in range(neighbours + 1):
        own = Place(place.lon + 0.2 * n, place.lat + 0.1 * (n % 2), place.elevation + 600 * n)
        kc = fine(365, n)
        if n == 0:
            kc[spell] = index * np.random.default_rng(9).uniform(0.75, 1.25, 365)[spell]
        ghi = (per_kwh * kc * sums(clear_days(YEAR, own))).round(3)
        name = f"sunny{n}" if n else "dull"
        frames.append(pd.DataFrame({"station": name, **own._asdict(), "date": YEAR, header: ghi}))
    return pd.concat(frames, ignore_index=True)


def point(records, place, days=YEAR, **options):
    period = {"start": str(days[0]), "end": str(days[-1]), "elevation": place.elevation}
    return terrad.point_series(*place[:2], stations=records, linke=3, **period, **options)


def codes(result):
    return {m["code"] for m in result.run["messages"] if m["level"] == "warning"}


@pytest.mark.parametrize(
    ("place", "spell", "index", "neighbours"),
    [
        pytest.param(LIMA, slice(120, 290), 0.28, 3, id="a season of stratus"),
        pytest.param(LIMA, slice(120, 290), 0.28, 0, id="stratus with no neighbour"),
        pytest.param(GHATS, slice(160, 250), 0.2, 3, id="a monsoon on a crest"),
        pytest.param(LUCERNE, slice(313, 325), 0.12, 3, id="fog under sunny summits"),
        pytest.param(LUCERNE, slice(20, 25), 0.04, 2, id="the thickest fog"),
        pytest.param(OREGON, slice(250, 253), 0.02, 3, id="smoke"),
        pytest.param(OREGON, slice(200, 365), 0.6, 3, id="a step"),
    ],
)
def test_a_dull_spell_has_the_light_that_was_measured(place, spell, index, neighbours):
    records = network(place, spell, index, neighbours)
    result = point(records, place, YEAR[spell])
    assert result.total == pytest.approx(records.iloc[spell, -1].sum() / 3.6, rel=0.01)
    assert result.run["results"]["dropped_values"] == 0
    assert not codes(result) & {"qc-dropped", "qc-corrected", "filled"}


@pytest.mark.parametrize(("header", "per_kwh"), [("ghi (kWh/m2)", 1), ("ghi_j_cm2", 360)])
def test_a_file_of_dull_days_alone_keeps_its_stated_unit(header, per_kwh):
    records = network(LIMA, spell := slice(150, 240), 0.22, 0, header, per_kwh)[spell]
    result = point(records, LIMA, YEAR[spell])
    assert result.total == pytest.approx(records[header].sum() / per_kwh, rel=0.01)
    assert "doubtful-unit" in codes(result)


def test_a_spell_is_a_warning_only_in_its_own_period():
    records = network(LUCERNE, slice(313, 325), 0.12)
    assert "qc-doubted" in codes(point(records, LUCERNE, YEAR[310:330]))
    assert "qc-doubted" not in codes(point(records, LUCERNE, YEAR[150:180]))


def hourly(place, first, kc, decimals):
    edges = hours(first, len(kc))
    ghi = (1000 * kc * sums(clear_sky(edges, place))).round(decimals)
    return pd.DataFrame({"station": "A", **place._asdict(), "time": edges[:-1], "ghi_w_m2": ghi})


def hours_total(records, place, days):
    return point(records, place, days, timezone="UTC", stamp="start", by="day")


def test_hours_of_smoke_are_no_dead_sensor():
    kc = fine(40, 1)
    kc[20:23] = 0.015, 0.03, 0.02
    records = hourly(OREGON, "2023-08-20", kc.repeat(24), 0)
    result = hours_total(records, OREGON, dates("2023-09-09", 3))
    assert result.total == pytest.approx(records.ghi_w_m2[480:552].sum() / 1000, rel=0.01)


@pytest.mark.parametrize(
    ("place", "first"),
    [
        (Place(0.0, -89.98, 2835), "2023-09-20"),
        (Place(0.0, -89.98, 2835), "2023-11-20"),
        (Place(10.0, 89.9, 0), "2023-05-20"),
    ],
)
def test_the_even_hours_of_a_pole_are_no_stuck_sensor(place, first):
    cloudless = np.random.default_rng(0).random(60).repeat(24) < 0.3
    kc = np.where(cloudless, 1, np.random.default_rng(1).uniform(0.6, 0.9, 1440))
    result = hours_total(records := hourly(place, first, kc, 0), place, dates(first, 60))
    assert result.run["results"]["dropped_values"] == 0
    assert result.total == pytest.approx(records.ghi_w_m2.sum() / 1000, rel=0.005)
