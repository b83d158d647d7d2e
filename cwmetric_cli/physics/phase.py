"""The signal's phase and its exact derivatives (theory: "Phase").

A `source` is a `source.SOURCE` record, and a tangent a `source.TANGENT`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.physics import orbit

_ELEMENTS = ("asini", "omega", "tasc", "kappa", "eta")


class Reception(NamedTuple):
    """When and where a detector takes the wave. The shapes broadcast, after a vector's first axis.

    The time is `time` + `offset`, kept apart because a GPS time is only good to 2e-7 s.
    """

    time: Floats
    offset: Floats
    position: Floats  # (3, ...) r, from the barycentre, in light seconds
    site: Floats | None = None  # (3, ...) from the geocentre, for the coordinates that need it


def frequency(spins: Floats, tau: Floats) -> Floats:
    """Σ fₖ τᵏ/k!."""
    return _series([f / math.factorial(k) for k, f in enumerate(spins)], tau)


def cycles(spins: Floats, tau: Floats) -> Floats:
    """φ/2π = Σ fₖ τᵏ⁺¹/(k+1)!."""
    return tau * _series([f / math.factorial(k + 1) for k, f in enumerate(spins)], tau)


def emission(source: Any, at: Reception) -> tuple[Floats, orbit.Place | None]:
    """The emission time t + r·n − R, less `at.time`; and for a binary, its place on the orbit."""
    delay = at.offset + _dot(source["sky"], at.position)
    if source["omega"] == 0:
        return delay, None
    place = orbit.place_at(source, (at.time - source["tasc"]) + (delay - source["d_tasc"]))
    return delay - place.delay, place


def derivatives(source: Any, tangents: Array, at: Reception) -> Floats:
    """∂φ along each tangent. Shape (n_tangents, ...)."""
    delay, place = emission(source, at)
    tau = (at.time - source["tref"]) + delay
    # ∂φ/∂(arrival time). A later arrival left the source later by 1/(1 + dR/dt).
    rate = 2 * np.pi * frequency(source["spins"], tau)
    if place is not None:
        rate /= 1 + source["omega"] * place.slope

    out = np.zeros((len(tangents), *tau.shape))
    for d, d_phi in zip(tangents, out, strict=True):
        if d["spins"].any():
            d_phi += 2 * np.pi * cycles(d["spins"], tau)
        if d["sky"].any():
            d_phi += rate * _dot(d["sky"], at.position)
        if d["site"].any():
            d_phi += rate * _dot(d["site"], at.site)
        if place is not None and any(d[name] for name in _ELEMENTS):
            since_node = (at.time - source["tasc"]) + delay
            d_phi -= rate * orbit.delay_derivative(source, d, place, since_node)
    return out


def phase_difference(signal: Any, template: Any, d_spins: Floats, at: Reception) -> Floats:
    """φ_template − φ_signal, where the template's spins are the signal's plus `d_spins`.

    Either phase is some 1e11 cycles, so the difference is formed term by term: that of the spins,
    plus the signal's cycles between the two emission times.
    """
    sent, assumed = emission(signal, at)[0], emission(template, at)[0]
    tau, later = (at.time - signal["tref"]) + assumed, assumed - sent
    return 2 * np.pi * (cycles(d_spins, tau) + later * frequency(signal["spins"], tau - later / 2))


def _series(coefficients: list[float], x: Floats) -> Floats:
    total = np.zeros_like(x)
    for coefficient in reversed(np.trim_zeros(coefficients, "b")):
        total = total * x + coefficient
    return total


def _dot(u: Floats, v: Any) -> Floats:
    product: Floats = u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
    return product
