"""The metric's sums over the data (theory: "One segment", "Many segments").

With the coefficients q of `kinds`, a metric has two parts. The products ∂ᵢφ ∂ⱼφ enter linearly, so
they are summed over all the data at once. What is subtracted from them needs each segment's own
means ⟨u² ∂φ⟩, ⟨v² ∂φ⟩, ⟨uv ∂φ⟩ and ⟨∂φ⟩, which serve every kind.
"""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.jit import Record, kernel, step, summing_step
from cwmetric_cli.physics.antenna import (
    ANTENNA,
    add_antenna_matrices,
    collect,
    held_patterns,
    moving_patterns,
)
from cwmetric_cli.physics.average import TimeAverage
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.grid import LANES, NODE, aligned_zeros, cubic_at, locate
from cwmetric_cli.physics.kinds import find_bases, find_coefficients
from cwmetric_cli.physics.phase import EMISSION, add_derivative, emit, find_rate
from cwmetric_cli.physics.request import KINDS
from cwmetric_cli.physics.weights import Weighting

_MOST = len(COORDINATES)
_WORK = np.dtype(
    [
        ("basis", float, (4, LANES)),  # the lanes' segments' u and v
        ("q", float, (len(KINDS), 4, LANES)),  # and their coefficients
        ("products", float, (4, LANES)),  # weight × (u², v², uv, 1)
        ("weight", float, (len(KINDS), LANES)),  # of ∂ᵢφ ∂ⱼφ in each kind
        ("site", float, (3, LANES)),
        ("anchor", float, (_MOST, LANES)),  # −∂φ at the middle of the segment
        ("d", float, (_MOST, LANES)),  # ∂φ, less its value there
        ("means", float, (_MOST, 4, LANES)),  # lane sums of products × d
    ]
)


def metrics(
    average: TimeAverage, sources: Array, tangents: Array, kinds: Sequence[str], rule: Floats
) -> Floats:
    """Metrics at points that share a quadrature rule. Shape (n_points, n_kinds, d, d)."""
    grid, size = average.grid, tangents.shape[1]
    out = np.zeros((len(sources), len(kinds), size, size))
    _metrics(
        sources,
        tangents,
        np.array([KINDS.index(kind) for kind in kinds]),
        grid.rows,
        grid.site_cubics if tangents["site"].any() else np.empty((0, 4, 3, LANES)),
        grid.first_row,
        grid.lane_segment,
        average.weights,
        average.phase_weights,
        average.weighting,
        average.idealized,
        rule,
        aligned_zeros(1, NODE)[0],
        aligned_zeros(1, EMISSION)[0],
        aligned_zeros(1, ANTENNA)[0],
        aligned_zeros(1, _WORK)[0],
        np.empty((3, 4, grid.n_segments)),
        np.empty((len(kinds), 4, grid.n_segments)),
        np.empty((size, 4, grid.n_segments)),
        out,
    )
    return out


