"""`cwmetric optimize`."""

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import FILE, option, subcommand
from cwmetric_cli.cli.value_types import DURATION
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.design import cost_options, region_options, spacing_options
from cwmetric_cli.commands.options.detection import confidence_option, false_alarm_option
from cwmetric_cli.commands.options.metric import placing_metric_options
from cwmetric_cli.commands.options.monte_carlo import count_option, seed_option
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.design.keywords import CostKeywords, RegionKeywords, SpacingKeywords

_SOURCE = "--alpha 23:23:27.9 --delta 58:48:42 --range f0=100:200 --range f1=-1e-8:0"


@subcommand(
    (
        "The deepest weighted search for 100 core hours, as a file for the other commands",
        f"cwmetric optimize data.h5 --start 1240000000 {_SOURCE} --budget 100h "
        "--statistic weighted --write-config best.toml",
    ),
    (
        "The best of two segment lengths, for a code that has one rectangular grid",
        f"cwmetric optimize data.h5 --start 1240000000 {_SOURCE} --budget 1000h --tseg 1d,2d "
        "--statistic unweighted --single-grid --lattice grid",
    ),
)
@cache_argument
@option(
    "Choice",
    "--budget",
    type=DURATION,
    required=True,
    help="The core time that the search may take, such as 1e6h.",
)
@option(
    "Choice",
    "--drop-data",
    is_flag=True,
    help="Also try leaving out the start, the end, or the poorest segments.",
)
@option(
    "Choice",
    "--top",
    type=click.IntRange(1),
    metavar="N",
    help="Show the N deepest set-ups. By default: five, each statistic's best, and all that "
    "--tseg lists.",
)
@option(
    "Choice",
    "--write-config",
    type=FILE,
    metavar="FILE",
    help="Write the best set-up as a file for --config. It does not hold the region.",
)
@search_options(several_tsegs=True, statistics="all", without_segments="optimize chooses them")
@region_options()
@false_alarm_option
@confidence_option
@spacing_options(
    "max_mismatch", "lattice", "coverage", "neighbours", "coherent_mismatch", "single_grid"
)
@placing_metric_options
@cost_options
@count_option("--draws", 1024, "Metrics over which the templates are counted.")
@count_option("--signals", 256, "Signals on which the loss is measured.")
@seed_option
@threads_option
@output_options()
def optimize(
    cache: str,
    budget: float,
    drop_data: bool,
    top: int | None,
    write_config: str | None,
    set_up: SearchOptions,
    region: RegionKeywords,
    false_alarm: float | None,
    confidence: float,
    spacing: SpacingKeywords,
    kind: str,
    model: str,
    cost: CostKeywords,
    draws: int,
    signals: int,
    seed: int,
    threads: int,
    output: Output,
) -> None:
    """Find the deepest search that a budget pays for.

    It chooses the segment length, the statistic, and the mismatches of the fine grid and of the
    segments' coarse grids. Any of these that is given stays fixed, and a list for --tseg or
    --statistic narrows the choice. Every loss is measured.

    A row is a set-up, the best first. count and coherent_count include the templates at the edges,
    cost is in core seconds, and h0 and depth are as in the sensitivity command, at the middle of
    the frequency range.
    """
    result = api.optimize(
        set_up.open(cache),
        budget=budget,
        tseg=set_up.tsegs or None,
        statistic=set_up.statistics or "all",
        drop_data=drop_data,
        top=top,
        write_config=write_config,
        false_alarm=false_alarm,
        confidence=confidence,
        kind=kind,
        model=model,
        signals=signals,
        draws=draws,
        seed=seed,
        threads=threads,
        **region,
        **spacing,
        **cost,
    )
    output.write(result)
