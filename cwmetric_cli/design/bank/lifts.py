"""From a plane back to the sphere |k| = f0 (banks: "The sky").

In the sky's metric the sphere is an ellipsoid, and a lift flattens the half that faces its `pole`.
A plain lift goes straight along the pole. An unrolling one first draws the plane inwards, by the
length that the slope adds, so that a step in the plane stays one on the ellipsoid up to its rim.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.design.bank.cells import upper_root

_SOLVED = 1e-13
_MOST_STEPS = 80


def combined(weights: Iterable[float], rows: Sequence[Floats] | Floats) -> Floats:
    """Σ weight·row, term by term, so that a template's digits do not depend on its neighbours."""
    terms = [weight * row for weight, row in zip(weights, rows, strict=True) if weight]
    return sum(terms[1:], terms[0]) if terms else np.zeros_like(rows[0])


@dataclass(frozen=True)
class Lift:
    """Between k and a plane's coordinates u, in which the sky's metric is about 1."""

    axes: Floats  # (3, 3), orthonormal rows: the plane's principal axes, then the pole
    lengths: Floats  # (2,), of a unit of k along those axes, the longer first
    height: float  # of a unit of k along the pole, if the lift unrolls; else 0
    turn: Floats  # (2, 2), from those axes to u

    @classmethod
    def along(cls, pole: Floats, sky_root: Floats, directions: Floats, unrolls: bool) -> "Lift":
        """The first of u is along the longest extent of the `directions`, shape (n, 3)."""
        plane = np.linalg.svd(pole[None])[2][1:]
        upper = upper_root(sky_root @ np.vstack([pole, plane]).T)
        _, lengths, principal = np.linalg.svd(upper[1:, 1:])
        height = abs(float(upper[0, 0])) * unrolls
        lift = cls(np.vstack([principal @ plane, pole]), lengths, height, np.eye(2))
        seen = lift.flattened(directions)
        return replace(lift, turn=np.linalg.svd(seen - seen.mean(axis=0), full_matrices=False)[2])

    @property
    def to_plane(self) -> Floats:
        """What gives u from k, apart from the unrolling. Shape (2, 3)."""
        return np.asarray(self.turn @ (self.lengths[:, None] * self.axes[:2]))

    def flattened(self, k: Floats) -> Floats:
        """From (..., 3) to u, (..., 2)."""
        return np.asarray(k @ self.to_plane.T + self.unrolled(k))

    def unrolled(self, k: Floats) -> Floats:
        """What the unrolling adds to u."""
        if not self.height:
            return np.zeros((*k.shape[:-1], 2))
        up = np.maximum(k @ self.axes[2] / np.linalg.norm(k, axis=-1), 0.0)
        outwards = k @ self.axes[:2].T * self.height**2 / self.lengths
        return np.asarray(self._slack(up)[0][..., None] * outwards @ self.turn.T)

    def direction(self, u: Floats, f0: Floats | float) -> Floats:
        """From u, shape (2, n), to unit vectors (3, n). What misses the sphere goes to its rim."""
        flat = np.array([combined(w, u) / f0 for w in self.turn.T / self.lengths[:, None]])
        give = (self.height / self.lengths[:, None]) ** 2
        at_rim = flat / (1 + give * self._slack(np.zeros(1))[0]) if self.height else flat
        misses = at_rim[0] ** 2 + at_rim[1] ** 2 >= 1
        up = np.sqrt(np.maximum(1 - flat[0] ** 2 - flat[1] ** 2, 0.0))
        if misses.any():
            flat[:, misses] = self._nearest_on_rim(flat[:, misses])
        if self.height:
            self._draw_in(flat, up, np.flatnonzero(~misses))
        return np.array([combined(weights, [*flat, up]) for weights in self.axes.T])

    def _slack(self, up: Floats) -> tuple[Floats, Floats]:
        """F(ζ) and −dF/dζ, where ζ is the height on the unit sphere.

        On the ellipse of semi-axes a and c, the arc from the top outruns its shadow by (c²/a) F,
        with F = ∫ dζ/(ζ + √(ζ² + c²/a²)) from ζ to 1. The longest a gives the most.
        """
        flatness = self.height / self.lengths[0]

        def integral(top: Floats | float) -> tuple[Floats, Floats]:
            total = top + np.sqrt(top * top + flatness**2)
            return (top / total + np.log(total)) / 2, 1 / total

        here, slope = integral(up)
        return integral(1.0)[0] - here, slope

    def _draw_in(self, flat: Floats, up: Floats, which: Ints) -> None:
        """Solve Σ (flat/(1 + F(ζ) c²/a²))² + ζ² = 1 in place, by Newton's method in a bracket."""
        give = (self.height / self.lengths[:, None]) ** 2
        given, now = flat[:, which], up[which]
        low, high = now, np.ones(len(which))
        for step in range(_MOST_STEPS):
            slack, slope = self._slack(now)
            shrink = 1 / (1 + give * slack)
            point = given * shrink
            square = point * point
            excess = square[0] + square[1] + now * now - 1
            if (done := (np.abs(excess) < _SOLVED) | (step == _MOST_STEPS - 1)).any():
                flat[:, which[done]], up[which[done]] = point[:, done], now[done]
            if done.all():
                return
            low, high = np.where(excess < 0, now, low), np.where(excess < 0, high, now)
            rate = square * shrink * give
            now = now - excess / (2 * (now + slope * (rate[0] + rate[1])))
            now = np.where((low <= now) & (now <= high), now, (low + high) / 2)
            if done.any():
                given = given[:, ~done]
                which, now, low, high = (each[~done] for each in (which, now, low, high))

    def _nearest_on_rim(self, flat: Floats) -> Floats:
        """The disc is convex, so its nearest point in the metric is nearer to every signal too.

        That point is flat·w/(w + λ). Newton's method finds λ from below (Moré & Sorensen 1983).
        """
        w = self.lengths[:, None] ** 2
        shift = np.maximum((w * (np.abs(flat) - 1)).max(axis=0), 0.0)
        for _ in range(12):
            point = flat * w / (w + shift)
            square = point**2
            total = square[0] + square[1]
            shift = shift + (np.sqrt(total) - 1) * total / (square / (w + shift)).sum(axis=0)
        return np.asarray(point / np.sqrt(total))
