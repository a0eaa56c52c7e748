"""From options, and from the rows of a table, to plants and their mountings."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from terrad.core.arrays import Times
from terrad.core.defaults import CLEARANCE
from terrad.core.report import Report, counted, one_line
from terrad.errors import TerradError
from terrad.options.commands import LayoutOptions, PlantedOptions, SiteOptions
from terrad.options.groups import CollectorOptions, LifeOptions, PlantOptions
from terrad.options.kinds import Option
from terrad.pv.plants import Collector, collector_of, steepest_tilt, twelve
from terrad.pv.power import DEFAULT_TEMP_AIR, DEFAULT_WIND_SPEED, Ambient, System
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE, Sky
from terrad.solar.periods import Steps
from terrad.solar.surfaces import Surface, plane_angles

if TYPE_CHECKING:
    from terrad.pipeline.place_table import ListedPlace
    from terrad.terrain.pyramid import Pyramid


# From the plant options to a system, its rows and its air, with what is assumed for each.

WithPlant = PlantedOptions | SiteOptions | LayoutOptions
#: Panels higher than this [m] above the ground do not stand on its slope.
_ROOF = 5.0


class Design(NamedTuple):
    """A PV plant's system, the surface of its rows, and the ``steepest`` tilt they can have."""

    system: System
    rows: Surface
    steepest: float


def resolve_design(options: WithPlant, surface: Surface, report: Report) -> Design:
    """The plant of the options.

    It stands in rows only if the options describe rows, by their ground cover, their width or
    their back. Otherwise it is one plane, as on a house's roof, and so is what lies on the terrain.
    """
    flush = surface.kind == "terrain"
    in_rows = not flush and bool(
        options.has("gcr") or options.has("row_width") or options.bifaciality
    )
    if flush and options.bifaciality:
        raise TerradError(
            "--bifaciality: panels that lie on the terrain get no light from behind; "
            "leave it out, or give another --surface"
        )
    snow = twelve(options.snow_loss or (0,), "--snow-loss")
    if 0 < max(snow) <= 1:
        report.warn(
            "snow-loss",
            f"--snow-loss is in per cent, so it takes at most {max(snow):g} % of a month.",
        )
    system = System(
        options.losses, options.gamma_pdc, options.dc_ac_ratio, options.bifaciality, snow
    )
    has_gcr = in_rows and not surface.shade_angle
    report.settings.update(vars(system), **({"gcr": surface.gcr} if has_gcr else {}))
    height, width = options.row_height, options.row_width
    steepest = steepest_tilt(surface, height, width, "--row-height")
    if options.bifaciality and height is None:
        report.note(
            "low-rows",
            f"The rows' lower edge is taken as {CLEARANCE:g} m above the ground; the back gains "
            "more on higher ones (--row-height).",
        )
    if not (in_rows or flush):
        report.note(
            "plant", "The panels stand alone, as on a roof; for a field of rows, give their gcr."
        )
    return Design(system, replace(surface, alone=not in_rows, width=width, height=height), steepest)


def resolve_collector(options: PlantedOptions, report: Report) -> Collector | None:
    """The thermal collector of the options, if they have one."""
    if not options.collector:
        return None
    collector = collector_of(options.collector, options.fluid_temperature, "--collector")
    report.settings["fluid_temperature"] = collector.fluid_temperature
    if len(options.collector) == 3:
        report.note(
            "plant",
            f"The collector's angle modifier is taken as {collector.k50:g} at 50°, as of a flat "
            "plate; give its own as a fourth number.",
        )
    if not options.has("fluid_temperature"):
        report.note(
            "plant",
            f"The fluid is taken as {collector.fluid_temperature:g} °C on average "
            "(--fluid-temperature).",
        )
    return collector


def refuse_plant_options(options: PlantedOptions, lacking: str, but: Collection[str] = ()) -> None:
    """Refuse the options of a plant, ``but`` for some, in a run that is ``lacking`` one."""
    if (job := options.job) and job.command not in (None, options.command):
        but = [*but, *job.values]  # A search's job has a plant, whatever this run is for.
    for name, option in (vars(PlantOptions) | vars(CollectorOptions) | vars(LifeOptions)).items():
        if isinstance(option, Option) and options.has(name) and name not in but:
            raise TerradError(
                f"{option.flag} means nothing without {lacking}: add that, or drop it"
            )


