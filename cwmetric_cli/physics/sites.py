"""Where the detectors stand and how their arms point (theory: "Geometry")."""

from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Floats
from cwmetric_cli.physics.ephemeris import sidereal_angle


class Site(NamedTuple):
    """A vertex on WGS-84 and its two arms, in radians and metres. Azimuth is east of north."""

    latitude: float
    longitude: float
    elevation: float
    x_azimuth: float
    y_azimuth: float
    x_altitude: float = 0.0
    y_altitude: float = 0.0


# The published coordinates, as LALSuite lists them. I1 and E1 to E3 are planned sites.
_HANFORD = Site(0.81079526383, -2.08405676917, 142.554, 5.6548772, 4.0840807, -6.195e-4, 1.25e-5)
SITES = {
    "H1": _HANFORD,
    "H2": _HANFORD,
    "L1": Site(0.53342313506, -1.58430937078, -6.574, 4.4031777, 2.8323815, -3.121e-4, -6.107e-4),
    "V1": Site(0.76151183984, 0.18333805213, 51.884, 0.3391629, 5.0515518),
    "K1": Site(0.6355068497, 2.396441015, 414.181, 1.054113, -0.5166798, 3.1414e-3, -3.627e-3),
    "G1": Site(0.91184982752, 0.17116780435, 114.425, 1.193601, 5.8303928),
    "I1": Site(0.34231676739, 1.34444215058, 440.0, 5.8012013, 4.2303905),
    "E1": Site(0.76151183984, 0.18333805213, 51.884, 0.3391629, 5.5751505),
    "E2": Site(0.7629930799, 0.1840585887, 59.735, 4.528451, 3.4812531, -7.8362e-4, -1.5702e-3),
    "E3": Site(0.76270463257, 0.1819299673, 59.727, 2.4325857, 1.3853877, -1.5685e-3, -7.819e-4),
}


def _turned(vector: Floats, cos: Floats, sin: Floats) -> Floats:
    """An Earth-fixed vector in equatorial axes, at each sidereal angle. Shape (3, n)."""
    x, y, z = vector
    return np.array([x * cos - y * sin, x * sin + y * cos, np.full_like(cos, z)])


def _arm(site: Site, azimuth: float, altitude: float) -> Floats:
    up = erfa.s2c(site.longitude, site.latitude)
    north = erfa.s2c(site.longitude, site.latitude + np.pi / 2)
    level = np.cos(azimuth) * north + np.sin(azimuth) * np.cross(north, up)
    arm: Floats = np.cos(altitude) * level + np.sin(altitude) * up
    return arm


def site_position(detector: str, gps: ArrayLike) -> Floats:
    """The vertex from the geocentre, in light seconds and equatorial axes. Shape (n, 3)."""
    site = SITES[detector]
    vertex = erfa.gd2gc(erfa.WGS84, site.longitude, site.latitude, site.elevation) / erfa.CMPS
    angle = sidereal_angle(np.atleast_1d(np.asarray(gps, float)))
    return _turned(vertex, np.cos(angle), np.sin(angle)).T


def response_tensor(detector: str, gps: ArrayLike) -> Floats:
    """d = (x⊗x − y⊗y)/2 of the arms, in equatorial axes. Shape (5, n).

    It is symmetric and traceless, so five numbers hold it: (xx − yy)/2, xy, xz, yz and zz.
    """
    site = SITES[detector]
    angle = sidereal_angle(np.atleast_1d(np.asarray(gps, float)))
    cos, sin = np.cos(angle), np.sin(angle)

    def square(azimuth: float, altitude: float) -> Floats:
        x, y, z = _turned(_arm(site, azimuth, altitude), cos, sin)
        return np.array([(x * x - y * y) / 2, x * y, x * z, y * z, z * z])

    return (square(site.x_azimuth, site.x_altitude) - square(site.y_azimuth, site.y_altitude)) / 2


def turned_tensor(tensor: Floats, angle: Floats) -> Floats:
    """A `response_tensor` after the Earth has turned on by an angle. Shape (5, ...)."""
    plus, xy, xz, yz, zz = tensor
    cos, sin = np.cos(angle), np.sin(angle)
    cos2, sin2 = cos * cos - sin * sin, 2 * sin * cos
    level = plus * cos2 - xy * sin2, plus * sin2 + xy * cos2
    return np.array([*level, xz * cos - yz * sin, xz * sin + yz * cos, zz + 0 * angle])
