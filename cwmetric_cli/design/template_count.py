"""The templates that a search needs, and their cost, as a table."""

import logging
from collections.abc import Sequence
from itertools import product
from typing import Any, Unpack

from cwmetric_cli import values
from cwmetric_cli.design.counts.counter import Counter, sample_size
from cwmetric_cli.design.counts.planned import PlannedCounter, note_sky_formula
from cwmetric_cli.design.keywords import (
    CostModel,
    DesignKeywords,
    Spacing,
    cost_model_of,
    spacing_of,
)
from cwmetric_cli.design.losses.endless import settled
from cwmetric_cli.design.regions.build import note_far_node, region_of, under_metric
from cwmetric_cli.design.variants import segment_length, segment_lengths, varied
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.request import check_statistic
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import chosen_kinds, chosen_models, thread_count
from cwmetric_cli.studies.record import recorded
from cwmetric_cli.values import Value, Words

log = logging.getLogger(__name__)


@recorded
def template_count(
    search: Search,
    *,
    tseg: Value | Sequence[Value] | None = None,
    kind: Words = "marginalized",
    model: Words = "all",
    draws: int = 1024,
    signals: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    **design: Unpack[DesignKeywords],
) -> Result:
    """The counts, spacings and cost, in a row for each segment length, kind and model.

    `tseg` gives one or more segment lengths to take in place of the search's own. `signals` are
    those on which `mean_loss` is measured.
    """
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    check_statistic(search.statistic, kinds, models)
    spacing, cost = spacing_of(design), cost_model_of(design)
    draws, signals = values.count("draws", draws), values.count("signals", signals)
    seed, threads = values.count("seed", seed, least=0), thread_count(threads)
    lengths: Sequence[float | None] = segment_lengths(tseg) or (None,)
    region = region_of(search, design, "full" if "full" in kinds else kinds[0], models[0])
    note_far_node(search, region)
    rows = []
    total = len(lengths) * len(kinds) * len(models) * sample_size(draws)
    with progress("Metrics", total) as advance:
        for each in (varied(search, length, search.statistic) for length in lengths):
            for one_kind, one_model in product(kinds, models):
                region = under_metric(region, each, one_kind, one_model)
                counter = PlannedCounter(
                    each, region, one_kind, one_model, draws, seed, threads, advance
                )
                counter.warn_if_ill_conditioned()
                found = settled(spacing, each, region, one_kind, one_model, seed, threads, signals)
                rows.append(_row(counter, found, cost))
    note_sky_formula(region, max(row["padded"] for row in rows))
    is_fine_alone = spacing.coherent_mismatch is None and not spacing.single_grid
    if spacing.mean_loss and is_fine_alone and any(row["n_segments"] > 1 for row in rows):
        log.info(
            "The mean loss is the fine grid's alone, and the cost's coarse grids would add to it. "
            "Give --coherent-mismatch or --single-grid for a loss and a cost of the same search."
        )
    return Result.from_rows(rows, coords=region.named, input_digest=search.sfts.digest())


def _row(counter: Counter, spacing: Spacing, cost: CostModel) -> dict[str, Any]:
    search, region = counter.search, counter.region
    count, error, resolved = counter.by_volume(spacing)
    steps, across = counter.steps(spacing)
    return {
        "tseg": segment_length(search),
        "n_segments": len(search.segments),
        "kind": counter.kind,
        "model": counter.model,
        "count": count,
        "error": error,
        "unresolved": "+".join(name for name in region.named if name not in resolved) or "none",
        "padded": counter.padded(spacing),
        "max_mismatch": spacing.max_mismatch,
        "coherent_count": counter.coherent(spacing).mean(),
        "cost": counter.cost(spacing, cost),
        **{f"step_{name}": step for name, step in zip(region.coords, steps, strict=True)},
        **{f"across_{name}": number for name, number in zip(region.coords, across, strict=True)},
    }
