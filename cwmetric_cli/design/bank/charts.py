"""Flat coordinates for a patch, in which one lattice serves (banks: "The sky").

Over the sky, the lattice is laid in a plane, and each template is lifted to the sphere. What that
adds to a distance is measured, and taken off the mismatch that the lattice may use.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.cells import unit_rows
from cwmetric_cli.design.bank.holding import Hold, holds_of
from cwmetric_cli.design.bank.lifts import Lift
from cwmetric_cli.design.bank.pieces import Mesh, Piece, extent

_RADII = np.r_[0.0, 1.8 ** np.arange(-6.0, 1.0)]  # offsets at which the lift is tried
_TURNS = np.exp(2j * np.pi * np.arange(10) / 10)
_STRETCHES = np.r_[0.0, np.geomspace(1e-3, 1e3, 61)]
_UNSEEN = 1.25  # the lift may add so many times what it added where it was tried
_DOPPLER = 2e-3  # a template's sphere is not quite its signal's, since their f0 differ
_NARROW = 0.7  # the cosine of a patch's radius, above which its own normal may serve as the pole
_ALIGNED = 0.9  # the cosine in the metric, above which a pole will do for the weakest direction
_MOST_RESERVE = 0.8  # of the mismatch
_GOOD_ENOUGH = 1.02
RIM = 1e-9  # a height on the unit sphere that counts as none


@dataclass(frozen=True)
class Chart:
    """Coordinates from `origin`, in which a template within 1 by rootᵀ·root is truly so."""

    names: list[str]  # of its coordinates, apart from the sky's u
    origin: Floats  # (D,)
    root: Floats  # (d, d)
    waste: float  # the factor on the number of templates that flattening costs

    def flat(self, piece: Piece) -> Piece:
        return piece.mapped(np.eye(len(self.origin)), self.origin)


@dataclass(frozen=True)
class SkyChart(Chart):
    """The other coordinates s, then the lift's u.

    At a step dk the others do best at −follow·dk. The chart has s + follow·k − tilt·u, where the
    tilt takes out what is even across the patch, so that a thin range stays thin.
    """

    hold: Hold
    lift: Lift
    follow: Floats  # (d − 2, 3)
    tilt: Floats  # (d − 2, 2)

    def flat(self, piece: Piece) -> Piece:
        size = len(self.follow)
        by_u = np.vstack([-self.tilt, np.eye(2)])
        matrix = np.eye(size + 2, size + 3)
        matrix[:, size:] = np.vstack([self.follow, np.zeros((2, 3))]) + by_u @ self.lift.to_plane
        reduced = piece.mapped(self.hold.reduce, self.origin)
        if not (self.lift.height and isinstance(reduced, Mesh)):
            return reduced.mapped(matrix, np.zeros(size + 3))
        unrolled = self.lift.unrolled(reduced.nodes[..., -3:] + self.origin[-3:])
        return Mesh(reduced.nodes @ matrix.T + unrolled @ by_u.T)


class SkyCharter:
    """The charts of one patch. `net` is of its directions, with shape (parts, side, side, 3)."""

    def __init__(self, names: list[str], root: Floats, outlines: list[Piece], net: Floats) -> None:
        self._names, self._net, self.directions = names, net, net.reshape(-1, 3)
        self._can_unroll = all(isinstance(piece, Mesh) for piece in outlines)
        first = outlines[0].points[0]
        low, high = extent(
            [p.mapped(np.eye(len(root)), first) for p in outlines], np.eye(len(root))
        )
        self._origin = first + (low + high) / 2
        self._f0 = max(float(np.linalg.norm(p.points[:, -3:], axis=1).max()) for p in outlines)
        self.holds = holds_of(root, (high - low) / 2, self.directions, self._f0)

    def charts(self, pole: Floats) -> Iterator[SkyChart]:
        """Those worth comparing. `pole` is that by whose rim the patch may have been cut off."""
        for hold in self.holds:
            for way, unrolls in self._ways(hold, pole):
                lift = Lift.along(way, hold.sky_root, self.directions, unrolls)
                if chart := self._chart(hold, lift):
                    yield chart
                    if chart.waste < _GOOD_ENOUGH:
                        break

    def _ways(self, hold: Hold, pole: Floats) -> Iterator[tuple[Floats, bool]]:
        centre, own = unit_rows(self.directions.mean(axis=0)), np.linalg.svd(hold.sky_root)[2][-1]
        cosine = unit_rows(hold.sky_root @ pole) @ unit_rows(hold.sky_root @ own)
        if not straddles(self.directions @ own) or abs(cosine) < _ALIGNED:
            pole = own
        yield (pole := pole * np.copysign(1, centre @ pole)), False
        if self._can_unroll:
            yield pole, True
        if (self.directions @ centre).min() > _NARROW:
            yield unit_rows(hold.normals(centre)), False

    def _chart(self, hold: Hold, lift: Lift) -> SkyChart | None:
        added = _UNSEEN * self._added(hold, lift)
        # An offset ρ in the plane ends up at most √(reserve + (1 + stretch) ρ²) away.
        reserve = _DOPPLER + hold.depth**2 + (added - _STRETCHES[:, None] * _RADII**2).max(axis=1)
        if reserve.min() > _MOST_RESERVE:
            return None
        stretches, reserve = _STRETCHES[reserve <= _MOST_RESERVE], reserve[reserve <= _MOST_RESERVE]
        others, size, k = hold.root[:-3, :-3], len(hold.root) - 3, self._f0 * self.directions
        u = lift.flattened(k)
        scales, halves = 1 / np.sqrt(1 - reserve), np.ptp(u, axis=0) / 2
        across = (1 + np.outer(scales * np.sqrt(1 + stretches), halves)) / (1 + halves)
        waste = scales**size * across.prod(axis=1)
        best = int(np.argmin(waste))

        follow = np.asarray(np.linalg.solve(others, hold.root[:-3, -3:]), float)
        tilt = follow @ np.linalg.lstsq(u - u.mean(axis=0), k - k.mean(axis=0), rcond=1e-6)[0].T
        stretched = np.sqrt(1 + stretches[best]) * np.eye(2)
        root = scales[best] * np.block([[others, others @ tilt], [np.zeros((2, size)), stretched]])
        names = [self._names[j] for j in hold.kept[:-3]]
        cost = float(waste[best]) * self._spread(hold, lift)
        return SkyChart(names, self._origin, root, cost, hold, lift, follow, tilt)

    def _spread(self, hold: Hold, lift: Lift) -> float:
        """How many times its own area the patch takes up when it is unrolled."""
        if not lift.height:
            return 1.0
        k = self._f0 * self._net
        return max(_area(lift.flattened(k)) / _area(k @ hold.sky_root.T), 1.0)

    def _added(self, hold: Hold, lift: Lift) -> Floats:
        """For each of the radii, the most that lifting a template adds to its squared distance."""
        directions, height = self.directions, self.directions @ lift.axes[2]
        if height.min() < -RIM:  # the sphere is steepest at the rim
            rim = unit_rows(directions - height[:, None] * lift.axes[2])
            directions = np.vstack([directions, rim[height < 0]])
        k = self._f0 * directions
        if hold.held:
            directions = np.vstack([directions, self._near_net(hold.tips())])
            k, shifts = self._f0 * directions, hold.outermost(directions)
            k = np.vstack([k + shifts, k - shifts])
        offsets = np.outer(_RADII, _TURNS)[..., None]
        u = lift.flattened(k).T[:, None, None] + np.array([offsets.real, offsets.imag])
        lifted = self._f0 * lift.direction(u.reshape(2, -1), self._f0).reshape(3, *u.shape[1:])
        apart = np.tensordot(hold.sky_root, lifted - k.T[:, None, None], 1)
        return np.asarray(np.maximum(np.sum(apart**2, axis=0).max(axis=(1, 2)) - _RADII**2, 0.0))

    def _near_net(self, directions: Floats) -> Floats:
        """Those that are within a mesh of the net, and so may belong to the patch."""
        steps = (np.linalg.norm(np.gradient(self._net, axis=k), axis=-1) for k in (1, 2))
        apart = np.linalg.norm(directions[:, None] - self.directions, axis=-1)
        return np.asarray(directions[(apart <= np.hypot(*steps).ravel()).any(axis=1)])


def _area(nets: Floats) -> float:
    """Of nets of shape (parts, side, side, n); at least that of a template."""
    one, other = nets[:, 1:, 1:] - nets[:, :-1, :-1], nets[:, 1:, :-1] - nets[:, :-1, 1:]
    square = np.sum(one**2, axis=-1) * np.sum(other**2, axis=-1) - np.sum(one * other, axis=-1) ** 2
    return 1.0 + float(np.sqrt(np.abs(square)).sum()) / 2


def straddles(height: Floats) -> bool:
    return bool(height.min() < -RIM and height.max() > RIM)
