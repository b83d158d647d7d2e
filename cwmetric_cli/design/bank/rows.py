"""A template bank as a table."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.design.bank.plan import Plan, plan_of
from cwmetric_cli.design.bank.view import view_of
from cwmetric_cli.design.keywords import MAX_TEMPLATES, BankKeywords, spacing_of
from cwmetric_cli.design.losses.endless import settled
from cwmetric_cli.design.regions.build import region_of
from cwmetric_cli.design.regions.region import PointSet, as_parameters
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.parameters import ORIENTATION, PARAMETERS
from cwmetric_cli.physics.request import KINDS, MODELS, check_choices, check_statistic
from cwmetric_cli.results.table import Columns, Rows, constant, length_of
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import thread_count
from cwmetric_cli.studies.record import digest_of, recorded, search_meta
from cwmetric_cli.studies.sharding import ShardLike, parse_shard, shard_mark, share_of
from cwmetric_cli.studies.streaming import streamed
from cwmetric_cli.values import Value

log = logging.getLogger(__name__)

_HELD = [name for name in PARAMETERS if name not in ORIENTATION]  # what a template has
_DOUBT = 5.0  # a rough size within this factor of the limit is looked into
_MOST_ROWS = 2.0**52  # that can be counted exactly


@streamed
@recorded
def bank(
    search: Search,
    *,
    kind: str = "marginalized",
    model: str = "generalized",
    max_templates: Value = MAX_TEMPLATES,
    signals: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    shard: ShardLike = None,
    **design: Unpack[BankKeywords],
) -> Rows:
    """The templates that cover a region, a row each. `bank.rows` gives them in bounded memory.

    The columns are the coordinates, then the fixed parameters. `signals` are those on which
    `mean_loss` is measured; `seed` draws them, and a random bank.
    """
    check_choices("kind", [kind], KINDS)
    check_choices("model", [model], MODELS)
    check_statistic(search.statistic, [kind], [model])
    limit, signals = (
        values.positive("max_templates", max_templates),
        values.count("signals", signals),
    )
    seed, threads = values.count("seed", seed, least=0), thread_count(threads)
    shards = 1 if shard is None else parse_shard(shard).parts
    spacing, region = spacing_of(design), region_of(search, design, kind, model)
    if not region.coords:
        raise UsageError("No range has any width, so there is nothing to cover. Widen one.")
    spacing = settled(spacing, search, region, kind, model, seed, threads, signals)
    if spacing.mean_loss:
        log.info(
            f"A mean loss of {spacing.mean_loss:g} is at --max-mismatch {spacing.max_mismatch:.4g}."
        )

    plan = plan_of(search, region, spacing, kind, model, seed, threads, _DOUBT * limit * shards)
    total = _size(plan, limit, shards)
    ours = share_of(total, shard)
    part = "" if shard is None else f", of which this shard has {len(ours):,}"
    log.info(f"The bank has {total:,} template{'s' * (total != 1)}{part}.")
    log.debug(f"Patches with a lattice of their own: {len(plan.patches):,}")

    meta: dict[str, Any] = {
        "coords": region.coords,
        "fixed": {name: float(region.fixed[name]) for name in _HELD if name in region.fixed},
        "n_templates": total,
        "n_patches": len(plan.patches),
        "lattice": spacing.lattice,
        "max_mismatch": spacing.max_mismatch,
        "kind": kind,
        "model": model,
        **search_meta(search),
        "table_digest": digest_of([plan.counts]),
        "view": view_of(plan.space),
    }
    return Rows(_chunks(plan, ours), meta | shard_mark(shard, len(ours)), count=len(ours))


def _size(plan: Plan, limit: float, shards: int) -> int:
    """The number of templates, unless a job would have more than the limit."""
    allowed, size = min(limit * shards, _MOST_ROWS), plan.rough_size()
    if allowed / _DOUBT < size < _DOUBT * allowed:
        size = plan.estimate()
    shown = f"about {size:.2g}"
    if size < 1.1 * allowed:
        with progress("Counting templates", int(size)) as advance:
            size = plan.count(advance)
        shown = f"{size:,}"
    if size > allowed:
        each = f", or {size / shards:.2g} a shard" if shards > 1 else ""
        raise UsageError(
            f"The bank would have {shown} templates{each}, and the limit is {limit:,.0f}. Narrow "
            "the region, split it with --shard, or raise --max-templates. bank-test needs no bank "
            "to measure the loss."
        )
    return int(size)


def _chunks(plan: Plan, rows: range) -> Iterator[Columns]:
    coords = plan.space.region.coords
    if not rows:
        nothing: PointSet = {name: np.empty(0) for name in coords}
        yield _columns(nothing, plan.patches[0].parts[0].shape.fixed)
    with progress("Templates", len(rows)) as advance:
        for points, fixed in plan.templates(rows):
            yield _columns({name: points[name] for name in coords}, fixed)
            advance(length_of(points))


def _columns(points: PointSet, fixed: Mapping[str, float]) -> Columns:
    """The coordinates, then the fixed parameters: all that `--points` needs."""
    count = length_of(points)
    if "alpha" in points:
        points["alpha"] %= 2 * np.pi
    if "argp" in points:
        points["argp"] = np.fmod(points["argp"], 2 * np.pi)
    held = [name for name in (*_HELD, "kappa", "eta") if name in fixed]
    return as_parameters(points | {name: constant(float(fixed[name]), count) for name in held})
