"""The lattice points whose cells meet a union of pieces, line by line and in bounded memory.

A line fixes every index but the last. It crosses each grown piece in one interval, so the work
goes with the number of lines, and a template costs only its writing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.bank.cells import Cell, distinct, normal_to, unit_rows
from cwmetric_cli.design.bank.pieces import Piece, extent

_LINES_AT_ONCE = 1 << 14
_PRODUCTS_AT_ONCE = 1 << 17  # of lines and planes, which then stay in the processor's cache
_SAMPLED_LINES = 3000
_GRAZING = 1e-9  # a cell that only touches a piece adds nothing to its neighbour's cover
_FLAT = 1e-13  # the least slope that a plane is given along a line


@dataclass(frozen=True)
class Runs:
    """Rows of points: `count` of them on each of the `lines`, at `first`, `first` + 1 and so on."""

    lines: Floats  # (runs, n − 1)
    first: Floats  # (runs,)
    count: Ints  # (runs,), each at least 1

    def total(self) -> int:
        return int(self.count.sum())

    def cut(self, size: int, start: int = 0, stop: int | None = None) -> Iterator["Runs"]:
        """The points from `start` to `stop`, at most `size` at a time."""
        ends = np.cumsum(self.count)
        stop = self.total() if stop is None else min(stop, self.total())
        for low in range(max(start, 0), stop, size):
            high = min(low + size, stop)
            which = slice(*np.searchsorted(ends, [low + 1, high]) + np.array([0, 1]))
            begins = ends[which] - self.count[which]
            skipped = np.maximum(low - begins, 0)
            count = np.minimum(ends[which], high) - begins - skipped
            yield Runs(self.lines[which], self.first[which] + skipped, count)

    def last_indices(self) -> Floats:
        begins = np.cumsum(self.count) - self.count
        steps = np.arange(self.total()) - np.repeat(begins, self.count)
        return np.asarray(np.repeat(self.first, self.count) + steps)

    def points(self) -> Floats:
        return np.column_stack([np.repeat(self.lines, self.count, axis=0), self.last_indices()])


class Polytope:
    """The points with directions·x ≤ heights. The directions include both ways along each axis."""

    def __init__(self, directions: Floats, heights: Floats) -> None:
        slope = directions[:, -1]
        slope = np.where(np.abs(slope) < _FLAT, _FLAT, slope)
        planes = np.column_stack([-directions[:, :-1], heights]) / slope[:, None]
        self._floors, self._ceilings = planes[slope < 0], planes[slope > 0]

    def crossing(self, lines: Floats) -> tuple[Floats, Floats]:
        """Where each line enters and leaves. One that misses leaves before it enters."""
        low, high = np.empty((2, len(lines)))
        columns = np.vstack([lines.T, np.ones(len(lines))])
        size = max(_PRODUCTS_AT_ONCE // len(self._ceilings), 16)
        for some in (slice(k, k + size) for k in range(0, len(lines), size)):
            low[some] = (self._floors @ columns[:, some]).max(axis=0)
            high[some] = (self._ceilings @ columns[:, some]).min(axis=0)
        return low, high


class Tiling:
    """The templates that pieces of a region need. The pieces are in index space.

    `depth` is that of `Mesh.directions`. `seed` serves a cell that is a ball, for a random bank.
    """

    def __init__(self, pieces: list[Piece], cell: Cell, depth: int, seed: Sequence[int]) -> None:
        self._cell, self._seed = cell, seed
        axes = np.eye(cell.n)
        self._grown, self._exact, boxes = [], [], []
        for piece in pieces:
            directions = distinct(np.vstack([axes, -axes, piece.directions(cell, depth)]))
            heights = piece.support(directions)
            self._grown.append(Polytope(directions, heights + self._reach(directions)))
            if cell.radius is not None:
                self._exact.append(Polytope(directions, heights + cell.support(directions)))
            low, high = extent([piece], axes[:-1])
            boxes.append([low - self._reach(axes[:-1]), high + self._reach(axes[:-1])])
        self._low, self._high = np.moveaxis(np.array(boxes), 1, 0)
        self._shadows = [self._shadow(pieces, size) for size in range(1, cell.n)]

    def runs(self) -> Iterator[Runs]:
        """Every template once, in the order of the indices."""
        random = np.random.default_rng(self._seed)
        for lines in self._lines(np.empty((1, 0))):
            runs = self._runs_on(lines)
            if self._cell.radius is None:
                yield runs
            else:
                yield from (self._scatter(cubes, random) for cubes in runs.cut(_LINES_AT_ONCE))

    def estimate(self) -> float:
        """The number of templates, from an even sample of the lines. Exact if they are few."""
        lines, weight = np.empty((1, 0)), 1.0
        for shadow in self._shadows:
            lines, share = _sample(_whole(lines, *shadow.crossing(lines)))
            weight /= share
        runs = self._runs_on(lines)
        if self._cell.radius is None:
            return weight * float(runs.count.sum(dtype=float))
        cubes, share = _sample(runs)
        offsets = np.random.default_rng(0).random(cubes.shape) - 0.5
        return weight / share * int(self._holds(cubes + offsets).sum())

    def _reach(self, directions: Floats) -> Floats:
        """How far outside a piece an index can be. For a random bank, it stands for a unit cube."""
        cube = 0.0 if self._cell.radius is None else np.abs(directions).sum(axis=1) / 2
        return self._cell.support(directions) + cube - _GRAZING

    def _shadow(self, pieces: list[Piece], size: int) -> Polytope:
        """What holds the first `size` indices of every template."""
        some = pieces[:: math.ceil(len(pieces) / 3)]
        found = [np.eye(size)]
        for piece in some if size > 1 else ():
            edges = np.vstack([unit_rows(piece.edges().mean(axis=0)[:, :size]), np.eye(size)])
            found.append(normal_to(np.array(list(combinations(edges, size - 1)))))
        directions = distinct(np.vstack(found))
        padded = np.pad(directions, ((0, 0), (0, self._cell.n - size)))
        (low, high), reach = extent(pieces, padded), self._reach(padded)
        return Polytope(np.vstack([directions, -directions]), np.r_[high + reach, reach - low])

    def _lines(self, begun: Floats) -> Iterator[Floats]:
        if begun.shape[1] == len(self._shadows):
            yield begun
            return
        longer = _whole(begun, *self._shadows[begun.shape[1]].crossing(begun))
        for runs in longer.cut(_LINES_AT_ONCE):
            yield from self._lines(runs.points())

    def _crossings(
        self, lines: Floats, of: list[Polytope]
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each piece, the lines that come near it, and where they enter and leave."""
        if len(of) == 1 or not len(lines):
            yield np.arange(len(lines)), *of[0].crossing(lines)
            return
        near = (self._low <= lines.max(axis=0)) & (self._high >= lines.min(axis=0))
        columns = np.ascontiguousarray(lines.T)
        for k in np.flatnonzero(near.all(axis=1)):
            inside = (self._low[k, :, None] <= columns) & (columns <= self._high[k, :, None])
            which = np.flatnonzero(inside.all(axis=0))
            yield which, *of[k].crossing(lines[which])

    def _runs_on(self, lines: Floats) -> Runs:
        found = [np.empty((3, 0))]
        for which, low, high in self._crossings(lines, self._grown):
            low, high = np.ceil(low), np.floor(high)
            found.append(np.array([which, low, high])[:, low <= high])
        line, low, high = np.hstack(found)
        if len(self._grown) > 1:
            line, low, high = _united(line, low, high)
        return _whole(lines[line.astype(np.int64)], low, high)

    def _scatter(self, cubes: Runs, random: np.random.Generator) -> Runs:
        """A Poisson process in the cubes, as far as it is within reach of the region."""
        points = np.repeat(cubes.points(), random.poisson(size=cubes.total()), axis=0)
        points += random.random(points.shape) - 0.5
        points = points[self._holds(points)]
        return Runs(points[:, :-1], points[:, -1], np.ones(len(points), np.int64))

    def _holds(self, points: Floats) -> Ints:
        held = np.zeros(len(points), bool)
        for which, low, high in self._crossings(points[:, :-1], self._exact):
            held[which] |= (low <= points[which, -1]) & (points[which, -1] <= high)
        return held


