"""Hours of global alone: every source splits and transposes them as pvlib does."""

import numpy as np
import pandas as pd
import pvlib
import pytest
from synthetic_stations import dates, hours, write_indices, write_network

import terrad
from terrad.sky.atmosphere import Place

HERE = Place(8.0, 46.0, 1500.0)
EDGES = hours("2025-05-01", 10 * 24)
POINT = {"lon": 8, "lat": 46, "elevation": 1500, "linke": 3, "timezone": "UTC", "by": "hour"}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The same hours as a station's, a weather model's and NASA POWER's, and as a series."""
    folder, rng = tmp_path_factory.mktemp("hours"), np.random.default_rng(0)
    kc = np.clip(np.convolve(rng.normal(0.75, 0.6, 242), np.ones(3) / 3, "valid"), 0.15, 1)
    table = pd.read_csv(write_network(folder / "station.csv", EDGES, [(HERE, kc)]))
    nodes = table.drop(columns="station").rename(columns={"ghi_w_m2": "ghi"})
    nodes.to_csv(folder / "nodes.csv", index=False)
    ghi = pd.Series(table["ghi_w_m2"].to_numpy(), pd.DatetimeIndex(table["time"]))
    lines = [
        "-BEGIN HEADER-",
        "NASA/POWER Source Native Resolution Hourly Data",
        "Dates (month/day/year): 05/01/2025 through 05/10/2025 in UTC",
        "Location: Latitude  46.0   Longitude 8.0",
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 1500.0 meters",
        "Parameter(s):",
        "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2)",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN",
        *(f"{t.year},{t.month},{t.day},{t.hour},{value}" for t, value in ghi.items()),
    ]
    (folder / "power_UTC.csv").write_text("\n".join(lines))
    return ghi, {
        "stations": {"stations": folder / "station.csv", "stamp": "start"},
        "weather": {"weather": folder / "nodes.csv", "stamp": "start", "accumulation": "mean"},
        "climate": {"climate": folder / "power_UTC.csv"},
    }


def by_pvlib(ghi):
    ghi = ghi.shift(freq="30min")
    sun = pvlib.solarposition.get_solarposition(ghi.index, 46, 8)
    pressure = pvlib.atmosphere.alt2pres(1500)
    dni = pvlib.irradiance.dirint(ghi, sun["zenith"], ghi.index, pressure).fillna(0)
    dhi = ghi - dni * pvlib.tools.cosd(sun["zenith"])
    dni_extra = pvlib.irradiance.get_extra_radiation(ghi.index)
    poa = pvlib.irradiance.get_total_irradiance(
        40, 150, sun["zenith"], sun["azimuth"], dni, ghi, dhi, dni_extra, albedo=0.2, model="perez"
    )
    return dhi.to_numpy(), poa["poa_global"].to_numpy(), sun["elevation"].to_numpy() > 10


@pytest.mark.parametrize("source", ["stations", "weather", "climate"])
def test_dirint_and_perez_are_pvlibs(sources, source):
    ghi, options = sources
    dhi, poa, day = by_pvlib(ghi)
    level, tilted = (
        terrad.point_series(**POINT, **options[source], split="dirint", surface=surface)
        for surface in ("horizontal", "40:150")
    )
    assert tilted.run["settings"]["transposition"] == "perez"
    for found, expected in ((level.series["diffuse"], dhi), (tilted.series["global"], poa)):
        missed = (1000 * found.to_numpy() - expected)[day]
        assert np.abs(missed).mean() < 0.02 * expected[day].mean()


@pytest.mark.parametrize("source", ["stations", "weather", "climate"])
def test_every_split_keeps_the_global_and_gives_its_own_diffuse(sources, source):
    ghi, options = sources
    results = {
        split: terrad.point_series(**POINT, **options[source], split=split)
        for split in (None, "dirint", "erbs", "clear-sky-index")
    }
    assert results[None].run["settings"]["split"] == "ensemble"
    diffuse = [result.series["diffuse"].sum() for result in results.values()]
    assert len(set(diffuse)) == 4
    assert diffuse == pytest.approx([diffuse[0]] * 4, rel=0.25)
    for result in results.values():
        assert result.total == pytest.approx(ghi.sum() / 1000, rel=0.002)


def test_days_and_one_factor_keep_muneers_sky(sources, tmp_path):
    days = write_indices(tmp_path / "a.csv", dates("2025-05-01", 3), {"A": (HERE, 0.6)})
    for sky in ({"stations": days}, {**sources[1]["stations"], "single_factor": True}, {}):
        result = terrad.point_series(**POINT, start="2025-05-02", end="2025-05-02", **sky)
        assert result.run["settings"]["transposition"] == "muneer"


@pytest.mark.parametrize(
    ("source", "more", "message"),
    [
        (None, {}, "split= means nothing without"),
        ("stations", {"single_factor": True}, "both set the diffuse"),
        ("climate", {"diffuse_fraction": "erbs"}, "both set the diffuse"),
    ],
)
def test_a_split_that_could_not_act_is_refused(sources, source, more, message):
    with pytest.raises(terrad.TerradError, match=message):
        terrad.point_series(**POINT, **sources[1].get(source, {}), split="dirint", **more)


def test_lyngbys_diffuse_is_no_worse_than_dirints(real_data, tmp_path):
    table = pd.read_csv(
        real_data / "measured/dtu/dtu_2016_hourly.csv", index_col=0, parse_dates=True
    )
    table = table.asfreq("h")
    given = table[["ghi"]].clip(lower=0).assign(lon=12.52505, lat=55.79064, elevation=50)
    given.rename_axis("time").to_csv(tmp_path / "a.csv")
    ours = terrad.point_series(
        12.52505, 55.79064, elevation=50, stations=tmp_path / "a.csv", units="W/m2", stamp="start",
        timezone="UTC", by="hour",
    ).series["diffuse"]  # fmt: skip
    middles = table.index + pd.Timedelta("30min")
    zenith = pvlib.solarposition.get_solarposition(middles, 55.79064, 12.52505)["zenith"]
    dni = pvlib.irradiance.dirint(table["ghi"].set_axis(middles), zenith, middles)
    theirs = table["ghi"] - (dni * pvlib.tools.cosd(zenith)).to_numpy()
    missed = pd.concat([1000 * ours, theirs], axis=1).sub(table["dhi"], axis=0)
    ours, theirs = (missed.reindex(table.index)[zenith.to_numpy() < 85].dropna() ** 2).mean()
    assert ours < theirs
