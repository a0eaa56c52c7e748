"""Taking out of a publisher's values the shade of the terrain at their own place.

Left in, a valley's shade would darken every slope around it, and count twice in the valley. Hours
show their horizon themselves, as the places of the sun that never have any beam. Months have the
DEM's horizon at their place, and the cells of an atlas the DEM's mean shade.
``docs/models/sources.md`` has the equations.
"""

from dataclasses import replace

import numpy as np

from terrad.core.arrays import Array, Values
from terrad.core.geo import kilometres_from, lattice_over
from terrad.core.report import counted
from terrad.sky.gaps import group_means
from terrad.sky.records import SkyRecords, SourceShade
from terrad.sky.request import SkyRequest
from terrad.sky.sensors import SENSOR_HEIGHT
from terrad.sky.slots import ratio
from terrad.solar.daily import average_days, monthly_ghi_extra
from terrad.solar.periods import DAY, SECOND, Steps, month_index
from terrad.solar.split import erbs_daily, erbs_hourly, erbs_monthly
from terrad.terrain.horizon import OPEN, Horizon

#: A run within so many km of a source is at its place.
_SAME_PLACE = 1.0
#: On a surface model, a publisher's horizon is that from above the roofs [m].
_ABOVE_ROOFS = 40.0
#: A beam of more than this [W/m²] shows the sun.
_LIT = 0.5
#: A clear sky with less beam than this [W/m²] tells nothing of cloud.
_DIM = 20.0
#: A horizon is found in sectors of so many degrees.
_SECTOR = 6
#: A place of the sun is hidden if it would otherwise have been seen there so many times.
_EVIDENCE = 12.0
#: With this share of the clear sky's beam in view, the beam of an interval tells its cloud.
_IN_VIEW = 0.5
#: The hours whose beam stands in for a hidden one's are so many of those most like it.
_ALIKE = 15
#: No day or month is lifted beyond this clearness index.
_CLEAREST = 0.82
#: Sunlit terrain gives back about this share of the diffuse that it hides.
_GIVEN_BACK = 0.25
#: Hours with beam in this share of what a horizon hides were not made under it.
_NO_SHADE = 0.4
#: Less shade than this share of the light is left alone.
_NEGLIGIBLE = 0.002


def on_open_ground(records: SkyRecords, request: SkyRequest) -> SkyRecords:
    """Return the records of open ground, from those of a publisher that may include shade.

    A run that has no terrain of its own, at the source's very place, is best left with that shade.
    """
    report, name = request.report, records.path.name
    if records.shade is None:
        return records
    if "ghi" not in records:  # An atlas's diffuse, of which the global's file tells.
        return (records.raster and _open_cells(records, request)) or records
    doubt = "" if records.shade.is_stated else ", unless that was switched off"
    has_terrain = request.terrain or request.horizon
    if not has_terrain and (records.raster or _is_at_the_run(records, request)):
        report.note(
            "source-horizon",
            f"{name} includes the terrain shade of its place{doubt}, which is kept.",
        )
        return records

    if records.raster:
        lifted = _open_cells(records, request)
    else:
        horizon = _known_horizon(records, request)
        if records.is_daily:
            lifted = _open_means(records, horizon, request) if horizon else None
        else:
            lifted = _open_hours(records, horizon, request)
    if lifted is None:
        report.warn(
            "shade-in-source",
            f"{name} includes the terrain shade of its place{doubt}, and that cannot be taken out "
            "without the terrain there: give a --dem that covers its place.",
        )
        return records

    hours = records.intervals.hours[:, None]
    before, after = (np.nansum(one.values("ghi") * hours, axis=0) for one in (records, lifted))
    gain = np.nanmax(ratio(after, before, 0), initial=1) - 1
    if gain > _NEGLIGIBLE:
        most = "up to " * bool(records.raster)
        report.results.setdefault("source_shade", {})[name] = round(100 * gain, 1)
        text = (
            f"The terrain's shade was taken out of {name}: open ground gets {most}{gain:.1%} more"
        )
        if records.is_daily and not records.shade.is_stated:
            text += ". The file does not say that it has any, but that is its publisher's default"
        report.note("source-horizon", f"{text}.")
    # As one of the stations, it must not have the DEM's shade taken out again.
    is_open = records.open_ground or records.is_station
    return replace(lifted if gain > _NEGLIGIBLE else records, shade=None, open_ground=is_open)


