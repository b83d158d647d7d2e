"""`cwmetric bank-test`."""

import cwmetric_cli as api
from cwmetric_cli.cli.framework import FILE, option, subcommand
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.design import region_options, spacing_options
from cwmetric_cli.commands.options.metric import kind_option, model_option
from cwmetric_cli.commands.options.monte_carlo import count_option, seed_option
from cwmetric_cli.commands.options.output import Output, output_options, samples_option
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.design.keywords import RegionKeywords, SpacingKeywords
from cwmetric_cli.studies.sharding import Shard


@subcommand(
    (
        "A lattice for Cassiopeia A that is too large to write, in both models",
        "cwmetric bank-test data.h5 --tseg 5d --alpha 23:23:27.9 --delta 58:48:42 "
        "--range f0=100:200 --range f1=-f0/300yr:0 --max-mismatch 1 --model all --signals 100",
    ),
    (
        "An all-sky search with a coarse grid in each segment, keeping every signal",
        "cwmetric bank-test data.h5 --tseg 2d --all-sky --range f0=100:101 --range f1=-1e-9:0 "
        "--max-mismatch 0.5 --coherent-mismatch 0.2 --signals 50 --samples signals.tsv",
    ),
)
@cache_argument
@option(
    "Bank",
    "--bank",
    type=FILE,
    metavar="FILE",
    help="The templates to test: a bank of ours, which knows its region, or any program's table "
    "of points. The options of the fine grid's spacing then have no effect.",
)
@search_options()
@region_options()
@kind_option()
@model_option()
@spacing_options()
@count_option("--signals", 1000, "How many random signals.")
@seed_option
@samples_option
@threads_option
@shard_option
@output_options()
def bank_test(
    cache: str,
    bank: str | None,
    set_up: SearchOptions,
    region: RegionKeywords,
    kind: list[str],
    model: list[str],
    spacing: SpacingKeywords,
    signals: int,
    seed: int,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Measure how much signal power a bank loses.

    Signals are uniform over the region, and isotropic on the sky and in orientation. A signal's
    loss is the least measured mismatch among its nearest templates. Without --bank, each signal
    lies at random in the endless lattice of the metric at it, so any search can be tested.

    A row is a kind and model, with the distribution of the loss, the metric's prediction of it, and
    the standard error of the mean.
    """
    result = api.bank_test(
        set_up.open(cache),
        bank=bank,
        kind=kind,
        model=model,
        signals=signals,
        seed=seed,
        samples=output.samples,
        threads=threads,
        shard=shard,
        **region,
        **spacing,
    )
    output.write(result)
