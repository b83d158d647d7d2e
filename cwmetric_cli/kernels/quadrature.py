"""How many nodes an integral across a cell needs (theory: "Quadrature").

The count depends only on the data and the point, so a result never depends on its neighbours.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.ephemeris import EARTH_RATE
from cwmetric_cli.physics.orbit import apparent_eccentricity

TOLERANCE = 1e-4  # of a metric, by a bound that is rarely approached
MAX_NODES = 100_000  # a cell
_HIGHEST_ORDER = 16  # beyond it, a cell is cut into pieces of this order
_ORDERS = np.arange(2, _HIGHEST_ORDER + 1)
# n Gauss-Legendre nodes miss the mean of cos zx over −1 < x < 1 by at most this times z²ⁿ.
_ERROR_FACTORS = np.array(
    [
        4**n * math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3)
        for n in _ORDERS.tolist()
    ]
)
_THREE_NODE_REACH = 0.7  # the z at which three nodes miss by 4e-6


class Sampling(NamedTuple):
    """What the choice of nodes needs to know of the data."""

    half: float  # of the longest cell, in seconds
    cells_in_all: float
    cells_a_segment: float  # and detector
    moving_antenna: bool


@lru_cache(maxsize=64)
def gauss_rule(n_nodes: int) -> Floats:
    """Nodes x in (−1, 1) and their shares of the mean. Shape (n_nodes, 2)."""
    order = min(n_nodes, _HIGHEST_ORDER)
    pieces = n_nodes // order
    x, weights = np.polynomial.legendre.leggauss(order)
    x = (x + np.arange(1 - pieces, pieces, 2)[:, None]) / pieces
    return np.column_stack([x.ravel(), np.tile(weights / (2 * pieces), pieces)])


def check_orbits(sources: Array, what: str) -> None:
    """Refuse an orbit that is open, or on which the source would overtake its own wave."""
    if (bad := np.flatnonzero(~(apparent_eccentricity(sources) < 0.9999))).size:
        orbit = sources[bad[0]]
        raise UsageError(
            f"The {what} with asini = {orbit['asini']:g} ls, "
            f"porb = {2 * np.pi / orbit['omega']:g} s and "
            f"ecc = {np.hypot(orbit['kappa'], orbit['eta']):g} is unbound or faster than light."
        )


def orbit_rate(omega: Floats, eccentricity: Floats, reshapes: Array) -> Floats:
    """The highest angular frequency that matters in an orbit's ∂ᵢφ ∂ⱼφ.

    A coordinate that `reshapes` the orbit brings in the second harmonic at full strength.
    """
    e = np.maximum(eccentricity, 1e-100)
    root = np.sqrt(1 - e**2)
    decay = np.log((1 + root) / e) - root  # harmonic k of a Kepler orbit goes as exp(−k · decay)
    rate: Floats = omega * (np.where(reshapes, 4, 2) + math.log(1 / TOLERANCE) / decay)
    return rate


def _orbit_rate(sources: Array, tangents: Array) -> Floats:
    reshapes = ((tangents["kappa"] != 0) | (tangents["eta"] != 0)).any(axis=1)
    return orbit_rate(sources["omega"], apparent_eccentricity(sources), reshapes)


def _nodes_for(slowest: Floats, fastest: Floats, sampling: Sampling) -> Floats:
    """Enough nodes for the `fastest` term, against what a segment sees of the `slowest`."""
    swing = slowest * sampling.half * max(sampling.cells_a_segment, 1.0)
    allowed = TOLERANCE * np.minimum(swing**2 / 3, 1.0)
    reach = (allowed[:, None] / _ERROR_FACTORS) ** (1 / (2 * _ORDERS))  # the largest z, by order
    z = fastest * sampling.half
    order = _ORDERS[np.argmax(z[:, None] <= reach, axis=1)]
    pieces = np.ceil(z / np.maximum(reach[:, -1], 1e-300))
    counts: Floats = np.where(pieces > 1, pieces * _HIGHEST_ORDER, order)
    return counts


def node_counts(sources: Array, tangents: Array, sampling: Sampling) -> Ints:
    """Gauss-Legendre nodes a cell, for each point's metric."""
    daily = np.array([EARTH_RATE])
    counts = np.maximum(
        _nodes_for(daily, daily * (6 if sampling.moving_antenna else 2), sampling),
        _nodes_for(sources["omega"], _orbit_rate(sources, tangents), sampling),
    )
    # With few cells, the hardest direction is a polynomial of high degree across each.
    # So it is in short segments, once moving antenna patterns are projected out. These floors are
    # generous, since little data is cheap; the tests hold them against dense quadrature.
    is_short = sampling.moving_antenna and sampling.cells_a_segment < 4
    least = 8 if sampling.cells_in_all < 16 else 4 if sampling.cells_in_all < 512 or is_short else 2
    return _within_limit(np.maximum(counts, least), sources)


def least_pieces(rate: Floats, sampling: Sampling) -> Floats:
    """The pieces a cell that a mismatch starts from: three nodes must follow the `orbit_rate`."""
    pieces = np.ceil(rate * sampling.half / _THREE_NODE_REACH)
    # In very few cells, a bend that is odd about the middle node could go unseen.
    return np.maximum(pieces, 4 if sampling.cells_in_all < 16 else 1)


def _within_limit(counts: Floats, sources: Array) -> Ints:
    if counts.max() > MAX_NODES:
        period = 2 * np.pi / sources["omega"][counts.argmax()]
        raise UsageError(
            f"An orbit of {period:g} s at this eccentricity needs {counts.max():.3g} quadrature "
            f"nodes an SFT; the limit is {MAX_NODES:,}."
        )
    return counts.astype(np.int64)
