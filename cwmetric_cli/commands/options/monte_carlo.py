"""The options of the studies over random signals, and how their results go out."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli.cli.framework import (
    Decorator,
    Options,
    Parsed,
    configured,
    option,
    together,
    was_typed,
)
from cwmetric_cli.commands.options.output import FILE, provenance
from cwmetric_cli.commands.options.point import given_point
from cwmetric_cli.commands.options.search import search_meta
from cwmetric_cli.commands.options.shard import emit_share, share_of
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PARAMETERS, canonical

if TYPE_CHECKING:
    from cwmetric_cli.results.table import Result
    from cwmetric_cli.search.search import Search
    from cwmetric_cli.studies.priors import Priors, Range

MAX_DRAWS = 50_000_000  # rows of the table of draws, at about 200 bytes each
_LAGRANGE = PARAMETERS["ecc"]._replace(low=-PARAMETERS["ecc"].high)
_RANGEABLE = PARAMETERS | {"kappa": _LAGRANGE, "eta": _LAGRANGE}


def range_option(meaning: str, names: Collection[str] = PARAMETERS) -> Decorator:
    def parse(text: str) -> tuple[str, "Range"]:
        word, _, ends = text.partition("=")
        if (name := canonical(word)) not in names:
            raise ValueError(f"{text!r} is not NAME=LO:HI with one of {', '.join(names)}")
        return name, _parse_ends(name, ends)

    return option(
        "Monte Carlo", "--range", type=Parsed("NAME=LO:HI", parse), multiple=True, help=meaning
    )


def _parse_ends(name: str, text: str) -> "Range":
    """LO:HI, where each end may hold colons of its own, as an angle or a date does."""
    parameter, parts, readings = _RANGEABLE[name], text.split(":"), []
    for cut in range(1, len(parts)):
        with suppress(ValueError):
            readings.append([parameter.parse(":".join(end)) for end in (parts[:cut], parts[cut:])])
    if len(readings) != 1:
        raise ValueError(f"{text!r} does not read in just one way as LO:HI, two values of {name}")
    low, high = readings[0]
    if fault := parameter.fault(low) or parameter.fault(high):
        raise ValueError(f"{name}: {fault}")
    is_circular = name in ("alpha", "argp")
    if low > high:
        advice = "; to cross 0, start below it, as in -10deg:10deg" if is_circular else ""
        raise ValueError(f"the range {text} of {name} runs backwards{advice}")
    if is_circular and high - low > 6.3:
        raise ValueError(f"the range {text} of {name} goes round more than once")
    return low, high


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
samples_option = option(
    "Monte Carlo",
    "--samples",
    type=FILE,
    metavar="FILE",
    help="Also write the table with a row for every draw.",
)
monte_carlo_options = together(
    count_option("--signals", 100, "How many random signals."),
    seed_option,
    range_option("Change a parameter's prior; may be repeated. A point option pins it instead."),
    samples_option,
)


def settle_ranges(options: Options) -> None:
    """Leave each parameter with a range or a value, not both. What was typed wins over --config."""
    ranges = dict(options["range"])
    if len(ranges) < len(options["range"]):
        raise UsageError("--range names a parameter twice.")
    typed = set(ranges) if was_typed("range") else set()
    ranges = dict(configured("range") or ()) | ranges
    for name in [name for name in ranges if options.get(name) is not None]:
        if was_typed(name) == (name in typed):
            raise UsageError(f"--{name} fixes {name}, and --range varies it. Give one.")
        if was_typed(name):
            del ranges[name]
        else:
            options[name] = None
    options["range"] = tuple(sorted(ranges.items()))


def check_draws(options: Options, rows_a_signal: int) -> None:
    """Refuse what cannot be drawn or held, before the work."""
    settle_ranges(options)
    if (rows := len(share_of(options["signals"], options)) * rows_a_signal) > MAX_DRAWS:
        raise UsageError(
            f"That is {rows:,} draws, counting each kind and model; the limit is {MAX_DRAWS:,}."
        )


def run_study(
    search: "Search",
    options: Options,
    draw: Callable[["Priors", Sequence[int]], "Result"],
    summary: Callable[["Result"], "Result"],
) -> None:
    """Draw this job's signals, and write their summary; a shard writes the draws themselves."""
    import numpy as np

    from cwmetric_cli.results.table import Result
    from cwmetric_cli.studies.priors import Priors

    signals = share_of(options["signals"], options)
    priors = Priors(options["seed"], dict(options["range"]), given_point(options))
    draws = draw(priors, signals) if signals else Result({"signal": np.zeros(0, int)})
    meta = provenance(options) | search_meta(search)
    write_samples(draws, options, meta)
    emit_share(draws if options.get("shard") else summary(draws), options, **meta)


def write_samples(draws: "Result", options: Options, meta: dict[str, Any]) -> None:
    from cwmetric_cli.results.table import Result
    from cwmetric_cli.results.write import write_result

    if options["samples"]:
        write_result(Result(draws.columns, draws.meta | meta), options["samples"])
