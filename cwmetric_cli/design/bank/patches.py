"""Cutting a region into patches, each with a lattice of its own (banks: "Curved regions").

A smaller patch has a tighter bound on its metric, but every seam is covered from both sides. The
most wasteful patch is halved again and again, and at the end only the cuts that paid are kept.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.bounding import Bound, Probes, bound_of, holds, probe, scattered
from cwmetric_cli.design.bank.charts import Chart, SkyCharter, straddles
from cwmetric_cli.design.bank.frames import Frame, frame_of
from cwmetric_cli.design.bank.outlines import Outliner
from cwmetric_cli.design.bank.pieces import Piece
from cwmetric_cli.design.bank.shapes import Part, Ranges, groups_of
from cwmetric_cli.design.bank.space import Space, direction_of, to_ecliptic, to_equatorial
from cwmetric_cli.errors import DataError

_TOLERATED = 1.05  # a waste that is not worth a seam
_ENOUGH = 1.1  # likewise, of a whole bank
_ONE_SHEET = 1.2  # a folded patch's size counts both its sides, which may share their templates
_FOLDED = 0.2  # the depth below the rim, over the height above it, from which a patch is folded
_NEEDLESS_DIMENSION = 2.0  # about what a lattice wastes on a range that is much thinner than it
_FEWEST_CUTS, _MOST_CUTS = 9, 100
_MOST_CHECKS = 6
_SMALLEST = 1e-7  # of a range
_MOST_ROUNDING = 0.05  # of a covering radius


@dataclass(frozen=True, eq=False)
class Patch:
    parts: list[Part]
    outlines: list[Piece]
    probes: Probes
    bound: Bound
    chart: Chart
    frame: Frame
    waste: float  # about how many times the templates that its inside needs
    pole: Floats | None = None  # the sky's weakest direction, in ecliptic axes
    is_folded: bool = False  # whether its two sides of the rim share templates
    halves: list["Patch"] = field(default_factory=list)

    def best(self) -> list["Patch"]:
        """Itself, or what it was cut into if that has clearly fewer templates."""
        cut = [patch for half in self.halves for patch in half.best()]
        return cut if cut and _size(cut) < 0.99 * self.frame.size else [self]


def _size(patches: list[Patch]) -> float:
    return sum(patch.frame.size for patch in patches)


def _least(patches: list[Patch]) -> float:
    """Their size if nothing were wasted."""
    return sum(patch.frame.size / patch.waste for patch in patches)


def _promise(patches: list[Patch]) -> float:
    """Their size, made a little worse where they are still far from flat."""
    return sum(patch.frame.size * (1 + patch.frame.bend) ** 0.1 for patch in patches)


class Cutter:
    """A bank that would have far more than `hopeless` templates is not worth cutting."""

    def __init__(self, space: Space, hopeless: float = math.inf) -> None:
        self._hopeless = hopeless
        self.space, self.outliner = space, Outliner(space)

    def patches(self) -> list[Patch]:
        space = self.space
        groups = groups_of(space.region, space.search.sfts.bands, space.max_mismatch)
        if space.lattice == "grid":
            return [done for patch in self._grids(list(groups)) for done in self._checked(patch)]
        return [
            done for parts in groups for patch in self._best(parts) for done in self._checked(patch)
        ]

    def _best(self, parts: list[Part]) -> list[Patch]:
        """The cheapest patches of a group of parts."""
        probes = probe(self.space, parts)
        if not (outlines := self._outlines(parts)):
            return []
        if not self.space.has_vector:
            return self._cut(self._liftable(parts, None, probes))
        root = bound_of(self.space, probes, _widths(outlines)).root
        holds = SkyCharter(self.space.names, root, outlines, self._net(parts)).holds
        # Where the sky's rim lies depends on which ranges are held.
        ways = [np.linalg.svd(hold.sky_root)[2] for hold in holds[:: max(len(holds) - 1, 1)]]
        return min((self._cut(self._sheets(parts, probes, axes)) for axes in ways), key=_size)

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

    def _sheets(self, parts: list[Part], probes: Probes, axes: Floats) -> list[Patch]:
        """One patch; or one for each side of the sky's rim, if the data tells the sides apart."""
        sharpest, middle, pole = axes
        if isinstance(shape := parts[0].shape, Ranges) and shape.can_turn:
            # Longitude then parts the sides, and latitude the tips, where the sky bends most.
            parts = [
                Part.whole(replace(shape, axes=to_equatorial(np.array([middle, pole, sharpest]))))
            ]
            sides = [[half] for half in parts[0].halves(shape.sky_axes[0])]
            probes = probe(self.space, parts) + probe(self.space, parts, seed=_MOST_CHECKS + 1)
        else:
            sides = [
                [replace(p, side=to_equatorial(side)) for p in parts] for side in (pole, -pole)
            ]
        whole = self._patch(parts, probes, pole)
        if whole and (whole.waste < _TOLERATED or not straddles(self._net(parts) @ pole)):
            return [whole]
        found = [patch for some in sides for patch in self._liftable(some, pole)]
        return [whole] if whole and whole.frame.size < _ONE_SHEET * _size(found) else found

    def _liftable(
        self, parts: list[Part], pole: Floats | None, probes: Probes | None = None
    ) -> list[Patch]:
        """One patch; or, if its sky bends too much for any one chart, as many as it takes."""
        if not self._outlines(parts):
            return []
        if patch := self._patch(parts, probes or probe(self.space, parts), pole):
            return [patch]
        if len(parts) > 1:
            return [patch for part in parts for patch in self._liftable([part], pole)]
        (part,), trials = parts, []
        if (part.high - part.low).min() < _SMALLEST:
            raise DataError("The sky's metric is too uneven for a lattice. Use --lattice grid.")
        net = self._net(parts)[0]
        for k, axis in enumerate(part.shape.sky_axes):
            halves = [[half] for half in part.halves(axis)]
            done = [self._patch(half, probe(self.space, half), pole) for half in halves]
            length = np.linalg.norm(np.diff(net, axis=k), axis=-1).sum(axis=k).mean()
            trials.append(((done.count(None), -length), halves, done))
        _, halves, done = min(trials, key=lambda trial: trial[0])
        found = (
            [p] if p else self._liftable(half, pole) for half, p in zip(halves, done, strict=True)
        )
        return [patch for some in found for patch in some]

    def _cut(self, roots: list[Patch]) -> list[Patch]:
        queue: list[tuple[float, int, Patch]] = []
        numbers = count()

        def offer(patch: Patch) -> None:
            if patch.waste > _TOLERATED and len(patch.parts) == 1:
                heapq.heappush(
                    queue, (patch.frame.size * (1 / patch.waste - 1), next(numbers), patch)
                )

        for root in roots:
            offer(root)
        # A larger bank is worth a longer search, and more cuts in vain.
        cuts = int(np.clip(_size(roots) ** 0.25 / 2, _FEWEST_CUTS, _MOST_CUTS))
        if _least(roots) > self._hopeless:
            return roots
        if any(root.frame.bend for root in roots) and not self.space.has_vector:
            cuts *= 3  # it takes several halvings before a bent range is flat, but they are quick
        best, patience = roots, cuts // 3
        while queue and cuts and patience and _size(best) > _ENOUGH * _least(best):
            patch = heapq.heappop(queue)[-1]
            for half in self._best_halves(patch):
                patch.halves.append(half)
                offer(half)
            before, best = best, [patch for root in roots for patch in root.best()]
            cuts, patience = cuts - 1, patience - (best == before)
        return best

    def _best_halves(self, patch: Patch) -> list[Patch]:
        """Axes are compared on the probes at hand; only the winner's halves get more."""
        (part,), trials = patch.parts, []
        for axis in range(len(part.low)):
            is_sky = self.space.has_vector and axis in part.shape.sky_axes
            if is_sky and patch.is_folded and patch.chart.waste < _ONE_SHEET:
                continue
            halves = [half for half in part.halves(axis) if self._outlines([half])]
            known = [patch.probes.inside(half) for half in halves]
            if self.space.has_vector and not is_sky and self._is_even(patch, halves, known):
                continue  # which spares the charts
            tried = [self._patch([h], p, patch.pole) for h, p in zip(halves, known, strict=True)]
            if halves and None not in tried:
                trials.append(list(filter(None, tried)))
        # Some cuts pay only after the next, but not if their seams alone cost what could be saved.
        worth = [t for t in trials if _least(t) < 0.98 * patch.frame.size]
        best = min(worth, key=_promise, default=[])
        found = [self._patch(p.parts, p.probes + probe(self.space, p.parts), p.pole) for p in best]
        return [] if None in found else list(filter(None, found))

    def _is_even(self, patch: Patch, halves: list[Part], known: list[Probes]) -> bool:
        """Whether the halves of a patch of sky would have about its metric and its chart."""
        outlines = self._outlines(halves)
        tops = [np.linalg.norm(piece.points[:, -3:], axis=1).max() for piece in outlines]
        is_bent = patch.waste > _TOLERATED * patch.bound.waste
        if len(halves) < 2 or (is_bent and min(tops) < max(tops) / _TOLERATED):
            return False
        wastes = [bound_of(self.space, each, _widths(patch.outlines)).waste for each in known]
        return sum(wastes) / 2 > patch.bound.waste / (2 * _TOLERATED - 1)

    def _checked(self, patch: Patch, seed: int = 1) -> list[Patch]:
        """The patch, with its bound raised until fresh probes stay under it."""
        if self.space.is_flat(patch.parts[0].shape.fixed) or seed > _MOST_CHECKS:
            return [patch]
        fresh = probe(self.space, patch.parts, seed)
        if holds(self.space, patch.bound, fresh):
            return [patch]
        raised = self._liftable(patch.parts, patch.pole, patch.probes + fresh)
        return [done for each in raised for done in self._checked(each, seed + 1)]

    def _outlines(self, parts: list[Part], root: Floats | None = None) -> list[Piece]:
        return list(filter(None, (self.outliner.outline(part, root) for part in parts)))

    def _patch(self, parts: list[Part], probes: Probes, pole: Floats | None = None) -> Patch | None:
        """None if the parts are empty, or no chart can lift them to the sphere."""
        if not (outlines := self._outlines(parts)):
            return None
        bound = bound_of(self.space, probes, _widths(outlines))
        if not isinstance(parts[0].shape, Ranges):
            outlines = self._outlines(parts, bound.root)
        root = bound.root / (1 - self._rounding(bound.root, outlines))
        if pole is None:
            chart = Chart(self.space.names, outlines[0].points[0], root, 1.0)
            frame = frame_of(self.space, chart, outlines)
            return Patch(
                parts,
                outlines,
                probes,
                bound,
                chart,
                frame,
                bound.waste * (_NEEDLESS_DIMENSION if frame.bend else 1.0),
            )
        charter = SkyCharter(self.space.names, root, outlines, self._net(parts))
        tried = [(frame_of(self.space, c, outlines), c) for c in charter.charts(pole)]
        if not tried:
            return None
        frame, sky = min(tried, key=lambda each: each[0].size)
        is_too_thick = frame.cell.n > len(charter.holds[0].kept) - 1
        waste = bound.waste * sky.waste * (_NEEDLESS_DIMENSION if is_too_thick else 1.0)
        height = charter.directions @ sky.lift.axes[2]
        is_folded = height.min() < -_FOLDED * height.max()
        return Patch(parts, outlines, probes, bound, sky, frame, waste, pole, is_folded)

    def _net(self, parts: list[Part]) -> Floats:
        """Directions all over the parts' sky, in ecliptic axes. Shape (parts, side, side, 3)."""
        side = 9 if len(parts) < 8 else 5
        unit = scattered(len(parts[0].low), side**2, seed=0).round()
        net = np.indices((side, side)).reshape(2, -1).T / (side - 1)
        unit[:, list(parts[0].shape.sky_axes)] = net
        directions = np.array([direction_of(part.at(unit)[0]) for part in parts])
        return to_ecliptic(directions).reshape(-1, side, side, 3)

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
