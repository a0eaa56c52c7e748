"""Sunshine duration from global radiation alone, against what the same stations measured."""

import pandas as pd
from common import DATA, print_table

import terrad

HOURLY = {"Interlaken": ("int", 7.8705, 46.6720, 578), "Zermatt": ("zer", 7.7524, 46.0293, 1638)}
YEARS = {"start": "2015-01-01", "end": "2019-12-31", "timezone": "UTC"}


def sunshine(place: tuple[float, float, float], **options: object) -> pd.Series:
    lon, lat, elevation = place
    result = terrad.point_series(lon, lat, elevation=elevation, layers="sunshine", **options)
    return result.series["sunshine"]


def as_station(ghi: pd.Series, place: tuple[float, float, float]) -> pd.DataFrame:
    lon, lat, elevation = place
    return ghi.to_frame("ghi (W/m2)").assign(station="own", lon=lon, lat=lat, elevation=elevation)


def from_hours() -> None:
    """Nothing was fitted to these two."""
    rows = []
    for name, (code, *place) in HOURLY.items():
        table = pd.read_csv(DATA / f"sunshine/ogd-smn_{code}_h_recent.csv", sep=";")
        table.index = pd.to_datetime(table["reference_timestamp"], dayfirst=True, utc=True)
        days = {"start": "2025-01-01", "end": str(table.index[-30].date()), "timezone": "UTC"}
        stations = as_station(table["gre000h0"], place)
        found = sunshine(place, stations=stations, stamp="end", by="day", **days)
        measured = table["sre000h0"].shift(freq="-1h").resample("D").sum()[found.index] / 60
        error = ((found - measured) ** 2).mean() ** 0.5
        bias = f"{100 * (found.sum() / measured.sum() - 1):+.1f}"
        rows.append([name, f"{measured.sum():.0f}", f"{found.sum():.0f}", bias, f"{error:.2f}"])
    print_table(["from hours", "measured, h", "terrad, h", "bias, %", "RMSE of a day, h"], rows)


def from_days_and_months() -> None:
    """The power of the daily model was fitted to these stations, which stand here in the open."""
    rows = []
    for _, (code, name, *place, _, _) in pd.read_csv(
        DATA / "stations/swiss/stations.csv"
    ).iterrows():
        table = pd.read_csv(DATA / f"stations/swiss/{code}.csv", sep=";", na_values="-")
        table = table.set_index(pd.to_datetime(table["date"].astype(str)))["2015":"2019"]
        measured, ghi = table["sre000d0"].mean() / 60 * len(table), table["gre000d0"]
        months = ghi.resample("MS").mean()
        months = pd.DataFrame(
            {"year": months.index.year, "month": months.index.month, "ghi (W/m2)": months.array}
        )
        found = (
            sunshine(place, **sky, **YEARS).sum()
            for sky in ({"stations": as_station(ghi, place)}, {"climate": months})
        )
        rows.append(
            [name, f"{measured / 5:.0f}", *(f"{100 * (h / measured - 1):+.1f}" for h in found)]
        )
    print_table(["station", "measured, h a year", "from days, %", "from months, %"], rows)


if __name__ == "__main__":
    from_hours()
    from_days_and_months()
