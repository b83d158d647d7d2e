"""What the factored and the direct path share: from sums to a metric, and its rounding error.

Both take the formula of `physics.kinds` as it stands, as a `gross` sum over Q less what the
segments' free amplitudes absorb. That is quick, but the difference can cancel digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.physics.kinds import IDENTITY, Terms, metric_terms, polarization
from cwmetric_cli.physics.matrices import inverse_or_infinite
from cwmetric_cli.physics.symmetric import RANK_CUTOFF, Symmetric, scaled
from cwmetric_cli.physics.weights import Weighting

ALL = slice(None)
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

    def polarization(self, kind: str, m: Symmetric, weighting: Weighting) -> Symmetric:
        cosi, psi = self.sources["cosi"][:, None], self.sources["psi"][:, None]
        return polarization(kind, weighting, self.average.idealized, m, cosi, psi)

    def weigh(
        self, kind: str, m: Symmetric, segments: slice | Ints = ALL, p: Symmetric | None = None
    ) -> tuple[Terms | None, Floats]:
        """A kind's terms, which `phase` lacks, and each segment's weight in the metric.

        Where M is of only some `segments`, a P that depends on them all must be given.
        """
        weighting = self.average.weighting.of(segments)
        if kind == "phase":
            return None, np.broadcast_to(weighting.metric_weight(m), m[0].shape).copy()
        terms = metric_terms(
            kind, weighting, self.average.idealized, m, p or self.polarization(kind, m, weighting)
        )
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
        magnified = np.vecdot(sums.rounding, reach)
        cancelled = np.sqrt(np.abs(np.vecdot(inverse, sums.gross).sum(axis=-1)))
        rounding = _EPSILON * magnified * (magnified + sums.condition * cancelled)
        truncation = 2 * np.vecdot(sums.left_out, reach)
    return np.where(np.isnan(rounding), np.inf, rounding), truncation


def absorbed_roots(terms: Terms, x: Floats) -> Floats:
    """Turn R into X, with Xᵢ·Xⱼ = factor · tr(P Rᵢ K Rⱼ), and return the condition numbers of M.

    `x` has shape (4, n_points, d, n_segments), and R's aa, bb and ab at 0, 1 and 2. X is R between
    the triangular roots of P and K, which loses only the root of the digits that M⁺ itself would.
    """
    if terms.k is None:
        root, condition = _inverse_root(terms.m, terms.factor)
    else:
        root, condition = _root(scaled(terms.k, terms.factor)), np.ones_like(terms.m[0])
    first, lower, second = (entry[..., None, :] for entry in root)
    aa, bb, ab, ba = x
    aa *= first
    aa += np.multiply(ab, lower, out=ba)
    np.multiply(ab, first, out=ba)
    ba += bb * lower
    ab *= second
    bb *= second
    if terms.p is not IDENTITY:
        first, lower, second = (entry[..., None, :] for entry in _root(terms.p))
        for upper, under in ((aa, ba), (ab, bb)):
            upper *= first
            upper += under * lower
            under *= second
    return condition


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


def _root(m: Symmetric) -> tuple[Floats, Floats, Floats]:
    """The entries of the lower triangular L with LLᵀ = m."""
    first = np.sqrt(np.maximum(m[0], 1e-200))
    lower = m[2] / first
    return first, lower, np.sqrt(np.maximum(m[1] - lower * lower, 0.0))


def _inverse_root(m: Symmetric, factor: Floats) -> tuple[tuple[Floats, Floats, Floats], Floats]:
    """The `_root` of factor · M⁺, in a third of the steps; and tr M tr M⁺, which is 1 at rank 1."""
    A, B, C = m
    inverse_d = 1 / (A * B - C * C)
    condition = np.square(A + B) * inverse_d
    second = np.sqrt(factor / B)
    scale = np.sqrt(inverse_d) * second
    first, lower = scale * B, -scale * C

    places = np.flatnonzero(~((condition > 0) & (condition < 1 / RANK_CUTOFF) & (B > 0)))
    single = np.divmod(places, C.shape[1])
    A, B = np.abs(A[single]), np.abs(B[single])
    scale = np.sqrt(factor[single[-factor.ndim :]]) / np.maximum(A + B, 1e-100)
    first[single], lower[single] = scale * np.sqrt(A), scale * np.copysign(np.sqrt(B), C[single])
    second[single], condition[single] = 0.0, 1.0
    return (first, lower, second), condition
