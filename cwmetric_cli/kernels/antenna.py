"""Every segment's antenna matrix at many sky positions (theory: "Factored sums").

a and b are linear in the five numbers of the response tensor. So a², b² and ab are linear in their
fifteen products, whose means over each segment serve the whole sky.

Here and in `kernels.metric`, matrices are multiplied a point at a time. In one large product, a
point's digits could depend on its place among the others.
"""

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.quadrature import gauss_rule
from cwmetric_cli.kernels.track import Track, Which
from cwmetric_cli.physics.antenna import pattern_coefficients
from cwmetric_cli.physics.symmetric import Symmetric

_ROW, _COLUMN = np.triu_indices(5)
N_PRODUCTS = len(_ROW)
_ENOUGH_NODES = 8  # follow a turning antenna across a cell to the last digit
_AT_ONCE = 4096  # cells


def sky_factors(alpha: Floats, delta: Floats) -> Floats:
    """a², b² and ab as linear forms in the `tensor_products`. Shape (n_points, 3, 15)."""
    a, b = pattern_coefficients(alpha, delta)
    p, q = np.array([a, b, a]), np.array([a, b, b])
    factors = p[:, _ROW] * q[:, _COLUMN] + p[:, _COLUMN] * q[:, _ROW]
    factors[:, _ROW == _COLUMN] /= 2
    return np.ascontiguousarray(np.moveaxis(factors, -1, 0))


def tensor_products(track: Track, which: Which, x: Floats | None) -> Floats:
    """At the fractions x through some cells, or with None, held. Shape (15, n_x or 1, n_cells)."""
    tensor = track.tensor[:, None, which] if x is None else track.moving_tensor(x, which)
    return tensor[_ROW] * tensor[_COLUMN]


def antenna_matrices(average: TimeAverage, factors: Floats, n_nodes: int = 3) -> Symmetric:
    """A, B and C from `sky_factors`, each of shape (n_points, n_segments).

    A moving antenna is averaged over `n_nodes`, which must be those of the metric's other sums.
    """
    A, B, C = (factors @ mean_products(average, n_nodes)).swapaxes(0, 1)
    return A, B, C


def mean_products(average: TimeAverage, n_nodes: int) -> Floats:
    """The segments' means of the `tensor_products`. Shape (15, n_segments)."""
    n_nodes = min(n_nodes, _ENOUGH_NODES) if average.idealized else 0
    return average.once(
        ("tensor", n_nodes), lambda: _mean_products(average, n_nodes), any_statistic=True
    )


def exact_in_rank(m: Symmetric, single: Floats) -> Symmetric:
    """M, with rank 1 in the `single` segments even where A + B is as small as its rounding."""
    A, B, C = np.maximum(m[0], 0.0), np.maximum(m[1], 0.0), m[2].copy()
    C[:, single] = np.copysign(np.sqrt(A[:, single] * B[:, single]), C[:, single])
    return A, B, C


def _mean_products(average: TimeAverage, n_nodes: int) -> Floats:
    if average.parts:
        return np.asarray(sum(w * mean_products(part, n_nodes) for w, part in average.parts))
    track = average.track
    x, shares = gauss_rule(n_nodes).T if n_nodes else (None, np.ones(1))
    means = np.zeros((N_PRODUCTS, track.n_segments))
    for first in range(0, len(average.shares), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        products = (shares @ tensor_products(track, some, x)) * average.shares[some]
        segments, starts = np.unique(track.cells.segment[some], return_index=True)
        means[:, segments] += np.add.reduceat(products, starts, axis=1)
    return means
