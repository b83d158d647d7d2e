"""The options that give a point, and the coordinates of its metric."""

from collections.abc import Callable
from typing import cast

import click

from cwmetric_cli.cli.framework import FILE, Decorator, Parsed, group, option, rivals, together
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.physics.coordinates import COORDINATES, TARGETS, parse_coords
from cwmetric_cli.physics.parameters import PARAMETERS, PointKeywords
from cwmetric_cli.studies.arguments import chosen_coords, required_coords
from cwmetric_cli.values import Default

_NOTES = {
    "alpha": "; also 12deg, or 05:34:31.9 in hours",
    "delta": "; also 12deg, or 22:00:52 in degrees",
    "tasc": "; by default the middle of the data",
    "tref": "; by default the middle of the data",
}


def point_keywords(call: Invocation, **given: float | None) -> PointKeywords:
    present = {name: given[name] for name in PARAMETERS if given.get(name) is not None}
    point = {n: v if n in call.typed else Default(cast(float, v)) for n, v in present.items()}
    return cast(PointKeywords, point)


def parameter_flag(name: str, meaning: str | None = None) -> Decorator:
    """The option of one parameter."""
    parameter = PARAMETERS[name]
    unit = f" [{parameter.unit}]" if parameter.unit else ""
    text = f"{meaning or parameter.meaning}{unit}{_NOTES.get(name, '')}."
    return option("Point", f"--{name}", type=Parsed("value", parameter.read), help=text)


band_option = parameter_flag(
    "f0", "The frequency whose noise band is used, where the cache has several"
)


def point_options(*names: str) -> Decorator:
    """An option for each of these parameters, or for all, as `point: PointKeywords`."""
    flags = [band_option if n == "f0" and names else parameter_flag(n) for n in names or PARAMETERS]
    return group("point", point_keywords, *flags)


points_option = option(
    "Point",
    "--points",
    type=FILE,
    metavar="FILE",
    help="A table with columns named as these options, which fill in the rest; or a toplist, "
    "a sky grid, or a .loudest, .cff or .par file.",
)


coordinate_flags = together(
    rivals("coords", "target"),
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
        help="; ".join(f"{name} ({','.join(c)})" for name, c in TARGETS.items()) + ".",
    ),
)


def coordinate_options(required: bool = True) -> Decorator:
    """--coords or --target, as `coords: list[str]`, which may be None unless `required`."""
    build: Callable[..., list[str] | None] = required_coords if required else chosen_coords
    return group("coords", build, coordinate_flags)
