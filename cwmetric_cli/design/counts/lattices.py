"""Lattices of covering radius 1, and their points nearest to others.

The formulas are those of Conway & Sloane, Sphere Packings, Lattices and Groups, chapters 2 and 4.
"""

import math
from functools import cache
from itertools import product

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.physics import matrices

_AT_ONCE = 512  # points whose search trees are held together


def ball_volume(n: int) -> float:
    return math.pow(math.pi, n / 2) / math.gamma(n / 2 + 1)


def thickness(lattice: str, n: int, coverage: float = 0.99) -> float:
    """θ: points per unit volume at covering radius 1. A random bank covers only a share."""
    if n == 0:
        return 1.0
    if lattice == "random":
        return -math.log1p(-coverage) / ball_volume(n)
    if lattice == "Ans":
        return math.sqrt(n + 1) * math.pow(n * (n + 2) / (12 * (n + 1)), n / 2)
    return math.pow(n / 4, n / 2)


def generator(lattice: str, n: int) -> Floats:
    """The basis of Ans or Zn, in the columns of an upper triangular matrix."""
    gram = (n + 1) * np.eye(n) - 1 if lattice == "Ans" else np.eye(n)
    basis = np.linalg.cholesky(gram).T
    scaled: Floats = basis / (thickness(lattice, n) * np.diag(basis).prod()) ** (1 / max(n, 1))
    return scaled


def whitening(g: Floats) -> Floats:
    """The upper triangular U with g = UᵀU, for metrics (..., d, d). Then m = |U Δ|².

    A direction that is lost in rounding gets the length of that rounding.
    """
    unit, d = matrices.normalized(g), g.shape[-1]
    diagonal = np.diagonal(g, axis1=-2, axis2=-1)
    upper = np.zeros_like(unit)
    for i in range(d):
        row = unit[..., i, i:] - np.einsum(
            "...k,...kj->...j", upper[..., :i, i], upper[..., :i, i:]
        )
        is_lost = row[..., :1] < 1 / matrices.SINGULAR
        pivot = np.sqrt(np.maximum(row[..., :1], 1 / matrices.SINGULAR))
        upper[..., i, i:] = np.where(is_lost, 0.0, row / pivot)
        upper[..., i, i] = pivot[..., 0]
    scaled: Floats = upper * np.sqrt(np.where(diagonal > 0, diagonal, 1e-200))[..., None, :]
    return scaled


@cache
def corners(n: int) -> Floats:
    """Half of the corners of the cube of side 1 about 0; the others are their opposites."""
    return np.array([(0.5, *rest) for rest in product((0.5, -0.5), repeat=n - 1)])


def worst_corner(g: Floats) -> Floats:
    """The largest mismatch from the centre of a cube of side 1, for metrics (..., d, d)."""
    if not g.shape[-1]:
        return np.zeros(g.shape[:-2])
    signs = corners(g.shape[-1])
    pairs = (signs[:, :, None] * signs[:, None, :]).reshape(len(signs), -1)
    worst: Floats = (g.reshape(*g.shape[:-2], -1) @ pairs.T).max(axis=-1)
    return worst


def grid_steps(g: Floats, max_mismatch: float) -> Floats:
    """A rectangular grid's steps: each alone has one mismatch, and the worst corner has this."""
    scale = np.sqrt(max_mismatch / np.maximum(worst_corner(matrices.normalized(g)), 0.25))
    diagonal = np.maximum(np.diagonal(g, axis1=-2, axis2=-1), 1e-200)
    steps: Floats = scale[..., None] / np.sqrt(diagonal)
    return steps


@cache
def cell_shadow(lattice: str, n: int, j: int) -> float:
    """The volume of a Voronoi cell's projection on j dimensions, at covering radius 1.

    A cube's is along its edges. That of Ans is the mean over directions: its cell is the sum of the
    segments eᵢ − eₖ, of which those that form a forest span a volume (Kubota's formula).
    """
    if lattice == "random":
        return ball_volume(j)
    if lattice != "Ans" or j == 0:
        return math.pow(4 / max(n, 1), j / 2)
    scale = (thickness(lattice, n) * _forests(n + 1, 1)) ** (-j / n)
    mean = ball_volume(j) * ball_volume(n - j) / (ball_volume(n) * math.comb(n, j))
    return float(scale * _forests(n + 1, n + 1 - j) * mean)


