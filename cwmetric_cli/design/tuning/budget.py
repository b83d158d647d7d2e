"""The finest grids that a budget pays for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from cwmetric_cli.design.counts.counter import Counter
from cwmetric_cli.design.keywords import CostModel, Spacing

# The nominal mismatches that are tried. At the first, a finer grid gains under 0.1% in depth.
# At the last, a signal between templates keeps only a few percent of its power.
FINEST, COARSEST = 0.002, 50.0
_SPENT = 0.99  # a grid that spends this share of its money is as good as one that spends all


@dataclass(frozen=True)
class Budget:
    """Core seconds, and what they buy. A mismatch that the user has fixed is not chosen."""

    seconds: float
    prices: CostModel
    spacing: Spacing  # the lattice and the like
    max_mismatch: float | None
    coherent_mismatch: float | None


class Purse:
    """A budget, spent on one search's grids."""

    def __init__(self, budget: Budget, counter: Counter) -> None:
        self.budget, self.counter = budget, counter
        self.has_two_grids = len(counter.search.segments) > 1 and not budget.spacing.single_grid
        self._summing, self._coherent = cache(self._summing_cost), cache(self._coherent_cost)

    @property
    def has_a_split(self) -> bool:
        """Whether the money's division between the two grids is open."""
        fixed = self.budget.max_mismatch or self.budget.coherent_mismatch
        return self.has_two_grids and not fixed

    def cost(self, spacing: Spacing) -> float:
        return self.counter.cost(spacing, self.budget.prices)

    def cheapest(self, limit: float = COARSEST) -> Spacing:
        """With each mismatch at this limit, unless it is fixed."""
        budget = self.budget
        return self._spacing(budget.max_mismatch or limit, budget.coherent_mismatch or limit)

    def spend(self, coherent_share: float) -> Spacing:
        """The finest grids within the budget, with about this share on the segments' own grids.

        If it pays for none, they are the `cheapest`.
        """
        budget, money = self.budget, self.budget.seconds
        if not self.has_two_grids:
            only = budget.max_mismatch or _finest(lambda m: self.cost(self._spacing(m, m)), money)
            return self._spacing(only, only)
        coarse = budget.coherent_mismatch
        if coarse is None:
            left = money - self._summing(budget.max_mismatch or COARSEST)
            allowed = left if budget.max_mismatch else min(coherent_share * money, left)
            coarse = _finest(self._coherent, allowed)
        fine = budget.max_mismatch or _finest(self._summing, money - self._coherent(coarse))
        if fine == FINEST and budget.coherent_mismatch is None:
            coarse = _finest(self._coherent, money - self._summing(fine))
        return self._spacing(fine, coarse)

    def _spacing(self, fine: float, coarse: float) -> Spacing:
        own = coarse if self.has_two_grids else None
        return replace(self.budget.spacing, max_mismatch=fine, coherent_mismatch=own)

    def _coherent_cost(self, mismatch: float) -> float:
        return self.counter.cost_terms(self._spacing(COARSEST, mismatch), self.budget.prices)[0]

    def _summing_cost(self, mismatch: float) -> float:
        additions = len(self.counter.search.segments) - 1
        count = self.counter.padded(self._spacing(mismatch, COARSEST))
        return count * additions * self.budget.prices.cost_sum


def with_written_bank(purse: Purse, planned: Counter, share: float) -> tuple[Purse, Spacing]:
    """The purse and the grids by the `planned` count of a bank that is small enough to write.

    That may exceed the formula's, and is too slow to search with. So the formula is given less
    money until the real bank fits, or is the cheapest.
    """
    real, money = Purse(purse.budget, planned), purse.budget.seconds
    while True:
        spacing = Purse(replace(purse.budget, seconds=money), purse.counter).spend(share)
        if (cost := real.cost(spacing)) <= purse.budget.seconds or spacing == purse.cheapest():
            return real, spacing
        money = 0.98 * purse.cost(spacing) * purse.budget.seconds / cost


def _finest(cost: Callable[[float], float], money: float) -> float:
    """The least mismatch of three digits whose cost is within the money, or else COARSEST.

    A cost is nearly a power of the mismatch, so interpolating its logarithm takes few steps.
    """
    low, high = FINEST, COARSEST
    if cost(low) <= money:
        return low
    while high > 1.015 * low and cost(high) < _SPENT * money:
        above, below = (math.log(max(cost(m), 1e-300) / (0.995 * money)) for m in (low, high))
        step = min(max(above / (above - below), 0.03), 0.97) * math.log(high / low)
        trial = float(f"{min(max(low * math.exp(step), 1.007 * low), high / 1.007):.3g}")
        if trial in (low, high):
            break
        low, high = (low, trial) if cost(trial) <= money else (trial, high)
    return high
