"""Whether the working tree writes what an earlier revision wrote, for every command.

    python benchmarks/same_outputs.py REVISION [FOLDER]

Run it before and after a change that should alter no result. Files are compared byte for byte,
and messages and run.json line by line. FOLDER keeps the revision's outputs for the next time.
"""

import difflib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pyogrio
import xarray
from common import DATA

ROOT = Path(__file__).parent.parent.absolute()
DAY = "--start 2025-12-23 --end 2025-12-23"
MIDC = "real/minute/midc_raw_20181018.txt --lon -110.955 --lat 32.23 --elevation 786"
POWER = "real/power/POWER_Point_"
#: By the name of their output folder. Later commands read what earlier ones wrote.
COMMANDS = {
    "demo": "demo",
    "surfrad": "linke --stations real/minute/surfrad-slv16001.dat",
    "midc": f"linke --stations {MIDC} --clear-sky remund-page",
    "hours": "linke --stations real/sunshine/ogd-smn_zer_h_recent.csv --timezone UTC "
    "--lon 7.7524 --lat 46.0293 --elevation 1638",
    "clear": "map real/dem/gran_canaria_200m.tif --layers beam,sun_hours,sky_view --tile-size 128",
    "stations": "map demo/dem.tif --stations demo/stations.csv --albedo demo/albedo.tif "
    "--layers kc,clear_sky --surface best-tilt --timezone Atlantic/Canary",
    "climate": "map demo/dem.tif --climate data/climate.csv --by total --no-sky-view --mesh",
    "catalonia": "map real/stations/catalonia/N41E001.hgt.zip --bounds 1.5 41.5 1.6 41.6 "
    "--stations real/stations/catalonia/daily.csv --by day --no-preview",
    "swiss": "map real/stations/swiss/Switzerland_1000m.asc --crs EPSG:21781 --typical-year "
    "--stations real/stations/swiss --start 2011-01-01 --end 2020-12-31",
    "era5": "map real/dem/davos_30m_utm32.tif --bounds 562000 5182000 565000 5185000 "
    "--weather real/weather/era5_davos_202001.nc",
    "by-hour": f"map demo/dem.tif {DAY} --by hour --surface single-axis --linke surfrad/linke.csv",
    "instant": "instant demo/dem.tif --time 2025-06-21T09:00Z --albedo 0.6 --reflection local",
    "mesh": "mesh demo/dem.tif --eps-height 15 --albedo demo/albedo.tif",
    "point": "point --lon 9.85 --lat 46.8 --dem real/dem/davos_30m_utm32.tif --surface terrain",
    "horizon": "point --lon 9.85 --lat 46.8 --elevation 1600 --horizon point/horizon.txt "
    "--by hour --timezone Europe/Zurich --linke data/brasov_linke.csv --clear-sky kasten-young",
    "power": f"point --lon 32.86 --lat 39.9 --surface 30:180 --climate '{POWER}Climatology*_LST*'",
    "power-days": f"point --lon 78.71 --lat 29.92 --typical-year --climate '{POWER}Daily*'",
    "power-hours": f"point --lon 78.49 --lat 17.39 --by minute --climate '{POWER}Hourly*'",
    "power-json": "point --lon 24 --lat 38 --climate 'real/power/POWER_Regional*.json'",
    "alamosa": "point --lon -105.92 --lat 37.7 --by hour --stations 'real/minute/surfrad*'",
    "nodes": "forecast demo/dem.tif --weather data/weather_nodes.csv --plants data/plants.csv "
    "--layers kc,lighting --animate",
    "plants": "forecast demo/dem.tif --weather data/weather_nodes.csv --plants data/plants.csv "
    "--no-map --step 30 --timezone +01:00",
    "hrrr": "forecast real/weather/hrrr/topo.nc --weather 'real/weather/hrrr/*.grib2' --mesh",
    "wrf": "forecast real/weather/himalaya.tif --weather 'real/weather/wrf_*' --no-shadows",
    "sites": "site demo/dem.tif --stations demo/stations.csv --capacity 20 --max-sites 8",
    "limits": "site demo/dem.tif --climate data/climate.csv --exclude sites/sites.gpkg "
    "--exclude-buffer 500 --near sites/sites.gpkg --max-distance 9000 --aspect 90:270 "
    "--min-elevation 50 --min-width 200 --surface single-axis --temp-air 22 --losses 10",
    "candidates": f"site demo/dem.tif --candidates sites/sites.gpkg --mask sites/sites.gpkg {DAY}",
    "cover": "site real/dem/zion_srtm.tif --land-cover real/dem/zion_nlcd2011.tif "
    "--exclude-classes 1-2 --surface 30:180 --min-yield 9000",
    "validate": "validate --stations real/stations/catalonia/daily.csv",
    "rofental": "validate --stations real/stations/rofental --dem 'real/stations/rofental/*.asc' "
    "--crs EPSG:32632 --timezone +01:00",
    "sunshine": "validate --stations 'real/sunshine/*recent.csv' --timezone UTC "
    "--station-list real/sunshine/ogd-smn_meta_stations.csv",
}


