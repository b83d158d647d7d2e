"""The cell that a template answers for (banks: "Which templates are needed").

Everything here is in index space, where the templates are the points with whole coordinates.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.counts.lattices import ball_volume, generator, thickness

_PARALLEL = 1e-9


@dataclass(frozen=True, eq=False)
class Cell:
    """A zonotope, the sum of its `edges`; or a ball, which such edges only help to outline."""

    basis: Floats  # (n, n), lower triangular: from indices to units of the covering radius
    edges: Floats  # (count, n)
    radius: float | None = None  # of the ball
    least_rise: float = 0.0  # the least squared distance of a corner from its template's layer

    @property
    def n(self) -> int:
        return len(self.basis)

    def support(self, directions: Floats) -> Floats:
        """How far the cell reaches along each of the directions, shape (count, n)."""
        if self.radius is not None:
            reach: Floats = self.radius * np.linalg.norm(directions, axis=1)
            return reach
        return np.asarray(np.abs(directions @ self.edges.T).sum(axis=1) / 2)

    def mean_reach(self) -> float:
        """The radius of a ball of the same mean width, in units of the covering radius."""
        if self.radius is not None:
            return 1.0
        mean_cosine = 2 * ball_volume(self.n - 1) / (self.n * ball_volume(self.n))
        return float(np.linalg.norm(self.edges @ self.basis.T, axis=1).sum()) * mean_cosine / 2


@cache
def cell_of(lattice: str, n: int, coverage: float = 0.99) -> Cell:
    """The Voronoi cell of `Ans` or `Zn`, a `grid`'s box, or the ball about a `random` template.

    A random bank has one template in a unit cube of index space, on average.
    """
    if n == 0:
        return Cell(np.empty((0, 0)), np.empty((0, 0)))
    if lattice in ("Zn", "grid"):
        return Cell(generator("Zn", n), np.eye(n), least_rise=1 / n)
    # Aₙ* has n + 1 shortest vectors that sum to 0, and its cell's edges are their differences.
    # With n of them as the basis, a layer of constant first index is one of its densest.
    basis = generator("Ans", n)[::-1, ::-1]
    shortest = np.vstack([np.eye(n), -np.ones(n)])
    edges = np.array([(a - b) / (n + 1) for a, b in combinations(shortest, 2)])
    if lattice == "Ans":
        return Cell(basis, edges, least_rise=6 / (n * (n + 1) * (n + 2)))
    radius = math.pow(thickness(lattice, n, coverage), 1 / n)
    return Cell(np.eye(n) / radius, edges @ basis.T, radius)


@cache
def normal_spaces(cell: Cell, rank: int) -> Floats:
    """For each span of `rank` of the cell's edges, a basis of the directions normal to it.

    Shape (count, n − rank, n).
    """
    if rank == 0:
        return np.eye(cell.n)[None]
    found: dict[bytes, Floats] = {}
    for space in normal_spaces(cell, rank - 1):
        left = cell.edges @ space.T
        length = np.linalg.norm(left, axis=1)
        spanned = length < _PARALLEL
        unit = left / np.where(spanned, 1.0, length)[:, None]
        together = (np.abs(unit @ unit.T) > 1 - _PARALLEL) | spanned
        for edge in np.flatnonzero(~spanned):
            if (key := together[edge].tobytes()) not in found:
                found[key] = np.linalg.svd(unit[edge][None])[2][1:] @ space
    return np.array(list(found.values()))


def normal_to(vectors: Floats) -> Floats:
    """The cross product of m vectors in m + 1 dimensions: from (..., m, m + 1) to (..., m + 1)."""
    m = vectors.shape[-2]
    if m == 1:
        return vectors[..., 0, ::-1] * [1.0, -1.0]
    if m == 2:
        return np.cross(vectors[..., 0, :], vectors[..., 1, :])
    others = np.array([np.delete(np.arange(m + 1), k) for k in range(m + 1)])
    minors: Floats = np.linalg.det(np.moveaxis(vectors[..., others], -2, -3))
    return minors * (-1.0) ** np.arange(m + 1)


def unit_rows(vectors: Floats) -> Floats:
    """Vectors along the last axis, at length 1. A zero stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(length > 0, length, 1.0))


def upper_root(root: Floats) -> Floats:
    """The upper triangular root of the metric rootᵀ·root, found without squaring its condition."""
    return np.asarray(np.linalg.qr(root, mode="r"))


def distinct(directions: Floats) -> Floats:
    """Unit directions, without zeros and repeats."""
    unit = unit_rows(directions[np.abs(directions).max(axis=1) > 1e-12])
    key = np.round(unit @ np.sqrt(np.arange(2.0, unit.shape[1] + 2)) ** math.pi, 11)
    return unit[np.unique(key, return_index=True)[1]]
