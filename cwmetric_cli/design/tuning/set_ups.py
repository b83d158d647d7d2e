"""The set-ups that `optimize` chooses among: a statistic, a segment length, and the data kept."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.design.detection.reach import Population
from cwmetric_cli.design.variants import varied
from cwmetric_cli.search.search import Search
from cwmetric_cli.units import DAY

RUNGS_AN_OCTAVE = 8
# The shares of the signal's power that may go with the poorest segments.
DROPPED_SHARES = (0.003, 0.01, 0.02, 0.04, 0.08, 0.16)
_MANY_SEGMENTS = 20
_KEPT = 8  # searches, each of which holds some tens of megabytes for a year of data
_CUTS = 12  # a start or an end may fall at each twelfth of the data
_LONG_GAP = 0.03  # of the span; a start or an end may fall at such a gap too


@dataclass(frozen=True)
class SetUp:
    """All of a search but its grids. `start` and `end` select SFTs, as the options do."""

    statistic: str
    tseg: float | None  # None keeps the segments that the user gave
    start: float | None = None
    end: float | None = None
    dropped: float = 0.0  # the poorest segments go, up to this share of the signal's power

    @property
    def uses_all_data(self) -> bool:
        return self.start is None and self.end is None and not self.dropped


def search_maker(whole: Search, population: Population, f0: float) -> Callable[[SetUp], Search]:
    """What gives a set-up's search. Statistics share the sums over the same segments."""
    kept = lru_cache(_KEPT)(partial(_search_of, whole, population, f0))
    return lambda set_up: varied(
        kept(replace(set_up, statistic=whole.statistic)), None, set_up.statistic
    )


def _search_of(whole: Search, population: Population, f0: float, set_up: SetUp) -> Search:
    """The search that the other commands make of this set-up's options."""
    if set_up.uses_all_data:
        return varied(whole, set_up.tseg, set_up.statistic)
    sfts = whole.sfts.select(None, set_up.start, set_up.end)
    search = _with(whole, set_up, sfts, None if set_up.tseg else _holding(whole, sfts))
    if not set_up.dropped:
        return search
    gamma, A, B, _ = search.antenna_matrices(population.alpha, population.delta, f0)
    power = gamma * (A + B).mean(axis=0)
    order = np.argsort(power)
    is_kept = np.ones(len(power), bool)
    is_kept[order[np.cumsum(power[order]) <= set_up.dropped * power.sum()]] = False
    kept = Segments(search.segments.start[is_kept], search.segments.end[is_kept])
    return _with(whole, set_up, search.sfts.take(is_kept[search.partition.segment_of]), kept)


def with_sfts(search: Search, sfts: SftSet) -> Search:
    """The search's segments and weighting, on these SFTs and with the middle that they have."""
    return Search(
        sfts,
        segments=search.segments,
        weights=search.given_weights,
        statistic=search.statistic,
        sky_average=search.sky_average,
    )


def _with(whole: Search, set_up: SetUp, sfts: SftSet, segments: Segments | None) -> Search:
    tseg = set_up.tseg if segments is None else None
    return Search(
        sfts,
        tseg=tseg,
        segments=segments,
        statistic=set_up.statistic,
        sky_average=whole.sky_average,
    )


def _holding(whole: Search, sfts: SftSet) -> Segments:
    first, last = sfts.span
    used = (whole.segments.end > first) & (whole.segments.start < last)
    return Segments(whole.segments.start[used], whole.segments.end[used])


def ladder(sfts: SftSet) -> list[float]:
    """Segment lengths from the whole span down to one SFT, RUNGS_AN_OCTAVE to each factor of 2.

    Few segments cut the span into nearly equal parts, so that none is a stub. Among many a stub
    matters little, and whole days, which even out the antenna pattern, matter more. Every length is
    a whole number of SFTs, and may hold several rungs.
    """
    first, last = sfts.span
    span, unit = last - first, max(float(np.median(sfts.duration)), 1.0)
    rungs = np.arange(math.ceil(RUNGS_AN_OCTAVE * math.log2(max(span / unit, 1))) + 1)
    counts = np.round(2 ** (rungs / RUNGS_AN_OCTAVE))
    exact = span / counts
    days = DAY * np.maximum(np.round(exact / DAY), 1)
    rounded = np.where(np.abs(np.log2(days / exact)) < 0.5 / RUNGS_AN_OCTAVE, days, exact)
    sizes = np.where(
        counts < _MANY_SEGMENTS, np.ceil(exact / unit - 1e-9), np.round(rounded / unit)
    )
    lengths: list[float] = (unit * np.maximum(sizes, 1)).tolist()
    return lengths


def cuts(search: Search, is_tiled: bool) -> list[float]:
    """The times at which the data may start or end: SFTs' starts, or those of a user's segments."""
    sfts, (first, last) = search.sfts, search.sfts.span
    gaps = sfts.start[1:] - np.maximum.accumulate(sfts.end)[:-1]
    after_gaps = sfts.start[1:][gaps > _LONG_GAP * (last - first)]
    evenly = sfts.start[np.arange(1, _CUTS) * len(sfts) // _CUTS]
    times: Floats = np.r_[after_gaps, evenly, _steps_in_noise(sfts)]
    if not is_tiled:
        times = search.segments.start[np.searchsorted(search.segments.start, times, "right") - 1]
    return [time for time in np.unique(times).tolist() if time > first]


def _steps_in_noise(sfts: SftSet) -> Floats:
    """Where the data before, or the data after, has fallen furthest behind the mean 1/ASD²."""
    lead = np.cumsum(sfts.gamma_shares() - sfts.duration / sfts.duration.sum())
    turns = [i for i in (int(lead.argmin()), int(lead.argmax())) if abs(lead[i]) > 0.01]
    times: Floats = sfts.start[np.array(turns, int) + 1]
    return times
