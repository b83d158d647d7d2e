"""The region within some mismatch of any of several candidates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.design.counts.lattices import ball_volume, whitening
from cwmetric_cli.design.regions.region import PointSet, Region, Sample
from cwmetric_cli.design.regions.sky import ball_jacobian, to_ball, wrapped
from cwmetric_cli.physics import matrices
from cwmetric_cli.studies.ranges import RANGEABLE

_PROBES = 4096
_PAIRS_AT_ONCE = 1 << 18
_CIRCULAR = ("alpha", "argp")


class Ellipsoids(Region):
    """Where the metric at one of the `centres` gives a mismatch of at most `within`.

    `metrics` has shape (n_centres, d, d). Overlaps count once. Each ellipsoid keeps its centre's
    other parameters, and ends where a parameter does, as asini does at 0.
    """

    def __init__(
        self, centres: PointSet, metrics: Floats, within: float, coords: Sequence[str]
    ) -> None:
        self.centres, self.metrics, self.within = centres, metrics, within
        self.coords, self.round_coords, self.axes = list(coords), list(coords), list(coords)
        self.named = list(coords)
        others = [name for name in centres if name not in coords]
        self.fixed = {n: float(centres[n][0]) for n in others if np.ptp(centres[n]) == 0}
        self._apart = [name for name in others if name not in (*self.fixed, "cosi", "psi")]
        self._middles = np.column_stack([centres[name] for name in coords])
        self._whitening = whitening(metrics) / math.sqrt(within)
        self._from_ball = np.linalg.inv(self._whitening)
        volumes = ball_volume(len(coords)) / np.abs(np.diagonal(self._whitening, 0, 1, 2)).prod(1)
        self._volumes = volumes
        self._reach = matrices.bounding_box(metrics, within) / 2
        low, high = (self._middles - self._reach).min(0), (self._middles + self._reach).max(0)
        self.box = {
            name: (max(float(low[j]), _ends(name)[0]), min(float(high[j]), _ends(name)[1]))
            for j, name in enumerate(coords)
        }
        self.greatest_density = (
            volumes.max() * len(volumes) * 2.0 ** len(coords) / ball_volume(len(coords))
        )
        unit = np.random.default_rng(0).random((_PROBES, len(coords)))
        which, rest = self._split(unit)
        kept = self.at(unit).density.sum() / (ball_jacobian(rest) @ volumes[which])
        self.volume = float(kept * ball_volume(len(coords)) * volumes.mean())

    def at(self, unit: Floats) -> Sample:
        which, unit = self._split(unit)
        d, ball = len(self.coords), to_ball(unit)
        offsets = np.einsum("nij,nj->ni", self._from_ball[which], ball)
        points = {name: column[which] for name, column in self.centres.items()}
        allowed = np.ones(len(unit), bool)
        for j, name in enumerate(self.coords):
            value = points[name] + offsets[:, j]
            if name in _CIRCULAR:
                allowed &= np.abs(offsets[:, j]) <= np.pi
                points[name] = value % (2 * np.pi)
            else:
                points[name] = np.clip(value, *_ends(name))
                allowed &= points[name] == value
        share = allowed * ball_jacobian(unit) / ball_volume(d) / np.maximum(self._covers(points), 1)
        side = ball_volume(d) ** (1 / d)
        weight = share * len(self._middles)
        density = weight * self._volumes[which]
        if "alpha" in self.coords and "delta" in self.coords:
            density = density * np.cos(points["delta"])
        return Sample(points, side * self._from_ball[which], 0.5 + ball / side, weight, density)

    def contains(self, points: Mapping[str, Any]) -> Array:
        return self._covers(points) > 0

    def _split(self, unit: Floats) -> tuple[Array, Floats]:
        """The first number picks an ellipsoid, and its remainder is used anew."""
        count = len(self._middles)
        which = np.minimum((unit[:, 0] * count).astype(int), count - 1)
        return which, np.column_stack([unit[:, 0] * count - which, unit[:, 1:]])

    def _covers(self, points: Mapping[str, Any]) -> Array:
        """How many of the ellipsoids hold each point."""
        x = np.column_stack([points[name] for name in self.coords])
        counts = np.zeros(len(x), int)
        size = max(_PAIRS_AT_ONCE // len(self._middles), 1)
        for first in range(0, len(x), size):
            near = np.abs(
                self._difference(x[first : first + size, None, 0], self._middles[:, 0], 0)
            )
            rows, centres = np.nonzero(near <= 1.001 * self._reach[:, 0])
            rows += first
            offsets = np.column_stack(
                [self._difference(c[rows], self._middles[centres, j], j) for j, c in enumerate(x.T)]
            )
            ball = np.einsum("nij,nj->ni", self._whitening[centres], offsets)
            inside = (ball**2).sum(axis=1) <= 1 + 1e-5  # f0 has few digits to spare
            for name in (name for name in self._apart if name in points):
                inside &= np.broadcast_to(points[name], len(x))[rows] == self.centres[name][centres]
            counts += np.bincount(rows[inside], minlength=len(x))
        return counts

    def _difference(self, values: Floats, middles: Floats, j: int) -> Floats:
        return wrapped(values - middles) if self.coords[j] in _CIRCULAR else values - middles


def _ends(name: str) -> tuple[float, float]:
    if name in _CIRCULAR:
        return -math.inf, math.inf
    if name == "delta":
        return -math.pi / 2, math.pi / 2
    return RANGEABLE[name].low, RANGEABLE[name].high
