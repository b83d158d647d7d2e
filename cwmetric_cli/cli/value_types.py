"""The kinds of value that options take."""

from collections.abc import Callable, Collection
from typing import TypeVar

from cwmetric_cli import units
from cwmetric_cli.cli.framework import Parsed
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