def run_all(source: Path, folder: Path) -> None:
    """Run the commands in ``folder`` with the terrad of ``source``, unless that has been done."""
    if not folder.exists():
        shutil.copytree(ROOT / "data", folder / "data")
        (folder / "real").symlink_to(DATA)
    for name, words in COMMANDS.items():
        if not (log := folder / f"{name}.log").exists():
            done = subprocess.run(
                [sys.executable, "-m", "terrad", *shlex.split(words), "-o", name],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(source)},
                capture_output=True,
                text=True,
            )
            said = [line for line in done.stderr.splitlines() if "Compiling" not in line]
            log.write_text("\n".join([f"status {done.returncode}", done.stdout, *said]))


def lines(path: Path) -> list[str]:
    """A file as lines to compare, without what differs from run to run."""
    if not path.exists():
        return ["missing"]
    if path.name == "run.json":
        record = json.loads(path.read_text().replace(str(path.parents[1]), ""))
        record.update(timings=None, checksums=None, inputs=sorted(record["inputs"]))
        return json.dumps(record, indent=1, sort_keys=True, ensure_ascii=False).splitlines()
    if path.suffix == ".gpkg":  # It holds the time at which it was written.
        _, _, shapes, fields = pyogrio.raw.read(path)
        return [repr(hash(tuple(column.tolist()))) for column in (shapes, *fields)]
    if path.suffix == ".nc":  # Its layout on the disk follows the order of the writes.
        with xarray.open_dataset(path, decode_cf=False) as dataset:
            return [f"hash {hash(repr(dataset.to_dict()))}"]
    if path.suffix == ".log":
        return path.read_text().splitlines()
    return [f"hash {hash(path.read_bytes())}"]


def compare(then: Path, now: Path) -> int:
    """Print what differs, and return the number of files that do."""
    files = {
        file.relative_to(folder)
        for folder in (then, now)
        for name in COMMANDS
        for file in (folder / f"{name}.log", *(folder / name).glob("*"))
    }
    differing = 0
    for file in sorted(files):
        if changes := list(difflib.unified_diff(lines(then / file), lines(now / file), n=0))[2:]:
            differing += 1
            print(file, *(f"  {line}" for line in changes if line[0] != "@"), sep="\n")
    print(f"{len(files) - differing} of {len(files)} files of {len(COMMANDS)} runs are the same.")
    return differing


def main() -> None:
    revision, *kept = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(kept[0] if kept else scratch).absolute()
        if not (source := folder / revision / "source").exists():
            source.mkdir(parents=True)
            archive = subprocess.check_output(["git", "-C", ROOT, "archive", revision])
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        run_all(source, folder / revision / "runs")
        shutil.rmtree(folder / "now", ignore_errors=True)
        run_all(ROOT, folder / "now")
        sys.exit(bool(compare(folder / revision / "runs", folder / "now")))


if __name__ == "__main__":
    main()
