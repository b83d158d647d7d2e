"""`cwmetric mismatch-test`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.metric import (
    kind_option,
    max_mismatch_option,
    model_option,
    signal_antenna_option,
)
from cwmetric_cli.commands.options.monte_carlo import (
    Draws,
    count_option,
    monte_carlo_options,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    point_options,
)
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.studies.sharding import Shard


@subcommand(
    (
        "Every kind and model, for an all-sky search with short segments",
        "cwmetric mismatch-test data.h5 --tseg 0.1d --target all-sky-isolated --signals 20 "
        "--seed 1 -o test.h5",
    ),
    (
        "One sky position and a higher band, keeping every draw",
        "cwmetric mismatch-test data.h5 --tseg 5d --target directed-isolated --alpha 6.12 "
        "--delta 1.03 --range f0=500:600 --signals 20 --samples draws.tsv",
    ),
)
@cache_argument
@search_options()
@point_options()
@coordinate_options()
@kind_option("all")
@model_option("all")
@max_mismatch_option("Offsets are uniform inside the generalized full metric's ellipsoid at this.")
@signal_antenna_option
@count_option("--offsets", 100, "How many random offsets from each signal.")
@monte_carlo_options()
@threads_option
@shard_option
@output_options()
def mismatch_test(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    coords: list[str],
    kind: list[str],
    model: list[str],
    max_mismatch: float,
    signal_antenna: str,
    offsets: int,
    draws: Draws,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Test the metrics against the measured mismatch.

    Draws signals from the priors of Covas & Prix, and offsets from each. A row is a kind and
    model, with the distribution of the error 2(mu - m)/(mu + m). Below 0, the metric predicts more
    loss than there is. A template that gains power, as one can with the weak-signal and dominant
    statistics, counts as -2.
    """
    result = api.mismatch_test(
        set_up.open(cache),
        coords,
        kind=kind,
        model=model,
        max_mismatch=max_mismatch,
        signal_antenna=signal_antenna,
        offsets=offsets,
        signals=draws.signals,
        seed=draws.seed,
        range=draws.ranges,
        samples=output.samples,
        threads=threads,
        shard=shard,
        **point,
    )
    output.write(result)
