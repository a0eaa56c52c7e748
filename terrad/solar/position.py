"""Where the sun is. Angles are radians, except longitudes and latitudes named ``lon``, ``lat``."""

from typing import NamedTuple

import numpy as np

from terrad.core.arrays import Array, Times, Values

SOLAR_CONSTANT = 1367.0
_PARALLAX = 6371.01 / 149597890
_J2000 = np.datetime64("2000-01-01T12:00:00")
_PSA_REFIT = np.datetime64("2020-01-01T00:00:00")
# fmt: off
_PSA_2001 = (
    2.1429, -0.0010394594, 4.8950630, 0.017202791698, 6.2400600, 0.0172019699, 0.03341607,
    0.00034894, -0.0001134, -0.0000203, 0.4090928, -6.2140e-9, 0.0000396, 6.6974243242,
    0.0657098283,
)
_PSA_2020 = (
    2.267127827, -9.300339267e-4, 4.895036035, 1.720279602e-2, 6.239468336, 1.720200135e-2,
    3.338320972e-2, 3.497596876e-4, -1.544353226e-4, -8.689729360e-6, 4.090904909e-1,
    -6.213605399e-9, 4.418094944e-5, 6.697096103, 6.570984737e-2,
)
# fmt: on


class Direction(NamedTuple):
    """Unit vectors, towards the sun or along a surface's normal. North is true north."""

    east: Values
    north: Values
    up: Values

    @classmethod
    def from_angles(cls, altitude: Values, azimuth: Values) -> "Direction":
        """The direction at an altitude and an azimuth (clockwise from north)."""
        level = np.cos(altitude)
        return cls(level * np.sin(azimuth), level * np.cos(azimuth), np.sin(altitude))

    @property
    def altitude(self) -> Values:
        """Angle above the horizontal."""
        return np.arcsin(np.clip(self.up, -1, 1))

    @property
    def azimuth(self) -> Values:
        """Angle clockwise from north, 0 to 2 pi."""
        angle = np.arctan2(self.east, self.north)
        return np.where(angle < 0, angle + 2 * np.pi, angle)

    @property
    def opposite(self) -> "Direction":
        """The reverse, such as the normal of a panel's back."""
        return Direction(-self.east, -self.north, -self.up)

    def dot(self, other: "Direction") -> Values:
        """Cosine of the angle between the two."""
        return self.east * other.east + self.north * other.north + self.up * other.up

    def take(self, index: Values) -> "Direction":
        """The directions at an index, slice or mask."""
        return Direction(self.east[index], self.north[index], self.up[index])


ZENITH = Direction(0.0, 0.0, 1.0)


class Ephemeris(NamedTuple):
    """The part of the sun's position that is the same everywhere on Earth."""

    declination: Array
    greenwich_hour_angle: Array

    def seen_from(self, lon: Values, lat: Values) -> Direction:
        """The sun from a place [deg], with parallax and without refraction."""
        degree = np.pi / 180
        sun = sun_vector(lat * degree, self.declination, self.greenwich_hour_angle + lon * degree)
        stretch = 1 + _PARALLAX * sun.up
        return Direction(sun.east * stretch, sun.north * stretch, sun.up * stretch - _PARALLAX)


def ephemeris(times: Times) -> Ephemeris:
    """Compute where the sun is with the PSA algorithm, and from 2020 on with its refit.

    Parameters
    ----------
    times : ndarray of datetime64
        Instants in UTC.

    Returns
    -------
    Ephemeris
        The declination, and the hour angle at Greenwich [rad].

    References
    ----------
    .. [1] Blanco-Muriel, M., Alarcón-Padilla, D. C., López-Moratalla, T. and Lara-Coira, M. (2001).
       Computing the solar vector. Solar Energy 70(5), 431-441. doi:10.1016/S0038-092X(00)00156-0
    """
    days = (times - _J2000) / np.timedelta64(1, "D")
    refit = times >= _PSA_REFIT
    declination, hour_angle = np.empty((2, *np.shape(days)))
    for chosen, coefficients in ((~refit, _PSA_2001), (refit, _PSA_2020)):
        declination[chosen], hour_angle[chosen] = _psa(days[chosen], coefficients)
    return Ephemeris(declination, hour_angle)


