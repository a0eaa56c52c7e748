"""Where a tile's time goes, by Python's profiler."""

import cProfile
import logging
import pstats
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import terrad
from terrad.engine.grid import runners

#: The functions that make up each stage, with all that they call.
STAGES = {
    "horizons of the warning points and the facets": ["horizons.swept"],
    "their sums of rows": ["tile_sky.received"],
    "rays to the ground in view": ["view_factors.view_factors"],
    "the sun's tables, and each cell's clear sky": ["light.table", "lattice.clear_sums"],
    "rounding and packing": ["tile_store.__call__"],
}


def stage_times(folder: Path, dem: Path, **options: object) -> dict[str, float]:
    """Nanoseconds a cell on one thread, for a year by month: the medians of three runs."""
    logging.disable(logging.WARNING)
    run = partial(
        terrad.radiation_map, dem, linke=3, threads=1, output=folder / "profiled", overwrite=True,
        preview=False, **options,
    )  # fmt: skip
    cells, rounds = run()["global"][0].size, []
    for _ in range(3):
        profile = cProfile.Profile()
        pool = partial(ThreadPoolExecutor, initializer=profile.enable)
        with patch.object(runners, "ThreadPoolExecutor", pool):
            run()
        spent = {
            f"{Path(file).stem}.{function}": figures[3]
            for (file, _, function), figures in pstats.Stats(profile).stats.items()
        }
        named = [sum(spent[name] for name in names) for names in STAGES.values()]
        rounds.append([*named, spent["compute._packed"] - sum(named), spent["compute._packed"]])
    names = [*STAGES, "the mesh, the sky view, reflected light and the rest", "all"]
    return dict(zip(names, np.median(rounds, axis=0) / cells * 1e9, strict=True))
