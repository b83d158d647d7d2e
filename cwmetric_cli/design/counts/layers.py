"""How a bank lies in a region: which ranges get a lattice, and which a single layer.

From each point the region is taken to be a parallelepiped, and the metric to be constant. A range
that is thin enough gets one layer of templates through its middle. The others get a lattice of
lower dimension, at the mismatch that is left (docs/templates.md, "How the counts are made").
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.counts import lattices
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.physics.parameters import SPINS

Subset = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """The points, among those of a `Shape`, that have a lattice in the same coordinates.

    It has axes of its own, of which those with the lattice come first. With n of them:
    """

    rows: Ints  # (m,)
    tiled: Subset
    axes: Floats  # (m, d, d), each axis in the coordinates
    whitening: Floats  # (m, d, d), upper triangular, of the metric along the axes
    basis: Floats  # (m, n, n), the lattice's generator after whitening
    to_middle: Floats  # (m, d − n), the way from the point to the layer

    @property
    def steps(self) -> Floats:
        """The spacing in each tiled coordinate, at fixed values of the later ones. Shape (m, n)."""
        n = range(len(self.tiled))
        along = self.basis[:, n, n] / self.whitening[:, n, n]
        return np.abs(along * self.axes[:, list(self.tiled), n])

    def in_coords(self, cells: Floats) -> Floats:
        """Offsets (m, k, d) to places (m, k, n) in the lattice, whose 0 is nearest to the point."""
        n = len(self.tiled)
        per_length = self.axes[:, :, :n] @ np.linalg.inv(self.whitening[:, :n, :n])
        upright = self.axes[:, :, n:] - per_length @ self.whitening[:, :n, n:]
        origin = self.to_middle[:, None, :] @ upright.swapaxes(1, 2)
        offsets: Floats = cells @ (per_length @ self.basis).swapaxes(1, 2) + origin
        return offsets

    def in_cells(self, offsets: Floats) -> Floats:
        """The inverse of `in_coords`, for the place in the layer nearest to each offset."""
        # The axis of a tied coordinate has no length, and no offset lies along it.
        tied = np.eye(self.axes.shape[-1])[:, self.order] * ~self.axes.any(axis=1, keepdims=True)
        whitened = self.whitening[:, : len(self.tiled)] @ np.linalg.inv(self.axes + tied)
        cells: Floats = offsets @ np.linalg.solve(self.basis, whitened).swapaxes(1, 2)
        return cells

    @property
    def order(self) -> list[int]:
        return [*self.tiled, *(j for j in range(self.axes.shape[-1]) if j not in self.tiled)]


class Shape:
    """Parallelepipeds under their metrics. What does not depend on the spacing is kept.

    `g` and `edges` have shape (m, d, d), and `place` (m, d), as in a `Sample`. In the coordinates
    of index `rounded`, the region is a ball of the volume that those edges span.
    """

    def __init__(self, g: Floats, edges: Floats, place: Floats, rounded: Sequence[int]) -> None:
        self.g, self.edges, self.place, self.rounded = g, edges, place, tuple(rounded)
        self.d = g.shape[-1]
        # A rectangular grid's axes, and what gives its steps if they are the same at all points.
        self.grid_axes = np.broadcast_to(np.eye(self.d), g.shape)
        self.grid_metric: Callable[[], Floats] | None = None
        self._parts: dict[Subset, _Split] = {}

    @cached_property
    def gram(self) -> Floats:
        """The metric in units of the edges."""
        return self.edges.swapaxes(1, 2) @ self.g @ self.edges

    @cached_property
    def _along_grid(self) -> tuple[Floats, Floats]:
        """The metric and the edges, along `grid_axes`."""
        axes = self.grid_axes
        return axes.swapaxes(1, 2) @ self.g @ axes, np.asarray(np.linalg.solve(axes, self.edges))

    def roundness(self, subset: Subset) -> float:
        """A ball's mean projection on these edges, over that of the cube of its volume."""
        k, j = len(self.rounded), len(set(subset) & set(self.rounded))
        return lattices.ball_volume(k) / lattices.ball_volume(k - j) * self.radius**j

    @property
    def radius(self) -> float:
        """The ball's, in units of its edges."""
        k = len(self.rounded)
        return float(lattices.ball_volume(k) ** (-1 / max(k, 1)))

    def padded(self, spacing: Spacing) -> Floats:
        """The templates that each parallelepiped takes, edges included. Shape (m,)."""
        if spacing.lattice == "grid":
            return np.asarray(self._grid(spacing.max_mismatch)[1].prod(axis=1))
        return np.asarray(
            np.min([split.padded(spacing) for split in self._splits(spacing)], axis=0)
        )

    def layouts(self, spacing: Spacing) -> Iterator[Layout]:
        """Each point's layout with the fewest templates."""
        if spacing.lattice == "grid":
            yield from self._grid_layouts(spacing.max_mismatch)
            return
        splits = self._splits(spacing)
        counts = np.array([split.padded(spacing) for split in splits])
        best = counts.argmin(axis=0)
        for i in np.flatnonzero(np.bincount(best)):
            split, rows = splits[i], np.flatnonzero(best == i)
            radius = np.sqrt(spacing.max_mismatch - split.worst[rows])[:, None, None]
            yield Layout(
                rows,
                split.tiled,
                self.edges[rows][:, :, split.order],
                split.whitening[rows],
                radius * _unit_basis(spacing, len(split.tiled)),
                0.5 - self.place[rows][:, list(split.thin)],
            )

    def _splits(self, spacing: Spacing) -> list["_Split"]:
        """Each choice of thin ranges that is possible at some point, those with most first."""
        found: list[Subset] = [()]
        for thin in found:  # it grows; a set can only be thin if its subsets are
            for j in range(thin[-1] + 1 if thin else 0, self.d):
                if (self._split((*thin, j)).worst < spacing.max_mismatch).any():
                    found.append((*thin, j))
        return [self._split(thin) for thin in reversed(found)]

    def _split(self, thin: Subset) -> "_Split":
        if thin not in self._parts:
            self._parts[thin] = _Split(self, thin)
        return self._parts[thin]

    def _grid(self, max_mismatch: float) -> tuple[Floats, Floats]:
        """A rectangular grid's steps, and the templates across each range. Shapes (m, d)."""
        g, reach = self._along_grid[0], np.abs(self._along_grid[1])
        extent = np.maximum(reach.sum(axis=2), 1e-100)
        steps = lattices.grid_steps(self.grid_metric() if self.grid_metric else g, max_mismatch)
        steps = np.minimum(steps, extent)
        own = np.diagonal(reach, axis1=1, axis2=2)
        # A bound that moves with other coordinates sweeps over this much within one of their steps.
        swept = (reach * (steps / extent)[:, None, :]).sum(axis=2) + own * (1 - steps / extent)
        return steps, np.minimum(np.ceil(extent / steps), swept / steps + 1)

    def _grid_layouts(self, max_mismatch: float) -> Iterator[Layout]:
        steps, across = self._grid(max_mismatch)
        codes = (across > 1) @ (1 << np.arange(self.d))
        g, edges = self._along_grid
        to_middle = np.einsum("mij,mj->mi", edges, 0.5 - self.place)
        for code in np.flatnonzero(np.bincount(codes)):
            rows = np.flatnonzero(codes == code)
            tiled = [j for j in range(self.d) if code >> j & 1]
            order, n = tiled + [j for j in range(self.d) if j not in tiled], len(tiled)
            whitening = lattices.whitening(g[rows][:, order][:, :, order])
            yield Layout(
                rows,
                tuple(tiled),
                self.grid_axes[rows][:, :, order],
                whitening,
                whitening[:, :n, :n] * steps[rows][:, None, tiled],
                to_middle[rows][:, order[n:]],
            )