def stations_months_on_open_ground(records: SkyRecords, request: SkyRequest) -> SkyRecords:
    """Take each station's horizon out of a table of measured months: the list's, or the DEM's."""
    if "ghi" not in records or records.open_ground:
        return records
    given = (
        records.coordinate("horizon") if "horizon" in records else [None] * len(records.places.lon)
    )
    light = {name: records.values(name).copy() for name in ("ghi", "dhi") if name in records}
    lifted = 0
    for n, own in enumerate(given):
        station = replace(records.take(node=[n]), shade=SourceShade(is_stated=bool(own)))
        horizon = own or _known_horizon(station, replace(request, horizon=None))
        if horizon and horizon.sky_view() < 1 - _NEGLIGIBLE:
            opened = _open_means(station, horizon, request)
            lifted += opened is not station
            for name in light.keys() & opened.quantities:
                light[name][:, n] = opened.series(name)
    if lifted:
        request.report.note(
            "source-horizon",
            f"The horizon's shade was taken out of the months of {counted(lifted, 'station')}.",
        )
    return records.with_values(**light)


def _is_at_the_run(records: SkyRecords, request: SkyRequest) -> bool:
    lon, lat, _ = records.place
    corners = lattice_over(request.bounds, 2)
    return bool(kilometres_from((lon, lat, lon, lat), *corners).max() <= _SAME_PLACE)


def _known_horizon(records: SkyRecords, request: SkyRequest) -> Horizon | None:
    """Return the user's horizon if the records are of the run's place, or else the DEM's."""
    if request.horizon and _is_at_the_run(records, request):
        return request.horizon
    if request.terrain is None:
        return None
    height = _ABOVE_ROOFS if request.terrain.wall_share else SENSOR_HEIGHT
    return request.terrain.horizon(*records.place[:2], height)


def _clear_light(records: SkyRecords, horizon: Horizon, steps: Steps, request: SkyRequest) -> Array:
    """Return the clear sky's beam and global [W/m²] by row, and the share of that beam in view."""
    place = records.place._replace(elevation=np.nan_to_num(records.place.elevation))
    clear = request.atmosphere.clear_sky(steps, place)
    beam = clear.horizontal.beam
    parts = [beam, clear.horizontal.total, beam * horizon.shows(clear.sun)]
    beam, ghi, seen = steps.sum(np.array(parts)) / steps.sum(np.ones(len(beam)))
    return np.array([beam, ghi, (seen + 1e-6) / (beam + 1e-6)])


def _diffuse_kept(records: SkyRecords, sky_view: Values) -> Values:
    """Return the share of the open sky's diffuse that a publisher leaves under a horizon."""
    keeps_all = records.shade and records.shade.keeps_diffuse
    return 1.0 if keeps_all else sky_view + _GIVEN_BACK * (1 - sky_view)


def _with_light(records: SkyRecords, ghi: Array, dhi: Array | None) -> SkyRecords:
    """Put a global, and a diffuse if there is one, in place of all the radiation."""
    others = [name for name in records.quantities if name not in ("dhi", "dni", "beam")]
    records = records.with_columns({name: records.column(name) for name in others})
    return records.with_values(ghi=ghi, **({} if dhi is None else {"dhi": dhi}))


# Hours


def _open_hours(
    records: SkyRecords, known: Horizon | None, request: SkyRequest
) -> SkyRecords | None:
    """Give hidden hours a beam. ``known`` is the horizon of the place, if the run has it."""
    starts, ends = records.intervals.starts, records.intervals.ends
    if records.shade and records.shade.keeps_diffuse:  # PVGIS's hours are instants.
        starts = ends = records.intervals.middles
    steps = Steps.within(starts, np.maximum(ends, starts + SECOND), 10)
    if np.isfinite(records.horizontal_beam()).any():
        return _open_components(records, steps, known or OPEN, request)
    return _open_global(records, steps, known, request) if known else None


def _open_components(
    records: SkyRecords, steps: Steps, known: Horizon, request: SkyRequest
) -> SkyRecords:
    """Give hidden hours the beam of the sunlit hours that are most like them."""
    ghi, beam = records.series("ghi"), records.horizontal_beam()[:, 0]
    clear_beam, clear_ghi, in_view = _clear_light(records, known, steps, request)
    in_shade = (in_view < 0.1) & (clear_beam > _DIM)
    if (beam[in_shade] > _LIT).sum() > _NO_SHADE * in_shade.sum():
        known = OPEN  # It is not theirs, and nor is the sky that it hides.
    horizon = _horizon_of_beam(records, steps, ratio(beam, clear_beam, _DIM), known)
    in_view = _clear_light(records, horizon, steps, request)[2]
    in_view[(beam > _LIT) & (in_view < 0.1)] = 1
    dhi = np.maximum(ghi - beam, 0) / _diffuse_kept(records, horizon.sky_view())

    kb = np.minimum(ratio(beam, in_view * clear_beam, 0), 1.5)
    is_told = (in_view >= _IN_VIEW) & (clear_beam > _DIM) & np.isfinite(kb + dhi)
    is_hidden = ~is_told & (in_view < 1) & np.isfinite(dhi)
    if is_told.any() and is_hidden.any():
        traits = _traits(records, dhi, kb, clear_beam, clear_ghi, is_told)
        kb[is_hidden] = _mean_of_alike(kb, traits, is_told, is_hidden)
    lifted = dhi + beam + np.nan_to_num((1 - in_view) * kb * clear_beam)
    return _with_light(records, np.where(np.isnan(lifted), ghi, lifted), dhi)


