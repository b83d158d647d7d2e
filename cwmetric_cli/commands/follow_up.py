"""`cwmetric follow-up`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import option, subcommand
from cwmetric_cli.cli.value_types import POSITIVE
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.metric import max_mismatch_option, placing_metric_options
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import coordinate_options, point_options, points_option
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.commands.options.strength import StrengthOptions, strength_options
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.physics.request import check_point
from cwmetric_cli.studies.sharding import Shard


@subcommand(
    (
        "The stages for one candidate of an all-sky search with 1-day segments",
        "cwmetric follow-up data.h5 --tseg 1d --target all-sky-isolated --f0 100 --f1 -1e-10 "
        "--alpha 1.2 --delta -0.6 --snr 20 --max-refinement 1e4",
    ),
    (
        "Smaller steps for a directed search, saved for plot",
        "cwmetric follow-up data.h5 --tseg 2d --coords f0,f1 --f0 100 --alpha 23:23:27.9 "
        "--delta 58:48:42 --max-refinement 100 -o ladder.h5",
    ),
)
@cache_argument
@search_options()
@point_options()
@points_option
@strength_options
@coordinate_options()
@option(
    "Ladder",
    "--max-refinement",
    type=POSITIVE,
    default=1000.0,
    show_default=True,
    help="The most templates of one stage that a template of the stage before may hold.",
)
@option(
    "Ladder",
    "--containment",
    type=POSITIVE,
    default=0.99,
    show_default=True,
    help="Given a strength, the boxes grow to hold the signal this often, despite the noise.",
)
@placing_metric_options
@max_mismatch_option("The largest mismatch of each stage's templates, which sets its box.")
@threads_option
@shard_option
@output_options()
def follow_up(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    points: str | None,
    strength: StrengthOptions,
    coords: list[str],
    max_refinement: float,
    containment: float,
    kind: str,
    model: str,
    max_mismatch: float,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Plan the stages of a candidate's follow-up.

    The segment options are those of the search that found the candidates, which is stage 0. Each
    ladder goes from there to one coherent segment in the fewest stages. A stage's box, from lo_f0
    to hi_f0 and so on, is what the next stage searches. Given a strength, by an option or a column
    such as twoF, expected_2F is the sum of 2F over the stage's segments that a signal would give.
    """
    if points is None:
        check_point(point, coords, [kind])
    result = api.follow_up(
        set_up.open(cache),
        coords,
        points=points,
        max_refinement=max_refinement,
        max_mismatch=max_mismatch,
        containment=containment,
        kind=kind,
        model=model,
        threads=threads,
        shard=shard,
        **strength,
        **point,
    )
    output.write(result)
