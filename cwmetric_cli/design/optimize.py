"""The set-up that goes deepest for a budget (docs/sensitivity.md)."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Unpack

from cwmetric_cli import values
from cwmetric_cli.design.counts.planned import note_sky_formula
from cwmetric_cli.design.detection.reach import noise_floor
from cwmetric_cli.design.keywords import MAX_TEMPLATES, DesignKeywords, cost_model_of, spacing_of
from cwmetric_cli.design.population import criterion_of, population_of
from cwmetric_cli.design.regions.build import note_far_node, region_of
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.design.sensitivity import warn_without_noise
from cwmetric_cli.design.tuning.budget import Budget
from cwmetric_cli.design.tuning.climb import Climb
from cwmetric_cli.design.tuning.config_file import check_config_path, write_config_file
from cwmetric_cli.design.tuning.set_ups import SetUp, with_sfts
from cwmetric_cli.design.tuning.trials import Effort, Problem, Trial, Unaffordable, try_out
from cwmetric_cli.design.tuning.verdict import edges_of, too_small
from cwmetric_cli.design.variants import chosen_statistics, segment_lengths, statistic_label
from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.request import check_statistic, kinds_of
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import thread_count
from cwmetric_cli.studies.record import recorded
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)

_FINALISTS = 5  # at least this many of the deepest are measured in full
_TRIALS_A_STATISTIC, _TRIALS_ON_LESS_DATA = 15, 60  # roughly, for the progress bar


@recorded
def optimize(
    search: Search,
    *,
    budget: Value,
    tseg: Value | None = None,
    statistic: Words | None = None,
    drop_data: bool = False,
    top: int | None = None,
    write_config: FilePath | None = None,
    false_alarm: Value | None = None,
    confidence: Value = 0.9,
    kind: str = "marginalized",
    model: str = "generalized",
    signals: int = 256,
    draws: int = 1024,
    seed: int = 0,
    threads: int | None = None,
    **design: Unpack[DesignKeywords],
) -> Result:
    """The set-ups that go deepest within `budget` core seconds, in a row each, the best first.

    It chooses the mismatches that are not given. It chooses the segment length and the statistic
    too, unless `tseg` and `statistic` list some, or the search has segments or a statistic other
    than `unweighted` of its own. The rows are the `top` deepest; by default five and each
    statistic's best, or all of a list. Every depth is relative to the noise of all the search's
    data. `meta["tried"]` has a rough depth for every set-up that was tried.
    """
    seconds = values.duration("budget", budget)
    if seconds <= 0:
        raise UsageError("--budget must be above 0. Give core time, such as 1e6h.")
    if design.get("mean_loss") is not None:
        raise UsageError("optimize chooses the loss. Drop mean_loss, or fix max_mismatch instead.")
    criterion = criterion_of(false_alarm, None, confidence)
    effort = Effort(values.count("draws", draws), values.count("signals", signals))
    top = values.optional(values.count, "top", top)
    if statistic is None:
        statistic = "all" if search.statistic == "unweighted" else search.statistic
    statistics, lengths = _statistics(search, statistic, kind, model), _lengths(search, tseg)
    if drop_data and search.given_weights is not None:
        raise UsageError("--weights gives each segment its weight. Drop --drop-data or --weights.")
    if write_config is not None:
        check_config_path(write_config, drop_data or None in lengths)
    if None in lengths:  # the written set-up selects only the SFTs in the segments
        search = with_sfts(search, search.sfts)

    region, spacing = region_of(search, design, kind=kind, model=model), spacing_of(design)
    fine = spacing.max_mismatch if design.get("max_mismatch") is not None else None
    problem = Problem(
        whole=search,
        design=design,
        budget=Budget(seconds, cost_model_of(design), spacing, fine, spacing.coherent_mismatch),
        population=population_of(search, region.fixed, region, bool(design.get("all_sky"))),
        criterion=criterion,
        f0=_middle_frequency(region),
        effort=effort,
        kind=kind,
        model=model,
        seed=values.count("seed", seed, 0),
        threads=thread_count(threads),
    )
    warn_without_noise(search.sfts)
    note_far_node(search, region)
    with _each_message_once():
        climb = _climbed(problem, statistics, lengths, drop_data)
        ranked = _distinct(climb.ranked(), statistics)
        finalists = _finalists(ranked, top, bool(lengths))
        trials = _measured(problem, finalists)
    if not trials:
        raise too_small(problem, climb.tried.values())

    best, floor = trials[0], noise_floor(search.sfts, problem.f0)
    edges = edges_of(problem, best, lengths)
    for edge in edges:
        log.warning(f"the best set-up is at the edge of what was tried: {edge}.")
    if len(best.segments) == 1 and len(lengths) != 1:
        log.info("The best set-up is one coherent segment, the edge of what can be tried.")
    note_sky_formula(region, _row(search, best, floor)["count"])
    if len(search.sfts.bands) > 1:
        log.info(
            f"h0 is that at {problem.f0:g} Hz. The sensitivity command gives it for every band."
        )
    if best.n_sfts < len(search.sfts):
        log.info(
            f"The best set-up keeps {best.n_sfts:,} of {len(search.sfts):,} SFTs. Every depth here "
            "is relative to the noise of them all."
        )
    if write_config is not None:
        unweighted = next((t for t in trials if t.set_up.statistic == "unweighted"), None)
        write_config_file(write_config, problem, best, None if unweighted is best else unweighted)
    return Result.from_rows(
        [_row(search, trial, floor) for trial in trials[:top]],
        coords=list(region.coords),
        input_digest=search.sfts.digest(),
        edges=edges,
        tried=_tried(search, ranked, trials, floor),
    )


def _statistics(search: Search, statistic: Words, kind: str, model: str) -> list[str]:
    """Those that are named; of `all`, those that have this kind of metric."""
    chosen = chosen_statistics(search, statistic)
    if "all" in values.words(statistic) and model == "generalized":
        chosen = [name for name in chosen if kinds_of(name, [kind])] or chosen
    for name in chosen:
        check_statistic(name, [kind], [model], sky_average=search.sky_average)
    return chosen


def _lengths(search: Search, tseg: Value | None) -> Sequence[float | None]:
    """The segment lengths to try: none for a free choice, and [None] for the user's segments."""
    first, last = search.sfts.span
    if listed := segment_lengths(tseg):
        return listed
    if search.tseg or search.nseg:
        return [search.tseg or (last - first) / (search.nseg or 1)]
    edges = search.segments.start.tolist(), search.segments.end.tolist()
    return [] if edges == ([first], [last]) and search.given_weights is None else [None]


