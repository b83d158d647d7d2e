"""The templates of a bank that are nearest to signals, each signal by a metric of its own."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.counts.lattices import whitening
from cwmetric_cli.design.losses.distances import quadratic

_FIRST_GUESS = 4  # candidates for each neighbour that is wanted
_BLOCK = 128  # templates that are passed over together


class NeighbourSearch:
    """An exact search among templates (N, d), quickest for metrics near the `typical` one."""

    def __init__(self, templates: Floats, typical: Floats) -> None:
        self._templates, self._origin = templates, templates[0]
        self._whitening = whitening(typical)
        self._tree = KDTree(self._whitened(templates), balanced_tree=False, compact_nodes=False)

    def nearest(self, signals: Floats, g: Floats, k: int) -> Ints:
        """The rows (n, k) of each signal's nearest templates under its g, nearest first."""
        size = min(_FIRST_GUESS * k, len(self._templates))
        reach, rows = self._tree.query(self._whitened(signals), range(1, size + 1))
        rows = np.sort(rows, axis=1)  # so that ties do not hang on the typical metric
        m = quadratic(g, self._templates[rows] - signals[:, None])
        order = np.argsort(m, axis=1, kind="stable")[:, :k]
        rows, last = np.take_along_axis(rows, order, 1), np.take_along_axis(m, order, 1)[:, -1]
        if size < len(self._templates):
            # Each signal's whitening, in the tree's axes. It shrinks no distance by more than this.
            relative = whitening(g) @ np.linalg.inv(self._whitening)
            shrinking = np.linalg.svd(relative, compute_uv=False)[:, -1]
            for i in np.flatnonzero((shrinking * reach[:, -1]) ** 2 <= last):
                found = np.union1d(self._within(signals[i], relative[i], last[i]), rows[i])
                m = quadratic(g[i, None], self._templates[None, found] - signals[i])[0]
                rows[i] = found[np.argsort(m, kind="stable")[:k]]
        nearest: Ints = rows
        return nearest

    def _whitened(self, points: Floats) -> Floats:
        return np.asarray((points - self._origin) @ self._whitening.T)

    def _within(self, signal: Floats, relative: Floats, m: float) -> Ints:
        """The templates of all blocks that may come within m of a signal."""
        rows, centres, halves = self._blocks
        away, axes = centres - self._whitened(signal), np.linalg.inv(relative)
        radius = 1.001 * np.sqrt(max(m, 0.0))
        near = np.flatnonzero(
            (np.abs(away) - halves <= radius * np.linalg.norm(axes, axis=1)).all(1)
        )
        gaps = np.abs(away[near] @ relative.T) - halves[near] @ np.abs(relative.T)
        return np.ravel(rows[near[(np.maximum(gaps, 0.0) ** 2).sum(axis=1) <= radius**2]])

    @cached_property
    def _blocks(self) -> tuple[Ints, Floats, Floats]:
        """Runs of the tree's leaves: their templates, and their boxes' centres and half-widths."""
        rows = np.pad(self._tree.indices, (0, -len(self._templates) % _BLOCK), "edge")
        points = self._tree.data[rows].reshape(-1, _BLOCK, self._tree.m)
        low, high = points.min(axis=1), points.max(axis=1)
        return rows.reshape(-1, _BLOCK), (low + high) / 2, (high - low) / 2
