"""`cwmetric merge`."""

import click

from cwmetric_cli.cli.framework import (
    FILE,
    subcommand,
)
from cwmetric_cli.commands.options.output import Output, output_options, samples_option


@subcommand(
    (
        "Join the parts of a mismatch test, keeping every draw",
        "cwmetric merge part0.h5 part1.h5 -o merged.h5 --samples draws.h5",
    )
)
@click.argument("shards", nargs=-1, required=True, type=FILE)
@samples_option
@output_options(has_matrices=True)
def merge(
    shards: tuple[str, ...],
    output: Output,
) -> None:
    """Join the parts that --shard made.

    The shards may come in any order, and the result equals that of one unsharded run exactly.
    Shards that are missing, repeated, or from other data or settings are refused by name.
    """
    from cwmetric_cli.design.merge import merged_rows

    output.write(merged_rows(shards, output.samples))
