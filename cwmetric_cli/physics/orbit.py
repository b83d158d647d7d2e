"""A binary's Keplerian orbit, solved at emission time (theory: "Orbit").

With the eccentric longitude F = E + argp, the delay is R = asini (y_sin sin F + y_cos cos F − η),
and Kepler's equation is Ω (t − tasc) = F − κ sin F + η cos F. Neither is singular at e = 0.

A `source` is a `source.SOURCE` record, and `d` a `source.TANGENT`.
"""

from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats

_MAX_STEPS = 50  # e = 0.999 takes six


class Place(NamedTuple):
    """Where on its orbit the source was when it sent each part of the wave."""

    sin: Floats  # of F
    cos: Floats
    delay: Floats  # R
    slope: Floats  # ∂R/∂(Ωt)


def orbit_shape(source: Any) -> tuple[Any, Any, Any]:
    """β = 1/(1 + √(1 − e²)), y_sin and y_cos."""
    kappa, eta = source["kappa"], source["eta"]
    beta = 1 / (1 + np.sqrt(1 - kappa**2 - eta**2))
    return beta, 1 - beta * kappa**2, beta * kappa * eta


def arrival_terms(source: Any) -> tuple[Any, Any]:
    """p and q in Ω (arrival − tasc + asini η) = F + p sin F + q cos F.

    Arrival is emission plus R, which leaves Kepler's equation in its form.
    """
    _, y_sin, y_cos = orbit_shape(source)
    speed = source["asini"] * source["omega"]
    return speed * y_sin - source["kappa"], speed * y_cos + source["eta"]


def apparent_eccentricity(sources: Array) -> Floats:
    """√(p² + q²). It reaches 1 when the source comes towards us at the speed of light."""
    with np.errstate(invalid="ignore"):
        eccentricity: Floats = np.hypot(*arrival_terms(sources))
    return eccentricity


def place_at(source: Any, since_node: Floats) -> Place:
    """For waves that reach the barycentre this long after tasc."""
    asini, kappa, eta = source["asini"], source["kappa"], source["eta"]
    mean = source["omega"] * (since_node + asini * eta)
    sin, cos = _solve_kepler(mean - 2 * np.pi * np.rint(mean / (2 * np.pi)), *arrival_terms(source))
    _, y_sin, y_cos = orbit_shape(source)
    delay = asini * (y_sin * sin + y_cos * cos - eta)
    slope = asini * (y_sin * cos - y_cos * sin) / (1 - kappa * cos - eta * sin)
    return Place(sin, cos, delay, slope)


def delay_derivative(source: Any, d: Any, place: Place, since_node: Floats) -> Floats:
    """∂R along the tangent d, at a fixed emission time, which is `since_node` after tasc."""
    asini, kappa, eta = source["asini"], source["kappa"], source["eta"]
    beta, y_sin, y_cos = orbit_shape(source)
    d_beta = beta**3 / (1 - beta) * (kappa * d["kappa"] + eta * d["eta"])
    d_y_sin = -kappa * (d_beta * kappa + 2 * beta * d["kappa"])
    d_y_cos = d_beta * kappa * eta + beta * (d["kappa"] * eta + kappa * d["eta"])
    # R changes with the orbit's size and shape at a fixed F, and as Kepler's equation moves F.
    reshaped = (
        (d["asini"] * y_sin + asini * d_y_sin) * place.sin
        + (d["asini"] * y_cos + asini * d_y_cos) * place.cos
        - (d["asini"] * eta + asini * d["eta"])
    )
    advance = d["omega"] * since_node - source["omega"] * d["tasc"]
    change: Floats = reshaped + place.slope * (
        advance + d["kappa"] * place.sin - d["eta"] * place.cos
    )
    return change


def _solve_kepler(mean: Floats, p: float, q: float) -> tuple[Floats, Floats]:
    """sin F and cos F, where F + p sin F + q cos F = mean, by Halley's method."""
    e, sin, cos = np.hypot(p, q), np.sin(mean), np.cos(mean)
    # E − M ≈ e sin M / √(1 − 2e cos M + e²), which is right to e³ and safe up to e = 1.
    longitude = mean - (p * sin + q * cos) / np.sqrt(1 + 2 * (p * cos - q * sin) + e * e)
    for _ in range(_MAX_STEPS):
        sin, cos = np.sin(longitude), np.cos(longitude)
        wobble, slope = p * sin + q * cos, 1 + p * cos - q * sin
        error = longitude + wobble - mean
        step = -error * slope / (slope * slope + error * wobble / 2)
        if np.abs(step).max() < 1e-5 * (1 - e):  # what is left goes as its cube
            break
        longitude = longitude + step
    near = 1 - step * step / 2
    return sin * near + cos * step, cos * near - sin * step
