"""Segments that Weave can run on."""

import logging

import numpy as np

from cwmetric_cli.arrays import Floats, Strings
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)


def without_lone_sfts(search: Search) -> Search:
    """The search, cut back where a segment holds exactly one SFT of some detector.

    LALSuite's F-statistic refuses such a segment, and that ends the whole run of Weave.
    """
    sfts, segment_of = search.sfts, search.partition.segment_of
    counts = [np.bincount(segment_of, sfts.detector == name) for name in sfts.detectors]
    faulty = np.flatnonzero(np.any(np.array(counts) == 1, axis=0))
    if not len(faulty):
        return search

    start, end = search.segments.start.copy(), search.segments.end.copy()
    shares, keep = sfts.gamma_shares(), np.ones(len(sfts), bool)
    for segment in faulty:
        own = np.flatnonzero(segment_of == segment)
        times = sfts.start[own]
        start[segment], end[segment] = _cut_back(
            start[segment], end[segment], times, sfts.detector[own], shares[own]
        )
        keep[own] = (start[segment] <= times) & (times < end[segment])
    if not keep.any():
        raise DataError(
            "Weave needs two SFTs or none of each detector in a segment, and no segment has that. "
            "Choose longer segments."
        )
    log.warning(
        f"Weave stops at a segment with exactly one SFT of a detector, so {len(faulty):,} of "
        f"{len(start):,} segments are cut back. That leaves out {(~keep).sum():,} SFTs, "
        f"which hold {100 * shares[~keep].sum():.2g}% of γ."
    )
    used = np.unique(segment_of[keep])
    return Search(sfts.take(keep), segments=Segments(start[used], end[used]))


def _cut_back(
    start: float, end: float, times: Floats, detectors: Strings, shares: Floats
) -> tuple[float, float]:
    """The stretch with the most data in which no detector has a single SFT. It may be empty."""
    inside = (start <= times) & (times < end)
    names, counts = np.unique(detectors[inside], return_counts=True)
    if not (counts == 1).any():
        return start, end
    lone = float(times[inside & (detectors == names[counts == 1][0])][0])
    resume = float(times[inside & (times > lone)].min(initial=end))
    sides = [_cut_back(*side, times, detectors, shares) for side in ((start, lone), (resume, end))]
    return max(sides, key=lambda side: shares[(side[0] <= times) & (times < side[1])].sum())
