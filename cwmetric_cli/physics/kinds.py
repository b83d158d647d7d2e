"""What makes one kind of metric differ from another (theory: "One segment", "Many segments").

In each segment a and b are replaced by combinations u and v with ⟨u²⟩ = ⟨v²⟩ = 1 and ⟨uv⟩ = 0, or
v = 0 at rank 1. M is then the unit matrix, and every kind of metric is

    Σ over segments of  q₀ m_uu + q₁ m_vv + 2 q₂ m_uv + q₃ (the phase metric).

A kind is its four coefficients q.
"""

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.jit import Record, step
from cwmetric_cli.physics.antenna import Matrix, principal_axes
from cwmetric_cli.physics.polarization import (
    in_axes,
    marginal_matrix,
    polarization_matrix,
    response,
)
from cwmetric_cli.physics.request import KINDS
from cwmetric_cli.physics.weights import Weighting, at_sky

PHASE, AVERAGE, FULL = map(KINDS.index, ("phase", "average", "full"))
MARGINALIZED_EXACT = KINDS.index("marginalized-exact")


@step
def find_bases(matrices: Floats, axes: Floats, bases: Floats) -> None:
    """From each segment's A, B, C: its `principal_axes`, and ∂u/∂a, ∂u/∂b, ∂v/∂a, ∂v/∂b."""
    for s in range(matrices.shape[1]):
        m = matrices[0, s], matrices[1, s], matrices[2, s]
        axes[0, s], axes[1, s], axes[2, s], axes[3, s] = principal_axes(m)
    for s in range(matrices.shape[1]):
        large, small, cos, sin = axes[0, s], axes[1, s], axes[2, s], axes[3, s]
        u = 1.0 / np.sqrt(large) if large > 0.0 else 0.0
        v = 1.0 / np.sqrt(small) if small > 0.0 else 0.0
        bases[0, s], bases[1, s], bases[2, s], bases[3, s] = cos * u, sin * u, -sin * v, cos * v


@step
def find_coefficients(
    kind: int,
    source: Record,
    matrices: Floats,
    axes: Floats,
    weighting: Weighting,
    idealized: bool,
    q: Floats,
) -> None:
    """Fill q, shape (4, n_segments), with the segments' weights in it."""
    if kind == FULL:
        alphas = polarization_matrix(source.cosi, source.psi)
        total = _by_signal_power(alphas, False, matrices, axes, weighting, idealized, q)
    elif kind == MARGINALIZED_EXACT:
        # The mean over orientations acts on what is divided by the signal power: the sum over
        # segments, or in a plain mean, each segment.
        alphas = marginal_matrix(_summed_matrix(matrices, weighting))
        total = _by_signal_power(alphas, idealized, matrices, axes, weighting, idealized, q)
    else:
        total = _by_metric_weight(kind, axes, weighting, q)
    scale = 1.0 / total
    for k in range(4):
        for s in range(q.shape[1]):
            q[k, s] *= scale


@step
def _by_metric_weight(kind: int, axes: Floats, weighting: Weighting, q: Floats) -> float:
    total, metric_weights, power = 0.0, weighting.metric, weighting.metric_power
    for s in range(q.shape[1]):
        large, small = axes[0, s], axes[1, s]
        weight = at_sky(metric_weights[s], power, large + small)
        total += weight
        if kind == PHASE:
            uu = vv = 0.0
        elif small == 0.0:
            uu, vv = weight, 0.0
        elif kind == AVERAGE:
            uu = vv = 0.5 * weight
        else:  # marginalized
            per_trace = weight / (large + small)
            uu, vv = per_trace * large, per_trace * small
        q[0, s], q[1, s], q[2, s], q[3, s] = uu, vv, 0.0, weight if kind == PHASE else 0.0
    return total


@step
def _by_signal_power(
    alphas: Matrix,
    marginalize_each: bool,
    matrices: Floats,
    axes: Floats,
    weighting: Weighting,
    idealized: bool,
    q: Floats,
) -> float:
    total, statistic, gamma = 0.0, weighting.statistic, weighting.gamma
    for s in range(q.shape[1]):
        m = matrices[0, s], matrices[1, s], matrices[2, s]
        large, small = axes[0, s], axes[1, s]
        if marginalize_each:
            alphas = marginal_matrix(m)
        weight = at_sky(statistic[s], weighting.statistic_power, large + small) * gamma[s]
        if idealized:
            weight /= response(alphas, m)
        total += weight * response(alphas, m)
        uu, vv, uv = in_axes(alphas, axes[2, s], axes[3, s])
        q[0, s], q[1, s] = weight * large * uu, weight * small * vv
        q[2, s], q[3, s] = weight * np.sqrt(large * small) * uv, 0.0
    return total


@step
def _summed_matrix(matrices: Floats, weighting: Weighting) -> Matrix:
    """Σ w γ M."""
    A = B = C = 0.0
    statistic, gamma = weighting.statistic, weighting.gamma
    for s in range(matrices.shape[1]):
        trace = matrices[0, s] + matrices[1, s]
        weight = at_sky(statistic[s], weighting.statistic_power, trace) * gamma[s]
        A += weight * matrices[0, s]
        B += weight * matrices[1, s]
        C += weight * matrices[2, s]
    return A, B, C
