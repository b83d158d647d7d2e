"""`cwmetric mismatch-test`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.data import cache_argument, threads_option
from cwmetric_cli.commands.options.monte_carlo import (
    check_draws,
    count_option,
    monte_carlo_options,
    run_study,
)
from cwmetric_cli.commands.options.output import check_output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    parameter_options,
    required_coords,
)
from cwmetric_cli.commands.options.search import (
    check_search,
    kind_option,
    max_mismatch_option,
    model_option,
    open_search,
    search_options,
    signal_antenna_option,
)
from cwmetric_cli.commands.options.shard import check_shard, shard_option
from cwmetric_cli.messages import progress

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result
    from cwmetric_cli.studies.priors import Priors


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
@parameter_options()
@coordinate_options
@kind_option("all")
@model_option("all")
@max_mismatch_option("Offsets are uniform inside the generalized full metric's ellipsoid at this.")
@signal_antenna_option
@count_option("--offsets", 100, "How many random offsets from each signal.")
@monte_carlo_options
@threads_option
@shard_option
@output_options
def mismatch_test(**options: Any) -> None:
    """Test the metrics against the measured mismatch.

    Draws signals from the priors of Covas & Prix, and offsets from each. A row is a kind and
    model, with the distribution of the error 2(mu - m)/(mu + m). Below 0, the metric predicts more
    loss than there is.
    """
    coords, kinds, models = required_coords(options), options["kind"], options["model"]
    check_search(options)
    check_draws(options, options["offsets"] * len(kinds) * len(models))
    check_output(options)
    check_shard(options)

    from cwmetric_cli.studies.mismatch_test import prediction_errors, summary

    search = open_search(options)

    def draw(priors: "Priors", signals: Sequence[int]) -> "Result":
        with progress("Signals", len(signals)) as advance:
            return prediction_errors(
                search,
                priors,
                signals,
                coords,
                kinds,
                models,
                options["offsets"],
                options["max_mismatch"],
                options["signal_antenna"],
                options["threads"],
                advance,
            )

    run_study(search, options, draw, summary)