def _middle_frequency(region: Region) -> float:
    if "f0" in region.box:
        return sum(region.box["f0"]) / 2
    return float(region.sample(range(1)).points["f0"][0])


def _climbed(
    problem: Problem, statistics: list[str], lengths: Sequence[float | None], drop_data: bool
) -> Climb:
    expected = len(statistics) * (len(lengths) or _TRIALS_A_STATISTIC)
    expected += _TRIALS_ON_LESS_DATA * drop_data * min(len(statistics), 2)
    with progress("Trying set-ups", expected) as advance:
        climb = Climb(problem.rough, lengths, lambda n: advance(n * (len(climb.tried) < expected)))
        climb.over_all_data(statistics)
        if drop_data:
            climb.over_less_data(statistics)
    return climb


def _distinct(ranked: list[Trial], statistics: list[str]) -> list[Trial]:
    """One segment has nothing to weigh, so there `weighted` goes by the plainer name."""
    distinct: dict[SetUp, Trial] = {}
    for trial in ranked:
        set_up = trial.set_up
        if (
            len(trial.segments) == 1
            and set_up.statistic == "weighted"
            and "unweighted" in statistics
        ):
            set_up = replace(set_up, statistic="unweighted")
        distinct.setdefault(set_up, replace(trial, set_up=set_up))
    return list(distinct.values())


def _finalists(ranked: list[Trial], top: int | None, is_listed: bool) -> list[Trial]:
    """The deepest, and each statistic's best with all the data and without that limit."""
    chosen = {trial.set_up: trial for trial in ranked[: max(top or 0, _FINALISTS)]}
    whole = [trial for trial in ranked if trial.set_up.uses_all_data]
    for trials in (ranked, whole):
        leaders = {trial.set_up.statistic: trial for trial in trials[::-1]}
        chosen |= {trial.set_up: trial for trial in leaders.values()}
    if is_listed and top is None:
        chosen |= {trial.set_up: trial for trial in whole}
    return sorted(chosen.values(), key=lambda trial: trial.h0)


def _measured(problem: Problem, finalists: list[Trial]) -> list[Trial]:
    """With the counts of `template-count` and the losses of `sensitivity`, the best first."""
    trials: list[Trial] = []
    with progress("Measuring the best", len(finalists)) as advance:
        for rough in finalists:
            # The first gets its best division of the money anew, and those like it take that over.
            first = trials[0] if trials and trials[0].spacing.coherent_mismatch else None
            is_like = first and not rough.is_tuned and 0.5 < rough.tseg / first.tseg < 2
            split = first.split if first and is_like else rough.split
            trial: Trial | Unaffordable = rough
            if problem.rough is not problem or rough.count <= MAX_TEMPLATES:
                trial = try_out(problem, rough.set_up, split, not trials, is_final=True)
            if isinstance(trial, Trial) and trial.h0 < math.inf:
                trials.append(trial)
            advance(1)
    return sorted(trials, key=lambda trial: trial.h0)


def _row(search: Search, trial: Trial, floor: float) -> dict[str, Any]:
    spacing = trial.spacing
    return {
        "tseg": trial.tseg,
        "n_segments": len(trial.segments),
        "statistic": statistic_label(search, trial.set_up.statistic),
        "start": trial.start,
        "end": trial.end,
        "max_mismatch": spacing.max_mismatch,
        "coherent_mismatch": spacing.coherent_mismatch or spacing.max_mismatch,
        "count": trial.count,
        "coherent_count": trial.coherent_count,
        "cost": trial.cost,
        "loss": trial.loss,
        "h0": trial.h0,
        "depth": floor / trial.h0,
        "n_sfts": trial.n_sfts,
    }


def _tried(
    search: Search, ranked: list[Trial], measured: list[Trial], floor: float
) -> list[dict[str, Any]]:
    """Every trial. The rough ones share their signals, and so an error, which the best shows."""
    rough = {trial.set_up: trial.h0 for trial in ranked}
    correction = measured[0].h0 / rough[measured[0].set_up]
    h0 = {set_up: correction * value for set_up, value in rough.items()}
    h0 |= {trial.set_up: trial.h0 for trial in measured}
    return [
        {
            "tseg": trial.tseg,
            "statistic": statistic_label(search, trial.set_up.statistic),
            "all_data": trial.set_up.uses_all_data,
            "depth": float(f"{floor / h0[trial.set_up]:.4g}"),
        }
        for trial in ranked
    ]


@contextmanager
def _each_message_once() -> Iterator[None]:
    """Keep a hundred searches on the same data from each giving the same warning."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        opening = record.getMessage()[:30]
        is_repeat = opening in seen and record.levelno >= logging.WARNING
        seen.add(opening)
        return not is_repeat

    names = [name for name in logging.root.manager.loggerDict if name.startswith("cwmetric_cli")]
    for name in names:
        logging.getLogger(name).addFilter(is_new)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(is_new)
