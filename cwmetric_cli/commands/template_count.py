"""`cwmetric template-count`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.design import cost_options, region_options, spacing_options
from cwmetric_cli.commands.options.metric import kind_option, model_option
from cwmetric_cli.commands.options.monte_carlo import count_option, seed_option
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.design.keywords import CostKeywords, RegionKeywords, SpacingKeywords


@subcommand(
    (
        "Cassiopeia A's wedge of spin-downs, for three segment lengths",
        "cwmetric template-count data.h5 --tseg 1d,5d,20d --alpha 23:23:27.9 --delta 58:48:42 "
        "--range f0=100:200 --range f1=-f0/300yr:0 --range 'f2=2*f1^2/f0:7*f1^2/f0'",
    ),
    (
        "An all-sky search on a cubic lattice",
        "cwmetric template-count data.h5 --tseg 1d --all-sky --range f0=100:101 "
        "--range f1=-1e-9:0 --lattice Zn --max-mismatch 0.3",
    ),
    (
        "Both models at the same measured loss",
        "cwmetric template-count data.h5 --tseg 5d --alpha 1 --delta 1 --range f0=100+-0.5 "
        "--range f1=-1e-9:0 --mean-loss 0.1 --single-grid --signals 50",
    ),
)
@cache_argument
@search_options(several_tsegs=True)
@region_options()
@kind_option()
@model_option("all")
@spacing_options()
@cost_options
@count_option("--draws", 1024, "Metrics to integrate over, rounded up to a power of two.")
@count_option("--signals", 1000, "Signals on which --mean-loss is measured.")
@seed_option
@threads_option
@output_options()
def template_count(
    cache: str,
    set_up: SearchOptions,
    region: RegionKeywords,
    kind: list[str],
    model: list[str],
    spacing: SpacingKeywords,
    cost: CostKeywords,
    draws: int,
    signals: int,
    seed: int,
    threads: int,
    output: Output,
) -> None:
    """Count a search's templates, and what they cost.

    The count is theta m^(-n/2) times the integral of sqrt(det g) over the region, and error is the
    integration's standard error. The coordinates are those with a range, and point options fix
    the rest. A range thinner than one template does not lower the count: the column unresolved
    names such coordinates.

    padded adds the templates that the edges need, coherent_count is that of a segment's own grid,
    and cost is in core seconds. For each coordinate, step is the spacing and across the number of
    templates across its range.
    """
    result = api.template_count(
        set_up.open(cache),
        tseg=set_up.tsegs or None,
        kind=kind,
        model=model,
        draws=draws,
        signals=signals,
        seed=seed,
        threads=threads,
        **region,
        **spacing,
        **cost,
    )
    output.write(result)
