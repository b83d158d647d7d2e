"""What every reader hands back: the SFTs of one input, before their noise is put into bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cwmetric_cli.arrays import Floats, Strings
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.segments.flag import Flag

LONGEST_SEGMENT = 15 * 365.25 * 86400  # a GPS time without one of its digits is further off


class Noise(Protocol):
    """The noise of an input's SFTs, in whatever shape the input has it."""

    @property
    def coverage(self) -> Floats | None:
        """The (n, 2) frequency ranges in which it is known; None if it holds at any frequency."""

    def asd(self, bands: Floats) -> Floats:
        """Shape (n_sfts, n_bands), or one that broadcasts to it. Bad values are passed on."""


@dataclass(frozen=True)
class FlatNoise:
    """An ASD for each SFT, or one for all, that was given without a frequency."""

    values: Floats
    coverage: None = None

    def asd(self, bands: Floats) -> Floats:
        return self.values[:, None]


@dataclass(frozen=True)
class Batch:
    """SFTs in any order, perhaps repeated, perhaps with bad noise."""

    name: str
    form: str  # a key of `settings.FORMS`
    detector: Strings
    start: Floats
    duration: Floats
    noise: Noise | None
    place: Callable[[int], str]  # where an SFT is, for a message
    sources: tuple[dict[str, Any], ...] = ()  # of a cache, or else made from this batch

    def __len__(self) -> int:
        return len(self.start)

    @property
    def detectors(self) -> list[str]:
        return [str(name) for name in np.unique(self.detector)]


@dataclass(frozen=True)
class Observing:
    """Observing segments. They are tiled once all of a detector's lists are in."""

    flag: Flag
    detector: str
    tsft: float

    @property
    def name(self) -> str:
        return self.flag.name

    @cached_property
    def segments(self) -> Segments:
        return self.flag.segments

    def __post_init__(self) -> None:
        start, end = self.segments.start, self.segments.end
        if (endless := np.flatnonzero(end - start > LONGEST_SEGMENT)).size:
            raise DataError(
                f"{self.name}: the segment {start[endless[0]]:.15g} to {end[endless[0]]:.15g} is "
                "over the limit of 15 years. Has one of its times lost a digit?"
            )


def signed_root(psd: Floats) -> Floats:
    """The ASD of a PSD. A negative PSD stays negative, to be reported as such."""
    asd: Floats = np.sign(psd) * np.sqrt(np.abs(psd))
    return asd
