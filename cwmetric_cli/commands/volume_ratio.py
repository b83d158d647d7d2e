"""`cwmetric volume-ratio`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli.cli.framework import Options, flag_of, subcommand, was_typed
from cwmetric_cli.commands.options.data import threads_option
from cwmetric_cli.commands.options.monte_carlo import check_draws, monte_carlo_options, run_study
from cwmetric_cli.commands.options.output import FILE, check_output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    given_coords,
    parameter_options,
)
from cwmetric_cli.commands.options.search import (
    check_search,
    digest_of,
    kind_option,
    open_search,
    search_options,
)
from cwmetric_cli.commands.options.shard import check_shard, emit_share, shard_option, share_of
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result
    from cwmetric_cli.studies.priors import Priors

_FOR_TWO_RESULTS = ("inputs", "output", "format", "threads", "shard")


@subcommand(
    (
        "Over random signals",
        "cwmetric volume-ratio data.h5 --tseg 0.1d --target all-sky-binary --signals 100",
    ),
    ("Between two results of metric, row by row", "cwmetric volume-ratio new.h5 old.h5"),
)
@click.argument("inputs", nargs=-1, required=True, type=FILE, metavar="CACHE | NEW OLD")
@search_options()
@parameter_options()
@coordinate_options
@kind_option("all")
@monte_carlo_options
@threads_option
@shard_option
@output_options
def volume_ratio(**options: Any) -> None:
    """Compare the templates that two metrics need.

    The ratio is sqrt(det g_new / det g_old); below 1, the new metric needs fewer templates. From a
    cache, new is generalized and old is idealized, and a row is a kind, with the distribution over
    random signals. From two results of metric, a row is a pair of their rows.
    """
    if len(options["inputs"]) > 2:
        raise UsageError("Give one cache, or two results of `cwmetric metric`.")
    check_output(options)
    check_shard(options)
    if len(options["inputs"]) == 2:
        _between_results(options)
    else:
        _over_signals(options)


def _between_results(options: Options) -> None:
    if unused := [flag_of(n) for n in options if n not in _FOR_TWO_RESULTS and was_typed(n)]:
        raise UsageError(f"Two results are compared as they are. Drop {', '.join(unused)}.")

    from cwmetric_cli.readers.raw_bytes import name_of
    from cwmetric_cli.readers.result import read_result
    from cwmetric_cli.studies.volume_ratio import ratios_of_results

    new, old = map(read_result, options["inputs"])
    result = ratios_of_results(new, old, [name_of(path) for path in options["inputs"]])
    share = share_of(len(result), options)
    emit_share(
        result.take(slice(share.start, share.stop)),
        {name: options[name] for name in _FOR_TWO_RESULTS},
        input_digest=digest_of([new["metric"], old["metric"]]),
    )


def _over_signals(options: Options) -> None:
    if (coords := given_coords(options)) is None:
        raise UsageError("Give a cache with --coords or --target, or two results to compare.")
    kinds = options["kind"]
    options["cache"] = options.pop("inputs")[0]
    check_search(options)
    check_draws(options, len(kinds))

    from cwmetric_cli.studies.volume_ratio import summary, volume_ratios

    search = open_search(options)

    def draw(priors: "Priors", signals: Sequence[int]) -> "Result":
        with progress("Metrics", 2 * len(signals)) as advance:
            return volume_ratios(
                search, priors, signals, coords, kinds, options["threads"], advance
            )

    run_study(search, options, draw, summary)