def tell_air(ambient: Ambient, time: Times, place: Place, report: Report) -> None:
    """Say where the air's temperature and the wind come from. ``time`` lies in the run."""
    own = ambient.sky.air(Steps.moments(time), place)
    if own.wind_speed is None:
        report.settings["wind_speed"] = DEFAULT_WIND_SPEED
    if ambient.monthly:
        return
    report.settings["temp_air"] = DEFAULT_TEMP_AIR if own.temp_air is None else "the sky source's"
    if own.temp_air is None:
        report.note(
            "air",
            f"The air is taken as {DEFAULT_TEMP_AIR:g} °C at sea level and "
            f"{1000 * LAPSE_RATE:g} K colder per km; give --temp-air if you know better.",
        )


def ambient_of(options: WithPlant, sky: Sky, report: Report) -> Ambient:
    """The air of the options."""
    if options.temp_air is None:
        return Ambient(sky)
    if not options.has("temp_air_elevation"):
        report.note("air", "--temp-air is taken to hold at sea level (--temp-air-elevation).")
    return Ambient(sky, twelve(options.temp_air, "--temp-air"), options.temp_air_elevation)


def standing_on(terrain: "Pyramid | None", place: Place, surface: Surface) -> Surface:
    """The surface on the ground's slope; high above the ground, as on a roof, it stands level."""
    if not terrain or place.elevation - terrain.elevation(place.lon, place.lat) > _ROOF:
        return surface
    return replace(surface, ground=terrain.normal(place.lon, place.lat))


def ground_plane(terrain: "Pyramid", place: Place, surface: Surface) -> Surface:
    """The fixed plane that the ground is at a place."""
    tilt, azimuth = (round(float(a), 1) for a in plane_angles(terrain.normal(place.lon, place.lat)))
    return replace(surface, kind="fixed", tilt=tilt, azimuth=azimuth)


def standing_at(options: PlantedOptions, ground: float, height: float | None) -> float:
    """The elevation [m] of a place. Its own ``height`` counts from the option's, or the ground."""
    if options.elevation is not None:
        return options.elevation + (height or 0)
    return ground + ((options.row_height or 0) if height is None else height)


def with_records_height(place: Place, options: PlantedOptions, sky: Sky, report: Report) -> Place:
    """A place whose ground has no height yet stands at that of records of it, else at sea level."""
    if options.dem or options.elevation is not None:
        return place
    ways = "--elevation or --dem" if options.command == "point" else "its elevation or a DEM"
    if ground := sky.height_at(place.lon, place.lat):
        report.note(
            "place",
            f"The place is taken to be at {ground:,.0f} m, as the sky's records of it are; give "
            f"{ways} for another height.",
        )
        return place._replace(elevation=place.elevation + ground)
    report.note("place", f"The place is taken to be at sea level; give {ways}.")
    return place


# The rows of a table of places, each with the options and the messages of a run of its own.

T = TypeVar("T", bound=PlantedOptions)


class Row(Generic[T]):
    """A listed place. Its cells overrule the run's options, and empty ones leave them."""

    def __init__(self, listed: "ListedPlace", options: T) -> None:
        self.listed = listed
        self.options = options.changed(**listed.options)
        if listed.height and self.options.bifaciality:
            self.options = self.options.changed(row_height=listed.height)
        self.report = Report()

    @property
    def is_plant(self) -> bool:
        """Whether it makes power or heat."""
        return bool(self.options.peak_power or self.options.collector)

    @contextmanager
    def named(self) -> Iterator[None]:
        """Have a refusal say which row it is about."""
        try:
            yield
        except TerradError as error:
            name = one_line(self.listed.name, 40)
            raise TerradError(f"{self.listed.where} ({name}): {error}") from None


def gather_messages(rows: Sequence[Row[T]], report: Report) -> None:
    """Give the run one of each kind of message that its rows have."""
    kinds = defaultdict(list)
    for row in rows:
        for message in row.report.messages:
            wording = re.sub(r"-?\d[\d.]*", "", message.text)
            kinds[wording].append((row.listed.name, message))
    for alike in kinds.values():
        name, message = alike[0]
        more = len(alike) - 1
        if len(alike) < len(rows) or any(message != other for _, other in alike):
            others = f", and the like at {counted(more, 'other place')}" if more else ""
            message = message._replace(text=f"{one_line(name, 40)}{others}: {message.text}")
        report.add(message)
