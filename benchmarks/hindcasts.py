"""Hourly forecasts replayed against real meters.

    python benchmarks/hindcasts.py

They are scored here, on every reading with the sun up: ``scores.csv`` leaves out outages.
Persistence holds the clear-sky index of the last reading whose clear sky gives 5 % of the peak.
"""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pvlib
from common import print_table
from instruments import MEASURED

import terrad


def hebei() -> tuple[dict[str, pd.DataFrame], pd.Series]:
    """The plant with its weather model, and its meter [kW]."""
    table = pd.read_csv(MEASURED / "pvod/station08.csv", index_col=0)
    table.index = pd.DatetimeIndex(table.index, tz="UTC", name="time")
    place = {"lon": 113.89999, "lat": 36.70761, "elevation": 500}
    names = {"nwp_globalirrad": "ghi", "nwp_temperature": "temp_air", "nwp_windspeed": "wind_speed"}
    weather = table[[*names]].rename(columns=names).assign(**place).reset_index()
    plants = pd.DataFrame([{"name": "A", "tilt": 33, "azimuth": 180, "peak_power": 2e4} | place])
    return {"plants": plants, "weather": weather}, 1000 * table["power"].rename("ac_power")


def cases() -> Iterator[tuple[str, dict[str, pd.DataFrame], pd.Series, tuple[int, ...]]]:
    """Each with its leads [min]."""
    options, power = hebei()
    yield "Hebei", options, power, (15, 30, 60, 120, 180, 360, 1440)
    yield "Hebei, without its model", {"plants": options["plants"]}, power, (15, 60, 360, 1440)

    table = pd.read_csv(MEASURED / "reunion/PV_ENERPOS_01-15-10-2022.txt", index_col=0)
    times = pd.to_datetime(table.index, dayfirst=True).tz_localize("Etc/GMT-4").rename("time")
    power = pd.Series((table["Inv3_AC"] + table["Inv4_AC"]).to_numpy() / 1000, times)
    roof = {"name": "A", "lon": 55.483, "lat": -21.333, "elevation": 75, "peak_power": 30.24}
    plants = pd.DataFrame([roof | {"tilt": 9, "azimuth": 194, "dc_ac_ratio": 1}])
    yield "La Réunion, no model", {"plants": plants}, power.rename("ac_power"), (10, 60, 360, 1440)


def replay(options: dict[str, pd.DataFrame], power: pd.Series) -> pd.DataFrame:
    """Each forecast by day, with its ``lead`` [min], the ``meter`` and the two rivals."""
    plant, meters = options["plants"].iloc[0], power.reset_index()
    rows = terrad.forecast(meters=meters, hindcast=60, lead=24, **options).hindcast.loc["A"]
    days = dict(zip(("start", "end"), power.index.tz_convert("UTC").date[[0, -1]], strict=True))
    step = power.index[1] - power.index[0]
    alone = options if "weather" in options else {"meters": meters, **options, **days}
    alone = terrad.forecast(step=step, timezone="UTC", **alone).power.loc["A"]
    clear = alone["clear_ac_power"]
    index = (power / clear.where(clear > plant["peak_power"] / 20)).ffill()
    sun = pvlib.solarposition.get_solarposition(power.index, plant["lat"], plant["lon"])
    issued, times = (rows.index.get_level_values(name) for name in ("issued", "time"))
    return rows.assign(
        lead=(times - issued) // pd.Timedelta("1min"),
        meter=power.where(sun["elevation"] > 0).reindex(times).to_numpy(),
        model=alone["ac_power"].reindex(times).to_numpy() if "weather" in options else np.nan,
        persistence=index.reindex(issued).to_numpy() * clear.reindex(times).to_numpy(),
    ).dropna(subset=["meter", "persistence"])


def main() -> None:
    logging.disable(logging.WARNING)
    table = []
    for name, options, power, leads in cases():
        rows = replay(options, power)
        mean = rows.groupby("lead")["meter"].mean()
        errors = rows[["ac_power", "model", "persistence"]].sub(rows["meter"], axis=0)
        rmse = 100 * np.sqrt((errors**2).groupby(rows["lead"]).mean()).div(mean, axis=0)
        within = 100 * rows["meter"].between(rows["q10"], rows["q90"]).groupby(rows["lead"]).mean()
        for lead in leads:
            figures = (f"{value:.1f}".replace("nan", "") for value in rmse.loc[lead])
            label = f"{lead} min" if lead < 60 else f"{lead // 60} h"
            table.append([name * (lead == leads[0]), label, *figures, f"{within[lead]:.0f}"])
        worst = (rmse["ac_power"] / rmse[["model", "persistence"]].min(axis=1)).max()
        print(
            f"{name}: at any lead, RMSE is at most {worst:.3f} of the better rival's, and "
            f"{within.min():.0f} to {within.max():.0f} % lie from q10 to q90."
        )
    print_table(["plant", "lead", "terrad", "model", "persistence", "q10 to q90"], table)


if __name__ == "__main__":
    main()
