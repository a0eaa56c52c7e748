"""Where options become settings: those of tables, and those of the sky, with its files."""

from typing import TYPE_CHECKING

from terrad.core.report import listed
from terrad.core.units import parse_unit
from terrad.io.table.roles import TableSettings, parse_roles
from terrad.options.base import Options
from terrad.options.groups import OTHER_TABLES, SKY_OPTIONS
from terrad.sky.atmosphere import Place
from terrad.sky.base import Sky
from terrad.sky.request import SkyRequest, SkySettings
from terrad.solar.periods import parse_zone

if TYPE_CHECKING:
    from terrad.io.formats.inputs import SkyFiles

#: The kinds of format that the options of each group bear on.
_KINDS = {"stations": {"stations"}, "climate": {"climate"}, "weather": {"weather", "series"}}


def table_settings(options: Options) -> TableSettings:
    return TableSettings(
        parse_roles(options.column), options.date_order, options.decimal, options.encoding
    )


def sky_settings(options: Options) -> SkySettings:
    return SkySettings(
        unit=parse_unit(options.units) if options.units else None,
        stamp=options.stamp,
        clock=None if options.timezone is None else parse_zone(options.timezone),
        variable=options.weather_variable,
        accumulation=options.accumulation,
        qc=options.qc,
        interpolation=options.interpolation,
        distance_weight=options.distance_weight,
        sunshine_model=options.sunshine_model,
        split=options.given.get("split"),
        single_factor=options.single_factor,
        transposition=options.transposition,
        profile=options.profile,
        diffuse_fraction=options.diffuse_fraction,
        average_days=options.average_days,
        typical_year=options.typical_year,
    )


def open_sky_files(
    options: Options, request: SkyRequest, needs_stations: bool = False, place: Place | None = None
) -> "SkyFiles":
    """Find and recognise the files of the sky options.

    Parameters
    ----------
    needs_stations : whether the command works on stations, so that a single series is one too.
    place : where stations are that do not say.
    """
    from terrad.io.formats.file import FileSettings
    from terrad.io.formats.inputs import SkyFiles, SkyInputs

    settings = FileSettings(table_settings(options), options.station_crs, options.crs, place)
    others = [str(options.given.get(name, "")).lower() for name in OTHER_TABLES]
    inputs = SkyInputs(
        {name: getattr(options, name) for name in SKY_OPTIONS},
        options.station_list,
        settings,
        series_are_stations=needs_stations
        or options.has("station_list")
        or options.has("interpolation"),
        has_other_tables=any(letter.isalpha() for text in others for letter in text),
    )
    return SkyFiles(inputs, request)


def load_sky(options: Options, request: SkyRequest) -> Sky:
    """Make the sky of the files that the options give; without any, the clear sky."""
    if not any(map(options.has, SKY_OPTIONS)):
        return Sky()
    from terrad.sky.build import build_sky

    files = open_sky_files(options, request)
    sky = build_sky(files.stations(), files.others, files.request)
    note_idle_options(options, files)
    return sky


def note_idle_options(options: Options, files: "SkyFiles") -> None:
    """Name the options that belong to a kind of source which the files turned out not to be."""
    idle = [
        option.flag
        for name, option in type(options).declared().items()
        if options.has(name)
        and "sky" in option.needs
        and not any(files.kinds & _KINDS.get(group, set()) for group in option.needs)
    ]
    if idle:
        files.request.report.note(
            "idle-option", f"Without effect on files of this kind: {listed(idle)}."
        )
