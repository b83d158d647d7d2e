"""`cwmetric mismatch`."""

from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli import units
from cwmetric_cli.cli.framework import one_of, option, subcommand
from cwmetric_cli.commands.options.data import cache_argument, threads_option
from cwmetric_cli.commands.options.output import FILE, check_output, output_options
from cwmetric_cli.commands.options.point import (
    coordinate_options,
    given_coords,
    given_point,
    parameter_options,
)
from cwmetric_cli.commands.options.search import (
    check_search,
    digest_of,
    kind_option,
    max_mismatch_option,
    model_option,
    open_search,
    search_meta,
    search_options,
    signal_antenna_option,
)
from cwmetric_cli.commands.options.shard import check_shard, emit_share, shard_option, share_of
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import ALIASES, ORIENTATION, canonical
from cwmetric_cli.physics.request import check_point, require

if TYPE_CHECKING:
    from cwmetric_cli.arrays import Floats

_PARSERS_BY_UNIT = {
    "Hz": units.parse_frequency,
    "rad": units.parse_angle,
    "s": units.parse_duration,
    "ls": units.parse_light_seconds,
}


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
@parameter_options()
@coordinate_options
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
@output_options
def mismatch(**options: Any) -> None:
    """Measure the loss at offsets from one signal.

    mu is the share of the signal's power that a template loses, from the noise-free F-statistic
    itself. m is the metric's prediction of it, in a row for each kind and model.
    """
    signal, coords = given_point(options), given_coords(options)
    if one_of(options, "offsets_file", "grid") is None:
        raise UsageError("Give the offsets with --offsets-file, or ask for a map with --grid.")
    if options["grid"] and len(coords or ()) != 2:
        raise UsageError("--grid needs two coordinates, such as --coords f0,f1.")
    check_point(signal, coords or ())
    require(signal, ORIENTATION, "A measured mismatch")
    check_search(options)
    check_output(options)
    check_shard(options)

    from cwmetric_cli.studies.mismatch_table import map_offsets, mismatch_table

    search = open_search(options)
    meta = search_meta(search)
    if coords and options["grid"]:
        offsets, meta["ellipses"] = map_offsets(
            search, signal, coords, options["grid"], options["max_mismatch"]
        )
    else:
        coords, offsets = _read_offsets(options["offsets_file"], coords)
        meta["table_digest"] = digest_of([offsets])
    share = share_of(len(offsets), options)
    with progress("Templates", len(share)) as advance:
        result = mismatch_table(
            search,
            signal,
            coords,
            offsets[share.start : share.stop],
            options["kind"],
            options["model"],
            options["signal_antenna"],
            options["threads"],
            advance,
        )
    emit_share(result, options, **meta)


def _read_offsets(path: str, coords: list[str] | None) -> tuple[list[str], "Floats"]:
    """The coordinates, from the header unless they are given, and offsets of shape (n, d)."""
    import numpy as np

    from cwmetric_cli.readers.text.named_columns import named_columns, read_table

    names = [*COORDINATES, *ALIASES]
    table = read_table(path, [*names, *(f"d_{name}" for name in names)])
    parsers = {n: _PARSERS_BY_UNIT.get(c.unit, units.parse_number) for n, c in COORDINATES.items()}
    if not table.header and table.n_columns == len(coords or ()):
        columns = {name: table.numbers(i, parsers[name]) for i, name in enumerate(coords or ())}
    else:
        # In a table of draws, f0 is the signal's own value and d_f0 is the offset.
        prefix = "d_" if any(name.startswith("d_") for name in table.header or ()) else ""
        columns = named_columns(
            table, parsers, lambda n: canonical(n[len(prefix) :]) if n.startswith(prefix) else ""
        )
    if coords and set(coords) != set(columns):
        raise DataError(
            f"{table.name}: it has offsets in {','.join(columns)}, "
            f"but the coordinates are {','.join(coords)}."
        )
    coords = coords or list(columns)
    return coords, np.column_stack([columns[name] for name in coords])
