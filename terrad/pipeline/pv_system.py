"""From the plant options to a system, its rows and its air, with what is assumed for each."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from terrad.core.arrays import Times
from terrad.core.report import Report
from terrad.errors import TerradError
from terrad.options.commands import PointOptions, SiteOptions
from terrad.pv.air import DEFAULT_TEMP_AIR, DEFAULT_WIND_SPEED, Ambient
from terrad.pv.design import steepest_tilt, twelve
from terrad.pv.power import System
from terrad.sky.atmosphere import Place
from terrad.sky.base import LAPSE_RATE, Sky
from terrad.solar.periods import Steps
from terrad.solar.surfaces import Surface

if TYPE_CHECKING:
    from terrad.terrain.pyramid import Terrain

#: Rows that stand lower than this share of their pitch look mostly at their own shadow.
_LOW_ROWS = 0.4
#: Panels higher than this [m] above the ground do not stand on its slope.
_ROOF = 5.0


class Design(NamedTuple):
    """A PV plant's system, the surface of its rows, and the ``steepest`` tilt they can have."""

    system: System
    rows: Surface
    steepest: float


def resolve_design(options: PointOptions | SiteOptions, surface: Surface, report: Report) -> Design:
    """The plant of the options. Panels that lie on the terrain form no rows."""
    flush = surface.kind == "terrain"
    if flush and options.bifaciality:
        raise TerradError(
            "--bifaciality: panels that lie on the terrain get no light from behind; "
            "leave it out, or give another --surface"
        )
    snow = twelve(options.snow_loss or (0,), "--snow-loss")
    if 0 < max(snow) <= 1:
        report.note(f"--snow-loss is in per cent, so it takes at most {max(snow):g} % of a month.")
    system = System(
        options.losses, options.gamma_pdc, options.dc_ac_ratio, options.bifaciality, snow
    )
    report.settings.update(vars(system), **({} if flush else {"gcr": surface.gcr}))
    height, width = options.row_height, options.row_width
    steepest = steepest_tilt(surface, height, width, "--row-height")
    if options.bifaciality and (height or 0) < (enough := _LOW_ROWS * width / surface.gcr):
        report.note(
            f"The back sees evenly lit ground, as that of rows {enough:.2g} m high does. Lower "
            "rows look at their own shadow, and gain less than is given here."
        )
    return Design(system, replace(surface, alone=flush), steepest)


def tell_air(
    ambient: Ambient, time: Times, place: Place, report: Report, remedy: str = "give --temp-air"
) -> None:
    """Say where the air's temperature and the wind come from. ``time`` lies in the run."""
    own = ambient.sky.air(Steps.moments(time), place)
    if own.wind_speed is None:
        report.settings["wind_speed"] = DEFAULT_WIND_SPEED
    if ambient.monthly:
        return
    report.settings["temp_air"] = DEFAULT_TEMP_AIR if own.temp_air is None else "the sky source's"
    if own.temp_air is None:
        report.note(
            f"The air is taken as {DEFAULT_TEMP_AIR:g} °C at sea level and "
            f"{1000 * LAPSE_RATE:g} K colder per km; {remedy} if you know better."
        )


def ambient_of(options: PointOptions | SiteOptions, sky: Sky, report: Report) -> Ambient:
    """The air of the options."""
    if options.temp_air is None:
        return Ambient(sky)
    if not options.has("temp_air_elevation"):
        report.note("--temp-air is taken to hold at sea level (--temp-air-elevation).")
    return Ambient(sky, twelve(options.temp_air, "--temp-air"), options.temp_air_elevation)


def standing_on(terrain: "Terrain | None", place: Place, surface: Surface) -> Surface:
    """The surface on the ground's slope; high above the ground, as on a roof, it stands level."""
    if not terrain or place.elevation - terrain.elevation(place.lon, place.lat) > _ROOF:
        return surface
    return replace(surface, ground=terrain.normal(place.lon, place.lat))
