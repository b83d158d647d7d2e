"""Segment lists as sets of time: joining them, intersecting them, and filling them with SFTs."""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Bools, Floats, Ints
from cwmetric_cli.data.segments import TIME_SLACK, Segments


def joined(segments: Segments) -> Segments:
    """The same times as sorted segments, no two of which overlap or touch."""
    return _joined(segments, np.flatnonzero(segments.end > segments.start), TIME_SLACK)


def without_overlaps(segments: Segments) -> Segments:
    """As `joined`, but segments that only touch stay apart."""
    return _joined(segments, np.arange(len(segments)), -TIME_SLACK)


def _joined(segments: Segments, used: Ints, widest_gap: float) -> Segments:
    order = used[np.argsort(segments.start[used])]
    start, reach = segments.start[order], np.maximum.accumulate(segments.end[order])
    gap = start[1:] > reach[:-1] + widest_gap
    if not len(start):
        return Segments(start, reach)
    return Segments(start[np.r_[True, gap]], reach[np.r_[gap, True]])


def union(lists: Sequence[Segments]) -> Segments:
    """The times that are in any."""
    starts, ends = zip(*((each.start, each.end) for each in lists), strict=True)
    return joined(Segments(np.concatenate(starts), np.concatenate(ends)))


def intersection(first: Segments, second: Segments) -> Segments:
    """The times that are in both."""
    first, second = joined(first), joined(second)
    edges = np.unique(np.concatenate([first.start, first.end, second.start, second.end]))
    start, end = edges[:-1], edges[1:]
    in_both = contain(first, start, end) & contain(second, start, end)
    return joined(Segments(start[in_both], end[in_both]))


def contain(segments: Segments, start: Floats, end: Floats) -> Bools:
    """Whether each stretch lies wholly inside the segments."""
    segments = joined(segments)
    before = np.searchsorted(segments.start, start + TIME_SLACK, side="right")
    inside: Bools = end - TIME_SLACK <= np.r_[-np.inf, segments.end][before]
    return inside


def touch(segments: Segments, start: Floats, end: Floats) -> Bools:
    """Whether each stretch shares any time with the segments."""
    segments = joined(segments)
    before = np.searchsorted(segments.start, end - TIME_SLACK)
    shared: Bools = start + TIME_SLACK < np.r_[-np.inf, segments.end][before]
    return shared


def sft_counts(segments: Segments, tsft: float) -> Floats:
    """How many whole SFTs fit in each segment; as floats, since the count may be absurd."""
    counts: Floats = np.floor((segments.end - segments.start + TIME_SLACK) / tsft)
    return counts


def sft_starts(segments: Segments, tsft: float) -> Floats:
    """The starts of whole SFTs laid end to end from each segment's start."""
    counts: Ints = sft_counts(segments, tsft).astype(np.int64)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts: Floats = np.repeat(segments.start, counts) + place * tsft
    return starts
