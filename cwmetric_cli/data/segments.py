"""Stretches of time, and how a search's segments share out the SFTs."""

import logging
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data.sfts import SftSet, gps_times
from cwmetric_cli.data.unix_times import unix_hint
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.values import Value

log = logging.getLogger(__name__)

SHORTEST_TILE = 1.0  # seconds
# A GPS time in float64 is good to 2e-7 s. An SFT that close before a boundary starts on it.
TIME_SLACK = 1e-6


@dataclass(frozen=True)
class Segments:
    """Half-open stretches [start, end) of GPS time. Both arrays have shape (n_segments,).

    They may be given as numbers, in the command line's spellings, or as a Time.
    """

    start: Floats
    end: Floats

    def __init__(self, start: Value, end: Value) -> None:
        object.__setattr__(self, "start", gps_times("start", start))
        object.__setattr__(self, "end", gps_times("end", end))
        if self.start.shape != self.end.shape or self.start.ndim != 1:
            raise UsageError("Segments take a list of starts, and as many ends.")

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True)
class Partition:
    """A search's non-empty segments in time order, and the SFTs that they hold."""

    sfts: SftSet
    segments: Segments
    segment_of: Ints  # (n_sfts,) index into `segments`
    given_index: Ints  # (n_segments,) each segment's place in the list that it came from

    @property
    def n_sfts(self) -> Ints:
        return np.bincount(self.segment_of)


def tile(sfts: SftSet, tseg: float | None = None, nseg: int | None = None) -> Partition:
    """Equal segments from the first SFT's start; with neither argument, one coherent segment."""
    first, last = sfts.span
    if nseg is not None and nseg < 1:
        raise UsageError(f"--nseg is {nseg}; it must be at least 1.")
    is_coherent = tseg is None and nseg is None
    if tseg is None:
        tseg = (last - first) / (nseg or 1)
    if not (is_coherent or SHORTEST_TILE <= tseg < np.inf):
        raise UsageError(f"Segments of {tseg:g} s are too short: the limit is {SHORTEST_TILE:g} s.")
    if tseg < sfts.duration.min() - TIME_SLACK:
        log.warning(
            f"segments of {tseg:g} s are shorter than the SFTs ({sfts.duration.min():g} s); "
            "each still holds its SFTs whole."
        )
    slot = np.floor((sfts.start - first + TIME_SLACK) / tseg).astype(np.int64)
    used, segment_of = np.unique(slot, return_inverse=True)
    end = first + (used + 1) * tseg
    end[-1] = last
    return Partition(sfts, Segments(first + used * tseg, end), segment_of, used)


def assign(sfts: SftSet, segments: Segments) -> Partition:
    """Give each SFT to the segment that holds its start, and say how much data none holds."""
    if not len(segments) or not np.all(segments.end > segments.start):
        raise DataError("There must be at least one segment, and each must end after it starts.")
    order = np.argsort(segments.start, kind="stable")
    start, end = segments.start[order], segments.end[order]
    if (clash := np.flatnonzero(start[1:] < end[:-1] - TIME_SLACK)).size:
        i = clash[0]
        raise DataError(
            f"The search segments {start[i]:.15g} to {end[i]:.15g} and {start[i + 1]:.15g} to "
            f"{end[i + 1]:.15g} overlap. An SFT can belong to only one."
        )
    slot = np.searchsorted(start, sfts.start + TIME_SLACK, side="right") - 1
    inside = (slot >= 0) & (sfts.start + TIME_SLACK < end[slot])
    if not inside.any():
        raise DataError(
            f"No SFT starts inside the segments (GPS {start[0]:.15g} to {end[-1]:.15g}); "
            "the data spans {:.15g} to {:.15g}.".format(*sfts.span)
            + unix_hint(start[0], end[-1], sfts.span)
        )
    if not inside.all():
        log.warning(
            f"the segments leave out {(~inside).sum():,} of {len(sfts):,} SFTs "
            f"({(~inside).mean():.1%}), which hold {sfts.gamma_shares()[~inside].sum():.1%} of γ."
        )
    used, segment_of = np.unique(slot[inside], return_inverse=True)
    return Partition(sfts.take(inside), Segments(start[used], end[used]), segment_of, order[used])
