"""From the parts of a region to the convex pieces that hold them."""

import heapq
import math
from collections.abc import Callable
from functools import lru_cache
from itertools import count
from typing import cast

import numpy as np

from cwmetric_cli.arrays import Bools, Floats
from cwmetric_cli.design.bank.bounding import scattered
from cwmetric_cli.design.bank.cells import unit_rows
from cwmetric_cli.design.bank.pieces import Ellipsoid, Mesh, Piece
from cwmetric_cli.design.bank.shapes import Ball, Part, Shape
from cwmetric_cli.design.bank.space import Space

_NODES = 5  # along a bent axis
_CLOSE_ENOUGH = 0.01  # how far a piece may stand off the region, in covering radii
_MOST_NODES = 200_000  # in all the pieces of a patch


class Outliner:
    """Makes pieces in the coordinates of a space."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._bent_axes = lru_cache(maxsize=64)(self._find_bent_axes)

    def outline(self, part: Part, root: Floats | None = None) -> Piece | None:
        """One piece for all of a part, or None if it is empty. `root` is that of its metric."""
        if root is not None and (ellipsoid := self._ellipsoid(part, root)):
            return ellipsoid
        bent = self._bent_axes(part.shape).sum()
        mesh, room = self._mesh(part, 2 * _NODES - 1 if bent <= 2 else _NODES)
        return None if _is_outside(room) else mesh

    def pieces(self, part: Part, seen: Callable[[Piece], Piece], most: int) -> list[Mesh]:
        """Meshes of a part as they are `seen` in coordinates whose unit is a covering radius.

        The loosest is halved until all are close, or there are `most`.
        """
        queue: list[tuple[float, int, int, Part, Mesh]] = []
        numbers = count()

        def add(part: Part) -> None:
            mesh, room = self._mesh(part, _NODES)
            if not _is_outside(room):
                mesh = cast(Mesh, seen(mesh))
                gaps = _gaps(mesh, room)
                heapq.heappush(queue, (-gaps.max(), next(numbers), int(gaps.argmax()), part, mesh))

        add(part)
        most = min(most, _MOST_NODES // _NODES ** int(self._bent_axes(part.shape).sum()))
        for _ in range(2 * most):
            if not queue or len(queue) >= most or -queue[0][0] < _CLOSE_ENOUGH:
                break
            _, _, axis, loosest, _ = heapq.heappop(queue)
            for half in loosest.halves(axis):
                add(half)
        return [entry[-1] for entry in queue]

    def _mesh(self, part: Part, nodes: int) -> tuple[Mesh, Floats]:
        sizes = np.where(self._bent_axes(part.shape), nodes, 2)
        unit = np.indices(sizes.tolist()).reshape(len(sizes), -1).T / (sizes - 1)
        points, room = part.at(unit)
        place = self._space.place(points, part.shape.fixed)
        return Mesh(place.reshape(*sizes, -1)), room.reshape(*sizes, -1)

    def _find_bent_axes(self, shape: Shape) -> Bools:
        """The axes of the cube along which some line's image is not straight and even."""
        d = len(shape.region.coords)
        unit = np.tile(scattered(d, 256, seed=0), (d, _NODES, 1, 1))
        for axis in range(d):
            unit[axis, :, :, axis] = np.linspace(0, 1, _NODES)[:, None]
        points, room = shape.at(unit.reshape(-1, d))
        x = np.hstack([self._space.place(points, shape.fixed), np.minimum(room, 0.0)])
        rounding = 1e-12 * np.ptp(x, axis=0) + 16 * np.spacing(np.abs(x).max(axis=0))
        bends = np.abs(np.diff(x.reshape(*unit.shape[:-1], -1), 2, axis=1))
        return np.asarray((bends > rounding).any(axis=(1, 2, 3)))

    def _ellipsoid(self, part: Part, root: Floats) -> Ellipsoid | None:
        """A whole ellipsoid of `--around` is its own piece, unless the sky or a limit bends it."""
        shape = part.shape
        if not isinstance(shape, Ball) or not part.is_whole:
            return None
        d = len(shape.centre)
        spread = unit_rows(np.vstack([shape.axes, np.random.RandomState(0).randn(100, d)]))
        ball = np.vstack([np.zeros(d), np.eye(d), -np.eye(d), spread, -spread])
        x = self._space.place(shape.of_ball(ball), shape.fixed)
        axes = (x[1 : d + 1] - x[d + 1 : 2 * d + 1]).T / 2
        strays = 1.5 * (x - x[0] - ball @ axes.T)
        is_close = np.linalg.norm(strays @ root.T, axis=1).max() < 10 * _CLOSE_ENOUGH
        return Ellipsoid(x[0], axes, strays) if is_close else None


def _is_outside(room: Floats) -> bool:
    """Whether some range runs backwards at every node, and so between them too."""
    axes = tuple(range(room.ndim - 1))
    bends = (np.abs(np.diff(room, 2, axis=k)).max(axis=axes, initial=0.0) for k in axes)
    return bool(np.any(room.max(axis=axes) + sum(bends) < -1e-12))


def _gaps(mesh: Mesh, room: Floats) -> Floats:
    """For each axis, how far the mesh's hull may stand off the region for being so long in it."""
    axes = tuple(range(room.ndim - 1))
    gaps = np.zeros(len(axes))
    for axis, bulge in mesh.bulges.items():
        gaps[axis] = math.sqrt(np.sum(bulge**2, axis=1).max())
    if (ends := room.min(axis=axes) < -1e-12).any():  # the region ends somewhere inside the mesh
        axis = int(np.argmax([np.ptp(room[..., ends], axis=k).max() for k in axes]))
        length = np.linalg.norm(np.diff(mesh.nodes, axis=axis), axis=-1).sum(axis=axis).max()
        gaps[axis] = max(gaps[axis], length / 4)
    return gaps
