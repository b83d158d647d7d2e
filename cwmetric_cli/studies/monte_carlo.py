"""A study over random signals: this job's draws, and their summary."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PARAMETERS, as_point
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.priors import Priors
from cwmetric_cli.studies.ranges import Ranges, as_ranges, both_given
from cwmetric_cli.studies.record import Samples, search_meta, with_meta, write_samples
from cwmetric_cli.studies.sharding import ShardLike, shard_mark, share_of

MAX_DRAWS = 50_000_000  # rows of the table of draws, at about 200 bytes each


def priors_of(seed: int, ranges: Ranges, point: Mapping[str, Any]) -> Priors:
    """The paper's priors, with these ranges, and with the point's parameters pinned."""
    changed, pinned = as_ranges(ranges), as_point(point)
    for name, value in pinned.items():
        if name in changed:
            raise both_given(name)
        if np.ndim(value):
            raise UsageError(f"{name} pins a parameter of every signal, so it takes one value.")
        if fault := PARAMETERS[name].fault(value):
            raise UsageError(f"{name}: {fault}.")
    return Priors(values.count("seed", seed, least=0), changed, pinned)


def run_study(
    search: Search,
    draw: Callable[[Sequence[int]], Result],
    summary: Callable[[Result], Result],
    signals: int,
    rows_a_signal: int,
    samples: Samples,
    shard: ShardLike = None,
) -> Result:
    """Draw this job's signals, and give their summary; a shard gives the draws themselves."""
    ours = share_of(values.count("signals", signals), shard)
    if (rows := len(ours) * rows_a_signal) > MAX_DRAWS:
        raise UsageError(
            f"That is {rows:,} draws, counting each kind and model; the limit is {MAX_DRAWS:,}."
        )
    draws = draw(ours) if ours else Result({"signal": np.zeros(0, int)})
    draws = with_meta(draws, **search_meta(search))
    write_samples(draws, samples)
    return summary(draws) if shard is None else with_meta(draws, **shard_mark(shard, len(draws)))
