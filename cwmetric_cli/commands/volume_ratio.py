"""`cwmetric volume-ratio`."""

from dataclasses import replace

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import (
    FILE,
    rule,
    subcommand,
)
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.commands.options.metric import (
    kind_option,
)
from cwmetric_cli.commands.options.monte_carlo import (
    Draws,
    monte_carlo_options,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    point_options,
)
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.studies.sharding import Shard

_FOR_TWO_RESULTS = ("inputs", "output", "format", "threads", "shard")


def _settle_inputs(call: Invocation) -> Invocation:
    """Two results take few options, and record no others. A cache is recorded under that name."""
    inputs = call.values["inputs"]
    if len(inputs) > 2:
        raise UsageError("Give one cache, or two results of `cwmetric metric`.")
    if len(inputs) == 1:
        return replace(call, recorded_as={"inputs": None, "cache": inputs[0]})
    unused = [name for name in call.values if name not in _FOR_TWO_RESULTS]
    if typed := [call.flags[name] for name in unused if name in call.typed]:
        raise UsageError(f"Two results are compared as they are. Drop {', '.join(typed)}.")
    return replace(call, recorded_as=dict.fromkeys(unused))


@subcommand(
    (
        "Over random signals",
        "cwmetric volume-ratio data.h5 --tseg 0.1d --target all-sky-binary --signals 100",
    ),
    ("Between two results of metric, row by row", "cwmetric volume-ratio new.h5 old.h5"),
)
@click.argument("inputs", nargs=-1, required=True, type=FILE, metavar="CACHE | NEW OLD")
@rule(_settle_inputs)
@search_options()
@point_options()
@coordinate_options(required=False)
@kind_option("all")
@monte_carlo_options()
@threads_option
@shard_option
@output_options()
def volume_ratio(
    inputs: tuple[str, ...],
    set_up: SearchOptions,
    point: PointKeywords,
    coords: list[str] | None,
    kind: list[str],
    draws: Draws,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Compare the volumes of two metrics' templates.

    The ratio is sqrt(det g_new / det g_old): that of the template counts at equal nominal mismatch.
    It is no saving, since the two then lose different amounts; template-count --mean-loss gives
    that. From a cache, new is generalized and old is idealized, and a row is a kind, with the
    distribution over random signals. From two results of metric, a row is a pair of their rows.
    """
    if len(inputs) == 2:
        output.write(api.volume_ratio(inputs[0], inputs[1], shard=shard))
        return
    if coords is None:
        raise UsageError("Give a cache with --coords or --target, or two results to compare.")
    result = api.volume_ratio(
        set_up.open(inputs[0]),
        coords,
        kind=kind,
        signals=draws.signals,
        seed=draws.seed,
        range=draws.ranges,
        samples=output.samples,
        threads=threads,
        shard=shard,
        **point,
    )
    output.write(result)
