"""The cells laid out for vector arithmetic, with all that depends only on the data worked out.

A segment may hold one cell or thousands, so a loop over one segment vectorizes badly. Instead each
segment is cut into columns of at most DEPTH cells, and LANES columns stand side by side in a block.
Every inner loop then runs along a row, over exactly LANES contiguous numbers, and a segment's sums
grow down its lanes. Columns are sorted by length, so few places need padding, which weighs nothing.

A block's first row is its anchors: in each lane, the cell at the middle of that lane's segment.
"""

from functools import cached_property

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.cells import Cells, number_parts
from cwmetric_cli.kernels.jit import Record, formula, step
from cwmetric_cli.kernels.track import Track

LANES = 64  # a row and its scratch stay in the first-level cache
DEPTH = 32
_ROWS_AT_ONCE = 128  # while building, so that temporaries stay small

# Records give the compiler fixed offsets from one pointer. With separate arrays it must test every
# pair for overlap, and soon gives up vectorizing.
_CUBIC = (4, 3, LANES)  # a position as a cubic in x, which runs from −1 to 1 across the cell
ROW = np.dtype(
    [
        ("time", float, LANES),
        ("half", float, LANES),
        ("position", float, _CUBIC),  # the detector from the barycentre, in light seconds
        ("tensor", float, (5, LANES)),
        ("held", float, LANES),
    ]
)
# A node is `offset` after its cell's middle, `time`. Their sum would be rounded to 2e-7 s, and so
# out of step with the position by enough to show in the metric of short segments.
NODE = np.dtype([("time", float, LANES), ("offset", float, LANES), ("position", float, (3, LANES))])


def aligned_zeros(count: int, dtype: np.dtype) -> Array:
    """Records that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(count * dtype.itemsize + 64, np.uint8)
    first = -raw.ctypes.data % 64
    return raw[first : first + count * dtype.itemsize].view(dtype)


class Grid:
    """Block b has the rows from `first_row[b]` to `first_row[b + 1]`, of `lane_segment[b]`."""

    def __init__(self, track: Track) -> None:
        self.track, self.cells, self.detectors = track, track.cells, track.sfts.detectors
        self.n_segments, cells = track.n_segments, track.cells
        self.first_row, self.lane_segment, self.cell, self.counts = _lay_out(
            cells, cells.half if cells.sft is None else track.sfts.weights()[cells.sft]
        )
        self.rows = aligned_zeros(len(self.cell), ROW)
        for first in range(0, len(self.rows), _ROWS_AT_ONCE):
            piece = slice(first, first + _ROWS_AT_ONCE)
            rows: Record = self.rows[piece]
            cell = self.cell[piece]
            for name in ("time", "half", "held"):
                rows[name] = getattr(cells, name)[cell]
            rows["position"] = _by_row(track.cubics.take(cell.ravel(), axis=-1))
            rows["tensor"] = _by_row(track.tensor.take(cell.ravel(), axis=-1))

    @cached_property
    def site_cubics(self) -> Floats:
        """The part of each row's `position` that is the site's offset from the geocentre."""
        return np.ascontiguousarray(_by_row(self.track.site_cubics[..., self.cell.ravel()]))

    @cached_property
    def has_whole_segments(self) -> bool:
        """Whether every segment fits in one column, so that its sums end with its block."""
        return int(self.counts[self.first_row[:-1] + 1].sum()) == self.n_segments

    def spread(self, weights: Floats) -> Floats:
        """The cells' weights in their places, with 0 for padding. Shape (n_rows, LANES)."""
        return np.where(self.counts, weights[self.cell], 0.0)


def _by_row(values: Floats) -> Floats:
    """Shape (..., n_rows · LANES) as (n_rows, ..., LANES)."""
    return np.moveaxis(values.reshape(*values.shape[:-1], -1, LANES), -2, 0)


def _lay_out(cells: Cells, weights: Floats) -> tuple[Ints, Ints, Ints, Array]:
    """Each block's first row and lanes' segments; each place's cell, and whether it counts."""
    n_cells = np.bincount(cells.segment)
    first_cell = np.cumsum(n_cells) - n_cells
    depth = min(DEPTH, -(-len(cells.time) // LANES))  # little data is spread over all the lanes

    segment, part = number_parts(-(-n_cells // depth))
    top = first_cell[segment] + part * depth
    length = np.minimum(n_cells[segment] - part * depth, depth)
    order = np.argsort(-length, kind="stable")
    padding = (0, -len(order) % LANES)
    segment, top, length = (
        np.pad(array[order], padding).reshape(-1, LANES) for array in (segment, top, length)
    )

    n_rows = length[:, 0] + 1
    block, row = number_parts(n_rows)
    below_top = row[:, None] - 1
    counts = (below_top >= 0) & (below_top < length[block])
    anchor = _middle_cells(cells, weights, first_cell)[segment[block]]
    cell = np.where(counts, top[block] + below_top, anchor)
    return np.append(0, np.cumsum(n_rows)), segment, cell, counts


def _middle_cells(cells: Cells, weights: Floats, first_cell: Ints) -> Ints:
    """For each segment, the cell nearest its weighted mean time."""
    mean = np.bincount(cells.segment, weights * cells.time) / np.bincount(cells.segment, weights)
    distance = np.abs(cells.time - mean[cells.segment])
    nearest = np.flatnonzero(distance == np.minimum.reduceat(distance, first_cell)[cells.segment])
    return nearest[np.searchsorted(nearest, first_cell)]


@formula
def cubic_at(cubic: Floats, x: float, position: Floats) -> None:
    for axis in range(3):
        for lane in range(LANES):
            high = cubic[2, axis, lane] + x * cubic[3, axis, lane]
            position[axis, lane] = cubic[0, axis, lane] + x * (cubic[1, axis, lane] + x * high)


@step
def locate(row: Record, x: float, width: int, node: Record) -> None:
    """The time and the detector's position at the same fraction x through each cell of a row."""
    for lane in range(width):
        node.time[lane], node.offset[lane] = row.time[lane], x * row.half[lane]
    cubic_at(row.position, x, node.position)
