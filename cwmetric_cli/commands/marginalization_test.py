"""`cwmetric marginalization-test`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import (
    subcommand,
)
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.monte_carlo import (
    Draws,
    count_option,
    monte_carlo_options,
    range_option,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    point_options,
)
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.physics.parameters import SKY, PointKeywords


@subcommand(
    ("A coherent search", "cwmetric marginalization-test data.h5"),
    (
        "The weighted statistic on short segments, for plot",
        "cwmetric marginalization-test data.h5 --tseg 1.2d --statistic weighted -o errors.h5",
    ),
)
@cache_argument
@search_options()
@point_options("f0", *SKY)
@monte_carlo_options(
    count_option("--signals", 1000, "How many random sky positions."),
    range_option("Draw alpha or delta from this range only.", SKY),
)
@threads_option
@output_options()
def marginalization_test(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    draws: Draws,
    threads: int,
    output: Output,
) -> None:
    """Test the marginalized metric's approximation.

    That metric takes the mean over cosi and psi of a ratio as the ratio of two means. The rows are
    the relative errors eps1, eps2 and eps3 that this makes in the coefficients of m1, m2 and m3,
    with their distributions over the sky. Where they matter, use --kind marginalized-exact.
    """
    result = api.marginalization_test(
        set_up.open(cache),
        signals=draws.signals,
        seed=draws.seed,
        range=draws.ranges,
        samples=output.samples,
        threads=threads,
        **point,
    )
    output.write(result)
