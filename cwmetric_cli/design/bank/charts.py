"""Flat coordinates for a patch, in which one lattice serves (banks: "The sky").

Over the sky, the lattice is laid in a plane, and each template is lifted to the sphere. What that
adds to a distance is measured, and taken off the mismatch that the lattice may use.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.cells import unit_rows
from cwmetric_cli.design.bank.lifts import Lift
from cwmetric_cli.design.bank.pieces import Mesh, Piece

_RADII = np.r_[0.0, 1.6 ** np.arange(-8.0, 1.0)]  # offsets at which the lift is tried
_TURNS = np.exp(2j * np.pi * np.arange(10) / 10)
_STRETCHES = np.r_[0.0, np.geomspace(1e-3, 1e3, 61)]
_UNSEEN = 1.2  # the lift may add so many times what it added where it was tried
RIM = 1e-9  # a height on the unit sphere that counts as none
_NARROW = 0.7  # the cosine of a patch's radius, above which its own normal may serve as the pole
_GOOD_ENOUGH = 1.02
_DOPPLER = 2e-3  # a template's sphere is not quite its signal's, since their f0 differ


@dataclass(frozen=True)
class Chart:
    """Coordinates from `origin`, in which a template within 1 by rootᵀ·root is truly so."""

    origin: Floats  # (D,)
    root: Floats  # (d, d)

    @property
    def waste(self) -> float:
        """The factor on the number of templates that flattening costs."""
        return 1.0

    def flat(self, piece: Piece) -> Piece:
        return piece.mapped(np.eye(len(self.origin)), self.origin)


@dataclass(frozen=True)
class SkyChart(Chart):
    """The other coordinates s, then the lift's u.

    At a step dk the others do best at −follow·dk. The chart has s + follow·k − tilt·u, where the
    tilt takes out what is even across the patch, so that a thin range stays thin.
    """

    lift: Lift
    follow: Floats  # (d − 2, 3)
    tilt: Floats  # (d − 2, 2)
    cost: float

    @property
    def waste(self) -> float:
        return self.cost

    def flat(self, piece: Piece) -> Piece:
        size = len(self.follow)
        by_u = np.vstack([-self.tilt, np.eye(2)])
        matrix = np.eye(size + 2, size + 3)
        matrix[:, size:] = np.vstack([self.follow, np.zeros((2, 3))]) + by_u @ self.lift.to_plane
        flat = piece.mapped(matrix, self.origin)
        if not self.lift.height:
            return flat
        assert isinstance(piece, Mesh)
        assert isinstance(flat, Mesh)
        return Mesh(flat.nodes + self.lift.unrolled(piece.nodes[..., -3:]) @ by_u.T)


def sky_charts(
    plain: Chart, pole: Floats, directions: Floats, outlines: list[Piece], limit: float
) -> Iterator[SkyChart]:
    """The charts worth comparing for a patch: a plain lift, and others if that wastes much."""
    sky_root, centre = plain.root[-3:, -3:], unit_rows(directions.mean(axis=0))
    f0 = max(float(np.linalg.norm(piece.points[:, -3:], axis=1).max()) for piece in outlines)
    pole = pole * np.copysign(1, centre @ pole)
    ways = [(pole, False)]
    if (directions @ pole).min() > -RIM and all(isinstance(piece, Mesh) for piece in outlines):
        ways.append((pole, True))
    inverse = np.linalg.inv(sky_root)
    normal = unit_rows(inverse @ (inverse.T @ centre))  # to the sphere, as the metric takes it
    if (directions @ centre).min() > _NARROW:
        ways.append((normal, False))
    for way, unrolls in ways:
        lift = Lift.along(way, sky_root, directions, unrolls)
        if chart := _sky_chart(plain, lift, directions, f0, limit):
            yield chart
            if chart.waste < _GOOD_ENOUGH:
                return


def _sky_chart(
    plain: Chart, lift: Lift, directions: Floats, f0: float, limit: float
) -> SkyChart | None:
    """For a patch of these `directions` (n, 3), up to this f0. None if it takes over `limit`.

    The root is upper triangular, so its last block is the sky's metric once the other coordinates
    have taken their best values.
    """
    others, size = plain.root[:-3, :-3], len(plain.root) - 3
    added = _UNSEEN * _added(lift, plain.root[-3:, -3:], directions, f0)
    # An offset ρ in the plane ends up at most √(reserve + (1 + stretch) ρ²) away.
    reserve = _DOPPLER + (added - _STRETCHES[:, None] * _RADII**2).max(axis=1)
    if reserve.min() > limit:
        return None
    stretches, reserve = _STRETCHES[reserve <= limit], reserve[reserve <= limit]
    u = lift.flattened(f0 * directions)
    scales, halves = 1 / np.sqrt(1 - reserve), np.ptp(u, axis=0) / 2
    across = (1 + np.outer(scales * np.sqrt(1 + stretches), halves)) / (1 + halves)
    waste = scales**size * across.prod(axis=1)
    best = int(np.argmin(waste))

    follow = np.linalg.solve(others, plain.root[:-3, -3:])
    k = f0 * (directions - directions.mean(axis=0))
    tilt = follow @ np.linalg.lstsq(u - u.mean(axis=0), k, rcond=1e-6)[0].T
    stretched = np.sqrt(1 + stretches[best]) * np.eye(2)
    root = np.block([[others, others @ tilt], [np.zeros((2, size)), stretched]])
    return SkyChart(plain.origin, root * scales[best], lift, follow, tilt, float(waste[best]))


def _added(lift: Lift, sky_root: Floats, directions: Floats, f0: float) -> Floats:
    """For each of the radii, the most that lifting a template adds to its squared distance."""
    height = directions @ lift.axes[2]
    if height.min() < 0:  # the sphere is steepest at the rim
        rim = unit_rows(directions - height[:, None] * lift.axes[2])
        directions = np.vstack([directions, rim[height < 0]])
    offsets = np.outer(_RADII, _TURNS)[..., None]
    u = lift.flattened(f0 * directions).T[:, None, None] + np.array([offsets.real, offsets.imag])
    lifted = lift.direction(u.reshape(2, -1), f0).reshape(3, *u.shape[1:])
    apart = f0 * np.tensordot(sky_root, lifted - directions.T[:, None, None], 1)
    return np.asarray(np.maximum(np.sum(apart**2, axis=0).max(axis=(1, 2)) - _RADII**2, 0.0))


def weakest_direction(root: Floats) -> Floats:
    """That of k, which over long spans is the pole of the ecliptic."""
    return np.asarray(np.linalg.svd(root[-3:, -3:])[2][-1])