def _forests(points: int, trees: int) -> float:
    """The sum, over forests of so many trees on labelled points, of √(product of their sizes)."""
    if not points or not trees:
        return float(points == trees)
    return sum(
        math.comb(points - 1, s - 1) * math.pow(s, s - 1.5) * _forests(points - s, trees - 1)
        for s in range(1, points + 1)
    )


def rounded(lattice: str, x: Floats) -> Floats:
    """The lattice point nearest to each of x, shape (..., n), both in units of the generator.

    For Ans it is the best of n + 1 roundings in n + 1 dimensions (McKilliam, Clarkson & Quinn).
    """
    n = x.shape[-1]
    if lattice != "Ans" or n < 2:
        return np.round(x)
    lifted = np.concatenate([x, np.zeros_like(x[..., :1])], axis=-1)
    below = np.floor(lifted)
    rest = lifted - below
    falling = -np.sort(-rest, axis=-1)
    raised = np.arange(n + 1)  # so many of the largest remainders are rounded up
    squares = raised - 2 * (np.cumsum(falling, axis=-1) - falling)
    distance = squares - (rest.sum(axis=-1, keepdims=True) - raised) ** 2 / (n + 1)
    cut = np.take_along_axis(falling, distance.argmin(axis=-1)[..., None], axis=-1)
    point: Floats = below + (rest > cut)
    return point[..., :n]


def nearest(basis: Floats, x: Floats, k: int = 1, reach: int | None = None) -> Ints:
    """The indices (m, k, n) of the k lattice points nearest to each of x (m, n), nearest first.

    `basis` is upper triangular, of shape (n, n) or (m, n, n). With `reach`, only points within so
    many steps along each axis count, which bounds the work in a very skew lattice.
    """
    m, n = x.shape
    found = np.zeros((m, k, n), int)
    basis = np.broadcast_to(basis, (m, n, n))
    cell = np.abs(np.diagonal(basis, axis1=1, axis2=2)).prod(axis=1)
    radius = ((k + 1) * cell / ball_volume(n)) ** (1 / max(n, 1))
    waiting = np.arange(m if n else 0)
    while len(waiting):
        some, waiting = waiting[:_AT_ONCE], waiting[_AT_ONCE:]
        owner, indices, distance = _within(basis[some], x[some], radius[some], reach)
        order = np.lexsort((distance, owner))
        counts = np.bincount(owner, minlength=len(some))
        done = counts >= k
        first = (np.cumsum(counts) - counts)[done]
        found[some[done]] = indices[order[first[:, None] + np.arange(k)]]
        radius[some] *= 2 ** (1 / n)
        waiting = np.concatenate([waiting, some[~done]])
    return found


def _within(
    basis: Floats, x: Floats, radius: Floats, reach: int | None
) -> tuple[Ints, Ints, Floats]:
    """Every lattice point within a radius of each x: whose it is, its indices, its distance².

    The search of Fincke & Pohst, from the last coordinate to the first, for all points at once.
    """
    m, n = x.shape
    owner, indices, used, left = np.arange(m), np.zeros((m, n), int), np.zeros(m), x.copy()
    home = np.round(np.linalg.solve(basis, x[..., None])[..., 0]) if reach else x
    for i in reversed(range(n)):
        step = basis[owner, i, i]
        half = np.sqrt(np.maximum(radius[owner] ** 2 - used, 0.0)) / np.abs(step)
        low, high = np.ceil(left[:, i] / step - half), np.floor(left[:, i] / step + half)
        if reach:
            low = np.maximum(low, home[owner, i] - reach)
            high = np.minimum(high, home[owner, i] + reach)
        counts = np.maximum(high - low + 1, 0).astype(int)
        parent = np.repeat(np.arange(len(owner)), counts)
        owner, indices = owner[parent], indices[parent]
        indices[:, i] = low[parent] + np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        left = left[parent] - indices[:, i, None] * basis[owner, :, i]
        used = used[parent] + left[:, i] ** 2
    return owner, indices, used


def nearest_at_random(unit: Floats, n: int) -> Floats:
    """The k nearest of random points of density 1, as offsets (m, k, n).

    `unit` holds uniform numbers, of shape (m, k, more than n).
    """
    from scipy.special import ndtri

    volume = np.cumsum(-np.log1p(-unit[..., -1:]), axis=1)
    direction = ndtri(unit[..., :n])
    radius = (volume / ball_volume(n)) ** (1 / max(n, 1))
    offsets: Floats = radius * direction / np.linalg.norm(direction, axis=-1, keepdims=True)
    return offsets
