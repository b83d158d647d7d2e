"""`cwmetric bank`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import option, subcommand
from cwmetric_cli.cli.value_types import POSITIVE
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.design import region_options, spacing_options
from cwmetric_cli.commands.options.metric import placing_metric_options
from cwmetric_cli.commands.options.monte_carlo import count_option, seed_option
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.design.keywords import MAX_TEMPLATES, RegionKeywords, SpacingKeywords
from cwmetric_cli.design.regions.bounds import as_ends
from cwmetric_cli.errors import UsageError
from cwmetric_cli.studies.sharding import Shard


@subcommand(
    (
        "A band of a directed search, with the spin-downs of a source at least 300 years old",
        "cwmetric bank data.h5 --tseg 1d --alpha 23:23:27.9 --delta 58:48:42 "
        "--range f0=100:100.001 --range f1=-f0/300yr:-f0/310yr -o bank.h5",
    ),
    (
        "A disc on the sky, for lalpulsar_ComputeFstatistic_v2 --gridType=6",
        "cwmetric bank data.h5 --end 2019-04-10T00:00:00 --alpha 1 --delta 1 --sky-radius 0.2deg "
        "--range f0=100+-5e-6 --format cfsv2 -o grid.dat",
    ),
    (
        "The third of eight jobs' share of a binary's bank",
        "cwmetric bank data.h5 --tseg 1d --alpha 16:19:55.07 --delta -15:38:24.8 --porb 18.9h "
        "--range f0=100+-1e-4 --range asini=2.3+-0.05 --range tasc=1245000000+-100 "
        "--shard 2/8 -o part2.h5",
    ),
)
@cache_argument
@search_options()
@region_options()
@placing_metric_options
@spacing_options()
@option(
    "Spacing",
    "--max-templates",
    type=POSITIVE,
    metavar="N",
    default=MAX_TEMPLATES,
    help=f"Refuse to write more templates than this in one job.  [default: {MAX_TEMPLATES:.0e}]",
)
@count_option("--signals", 1000, "Signals on which --mean-loss is measured.")
@seed_option
@threads_option
@shard_option
@output_options(more_formats=("cfsv2",))
def bank(
    cache: str,
    set_up: SearchOptions,
    region: RegionKeywords,
    kind: str,
    model: str,
    spacing: SpacingKeywords,
    max_templates: float,
    signals: int,
    seed: int,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Lay the templates that cover a region.

    Every point of the region, on its edges too, has a template within --max-mismatch by the metric
    at that point. Some templates lie just outside the region, and a range that is thinner than a
    template gets one layer through its middle. The number of templates is stated before any is
    written.

    A row is a template: its coordinates, then the fixed parameters and the reference time, so that
    the file also serves as --points. --format cfsv2 writes the grid file of
    lalpulsar_ComputeFstatistic_v2, and states the flags to run it with. bank-test measures what a
    bank loses.
    """
    if output.form == "table" and output.path not in (None, "-"):
        raise UsageError("The table format rounds, so it cannot hold a bank. Use .h5 or .tsv.")
    if output.form == "cfsv2":
        from cwmetric_cli.results.cfsv2 import check_varied

        check_varied(as_ends(region.get("range")))
    rows = api.bank.rows(
        set_up.open(cache),
        kind=kind,
        model=model,
        max_templates=max_templates,
        signals=signals,
        seed=seed,
        threads=threads,
        shard=shard,
        **region,
        **spacing,
    )
    output.write(rows)
