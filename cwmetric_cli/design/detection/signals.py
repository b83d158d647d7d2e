"""The share of a population of signals that passes a threshold, against their strength.

A signal's strength is h₀√γ. Its probability of passing comes from the saddlepoint approximation
in Barndorff-Nielsen's form, which is good to about 1e-3 for one χ²₂ and better for more.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.detection.terms import Terms

_NODES = 24  # saddle points for each signal, between which its normal deviate is nearly linear
_REACH = 7.0  # they span this many standard deviations to either side of the threshold
_LOG_STEP = 0.04  # between the strengths at which the population's curve is tabulated
_FEWEST_TO_FIT = 16  # signals, for the trend of their loss with cos ι
_AT_ONCE = 16  # sky positions, which keeps the arrays in the processor's cache


@dataclass(frozen=True)
class Orientations:
    """A quadrature over cos ι and ψ."""

    alphas: Floats  # (n, 3): α₁, α₂ and α₃
    share: Floats  # (n,), which sums to 1
    cosi: Floats  # (n,), without its sign

    @classmethod
    def isotropic(
        cls, cosi: float | None = None, psi: float | None = None, size: int = 32
    ) -> "Orientations":
        """Uniform in whichever is not given. α is even in cos ι, and has the period π/2 in ψ."""
        roots, weights = np.polynomial.legendre.leggauss(size)
        c, share = (
            ((roots + 1) / 2, weights / 2) if cosi is None else (np.array([cosi]), np.ones(1))
        )
        angle = (np.arange(size) + 0.5) * (np.pi / 2 / size) if psi is None else np.array([psi])
        plus, cross = ((1 + c * c) / 2)[:, None] ** 2, c[:, None] ** 2
        mean, half_gap = (plus + cross) / 2, (plus - cross) / 2
        along, across = half_gap * np.cos(4 * angle), half_gap * np.sin(4 * angle)
        alphas = np.stack([mean + along, mean - along, across], axis=-1).reshape(-1, 3)
        return cls(alphas, np.repeat(share, len(angle)) / len(angle), np.repeat(abs(c), len(angle)))


@dataclass(frozen=True)
class Efficiency:
    """The share of signals that is detected, if they lose nothing, against ln strength."""

    log_strength: Floats
    deviate: Floats  # the share's normal deviate, which interpolates well
    cosi: Floats  # (n,), of each orientation
    by_orientation: Floats  # (n, n_strengths), the part of the share that each gives

    @classmethod
    def of(cls, terms: Terms, threshold: Floats, orientations: Orientations) -> "Efficiency":
        """For signals spread evenly over the sky positions, each with its own `threshold`."""
        strength, deviate = _single_signals(terms, threshold / terms.scale, orientations.alphas)
        certain = strength[..., -1]
        low, high = certain.min() / 100, min(certain.max(), 300 * certain.min())
        grid = np.arange(np.log(low), np.log(high) + _LOG_STEP, _LOG_STEP)
        parts = np.zeros((len(orientations.share), len(grid)))
        for first in range(0, len(strength), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            passing = ndtr(_interpolated(np.exp(grid), strength[some], deviate[some]))
            parts += orientations.share[:, None] * passing.sum(axis=0) / len(strength)
        share = np.clip(parts.sum(axis=0), 1e-300, 1 - 1e-15)
        return cls(grid, ndtri(share), orientations.cosi, parts)

    def at_the_margin(self, confidence: float, losses: Floats, cosi: Floats) -> Floats:
        """The losses of signals with these cos ι, as those that are barely found have them.

        Only those decide h₀. The power that is kept is fitted as a parabola in |cos ι|, and scaled
        from its mean over all signals to that over the ones at the margin.
        """
        if len(np.unique(np.abs(cosi))) < _FEWEST_TO_FIT:
            return losses
        i = int(np.clip(np.searchsorted(self.deviate, ndtri(confidence)), 1, len(self.deviate) - 1))
        marginal = np.maximum(self.by_orientation[:, i] - self.by_orientation[:, i - 1], 1e-300)
        kept = np.polyval(np.polyfit(np.abs(cosi), 1 - losses, 2), self.cosi)
        scaled: Floats = 1 - (1 - losses) * np.average(kept, weights=marginal) / np.mean(1 - losses)
        return scaled

    def at(self, strength: float, losses: Floats) -> float:
        """The share that is detected, when each signal has any one of these losses."""
        left = np.log(strength) + np.log(np.maximum(1 - losses, 1e-300)) / 2
        return float(ndtr(np.interp(left, self.log_strength, self.deviate)).mean())

    def strength_for(self, confidence: float, losses: Floats) -> float:
        """The strength at which this share is detected; infinite if it never is."""
        low, high = self.log_strength[0], self.log_strength[-1] + 10
        if self.at(np.exp(high), losses) < confidence:
            return np.inf
        for _ in range(30):
            middle = (low + high) / 2
            is_enough = self.at(np.exp(middle), losses) >= confidence
            low, high = (low, middle) if is_enough else (middle, high)
        return float(np.exp(high))


def _single_signals(terms: Terms, level: Floats, alphas: Floats) -> tuple[Floats, Floats]:
    """Rising strengths, and the normal deviate of passing at each. (n_sky, n_alphas, _NODES).

    ln⟨exp(tS)⟩ is K(t) + strength²·G(t). So the strength at which a chosen t is the saddle point
    follows without a search, from K′(t) + strength²·G′(t) = level.
    """
    t, s = _saddle_points(terms, level), level[:, None]
    k = terms.k[:, None, :]
    rest = 1 - 2 * k * t[..., None]

    def signal(each: Floats) -> Floats:
        summed: Floats = alphas @ (each @ terms.response).transpose(0, 2, 1)
        return summed

    value, slope, curvature = (terms.noise_derivative(order, t) for order in range(3))
    # A signal to which the detectors are blind would need an infinite strength.
    gain = signal(k / rest**2)
    gain = np.maximum(gain, 1e-12 * gain.max(axis=(0, 1)))
    power = np.maximum(s - slope, 0.0)[:, None] / gain
    exponent = (t * s - value)[:, None] - power * signal(k * t[..., None] / rest)
    variance = curvature[:, None] + power * np.maximum(signal(4 * k * k / rest**3), 0.0)
    w = np.sign(t)[:, None] * np.sqrt(np.maximum(2 * exponent, 1e-12))
    u = t[:, None] * np.sqrt(variance)
    return np.sqrt(power), -w - np.log(u / w) / w


def _saddle_points(terms: Terms, level: Floats) -> Floats:
    """Falling values of t, from where noise alone has its saddle point. Shape (n_sky, _NODES)."""
    s = level[:, None]
    # K′ is at most Σ count / −t for a negative t, and rises to a pole at 1/2.
    low, high = -terms.count.sum(axis=1, keepdims=True) / s, np.full_like(s, 0.5)
    for _ in range(45):
        middle = (low + high) / 2
        is_above = terms.noise_derivative(1, middle) > s
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)

    power = terms.k * (terms.response[..., 0] + terms.response[..., 1])
    typical_k = ((terms.k * power).sum(axis=1) / power.sum(axis=1))[:, None]
    mean, variance = (terms.noise_derivative(order, np.zeros_like(s)) for order in (1, 2))
    unit = 1 / np.sqrt(variance + 4 * typical_k * np.maximum(s - mean, 0.0))
    first, last = np.minimum(low, 2 * _REACH * unit), np.minimum(low, 0.0) - _REACH * unit
    # The strength rises as the square root of the distance from the noise's own saddle point.
    t: Floats = first + (last - first) * np.linspace(0, 1, _NODES) ** 1.5
    return np.where(np.abs(t) < 2e-3 * unit, -2e-3 * unit, t)  # at 0 the formula reads 0/0


def _interpolated(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """`np.interp` for many curves, each along the last axis and constant beyond its ends."""
    shape = known_x.shape[:-1]
    known_x = known_x.reshape(-1, _NODES)
    unit = known_x[:, -1:]
    row = 2.0 * np.arange(len(known_x))[:, None]  # lays the curves end to end
    wanted = np.clip(x, known_x[:, :1], unit) / unit + row
    return np.interp(wanted, (known_x / unit + row).ravel(), known_y.ravel()).reshape(*shape, -1)