def _open_global(
    records: SkyRecords, steps: Steps, horizon: Horizon, request: SkyRequest
) -> SkyRecords:
    """With global alone, give hidden hours the clear-sky index of their day, or of all days."""
    ghi, day = records.series("ghi"), records.day_numbers
    _, clear_ghi, in_view = _clear_light(records, horizon, steps, request)
    in_shade = (in_view < 0.1) & (clear_ghi > 150)
    if in_shade.any() and np.mean(ghi[in_shade] > 0.8 * clear_ghi[in_shade]) > 0.1:
        return records  # They have sun there.
    diffuse = erbs_hourly(np.nan_to_num(ratio(ghi, records.ghi_extra[:, 0], 0)))
    diffuse = 1 - in_view * (1 - diffuse)
    lifted = ghi * (1 - diffuse + diffuse / _diffuse_kept(records, horizon.sky_view()))
    told = np.where(in_view > 0.9, ratio(lifted, clear_ghi, _DIM), np.nan)
    by_day = group_means(told, clear_ghi, day, day[-1] + 1)[day]
    kc = np.where(np.isnan(by_day), group_means(told, clear_ghi, 0 * day, 1), by_day)
    hidden = np.nan_to_num(kc * clear_ghi - lifted).clip(0) * (in_view <= 0.9)
    return records.with_values(ghi=lifted + hidden)


