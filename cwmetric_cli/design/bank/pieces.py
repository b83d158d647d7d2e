"""Convex bodies that hold a piece of a region, each known by how far it reaches in any direction.

A template is needed if its cell meets a piece: if it lies in the piece grown by the cell. Every
direction gives one plane that bounds that sum, so too few directions cost templates, never cover.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.cells import Cell, normal_spaces, normal_to, unit_rows
from cwmetric_cli.design.counts.lattices import ball_volume

# A line whose second difference along itself is more than this share of its first may turn back.
_MAY_TURN = 0.45
_MOST_FOR_FACETS = 6  # dimensions in which all the facets of a cell are worth listing


@dataclass(frozen=True)
class Mesh:
    """The image of a cube, from its nodes: two along a straight axis, and more along a bent one."""

    nodes: Floats  # (nodes along axis 0, ..., nodes along axis d − 1, n)

    def mapped(self, matrix: Floats, origin: Floats) -> "Mesh":
        return Mesh((self.nodes - origin) @ matrix.T)

    @property
    def points(self) -> Floats:
        return self.nodes.reshape(math.prod(self.nodes.shape[:-1]), self.nodes.shape[-1])

    @cached_property
    def bulges(self) -> dict[int, Floats]:
        """For each bent axis, the most that the image can stray from the chords beside each node.

        Half a second difference holds a smooth curve four times over, and also a kink, such as
        `min` makes. Beside an end a kink takes a whole one.
        """
        found = {}
        for axis in (k for k, size in enumerate(self.nodes.shape[:-1]) if size > 2):
            x = np.moveaxis(self.nodes, axis, 0)
            bend, chord = 2 * x[1:-1] - x[2:] - x[:-2], x[2:] - x[:-2]
            tangent = unit_rows(chord)
            along = np.sum(bend * tangent, axis=-1, keepdims=True)
            goes_on = np.abs(along) < _MAY_TURN * np.linalg.norm(chord, axis=-1, keepdims=True)
            bend = bend - goes_on * along * tangent
            bulge = np.concatenate([bend[:1], bend / 2, bend[-1:]])
            found[axis] = np.moveaxis(bulge, 0, axis).reshape(self.points.shape)
        return found

    def support(self, directions: Floats) -> Floats:
        """The most that direction·x can be, for directions of shape (count, n)."""
        heights = self.points @ directions.T
        for bulge in self.bulges.values():
            heights += np.abs(bulge @ directions.T)
        return np.asarray(heights.max(axis=0))

    def reach(self) -> float:
        """The most that |x| can be."""
        lengths = np.linalg.norm([self.points, *self.bulges.values()], axis=-1)
        return float(lengths.sum(axis=0).max())

    def edges(self) -> Floats:
        """The edges that the whole would have if it were like each of its cells: (cells, d, n)."""
        d, found = self.nodes.ndim - 1, []
        for axis in range(d):
            x = np.diff(self.nodes, axis=axis) * (self.nodes.shape[axis] - 1)
            for other in set(range(d)) - {axis}:
                x = (np.delete(x, 0, other) + np.delete(x, -1, other)) / 2
            found.append(x.reshape(-1, x.shape[-1]))
        return np.stack(found, axis=1)

    def directions(self, cell: Cell, depth: int) -> Floats:
        """The normals of the facets of the mesh grown by the cell.

        Each facet is spanned by a face of the mesh and some edges of the cell. Those with more
        than `depth` of the cell's edges, which only round off corners, are left out.
        """
        d, n = self.nodes.ndim - 1, cell.n
        corners = self.nodes[np.ix_(*[[0, -1]] * d)].reshape(-1, n)
        stride = 1 << np.arange(d)[::-1]
        index = np.arange(2**d)[:, None]
        edges = corners[index | stride] - corners[index & ~stride]  # (corners, d, n)
        mean = unit_rows(edges.mean(axis=0))
        found = [np.empty((0, n))]
        for rank in range(max(n - 1 - d, 0), min(depth, n - 1) + 1):
            spaces = normal_spaces(cell, rank)
            if rank == n - 1:
                found += [spaces[:, 0], -spaces[:, 0]]
                continue
            faces = np.array(list(combinations(range(d), n - 1 - rank)))
            typical = _normals(mean[faces][:, None], spaces)  # (faces, spaces, n)
            free = stride[faces].sum(axis=1)[:, None]
            for outward in (typical, -typical):
                # Opposite faces of a wedge are not parallel: take the one that lies this way.
                corner = (outward @ mean.T > 0) @ stride
                ends = [
                    edges[c[..., None], faces[:, None]] for c in (corner | free, corner & ~free)
                ]
                normal = _normals(unit_rows(ends[0] + ends[1]), spaces)
                side = np.where(np.sum(normal * outward, axis=-1, keepdims=True) < 0, -1.0, 1.0)
                found.append((side * normal).reshape(-1, n))
        return np.vstack(found)


def _normals(edges: Floats, spaces: Floats) -> Floats:
    """The direction in each space, (count, m + 1, n), that is normal to m edges (..., m, n)."""
    inside = normal_to(edges @ np.swapaxes(spaces, -1, -2))
    return np.asarray((inside[..., None, :] @ spaces)[..., 0, :])


@dataclass(frozen=True)
class Ellipsoid:
    """centre + axes·b for |b| ≤ 1, give or take the `strays` that a bent map adds."""

    centre: Floats  # (n,)
    axes: Floats  # (n, d)
    strays: Floats  # (count, n)

    def mapped(self, matrix: Floats, origin: Floats) -> "Ellipsoid":
        return Ellipsoid(
            matrix @ (self.centre - origin), matrix @ self.axes, self.strays @ matrix.T
        )

    @property
    def points(self) -> Floats:
        return np.vstack([self.centre + self.axes.T, self.centre - self.axes.T])

    def support(self, directions: Floats) -> Floats:
        stray = (self.strays @ directions.T).max(axis=0, initial=0.0)
        radius = np.linalg.norm(directions @ self.axes, axis=1)
        return np.asarray(directions @ self.centre + radius + stray)

    def reach(self) -> float:
        stray = np.linalg.norm(self.strays, axis=1).max(initial=0.0)
        return float(np.linalg.norm(self.centre) + np.linalg.norm(self.axes, 2) + stray)

    def edges(self) -> Floats:
        """Those of a box of the same volume: (1, d, n)."""
        d = self.axes.shape[1]
        return self.axes.T[None] * math.pow(ball_volume(d), 1 / d)

    def directions(self, cell: Cell, depth: int) -> Floats:
        """The normals of the cell's facets, and more that are spread evenly over the ellipsoid."""
        n = cell.n
        turn, lengths, _ = np.linalg.svd(self.axes, full_matrices=False)
        spread = np.random.RandomState(0).standard_normal((min(6**n, 4 ** (depth + 3), 2000), n))
        found = [spread / (lengths + 1) @ turn.T]
        if n <= _MOST_FOR_FACETS:
            found.append(normal_spaces(cell, n - 1)[:, 0])
        return np.vstack([*found, *(-directions for directions in found)])


Piece: TypeAlias = Mesh | Ellipsoid


def extent(pieces: list[Piece], directions: Floats) -> tuple[Floats, Floats]:
    """The least and the most of direction·x over all the pieces."""
    both = np.vstack([-directions, directions])
    low, high = np.split(np.max([piece.support(both) for piece in pieces], axis=0), 2)
    return -low, high
