"""The segments' means of tensor products times basis functions, which serve every point.

β is a basis function less its mean over the segment. That changes no metric, and keeps the digits.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.antenna import N_PRODUCTS, mean_products, tensor_products
from cwmetric_cli.kernels.average import Kept, TimeAverage
from cwmetric_cli.kernels.metric.basis import Basis
from cwmetric_cli.kernels.quadrature import gauss_rule

_NODES_AT_ONCE = 4096
TILE = 136  # segments whose first moments, and a few points' sums of them, fit a level-2 cache
_SECTION = 4 * TILE

_upper_triangle = cache(np.triu_indices)


@dataclass(frozen=True)
class Moments:
    """Those of a run of segments. Each is worked out when first asked for, and then kept."""

    average: TimeAverage
    basis: Basis
    n_nodes: int
    segments: slice

    def sections(self) -> list["Moments"]:
        """In runs whose moments stay in the cache while many points use them."""
        edges = [*range(self.segments.start, self.segments.stop, _SECTION), self.segments.stop]
        return [replace(self, segments=slice(*ends)) for ends in pairwise(edges)]

    @property
    def n_segments(self) -> int:
        return int(self.segments.stop - self.segments.start)

    @property
    def pairs(self) -> tuple[Ints, ...]:
        """The two basis functions of each product ββ."""
        return _upper_triangle(self.basis.size)

    def zeroth(self) -> Floats:
        """⟨dd⟩. Shape (15, n_segments)."""
        return self._once(
            "zeroth", lambda: aligned(mean_products(self.average, self.n_nodes)[:, self.segments])
        )

    def first(self) -> list[Floats]:
        """⟨dd β⟩ in tiles of segments, each of shape (15, size · n_segments)."""

        def make() -> list[Floats]:
            whole = np.moveaxis(self._means(False, False), 0, -1)
            tiles = np.split(whole, range(TILE, whole.shape[-1], TILE), axis=-1)
            return [aligned(tile).reshape(N_PRODUCTS, -1) for tile in tiles]

        return self._once("first", make)

    def second(self, phase: bool = False) -> Floats:
        """⟨dd ββ⟩, shape (n_segments, 15, n_pairs); or for `phase`, ⟨ββ⟩, with 1 for 15."""
        return self._once(("second", phase), lambda: self._means(True, phase))

    def summed_second(self, factor: Floats) -> Floats:
        """Σ factor ⟨dd ββ⟩ over the segments, which spares keeping each one's. (15, n_pairs)."""
        return self._once(factor.tobytes(), lambda: self._means(True, False, factor)[0])

    def linear_second(self) -> Floats:
        """Σ γ² ⟨dd⟩ ⟨dd ββ⟩ over the segments, for weights linear in M. Shape (15², n_pairs)."""

        def make() -> Floats:
            weights = self.zeroth() * self.average.weighting.gamma[self.segments] ** 2
            return np.tensordot(weights, self.second(), 1).reshape(N_PRODUCTS**2, -1)

        return self._once("linear", make)

    def _once(self, name: Hashable, make: Callable[[], Kept]) -> Kept:
        key = name, self.basis.degree, self.basis.with_site, self.n_nodes, self.segments.start
        return self.average.once(key, make, any_statistic=True)

    def _means(self, squared: bool, phase: bool, factor: Floats | None = None) -> Floats:
        """Shape (n_segments, 15 or 1, size or n_pairs); with a `factor`, as if one segment."""
        average, size = self.average, self.basis.size
        track, (x, node_shares) = average.track, gauss_rule(self.n_nodes).T
        centres = self._once("centres", self._centres)
        is_moving = average.idealized and not phase
        shape = 1 if phase else N_PRODUCTS, len(self.pairs[0]) if squared else size
        means = np.zeros((self.n_segments if factor is None else 1, *shape))
        for some, segment, functions in self._pieces():
            beta = functions - centres[:, None, segment]
            right = _pair_products(beta) if squared else beta
            left = (average.phase_shares if phase else average.shares)[None, None, some]
            if not phase:
                left = left * tensor_products(track, some, x if is_moving else None)
            if is_moving:
                left = left * node_shares[:, None]
            else:
                right = (node_shares @ right)[:, None]
            if factor is None:
                _add_by_segment(left, right, segment, means)
            else:
                left = left * factor[segment]
                means[0] += left.reshape(shape[0], -1) @ right.reshape(shape[1], -1).T
        return means

    def _centres(self) -> Floats:
        """The basis functions' means, by the `phase` kind's weights. Shape (size, n_segments)."""
        node_shares = gauss_rule(self.n_nodes)[:, 1]
        centres = np.zeros((self.basis.size, self.n_segments))
        for some, segment, functions in self._pieces():
            weighted = (node_shares @ functions) * self.average.phase_shares[some]
            segments, starts = np.unique(segment, return_index=True)
            centres[:, segments] += np.add.reduceat(weighted, starts, axis=1)
        return centres

    def _pieces(self) -> Iterator[tuple[slice, Ints, Floats]]:
        """Runs of cells, their segments' places among ours, and their basis functions."""
        track, x = self.average.track, gauss_rule(self.n_nodes)[:, 0]
        step = -(-_NODES_AT_ONCE // self.n_nodes)
        start, stop = track.cells.segment.searchsorted([self.segments.start, self.segments.stop])
        for first in range(start, stop, step):
            some = slice(first, min(first + step, stop))
            segment = track.cells.segment[some] - self.segments.start
            yield some, segment, self.basis.functions(track, x, some)


def aligned(values: Floats) -> Floats:
    """A copy that starts on a cache line, so that no vector straddles two."""
    copy = aligned_empty(*values.shape)
    copy[...] = values
    return copy


def aligned_empty(*shape: int) -> Floats:
    size = math.prod(shape)
    raw = np.empty(size + 8)
    first = -raw.ctypes.data % 64 // 8
    return raw[first : first + size].reshape(shape)


def _pair_products(beta: Floats) -> Floats:
    """The upper triangle of ββ, row by row."""
    size = len(beta)
    products, first = np.empty((size * (size + 1) // 2, *beta.shape[1:])), 0
    for k in range(size):
        np.multiply(beta[k], beta[k:], out=products[first : first + size - k])
        first += size - k
    return products


def _add_by_segment(left: Floats, right: Floats, segment: Ints, sums: Floats) -> None:
    """Add Σ left ⊗ right over nodes and cells, shapes (k, n_x, n_cells), to each segment's sums."""
    segments, starts, counts = np.unique(segment, return_index=True, return_counts=True)
    left, right = np.ascontiguousarray(left.T), np.ascontiguousarray(right.T)
    for count in np.unique(counts):  # segments of one length make one stack of matrices
        same = counts == count
        cells = starts[same, None] + np.arange(count)
        one, other = (side[cells].reshape(len(cells), -1, side.shape[-1]) for side in (left, right))
        sums[segments[same]] += one.swapaxes(1, 2) @ other
