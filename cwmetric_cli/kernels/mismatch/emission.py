"""When the wave left the source, by each template: the phase of `physics.phase`, on vectors.

The lanes belong to different segments, and a two-grid search gives each segment its own template.
So a template's parameters are vectors too. An `orbit` is a tuple of the `waves.ORBIT_FIELDS`.
"""

import numpy as np

from cwmetric_cli.kernels.jit import Record, formula
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns
from cwmetric_cli.kernels.vectors import Vector, in_any_lane, where

Vectors = tuple[Vector, ...]
_LAST_STEP = 1e-3  # each step cubes the error, so after one this small, 1e-10 or less is left
_MAX_STEPS = 50  # e = 0.999 takes six
_ANY_START = 0.3  # below this eccentricity, the steps converge from anywhere


@formula
def at_barycentre(n: Vectors, node: Vectors) -> Vector:
    """When the wave gets there. A node is a time, counted from some nearby one, and a position."""
    return node[0] + (n[0] * node[1] + n[1] * node[2] + n[2] * node[3])


@formula
def frequency(signal: Record, tau: Vector) -> Vector:
    f = signal.spins
    return f[0] + tau * (f[1] + tau * (f[2] + tau * (f[3] + tau * f[4])))


@formula
def cycles(c: Vectors, tau: Vector) -> Vector:
    """The first term of `phase_difference`, from a template's `Waves.spins`."""
    return tau * (c[0] + tau * (c[1] + tau * (c[2] + tau * (c[3] + tau * c[4]))))


@formula
def cycles_between(signal: Record, since: Vector, sent: Vector, assumed: Vector) -> Vector:
    """The second: the signal's cycles between two emission times, `since` after tref."""
    later = assumed - sent
    return later * frequency(signal, (since + sent) + 0.5 * later)


@formula
def _solve_kepler(orbit: Vectors, since_node: Vector, guess: Vector) -> Vectors:
    """sin F, cos F and F − M, by Ostrowski's method. It is safe from F = M at any eccentricity."""
    _, _, _, p, q, frequency, shift = orbit
    turns = frequency * (since_node + shift)
    turns = turns - np.rint(turns)
    lead = where(p * p + q * q <= _ANY_START**2, guess, 0.0)
    steps = 0
    while True:
        sin, cos = sincos_turns(turns + lead * (1 / TWO_PI))
        wobble, slope = p * sin + q * cos, 1.0 + p * cos - q * sin
        error, square = lead + wobble, slope * slope
        change = -error / np.sqrt(np.maximum(square + error * wobble, 0.25 * square))
        lead, steps = lead + change, steps + 1
        if steps == _MAX_STEPS or not in_any_lane(np.abs(change) > _LAST_STEP * slope):
            sin, cos = nudged(sin, cos, change)
            return sin, cos, lead


@formula
def orbit_delay(orbit: Vectors, since_node: Vector, guess: Vector) -> Vectors:
    """R and F − M, for a wave that reaches the barycentre this long after the signal's tasc."""
    sin, cos, lead = _solve_kepler(orbit, since_node, guess)
    return orbit[0] * sin + orbit[1] * cos - orbit[2], lead


@formula
def before_orbit(
    orbit: Vectors, since_node: Vector, arrival: Vectors, guess: Vector
) -> tuple[Vectors, Vector]:
    """Three near times of `arrival` at the barycentre, each less the orbit's delay R; and F − M.

    They count from `since_node` after the signal's tasc. Only the middle one needs Kepler's
    equation: R's cubic about it misses by 4e-5 of the orbit, and alike for signal and template.
    """
    by_sin, by_cos, mean, p, q, frequency, _ = orbit
    sin, cos, lead = _solve_kepler(orbit, since_node + arrival[1], guess)
    wobble, u = p * sin + q * cos, 1.0 / (1.0 + p * cos - q * sin)  # u is dF/dM
    r0 = by_sin * sin + by_cos * cos
    r1 = u * (by_sin * cos - by_cos * sin)  # dR/dM
    r2 = 0.5 * u * u * (r1 * wobble - r0)  # d²R/dM² / 2
    r3 = u * u * (wobble * r2 - (1 / 6) * u * r1)  # d³R/dM³ / 6
    omega, r0 = TWO_PI * frequency, r0 - mean
    before, after = omega * (arrival[0] - arrival[1]), omega * (arrival[2] - arrival[1])
    first = arrival[0] - (r0 + before * (r1 + before * (r2 + before * r3)))
    last = arrival[2] - (r0 + after * (r1 + after * (r2 + after * r3)))
    return (first, arrival[1] - r0, last), lead
