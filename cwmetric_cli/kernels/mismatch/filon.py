"""The mean of signal × exp(−iφ_template) across a cell, or a piece of one (theory: "Quadrature").

There the phase difference is nearly a straight line, but of any slope. So the line's exponential
is integrated exactly, against the parabola through three nodes of all the rest: Filon's method.
With x from −1 to 1, the mean of Pₙ(x) exp(izx) is iⁿ jₙ(z), which gives the nodes' weights.
"""

import math

import numpy as np

from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, step
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns

OUTER = math.sqrt(3 / 5)  # the nodes are 0 and ± this
PIECE = np.dtype(
    [
        ("signal", float, (3, 2, LANES)),  # its weighted amplitude at each node, as (re, im)
        ("ahead", float, (3, LANES)),  # the template's lead in cycles
        ("level", float, LANES),  # the line's phase at the middle, in cycles
        ("slope", float, LANES),  # its z
        ("bend", float, LANES),  # radians off the line at the middle node
        ("j1", float, LANES),  # j₁(z)/z
        ("j2", float, LANES),
        ("overlap", float, (2, LANES)),  # the answer
        ("error", float, LANES),  # an estimate of its error, over the signal's amplitude
    ]
)
_SERIES_REACH = 3.0  # up to this z, seven terms are good to 2e-7


def _bessel_terms(order: int) -> tuple[float, ...]:
    """The Taylor coefficients in z² of jₙ(z)/zⁿ."""
    return tuple(
        (-0.5) ** k / (math.factorial(k) * math.prod(range(2 * (order + k) + 1, 0, -2)))
        for k in range(7)
    )


_J1, _J2 = _bessel_terms(1), _bessel_terms(2)


@formula
def _series(c: tuple[float, ...], y: float) -> float:
    return c[0] + y * (c[1] + y * (c[2] + y * (c[3] + y * (c[4] + y * (c[5] + y * c[6])))))


@step
def integrate(piece: Record) -> None:
    """Fill `overlap` and `error`. Short loops let the processor overlap their long chains."""
    steep = 0
    for lane in range(LANES):
        first, last = piece.ahead[0, lane], piece.ahead[2, lane]
        level, z = -0.5 * (first + last), (first - last) * (math.pi / OUTER)
        bend, square = -TWO_PI * (piece.ahead[1, lane] + level), z * z
        piece.level[lane], piece.slope[lane], piece.bend[lane] = level, z, bend
        piece.j1[lane], piece.j2[lane] = _series(_J1, square), square * _series(_J2, square)
        piece.error[lane] = _error(abs(z), abs(bend))
        steep += square > _SERIES_REACH**2
    for lane in range(LANES if steep else 0):
        z = piece.slope[lane]
        sin, cos = sincos_turns(z * (1 / TWO_PI))
        inverse = 1.0 / z
        j1 = (sin * inverse - cos) * inverse * inverse
        if z * z > _SERIES_REACH**2:
            piece.j1[lane], piece.j2[lane] = j1, 3.0 * j1 - sin * inverse

    h = piece.signal
    for lane in range(LANES):
        j1, j2 = piece.j1[lane], piece.j2[lane]
        even, odd = (5 / 6) * (j1 - j2), (5 / 6 * OUTER) * j1 * piece.slope[lane]
        middle = (4 / 3) * j1 + (2 / 3) * j2
        im, re = nudged(h[1, 1, lane], h[1, 0, lane], piece.bend[lane])
        re = middle * re + even * (h[0, 0, lane] + h[2, 0, lane])
        im = middle * im + even * (h[0, 1, lane] + h[2, 1, lane])
        piece.overlap[0, lane] = re - odd * (h[2, 1, lane] - h[0, 1, lane])
        piece.overlap[1, lane] = im + odd * (h[2, 0, lane] - h[0, 0, lane])
    for lane in range(LANES):
        re, im = piece.overlap[0, lane], piece.overlap[1, lane]
        sin, cos = sincos_turns(piece.level[lane])
        piece.overlap[0, lane], piece.overlap[1, lane] = re * cos - im * sin, re * sin + im * cos


@formula
def _error(z: float, bend: float) -> float:
    """What the parabola misses is a P₃, or in bend², a P₂ and P₄. Their jₙ stop growing at z ≈ 3.

    The P₃ comes from the bend times the slope of the amplitude, and from the orbit's cubic term.
    """
    steepness, square = min(z * (1 / 2.8), 1.0), bend * bend
    seen = steepness * steepness
    return 0.025 * bend * steepness * seen + square * (0.13 * seen + 0.002 + 0.1 * square)
