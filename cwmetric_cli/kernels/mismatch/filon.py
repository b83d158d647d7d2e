"""The mean of signal × exp(−iφ_template) across a piece of a cell (theory: "Filon's method").

There the phase difference is nearly a straight line, but of any slope. So the line's exponential
is integrated exactly, against the parabola through three nodes of all the rest: Filon's method.
With x from −1 to 1, the mean of Pₙ(x) exp(izx) is iⁿ jₙ(z), which gives the nodes' weights.
"""

import math

import numpy as np

from cwmetric_cli.kernels.jit import formula
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns
from cwmetric_cli.kernels.vectors import Vector, double, in_any_lane, single, where

OUTER = math.sqrt(3 / 5)  # the nodes are 0 and ± this
_SERIES_REACH = 3.0  # up to this z, seven terms are good to 2e-7


def _bessel_terms(order: int) -> tuple[float, ...]:
    """The Taylor coefficients in z² of jₙ(z)/zⁿ."""
    return tuple(
        (-0.5) ** k / (math.factorial(k) * math.prod(range(2 * (order + k) + 1, 0, -2)))
        for k in range(7)
    )


_J1, _J2 = _bessel_terms(1), _bessel_terms(2)


@formula
def overlap(h: tuple[Vector, ...], ahead: tuple[Vector, ...], exact: bool) -> tuple[Vector, ...]:
    """The mean's real and imaginary part, and an estimate of its error over the amplitude.

    `h` is the signal's amplitude as (re, im) at each node, and `ahead` the template's lead in
    cycles. Once whole cycles are gone, single precision is good to 1e-7.
    """
    level = -0.5 * (ahead[0] + ahead[2])
    z = (ahead[0] - ahead[2]) * (math.pi / OUTER)
    bend = -TWO_PI * (ahead[1] + level)  # radians off the line at the middle node
    level = level - np.rint(level)
    parts = h[0] + h[4], h[1] + h[5], h[4] - h[0], h[5] - h[1], h[2], h[3]
    if exact:
        return _mean(parts, level, z, bend)
    a, b, c, d, e, f = parts
    short = single(a), single(b), single(c), single(d), single(e), single(f)
    re, im, error = _mean(short, single(level), single(z), single(bend))
    return double(re), double(im), double(error)


@formula
def _mean(h: tuple[Vector, ...], level: Vector, z: Vector, bend: Vector) -> tuple[Vector, ...]:
    """`h` has the outer nodes' sum, their difference and the middle node, each as (re, im)."""
    y, c, d = z * z, _J1, _J2
    j1 = c[0] + y * (c[1] + y * (c[2] + y * (c[3] + y * (c[4] + y * (c[5] + y * c[6])))))  # over z
    j2 = y * (d[0] + y * (d[1] + y * (d[2] + y * (d[3] + y * (d[4] + y * (d[5] + y * d[6]))))))
    steep = y > _SERIES_REACH**2
    if in_any_lane(steep):
        sin, cos = sincos_turns(z * (1 / TWO_PI))
        inverse = 1.0 / z
        j1 = where(steep, (sin * inverse - cos) * inverse * inverse, j1)
        j2 = where(steep, 3.0 * j1 - sin * inverse, j2)
    even, odd = (5 / 6) * (j1 - j2), (5 / 6 * OUTER) * j1 * z
    middle = (4 / 3) * j1 + (2 / 3) * j2
    im, re = nudged(h[5], h[4], bend)
    re, im = middle * re + even * h[0] - odd * h[3], middle * im + even * h[1] + odd * h[2]
    sin, cos = sincos_turns(level)

    # What the parabola misses is a P₃, from the bend times the amplitude's slope and from an
    # orbit's cubic term; and in bend², a P₂ and a P₄. Their jₙ stop growing at z ≈ 3.
    seen, square = np.minimum(y * (1 / 8), 1.0), bend * bend
    cubic = 0.025 * seen * np.abs(bend * np.minimum(np.abs(z) * 0.35, 1.0))
    error = cubic + square * (0.13 * seen + 0.002 + 0.1 * square)
    return re * cos - im * sin, re * sin + im * cos, error
