"""The antenna patterns a and b, whose mean products make the matrix M (theory: "Antenna")."""

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Floats
from cwmetric_cli.physics.coordinates import Vector
from cwmetric_cli.physics.sites import response_tensor


def pattern_coefficients(alpha: ArrayLike, delta: ArrayLike) -> Floats:
    """a and b as linear forms in the five numbers of a `response_tensor`. Shape (2, 5, ...)."""
    alpha, delta = np.broadcast_arrays(alpha, delta)
    xi = np.sin(alpha), -np.cos(alpha), 0.0 * alpha
    eta = -np.sin(delta) * np.cos(alpha), -np.sin(delta) * np.sin(alpha), np.cos(delta)
    a = _between(xi, xi) - _between(eta, eta)
    b = 2 * _between(xi, eta)
    return np.array([a, b])


def antenna_patterns(detector: str, gps: ArrayLike, alpha: float, delta: float) -> Floats:
    """a and b at each time. Shape (2, n)."""
    return pattern_coefficients(alpha, delta) @ response_tensor(detector, gps)


def _between(u: Vector, v: Vector) -> Floats:
    """u·d·v of a symmetric, traceless d: the factors of (xx − yy)/2, xy, xz, yz and zz."""
    (ux, uy, uz), (vx, vy, vz) = u, v
    return np.array(
        [
            ux * vx - uy * vy,
            ux * vy + uy * vx,
            ux * vz + uz * vx,
            uy * vz + uz * vy,
            uz * vz - (ux * vx + uy * vy) / 2,
        ]
    )
