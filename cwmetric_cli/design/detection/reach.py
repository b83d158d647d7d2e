"""How weak a signal a search finds: from its data and statistic to h₀ and the depth."""

import math
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.design.detection.noise import false_alarm_of, threshold_of
from cwmetric_cli.design.detection.signals import Efficiency, Orientations
from cwmetric_cli.design.detection.terms import Terms
from cwmetric_cli.physics.request import F_STATISTICS
from cwmetric_cli.search.search import Search

_CELLS_AT_ONCE = 100_000  # sky positions × segments, which bounds the temporaries


@dataclass(frozen=True)
class Population:
    """Signals that are spread evenly over these sky positions, shape (n_sky,), and orientations."""

    alpha: Floats
    delta: Floats
    orientations: Orientations


@dataclass(frozen=True)
class Criterion:
    """What counts as found: a `threshold`, or else the one that noise passes at `false_alarm`."""

    false_alarm: float
    confidence: float
    threshold: float | None = None


@dataclass(frozen=True)
class Reach:
    """A search's response to a population, short of what its templates lose.

    The threshold and the false-alarm probability are means over the sky positions.
    """

    efficiency: Efficiency
    gamma: float  # of all the data
    confidence: float
    threshold: float
    false_alarm: float
    # A template beside the signal then gains, but least for the nearly linear, weakest signals.
    peaks_off_the_signal: bool

    def h0(self, losses: Floats, cosi: Floats | None = None) -> float:
        """The amplitude at which the share `confidence` is found, with these signals' losses."""
        if cosi is not None and self.peaks_off_the_signal:
            losses = self.efficiency.at_the_margin(self.confidence, losses, cosi)
        return self.efficiency.strength_for(self.confidence, losses) / math.sqrt(self.gamma)


def reach_of(search: Search, f0: float, population: Population, criterion: Criterion) -> Reach:
    """In the noise band of `f0`."""
    given = search.given_weights.weight if search.given_weights else None
    size, parts = max(_CELLS_AT_ONCE // len(search.segments), 1), []
    for first in range(0, len(population.alpha), size):
        sky = population.alpha[first : first + size], population.delta[first : first + size]
        gamma, A, B, C = search.antenna_matrices(*sky, f0)
        parts.append(
            Terms.of_statistic(search.statistic, gamma, (A, B, C), search.sky_average, given)
        )
    terms = Terms.joined(parts)
    if criterion.threshold is None:
        threshold = threshold_of(terms, criterion.false_alarm)
        false_alarm = criterion.false_alarm
    else:
        threshold = np.full(len(terms.scale), criterion.threshold)
        false_alarm = float(false_alarm_of(terms, threshold).mean())
    efficiency = Efficiency.of(terms, threshold, population.orientations)
    total, mean_threshold = float(gamma.sum()), criterion.threshold or float(threshold.mean())
    is_off = search.statistic not in F_STATISTICS
    return Reach(efficiency, total, criterion.confidence, mean_threshold, false_alarm, is_off)


def noise_floor(sfts: SftSet, f0: float) -> float:
    """√S, where 1/S is the mean of 1/ASD² over the SFTs, weighted by their durations."""
    band = int(sfts.band_of(f0)[0][0])
    return math.sqrt(sfts.duration.sum() / sfts.weights(band).sum())


def half_sky(count: int) -> tuple[Floats, Floats]:
    """α and δ of a Fibonacci spiral over the north. Detectors respond alike to opposite points."""
    k = np.arange(count)
    return k * math.pi * (3 - math.sqrt(5)) % (2 * math.pi), np.arcsin((k + 0.5) / count)
