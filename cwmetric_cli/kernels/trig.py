"""Sines and cosines as polynomials. A call to the library's stops a loop from vectorizing."""

import math

import numpy as np

from cwmetric_cli.kernels.jit import formula

TWO_PI = 2 * math.pi

# Taylor coefficients in x² of sin(πx)/x and (cos(πx) − 1)/x²: good to 3e-16 for |x| ≤ 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10))
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(1, 11))


@formula
def _series(c: tuple[float, ...], y: float) -> float:
    """Σ cₖ yᵏ over ten terms, as two short chains that the processor can overlap."""
    y2 = y * y
    even = c[0] + y2 * (c[2] + y2 * (c[4] + y2 * (c[6] + y2 * c[8])))
    odd = c[1] + y2 * (c[3] + y2 * (c[5] + y2 * (c[7] + y2 * c[9])))
    return even + y * odd


@formula
def sincos_turns(turns: float) -> tuple[float, float]:
    """sin and cos of 2π·turns, by doubling half the angle."""
    x = turns - np.rint(turns)
    sin = x * _series(_SINE, x * x)
    cos = 1.0 + x * x * _series(_COSINE, x * x)
    return 2.0 * sin * cos, 1.0 - 2.0 * sin * sin


@formula
def nudged(sin: float, cos: float, angle: float) -> tuple[float, float]:
    """The sin and cos of an angle that has grown by a little. The error is angle⁴/24."""
    square = angle * angle
    small_sin, small_cos = angle * (1.0 - square * (1 / 6)), 1.0 - 0.5 * square
    return sin * small_cos + cos * small_sin, cos * small_cos - sin * small_sin
