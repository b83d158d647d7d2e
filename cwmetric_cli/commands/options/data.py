"""The options that choose data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

from cwmetric_cli.cli.framework import FILE, Parsed, group, option, together
from cwmetric_cli.cli.value_types import TIME, listed
from cwmetric_cli.data.detectors import parse_detector
from cwmetric_cli.errors import UsageError

if TYPE_CHECKING:
    from cwmetric_cli.data.sfts import SftSet


@dataclass(frozen=True)
class DataOptions:
    detectors: list[str] | None
    start: float | None
    end: float | None

    def __post_init__(self) -> None:
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise UsageError("--start must be before --end.")

    def read(self, cache: str) -> "SftSet":
        """The chosen SFTs of a cache."""
        from cwmetric_cli.data.cache import read_cache

        return read_cache(cache).select(self.detectors, self.start, self.end)


cache_argument = click.argument("cache", type=FILE)

data_flags = together(
    option(
        "Data",
        "--detectors",
        type=Parsed("list", listed(parse_detector)),
        help="Use only these detectors, such as H1,L1.",
    ),
    option("Data", "--start", type=TIME, help="Use only SFTs that start at or after this time."),
    option("Data", "--end", type=TIME, help="Use only SFTs that start before this time."),
)
data_options = group("data", DataOptions, data_flags)
