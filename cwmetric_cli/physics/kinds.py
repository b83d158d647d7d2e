"""What makes one kind of metric differ from another (theory: "One segment", "Statistics").

With Rᵢ = ⟨p q ∂ᵢφ⟩ and Qᵢⱼ = ⟨p q ∂ᵢφ ∂ⱼφ⟩ as matrices over p, q ∈ {a, b}, every metric but
`phase` is the symmetric part of

    Σ factor · [tr(P M K Qᵢⱼ) − tr(P Rᵢ K Rⱼ)]  /  Σ factor · tr(P M K M)

summed over segments. The statistic gives K, and the kind gives P.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.physics.polarization import marginal_matrix, polarization_matrix
from cwmetric_cli.physics.symmetric import (
    Symmetric,
    inner,
    pseudo_inverse,
    reciprocal,
    scaled,
    symmetric_product,
)
from cwmetric_cli.physics.weights import Weighting

IDENTITY = 1.0, 1.0, 0.0


class Terms(NamedTuple):
    """The parts of that formula. Entries broadcast to (n_points, n_segments), and no further."""

    m: Symmetric
    p: Symmetric
    k: Symmetric | None  # None is M⁺
    pmk: Symmetric  # the symmetric part of PMK, which is all that Q sees
    factor: Floats
    power: Floats  # tr(PMKM)
    # Where factor · pmk is γ² times a linear function of M, that function.
    linear: Callable[[Symmetric], Symmetric] | None = None


def polarization(
    kind: str, weighting: Weighting, idealized: bool, m: Symmetric, cosi: Floats, psi: Floats
) -> Symmetric:
    """P, for M of shape (n_points, n_segments) and an orientation of shape (n_points, 1)."""
    if kind == "marginalized":
        return IDENTITY
    if kind == "average":
        return pseudo_inverse(m)
    if kind == "full":
        return polarization_matrix(cosi, psi)
    # The mean over orientations acts on what is divided by the signal power: the sum over
    # segments, or in a plain mean, each segment.
    return marginal_matrix(m if idealized else summed_response(weighting, m))


def metric_terms(
    kind: str, weighting: Weighting, idealized: bool, m: Symmetric, p: Symmetric
) -> Terms:
    """The rest of the formula, from the statistic and the way that segments are weighted."""
    if not weighting.sums_f:
        k = weighting.matrix(m)
        pmk = symmetric_product(p, m, k)
        terms = Terms(m, p, k, pmk, weighting.gamma**2, inner(pmk, m))  # K is defined for γM
        if weighting.statistic == "weak-signal":
            return terms._replace(linear=lambda m: symmetric_product(p, m, IDENTITY))
        return terms

    # K is M⁺ up to a factor, and MM⁺ leaves a and b as they are.
    power = m[0] + m[1] if p is IDENTITY else inner(p, m)
    by_signal_power = kind in ("full", "marginalized-exact") or (
        kind == "marginalized" and weighting.follows_power
    )
    if idealized or not by_signal_power:
        return Terms(m, p, None, p, weighting.metric_weight(m) * reciprocal(power), power)
    terms = Terms(m, p, None, p, weighting.weight(m) * weighting.gamma, power)
    if terms.factor.ndim > 1:  # w is γ(A + B)
        return terms._replace(linear=lambda m: scaled(p, m[0] + m[1]))
    return terms


def summed_response(weighting: Weighting, m: Symmetric) -> Symmetric:
    """Σ (γM) K (γM) over the segments. Shape (n_points, 1)."""
    aa, bb, ab = (np.sum(entry, axis=-1, keepdims=True) for entry in weighting.response(m))
    return aa, bb, ab


def numerator(p: Floats, m: Floats, k: Floats, r: Floats, q: Floats) -> Any:
    """The symmetric part of tr(PMK Qᵢⱼ) − tr(P Rᵢ K Rⱼ). Shape (..., d, d).

    P, M and K have shape (..., 2, 2), R has (..., d, 2, 2), and Q has (..., d, d, 2, 2).
    """
    total = np.einsum("...pq,...ijqp->...ij", p @ m @ k, q)
    total -= np.einsum("...ipq,...jqp->...ij", p[..., None, :, :] @ r, k[..., None, :, :] @ r)
    return (total + total.swapaxes(-1, -2)) / 2
