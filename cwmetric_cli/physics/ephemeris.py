"""The Earth's orbit and rotation, from the series built into ERFA (theory: "Geometry")."""

import math
from dataclasses import replace

import erfa
import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.sfts import Ephemeris, SftSet
from cwmetric_cli.units import DAY, GPS_EPOCH_MJD, MJD_ZERO_JD, TAI_MINUS_GPS, TT_MINUS_GPS

SIDEREAL_DAY = 86164.0905
EARTH_RATE = 2 * math.pi / SIDEREAL_DAY  # radians a second
# Cubics through points this far apart follow the Earth to 4 m. The points are multiples of the
# step, so a position does not depend on which stretch of time was tabulated.
EPHEMERIS_STEP = DAY / 2

_GPS_EPOCH_JD = MJD_ZERO_JD + GPS_EPOCH_MJD
_AU = erfa.DAU / erfa.CMPS  # light seconds


def ephemeris_for(start: float, end: float, known: Ephemeris | None = None) -> Ephemeris:
    """A table that covers these times: `known`, if that does."""
    if known is not None and known.time[0] <= start and end < known.time[-1]:
        return known
    time = EPHEMERIS_STEP * np.arange(start // EPHEMERIS_STEP, end // EPHEMERIS_STEP + 2)
    # TT stands in for TDB. They differ by 2 ms, in which the Earth moves 60 m.
    _, barycentric, _ = erfa.ufunc.epv00(_GPS_EPOCH_JD, (time + TT_MINUS_GPS) / DAY)
    return Ephemeris(time, barycentric["p"] * _AU, barycentric["v"] * _AU / DAY)


def with_ephemeris(sfts: SftSet) -> SftSet:
    """The SFTs with the table that their times need, to be kept in a cache."""
    return replace(sfts, ephemeris=ephemeris_for(*sfts.span, sfts.ephemeris))


def earth_motion(ephemeris: Ephemeris, gps: Floats) -> Floats:
    """The geocentre's Taylor coefficients in time: r, ṙ, r̈/2, r⃛/6. Shape (4, 3, n).

    They are those of the cubic that meets the table's positions and velocities on either side.
    """
    step = EPHEMERIS_STEP
    position, velocity = ephemeris.position.T, ephemeris.velocity.T
    chord = np.diff(position) / step
    quadratic = (3 * chord - 2 * velocity[:, :-1] - velocity[:, 1:]) / step
    cubic = (velocity[:, :-1] + velocity[:, 1:] - 2 * chord) / step**2

    i = ((gps - ephemeris.time[0]) // step).astype(np.int64)
    t = gps - ephemeris.time[i]
    c0, c1, c2, c3 = (c.take(i, axis=1) for c in (position, velocity, quadratic, cubic))
    return np.array(
        [c0 + t * (c1 + t * (c2 + t * c3)), c1 + t * (2 * c2 + 3 * t * c3), c2 + 3 * t * c3, c3]
    )


def earth_position(gps: ArrayLike) -> Floats:
    """The geocentre from the barycentre, in light seconds. Shape (n, 3)."""
    time = np.atleast_1d(np.asarray(gps, float))
    position: Floats = earth_motion(ephemeris_for(time.min(), time.max()), time)[0].T
    return position


def sidereal_angle(gps: Floats) -> Floats:
    """Greenwich mean sidereal time in radians, with UT1 = UTC and no leap second beyond ERFA's."""
    leaps = erfa.leap_seconds.get()
    leaps = leaps[leaps["tai_utc"] > TAI_MINUS_GPS]
    _, mjd = erfa.cal2jd(leaps["year"], leaps["month"], 1)
    leap_times = (mjd - GPS_EPOCH_MJD) * DAY + leaps["tai_utc"] - TAI_MINUS_GPS
    days, seconds = np.divmod(gps - np.searchsorted(leap_times, gps, side="right"), DAY)
    angle: Floats = erfa.gmst82(_GPS_EPOCH_JD + days, seconds / DAY)
    return angle
