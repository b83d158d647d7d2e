"""Ranges that are thin beside a wide patch of sky, which its templates hold at their middles.

A step in f0, say, looks much like one on the sky. So a signal off the middle stands for a point at
the middle, at another k, which lies close to the sphere wherever that step runs along it.
"""

from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.cells import unit_rows, upper_root

_THIN = 0.8  # the typical distance from the sphere up to which a range is worth holding
_FARTHEST = 0.25  # of the patch's extent on the sky, that holding may move a signal


@dataclass(frozen=True)
class Hold:
    """A signal x stands for the point reduce·(x − origin) in the kept coordinates and k."""

    held: list[int]
    kept: list[int]  # k's three are last
    reduce: Floats  # (len(kept), D)
    root: Floats  # of the metric in the kept coordinates, upper triangular
    shifts: Floats  # (len(held), 3), of k at the end of each held range
    depth: float  # the most that no step in the kept coordinates makes up for

    @classmethod
    def of(cls, root: Floats, halves: Floats, held: list[int]) -> "Hold":
        kept = [j for j in range(len(root)) if j not in held]
        upper, size = upper_root(root[:, kept + held]), len(kept)
        reduce = np.eye(len(root))[kept]
        reduce[:, held] = np.linalg.solve(upper[:size, :size], upper[:size, size:])
        depth = float(np.linalg.norm(upper[size:, size:] * halves[held], axis=0).sum())
        return cls(held, kept, reduce, upper[:size, :size], (reduce[-3:] * halves).T[held], depth)

    @property
    def sky_root(self) -> Floats:
        """That of the sky's metric, once the other coordinates have taken their best values."""
        return self.root[-3:, -3:]

    def normals(self, directions: Floats) -> Floats:
        """The steps of k of length 1 that the metric takes as normal to the sphere, (n, 3)."""
        inverse = np.linalg.inv(self.sky_root)
        return unit_rows(directions @ inverse) @ inverse.T

    def outermost(self, directions: Floats) -> Floats:
        """The shift of k that takes each direction furthest out of the sphere, (n, 3)."""
        return np.asarray(np.sign(directions @ self.shifts.T) @ self.shifts)

    def typical_depth(self, directions: Floats) -> float:
        inverse = np.linalg.inv(self.sky_root)
        off = np.sum(self.outermost(directions) * directions, axis=1)
        return float(
            np.hypot(self.depth, np.median(off / np.linalg.norm(directions @ inverse, axis=1)))
        )

    def tips(self) -> Floats:
        """The directions where a shift points straight out, around which it soon runs along."""
        tips = unit_rows(self.shifts @ self.sky_root.T @ self.sky_root)
        return np.vstack([tips, -tips])


def holds_of(root: Floats, halves: Floats, directions: Floats, f0: float) -> list[Hold]:
    """Ways to hold the thin ranges, from that which holds most to that which holds none."""
    alone = [Hold.of(root, halves, [j]) for j in range(len(root) - 3)]
    farthest = _FARTHEST * f0 * float(np.ptp(directions, axis=0).max())
    found = [Hold.of(root, halves, [])]
    for one in sorted(alone, key=lambda hold: hold.typical_depth(directions)):
        more = Hold.of(root, halves, found[0].held + one.held)
        is_near = np.linalg.norm(more.shifts, axis=1).sum() < farthest
        if is_near and more.typical_depth(directions) < _THIN:
            found.insert(0, more)
    return found
