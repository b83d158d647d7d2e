"""What every reader of segments hands back: stretches of time, and what the file says of them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Floats
from cwmetric_cli.data import intervals
from cwmetric_cli.data.segments import TIME_SLACK, Segments
from cwmetric_cli.errors import DataError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Flag:
    """A list of segments. A data-quality flag also says when its state is known."""

    name: str  # of its file
    active: Segments
    known: Segments | None = None
    detectors: tuple[str, ...] = ()  # those that the file names
    label: str = ""  # such as H1:DMT-ANALYSIS_READY:1
    is_bad_time: bool | None = None
    padding: tuple[float, float] = (0.0, 0.0)  # seconds that its users are to add to each end
    span: tuple[float, float] | None = None  # the time that was asked for when it was made
    sft_counts: Floats | None = None  # (n_segments,) over all detectors; 0 if not counted
    place: Callable[[int], str] | None = None  # of a row of a table
    remarks: tuple[str, ...] = ()  # a table's comments

    @property
    def segments(self) -> Segments:
        """The time that counts: active, and known to be so."""
        return (
            self.active if self.known is None else intervals.intersection(self.active, self.known)
        )

    @property
    def extent(self) -> tuple[float, float] | None:
        """The first and the last time of which it knows anything."""
        whole = self.known or self.active
        return (float(whole.start.min()), float(whole.end.max())) if len(whole) else None

    def why_empty(self) -> str | None:
        """Why no time counts, if none does."""
        if not (count := len(self.active)):
            return "it has no segments"
        if self.known is None or len(self.segments):
            return None
        cause = "does not overlap `active`" if len(self.known) else "is empty"
        return f"`known` {cause}, so none of the {count:,} active segments counts"

    def note_unknown_time(self) -> None:
        if self.known is not None and not self.why_empty():
            lost = seconds_in(self.active) - seconds_in(self.segments)
            if lost > TIME_SLACK:
                log.info(f"{self.name}: {lost:,.0f} s are active but not known, and do not count.")


def seconds_in(segments: Segments) -> float:
    whole = intervals.joined(segments)
    return float(np.sum(whole.end - whole.start))


def checked_segments(start: Floats, end: Floats, place: str) -> Segments:
    """Segments from a file that has no lines to name."""
    if (bad := np.flatnonzero(~((start >= 0) & (start <= end) & (end <= units.LAST_GPS)))).size:
        i = bad[0]
        raise DataError(
            f"{place}, item {i + 1}: {start[i]:.15g} to {end[i]:.15g} runs backwards, "
            "or is outside 1980 to 2099."
        )
    return Segments(start, end)


def with_nanoseconds(seconds: Floats, nanoseconds: Floats, place: str) -> Floats:
    if not np.all((nanoseconds >= 0) & (nanoseconds < 1e9)):
        raise DataError(f"{place}: some nanoseconds are outside 0 to 999,999,999.")
    return seconds + 1e-9 * nanoseconds