class _Split:
    """One choice of the ranges that get a single layer."""

    def __init__(self, shape: Shape, thin: Subset) -> None:
        self.thin, self.tiled = thin, tuple(j for j in range(shape.d) if j not in thin)
        self.order = [*self.tiled, *thin]
        self.whitening = lattices.whitening(shape.gram[:, self.order][:, :, self.order])
        self._roundness = [shape.roundness(shape.rounded[:j]) for j in range(shape.d + 1)]
        self._is_round = [j in shape.rounded for j in self.order]
        self.worst = self._worst_mismatch(shape.radius)

    def _worst_mismatch(self, radius: float) -> Floats:
        """From the region to the layer, once the tiled coordinates have taken their best values."""
        n = len(self.tiled)
        across, is_round = self.whitening[:, n:, n:], np.array(self._is_round[n:], bool)
        box, ball = across[:, :, ~is_round], radius * across[:, :, is_round]
        worst = lattices.worst_corner(box.swapaxes(1, 2) @ box)
        if not is_round.any():
            return worst
        longest = np.linalg.eigvalsh(ball.swapaxes(1, 2) @ ball)[:, -1]
        coupling = ball.swapaxes(1, 2) @ box
        bound: Floats = (
            worst + longest + 2 * np.sqrt(lattices.worst_corner(coupling.swapaxes(1, 2) @ coupling))
        )
        return bound

    @cached_property
    def faces(self) -> Floats:
        """The summed volumes that k edges span, once projected on the layer. Shape (n + 1, m)."""
        n = len(self.tiled)
        sums = np.zeros((n + 1, len(self.worst)))
        sums[0] = 1.0

        def add_edges(edges: Floats, volume: Floats, k: int, n_round: int) -> None:
            for j in range(len(edges) if k < n else 0):
                length = np.sqrt(np.einsum("im,im->m", edges[j], edges[j]))
                count = n_round + self._is_round[j - len(edges)]
                sums[k + 1] += volume * length * self._roundness[count]
                if k + 1 < n and j + 1 < len(edges):
                    unit, rest = edges[j] / np.maximum(length, 1e-300), edges[j + 1 :]
                    upright = rest - np.einsum("eim,im->em", rest, unit)[:, None] * unit
                    add_edges(upright, volume * length, k + 1, count)

        add_edges(np.ascontiguousarray(self.whitening[:, :n].T), sums[0], 0, 0)
        return sums

    def padded(self, spacing: Spacing) -> Floats:
        """The volume of the region grown by a Voronoi cell, in cells (Steiner's formula)."""
        n, left = len(self.tiled), spacing.max_mismatch - self.worst
        radius, total = np.sqrt(np.where(left > 0, left, 1.0)), np.zeros(len(left))
        for k in reversed(range(n + 1)):
            total = total / radius + self.faces[k] * lattices.cell_shadow(spacing.lattice, n, n - k)
        return np.where(
            left > 0, lattices.thickness(spacing.lattice, n, spacing.coverage) * total, np.inf
        )


def spins_from(coords: Sequence[str], lead: Floats) -> Floats:
    """Axes (m, d, d) that step each spin as it is `lead` seconds after the reference time.

    A segment's own rectangular grid has these: at a far reference time f0 and f1 look alike.
    """
    axes = np.tile(np.eye(len(coords)), (len(lead), 1, 1))
    orders = [(j, SPINS.index(name)) for j, name in enumerate(coords) if name in SPINS]
    for (i, lower), (j, higher) in product(orders, repeat=2):
        if higher > lower:
            axes[:, i, j] = (-lead) ** (higher - lower) / math.factorial(higher - lower)
    return axes


def _unit_basis(spacing: Spacing, n: int) -> Floats:
    """The generator at covering radius 1. For random templates, a cube that holds one."""
    if spacing.lattice == "random":
        return np.eye(n) * float(
            lattices.thickness("random", n, spacing.coverage) ** (-1 / max(n, 1))
        )
    return lattices.generator(spacing.lattice, n)
