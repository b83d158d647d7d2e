"""The set-ups that a follow-up's stages are chosen from, and what a signal gives in each."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data.segments import tile
from cwmetric_cli.design.variants import segment_length
from cwmetric_cli.parallel import Progress
from cwmetric_cli.physics.polarization import polarization_matrix
from cwmetric_cli.physics.request import F_STATISTICS
from cwmetric_cli.physics.source import Points
from cwmetric_cli.physics.statistics import statistic_weight
from cwmetric_cli.physics.symmetric import determinant, inner
from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)

_EVERY_COUNT_TO = 64  # a stage may cut the span into any number of parts up to this
_COUNT_STEP = 1.04  # and beyond it, into numbers so far apart
_SEGMENTS_AT_ONCE = 1_000_000


class Stages:
    """Rung 0 is the search. The others cut its data into ever fewer equal parts, down to one."""

    def __init__(self, search: Search) -> None:
        self.search, sfts, count = search, search.sfts, len(search.segments)
        span = sfts.span[1] - sfts.span[0]
        tseg = segment_length(search)
        usual = search.tseg or float(np.median(search.segments.end - search.segments.start))
        parts = _part_counts(span / usual * (1 - 1e-6)) if count > 1 else []
        filled = {n: len(tile(sfts, nseg=n).segments) for n in parts}
        self.parts = [n for n in parts if filled[n] < count and (filled[n] > 1 or n == 1)]
        self.n_segments: Ints = np.array([count, *(filled[n] for n in self.parts)])
        self.tseg: Floats = np.array([min(tseg, span), *(span / n for n in self.parts)])
        # The statistics for short segments do no better than weighted 2F in long ones.
        given = search.given_weights
        is_even = search.statistic == "unweighted" if given is None else not np.ptp(given.weight)
        self._later = "unweighted" if is_even else "weighted"
        first = search.statistic if given is None else self._later
        self.statistic = np.array([first, *[self._later] * len(self.parts)])

    def set_up(self, rung: int) -> Search:
        """Made anew each time, since a hundred searches would fill the memory."""
        if rung == 0:
            return self.search
        return self.search.in_parts(self.parts[rung - 1], self._later)

    def metrics(
        self,
        points: Points,
        coords: Sequence[str],
        kind: str,
        model: str,
        threads: int,
        progress: Progress,
    ) -> Floats:
        """Shape (n_points, n_rungs, d, d)."""
        each = (
            self.set_up(rung).metrics(
                points.columns, coords, [kind], [model], threads=threads, progress=progress
            )[:, 0, 0]
            for rung in range(len(self.tseg))
        )
        return np.stack(list(each), axis=1)

    def expected_statistic(
        self, points: Points, rungs: Ints, rho2: Floats
    ) -> tuple[Floats, Floats]:
        """The mean and standard deviation of Σ w 2F in Gaussian noise, at each row's rung.

        The weights have mean 1, and the template is on the signal.
        """
        mean, variance = np.empty((2, len(points)))
        bands, _ = self.search.sfts.band_of(points["f0"])
        for rung in np.unique(rungs).tolist():
            search = self.set_up(rung)
            for band in np.unique(bands[rungs == rung]):
                rows = np.flatnonzero((rungs == rung) & (bands == band))
                pieces = math.ceil(len(rows) * len(search.segments) / _SEGMENTS_AT_ONCE)
                for some in np.array_split(rows, min(pieces, len(rows))):
                    mean[some], variance[some] = _moments(search, points.take(some), rho2[some])
        return mean, np.sqrt(variance)

    def response(self, points: Points) -> tuple[Floats, Floats]:
        """The mean of the search's own Σ w 2F in noise, and its rise for each unit of ρ²."""
        if self.search.statistic not in F_STATISTICS:
            log.warning(
                f"the {self.search.statistic} statistic is no sum of 2F, so the strength is taken "
                "as the weighted sum of 2F in the same segments. If it is not, give --snr."
            )
        first = np.zeros(len(points), int)
        noise, unit = (
            self.expected_statistic(points, first, first + rho2)[0] for rho2 in (0.0, 1.0)
        )
        return noise.round(9), (unit - noise).round(9)  # so that a plain 4N and 1 are exact


def _part_counts(below: float) -> list[int]:
    """The numbers of parts that a later stage may have, most first."""
    counts = [1]
    while True:
        last = counts[-1]
        following = last + 1 if last < _EVERY_COUNT_TO else math.ceil(last * _COUNT_STEP)
        if following >= below:
            return counts[::-1]
        counts.append(following)


def _moments(search: Search, points: Points, rho2: Floats) -> tuple[Floats, Floats]:
    """Each segment's 2F is a χ² with 2 rank(M) degrees of freedom, and its share of ρ² added."""
    gamma, A, B, C = search.antenna_matrices(points["alpha"], points["delta"], points["f0"][0])
    gamma, m, given = gamma / gamma.mean(), (A, B, C), search.given_weights
    statistic = "unweighted" if search.statistic == "unweighted" else "weighted"
    w = statistic_weight(statistic, gamma, m, search.sky_average, given.weight if given else None)
    w = w / w.mean(axis=1, keepdims=True)
    power = gamma * (A + B)
    if {"cosi", "psi"} <= points.columns.keys():
        power = gamma * inner(
            polarization_matrix(points["cosi"][:, None], points["psi"][:, None]), m
        )
    signal = rho2[:, None] * power / power.sum(axis=1, keepdims=True)
    freedom = np.where(determinant(m) > 0, 4, 2)
    return np.sum(w * (freedom + signal), axis=1), np.sum(w**2 * (2 * freedom + 4 * signal), axis=1)
