"""Where a patch's lattice lies, and which thin ranges it leaves out (banks: "Thin ranges")."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.bank.cells import Cell, cell_of, upper_root
from cwmetric_cli.design.bank.charts import Chart
from cwmetric_cli.design.bank.pieces import Piece, extent
from cwmetric_cli.design.bank.space import Space
from cwmetric_cli.design.counts.lattices import ball_volume, grid_steps

_THIN = 1.4  # covering radii across a range, below which one layer beats a lattice through it
_LONG = 64.0  # covering radii along f0, from which it is the coordinate that changes fastest


@dataclass(frozen=True)
class Frame:
    """The template of indices z is at start + steps·z in the chart."""

    cell: Cell
    start: Floats  # (d,)
    steps: Floats  # (d, n); the last index moves one coordinate only
    to_index: Floats  # (n, d): a point x of the chart has the indices to_index·(x − start)
    size: float  # roughly how many templates there are
    bend: float = 0.0  # if a range that it spans is thin but bent: how far that strays from a plane


def frame_of(space: Space, chart: Chart, outlines: list[Piece]) -> Frame:
    """The frame with the fewest templates."""
    d, pieces = len(chart.root), [chart.flat(piece) for piece in outlines]
    low, high = extent(pieces, np.eye(d))
    fastest = None
    if "f0" in chart.names:
        j = chart.names.index("f0")
        fastest = j if (high - low)[j] * np.linalg.norm(chart.root[:, j]) > _LONG else None

    if space.lattice == "grid":
        step = grid_steps(chart.root.T @ chart.root, 1.0)
        order = sorted(range(d), key=lambda j: (j == fastest, (high - low)[j] / step[j]))
        to_index, steps = np.diag(1 / step)[order], np.diag(step)[:, order]
        return _frame(pieces, cell_of("grid", d), to_index, (low + high) / 2, steps)

    frames = list(_layered(space, chart.root, pieces, np.eye(d), fastest))
    tilt, stray = _tilt(chart.root, np.vstack([piece.points for piece in pieces]), fastest)
    if np.count_nonzero(tilt) > d:
        frames += _layered(space, chart.root, pieces, tilt, fastest)
    best = min(frames, key=lambda frame: frame.size)
    # The lengths of the region's own edges, each across those that are longer.
    edges = np.swapaxes(pieces[0].edges() @ chart.root.T, 1, 2)
    thick = np.median(np.sum(np.linalg.svd(edges, compute_uv=False) > _THIN, axis=1))
    return replace(best, bend=stray) if thick < best.cell.n else best


def _layered(
    space: Space, root: Floats, pieces: list[Piece], tilt: Floats, fastest: int | None
) -> Iterator[Frame]:
    """Frames that give one layer to ever more of the thinnest of the coordinates tilt·x."""
    d, back = len(root), np.linalg.inv(tilt)
    low, high = extent(pieces, tilt)
    middle, root = back @ (low + high) / 2, root @ back
    order = _thinnest_first(root, np.vstack([piece.points for piece in pieces]) @ tilt.T, fastest)
    lower = _lower_root(root, order)
    white = lower @ tilt[order]  # its first rows depend on the thinnest coordinates alone
    for thin in range(d + 1):
        depth = max(piece.mapped(white[:thin], middle).reach() for piece in pieces) if thin else 0.0
        if depth >= 1:
            return
        cell = cell_of(space.lattice, d - thin, space.coverage)
        basis = cell.basis * math.sqrt(1 - depth**2)
        bases = [basis]
        if cell.n > 1 and cell.radius is None:
            first = white[thin] / basis[0, 0]
            bases += _two_layers(cell, basis, float(np.ptp(extent(pieces, first[None]))))
        for each in bases:
            steps = back[:, order[thin:]] @ _solved(lower[thin:, thin:], each)
            yield _frame(pieces, cell, _solved(each, white[thin:]), middle, steps)


def _two_layers(cell: Cell, basis: Floats, width: float) -> list[Floats]:
    """If two layers more than cover a range of this width in layers: closer ones, each sparser."""
    room = float(3 - 2 * cell.support(np.eye(cell.n)[:1])[0])
    if not room - 1 < width < 0.9 * room:
        return []
    squeeze = 1.0001 * width / room
    stretch = math.sqrt((1 - cell.least_rise * squeeze**2) / (1 - cell.least_rise))
    return [np.r_[squeeze, np.full(cell.n - 1, stretch)][:, None] * basis]


def _frame(
    pieces: list[Piece], cell: Cell, to_index: Floats, start: Floats, steps: Floats
) -> Frame:
    if not cell.n:
        return Frame(cell, start, steps, to_index, 1.0)
    offset, size = _placed([piece.mapped(to_index, start) for piece in pieces], cell)
    return Frame(cell, start + steps @ offset, steps, to_index, size)


def _tilt(root: Floats, points: Floats, fastest: int | None) -> tuple[Floats, float]:
    """Coordinates that count each thin, sloping range from its middle plane.

    Also how far the flattest of the other ranges strays from its own. No plane slopes along the
    `fastest` coordinate, so that a row of templates differs in that alone.
    """
    d, scales = len(root), np.linalg.norm(root, axis=0)
    x, inverse = (points - points.mean(axis=0)) * scales, np.linalg.inv(root / scales)
    tilt, left = np.eye(d), [j for j in range(d) if j != fastest]

    def fitted(j: int) -> tuple[float, int, Floats]:
        others = [k for k in left if k != j]
        row = np.eye(d)[j]
        row[others] = -np.linalg.lstsq(x[:, others], x[:, j], rcond=1e-12)[0]
        row[np.abs(row) * np.ptp(x, axis=0) < 1e-6 * np.ptp(x[:, j])] = 0.0  # mere rounding
        return float(np.ptp(x @ row) / np.linalg.norm(row @ inverse) / 2), j, row

    while left:
        stray, j, row = min(map(fitted, left), key=lambda fit: fit[0])
        if stray >= _THIN / 2:
            return tilt, stray
        tilt[j] = row * scales / scales[j]
        left.remove(j)
    return tilt, 0.0


def _solved(lower: Floats, right: Floats) -> Floats:
    """By substitution, which keeps zeros and does not mind columns of very different sizes."""
    found = np.zeros(right.shape)
    for i, row in enumerate(lower):
        found[i] = (right[i] - row[:i] @ found[:i]) / row[i]
    return found


def _lower_root(root: Floats, order: list[int]) -> Floats:
    """The lower triangular root of the metric, for the coordinates in this order."""
    upper = upper_root(root[:, order[::-1]])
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
