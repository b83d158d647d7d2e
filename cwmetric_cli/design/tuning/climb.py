"""The way to the best set-up: octaves of segment length first, then finer rungs, then the data.

Depth changes slowly with each of these, so some tens of rough trials find its top.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

from cwmetric_cli.design.tuning.set_ups import (
    DROPPED_SHARES,
    RUNGS_AN_OCTAVE,
    SetUp,
    cuts,
    ladder,
)
from cwmetric_cli.design.tuning.trials import Problem, Trial, Unaffordable, purse_of, try_out
from cwmetric_cli.parallel import Progress

_FIRST_MISMATCH = 1.0  # the climb starts at the longest segments that can afford this
_FAR_DOWN = 1.2  # it goes no further from the top once h₀ has grown by this factor
_CONTENDER = 1.06  # a statistic whose best octave is this close to the best of all is refined
_WORTH_DROPPING = 1.002  # a smaller gain is no reason to leave data out
_SHORTLIST = 2  # of the statistics, how many are tried on less data


class Climb:
    """Rough trials of set-ups, each made once. Without `lengths`, it chooses its own."""

    def __init__(
        self, problem: Problem, lengths: Sequence[float | None], advance: Progress
    ) -> None:
        self.problem, self.lengths, self.advance = problem, lengths, advance
        self.tried: dict[SetUp, Trial | Unaffordable] = {}
        self._by_content: dict[Hashable, Trial | Unaffordable] = {}

    def ranked(self) -> list[Trial]:
        """The affordable set-ups that were tried, the best first."""
        outcomes = {each.set_up: each for each in self.tried.values()}.values()
        found = [each for each in outcomes if isinstance(each, Trial) and each.h0 < math.inf]
        return sorted(found, key=lambda trial: trial.h0)

    def over_all_data(self, statistics: Sequence[str]) -> None:
        for length, statistic in product(self.lengths, statistics):
            self._h0(SetUp(statistic, length), tunes_split=statistic == statistics[0])
        if self.lengths:
            return
        for statistic in statistics:
            self._octaves(SetUp(statistic, None))
        for leader in (leaders := self._leaders()):
            if leader.h0 < _CONTENDER * leaders[0].h0:
                self._rungs(leader.set_up)

    def over_less_data(self, statistics: Sequence[str]) -> None:
        """Move the start, the end and the cut on poor segments in turn, while that gains."""
        starts = [trial.set_up for trial in self._leaders()]
        chosen = [s for i, s in enumerate(starts) if i < _SHORTLIST or s.statistic == "unweighted"]
        times = cuts(self.problem.whole, is_tiled=None not in self.lengths)
        for best in chosen or [self._cheapest(statistic) for statistic in statistics]:
            for _ in range(3):
                before = best
                last = best.end or math.inf
                best = self._walk(best, "start", [None, *(t for t in times if t < last)])
                first = best.start or -math.inf
                best = self._walk(best, "end", [None, *(t for t in times[::-1] if t > first)])
                best = self._walk(best, "dropped", [0.0, *DROPPED_SHARES])
                if best == before:
                    break
                if self.lengths:
                    best = min(
                        (replace(best, tseg=t) for t in self.lengths), key=self._h0_on_ladder
                    )
                else:
                    best = self._rungs(best, RUNGS_AN_OCTAVE)

    def _leaders(self) -> list[Trial]:
        """Each statistic's best trial, the best first."""
        leaders: dict[str, Trial] = {}
        for trial in self.ranked():
            leaders.setdefault(trial.set_up.statistic, trial)
        return list(leaders.values())

    def _cheapest(self, statistic: str) -> SetUp:
        ours = [each for each in self.tried.values() if each.set_up.statistic == statistic]
        return min(ours, key=lambda each: each.cost).set_up

    def _h0(self, set_up: SetUp, tunes_split: bool = False) -> float:
        if set_up not in self.tried:
            sfts = self.problem.search_of(set_up).sfts
            content = set_up.statistic, set_up.tseg, sfts.span, len(sfts)
            if content not in self._by_content:  # a cut on poor segments may remove no more
                near = min(self._tuned(), key=partial(_distance, set_up), default=None)
                split, tunes_split = (near.split, tunes_split) if near else (0.0, True)
                self._by_content[content] = try_out(self.problem, set_up, split, tunes_split)
                self.advance(1)
            self.tried[set_up] = self._by_content[content]
        return self.tried[set_up].h0

    def _h0_on_ladder(self, set_up: SetUp) -> float:
        """With a division of the money of its own, unless a like set-up has one."""
        return self._h0(set_up, all(_distance(set_up, trial) > 1 for trial in self._tuned()))

    def _tuned(self) -> list[Trial]:
        """The trials that found their best division of the money."""
        return [t for t in self.ranked() if t.is_tuned and t.spacing.coherent_mismatch]

    def _ladder(self, set_up: SetUp) -> list[SetUp]:
        sfts = self.problem.whole.sfts.select(None, set_up.start, set_up.end)
        return [replace(set_up, tseg=length) for length in ladder(sfts)]

    def _octaves(self, set_up: SetUp) -> None:
        rungs = self._ladder(set_up)
        octaves = list(dict.fromkeys([*rungs[::RUNGS_AN_OCTAVE], rungs[-1]]))
        first, best = self._first(octaves), math.inf
        # Depth can rise again beyond a valley, as it does for segments longer than an orbit.
        for each in octaves[first::-1]:
            best = min(best, h0 := self._h0_on_ladder(each))
            if h0 == math.inf:
                break
        for each in octaves[first + 1 :]:
            best = min(best, h0 := self._h0_on_ladder(each))
            if h0 > _FAR_DOWN * best:
                break

    def _promising_lengths(self) -> set[float]:
        """Where some statistic came so near to the best that another might pass it."""
        ranked = self.ranked()
        return {trial.tseg for trial in ranked if trial.h0 < _FAR_DOWN * ranked[0].h0}

    def _first(self, octaves: Sequence[SetUp]) -> int:
        """Where to start: at the shortest promising length, or else by the cost alone."""
        if promising := self._promising_lengths():
            return _closest(octaves, min(promising))
        costs = []
        for set_up in octaves:
            purse = purse_of(self.problem, set_up)
            costs.append(purse.cost(purse.cheapest(_FIRST_MISMATCH)))
            if costs[-1] <= self.problem.budget.seconds:
                break
        return costs.index(min(costs))

    def _rungs(self, set_up: SetUp, step: int = RUNGS_AN_OCTAVE // 2) -> SetUp:
        """The best segment length near this one, by ever smaller steps."""
        rungs = self._ladder(set_up)
        assert set_up.tseg is not None
        here = _closest(rungs, set_up.tseg)
        while step:
            if step == 1:  # gaps make the top of the hill uneven, so look further
                length, rungs = rungs[here].tseg, list(dict.fromkeys(rungs))
                here = _closest(rungs, length)
            reach = (0, -1, 1, -2, 2) if step == 1 else (0, -step, step)
            near = [here + k for k in reach if 0 <= here + k < len(rungs)]
            best = min(near, key=lambda i: self._h0_on_ladder(rungs[i]))
            here, step = best, step // 2 if best == here else step
        return min(set_up, rungs[here], key=self._h0)

    def _walk(self, set_up: SetUp, field: str, choices: Sequence[float | None]) -> SetUp:
        """Leave out ever more data in one way, until that is clearly worse. The best of those."""
        best = set_up
        for choice in choices:
            change: dict[str, Any] = {field: choice}
            h0 = self._h0(other := replace(set_up, **change))
            if h0 * _WORTH_DROPPING < self._h0(best):
                best = other
            elif h0 > 1.02 * self._h0(best) and _is_past(choices, choice, getattr(best, field)):
                break
        return best


def _distance(set_up: SetUp, trial: Trial) -> float:
    """How unlike two set-ups are, in octaves of segment length."""
    other, octaves = trial.set_up, abs(math.log2(trial.tseg / (set_up.tseg or trial.tseg)))
    has_other_span = (other.start, other.end) != (set_up.start, set_up.end)
    return octaves + 0.3 * (other.statistic != set_up.statistic) + 2 * has_other_span


def _closest(set_ups: Sequence[SetUp], tseg: float | None) -> int:
    ratios = [abs(math.log((each.tseg or 1) / (tseg or 1))) for each in set_ups]
    return ratios.index(min(ratios))


def _is_past(choices: Sequence[float | None], choice: float | None, best: float | None) -> bool:
    return choices.index(choice) > choices.index(best)
