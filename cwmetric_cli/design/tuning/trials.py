"""What one set-up gives for the budget: its grids, their measured loss, and h₀."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.sfts import any_frequency
from cwmetric_cli.design.counts.counter import Counter
from cwmetric_cli.design.counts.planned import PlannedCounter
from cwmetric_cli.design.detection.reach import Criterion, Population, reach_of
from cwmetric_cli.design.keywords import MAX_TEMPLATES, DesignKeywords, Spacing
from cwmetric_cli.design.losses.endless import EndlessBank
from cwmetric_cli.design.regions.build import region_of
from cwmetric_cli.design.tuning.budget import Budget, Purse, with_written_bank
from cwmetric_cli.design.tuning.set_ups import SetUp, search_maker, with_sfts
from cwmetric_cli.design.variants import segment_length
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)

_SPLIT_STEP = 1.0  # in the log odds of the coherent share
_SPLIT_LIMIT = 5.0
# Among many segments the coarse grids' loss averages out, and is dear to measure. So the split is
# sought with this many pairs of a signal and a segment, but with no fewer signals than this.
_SPLIT_PAIRS, _SPLIT_SIGNALS = 10_000, 16


class Effort(NamedTuple):
    """How many metrics make the counts, and how many signals the loss."""

    draws: int
    signals: int


_ROUGH = Effort(draws=256, signals=48)


@dataclass(frozen=True)
class Problem:
    """What stays the same from one set-up to the next."""

    whole: Search  # with all the data on offer
    design: DesignKeywords
    budget: Budget
    population: Population
    criterion: Criterion
    f0: float  # picks the noise band
    effort: Effort
    kind: str
    model: str
    seed: int
    threads: int

    @cached_property
    def search_of(self) -> Callable[[SetUp], Search]:
        return search_maker(self.whole, self.population, self.f0)

    @cached_property
    def rough(self) -> "Problem":
        """Enough to rank set-ups, since all of them get the same random numbers.

        It has only the noise band of `f0`, because each band takes sums of its own.
        """
        sfts, effort = self.whole.sfts, Effort(*map(min, self.effort, _ROUGH))
        if len(sfts.bands) > 1:
            one = replace(sfts, asd=sfts.asd[:, sfts.band_of(self.f0)[0]], bands=any_frequency())
            return replace(self, whole=with_sfts(self.whole, one), effort=effort)
        if effort == self.effort:
            return self
        rough = replace(self, effort=effort)
        vars(rough)["search_of"] = self.search_of  # the searches that are kept serve both
        return rough


@dataclass(frozen=True)
class Trial:
    """A set-up with the grids that the budget pays for."""

    set_up: SetUp
    split: float  # ln(coherent cost / cost of summing), as aimed at
    is_tuned: bool  # whether the split was sought for this set-up, or taken from another
    spacing: Spacing
    tseg: float
    segments: Segments
    start: float
    end: float
    last_start: float  # of an SFT
    n_sfts: int
    count: float
    coherent_count: float
    cost: float
    loss: float
    h0: float


class Unaffordable(NamedTuple):
    """A set-up that the budget does not pay for, and the least that it costs."""

    set_up: SetUp
    cost: float
    h0: float = math.inf


def purse_of(problem: Problem, set_up: SetUp) -> Purse:
    search = problem.search_of(set_up)
    region = region_of(search, problem.design, kind=problem.kind, model=problem.model)
    counter = Counter(search, region, draws=problem.effort.draws, **_how(problem))
    return Purse(problem.budget, counter)


def try_out(
    problem: Problem, set_up: SetUp, split: float, tunes_split: bool, is_final: bool = False
) -> Trial | Unaffordable:
    """With the money divided as in `split`, or with the best division, sought from there."""
    effort, purse = problem.effort, purse_of(problem, set_up)
    search, region = purse.counter.search, purse.counter.region
    if (least := purse.cost(purse.cheapest())) > problem.budget.seconds:
        return Unaffordable(set_up, least)
    reach = reach_of(search, problem.f0, problem.population, problem.criterion)
    spacing_at = cache(lambda log_odds: purse.spend(_share(log_odds)))
    bank = cache(lambda count: EndlessBank(search, region, signals=range(count), **_how(problem)))
    measured = cache(lambda spacing, count: bank(count).losses(spacing).mu)

    def h0(spacing: Spacing, count: int) -> float:
        return reach.h0(measured(spacing, count), bank(count).signals["cosi"])

    if tunes_split and purse.has_a_split:
        few = min(effort.signals, max(_SPLIT_PAIRS // len(search.segments), _SPLIT_SIGNALS))
        split = _least(lambda log_odds: h0(spacing_at(log_odds), few), split)
    spacing = spacing_at(split)
    if is_final and purse.counter.padded(spacing) <= MAX_TEMPLATES:
        if set(SKY) & set(region.coords):
            log.info(
                f"Planning the sky bank of {len(search.segments):,} {search.statistic} segments."
            )
        planned = PlannedCounter(search, region, draws=effort.draws, **_how(problem))
        purse, spacing = with_written_bank(purse, planned, _share(split))
        if (cost := purse.cost(spacing)) > problem.budget.seconds:
            return Unaffordable(set_up, cost)
    losses = measured(spacing, effort.signals)
    return Trial(
        set_up=set_up,
        split=split,
        is_tuned=tunes_split,
        spacing=spacing,
        tseg=set_up.tseg or segment_length(problem.whole),
        segments=search.segments,
        start=search.sfts.span[0],
        end=min(search.sfts.span[1], set_up.end or math.inf),
        last_start=float(search.sfts.start[-1]),
        n_sfts=len(search.sfts),
        count=purse.counter.padded(spacing),
        coherent_count=float(np.mean(purse.counter.coherent(spacing))),
        cost=purse.cost(spacing),
        loss=float(losses.mean()),
        h0=h0(spacing, effort.signals),
    )


def _share(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


def _how(problem: Problem) -> dict[str, Any]:
    return {name: getattr(problem, name) for name in ("kind", "model", "seed", "threads")}


def _least(h0: Callable[[float], float], split: float) -> float:
    """Walk downhill until both neighbours are worse, then try the vertex of their parabola."""
    while True:
        below, here, above = (h0(split + k * _SPLIT_STEP) for k in (-1, 0, 1))
        onward = split + (_SPLIT_STEP if above < below else -_SPLIT_STEP)
        if min(below, above) >= here or abs(onward) > _SPLIT_LIMIT:
            break
        split = onward
    if not 0 < (curvature := below - 2 * here + above) < math.inf or here > min(below, above):
        return split
    return min(split, split + _SPLIT_STEP * (below - above) / (2 * curvature), key=h0)
