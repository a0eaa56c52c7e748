"""``terrad linke`` on synthetic records of a known turbidity, and on two measured days."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from terrad import TerradError, fit_linke
from terrad.cli.main import build_command
from terrad.core.report import Report
from terrad.io.linke import read_linke_table
from terrad.io.table.roles import TableSettings
from terrad.options.commands import LinkeOptions
from terrad.sky.atmosphere import Atmosphere, Place, UniformTurbidity
from terrad.solar.periods import Steps

PLACE = {"lon": -105.92, "lat": 37.7, "elevation": 2317.0}


def synthetic(start="2025-06-20T07:00", days=1, minutes=5, model="esra", course=None):
    """Means under a turbidity of 3.5, stamped at their ends in UTC."""
    edges = np.datetime64(start, "s") + np.arange(0, 1440 * days + 1, minutes) * 60
    steps = Steps.between(edges, 1)
    atmosphere = Atmosphere(UniformTurbidity(np.full(12, 3.5)), model, course)
    sky = atmosphere.clear_sky(steps, Place(**PLACE))
    values = sky.horizontal.total, sky.horizontal.diffuse, sky.horizontal.beam / abs(sky.sun.up)
    means = steps.sum(np.array(values)).T * 60 / minutes
    return pd.DataFrame(
        means.round(2), pd.DatetimeIndex(edges[1:], name="time", tz="UTC"), ["ghi", "dhi", "dni"]
    )


def fit(tmp_path, frame, **options):
    frame.to_csv(path := tmp_path / "records.csv")
    return fit_linke(stations=path, units="W/m2", stamp="end", **PLACE | options)


def surfrad(frame):
    rows = [
        f" {t.year} {t.day_of_year:3} {t.month:2} {t.day:2} {t.hour:2} {t.minute:2} 0.000 45.00 "
        f"{ghi:7.1f} 0 0.0 0 {dni:7.1f} {2 * (dni == 500)} {dhi:7.1f} 0 300.0 0\n"
        for t, ghi, dhi, dni in frame.itertuples()
    ]
    return " Synthetic Flats\n   37.70  105.92 2317 m version 1\n" + "".join(rows)


def midc(frame, raw=True):
    local = frame.index.tz_convert("Etc/GMT+7")
    clock = {"Year": local.year, "DOY": local.day_of_year, "MST": 100 * local.hour + local.minute}
    if not raw:
        clock = {"DATE (MM/DD/YYYY)": local.strftime("%m/%d/%Y"), "MST": local.strftime("%H:%M")}
    sensors = {
        "Global UVA [W/m^2]": 0.05 * frame.ghi,
        "Global Horiz [W/m^2]": frame.ghi,
        "Direct Normal [W/m^2]": frame.dni.mask(np.arange(len(frame)) % 50 == 0, -7999),
        "Direct Dirty [W/m^2]": 0.9 * frame.dni,
        "Diffuse Horiz [W/m^2]": frame.dhi,
    }
    return pd.DataFrame(clock | sensors).to_csv(index=False)


@pytest.mark.parametrize("minutes", [5, 60])
@pytest.mark.parametrize("columns", [["ghi", "dhi"], ["dni"], ["ghi", "dni"]])
def test_the_turbidity_that_made_the_records_comes_back(tmp_path, columns, minutes):
    table = fit(tmp_path, synthetic(minutes=minutes)[columns]).table
    assert table.index.tolist() == [6]
    assert table.loc[6, ["linke", "linke_min", "a"]].tolist() == pytest.approx(
        [3.5, 3.5, 0], abs=0.01
    )


@pytest.mark.parametrize("model", ["kasten-young", "remund-page"])
def test_each_model_gets_its_own_beam_back(tmp_path, model):
    result = fit(tmp_path, synthetic(model=model), clear_sky=model)
    assert result.table.linke[6] == pytest.approx(3.5, abs=0.01)
    assert all(error["rmse"] < 1 for error in result.run["results"]["errors"].values())


def test_clouds_do_not_raise_the_turbidity(tmp_path):
    frame = synthetic(days=4)
    cloudy = np.arange(len(frame)) // 30 % 3 == 0
    frame.dni *= np.where(cloudy, np.random.default_rng(0).uniform(0, 0.9, len(frame)), 1)
    table = fit(tmp_path, frame[["dni"]]).table
    assert table.linke[6] == pytest.approx(3.5, abs=0.01)
    assert 20 < table.clear_hours[6] < 36


def test_the_command_writes_a_table_that_gives_the_course_back(tmp_path):
    frame = synthetic("2025-06-30T07:00", days=2, course=np.tile([-1.0, 6.0], (12, 1)))
    (tmp_path / "day.dat").write_text(surfrad(frame))
    arguments = ["--stations", str(tmp_path / "day.dat"), "-o", str(out := tmp_path / "out")]
    result = CliRunner().invoke(build_command(LinkeOptions), arguments)
    assert result.exit_code == 0, result.output
    assert (out / "preview.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "run.json").read_text())["results"]["stations"] == {
        "Synthetic Flats": PLACE
    }
    assert pd.read_csv(out / "linke.csv").month.tolist() == [6, 7]
    atmosphere = read_linke_table(out / "linke.csv", Report(), TableSettings(), "esra")
    np.testing.assert_allclose(atmosphere.daily_course, np.tile([-1, 6], (12, 1)), atol=0.02)


def test_surfrad_days_are_joined_and_flagged_values_left_out(tmp_path):
    frame = synthetic(days=2).assign(ghi=-9999.9)
    frame.iloc[100:200, 2] = 500
    for day, part in frame.groupby(frame.index.day):
        (tmp_path / f"{day}.dat").write_text(surfrad(part))
    assert fit_linke(stations=tmp_path).table.linke[6] == pytest.approx(3.5, abs=0.01)


@pytest.mark.parametrize("raw", [True, False])
def test_midc_files_need_only_their_place(tmp_path, raw):
    (path := tmp_path / "midc.txt").write_text(midc(synthetic("2025-06-02T07:00"), raw))
    assert fit_linke(stations=path, **PLACE).table.linke[6] == pytest.approx(3.5, abs=0.01)
    assert fit_linke(stations=path, column={"dni": "Direct Dirty"}, **PLACE).table.linke[6] > 4
    with pytest.raises(TerradError, match="give lon=, lat= and elevation="):
        fit_linke(stations=path)
    with pytest.raises(TerradError, match="west is negative"):
        fit_linke(stations=path, **PLACE | {"lon": 105.92})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda frame: frame[["ghi"]], {}, "column='dni=HEADER'"),
        (lambda frame: frame.resample("D").mean(), {}, "an hour or less"),
        (lambda frame: frame.assign(ghi=frame.dhi, dni=0), {}, "cloudless minutes"),
        (lambda frame: frame, {"elevation": None}, "add elevation="),
        (lambda frame: frame, {"lat": 95}, "lat=95"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(tmp_path, change, options, message):
    with pytest.raises(TerradError, match=message):
        fit(tmp_path, change(synthetic(days=3)), output=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


NETWORK_FILES = [form(synthetic(minutes=30)) for form in (surfrad, midc)]


@given(
    st.sampled_from(NETWORK_FILES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 90), st.text("09 ,.-\nx", max_size=4))),
)
def test_a_damaged_network_file_gives_a_table_or_a_refusal(tmp_path_factory, text, edits):
    for place, removed, inserted in edits[:3]:
        start = int(place * len(text))
        text = text[:start] + inserted + text[start + removed :]
    (path := tmp_path_factory.getbasetemp() / "network.dat").write_text(text)
    try:
        assert fit_linke(stations=path, **PLACE).table.linke.between(1, 10).all()
    except TerradError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("surfrad-slv16001.dat", {}),
        ("midc_raw_20181018.txt", {"lon": -110.95534, "lat": 32.22969, "elevation": 786}),
    ],
)
def test_measured_clear_days_agree_with_pvlibs_reading(real_data, name, place):
    import pvlib

    path = real_data / "minute" / name
    result = fit_linke(stations=path, **place)
    results = result.run["results"]
    ((lon, lat, elevation),) = (station.values() for station in results["stations"].values())
    if place:
        dni = pvlib.iotools.read_midc(path, raw_data=True)["Direct Normal [W/m^2]"]
    else:
        dni = pvlib.iotools.read_surfrad(path)[0]["dni"]
    zenith = pvlib.solarposition.get_solarposition(dni.index, lat, lon)["apparent_zenith"]
    m = pvlib.atmosphere.get_relative_airmass(zenith) * np.exp(-elevation / 8434.5)
    depth = m / np.polyval([-0.00013, 0.0065, -0.1202, 1.7513, 6.6296], m)
    dni_extra = pvlib.irradiance.get_extra_radiation(dni.index, 1367)
    linke = np.log(dni_extra / dni[zenith < 85]) / (0.8662 * depth)
    assert result.table.linke.item() == pytest.approx(linke.mean(), abs=0.04)
    assert all(error["rmse"] < 15 for error in results["errors"].values())
