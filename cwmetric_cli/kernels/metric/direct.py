"""A metric's sums over every node of every cell, in one compiled pass for all the kinds.

The products ∂ᵢφ ∂ⱼφ enter linearly, so they are summed over all the data at once. What is absorbed
needs each segment's means ⟨a² ∂φ⟩, ⟨b² ∂φ⟩, ⟨ab ∂φ⟩ and ⟨∂φ⟩, which serve every kind.
"""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.antenna import mean_products, sky_factors
from cwmetric_cli.kernels.grid import LANES, NODE, aligned_zeros, cubic_at, locate
from cwmetric_cli.kernels.jit import Record, kernel, step, summing_step
from cwmetric_cli.kernels.lanes.antenna import ANTENNA, collect, held_patterns, moving_patterns
from cwmetric_cli.kernels.lanes.phase import EMISSION, add_derivative, emit, find_rate
from cwmetric_cli.kernels.metric.sums import (
    Batch,
    Sums,
    absorbed_roots,
    gram,
    symmetrized,
)
from cwmetric_cli.kernels.quadrature import gauss_rule
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.request import KINDS

_SEGMENTS_AT_ONCE = 16_000  # times points
_MOST = len(COORDINATES)
_WORK = np.dtype(
    [
        ("q", float, (len(KINDS), 4, LANES)),  # each kind's factors on the products, by lane
        ("products", float, (4, LANES)),  # weight × (a², b², ab, 1)
        ("weight", float, (len(KINDS), LANES)),  # of ∂ᵢφ ∂ⱼφ in each kind
        ("weighted", float, LANES),  # one of those times one ∂φ
        ("site", float, (3, LANES)),
        ("anchor", float, (_MOST, LANES)),  # −∂φ at one time in the segment
        ("d", float, (_MOST, LANES)),  # ∂φ, less its value there
        ("means", float, (_MOST, 4, LANES)),  # lane sums of products × d
    ]
)


def sums(batch: Batch, kinds: Sequence[str]) -> Sums:
    """The semi-coherent metrics."""
    out = Sums.empty(len(batch), len(kinds), batch.tangents.shape[1])
    factors = sky_factors(batch.sources["alpha"], batch.sources["delta"])
    size = -(-_SEGMENTS_AT_ONCE // batch.average.track.n_segments)
    for first in range(0, len(batch), size):
        some = slice(first, first + size)
        _fill(batch.take(some), kinds, factors[some], Sums(*(array[some] for array in out)))
    out.rounding[:] = np.sqrt(np.abs(np.diagonal(out.gross, axis1=-2, axis2=-1)))
    return out


def _in_lane_order(batch: Batch) -> tuple[Ints, Ints, Floats]:
    """The segments in the order in which the lanes meet them, so that sums are stored in sequence.

    Also each lane's place in that order, and the segments' mean tensor products.
    """
    lanes = batch.average.grid.lane_segment
    order = np.argsort(np.unique(lanes, return_index=True)[1])
    tensor = mean_products(batch.average, batch.n_nodes).take(order, axis=1)
    return order, np.argsort(order)[lanes], tensor


def _fill(batch: Batch, kinds: Sequence[str], factors: Floats, out: Sums) -> None:
    average, grid = batch.average, batch.average.grid
    order, lane_place, tensor = average.once(
        ("lane order", batch.n_nodes), lambda: _in_lane_order(batch), any_statistic=True
    )
    m = np.empty((3, len(batch), grid.n_segments))
    np.matmul(factors, tensor, out=m.swapaxes(0, 1))
    weighed = [batch.weigh(kind, (m[0], m[1], m[2]), order) for kind in kinds]
    q = np.zeros((len(batch), len(kinds), 4, grid.n_segments))
    for k, (terms, weights) in enumerate(weighed):
        if terms is None:
            q[:, k, 3] = weights
        else:
            for entry, value in enumerate(terms.pmk):
                np.multiply(terms.factor, value, out=q[:, k, entry])

    means = np.zeros((*batch.tangents.shape, 4, grid.n_segments))
    _add_sums(
        batch.sources,
        batch.tangents,
        grid.rows,
        grid.site_cubics if batch.tangents["site"].any() else np.empty((0, 4, 3, LANES)),
        grid.first_row,
        lane_place,
        average.weights,
        average.phase_weights,
        average.idealized,
        grid.has_whole_segments,
        gauss_rule(batch.n_nodes),
        q,
        4 if "phase" in kinds else 3,
        aligned_zeros(1, NODE)[0],
        aligned_zeros(1, EMISSION)[0],
        aligned_zeros(1, ANTENNA)[0],
        aligned_zeros(1, _WORK)[0],
        means,
        out.gross,
    )
    means = np.moveaxis(means, 2, 0)
    for k, (terms, weights) in enumerate(weighed):
        total = weights.sum(axis=-1)
        if terms is None:
            x = (means[3] * np.sqrt(weights)[:, None])[None]
        else:
            x = means if k == len(kinds) - 1 else means.copy(order="K")
            out.condition[:, k] = np.vecdot(weights, absorbed_roots(terms, x)) / total
        lower = out.gross[:, k] / total[:, None, None]
        out.gross[:, k] = lower + np.tril(lower, -1).swapaxes(1, 2)
        out.metric[:, k] = out.gross[:, k] - symmetrized(gram(x)) / total[:, None, None]


@kernel
def _add_sums(
    sources: Array,
    tangents: Array,
    rows: Array,
    sites: Floats,
    first_row: Ints,
    lane_segment: Ints,
    weights: Floats,
    phase_weights: Floats,
    idealized: bool,
    whole_segments: bool,
    rule: Floats,
    q: Floats,
    n_means: int,
    node: Record,
    emission: Record,
    antenna: Record,
    work: Record,
    means: Floats,
    gross: Floats,
) -> None:
    size, n_kinds = tangents.shape[1], q.shape[1]
    width = weights.shape[1]  # LANES. Knowing that, the compiler would unroll a copy into scalars
    for p in range(len(sources)):
        source = sources[p]
        for block in range(len(lane_segment)):
            top = first_row[block]
            _gather(q[p], lane_segment[block], work)
            # The top row is the anchors. It shares the loop, so that ∂φ is compiled only once.
            # A segment that has only one lane needs no common anchor, and takes its first node.
            first = top + 1 if whole_segments else top
            for r in range(first, first_row[block + 1]):
                for n in range(1 if r == top else len(rule)):
                    x, is_anchor = 0.0 if r == top else rule[n, 0], r == first and n == 0
                    locate(rows[r], x, width, node)
                    if len(sites):
                        cubic_at(sites[r], x, work.site)
                    emit(source, node, n > 0, emission)
                    find_rate(source, node, emission)
                    keep = 0.0 if is_anchor else 1.0
                    for i in range(size):
                        for lane in range(width):
                            work.d[i, lane] = keep * work.anchor[i, lane]
                        add_derivative(source, tangents[p, i], node, work.site, emission, work.d[i])
                    if is_anchor:
                        _set_anchor(size, width, work)
                    if r == top:
                        continue
                    if idealized:
                        moving_patterns(source, rows[r], x, antenna)
                    elif n == 0:
                        held_patterns(source, rows[r], antenna)
                    if idealized or n == 0:
                        _weigh(antenna, weights[r], phase_weights[r], n_kinds, work)
                    _add_moments(work, rule[n, 1], n_means, gross[p])
            for i in range(size):
                collect(work.means[i], lane_segment[block], means[p, i, :n_means])


@step
def _set_anchor(size: int, width: int, work: Record) -> None:
    """Taking a constant off ∂φ in a segment changes nothing on paper, and keeps the digits."""
    for i in range(size):
        for lane in range(width):
            work.anchor[i, lane], work.d[i, lane] = -work.d[i, lane], 0.0


@step
def _gather(q: Floats, segments: Ints, work: Record) -> None:
    for k in range(len(q)):
        for entry in range(4):
            for lane in range(LANES):
                work.q[k, entry, lane] = q[k, entry, np.uint64(segments[lane])]


@step
def _weigh(
    antenna: Record, weights: Floats, phase_weights: Floats, n_kinds: int, work: Record
) -> None:
    """What each node's ∂φ is weighted by."""
    products, q = work.products, work.q
    for lane in range(LANES):
        a, b = antenna.a[lane], antenna.b[lane]
        products[0, lane] = weights[lane] * a * a
        products[1, lane] = weights[lane] * b * b
        products[2, lane] = weights[lane] * a * b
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
def _add_moments(work: Record, share: float, n_means: int, g: Floats) -> None:
    """Add one node to the segments' means, and to the lower triangle of each kind's sum."""
    for i in range(g.shape[1]):
        for k in range(n_means):
            for lane in range(LANES):
                work.means[i, k, lane] += work.products[k, lane] * (share * work.d[i, lane])
    for k in range(len(g)):
        for i in range(g.shape[1]):
            for lane in range(LANES):
                work.weighted[lane] = work.weight[k, lane] * work.d[i, lane]
            for j in range(i + 1):
                total = 0.0
                for lane in range(LANES):
                    total += work.weighted[lane] * work.d[j, lane]
                g[k, i, j] += share * total
