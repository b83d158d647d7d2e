"""The detection statistics, each Σ x†Kx over segments (theory: "Statistics").

x is the data's projection on a e^iφ and b e^iφ, and γM is its covariance. A statistic is its K.

A symmetric 2×2 matrix is the tuple of its entries aa, bb and ab, so M is (A, B, C). The entries are
arrays of any shape that broadcasts with γ, whose last axis runs over segments.
"""

from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.physics.symmetric import (
    Symmetric,
    determinant,
    inner,
    pseudo_inverse,
    reciprocal,
    sandwich,
    scaled,
)

Form = tuple[Any, Any, Any]  # a scale, and for each of a and b, 1 if K divides by its part of M


def statistic_weight(
    statistic: str,
    gamma: Floats,
    m: Symmetric,
    sky_average: bool = False,
    given: Floats | None = None,
) -> Floats:
    """w, at any scale: the factor on each segment's 2F, or on what stands in for 2F."""
    A, B, C = m
    if given is not None:
        return np.asarray(given * np.ones_like(A))
    if statistic == "unweighted":
        return np.ones(np.shape(gamma * A))
    if statistic == "dominant":
        larger = np.maximum(A, B)
        weight: Floats = gamma * (larger + C * C * reciprocal(larger))
        return weight
    return np.asarray(gamma * (np.ones_like(A) if sky_average else A + B))


def statistic_matrix(
    statistic: str,
    gamma: Floats,
    m: Symmetric,
    sky_average: bool = False,
    given: Floats | None = None,
    template: Symmetric | None = None,
) -> Symmetric:
    """K, for a signal whose antenna matrix is `m`. `given` is a user's own w.

    A `template` elsewhere on the sky has its own M, but keeps the signal's w and its choice of
    a or b. A common factor on γ only rescales K, so pass γ in units of its mean.
    """
    form = statistic_form(statistic, gamma, m, sky_average, given)
    return matrix_of(form, m if template is None else template)


def statistic_form(
    statistic: str,
    gamma: Floats,
    m: Symmetric,
    sky_average: bool = False,
    given: Floats | None = None,
) -> Form:
    """What a template keeps of the signal's K. `matrix_of` adds the template's own M."""
    w = statistic_weight(statistic, gamma, m, sky_average, given)
    one = np.ones_like(w)
    if statistic == "weak-signal":
        return one, 0.0 * one, 0.0 * one
    if statistic == "dominant":
        return w / gamma, one * (m[0] >= m[1]), one * (m[0] < m[1])
    return w / gamma, one, one


def matrix_of(form: Form, m: Symmetric) -> Symmetric:
    """K: a scale times the pseudo-inverse of the chosen rows and columns of M, or of 1 if none."""
    scale, has_a, has_b = form
    neither = (1.0 - has_a) * (1.0 - has_b)
    chosen = has_a * m[0] + neither, has_b * m[1] + neither, has_a * has_b * m[2]
    return scaled(pseudo_inverse(chosen), scale)


def response_matrix(k: Symmetric, gamma: Floats, m: Symmetric) -> Symmetric:
    """(γM) K (γM). A signal raises x†Kx by h₀² times its `inner` product with (α₁, α₂, α₃)."""
    return sandwich(scaled(m, gamma), k)


def noise_eigenvalues(k: Symmetric, gamma: Floats, m: Symmetric) -> tuple[Floats, Floats]:
    """The larger and smaller eigenvalue of K γM. In noise, each multiplies a χ²₂ of the statistic.

    The smaller is exactly 0 where K or M has rank 1.
    """
    mean = gamma * inner(k, m) / 2
    product = gamma**2 * determinant(k) * determinant(m)
    larger = mean + np.sqrt(np.maximum(mean * mean - product, 0.0))
    return larger, product * reciprocal(larger)
