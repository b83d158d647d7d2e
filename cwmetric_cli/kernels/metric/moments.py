"""The segments' means of tensor products times basis functions, which serve every point.

β is a basis function less its mean over the segment. That changes no metric, and keeps the digits.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.antenna import N_PRODUCTS, mean_products, tensor_products
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.metric.basis import Basis
from cwmetric_cli.kernels.quadrature import gauss_rule
from cwmetric_cli.kernels.store import Kept

_MOST_KEPT = 25e6  # numbers, of the cells' terms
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

    def second(self) -> Floats:
        """⟨dd ββ⟩. Shape (n_segments, 15, n_pairs)."""
        return self._kept_means(True, False)

    def covariance(self) -> Floats:
        """⟨ββ⟩ − ⟨β⟩⟨β⟩, by the `phase` kind's weights. Shape (n_segments, n_pairs)."""

        def make() -> Floats:
            mean, (row, column) = self._means(False, True)[:, 0], self.pairs
            return np.asarray(self._means(True, True)[:, 0] - mean[:, row] * mean[:, column])

        return self._once("covariance", make)

    def summed_second(self, factor: Floats) -> Floats:
        """Σ factor ⟨dd ββ⟩ over the segments, which spares keeping each one's. (15, n_pairs)."""
        summed = self._once(factor.tobytes(), lambda: self._means(True, False, factor))
        return summed.reshape(N_PRODUCTS, -1)

    def linear_second(self) -> Floats:
        """Σ γ² ⟨dd⟩ ⟨dd ββ⟩ over the segments, for weights linear in M. Shape (15², n_pairs)."""

        def make() -> Floats:
            weights = self.zeroth() * self.average.weighting.gamma[self.segments] ** 2
            summed: Floats = np.tensordot(weights, self._means(True, False), 1)
            return summed.reshape(N_PRODUCTS**2, -1)

        return self._once("linear", make)

    def _key(self, name: Hashable) -> Hashable:
        return name, self.basis.degree, self.basis.with_site, self.n_nodes, self.segments.start

    def _once(self, name: Hashable, make: Callable[[], Kept]) -> Kept:
        return self.average.once(self._key(name), make, any_statistic=True)

    def _kept_means(self, squared: bool, phase: bool) -> Floats:
        return self._once((squared, phase), lambda: self._means(squared, phase))

    def _means(self, squared: bool, phase: bool, factor: Floats | None = None) -> Floats:
        """Shape (n_segments, 15 or 1, size or n_pairs); with a `factor`, as if one segment."""
        average = self.average
        if average.parts:
            parts = ((w, replace(self, average=part)) for w, part in average.parts)
            mixed = np.asarray(sum(w * part._kept_means(squared, phase) for w, part in parts))
            return mixed if factor is None else np.tensordot(factor, mixed, 1)[None]

        x, node_shares = gauss_rule(self.n_nodes).T
        is_moving = average.idealized and not phase
        shape = 1 if phase else N_PRODUCTS, len(self.pairs[0]) if squared else self.basis.size
        means = np.zeros((self.n_segments if factor is None else 1, *shape))
        for some, segment, right in self._cell_terms(squared, is_moving):
            left = (average.phase_shares if phase else average.shares)[None, None, some]
            if factor is not None:
                left = left * factor[segment]
            if is_moving:
                left = left * node_shares[:, None]
            if not phase:
                left = left * tensor_products(average.track, some, x if is_moving else None)
            if factor is None:
                _add_by_segment(left, right, segment, means)
            else:
                means[0] += left.reshape(shape[0], -1) @ right.reshape(shape[1], -1).T
        return means

    def _cell_terms(self, squared: bool, by_node: bool) -> Iterable[tuple[slice, Ints, Floats]]:
        """`_pieces` with β or ββ, at each node or else averaged over the cell."""
        track, node_shares = self.average.track, gauss_rule(self.n_nodes)[:, 1]
        centres = track.store.once(self._key("centres"), self._centres)

        def terms() -> Iterator[tuple[slice, Ints, Floats]]:
            for some, segment, functions in self._pieces():
                beta = functions - centres[:, None, segment]
                values = _pair_products(beta) if squared else beta
                yield some, segment, values if by_node else (node_shares @ values)[:, None]

        # They do not depend on the noise, so keeping them makes every further band cheap.
        size = len(track.cells.time) * len(self.pairs[0])
        if self.average.idealized or len(track.sfts.bands) == 1 or size > _MOST_KEPT:
            return terms()
        return track.store.once(
            self._key(("cells", squared)),
            lambda: [(some, segment, np.asfortranarray(v)) for some, segment, v in terms()],
        )

    def _centres(self) -> Floats:
        """The basis functions' means, by the first band's weights. Shape (size, n_segments)."""
        track, node_shares = self.average.track, gauss_rule(self.n_nodes)[:, 1]
        cells, sums = track.cells, np.zeros((self.basis.size + 1, self.n_segments))
        for some, segment, functions in self._pieces():
            weights = cells.half[some]
            if cells.sft is not None:
                weights = weights / track.sfts.asd[cells.sft[some], 0] ** 2
            weighted = np.vstack([(node_shares @ functions) * weights, weights])
            segments, starts = np.unique(segment, return_index=True)
            sums[:, segments] += np.add.reduceat(weighted, starts, axis=1)
        return sums[:-1] / sums[-1:]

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
