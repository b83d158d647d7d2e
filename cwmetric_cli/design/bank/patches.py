"""Cutting a region into patches, each with a lattice of its own (banks: "Curved regions").

A smaller patch has a tighter bound on its metric, but every seam is covered from both sides. The
most wasteful patch is halved again and again, and at the end only the cuts that paid are kept.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank import charts
from cwmetric_cli.design.bank.bounding import Bound, Probes, bound_of, holds, probe, scattered
from cwmetric_cli.design.bank.charts import Chart
from cwmetric_cli.design.bank.frames import Frame, frame_of
from cwmetric_cli.design.bank.outlines import Outliner
from cwmetric_cli.design.bank.pieces import Piece
from cwmetric_cli.design.bank.shapes import Part, Ranges, groups_of
from cwmetric_cli.design.bank.space import Space, direction_of, to_ecliptic, to_equatorial
from cwmetric_cli.errors import DataError

_TOLERATED = 1.05  # a waste that is not worth a seam
_ONE_SHEET = 1.3  # the waste up to which both sides of the rim share their templates
_FEWEST_CUTS, _MOST_CUTS = 8, 120
_MOST_CHECKS = 6
_MOST_ROUNDING = 0.05  # of a covering radius


@dataclass(frozen=True, eq=False)
class Patch:
    parts: list[Part]
    outlines: list[Piece]
    probes: Probes
    bound: Bound
    chart: Chart
    frame: Frame
    pole: Floats | None = None  # the sky's weakest direction, in ecliptic axes
    is_folded: bool = False  # whether its two sides of the rim share templates
    halves: list["Patch"] = field(default_factory=list)

    @property
    def waste(self) -> float:
        return self.bound.waste * self.chart.waste

    def best(self) -> list["Patch"]:
        """Itself, or what it was cut into if that has clearly fewer templates."""
        cut = [patch for half in self.halves for patch in half.best()]
        return cut if cut and _size(cut) < 0.99 * self.frame.size else [self]


def _size(patches: list[Patch]) -> float:
    return sum(patch.frame.size for patch in patches)


class Cutter:
    def __init__(self, space: Space) -> None:
        self.space, self.outliner = space, Outliner(space)

    def patches(self) -> list[Patch]:
        space = self.space
        groups = groups_of(space.region, space.search.sfts.bands, space.max_mismatch)
        if space.lattice == "grid":
            return [self._checked(patch) for patch in self._grids(list(groups))]
        roots = [patch for parts in groups for patch in self._roots(parts)]
        self._cut(roots)
        return [self._checked(patch) for root in roots for patch in root.best()]

    def _grids(self, groups: list[list[Part]]) -> Iterator[Patch]:
        """A grid has one step for each coordinate, in every noise band."""
        if isinstance(shape := groups[0][0].shape, Ranges) and len(groups) > 1:
            each = [probe(self.space, parts) for parts in groups]
            whole = self._patch([Part.whole(Ranges(shape.region))], sum(each[1:], each[0]))
            yield from filter(None, [whole])
        else:
            yield from filter(
                None, (self._patch(parts, probe(self.space, parts)) for parts in groups)
            )

    def _roots(self, parts: list[Part]) -> list[Patch]:
        """One patch; or one for each side of the sky's rim, if the data tells the sides apart."""
        probes = probe(self.space, parts)
        if not self.space.has_vector:
            return list(filter(None, [self._patch(parts, probes)]))
        if not (outlines := self._outlines(parts)):
            return []
        pole = charts.weakest_direction(bound_of(self.space, probes, _widths(outlines)).root)
        side, shape = to_equatorial(pole), parts[0].shape
        if isinstance(shape, Ranges) and shape.can_turn:
            parts = [Part.whole(replace(shape, pole=side))]
            sides = [[half] for half in parts[0].halves(shape.sky_axes[1])]
            probes = probe(self.space, parts) + probe(self.space, parts, seed=_MOST_CHECKS + 1)
        else:
            sides = [[replace(part, side=sign * side) for part in parts] for sign in (1, -1)]
        whole = self._patch(parts, probes, pole)
        height = self._directions(parts) @ pole
        if whole and (whole.chart.waste < _TOLERATED or not _straddles(height)):
            return [whole]
        sheets = [self._patch(some, probe(self.space, some), pole) for some in sides]
        found = [sheet for sheet in sheets if sheet]
        if any(
            self._outlines(some) and not sheet for some, sheet in zip(sides, sheets, strict=True)
        ):
            raise DataError("The sky's metric is too uneven for a lattice. Use --lattice grid.")
        if whole and whole.chart.waste < _ONE_SHEET * min(sheet.chart.waste for sheet in found):
            return [whole]
        return found

    def _cut(self, roots: list[Patch]) -> None:
        queue: list[tuple[float, int, Patch]] = []
        numbers = count()

        def offer(patch: Patch) -> None:
            if patch.waste > _TOLERATED and len(patch.parts) == 1:
                heapq.heappush(
                    queue, (patch.frame.size * (1 / patch.waste - 1), next(numbers), patch)
                )

        for root in roots:
            offer(root)
        # A larger bank is worth a longer search.
        for _ in range(int(np.clip(_size(roots) ** 0.25 / 2, _FEWEST_CUTS, _MOST_CUTS))):
            if not queue:
                break
            patch = heapq.heappop(queue)[-1]
            for half in self._best_halves(patch):
                patch.halves.append(half)
                offer(half)

    def _best_halves(self, patch: Patch) -> list[Patch]:
        """Axes are compared on the probes at hand; only the winner's halves get more."""
        (part,), trials = patch.parts, []
        for axis in range(len(part.low)):
            if patch.is_folded and axis in part.shape.sky_axes:
                continue
            halves = [half for half in part.halves(axis) if self._outlines([half])]
            known = [patch.probes.inside(half) for half in halves]
            tried = [self._patch([h], p, patch.pole) for h, p in zip(halves, known, strict=True)]
            if halves and None not in tried:
                trials.append(list(filter(None, tried)))
        # Some cuts pay only after the next, but not if their seams alone cost what could be saved.
        worth = [
            t for t in trials if sum(p.frame.size / p.waste for p in t) < 0.98 * patch.frame.size
        ]
        best = min(worth, key=_size, default=[])
        found = [self._patch(p.parts, p.probes + probe(self.space, p.parts), p.pole) for p in best]
        return [] if None in found else list(filter(None, found))

    def _checked(self, patch: Patch) -> Patch:
        """The patch, with its bound raised until fresh probes stay under it."""
        if self.space.is_flat(patch.parts[0].shape.fixed):
            return patch
        for seed in range(1, _MOST_CHECKS + 1):
            fresh = probe(self.space, patch.parts, seed)
            if holds(self.space, patch.bound, fresh):
                break
            raised = self._patch(patch.parts, patch.probes + fresh, patch.pole, limit=0.99)
            if raised is None:
                raise DataError("The sky's metric is too uneven for a lattice. Use --lattice grid.")
            patch = raised
        return patch

    def _outlines(self, parts: list[Part], root: Floats | None = None) -> list[Piece]:
        return list(filter(None, (self.outliner.outline(part, root) for part in parts)))

    def _patch(
        self, parts: list[Part], probes: Probes, pole: Floats | None = None, limit: float = 0.8
    ) -> Patch | None:
        """None if the parts are empty, or lifting takes over `limit` of the mismatch."""
        if not (outlines := self._outlines(parts)):
            return None
        bound = bound_of(self.space, probes, _widths(outlines))
        if not isinstance(parts[0].shape, Ranges):
            outlines = self._outlines(parts, bound.root)
        root = bound.root / (1 - self._rounding(bound.root, outlines))
        plain = Chart(outlines[0].points[0], root)
        if pole is None:
            return Patch(
                parts, outlines, probes, bound, plain, frame_of(self.space, plain, outlines)
            )
        directions = self._directions(parts)
        tried = [
            Patch(
                parts,
                outlines,
                probes,
                bound,
                chart,
                frame_of(self.space, chart, outlines),
                pole,
                _straddles(directions @ chart.lift.axes[2]),
            )
            for chart in charts.sky_charts(plain, pole, directions, outlines, limit)
        ]
        return min(tried, key=lambda patch: patch.frame.size, default=None)

    def _directions(self, parts: list[Part]) -> Floats:
        """A net over the parts' sky, in ecliptic axes. Shape (n, 3)."""
        side = 9 if len(parts) < 8 else 5
        unit = scattered(len(parts[0].low), side**2, seed=0).round()
        unit[:, list(parts[0].shape.sky_axes)] = np.indices((side, side)).reshape(2, -1).T / (
            side - 1
        )
        return to_ecliptic(np.vstack([direction_of(part.at(unit)[0]) for part in parts]))

    def _rounding(self, root: Floats, outlines: list[Piece]) -> float:
        """How far the last digits of its coordinates can move a template, in covering radii."""
        largest = np.max([np.abs(piece.points).max(axis=0) for piece in outlines], axis=0)
        if self.space.has_vector:
            largest[-3:] = 8 * largest[-3:].max()
        errors = 2 * np.spacing(largest) * np.linalg.norm(root, axis=0)
        if errors.sum() > _MOST_ROUNDING:
            name = [*self.space.names, *["the sky"] * 3][int(errors.argmax())]
            raise DataError(
                f"The step in {name} is too fine for double precision. "
                "Raise --max-mismatch, or move --tref and --tasc closer to the data."
            )
        return 1e-8 + float(errors.sum())


def _widths(outlines: list[Piece]) -> Floats:
    return np.asarray(np.ptp(np.vstack([piece.points for piece in outlines]), axis=0))


def _straddles(height: Floats) -> bool:
    return bool(height.min() < -charts.RIM and height.max() > charts.RIM)
