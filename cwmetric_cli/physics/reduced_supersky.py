"""The reduced super-sky metric of Wette & Prix (docs/weave.md, "The reduced super-sky metric").

With the three components of the sky vector n taken as free, the phase is linear in n and in the
spins, and its metric is constant. Most of what n does to the phase, a change of spins can do too.
The reduction takes that part out, and keeps the two strongest directions of what is left.

What is left can be 1e-9 of the whole, so the metric itself is never formed on the way. Each step
works on its triangular root R, with g = RᵀR, whose numbers span half as many digits.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cwmetric_cli.arrays import Floats, Ints


@dataclass(frozen=True)
class Roots:
    """Phase metrics in (f0, …, fs, nx, ny, nz), each as its upper triangular root."""

    root: Floats  # (k, s + 4, s + 4)
    time: Floats  # (k,) the reference time of each one's spins, in the midst of its data
    f0: float

    @property
    def n_spins(self) -> int:
        return int(self.root.shape[-1]) - 3

    def at(self, time: Floats | float) -> Floats:
        """The roots for spins at another reference time."""
        moved, spins = self.root.copy(), slice(self.n_spins)
        moved[..., spins] = self.root[..., spins] @ spin_shift(self.time - time, self.n_spins)
        return moved


@dataclass(frozen=True)
class ReducedMetric:
    """One reduced super-sky metric with its coordinates, or a stack of them.

    The coordinates are n_a, n_b, ν₁, …, νₛ, ν₀: as in LALSuite, the frequency is last.
    (n_a, n_b, n_c) = align_sky @ n, and ν = spins + sky_offsets @ (n_a, n_b, n_c).
    """

    metric: Floats  # (..., s + 3, s + 3)
    align_sky: Floats  # (..., 3, 3), a rotation from equatorial axes
    sky_offsets: Floats  # (..., s + 1, 3)
    dropped: Floats  # (...,) the metric along n_c, which the reduction leaves out
    f0: float
    tref: float

    @property
    def coords(self) -> list[str]:
        return reduced_coords(self.spindowns)

    @property
    def spindowns(self) -> int:
        return int(self.metric.shape[-1]) - 3

    def take(self, which: int | Ints) -> "ReducedMetric":
        """Some of a stack."""
        arrays = (self.metric, self.align_sky, self.sky_offsets, self.dropped)
        metric, align_sky, sky_offsets, dropped = (array[which] for array in arrays)
        return ReducedMetric(metric, align_sky, sky_offsets, dropped, self.f0, self.tref)

    def at_frequency(self, f0: float) -> "ReducedMetric":
        """The same for signals of another frequency."""
        ratio, metric = f0 / self.f0, self.metric.copy()
        metric[..., :2, :2] *= ratio**2
        offsets, dropped = self.sky_offsets * ratio, self.dropped * ratio**2
        return replace(self, metric=metric, sky_offsets=offsets, dropped=dropped, f0=f0)

    def to_reduced(self, n: Floats, spins: Floats) -> Floats:
        """From unit vectors (..., 3) and spins (..., s + 1), with the frequency last.

        The two hemispheres become unit discs side by side, so the first coordinate is not n_a but
        sign(n_c) (n_a + 1). The metric is the same in either.
        """
        aligned = _applied(self.align_sky, n)
        side = np.where(aligned[..., 2:] < 0, -1.0, 1.0)
        nu = spins + _applied(self.sky_offsets, aligned)
        return np.concatenate([side * (aligned[..., :1] + 1), aligned[..., 1:2], nu], axis=-1)

    def to_physical(self, point: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
        """The inverse of `to_reduced`, in the hemisphere of the point `near`, if one is given.

        A point off its disc is drawn in to the rim.
        """
        side = np.where((point if near is None else near)[..., :1] < 0, -1.0, 1.0)
        disc = np.concatenate([side * point[..., :1] - 1, point[..., 1:2]], axis=-1)
        radius = np.linalg.norm(disc, axis=-1, keepdims=True)
        height = side * np.sqrt(np.maximum(1 - radius**2, 0.0))
        aligned = np.concatenate([disc / np.maximum(radius, 1.0), height], axis=-1)
        n = _applied(np.swapaxes(self.align_sky, -1, -2), aligned)
        return n, point[..., 2:] - _applied(self.sky_offsets, aligned)


def _applied(matrix: Floats, vector: Floats) -> Floats:
    product: Floats = np.einsum("...ij,...j->...i", matrix, vector)
    return product


def _triangular(rows: Floats) -> Floats:
    """The upper triangular R with RᵀR = rowsᵀ rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def frequency_last(spindowns: int) -> list[int]:
    """The spins' orders as LALSuite lists them."""
    return [*range(1, spindowns + 1), 0]


