"""The options that give a point and its coordinates, and the points that they come to."""

import logging
from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli.cli.framework import (
    Decorator,
    Options,
    Parsed,
    one_of,
    option,
    together,
    was_typed,
)
from cwmetric_cli.commands.options.output import FILE
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.physics.coordinates import COORDINATES, TARGETS, parse_coords
from cwmetric_cli.physics.parameters import ALIASES, PARAMETERS, canonical

if TYPE_CHECKING:
    from cwmetric_cli.arrays import Floats

log = logging.getLogger(__name__)

_NOTES = {
    "alpha": "; also 12deg, or 05:34:31.9 in hours",
    "delta": "; also 12deg, or 22:00:52 in degrees",
    "tasc": "; by default the middle of the data",
    "tref": "; by default the middle of the data",
}


def parameter_options(*names: str) -> Decorator:
    """An option for each of these parameters, or for all."""

    def declare(name: str) -> Decorator:
        parameter = PARAMETERS[name]
        unit = f" [{parameter.unit}]" if parameter.unit else ""
        text = f"{parameter.meaning}{unit}{_NOTES.get(name, '')}."
        if name == "f0" and names:
            text = "The frequency whose noise band is used, where the cache has several [Hz]."
        return option("Point", f"--{name}", type=Parsed("value", parameter.read), help=text)

    return together(*map(declare, names or PARAMETERS))


points_option = option(
    "Point",
    "--points",
    type=FILE,
    metavar="FILE",
    help="A table of points, with columns named as these options, which fill in the rest.",
)

coordinate_options = together(
    option(
        "Coordinates",
        "--coords",
        type=Parsed("list", parse_coords),
        help=f"A comma list, in the order wanted, of: {', '.join(COORDINATES)}. "
        "LALSuite's freq, f1dot and so on also work.",
    ),
    option(
        "Coordinates",
        "--target",
        type=click.Choice(TARGETS),
        metavar="NAME",
        help="; ".join(f"{name} ({','.join(coords)})" for name, coords in TARGETS.items()) + ".",
    ),
)


def given_coords(options: Options) -> list[str] | None:
    chosen = one_of(options, "coords", "target")
    return parse_coords(options[chosen]) if chosen else None


def required_coords(options: Options) -> list[str]:
    if (coords := given_coords(options)) is None:
        raise UsageError("Name the coordinates with --coords, such as f0,f1, or with --target.")
    return coords


def given_point(options: Options) -> dict[str, float]:
    """The parameters that options give."""
    return {name: options[name] for name in PARAMETERS if options.get(name) is not None}


def with_columns(options: Options, columns: dict[str, "Floats"], origin: str) -> dict[str, Any]:
    """Columns of points, with the options filling in the rest."""
    if clash := [f"--{name}" for name in columns if was_typed(name)]:
        log.warning(f"ignoring {', '.join(clash)}, which {origin} gives.")
    return {**given_point(options), **columns}


def given_points(options: Options) -> dict[str, Any]:
    """The point of the options, or the points of --points."""
    if options.get("points") is None:
        return given_point(options)

    from cwmetric_cli.readers.text.named_columns import named_columns, read_table

    table = read_table(options["points"], [*PARAMETERS, *ALIASES])
    columns = named_columns(table, {name: p.parse for name, p in PARAMETERS.items()}, canonical)
    for name, values in columns.items():
        for row in (int(values.argmin()), int(values.argmax())):
            if fault := PARAMETERS[name].fault(values[row]):
                raise DataError(f"{table.place(row)}, column {name}: {fault}.")
    return with_columns(options, columns, table.name)
