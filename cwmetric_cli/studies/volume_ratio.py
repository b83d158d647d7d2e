"""r = √(det g_generalized / det g_idealized), the ratio of counts at equal nominal mismatch."""

import logging
import os
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import (
    PARAMETERS,
    PointKeywords,
)
from cwmetric_cli.physics.request import MODELS
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import (
    chosen_kinds,
    required_coords,
    thread_count,
)
from cwmetric_cli.studies.monte_carlo import priors_of, run_study
from cwmetric_cli.studies.priors import Priors
from cwmetric_cli.studies.ranges import Ranges
from cwmetric_cli.studies.record import (
    Samples,
    digest_of,
    named_result,
    recorded,
    with_meta,
)
from cwmetric_cli.studies.sharding import ShardLike, shard_mark, slice_of
from cwmetric_cli.values import Words

log = logging.getLogger(__name__)

_NO_VOLUME = "it has no volume to compare"


@recorded
def volume_ratio(
    search: Search | Result | FilePath,
    coords: Words | Result | FilePath | None = None,
    *,
    target: str | None = None,
    kind: Words = "all",
    signals: int = 100,
    seed: int = 0,
    range: Ranges = None,
    samples: Samples = None,
    threads: int | None = None,
    shard: ShardLike = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The distribution of r over random signals, in a row a kind.

    `volume_ratio(new, old)` compares two results of `metric`, or their files, row by row.
    """
    if not isinstance(search, Search):
        if not isinstance(coords, Result | str | os.PathLike):
            raise UsageError("Give a Search with its coordinates, or two results to compare.")
        if point or target or range or samples or (kind, signals, seed) != ("all", 100, 0):
            raise UsageError("Two results are compared as they are. Drop the other arguments.")
        return _between(search, coords, shard)
    if isinstance(coords, Result | os.PathLike):
        raise UsageError("After a Search come its coordinates, such as 'f0,f1'.")
    names, kinds = required_coords(coords, target), chosen_kinds(kind, search.statistic)
    priors, workers = priors_of(seed, range, point), thread_count(threads)

    def draw(ours: Sequence[int]) -> Result:
        return _ratios(search, priors, ours, names, kinds, workers)

    return run_study(search, draw, summary, signals, len(kinds), samples, shard)


def _ratios(
    search: Search,
    priors: Priors,
    signals: Sequence[int],
    coords: Sequence[str],
    kinds: Sequence[str],
    threads: int,
) -> Result:
    """A row for each random signal and kind."""
    points = search.points(priors.signals(signals, coords), coords).columns
    with progress("Metrics", len(MODELS) * len(signals)) as advance:
        g = search.metrics(points, coords, kinds, MODELS, threads=threads, progress=advance)
    log_det, condition = matrices.require_regular(g, coords, _NO_VOLUME)
    matrices.warn_if_ill_conditioned(g, condition, coords)
    columns = crossed({"signal": signals, **points}, {"kind": kinds})
    columns["ratio"] = _ratio(log_det[..., 0], log_det[..., 1]).ravel()
    return Result(columns, {"coords": list(coords)})


def summary(draws: Result) -> Result:
    """A row a kind."""
    return summarize(draws, ("kind",), "ratio", signed=False)


def _between(new: Result | FilePath, old: Result | FilePath, shard: ShardLike) -> Result:
    (new_name, new), (old_name, old) = named_result(new, "new"), named_result(old, "old")
    whole = _row_by_row(new, old, [new_name, old_name])
    ours = whole.take(slice_of(len(whole), shard))
    digest = digest_of([new["metric"], old["metric"]])
    return with_meta(ours, input_digest=digest, **shard_mark(shard, len(ours)))


def _row_by_row(new: Result, old: Result, names: Sequence[str]) -> Result:
    """Row by row, from two results of `metric`, which messages call by `names`."""
    log_dets = [_log_det(result, name) for result, name in zip((new, old), names, strict=True)]
    both = " and ".join(names)
    if sorted(new.coords) != sorted(old.coords):
        raise DataError(
            f"{both} are in different coordinates: {','.join(new.coords)} and "
            f"{','.join(old.coords)}. Their volumes do not compare."
        )
    if len(new) != len(old):
        raise DataError(f"{both} have {len(new):,} and {len(old):,} rows, which do not pair up.")
    shared = [name for name in (*PARAMETERS, "kind") if name in new and name in old]
    if differing := [name for name in shared if not np.array_equal(new[name], old[name])]:
        log.warning(f"{both} differ in {', '.join(differing)}; the first one's values are shown.")
    columns = {name: new[name] for name in (*PARAMETERS, "kind") if name in new}
    return Result(columns | {"ratio": _ratio(*log_dets)}, {"coords": new.coords})


def _log_det(result: Result, name: str) -> Floats:
    if "metric" not in result:
        raise DataError(f"{name}: it holds no metrics. Give two results of `cwmetric metric`.")
    try:
        log_det, condition = matrices.require_regular(result["metric"], result.coords, _NO_VOLUME)
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    matrices.warn_if_ill_conditioned(result["metric"], condition, result.coords)
    # The column is preferred, because it also holds for a matrix written with --normalize.
    return np.asarray(result.columns.get("log_det", log_det), float)


def _ratio(log_det_new: Floats, log_det_old: Floats) -> Floats:
    return np.exp((log_det_new - log_det_old) / 2)