@kernel
def _metrics(
    sources: Array,
    tangents: Array,
    kinds: Ints,
    rows: Array,
    site_cubics: Floats,
    first_row: Ints,
    lane_segment: Ints,
    weights: Floats,
    phase_weights: Floats,
    weighting: Weighting,
    idealized: bool,
    rule: Floats,
    node: Record,
    emission: Record,
    antenna: Record,
    work: Record,
    scratch: Floats,
    q: Floats,
    means: Floats,
    out: Floats,
) -> None:
    matrices, axes, bases = scratch[0, :3], scratch[1], scratch[2]
    size, n_kinds, held = tangents.shape[1], len(kinds), not idealized
    for p in range(len(sources)):
        source, tangent, g = sources[p], tangents[p], out[p]
        matrices.fill(0.0)
        means.fill(0.0)
        add_antenna_matrices(
            source, rows, first_row, lane_segment, weights, rule, held, antenna, matrices
        )
        find_bases(matrices, axes, bases)
        for k in range(n_kinds):
            find_coefficients(kinds[k], source, matrices, axes, weighting, idealized, q[k])

        for block in range(len(lane_segment)):
            segments, top = lane_segment[block], first_row[block]
            _gather(bases, segments, work.basis)
            for k in range(n_kinds):
                _gather(q[k], segments, work.q[k])
            _set_anchor(0.0, size, work)
            _differentiate(source, tangent, rows, site_cubics, top, 0.0, node, emission, work)
            _set_anchor(-1.0, size, work)

            for r in range(top + 1, first_row[block + 1]):
                for n in range(len(rule)):
                    x, share = rule[n, 0], rule[n, 1]
                    if idealized:
                        moving_patterns(source, rows[r], x, antenna)
                    elif n == 0:
                        held_patterns(source, rows[r], antenna)
                    if idealized or n == 0:
                        _weigh(antenna, weights[r], phase_weights[r], n_kinds, work)
                    _differentiate(source, tangent, rows, site_cubics, r, x, node, emission, work)
                    _accumulate(work, share, g)

            for i in range(size):
                collect(work.means[i], segments, means[i])
        _subtract_means(means, q, g)


@step
def _gather(by_segment: Floats, segments: Ints, by_lane: Floats) -> None:
    for k in range(4):
        for lane in range(LANES):
            by_lane[k, lane] = by_segment[k, np.uint64(segments[lane])]


@step
def _set_anchor(factor: float, size: int, work: Record) -> None:
    """Taking a constant off ∂φ in a segment changes nothing on paper, and keeps the digits."""
    for i in range(size):
        for lane in range(LANES):
            work.anchor[i, lane] = factor * work.d[i, lane]


@step
def _differentiate(
    source: Record,
    tangent: Array,
    rows: Array,
    site_cubics: Floats,
    r: int,
    x: float,
    node: Record,
    emission: Record,
    work: Record,
) -> None:
    """Fill `work.d` at the fraction x through the cells of row r."""
    locate(rows[r], x, node)
    if len(site_cubics):
        cubic_at(site_cubics[r], x, work.site)
    emit(source, node, emission)
    find_rate(source, node, emission)
    for i in range(len(tangent)):
        for lane in range(LANES):
            work.d[i, lane] = work.anchor[i, lane]
        add_derivative(source, tangent[i], node, work.site, emission, work.d[i])


@step
def _weigh(
    antenna: Record, weights: Floats, phase_weights: Floats, n_kinds: int, work: Record
) -> None:
    basis, products, q = work.basis, work.products, work.q
    for lane in range(LANES):
        u = basis[0, lane] * antenna.a[lane] + basis[1, lane] * antenna.b[lane]
        v = basis[2, lane] * antenna.a[lane] + basis[3, lane] * antenna.b[lane]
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
def _accumulate(work: Record, share: float, g: Floats) -> None:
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
def _subtract_means(means: Floats, q: Floats, g: Floats) -> None:
    """Take off what a segment's free amplitudes absorb, and fill the upper triangle."""
    for k in range(len(g)):
        for i in range(g.shape[1]):
            for j in range(i + 1):
                total = 0.0
                for s in range(means.shape[2]):
                    uu_i, vv_i, uv_i = means[i, 0, s], means[i, 1, s], means[i, 2, s]
                    uu_j, vv_j, uv_j = means[j, 0, s], means[j, 1, s], means[j, 2, s]
                    total += (
                        q[k, 0, s] * (uu_i * uu_j + uv_i * uv_j)
                        + q[k, 1, s] * (vv_i * vv_j + uv_i * uv_j)
                        + q[k, 2, s] * ((uu_i + vv_i) * uv_j + uv_i * (uu_j + vv_j))
                        + q[k, 3, s] * means[i, 3, s] * means[j, 3, s]
                    )
                g[k, i, j] -= total
                g[k, j, i] = g[k, i, j]
