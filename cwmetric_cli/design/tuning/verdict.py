"""What `optimize` says beside its table: that the best lies at an edge, or that nothing fits."""

from collections.abc import Iterable, Sequence

from cwmetric_cli.design.tuning.budget import COARSEST, FINEST
from cwmetric_cli.design.tuning.set_ups import DROPPED_SHARES, ladder
from cwmetric_cli.design.tuning.trials import Problem, Trial, Unaffordable, purse_of
from cwmetric_cli.errors import UsageError
from cwmetric_cli.units import DAY


def edges_of(problem: Problem, best: Trial, lengths: Sequence[float | None]) -> list[str]:
    """Each way in which the best set-up is the last that was tried, and what to do about it."""
    edges, budget = [], problem.budget
    listed = sorted(filter(None, lengths))
    shortest = ladder(problem.whole.sfts)[-1]
    if len(best.segments) == 1:
        pass  # there is nothing beyond one coherent segment
    elif len(listed) > 1 and best.tseg == listed[-1]:
        edges.append("its segments are the longest in --tseg. Add longer ones, or drop --tseg")
    elif len(lengths) != 1 and best.tseg <= shortest:
        edges.append("its segments are single SFTs. Shorter SFTs may go deeper")
    elif len(listed) > 1 and best.tseg == listed[0]:
        edges.append("its segments are the shortest in --tseg. Add shorter ones, or drop --tseg")

    fine = None if budget.max_mismatch else best.spacing.max_mismatch
    coarse = None if budget.coherent_mismatch else best.spacing.coherent_mismatch
    if COARSEST in (fine, coarse):
        edges.append(f"a mismatch is at the limit of {COARSEST:g}. The budget barely pays for it")
    if fine == FINEST and coarse in (None, FINEST):
        edges.append(
            f"its mismatch is at the limit of {FINEST:g}, and it spends only {core_time(best.cost)}"
        )
    if best.set_up.dropped == DROPPED_SHARES[-1]:
        edges.append(
            f"it drops poor segments up to the limit, {DROPPED_SHARES[-1]:.0%} of the power"
        )
    return edges


def too_small(problem: Problem, tried: Iterable[Trial | Unaffordable]) -> UsageError:
    """The error for a budget that pays for nothing."""
    cheapest, budget = min(tried, key=lambda each: each.cost).set_up, problem.budget
    purses = (purse_of(each, cheapest) for each in (problem.rough, problem))
    cost, tseg = max(purse.cost(purse.cheapest()) for purse in purses), cheapest.tseg
    segments = f", in segments of {duration_words(tseg)}," if tseg else ""
    if cost <= budget.seconds:
        return UsageError(
            f"A budget of {core_time(budget.seconds)} pays only for grids so coarse that the "
            "signals are lost. Raise --budget, or narrow the region."
        )
    is_fixed = budget.max_mismatch or budget.coherent_mismatch
    grids = "at the given mismatch" if is_fixed else f"at a mismatch of {COARSEST:g}"
    return UsageError(
        f"A budget of {core_time(budget.seconds)} is too small. The cheapest set-up{segments} "
        f"needs --budget {core_time(1.01 * cost)} {grids}. Raise the budget that far, or "
        "narrow the region."
    )


def core_time(seconds: float) -> str:
    """As --budget takes it, to three digits."""
    number, unit = (seconds / 3600, "h") if seconds >= 3600 else (seconds, "s")
    return f"{float(f'{number:.3g}'):g}{unit}".replace("e+0", "e").replace("e+", "e")


def duration_words(seconds: float) -> str:
    unit, name = (DAY, "d") if seconds >= DAY else (3600, "h") if seconds >= 3600 else (1, "s")
    return f"{seconds / unit:.4g} {name}"