def reduced_coords(spindowns: int) -> list[str]:
    return ["n_a", "n_b", *(f"nu{order}" for order in frequency_last(spindowns))]


def spin_shift(later: Floats, n_spins: int) -> Floats:
    """The matrices that give (f0, f1, …) so many seconds later. Shape (..., n_spins, n_spins)."""
    shift = np.zeros((*np.shape(later), n_spins, n_spins))
    for row, column in zip(*np.triu_indices(n_spins), strict=True):
        shift[..., row, column] = later ** (column - row) / math.factorial(column - row)
    return shift


def segment_roots(
    time: Floats, position: Floats, weight: Floats, segment: Ints, spindowns: int, f0: float
) -> Roots:
    """Each segment's phase metric, from quadrature nodes in order of segment.

    `position`, shape (n_nodes, 3), is the detector's from the barycentre, in light seconds.
    """
    weight = weight / np.bincount(segment, weight)[segment]
    middle = time[0] + np.bincount(segment, weight * (time - time[0]))
    first = np.searchsorted(segment, np.arange(len(middle) + 1))
    tau = time - middle[segment]
    # The constant stands first, so that its row of the root takes away the means.
    columns = [tau**power / math.factorial(power) for power in range(spindowns + 2)]
    columns.append(f0 * (position - position[first[segment]]))
    derivatives = 2 * math.pi * np.sqrt(weight)[:, None] * np.column_stack(columns)
    root = np.zeros((len(middle), spindowns + 5, spindowns + 5))
    for k, nodes in enumerate(np.split(derivatives, first[1:-1])):
        root[k, : len(nodes)] = _triangular(nodes)
    return Roots(root[:, 1:, 1:], middle, f0)


def mean_root(roots: Roots, shares: Floats) -> Roots:
    """The weighted mean of the metrics, as a stack of one."""
    middle = np.array([shares @ roots.time])
    rows = np.sqrt(shares)[:, None, None] * roots.at(middle)
    return Roots(_triangular(np.concatenate(rows))[None], middle, roots.f0)


def plus(roots: Roots, others: Roots, factors: Floats) -> Roots:
    """Each metric, with a multiple of its partner in `others` added."""
    added = np.sqrt(factors)[:, None, None] * others.at(roots.time)
    return replace(roots, root=_triangular(np.concatenate([roots.root, added], axis=1)))


def reduced(roots: Roots, tref: float) -> ReducedMetric:
    """The reduced metrics, for spins at `tref`."""
    size = roots.n_spins
    spins, sky, order = slice(size), slice(size, None), frequency_last(size - 1)
    _, strengths, align = np.linalg.svd(roots.root[:, sky, sky])
    # LALSuite's signs: a positive diagonal, unless that would make it a reflection.
    align *= np.where(np.diagonal(align, axis1=1, axis2=2) < 0, -1.0, 1.0)[..., None]
    align[:, 2] *= np.sign(np.linalg.det(align))[:, None]

    fitted = np.linalg.solve(roots.root[:, spins, spins], roots.root[:, spins, sky])
    offsets = spin_shift(tref - roots.time, size) @ fitted @ np.swapaxes(align, 1, 2)
    spin_root = roots.at(tref)[:, spins][:, :, order]
    metric = np.zeros((len(align), size + 2, size + 2))
    metric[:, 0, 0], metric[:, 1, 1] = strengths[:, :2].T ** 2
    metric[:, 2:, 2:] = np.einsum("kri,krj->kij", spin_root, spin_root)
    return ReducedMetric(metric, align, offsets[:, order], strengths[:, 2] ** 2, roots.f0, tref)
