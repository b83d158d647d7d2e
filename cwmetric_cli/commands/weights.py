"""`cwmetric weights`."""

from typing import Any

from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.output import check_output, emit, output_options
from cwmetric_cli.commands.options.point import given_point, parameter_options
from cwmetric_cli.commands.options.search import (
    check_search,
    open_search,
    search_meta,
    search_options,
)
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.physics.request import require


@subcommand(
    (
        "The weighted statistic's weights, to plot, or to edit and pass to --weights",
        "cwmetric weights data.h5 --tseg 10d --alpha 0.14 --delta -0.27 --statistic weighted "
        "-o w.tsv",
    ),
    ("Weights that hold over the whole sky", "cwmetric weights data.h5 --nseg 8 --sky-average"),
)
@cache_argument
@search_options()
@parameter_options("f0", "alpha", "delta")
@output_options
def weights(**options: Any) -> None:
    """Compute each segment's weights.

    A row is a non-empty segment: its SFT count and duty cycle, its data factor gamma, its antenna
    matrix A, B, C and D, its weight in the statistic, and its metric_weight. Both weights have
    mean 1. With --sky-average and no sky position, A to D are means over the sky.
    """
    check_search(options)
    check_output(options)
    point = given_point(options)
    if "alpha" in point or "delta" in point:
        require(point, SKY, "A sky position")
    elif not options["sky_average"]:
        require(point, SKY, "Without --sky-average, a weight")

    from cwmetric_cli.studies.weights_table import weights_table

    search = open_search(options)
    emit(weights_table(search, **point), options, **search_meta(search))
