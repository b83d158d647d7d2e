"""A bank's patches, their sizes, and any stretch of its rows."""

import math
from collections.abc import Iterator

import numpy as np

from cwmetric_cli.design.bank.cells import Cell, normal_spaces
from cwmetric_cli.design.bank.patches import Cutter
from cwmetric_cli.design.bank.pieces import Ellipsoid, Mesh, Piece, extent
from cwmetric_cli.design.bank.placing import coordinates_of
from cwmetric_cli.design.bank.runs import Few, Runs, Tiling
from cwmetric_cli.design.bank.space import Space
from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.regions.region import PointSet, Region
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.search.search import Search

ROWS_AT_ONCE = 1 << 17
_MOST_KEPT = 1 << 20  # runs that are kept from counting, to be written without a second search
_PIECES = (16, 300)  # the fewest and the most that a patch is allowed
_PIECES_IN_ALL = 600
_PRODUCTS = 1e8  # of lines and planes that a patch may always spend: a fraction of a second


class Plan:
    """The templates of a region, in a fixed order."""

    def __init__(self, space: Space, seed: int = 0, hopeless: float = math.inf) -> None:
        self.space, self._seed, self._cutter = space, seed, Cutter(space, hopeless)
        self.patches = self._cutter.patches()
        self._rough_size = sum(patch.frame.size for patch in self.patches)
        self.counts: list[int] = []  # of each patch, once `count` has run
        self._kept: dict[int, list[Runs]] = {}

    def rough_size(self) -> float:
        """From volumes alone, which is seldom off by a factor of 2."""
        return self._rough_size

    def estimate(self) -> float:
        """From a sample of the lattices' lines, to a few percent."""
        return sum(self._tiling(index).estimate() for index in range(len(self.patches)))

    def count(self, progress: Progress = no_progress) -> int:
        """Exactly. It takes a pass over the lines, but makes no templates."""
        room = _MOST_KEPT
        for index in range(len(self.counts), len(self.patches)):
            total, kept = 0, []
            for runs in self._tiling(index).runs():
                total += runs.total()
                progress(runs.total())
                if (room := room - len(runs.count)) >= 0:
                    kept.append(runs)
            self.counts.append(total)
            if room >= 0:
                self._kept[index] = kept
        return sum(self.counts)

    def templates(self, rows: range) -> Iterator[tuple[PointSet, dict[str, float]]]:
        """These rows, a chunk at a time: the coordinates, and the fixed parameters."""
        self.count()
        end = 0
        for index, (patch, count) in enumerate(zip(self.patches, self.counts, strict=True)):
            at, end = end, end + count
            if end <= rows.start or at >= rows.stop:
                continue
            for runs in self._kept.get(index) or self._tiling(index).runs():
                for some in runs.cut(ROWS_AT_ONCE, rows.start - at, rows.stop - at):
                    yield coordinates_of(some, patch, self.space.names), patch.parts[0].shape.fixed
                if (at := at + runs.total()) >= rows.stop:
                    return

    def _tiling(self, index: int) -> Tiling | Few:
        patch = self.patches[index]
        frame, cell = patch.frame, patch.frame.cell
        if not cell.n:
            return Few(1)

        def seen(piece: Piece) -> Piece:
            return patch.chart.flat(piece).mapped(cell.basis @ frame.to_index, frame.start)

        share = _PIECES_IN_ALL * frame.size / self.rough_size()
        most = int(np.clip(min(math.sqrt(frame.size), share), *_PIECES)) // len(patch.parts)
        pieces: list[Piece] = []
        for part in patch.parts:
            whole = self._cutter.outliner.outline(part, patch.bound.root)
            if isinstance(whole, Ellipsoid):
                pieces.append(seen(whole))
            elif whole:
                pieces += self._cutter.outliner.pieces(part, seen, max(most, 8))
        if not pieces:  # its outline was too coarse to tell
            return Few(0)
        to_index = np.asarray(np.linalg.inv(cell.basis), float)
        pieces = [piece.mapped(to_index, np.zeros(cell.n)) for piece in pieces]
        return Tiling(pieces, cell, _depth(pieces, cell, frame.size), (self._seed, index))


def _depth(pieces: list[Piece], cell: Cell, size: float) -> int:
    """How finely corners are rounded off: exactly, unless that would take longer than the rows."""
    low, high = extent(pieces, np.eye(cell.n)[-1:])
    chord = np.mean([np.abs(piece.edges()[..., -1]).max(axis=1).mean() for piece in pieces[:8]])
    lines = size / (1 if cell.radius else 1 + min(float(chord), float(high[0] - low[0])))
    nodes = sum(len(piece.points) for piece in pieces if isinstance(piece, Mesh))
    d, planes = pieces[0].edges().shape[1], 0
    allowed = min(max(_PRODUCTS, 10 * size) / lines, _PRODUCTS / max(nodes, 200 * len(pieces)))
    for rank in range(min(cell.n, 6 if cell.n <= 6 else 3)):
        planes += 2 * math.comb(d, cell.n - 1 - rank) * len(normal_spaces(cell, rank))
        if planes > allowed and rank:
            return rank - 1
    return rank


def plan_of(
    search: Search,
    region: Region,
    spacing: Spacing,
    kind: str = "marginalized",
    model: str = "generalized",
    seed: int = 0,
    threads: int = 1,
    hopeless: float = math.inf,
) -> Plan:
    """The plan of a bank at `spacing.max_mismatch`. Only a random bank depends on the seed.

    One of more than `hopeless` templates is planned only well enough to tell its size.
    """
    lattice, coverage, mismatch = spacing.lattice, spacing.coverage, spacing.max_mismatch
    return Plan(
        Space(search, region, lattice, coverage, mismatch, kind, model, threads), seed, hopeless
    )
