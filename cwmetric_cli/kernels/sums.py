"""The sums that make a metric from ∂φ, in two forms that are equal on paper.

With the u, v and q of `kinds`, the quick form has two parts. The products ∂ᵢφ ∂ⱼφ enter linearly,
so they are summed over all the data at once. What is subtracted from them needs each segment's
means ⟨u² ∂φ⟩, ⟨v² ∂φ⟩, ⟨uv ∂φ⟩ and ⟨∂φ⟩, which serve every kind.

The careful form takes those means as known, and sums the products of what is left of u ∂φ and v ∂φ
once u and v are projected out. Nothing cancels after the products, and errors in the means enter
only squared.
"""

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, step, summing_step
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.request import KINDS

_MOST = len(COORDINATES)
WORK = np.dtype(
    [
        ("basis", float, (4, LANES)),  # of the lanes' segments
        ("q", float, (len(KINDS), 4, LANES)),  # and their coefficients
        ("u", float, LANES),
        ("v", float, LANES),
        ("products", float, (4, LANES)),  # weight × (u², v², uv, 1)
        ("weight", float, (len(KINDS), LANES)),  # of ∂ᵢφ ∂ⱼφ in each kind
        ("site", float, (3, LANES)),
        ("anchor", float, (_MOST, LANES)),  # −∂φ at the middle of the segment
        ("d", float, (_MOST, LANES)),  # ∂φ, less its value there
        ("means", float, (_MOST, 4, LANES)),  # lane sums of products × d
        ("fit", float, (_MOST, 4, LANES)),  # the same, over the lanes' whole segments
        ("left", float, (_MOST, 3, LANES)),  # of u d, v d and d
    ]
)


@step
def gather(by_segment: Floats, segments: Ints, by_lane: Floats) -> None:
    for k in range(4):
        for lane in range(LANES):
            by_lane[k, lane] = by_segment[k, np.uint64(segments[lane])]


@step
def weigh(
    antenna: Record, weights: Floats, phase_weights: Floats, n_kinds: int, work: Record
) -> None:
    """u and v, and from them what each node's ∂φ is weighted by."""
    basis, products, q = work.basis, work.products, work.q
    for lane in range(LANES):
        u = basis[0, lane] * antenna.a[lane] + basis[1, lane] * antenna.b[lane]
        v = basis[2, lane] * antenna.a[lane] + basis[3, lane] * antenna.b[lane]
        work.u[lane], work.v[lane] = u, v
        products[0, lane] = weights[lane] * u * u
        products[1, lane] = weights[lane] * v * v
        products[2, lane] = weights[lane] * u * v
        products[3, lane] = phase_weights[lane]
    for k in range(n_kinds):
        for lane in range(LANES):
            work.weight[k, lane] = (
                q[k, 0, lane] * products[0, lane]
                + q[k, 1, lane] * products[1, lane]
                + q[k, 2, lane] * products[2, lane] * 2.0
                + q[k, 3, lane] * products[3, lane]
            )


@summing_step
def add_moments(work: Record, share: float, g: Floats) -> None:
    """Add one node to the segments' means, and to the lower triangle of each kind's metric."""
    for i in range(g.shape[1]):
        for k in range(4):
            for lane in range(LANES):
                work.means[i, k, lane] += work.products[k, lane] * (share * work.d[i, lane])
    for k in range(len(g)):
        for i in range(g.shape[1]):
            for j in range(i + 1):
                total = 0.0
                for lane in range(LANES):
                    total += work.weight[k, lane] * work.d[i, lane] * work.d[j, lane]
                g[k, i, j] += share * total


@summing_step
def subtract_means(means: Floats, q: Floats, axes: Floats, g: Floats, noise: Floats) -> None:
    """Take off what a segment's free amplitudes absorb, and fill the upper triangle.

    `noise` gets the diagonal of what is taken off, with each segment's part times the condition
    number of its M, by which ⟨v²⟩ misses 1. That is the scale of the rounding error.
    """
    for k in range(len(g)):
        for i in range(g.shape[1]):
            for j in range(i + 1):
                total = 0.0
                for s in range(means.shape[2]):
                    total += _absorbed(means[i], means[j], q[k], s)
                g[k, i, j] -= total
                g[k, j, i] = g[k, i, j]
            total = 0.0
            for s in range(means.shape[2]):
                condition = axes[0, s] / axes[1, s] if axes[1, s] > 0.0 else 1.0
                total += condition * _absorbed(means[i], means[i], q[k], s)
            noise[k, i] = total


@formula
def _absorbed(one: Floats, other: Floats, q: Floats, s: int) -> float:
    uu_i, vv_i, uv_i = one[0, s], one[1, s], one[2, s]
    uu_j, vv_j, uv_j = other[0, s], other[1, s], other[2, s]
    absorbed: float = (
        q[0, s] * (uu_i * uu_j + uv_i * uv_j)
        + q[1, s] * (vv_i * vv_j + uv_i * uv_j)
        + q[2, s] * ((uu_i + vv_i) * uv_j + uv_i * (uu_j + vv_j))
        + q[3, s] * one[3, s] * other[3, s]
    )
    return absorbed


@step
def add_residuals(work: Record, weights: Floats, share: float, g: Floats) -> None:
    """Add one node to each kind's metric, in the careful form."""
    fit, left, q = work.fit, work.left, work.q
    for i in range(g.shape[1]):
        for lane in range(LANES):
            u, v, d = work.u[lane], work.v[lane], work.d[i, lane]
            left[i, 0, lane] = u * (d - fit[i, 0, lane]) - v * fit[i, 2, lane]
            left[i, 1, lane] = v * (d - fit[i, 1, lane]) - u * fit[i, 2, lane]
            left[i, 2, lane] = d - fit[i, 3, lane]
    for k in range(len(g)):
        for i in range(g.shape[1]):
            for j in range(i + 1):
                g[k, i, j] += share * _product(left[i], left[j], q[k], weights, work.products[3])
                g[k, j, i] = g[k, i, j]


@summing_step
def _product(
    one: Floats, other: Floats, q: Floats, weights: Floats, phase_weights: Floats
) -> float:
    total = 0.0
    for lane in range(LANES):
        u_i, v_i, u_j, v_j = one[0, lane], one[1, lane], other[0, lane], other[1, lane]
        total += weights[lane] * (
            q[0, lane] * u_i * u_j + q[1, lane] * v_i * v_j + q[2, lane] * (u_i * v_j + v_i * u_j)
        )
        total += phase_weights[lane] * q[3, lane] * one[2, lane] * other[2, lane]
    return total
