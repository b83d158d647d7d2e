"""`cwmetric merge`."""

from typing import Any

import click

from cwmetric_cli.cli.framework import subcommand
from cwmetric_cli.commands.options.monte_carlo import samples_option, write_samples
from cwmetric_cli.commands.options.output import (
    FILE,
    check_output,
    emit,
    output_options,
    provenance,
)
from cwmetric_cli.errors import UsageError


@subcommand(
    (
        "Join the parts of a mismatch test, keeping every draw",
        "cwmetric merge part0.h5 part1.h5 -o merged.h5 --samples draws.h5",
    )
)
@click.argument("shards", nargs=-1, required=True, type=FILE)
@samples_option
@output_options
def merge(**options: Any) -> None:
    """Join the parts that --shard made.

    The shards may come in any order, and the result equals that of one unsharded run exactly.
    Shards that are missing, repeated, or from other data or settings are refused by name.
    """
    check_output(options, has_matrices=True)

    from cwmetric_cli.readers.raw_bytes import name_of
    from cwmetric_cli.readers.result import read_result
    from cwmetric_cli.results.shards import joined
    from cwmetric_cli.studies import mismatch_test, volume_ratio

    whole = joined([(name_of(path), read_result(path)) for path in options["shards"]])
    # The result stays that of the command that made the shards.
    meta = {"command_line": provenance(options)["command_line"]}
    if "signal" in whole:
        write_samples(whole, options, meta)
        whole = (mismatch_test if "epsilon" in whole else volume_ratio).summary(whole)
    elif options["samples"]:
        raise UsageError("--samples is for shards of random signals, and these are not.")
    emit(whole, options, **meta)
