"""A statistic as a sum of independent terms k·χ²₂, two a segment (docs/sensitivity.md)."""

from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.physics.statistics import (
    noise_eigenvalues,
    response_matrix,
    statistic_matrix,
    statistic_weight,
)
from cwmetric_cli.physics.symmetric import Symmetric

# Thousands of terms are pooled into this many of nearly equal k. That moves a threshold by
# about 1e-5 of itself, and makes all later work independent of the number of segments.
_POOLS = 96
_EQUAL = 1e-6  # two eigenvalues this close have no directions of their own


@dataclass(frozen=True)
class Terms:
    """The statistic at several sky positions, in units of `scale`, which is its largest k.

    Term j is k_j times a χ² of 2·count_j degrees of freedom. A signal gives it the noncentrality
    γh₀² (α₁, α₂, α₃)·response_j, where γ is that of all the data.
    """

    k: Floats  # (n_sky, n_terms), from 0 to 1
    count: Floats  # (n_sky, n_terms)
    response: Floats  # (n_sky, n_terms, 3)
    scale: Floats  # (n_sky,)

    @classmethod
    def of_statistic(
        cls,
        statistic: str,
        gamma: Floats,
        m: Symmetric,
        sky_average: bool = False,
        given: Floats | None = None,
    ) -> "Terms":
        """From each segment's γ, and its A, B and C of shape (n_sky, n_segments).

        The weights w have mean 1, so that `unweighted` is the sum of the segments' 2F.
        """
        gamma = gamma / gamma.mean()
        matrix = statistic_matrix(statistic, gamma, m, sky_average, given)
        large, small = noise_eigenvalues(matrix, gamma, m)
        scale = large.max(axis=1)
        if not np.all(scale > 0):
            raise DataError("The detectors are blind to this sky position in all of the data.")

        # The two terms' responses sum to γM, and weighted by their k, to (γM) K (γM).
        whole = np.stack(m, axis=-1) * gamma[:, None]
        weighted = np.stack(response_matrix(matrix, gamma, m), axis=-1)
        gap = (large - small)[..., None]
        differ = gap > _EQUAL * large[..., None]
        own = (weighted - small[..., None] * whole) / np.where(differ, gap, 1.0)
        first = np.where(differ, own, whole / 2)
        response = np.concatenate([first, whole - first], axis=1) * [1, 1, 2] / len(gamma)

        k = np.concatenate([large, np.minimum(small, large)], axis=1) / scale[:, None]
        mean_weight = statistic_weight(statistic, gamma, m, sky_average, given).mean(axis=1)
        return cls(*_pooled(k, response), scale / mean_weight)

    @classmethod
    def joined(cls, parts: list["Terms"]) -> "Terms":
        """The sky positions of all the parts, less the terms that none of them has."""
        k, count, response, scale = (
            np.concatenate(arrays)
            for arrays in zip(*(vars(p).values() for p in parts), strict=True)
        )
        used = count.any(axis=0)
        return cls(k[:, used], count[:, used], response[:, used], scale)

    def noise_derivative(self, order: int, t: Floats) -> Floats:
        """A derivative, up to the second, of ln⟨exp(tS)⟩ in noise. `t` has shape (n_sky, n)."""
        k = self.k[:, None, :]
        rest = 1 - 2 * k * t[..., None]
        each = (2 * k / rest) ** order if order else -np.log(rest)
        summed: Floats = (each @ self.count[..., None])[..., 0]
        return summed


def _pooled(k: Floats, response: Floats) -> tuple[Floats, Floats, Floats]:
    """Pools that keep the statistic's mean, in noise and with any signal.

    They are narrowest near k = 1, which decides the far tail, and near 0, where many may crowd.
    """
    n_sky = len(k)
    pool = np.minimum(np.arcsin(np.sqrt(k)) * (_POOLS / (np.pi / 2)), _POOLS - 1).astype(np.int64)
    pool += _POOLS * np.arange(n_sky)[:, None]

    def summed(values: Floats) -> Floats:
        sums = np.bincount(pool.ravel(), values.ravel(), n_sky * _POOLS)
        return sums.astype(float).reshape(n_sky, _POOLS)

    count = summed((k > 0).astype(float))
    mean = summed(k) / np.maximum(count, 1)
    signal = np.stack([summed(k * response[..., i]) for i in range(3)], axis=-1)
    return mean, count, signal / np.where(mean > 0, mean, 1.0)[..., None]
