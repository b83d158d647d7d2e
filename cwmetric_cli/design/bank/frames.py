"""Where a patch's lattice lies, and which thin ranges it leaves out (banks: "Thin ranges")."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.bank.cells import Cell, cell_of
from cwmetric_cli.design.bank.charts import Chart
from cwmetric_cli.design.bank.pieces import Piece, extent
from cwmetric_cli.design.bank.space import Space
from cwmetric_cli.design.lattices import ball_volume, grid_steps

_LONG = 64.0  # covering radii along f0, from which it is the coordinate that changes fastest


@dataclass(frozen=True)
class Frame:
    """The template of indices z is at start + steps·z in the chart."""

    cell: Cell
    start: Floats  # (d,)
    steps: Floats  # (d, n); the last index moves one coordinate only
    to_index: Floats  # (n, d): a point x of the chart has the indices to_index·(x − start)
    size: float  # roughly how many templates there are


def frame_of(space: Space, chart: Chart, outlines: list[Piece]) -> Frame:
    """The frame with the fewest templates."""
    d, pieces = len(chart.root), [chart.flat(piece) for piece in outlines]
    low, high = extent(pieces, np.eye(d))
    fastest = None
    if "f0" in space.names:
        j = space.names.index("f0")
        fastest = j if (high - low)[j] * np.linalg.norm(chart.root[:, j]) > _LONG else None

    def frame(cell: Cell, to_index: Floats, start: Floats, steps: Floats) -> Frame:
        seen = [piece.mapped(to_index, start) for piece in pieces] if cell.n else []
        offset, size = _placed(seen, cell) if cell.n else (np.empty(0), 1.0)
        return Frame(cell, start + steps @ offset, steps, to_index, size)

    if space.lattice == "grid":
        step = grid_steps(chart.root.T @ chart.root, 1.0)
        order = sorted(range(d), key=lambda j: (j == fastest, (high - low)[j] / step[j]))
        steps = np.diag(step)[:, order]
        return frame(cell_of("grid", d), np.diag(1 / step)[order], (low + high) / 2, steps)

    order = _thinnest_first(chart.root, np.vstack([piece.points for piece in pieces]), fastest)
    lower = _lower_root(chart.root, order)
    white = lower @ np.eye(d)[order]  # its first rows depend on the thinnest coordinates alone
    middle = (low + high) / 2
    frames = []
    for thin in range(d + 1):
        depth = max(piece.mapped(white[:thin], middle).reach() for piece in pieces) if thin else 0.0
        if depth >= 1:
            break
        cell = cell_of(space.lattice, d - thin, space.coverage)
        basis = cell.basis * math.sqrt(1 - depth**2)
        steps = np.zeros((d, cell.n))
        steps[order[thin:]] = np.tril(_solved(lower[thin:, thin:], basis))
        frames.append(frame(cell, _solved(basis, white[thin:]), middle, steps))
    return min(reversed(frames), key=lambda each: each.size)


def _solved(lower: Floats, right: Floats) -> Floats:
    """By substitution, which keeps zeros and does not mind columns of very different sizes."""
    found = np.zeros(right.shape)
    for i, row in enumerate(lower):
        found[i] = (right[i] - row[:i] @ found[:i]) / row[i]
    return found


def _lower_root(root: Floats, order: list[int]) -> Floats:
    """The lower triangular root of the metric, for the coordinates in this order."""
    upper = np.linalg.qr(root[:, order[::-1]], mode="r")
    return np.asarray((upper * np.sign(np.diag(upper))[:, None])[::-1, ::-1])


def _thinnest_first(root: Floats, points: Floats, last: int | None) -> list[int]:
    """Each next coordinate is the one with the fewest templates across, given those before it."""
    order: list[int] = []
    while left := [j for j in range(len(root)) if j not in order]:

        def across(j: int, left: list[int] = left) -> tuple[bool, float]:
            trial = [*order, j, *(k for k in left if k != j)]
            return j == last, float(np.ptp(points[:, trial] @ _lower_root(root, trial)[len(order)]))

        order.append(min(left, key=across))
    return order


def _placed(pieces: list[Piece], cell: Cell) -> tuple[Floats, float]:
    """The offset of the lattice that takes the fewest layers, and about how many templates."""
    axes = np.eye(cell.n)
    low, high = extent(pieces, axes)
    size = sum(_grown_volume(piece, cell) for piece in pieces)
    if cell.radius is not None:
        return (low + high) / 2, size
    span = high - low + 2 * cell.support(axes)
    layers = np.maximum(np.ceil(span - 1e-7) - 1, 1)
    # Only the first index has layers that lie flat against the region.
    smooth = high[0] - low[0] + 2 * cell.mean_reach() / cell.basis[0, 0]
    return (low + high) / 2 + (layers + 1) % 2 / 2, max(size * float(layers[0] / smooth), 1.0)


def _grown_volume(piece: Piece, cell: Cell) -> float:
    """Steiner's formula, in cells, with the piece as a parallelotope and the cell as a ball."""
    edges = piece.edges() @ cell.basis.T
    gram, n = edges @ np.swapaxes(edges, 1, 2), cell.n
    volume = ball_volume(n) * cell.mean_reach() ** n
    for size in range(1, min(n, gram.shape[1]) + 1):
        faces = _subsets(gram.shape[1], size)
        areas = np.sqrt(np.abs(np.linalg.det(gram[:, faces[:, :, None], faces[:, None, :]])))
        volume += areas.sum(axis=1).mean() * ball_volume(n - size) * cell.mean_reach() ** (n - size)
    return float(volume / np.diag(cell.basis).prod())


@cache
def _subsets(count: int, size: int) -> Ints:
    return np.array(list(combinations(range(count), size)))
