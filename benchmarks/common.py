"""What the benchmarks share: the data, timing whole processes, and Markdown tables."""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from terrad import TerradWarning

# Real records have faults, and their warnings would bury the tables.
warnings.simplefilter("ignore", TerradWarning)
if not os.environ.get("TERRAD_TEST_DATA"):
    sys.exit("Set TERRAD_TEST_DATA to the folder that holds data/ and reference/.")
DATA = Path(os.environ["TERRAD_TEST_DATA"]).absolute() / "data"
DEM = DATA / "dem" / "bigtujunga_30m.tif"
THREADS = 2
K = TypeVar("K")


class Cost(NamedTuple):
    """Wall time [s] and peak memory [MB] of a process, and the time of terrad's compute stage.

    ``processor`` is its user and system time [s].
    """

    seconds: float
    megabytes: float
    compute: float = 0.0
    processor: float = 0.0


def measure(command: Sequence[object]) -> Cost:
    """Run a command to its end."""
    start = time.perf_counter()
    # GNU time, because a child of this large process would be charged with its memory.
    words = ["/usr/bin/time", "-f", "%U %S %M", *map(str, command)]
    process = subprocess.run(words, capture_output=True, text=True, errors="replace")
    if process.returncode:
        sys.exit(f"{command} failed: {process.stderr}")
    user, system, kilobytes = map(float, process.stderr.split()[-3:])
    return Cost(time.perf_counter() - start, kilobytes / 1024, processor=user + system)


def terrad_cost(folder: Path, *words: object, python: Sequence[object] = (sys.executable,)) -> Cost:
    """One whole run of a terrad command, into an empty ``folder / "out"``."""
    output = folder / "out"
    shutil.rmtree(output, ignore_errors=True)
    cost = measure([*python, "-m", "terrad", *words, "-o", output, "-q"])
    timings = json.loads((output / "run.json").read_text())["timings"]
    return cost._replace(compute=timings.get("compute", 0.0))


def medians(runs: Mapping[K, Callable[[], Cost]], rounds: int = 3) -> dict[K, Cost]:
    """Each run's median cost. They take turns, so that a slow spell of the machine hits all."""
    rounds = min(rounds, int(os.environ.get("TERRAD_MOST_ROUNDS", rounds)))
    costs = np.array([[run() for run in runs.values()] for _ in range(rounds)])
    return {name: Cost(*cost) for name, cost in zip(runs, np.median(costs, axis=0), strict=True)}


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
