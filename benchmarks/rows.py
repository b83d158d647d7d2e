"""A row of the benchmarks' table."""

from typing import NamedTuple


class Row(NamedTuple):
    """What was done, the two things that are compared, and their ratio, all as text."""

    work: str
    against: str
    ours: str
    ratio: str


def seconds(value: float) -> str:
    scale, unit = (1, "s") if value >= 0.1 else (1e3, "ms") if value >= 1e-4 else (1e6, "µs")
    return f"{rounded(value * scale)} {unit}"


def rounded(value: float) -> str:
    """Three digits, with thousands set apart and no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def speed_up(work: str, theirs: float, ours: float) -> Row:
    """The row for two times in seconds."""
    return Row(work, seconds(theirs), seconds(ours), f"{rounded(theirs / ours)}×")
