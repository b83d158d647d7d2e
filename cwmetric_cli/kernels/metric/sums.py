"""What the factored and the direct path share: from sums to a metric, and its rounding error.

Both take the formula of `physics.kinds` as it stands, as a `gross` sum over Q less what the
segments' free amplitudes absorb. That is quick, but the difference can cancel digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.physics.kinds import IDENTITY, Terms, metric_terms
from cwmetric_cli.physics.matrices import inverse_or_infinite
from cwmetric_cli.physics.symmetric import Symmetric

_EPSILON = 1e-16


@dataclass(frozen=True)
class Batch:
    """Points that share a quadrature rule, and so are summed together."""

    average: TimeAverage
    sources: Array  # (n_points,)
    tangents: Array  # (n_points, d)
    n_nodes: int

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, which: Array | slice) -> "Batch":
        return Batch(self.average, self.sources[which], self.tangents[which], self.n_nodes)

    def weigh(self, kind: str, m: Symmetric) -> tuple[Terms | None, Floats]:
        """A kind's terms, which `phase` lacks, and each segment's weight in the metric."""
        weighting, idealized = self.average.weighting, self.average.idealized
        if kind == "phase":
            return None, np.broadcast_to(weighting.metric_weight(m), m[0].shape).copy()
        cosi, psi = self.sources["cosi"][:, None], self.sources["psi"][:, None]
        terms = metric_terms(kind, weighting, idealized, m, cosi, psi)
        return terms, terms.factor * terms.power


class Sums(NamedTuple):
    """Quick metrics, with what `errors` needs. Shapes begin with (n_points, n_kinds)."""

    metric: Floats  # (d, d)
    gross: Floats  # (d, d) before the absorbed part was taken off
    condition: Floats  # the segments' mean condition number of M, where K inverts it
    rounding: Floats  # (d,) the size of the numbers that were added up to make ∂φ
    left_out: Floats  # (d,) a bound on the part of ∂φ that was not summed

    @classmethod
    def empty(cls, n_points: int, n_kinds: int, d: int) -> "Sums":
        shapes = (d, d), (d, d), (), (d,), (d,)
        return cls(*(np.zeros((n_points, n_kinds, *shape)) for shape in shapes))


def errors(sums: Sums) -> tuple[Floats, Floats]:
    """Each metric's relative error in its worst direction: from rounding, and from truncation.

    An offset of unit mismatch reaches √(g⁻¹)ᵢᵢ along coordinate i, which magnifies an error in ∂ᵢφ.
    """
    inverse = inverse_or_infinite(sums.metric)
    with np.errstate(all="ignore"):
        reach = np.sqrt(np.diagonal(inverse, axis1=-2, axis2=-1))
        magnified = sum((sums.rounding * reach).T).T
        cancelled = np.sqrt(np.abs(sum(sum((inverse * sums.gross).T)))).T
        rounding = _EPSILON * magnified * (magnified + sums.condition * cancelled)
        truncation = 2 * sum((sums.left_out * reach).T).T
    return np.where(np.isnan(rounding), np.inf, rounding), truncation


def mean_condition(average: TimeAverage, terms: Terms, m: Symmetric, weights: Floats) -> Floats:
    """Σ weights · tr M tr M⁺. That product is M's condition number, or 1 at rank 1."""
    if not average.weighting.sums_f:
        return np.asarray(weights.sum(axis=-1))
    return np.asarray(np.vecdot(weights, (m[0] + m[1]) * (terms.k[0] + terms.k[1])))


def absorbed_part(terms: Terms, r: Symmetric) -> Floats:
    """Σ factor · tr(P Rᵢ K Rⱼ) over the segments. Shape (n_points, d, d)."""
    return gram(absorbed_roots(terms, r))


def absorbed_roots(terms: Terms, r: Symmetric) -> Floats:
    """X, shape (4, n_points, d, n_segments), with Xᵢ·Xⱼ = factor · tr(P Rᵢ K Rⱼ) in each segment.

    R's entries have shape (n_points, d, n_segments). X is R between the triangular roots of P and
    K, which loses only the root of the digits that a product with M⁺ itself would.
    """
    aa, bb, ab = r
    first, lower, second = _root(terms.k, terms.factor)
    x = np.empty((4, *aa.shape))
    for (left, right), (one, other) in zip((x[:2], x[2:]), ((aa, ab), (ab, bb)), strict=True):
        np.multiply(one, first, out=left)
        left += np.multiply(other, lower, out=right)
        np.multiply(other, second, out=right)
    if terms.p is not IDENTITY:
        first, lower, second = _root(terms.p, 1.0)
        x[:2] *= first
        x[:2] += x[2:] * lower
        x[2:] *= second
    return x


def gram(x: Floats) -> Floats:
    """Σ Xᵢ·Xⱼ over the first axis and the last. Shape (n_points, d, d)."""
    # NumPy hands X Xᵀ to a routine that is slow for so few rows. Leaving out a row avoids it.
    d = x.shape[2]
    products = np.empty((*x.shape[:3], d))
    products[:, :, 1:] = x[:, :, 1:] @ x.swapaxes(-1, -2)
    products[:, :, 0, 1:] = products[:, :, 1:, 0]
    products[:, :, 0, 0] = np.vecdot(x[:, :, 0], x[:, :, 0])
    return np.asarray(sum(products))


def symmetrized(g: Floats) -> Floats:
    return (g + g.swapaxes(-1, -2)) / 2


def _root(m: Symmetric, factor: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The entries of the lower triangular L with LLᵀ = factor · m, with an axis for coordinates."""
    first = np.sqrt(np.maximum(factor * m[0], 1e-200))
    lower = factor * m[2] / first
    second = np.sqrt(np.maximum(factor * m[1] - lower * lower, 0.0))
    return first[..., None, :], lower[..., None, :], second[..., None, :]
