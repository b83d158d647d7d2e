"""An isolated source's ∂φ as a sum of a few fixed functions of time (theory: "Factored sums").

T is the time from the middle of the data, and δr the detector's position less its straight-line
trend. ∂φ is a polynomial in both. The functions are Tᵏ⁺¹ and Tᵏδr for k below the `degree`, so
all that is left out is of second order in δr.
"""

import math
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.track import Track, Which
from cwmetric_cli.physics.weights import ANY_SKY

_ORDERS = 5  # of the spins
_AU = 500.0  # light seconds, from above


@dataclass(frozen=True)
class Trend:
    """r = position + velocity·T + δr, and bounds on |T|, |δr| and |dδr/dt|."""

    middle: float
    position: Floats
    velocity: Floats
    longest: float
    farthest: float
    fastest: float

    @classmethod
    def of(cls, average: TimeAverage) -> "Trend":
        """A least-squares line through the cells that count, each with its length and velocity."""
        track, weighting = average.track, average.weighting
        cells, (r, step) = track.cells, track.cubics[:2]
        counts = ((weighting.weight(ANY_SKY) > 0) & (weighting.metric_weight(ANY_SKY) > 0))[
            cells.segment
        ]
        share = counts / counts.sum() if counts.any() else np.full(len(counts), 1 / len(counts))
        middle = float(np.rint(np.sum(share * cells.time)))
        time, position = cells.time - middle, np.sum(share * r, axis=1)
        velocity = np.sum(share * ((r - position[:, None]) * time + step * cells.half / 3), axis=1)
        velocity /= np.sum(share * (time**2 + cells.half**2 / 3))
        residual = r - position[:, None] - velocity[:, None] * time
        half = cells.half.max()
        speed = np.linalg.norm(step / cells.half - velocity[:, None], axis=0).max()
        speed += 2 * np.linalg.norm(track.cubics[2] / cells.half, axis=0).max()
        farthest = np.linalg.norm(residual, axis=0).max() + speed * half
        return cls(middle, position, velocity, np.abs(time).max() + half, farthest, speed)


@dataclass(frozen=True)
class Basis:
    """For each k in turn: Tᵏ⁺¹, Tᵏδr and, `with_site`, Tᵏ times the offset from the geocentre."""

    trend: Trend
    degree: int
    with_site: bool

    @property
    def size(self) -> int:
        return self.degree * (7 if self.with_site else 4)

    def functions(self, track: Track, x: Floats, which: Which) -> Floats:
        """At the fractions x through some cells. Shape (size, n_x, n_cells)."""
        at, trend = track.reception(x, which, self.with_site), self.trend
        time = (at.time - trend.middle) + at.offset
        out = np.empty((self.degree, self.size // self.degree, *time.shape))
        out[0, 0] = time
        out[0, 1:4] = at.position - trend.position[:, None, None]
        out[0, 1:4] -= trend.velocity[:, None, None] * time
        if at.site is not None:
            out[0, 4:] = at.site
        for k in range(1, self.degree):
            np.multiply(out[k - 1], time, out=out[k])
        return out.reshape(self.size, *time.shape)

    def coefficients(self, sources: Array, tangents: Array) -> tuple[Floats, Floats]:
        """Each ∂φ in these functions, shape (n_points, d, size), up to a constant.

        Also a bound on how fast what is left out can change with time, shape (n_points, d).
        """
        trend = self.trend
        # Every array below has the points on its last axis, and the coordinates before that.
        n, d_n = sources["sky"].T.copy(), tangents["sky"].T.copy()
        tau = (trend.middle - sources["tref"]) + _dot(trend.position, n)  # at T = 0 and δr = 0
        stretch = 1 + _dot(trend.velocity, n)  # ∂τ/∂T
        f = _shifted(list(sources["spins"].T.copy()), tau)  # the frequency and its derivatives
        d_f = _shifted(list(tangents["spins"].T.copy()), tau)
        constant, slope = _dot(trend.position, d_n), _dot(trend.velocity, d_n)

        # ∂φ/2π is ∫ d_f dτ + f d_n·r, where τ = tau + stretch·T + n·δr.
        out = np.empty((self.degree, self.size // self.degree, *constant.shape))
        for k in range(self.degree):
            power = 2 * np.pi * stretch**k / math.factorial(k)
            by_tau = power * (d_f[k] + constant * f[k + 1] + slope * f[k] * (k / stretch))
            out[k, 0] = (by_tau * stretch + power * slope * f[k]) / (k + 1)
            out[k, 1:4] = n[:, None] * by_tau + d_n * (power * f[k])
            if self.with_site:
                out[k, 4:] = tangents["site"].T * (power * f[k])

        # Left out is at most bend·δr². Its factor and δr² both change with time, which makes the 6.
        reach = trend.longest + trend.farthest
        turn = sum(np.abs(d_n)) + sum(np.abs(tangents["site"].T))
        bend = _largest(d_f[1:], reach) / 2
        bend = bend + turn * (_largest(f[1:], reach) + _largest(f[2:], reach) * _AU / 2)
        drift = 2 * np.pi * 6 * bend * trend.farthest * trend.fastest
        return np.ascontiguousarray(out.reshape(self.size, *constant.shape).T), drift.T


def degrees(sources: Array, tangents: Array) -> Ints:
    """The degree that holds each point's ∂φ."""
    moves = (tangents["sky"] != 0) | (tangents["site"] != 0)
    on_sky = np.any(moves, axis=(1, 2), keepdims=True)[:, 0]
    orders = tangents["spins"].any(axis=1) | ((sources["spins"] != 0) & on_sky)
    degree: Ints = _ORDERS - np.argmax(orders[:, ::-1], axis=1)
    return degree


def _shifted(derivatives: list[Floats], tau: Floats) -> list[Floats]:
    """A polynomial's derivatives at τ, from those at 0, and one more that is 0."""
    shifted = []
    for k in range(_ORDERS):
        total = derivatives[-1]
        for j in range(_ORDERS - 2, k - 1, -1):
            total = derivatives[j] + total * (tau / (j - k + 1))
        shifted.append(total)
    return [*shifted, np.zeros_like(tau)]


def _largest(derivatives: list[Floats], reach: float) -> Floats:
    """A bound on the polynomial with these derivatives at 0, within `reach` of there."""
    return np.asarray(
        sum(abs(f) * (reach**k / math.factorial(k)) for k, f in enumerate(derivatives))
    )


def _dot(vector: Floats, vectors: Floats) -> Floats:
    product: Floats = vector[0] * vectors[0] + vector[1] * vectors[1] + vector[2] * vectors[2]
    return product
