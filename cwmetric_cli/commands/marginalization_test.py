"""`cwmetric marginalization-test`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.data import cache_argument, threads_option
from cwmetric_cli.commands.options.monte_carlo import (
    check_draws,
    count_option,
    range_option,
    run_study,
    samples_option,
    seed_option,
)
from cwmetric_cli.commands.options.output import check_output, output_options
from cwmetric_cli.commands.options.point import parameter_options
from cwmetric_cli.commands.options.search import check_search, open_search, search_options
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.parameters import SKY

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result
    from cwmetric_cli.studies.priors import Priors


@subcommand(
    ("A coherent search", "cwmetric marginalization-test data.h5"),
    (
        "The weighted statistic on short segments, for plot",
        "cwmetric marginalization-test data.h5 --tseg 1.2d --statistic weighted -o errors.h5",
    ),
)
@cache_argument
@search_options()
@parameter_options("f0", *SKY)
@count_option("--signals", 1000, "How many random sky positions.")
@seed_option
@range_option("Draw alpha or delta from this range only.", SKY)
@samples_option
@threads_option
@output_options
def marginalization_test(**options: Any) -> None:
    """Test the marginalized metric's approximation.

    That metric takes the mean over cosi and psi of a ratio as the ratio of two means. The rows are
    the relative errors eps1, eps2 and eps3 that this makes in the coefficients of m1, m2 and m3,
    with their distributions over the sky. Where they matter, use --kind marginalized-exact.
    """
    check_search(options)
    check_draws(options, 3)
    check_output(options)

    from cwmetric_cli.studies.marginalization import marginalization_errors, summary

    search = open_search(options)

    def draw(priors: "Priors", signals: Sequence[int]) -> "Result":
        with progress("Sky positions", len(signals)) as advance:
            return marginalization_errors(
                search, priors, signals, options["f0"], options["threads"], advance
            )

    run_study(search, options, draw, summary)
