"""`cwmetric weights`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import (
    subcommand,
)
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    point_options,
)
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.studies.arguments import (
    check_weights_point,
)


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
@point_options("f0", "alpha", "delta")
@output_options()
def weights(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    output: Output,
) -> None:
    """Compute each segment's weights.

    A row is a non-empty segment: its SFT count and duty cycle, its data factor gamma, its antenna
    matrix A, B, C and D, its weight in the statistic, and its metric_weight. Both weights have
    mean 1. With --sky-average and no sky position, A to D are means over the sky.
    """
    check_weights_point(point, set_up.sky_average)
    output.write(api.weights(set_up.open(cache), **point))
