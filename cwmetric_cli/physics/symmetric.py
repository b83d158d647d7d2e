"""Symmetric 2×2 matrices over a and b, as tuples of their entries aa, bb and ab.

An entry is a number or an array, so one call serves every segment of every point. Kernels
compile some of these functions, which is why they multiply by truth values and do not branch.
"""

from typing import Any

import numpy as np

Symmetric = tuple[Any, Any, Any]

RANK_CUTOFF = 1e-10  # an eigenvalue below this fraction of the larger counts as 0


def scaled(m: Symmetric, factor: Any) -> Symmetric:
    return factor * m[0], factor * m[1], factor * m[2]


def inner(p: Symmetric, m: Symmetric) -> Any:
    """tr(PM)."""
    return p[0] * m[0] + p[1] * m[1] + 2.0 * p[2] * m[2]


def sandwich(outside: Symmetric, inside: Symmetric) -> Symmetric:
    """The product outside · inside · outside."""
    (A, B, C), (aa, bb, ab) = outside, inside
    return (
        A * A * aa + C * C * bb + 2.0 * A * C * ab,
        C * C * aa + B * B * bb + 2.0 * B * C * ab,
        A * C * aa + B * C * bb + (A * B + C * C) * ab,
    )


def symmetric_product(p: Symmetric, m: Symmetric, k: Symmetric) -> Symmetric:
    """The symmetric part of PMK."""
    (A, B, C), (aa, bb, ab) = m, k
    mk_aa, mk_ab, mk_ba, mk_bb = A * aa + C * ab, A * ab + C * bb, C * aa + B * ab, C * ab + B * bb
    return (
        p[0] * mk_aa + p[2] * mk_ba,
        p[1] * mk_bb + p[2] * mk_ab,
        0.5 * (p[0] * mk_ab + p[1] * mk_ba + p[2] * (mk_aa + mk_bb)),
    )


def determinant(m: Symmetric) -> Any:
    """D = AB − C², or exactly 0 where M has rank 1, as it has for one SFT."""
    A, B, C = m
    D = A * B - C * C
    return D * (D > RANK_CUTOFF * (A + B) * (A + B))


def pseudo_inverse(m: Symmetric) -> Symmetric:
    """M⁺: the inverse, or at rank 1, M/(A + B)²."""
    A, B, C = m
    D = determinant(m)
    full, single = D > 0.0, D <= 0.0
    scale = 1.0 / np.maximum(D + single * (A + B) * (A + B), 1e-300)
    return (
        scale * (full * B + single * A),
        scale * (full * A + single * B),
        scale * (single * C - full * C),
    )


def principal_axes(m: Symmetric) -> tuple[Any, Any, Any, Any]:
    """M's larger and smaller eigenvalue, and the cos and sin of the larger's direction."""
    A, B, C = m
    large = 0.5 * (A + B) + np.hypot(0.5 * (A - B), C)
    angle = 0.5 * np.arctan2(2.0 * C, A - B)
    return large, determinant(m) * reciprocal(large), np.cos(angle), np.sin(angle)


def in_axes(m: Symmetric, cos: Any, sin: Any) -> Symmetric:
    """The matrix in axes whose first has this direction."""
    A, B, C = m
    return (
        cos * cos * A + sin * sin * B + 2.0 * cos * sin * C,
        sin * sin * A + cos * cos * B - 2.0 * cos * sin * C,
        cos * sin * (B - A) + (cos * cos - sin * sin) * C,
    )


def reciprocal(x: Any) -> Any:
    """1/x, or 0 where the detectors are blind."""
    return 1.0 / np.where(x > 0.0, x, np.inf)