def _horizon_of_beam(records: SkyRecords, steps: Steps, kb: Array, known: Horizon) -> Horizon:
    """Find, by azimuth, the highest sun without beam that is lower than every sun with it.

    Where there are too few of those to rule out cloud, the ``known`` horizon is only lowered.
    """
    beam, day = records.horizontal_beam()[:, 0], records.day_numbers
    sun = steps.ephemeris.seen_from(*records.place[:2])
    # A row with beam had it at least while its sun stood highest.
    highest = np.lexsort([sun.up, steps.period])[np.cumsum(np.bincount(steps.period)) - 1]
    sun = sun.take(highest)
    sector = (np.degrees(sun.azimuth) % 360 // _SECTOR).astype(int)
    lowest_lit, top = np.full(360 // _SECTOR, np.pi / 2), np.zeros(360 // _SECTOR)
    is_lit = (beam > _LIT) & (sun.up > 0)
    np.minimum.at(lowest_lit, sector[is_lit], sun.altitude[is_lit] - 1e-3)
    is_dark = (beam <= _LIT) & np.isfinite(kb) & (sun.altitude < lowest_lit[sector])
    np.maximum.at(top, sector[is_dark], sun.altitude[is_dark] + 1e-3)
    # On a day with sun at other hours, it would have been seen more likely than not.
    chance = np.where(np.bincount(day, kb > 0.5)[day] > 0, 0.6, 0.3)
    missed = np.bincount(sector, chance * is_dark, len(top))
    # An hour's sun keeps to a narrow track, so the tracks beside it count too.
    is_certain = (missed >= 1) & (sum(np.roll(missed, n) for n in range(-3, 4)) >= _EVIDENCE)

    azimuths = np.radians(np.arange(0, 360, 0.25))
    own = (np.degrees(azimuths) // _SECTOR).astype(int)
    lowered = np.minimum(known.at(azimuths), np.maximum(lowest_lit[own], 0))
    return Horizon(np.maximum(lowered, (top * is_certain)[own]))


def _traits(
    records: SkyRecords, dhi: Array, kb: Array, clear_beam: Array, clear_ghi: Array, is_told: Array
) -> Array:
    """Return what makes hours alike, as (hours, 3), each scaled by how much it counts.

    It is their diffuse against that of their month's darker hours, the strength of the clear sun,
    and the beam's index in their day's other told hours, or NaN if there are none.
    """
    day, month = records.day_numbers, month_index(records.days)
    diffuse = np.log(dhi / np.maximum(clear_ghi - clear_beam, 1) + 0.1)
    is_day = np.isfinite(diffuse) & (clear_beam > _DIM)
    for n in np.unique(month[is_day]):
        diffuse[month == n] -= np.quantile(diffuse[is_day & (month == n)], 0.25)
    weights = is_told * clear_beam
    beams = np.nan_to_num(kb) * weights
    others = ratio(
        np.bincount(day, beams)[day] - beams, np.bincount(day, weights)[day] - weights, 1
    )
    return np.column_stack([2 * diffuse, 0.5 * np.log(clear_beam + 50), 2 * others])


def _mean_of_alike(kb: Array, traits: Array, is_told: Array, is_hidden: Array) -> Array:
    """Estimate the beam's index in the hidden hours, from the told hours most like each."""
    from scipy.spatial import KDTree

    estimates = np.zeros(len(kb))
    for count, rows in ((2, is_hidden), (3, is_hidden & np.isfinite(traits[:, 2]))):
        pool = np.flatnonzero(is_told & np.isfinite(traits[:, :count]).all(axis=1))
        if len(pool) and rows.any():
            nearest = np.arange(min(_ALIKE, len(pool))) + 1
            alike = KDTree(traits[pool, :count]).query(traits[rows, :count], nearest)[1]
            estimates[rows] = kb[pool][alike].mean(axis=1)
    return estimates[is_hidden]


# Days and months


def _open_means(records: SkyRecords, horizon: Horizon, request: SkyRequest) -> SkyRecords:
    """Take one place's horizon out of its days or months, unless they show none of it."""
    # Steps of this length fall at other times on each day of a month.
    steps = Steps.within(records.intervals.starts, records.intervals.ends, 23)
    _, clear_ghi, in_view = _clear_light(records, horizon, steps, request)
    ghi = records.values("ghi")
    dhi = ghi - records.horizontal_beam()
    kept = _diffuse_kept(records, horizon.sky_view())
    lifted, diffuse, undone = _lift(records, dhi, in_view[:, None], kept, clear_ghi[:, None])
    if records.shade and not records.shade.is_stated:
        # The clear-sky index changes less through the year once shade that is there is undone.
        month = month_index(records.intervals.middles)
        as_given, without_shade = (
            np.nanvar(np.log(group_means(own[:, 0] / (clear_ghi + 1), 1.0, month, 12) + 0.05))
            for own in (ghi, np.fmax(undone, lifted))
        )
        if as_given < without_shade:
            return records
    return _with_light(records, lifted, diffuse if np.isfinite(dhi).any() else None)


def _lift(
    records: SkyRecords, dhi: Array, in_view: Array, kept: Array | float, clear: Array
) -> tuple[Array, Array, Array]:
    """Return the global and the diffuse of open ground, and the global by plain division.

    Arrays are (days or months, nodes).

    Parameters
    ----------
    dhi : NaN where it is not known, so that Erbs' correlation stands in.
    in_view, kept : the shares of the beam and of the diffuse that the terrain leaves.
    clear : in proportion to the clear sky's global.
    """
    ghi, top = records.values("ghi"), records.ghi_extra
    month = month_index(records.intervals.middles)
    sunset = average_days(np.radians(records.places.lat)[:, None]).sunset.T[month]
    erbs = erbs_monthly if records.is_monthly else erbs_daily
    # Where little of the beam is in view, the cloud is taken to be that of the other times.
    # A cell's mean shade changes smoothly, and is known better than the shade at one place.
    trust = np.clip(in_view / _IN_VIEW - 0.5, 0.5 if records.raster else 0, 1)
    weights = np.isfinite(ghi) * (trust + 1e-6 * in_view)
    lifted = ghi
    for _ in range(4):
        share = erbs(np.nan_to_num(ratio(lifted, top, 0)), sunset)
        modelled = share * ghi / (share * kept + (1 - share) * in_view + 1e-9)
        diffuse = np.where(np.isnan(dhi), modelled, dhi / kept)
        seen = np.maximum(ghi - kept * diffuse, 0)
        own = diffuse + seen / np.maximum(in_view, 0.1)
        usual = ratio(np.nansum(weights * own, axis=0), (weights * clear).sum(axis=0), 0)
        lifted = np.fmax(trust * own + (1 - trust) * usual * clear, diffuse + seen)
    return np.minimum(lifted, np.maximum(ghi, _CLEAREST * top)), diffuse, own


def _open_cells(records: SkyRecords, request: SkyRequest) -> SkyRecords | None:
    """Take the DEM's mean shade out of each cell of an atlas."""
    assert records.raster is not None
    if request.mean_shade is None:
        return None
    shade = request.mean_shade(request.extent, records.raster.grid)
    kept = _diffuse_kept(records, shade[12])
    if "ghi" not in records:
        return records.with_values(dhi=records.values("dhi") / kept)
    ghi = records.values("ghi")
    in_view = shade[month_index(records.intervals.middles)]
    if records.step > 32 * DAY:  # A year's mean, whose months count by their light.
        months = monthly_ghi_extra(records.places.lat)
        in_view = (months * shade[:12]).sum(axis=0, keepdims=True) / months.sum(axis=0)
    lifted, *_ = _lift(records, ghi * np.nan, in_view, kept, records.ghi_extra)
    return records.with_values(ghi=lifted)
