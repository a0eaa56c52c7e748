"""How the processor time of a run grows with the number of stations."""

from functools import cache
from pathlib import Path

from common import DEM, print_table, terrad_cost
from workloads import write_network

from terrad.sky.records import MAX_STATIONS

GAPS = 0.08


def stations(folder: Path) -> None:
    """A year of daily records with gaps, from 200 stations, ten times as many, and the limit."""
    plain = ("--linke", 3, "--no-preview")
    mapping = ("map", DEM, *plain, "--threads", 1)
    runs = {
        "`validate`": (("validate", *plain), False, (200, 2000)),
        "`map`, stations across a country": (mapping, False, (200, 2000, MAX_STATIONS)),
        "`map`, stations on the DEM": (mapping, True, (200, 2000)),
    }

    @cache
    def network(count: int, on_dem: bool) -> Path:
        return write_network(folder / f"network_{count}_{on_dem}.csv", count, on_dem, GAPS)

    terrad_cost(folder, *mapping, "--stations", network(10, True))  # Compile.
    rows = []
    for name, (words, on_dem, counts) in runs.items():
        few, many, *most = (
            terrad_cost(folder, *words, "--stations", network(n, on_dem)).processor for n in counts
        )
        limit = [f"{most[0]:.1f}", f"{most[0] / few:.1f}"] if most else ["", ""]
        rows.append([name, f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}", *limit])
    header = ["200 stations", "2,000", "ratio", f"{MAX_STATIONS:,}", "ratio"]
    print_table(["processor seconds", *header], rows)
