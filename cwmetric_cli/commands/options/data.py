"""The options that choose data and say how a command runs. Each is declared once."""

from collections.abc import Callable, Collection
from typing import TypeVar

import click

from cwmetric_cli import units
from cwmetric_cli.cli.framework import Parsed, option, together
from cwmetric_cli.commands.options.output import FILE
from cwmetric_cli.data.detectors import parse_detector
from cwmetric_cli.parallel import allowed_threads
from cwmetric_cli.physics.parameters import PARAMETERS

Item = TypeVar("Item")


def positive(parse: Callable[[str], float]) -> Callable[[str], float]:
    """A parser that also insists on a value above 0."""

    def parse_positive(text: str) -> float:
        if (value := parse(text)) <= 0:
            raise ValueError(f"{text} is not above 0")
        return value

    return parse_positive


def listed(parse: Callable[[str], Item]) -> Callable[[str], list[Item]]:
    """A parser of a comma list without repeats."""

    def parse_list(text: str) -> list[Item]:
        words = [word.strip() for word in text.split(",")]
        items = [parse(word) for word in words]
        for i, item in enumerate(items):
            if item in items[:i]:
                raise ValueError(f"{words[i]} is in the list twice")
        return items

    return parse_list


def among(what: str, choices: Collection[str]) -> Callable[[str], str]:
    """A parser of one of these words."""

    def parse_choice(text: str) -> str:
        if text not in choices:
            raise ValueError(f"unknown {what} {text!r}; choose from {', '.join(choices)}")
        return text

    return parse_choice


TIME = Parsed("time", PARAMETERS["tref"].read)
DURATION = Parsed("duration", positive(units.parse_duration))
FREQUENCY = Parsed("frequency", positive(units.parse_frequency))
POSITIVE = Parsed("number", positive(units.parse_number))

cache_argument = click.argument("cache", type=FILE)

data_options = together(
    option(
        "Data",
        "--detectors",
        type=Parsed("list", listed(parse_detector)),
        help="Use only these detectors, such as H1,L1.",
    ),
    option("Data", "--start", type=TIME, help="Use only SFTs that start at or after this time."),
    option("Data", "--end", type=TIME, help="Use only SFTs that start before this time."),
)

threads_option = option(
    "Run",
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    default=allowed_threads,
    help="By default the least of the CPU affinity, OMP_NUM_THREADS and SLURM_CPUS_PER_TASK.",
)