@dataclass(frozen=True)
class Few:
    """In place of a tiling: one template for a whole patch, or none for an empty one."""

    count: int

    def runs(self) -> Iterator[Runs]:
        yield Runs(np.empty((self.count, 0)), np.zeros(self.count), np.ones(self.count, np.int64))

    def estimate(self) -> float:
        return self.count


def _whole(lines: Floats, low: Floats, high: Floats) -> Runs:
    """The whole numbers from `low` to `high` on each line."""
    first, last = np.ceil(low), np.floor(high)
    some = first <= last
    return Runs(lines[some], first[some], (last[some] - first[some] + 1).astype(np.int64))


def _united(line: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Intervals of whole numbers, joined where they overlap on a line.

    With starts and ends sorted apart, there is a gap wherever a start is past the end before it.
    """
    if not len(line):
        return line, low, high
    order = np.lexsort((low, line))
    line, low, high = line[order], low[order], high[np.lexsort((high, line))]
    gap = (line[1:] != line[:-1]) | (low[1:] > high[:-1] + 1)
    return line[np.r_[True, gap]], low[np.r_[True, gap]], high[np.r_[gap, True]]


def _sample(runs: Runs) -> tuple[Floats, float]:
    """Some of the points, one from each of equal stretches, and their share of all."""
    ends = np.cumsum(runs.count, dtype=float)
    if not len(ends) or ends[-1] <= _SAMPLED_LINES:
        return runs.points(), 1.0
    within = np.random.RandomState(runs.lines.shape[1]).random(_SAMPLED_LINES)
    place = np.floor((np.arange(_SAMPLED_LINES) + within) / _SAMPLED_LINES * ends[-1])
    run = np.searchsorted(ends, place, side="right")
    last = runs.first[run] + (place - ends[run] + runs.count[run])
    return np.column_stack([runs.lines[run], last]), _SAMPLED_LINES / float(ends[-1])
