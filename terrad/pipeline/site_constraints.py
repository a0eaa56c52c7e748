"""The constraints of a site search: checked and read first, and applied once the yield is known."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from terrad.core.arrays import Array
from terrad.core.objects import Entry, InMemory
from terrad.core.report import Report, listed
from terrad.errors import TerradError
from terrad.io.files import find_input
from terrad.io.raster.cover import read_cover
from terrad.io.raster.reader import open_raster
from terrad.io.vector import REACH, note_no_area, read_shapes
from terrad.io.vector_source import vector_sources
from terrad.options.commands import SiteOptions
from terrad.options.kinds import Number, flag, is_geometries, split_list
from terrad.siting.land import Land
from terrad.siting.screening import Screening, faces_away, narrow


@dataclass(frozen=True)
class Constraints:
    """What a site must meet.

    Attributes
    ----------
    aspect : the first and last direction that a slope may face [deg].
    areas : the cells that fail each constraint which comes from a file, by its description.
    network : the shapes of the first ``--near``, or None.
    """

    options: SiteOptions
    aspect: tuple[float, float] | None
    areas: list[tuple[str, Array]]
    network: Array | None

    @classmethod
    def read(cls, options: SiteOptions, land: Land, report: Report) -> "Constraints":
        """Check the options, and lay their files over the grid."""
        if not options.has("max_slope"):
            report.note(
                "constraint",
                f"Ground steeper than {options.max_slope:g}° is unsuitable (--max-slope).",
            )
            report.settings["max_slope"] = options.max_slope
        low, high = options.min_elevation, options.max_elevation
        if low is not None and high is not None and low > high:
            raise TerradError("--min-elevation is above --max-elevation; swap them")
        aspect = _aspect(options.aspect) if options.has("aspect") else None
        areas = []
        if options.within:
            areas.append(_within(options.within, options.within_buffer or 0, land, report))
        if options.exclude:
            areas += _excluded(options.exclude, options.exclude_buffer or (0,), land, report)
        if options.land_cover:
            areas.append(_cover(options, land, report))
        network = None
        if options.near:
            network, too_far = _near(options.near, options.max_distance, land, report)
            areas += too_far
        return cls(options, aspect, areas, network)

    def apply(self, screening: Screening, read: Callable[[str], Array]) -> None:
        """Take away all that fails. ``read`` gives slope, aspect, elevation or yield."""
        for description, failing in self.areas:
            screening.remove(description, failing)
        options = self.options
        for name, limit, layer, fails in (
            ("--max-slope", options.max_slope, "slope", np.greater),
            ("--min-elevation", options.min_elevation, "elevation", np.less),
            ("--max-elevation", options.max_elevation, "elevation", np.greater),
            ("--min-yield", options.min_yield, "yield", np.less),
        ):
            if limit is not None:
                screening.remove(f"{name} {limit:g}", fails(read(layer), limit))
        if self.aspect:
            failing = faces_away(read("slope"), read("aspect"), *self.aspect)
            screening.remove("--aspect {:g}:{:g}".format(*self.aspect), failing)
        if width := options.min_width:
            failing = narrow(screening.suitable, screening.land, width)
            screening.remove(f"--min-width {width:g}", failing)


def _aspect(given: Any) -> tuple[float, float]:
    ends = re.split(r"[:,]", given) if isinstance(given, str) else np.ravel(given)
    if len(ends) != 2:
        raise TerradError(f"--aspect {given} must be FROM:TO, clockwise from north, such as 90:270")
    direction = Number[float]("", 0.0, 360, "degrees")
    direction.flag = "--aspect"
    first, last = map(direction.parse, ends)
    return first, last


def _shapes(files: Sequence[Entry], land: Land, report: Report, outlines: bool = False) -> Array:
    return np.concatenate([read_shapes(f, land.crs, report, land.bounds, outlines) for f in files])


def _names(files: Sequence[Entry]) -> str:
    return listed([Path(str(file)).name for file in files], 10)


def _within(given: Sequence[Entry], buffer: float, land: Land, report: Report) -> tuple[str, Array]:
    files = list(vector_sources(given, "--within"))
    shapes = _shapes(files, land, report, outlines=buffer <= 0)
    if buffer < 0:  # A setback is from the outer edge, not from those between neighbours.
        shapes = np.array([shapely.union_all(shapes)])
    elif buffer == 0 and len(shapes) and not shapely.area(shapes).any():
        raise TerradError(f"{_names(files)}: no polygon for --within; give --within-buffer METRES")
    return f"--within {_names(files)}", ~land.inside(land.buffer(shapes, buffer))


def _paired(
    entries: Sequence[Entry], distances: Sequence[float], option: str, partner: str
) -> list[tuple[Entry, float]]:
    """Each layer of an ``option`` with its distance [m], which its ``partner`` gives."""
    if len(distances) > 1 and is_geometries(shapes := getattr(entries[0], "value", [])):
        entries = [InMemory(one, f"{option[2:]} shape {n}") for n, one in enumerate(shapes, 1)]
    if len(distances) not in (1, len(entries)):
        raise TerradError(
            f"{partner} is given {len(distances)} times for {len(entries)} of {option}; give it "
            "once for all, or once for each"
        )
    return list(zip(entries, cycle(distances)))


def _excluded(
    entries: Sequence[Entry], buffers: Sequence[float], land: Land, report: Report
) -> list[tuple[str, Array]]:
    areas = []
    for entry, metres in _paired(entries, buffers, "--exclude", "--exclude-buffer"):
        for file in vector_sources([entry], "--exclude"):
            shapes = _shapes([file], land, report, outlines=metres <= 0)
            if metres <= 0:
                note_no_area(_names([file]), shapes, "--exclude-buffer gives them a width", report)
            elif len(shapes) and shapely.is_ring(shapes).all():
                report.warn(
                    "shapes-as-areas",
                    f"{_names([file])} has closed lines and no polygon. With --exclude-buffer they "
                    "count as lines, such as a ring road: give polygons to exclude what is inside.",
                )
            failing = land.touched(land.buffer(shapes, metres))
            if not failing.any():
                report.warn(
                    "idle-constraint",
                    f"{_names([file])} excludes nothing: none of it lies on the DEM.",
                )
            areas.append((f"--exclude {_names([file])}", failing))
    return areas


def _near(
    entries: Sequence[Entry], distances: Sequence[float] | None, land: Land, report: Report
) -> tuple[Array, list[tuple[str, Array]]]:
    """The shapes of the first layer, and the cells that are too far from each."""
    if not distances:
        if entries[1:]:
            raise TerradError(
                "--near: only the first gives the distance, and the others need a --max-distance; "
                "add that, or give files that are one network as a folder or a glob"
            )
        return _network(entries[0], land, report), []
    pairs = _paired(entries, distances, "--near", "--max-distance")
    networks, areas = [_network(entry, land, report) for entry, _ in pairs], []
    for (entry, metres), shapes in zip(pairs, networks, strict=True):
        layer = f" from {_names([entry])}" if pairs[1:] else ""
        reach = land.buffer(shapes, max(metres, 1e-3))
        areas.append((f"--max-distance {metres:g}{layer}", ~land.centred(reach)))
    return networks[0], areas


def _network(entry: Entry, land: Land, report: Report) -> Array:
    files = list(vector_sources([entry], "--near"))
    shapes = _shapes(files, land, report)
    if not len(shapes):
        raise TerradError(
            f"{_names(files)}: nothing lies within {REACH / 1000:g} km of the DEM; "
            "check its coordinate system, or leave out --near"
        )
    return shapes


def _cover(options: SiteOptions, land: Land, report: Report) -> tuple[str, Array]:
    chosen = [name for name in ("exclude_classes", "within_classes") if options.has(name)]
    if len(chosen) != 1:
        raise TerradError("--land-cover needs one of --exclude-classes and --within-classes")
    (name,) = chosen
    text = ",".join(map(str, np.ravel(options.given[name])))
    path = find_input(options.land_cover[0], "--land-cover")
    with closing(open_raster(path, report, options.crs)) as raster:
        cover = read_cover(raster, _classes(name, text), land)
    if not cover.chosen.any():
        report.note("constraint", f"{path.name} has none of the classes {text} under the DEM.")
    excluding = name == "exclude_classes"
    if (unknown := np.mean(~(cover.chosen | cover.other))) > 0:
        report.warn(
            "raster-gaps",
            f"{path.name} has no class for {100 * unknown:.2g} % of the grid, "
            f"which is taken as {'suitable' if excluding else 'unsuitable'}.",
        )
    return f"{flag(name)} {text}", cover.chosen if excluding else cover.other | ~cover.chosen


def _classes(name: str, text: str) -> list[tuple[int, int]]:
    ranges = []
    for item in split_list(re.sub(r"\s*-\s*", "-", text)):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise TerradError(f"{flag(name)} {text} must be class numbers, such as 11,21-24")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges
