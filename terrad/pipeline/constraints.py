"""The constraints of a site search: checked and read first, and applied once the yield is known."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.io.files import find_file, find_files
from terrad.io.raster.base import FileRaster
from terrad.io.raster.cover import read_cover
from terrad.io.vector import REACH, read_shapes
from terrad.options.groups import Files
from terrad.pipeline.run import flag, number
from terrad.siting.land import Land
from terrad.siting.screening import Screening, faces_away, narrow

DEFAULT_MAX_SLOPE = 10.0
_VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".kml", ".kmz", ".fgb", ".gml", ".zip")


_RANGES = {
    "max_slope": (0, 90, "degrees"),
    "min_elevation": (-12_000, 9000, "metres"),
    "max_elevation": (-12_000, 9000, "metres"),
    "min_yield": (0, 10_000, "kWh/kWp"),
    "min_width": (0, 10_000, "metres"),
    "within_buffer": (-REACH / 2, REACH / 2, "metres"),
    "max_distance": (0, REACH / 2, "metres"),
}
_NEEDS = {
    "exclude_buffer": "exclude",
    "within_buffer": "within",
    "max_distance": "near",
    "exclude_classes": "land_cover",
    "within_classes": "land_cover",
}


@dataclass(frozen=True)
class Constraints:
    """What a site must meet.

    Attributes
    ----------
    limits : the numeric options that were given, by name.
    aspect : the first and last direction that a slope may face [deg].
    areas : the cells that fail each constraint which comes from a file, by its description.
    network : the shapes of ``--near``, or None.
    """

    limits: dict[str, float]
    aspect: tuple[float, float] | None
    areas: list[tuple[str, Array]]
    network: Array | None

    @classmethod
    def read(cls, options: Mapping[str, Any], land: Land, report: Report) -> "Constraints":
        """Check the options, and lay their files over the grid."""
        given = {name: value for name, value in options.items() if _is_given(value)}
        for name, needed in _NEEDS.items():
            if name in given and needed not in given:
                raise TerradError(f"{flag(name)} needs {flag(needed)}: give both, or neither")
        if "max_slope" not in given:
            report.note(f"Ground steeper than {DEFAULT_MAX_SLOPE:g}° is unsuitable (--max-slope).")
            given["max_slope"] = DEFAULT_MAX_SLOPE
        limits = {n: number(n, given[n], *span) for n, span in _RANGES.items() if n in given}
        if limits.get("min_elevation", -np.inf) > limits.get("max_elevation", np.inf):
            raise TerradError("--min-elevation is above --max-elevation; swap them")
        aspect = _aspect(given["aspect"]) if "aspect" in given else None
        report.settings.update(limits)

        areas = []
        if "within" in given:
            areas.append(_within(given["within"], limits.get("within_buffer", 0), land, report))
        if "exclude" in given:
            areas += _excluded(given["exclude"], given.get("exclude_buffer", 0), land, report)
        if "land_cover" in given:
            areas.append(_cover(given, land, report))
        network = _network(given["near"], land, report) if "near" in given else None
        if network is not None and "max_distance" in limits:
            reach = land.buffer(network, max(limits["max_distance"], 1e-3))
            areas.append((f"--max-distance {limits['max_distance']:g}", ~land.centred(reach)))
        return cls(limits, aspect, areas, network)

    def apply(self, screening: Screening, read: Callable[[str], Array]) -> None:
        """Take away all that fails. ``read`` gives slope, aspect, elevation or yield."""
        for description, failing in self.areas:
            screening.remove(description, failing)
        for name, limit in self.limits.items():
            end, _, layer = name.partition("_")
            if layer in ("slope", "elevation", "yield"):
                failing = read(layer) > limit if end == "max" else read(layer) < limit
                screening.remove(f"{flag(name)} {limit:g}", failing)
        if self.aspect:
            failing = faces_away(read("slope"), read("aspect"), *self.aspect)
            screening.remove("--aspect {:g}:{:g}".format(*self.aspect), failing)
        if width := self.limits.get("min_width"):
            failing = narrow(screening.suitable, screening.land, width)
            screening.remove(f"--min-width {width:g}", failing)


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)


def _aspect(given: Any) -> tuple[float, float]:
    ends = re.split(r"[:,]", given) if isinstance(given, str) else np.ravel(given)
    if len(ends) != 2:
        raise TerradError(f"--aspect {given} must be FROM:TO, clockwise from north, such as 90:270")
    first, last = (number("aspect", end, 0, 360, "degrees") for end in ends)
    return first, last


def _files(given: Files, option: str) -> Iterator[str]:
    """The files of an option, each with its ``|layername=`` if it has one."""
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, str | PathLike) and (
            "|" in fspath(entry) or Path(entry).suffix.lower() == ".gdb"
        ):
            yield fspath(entry)
        else:
            yield from map(fspath, find_files(entry, option, _VECTOR_SUFFIXES))


def _shapes(files: Sequence[str], land: Land, report: Report) -> Array:
    return np.concatenate([read_shapes(f, land.crs, report, land.bounds) for f in files])


def _names(files: Sequence[str]) -> str:
    return ", ".join(Path(file).name for file in files)


def _within(given: Files, buffer: float, land: Land, report: Report) -> tuple[str, Array]:
    files = list(_files(given, "--within"))
    shapes = _shapes(files, land, report)
    if buffer < 0:  # A setback is from the outer edge, not from those between neighbours.
        shapes = np.array([shapely.union_all(shapes)])
    elif buffer == 0 and len(shapes) and not shapely.area(shapes).any():
        raise TerradError(f"{_names(files)}: no polygon for --within; give --within-buffer METRES")
    return f"--within {_names(files)}", ~land.inside(land.buffer(shapes, buffer))


def _excluded(given: Files, buffer: Any, land: Land, report: Report) -> list[tuple[str, Array]]:
    entries = given if isinstance(given, list | tuple) else [given]
    buffers = [number("exclude_buffer", b, 0, REACH / 2, "metres") for b in np.ravel(buffer)]
    if len(buffers) not in (1, len(entries)):
        raise TerradError(
            f"--exclude-buffer is given {len(buffers)} times for {len(entries)} of --exclude; "
            "give it once for all, or once for each"
        )
    areas = []
    for entry, metres in zip(entries, np.resize(buffers, len(entries)), strict=True):
        for file in _files(entry, "--exclude"):
            failing = land.touched(land.buffer(_shapes([file], land, report), metres))
            if not failing.any():
                report.note(f"{_names([file])} excludes nothing: none of it lies on the DEM.")
            areas.append((f"--exclude {_names([file])}", failing))
    return areas


def _network(given: Files, land: Land, report: Report) -> Array:
    files = list(_files(given, "--near"))
    shapes = _shapes(files, land, report)
    if not len(shapes):
        raise TerradError(
            f"{_names(files)}: nothing lies within {REACH / 1000:g} km of the DEM; "
            "check its coordinate system, or leave out --near"
        )
    return shapes


def _cover(given: Mapping[str, Any], land: Land, report: Report) -> tuple[str, Array]:
    chosen = [name for name in ("exclude_classes", "within_classes") if name in given]
    if len(chosen) != 1:
        raise TerradError("--land-cover needs one of --exclude-classes and --within-classes")
    (name,) = chosen
    text = ",".join(map(str, np.ravel(given[name])))
    path = find_file(given["land_cover"], "--land-cover")
    with closing(FileRaster(path, report, given.get("crs"))) as raster:
        cover = read_cover(raster, _classes(name, text), land)
    if not cover.chosen.any():
        report.note(f"{path.name} has none of the classes {text} under the DEM.")
    excluding = name == "exclude_classes"
    if (unknown := np.mean(~(cover.chosen | cover.other))) > 0:
        report.note(
            f"{path.name} has no class for {100 * unknown:.2g} % of the grid, "
            f"which is taken as {'' if excluding else 'un'}suitable."
        )
    return f"{flag(name)} {text}", cover.chosen if excluding else cover.other | ~cover.chosen


def _classes(name: str, text: str) -> list[tuple[int, int]]:
    ranges = []
    for item in re.split(r"[,;\s]+", re.sub(r"\s*-\s*", "-", text.strip())):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise TerradError(f"{flag(name)} {text} must be class numbers, such as 11,21-24")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges
