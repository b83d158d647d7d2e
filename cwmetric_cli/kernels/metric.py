"""A metric's passes over the data (theory: "One segment", "Many segments").

One pass gives the quick form of `sums`. Where that has cancelled too many digits, the point is
done again with a second pass, for the careful form.
"""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import DataError
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.grid import LANES, NODE, aligned_zeros, cubic_at, locate
from cwmetric_cli.kernels.jit import Record, kernel, step
from cwmetric_cli.kernels.sums import (
    WORK,
    add_moments,
    add_residuals,
    gather,
    subtract_means,
    weigh,
)
from cwmetric_cli.physics.antenna import (
    ANTENNA,
    add_antenna_matrices,
    collect,
    held_patterns,
    moving_patterns,
)
from cwmetric_cli.physics.kinds import find_bases, find_coefficients
from cwmetric_cli.physics.matrices import log_det_and_condition
from cwmetric_cli.physics.phase import EMISSION, add_derivative, emit, find_rate
from cwmetric_cli.physics.request import KINDS
from cwmetric_cli.physics.weights import Weighting

# The quick form is kept while rounding, at 1e-16, is magnified by less than this.
_MOST_MAGNIFICATION = 1e11


def metrics(
    average: TimeAverage, sources: Array, tangents: Array, kinds: Sequence[str], rule: Floats
) -> Floats:
    """Metrics at points that share a quadrature rule. Shape (n_points, n_kinds, d, d)."""
    g, noise = _run(average, sources, tangents, kinds, rule, careful=False)
    if not np.isfinite(g).all():
        raise DataError("A metric is undefined: the detectors are blind to its signal.")
    _, condition = log_det_and_condition(g)
    diagonal = np.maximum(np.diagonal(g, axis1=-2, axis2=-1), 1e-200)
    doubtful = (1 + (noise / diagonal).max(axis=-1)) > _MOST_MAGNIFICATION / condition
    if (again := doubtful.any(axis=1)).any():
        careful, _ = _run(average, sources[again], tangents[again], kinds, rule, careful=True)
        g[doubtful] = careful[doubtful[again]]
    return g


def _run(
    average: TimeAverage,
    sources: Array,
    tangents: Array,
    kinds: Sequence[str],
    rule: Floats,
    careful: bool,
) -> tuple[Floats, Floats]:
    grid, size = average.grid, tangents.shape[1]
    out = np.zeros((len(sources), len(kinds), size, size))
    noise = np.zeros(out.shape[:-1])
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
        careful,
        aligned_zeros(1, NODE)[0],
        aligned_zeros(1, EMISSION)[0],
        aligned_zeros(1, ANTENNA)[0],
        aligned_zeros(1, WORK)[0],
        np.empty((3, 4, grid.n_segments)),
        np.empty((len(kinds), 4, grid.n_segments)),
        np.empty((size, 4, grid.n_segments)),
        out,
        noise,
    )
    return out, noise


@kernel
def _metrics(
    sources: Array,
    tangents: Array,
    kinds: Ints,
    rows: Array,
    sites: Floats,
    first_row: Ints,
    lane_segment: Ints,
    weights: Floats,
    phase_weights: Floats,
    weighting: Weighting,
    idealized: bool,
    rule: Floats,
    careful: bool,
    node: Record,
    emission: Record,
    antenna: Record,
    work: Record,
    scratch: Floats,
    q: Floats,
    means: Floats,
    out: Floats,
    noise: Floats,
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

        for second in range(2 if careful else 1):
            g.fill(0.0)
            for block in range(len(lane_segment)):
                segments, top = lane_segment[block], first_row[block]
                gather(bases, segments, work.basis)
                for k in range(n_kinds):
                    gather(q[k], segments, work.q[k])
                for i in range(size if second else 0):
                    gather(means[i], segments, work.fit[i])
                _set_anchor(0.0, size, work)
                _differentiate(source, tangent, rows, sites, top, 0.0, node, emission, work)
                _set_anchor(-1.0, size, work)

                for r in range(top + 1, first_row[block + 1]):
                    for n in range(len(rule)):
                        x, share = rule[n, 0], rule[n, 1]
                        if idealized:
                            moving_patterns(source, rows[r], x, antenna)
                        elif n == 0:
                            held_patterns(source, rows[r], antenna)
                        if idealized or n == 0:
                            weigh(antenna, weights[r], phase_weights[r], n_kinds, work)
                        _differentiate(source, tangent, rows, sites, r, x, node, emission, work)
                        if second:
                            add_residuals(work, weights[r], share, g)
                        else:
                            add_moments(work, share, g)

                for i in range(0 if second else size):
                    collect(work.means[i], segments, means[i])
            if not second:
                subtract_means(means, q, axes, g, noise[p])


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
    sites: Floats,
    r: int,
    x: float,
    node: Record,
    emission: Record,
    work: Record,
) -> None:
    """Fill `work.d` at the fraction x through the cells of row r."""
    locate(rows[r], x, node)
    if len(sites):
        cubic_at(sites[r], x, work.site)
    emit(source, node, emission)
    find_rate(source, node, emission)
    for i in range(len(tangent)):
        for lane in range(LANES):
            work.d[i, lane] = work.anchor[i, lane]
        add_derivative(source, tangent[i], node, work.site, emission, work.d[i])
