"""The options of the studies over random signals."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial

import click

from cwmetric_cli.cli.framework import Decorator, Parsed, group, option, rule, together
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.commands.options.output import samples_option
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PARAMETERS
from cwmetric_cli.studies.ranges import Range, both_given, parse_range


@dataclass(frozen=True)
class Draws:
    signals: int
    seed: int
    ranges: Mapping[str, Range]


def settle_ranges(call: Invocation) -> Invocation:
    """Leave each parameter with a range or a value, not both. What was typed wins over --config."""
    ranges = dict(call.values["range"])
    if len(ranges) < len(call.values["range"]):
        raise UsageError("--range names a parameter twice.")
    typed = set(ranges) if "range" in call.typed else set()
    ranges = dict(call.overridden.get("range", ())) | ranges
    for name in [name for name in ranges if call.values.get(name) is not None]:
        if (name in call.typed) == (name in typed):
            raise both_given(name)
        if name in call.typed:
            del ranges[name]
        else:
            call = call.with_values(**{name: None})
    return call.with_values(range=tuple((name, ranges[name]) for name in sorted(ranges)))


def range_option(meaning: str, names: Collection[str] = PARAMETERS) -> Decorator:
    """--range, as pairs of a name and its two ends."""
    parsed = Parsed("NAME=LO:HI", partial(parse_range, names=names))
    return together(
        option("Monte Carlo", "--range", type=parsed, multiple=True, help=meaning),
        rule(settle_ranges),
    )


def count_option(flag: str, default: int, meaning: str) -> Decorator:
    sizes = click.IntRange(1, 10_000_000)
    return option(
        "Monte Carlo",
        flag,
        type=sizes,
        metavar="N",
        default=default,
        show_default=True,
        help=meaning,
    )


seed_option = option(
    "Monte Carlo",
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    default=0,
    show_default=True,
    help="The same seed gives the same draws.",
)


def monte_carlo_options(
    signals: Decorator | None = None, ranges: Decorator | None = None
) -> Decorator:
    """--signals, --seed and --range, as `draws: Draws`; and --samples, for `output`."""

    def build(signals: int, seed: int, range: tuple[tuple[str, Range], ...]) -> Draws:
        return Draws(signals, seed, dict(range))

    meaning = "Change a parameter's prior; may be repeated. A point option pins it instead."
    return together(
        group(
            "draws",
            build,
            signals or count_option("--signals", 100, "How many random signals."),
            seed_option,
            ranges or range_option(meaning),
        ),
        samples_option,
    )
