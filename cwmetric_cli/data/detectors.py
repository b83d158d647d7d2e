"""The detectors' names. Where they stand is in `physics.sites`."""

import re

from cwmetric_cli.errors import UsageError
from cwmetric_cli.values import Words, words

DETECTORS = ("H1", "H2", "L1", "V1", "K1", "G1", "I1", "E1", "E2", "E3")

_ANY = "|".join(DETECTORS)
# From the surest sign of a detector in a name to the least: ComputePSD's suffix; capitals; a word.
_IN_NAME = (
    re.compile(rf"-({_ANY})(?:\.gz)?$"),
    re.compile(rf"(?:(?<![A-Z])|(?<=\d))({_ANY})(?!\d)"),
    re.compile(rf"(?:(?<![a-z])|(?<=\d))({_ANY})(?![\da-z])", re.IGNORECASE),
)


def parse_detector(text: str) -> str:
    """A detector's name, from any letter case."""
    name = text.strip().upper()
    if name not in DETECTORS:
        raise ValueError(f"unknown detector {text!r}; the detectors are {', '.join(DETECTORS)}")
    return name


def detector_list(given: Words) -> list[str]:
    """The names in an argument: a comma list or a sequence, in any letter case."""
    try:
        return [parse_detector(word) for word in words(given)]
    except ValueError as error:
        raise UsageError(f"{error}.") from None


def detectors_in(name: str) -> list[str]:
    """The detectors in a file's name or a flag's label, as they are spelled there."""
    for pattern in _IN_NAME:
        if found := pattern.findall(name):
            return sorted({word.upper(): word for word in found}.values())
    return []


def named_detectors(label: str) -> tuple[str, ...]:
    """The detectors in a flag's label, such as `H1:DMT-READY:1` or `H1L1`, as we spell them."""
    return tuple(name.upper() for name in detectors_in(label))
