"""False-alarm probabilities and thresholds in Gaussian noise.

With K(t) = ln⟨exp(tS)⟩, the tail is P(S > s) = ∫ exp(K(t) − ts) dt / (2πi t), along any path
upwards between t = 0 and K's first pole at t = 1/2. On a hyperbola through the saddle point,
the integrand neither oscillates nor cancels, and the trapezoid rule gives it to about 1e-5,
however far out the tail and however few the terms.
"""

from collections.abc import Callable

import numpy as np

from cwmetric_cli.arrays import Bools, Floats
from cwmetric_cli.design.detection.terms import Terms

_STEP = 0.2
_V = _STEP * np.arange(40)
_BEND = np.tan(np.pi / 8)  # midway between upright and 45°, past which a Gaussian would grow
_PATH = 1j * np.sinh(_V) + _BEND * (np.cosh(_V) - 1)
_PATH_STEPS = (1j * np.cosh(_V) + _BEND * np.sinh(_V)) * np.where(_V > 0, _STEP, _STEP / 2)


def false_alarm_of(terms: Terms, threshold: Floats | float) -> Floats:
    """The probability that noise passes a threshold, at each sky position."""
    log_tail, _ = _log_tail(terms, threshold / terms.scale)
    return np.minimum(np.exp(log_tail), 1.0)


def threshold_of(terms: Terms, false_alarm: float) -> Floats:
    """The value that noise passes with this probability, at each sky position."""

    def saddlepoint_excess(t: Floats) -> Floats:
        exponent = terms.noise_derivative(0, t) - t * _level(terms, t)
        estimate = exponent + np.log(_width(terms, t) / (t * np.sqrt(2 * np.pi)))
        excess: Floats = np.log(min(false_alarm, 0.3)) - estimate
        return excess

    level = _level(terms, _root(saddlepoint_excess, np.zeros((len(terms.k), 1), bool)))[:, 0]
    for _ in range(50):  # Newton's method, which converges since ln P is concave
        log_tail, slope = _log_tail(terms, level)
        miss = log_tail - np.log(false_alarm)
        level = np.maximum(level - miss / slope, level / 2)
        if np.abs(miss).max() < 0.03 * (1 - false_alarm):  # this step squared what was left
            break
    threshold: Floats = level * terms.scale
    return threshold


def _log_tail(terms: Terms, level: Floats) -> tuple[Floats, Floats]:
    """ln P(S > level), and its derivative by the level. Each has shape (n_sky,)."""
    s = level[:, None]
    # Below the mean, the path passes left of t = 0, and the pole there adds 1.
    is_low = s < terms.noise_derivative(1, np.zeros_like(s))
    saddle = _root(lambda t: _level(terms, t) - s, is_low)
    width = _width(terms, saddle)
    t = saddle + width * _PATH
    exponent = terms.noise_derivative(0, t) - t * s
    peak = np.where(is_low, 0.0, exponent[:, :1].real)
    density = np.exp(exponent - peak) * width * _PATH_STEPS / np.pi
    tail = (density / t).imag.sum(axis=1) + is_low[:, 0]
    return peak[:, 0] + np.log(tail), -density.imag.sum(axis=1) / tail


def _level(terms: Terms, t: Floats) -> Floats:
    """The s whose saddle point is t."""
    return terms.noise_derivative(1, t) - 1 / t


def _width(terms: Terms, t: Floats) -> Floats:
    """The integrand's width at its saddle point. No pole is nearer than that."""
    width: Floats = 1 / np.sqrt(terms.noise_derivative(2, t) + 1 / t**2)
    return width


def _root(rising: Callable[[Floats], Floats], is_negative: Bools) -> Floats:
    """Where a function crosses 0, for t below 0 or else between 0 and 1/2. Shape (n_sky, 1)."""

    def t_at(x: Floats) -> Floats:
        return np.where(is_negative, -np.exp(-x), 0.5 / (1 + np.exp(-x)))

    x = np.zeros(is_negative.shape)
    for step in 12.0 * 0.5 ** np.arange(20):
        x -= step * np.sign(rising(t_at(x)))
    return t_at(x)
