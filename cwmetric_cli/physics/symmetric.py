"""Symmetric 2×2 matrices over a and b, as tuples of their entries aa, bb and ab.

An entry is a number or an array, so one call serves every segment of every point.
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
