"""`cwmetric mismatch`."""

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import (
    FILE,
    option,
    rivals,
    subcommand,
)
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.metric import (
    kind_option,
    max_mismatch_option,
    model_option,
    signal_antenna_option,
)
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    point_options,
)
from cwmetric_cli.commands.options.run import shard_option, threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.physics.parameters import ORIENTATION, PointKeywords
from cwmetric_cli.physics.request import check_point, require
from cwmetric_cli.studies.arguments import (
    check_offsets,
)
from cwmetric_cli.studies.sharding import Shard


@subcommand(
    (
        "Measure the mismatch at the offsets in a table with columns such as f0 and f1",
        "cwmetric mismatch data.h5 --tseg 10d --f0 100 --alpha 0.14 --delta -0.27 --cosi 0.43 "
        "--psi 0.01 --offsets-file offsets.tsv",
    ),
    (
        "A map around the signal, for plot",
        "cwmetric mismatch data.h5 --f0 100 --alpha 0.14 --delta -0.27 --cosi 0.43 --psi 0.01 "
        "--grid 41 --coords f0,f1 -o map.h5",
    ),
)
@cache_argument
@search_options()
@point_options()
@coordinate_options(required=False)
@rivals("offsets_file", "grid")
@option(
    "Offsets (one of)",
    "--offsets-file",
    type=FILE,
    metavar="FILE",
    help="A table of template minus signal, with a column a coordinate, named as in --coords.",
)
@option(
    "Offsets (one of)",
    "--grid",
    type=click.IntRange(2, 3000),
    metavar="N",
    help="An N × N map in two coordinates, around both models' full ellipses at --max-mismatch.",
)
@kind_option()
@model_option()
@max_mismatch_option("Sets the extent of --grid.")
@signal_antenna_option
@threads_option
@shard_option
@output_options()
def mismatch(
    cache: str,
    set_up: SearchOptions,
    point: PointKeywords,
    coords: list[str] | None,
    offsets_file: str | None,
    grid: int | None,
    kind: list[str],
    model: list[str],
    max_mismatch: float,
    signal_antenna: str,
    threads: int,
    shard: Shard | None,
    output: Output,
) -> None:
    """Measure the loss at offsets from one signal.

    mu is the share of the signal's power that a template loses, from the noise-free statistic
    itself. m is the metric's prediction of it, in a row for each kind and model. The weak-signal
    and dominant statistics peak slightly off the signal, so their mu can be below 0.
    """
    check_offsets((offsets_file is not None) + (grid is not None), grid, coords)
    check_point(point, coords or ())
    require(point, ORIENTATION, "A measured mismatch")
    result = api.mismatch(
        set_up.open(cache),
        coords,
        offsets_file=offsets_file,
        grid=grid,
        kind=kind,
        model=model,
        max_mismatch=max_mismatch,
        signal_antenna=signal_antenna,
        threads=threads,
        shard=shard,
        **point,
    )
    output.write(result)