def dense_ephemeris(times: Times) -> Ephemeris:
    """`ephemeris`, interpolated between whole hours if that is quicker.

    That is within 0.01 arc second, but for the hour in which one fit gives way to the other.
    """
    hours = (times - _J2000) / np.timedelta64(1, "h")
    if hours.size < 2 or hours.size < 2 * np.ptp(hours):
        return ephemeris(times)
    whole = np.arange(np.floor(hours.min()), hours.max() + 1)
    declination, hour_angle = ephemeris(_J2000 + whole.astype("timedelta64[h]"))
    turns = np.interp(hours, whole, np.unwrap(hour_angle)) / (2 * np.pi)
    return Ephemeris(np.interp(hours, whole, declination), 2 * np.pi * (turns - np.rint(turns)))


def _psa(n: Array, p: tuple[float, ...]) -> tuple[Array, Array]:
    node = p[0] + p[1] * n
    anomaly = p[4] + p[5] * n
    longitude = p[2] + p[3] * n + p[8] + p[9] * np.sin(node)
    longitude += p[6] * np.sin(anomaly) + p[7] * np.sin(2 * anomaly)
    obliquity = p[10] + p[11] * n + p[12] * np.cos(node)
    sin_longitude = np.sin(longitude)
    right_ascension = np.arctan2(np.cos(obliquity) * sin_longitude, np.cos(longitude))
    sidereal = np.radians(15 * (p[13] + p[14] * n + 24 * (n + 0.5 - np.floor(n + 0.5))))
    hour_angle = (sidereal - right_ascension + np.pi) % (2 * np.pi) - np.pi
    return np.arcsin(np.sin(obliquity) * sin_longitude), hour_angle


def sun_position(times: Times, lon: Values, lat: Values) -> Direction:
    """The direction of the sun at UTC ``times`` from ``lon``, ``lat`` [deg]."""
    return ephemeris(np.atleast_1d(times)).seen_from(lon, lat)


def sun_vector(latitude: Values, declination: Values, hour_angle: Values) -> Direction:
    """The direction of the sun; the hour angle is 0 at solar noon and positive after it."""
    sin_dec = np.sin(declination)
    cos_dec = np.cos(declination)
    sin_lat, cos_lat = (np.asarray(f(latitude), np.result_type(sin_dec)) for f in (np.sin, np.cos))
    meridian = cos_dec * np.cos(hour_angle)
    return Direction(
        -cos_dec * np.sin(hour_angle),
        cos_lat * sin_dec - sin_lat * meridian,
        sin_lat * sin_dec + cos_lat * meridian,
    )


def sunset_angle(latitude: Values, declination: Values) -> Values:
    """The hour angle of sunset: 0 in polar night, pi in polar day."""
    return np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))


def day_of_year(times: Times) -> Array:
    """1 for 1 January."""
    days = times.astype("datetime64[D]")
    return (days - days.astype("datetime64[Y]")).astype(int) + 1


def cooper_declination(day: Values) -> Values:
    """Compute the sun's declination from the date, to within 1.2 degrees.

    Parameters
    ----------
    day : float or ndarray
        Day of the year, from 1.

    Returns
    -------
    float or ndarray
        Declination [rad].

    References
    ----------
    .. [1] Cooper, P. I. (1969). The absorption of radiation in solar stills. Solar Energy 12(3),
       333-346.
    """
    return np.radians(23.45) * np.sin(2 * np.pi * (284 + day) / 365)


def extraterrestrial(day: Values) -> Values:
    """Compute the irradiance above the atmosphere, as the European Solar Radiation Atlas does.

    Parameters
    ----------
    day : float or ndarray
        Day of the year, from 1.

    Returns
    -------
    float or ndarray
        Normal irradiance [W/m²].

    References
    ----------
    .. [1] Šúri, M. and Hofierka, J. (2004). A new GIS-based solar radiation model and its
       application to photovoltaic assessments. Transactions in GIS 8(2), 175-190.
    """
    return SOLAR_CONSTANT * (1 + 0.03344 * np.cos(2 * np.pi * day / 365.25 - 0.048869))
