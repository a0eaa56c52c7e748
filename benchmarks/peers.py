"""What other programs cost: GRASS, SAGA, openAMUNDSEN and solweig.

GRASS and SAGA map one clear day (day 105, at 15-minute steps) on the benchmark DEM. The other two
are Python packages: each gets its own environment, and runs a script from ``peer_scripts``.
"""

import hashlib
import os
import shutil
import subprocess
import tempfile
import venv
from pathlib import Path

from common import DEM, THREADS, Cost, measure

AMUNDSEN, SOLWEIG = "openamundsen==1.2.1", "solweig==0.1.0b96"
SCRIPTS = Path(__file__).absolute().parent / "peer_scripts"


def environment(folder: Path, *requirements: str) -> Path:
    """The python of a virtual environment with these requirements, which pip installs only once.

    It lies under TERRAD_BENCHMARK_CACHE if that is set, and otherwise under ``folder``. Run it with
    ``-I``, or packages in the working directory and on PYTHONPATH will hide its own.
    """
    name = hashlib.sha256(" ".join(requirements).encode()).hexdigest()[:12]
    home = Path(os.environ.get("TERRAD_BENCHMARK_CACHE") or folder).absolute() / f"venv_{name}"
    python, installed = home / "bin" / "python", home / "installed.txt"
    if not installed.exists():  # Written last, so that a failed installation is done again.
        venv.create(home, clear=True, symlinks=True, with_pip=True)
        subprocess.run([python, "-I", "-m", "pip", "install", "-q", *requirements], check=True)
        installed.write_text("\n".join(requirements))
    return python


def grass_commands() -> dict[str, str]:
    """Each GRASS by its version, such as "8.2.1": the one on PATH, and TERRAD_GRASS if set."""
    commands = filter(None, [shutil.which("grass"), os.environ.get("TERRAD_GRASS")])
    return {
        subprocess.check_output([grass, "--config", "version"], text=True).strip(): grass
        for grass in commands
    }


def rsun_day(folder: Path, grass: str = "grass") -> Cost:
    """r.sun alone: not starting GRASS, importing the DEM or making its slope and aspect."""
    location = Path(tempfile.mkdtemp(dir=folder)) / "grass"
    run = [grass, location / "PERMANENT", "--exec"]
    for command in (
        [grass, "-c", DEM, location, "-e"],
        [*run, "r.in.gdal", "-o", f"input={DEM}", "output=dem"],
        [*run, "r.slope.aspect", "elevation=dem", "slope=slope", "aspect=aspect"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    options = "elevation=dem slope=slope aspect=aspect day=105 step=0.25 linke_value=3 glob_rad=out"
    day = measure([*run, "r.sun", *options.split(), f"nprocs={THREADS}", "--quiet"])
    idle = measure([*run, "true"])
    return day._replace(
        seconds=day.seconds - idle.seconds, processor=day.processor - idle.processor
    )


def saga_day(folder: Path) -> Cost:
    """Potential Incoming Solar Radiation, with shadows and Šúri and Hofierka's atmosphere."""
    options = "-LOCATION 1 -PERIOD 1 -DAY 2025-04-15 -HOUR_STEP 0.25 -METHOD 3 -GRD_LINKE_DEFAULT 3"
    outputs = [word for name in ("DIRECT", "DIFFUS") for word in (f"-GRD_{name}", folder / name)]
    tool = ["saga_cmd", f"--cores={THREADS}", "ta_lighting", 2]
    return measure([*tool, "-GRD_DEM", DEM, *outputs, *options.split()])


def amundsen_hours(
    folder: Path, dem: Path, start: str, days: int, with_sky_view: bool = False
) -> Cost:
    """openAMUNDSEN's clear-sky shortwave for each hour of some days from ``start`` (2025-03-08).

    Counted: starting Python, reading the DEM, its normals, and the shadows and irradiance at the
    middle of each hour of daylight. It writes no file, and runs no snow model or weather.

    Its sky view factor takes far longer, and counts only ``with_sky_view``: openAMUNDSEN computes
    that once for a DEM, and then reads it from a file.
    """
    python = environment(folder, AMUNDSEN)
    sky_view = folder / f"{dem.stem}_amundsen_sky_view.npy"
    if with_sky_view or not sky_view.exists():
        first = _script_cost(python, "amundsen_sky_view.py", dem, sky_view)
    cost = _script_cost(python, "amundsen_hours.py", dem, sky_view, start, days)
    if not with_sky_view:
        return cost
    return cost._replace(
        seconds=first.seconds + cost.seconds, processor=first.processor + cost.processor
    )


def solweig_sky_view(folder: Path, dem: Path) -> Cost:
    """solweig's sky view factor on the CPU, from the shadows of its 153 patches of sky.

    Counted: starting Python, reading the DEM, and the factors towards the four cardinal points,
    which come with it. It writes no file, and looks for no walls or trees.
    """
    return _script_cost(environment(folder, SOLWEIG), "solweig_sky_view.py", dem)


def _script_cost(python: Path, script: str, *arguments: object) -> Cost:
    """One whole run of a peer's script, on as many threads as terrad gets."""
    threads = f"NUMBA_NUM_THREADS={THREADS}", f"RAYON_NUM_THREADS={THREADS}"
    return measure(["env", *threads, python, "-I", SCRIPTS / script, *arguments])
