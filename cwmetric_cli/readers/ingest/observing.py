"""From observing segments to SFTs, and whether the inputs cover the time that is asked for."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data import intervals
from cwmetric_cli.data.selection import Selection
from cwmetric_cli.data.unix_times import unix_hint, warn_of_unix_time
from cwmetric_cli.readers.ingest.batch import Batch, Observing
from cwmetric_cli.readers.ingest.paths import Input, detector_of
from cwmetric_cli.readers.ingest.settings import DEFAULT_TSFT, Settings, check_size
from cwmetric_cli.readers.segments.flag import Flag
from cwmetric_cli.readers.segments.uses import check_good_time, check_own_span, warn_if_short

log = logging.getLogger(__name__)


def observing_time(flags: list[Flag], source: Input, settings: Settings) -> list[Observing]:
    """A file's flags as each detector's observing segments."""
    stated = sorted({name for flag in flags for name in flag.detectors})
    if source.detector in stated and len(stated) > 1:
        log.info(f"{source.name} holds {', '.join(stated)}; only {source.detector} is used.")
        flags, stated = [f for f in flags if source.detector in f.detectors], [source.detector]
    check_good_time(flags, is_bad_time_allowed=settings.form == "segments")
    fallback = detector_of(source, stated)
    return [
        Observing(flag, name, settings.tsft or DEFAULT_TSFT)
        for flag in flags
        for name in (len(stated) > 1 and flag.detectors) or (fallback,)
    ]


def tiled(lists: list[Observing]) -> Iterator[Batch]:
    """Join all of a detector's segments, and give each list the SFTs that start in it."""
    pools = {
        key: intervals.union([each.segments for each in lists if (each.detector, each.tsft) == key])
        for key in {(each.detector, each.tsft) for each in lists}
    }
    check_size(
        sum(intervals.sft_counts(pool, tsft).sum() for (_, tsft), pool in pools.items()),
        are_tiled=True,
    )
    starts = {key: intervals.sft_starts(pool, key[1]) for key, pool in pools.items()}
    for each in lists:
        _check_counts(each)
        start = starts[each.detector, each.tsft]
        yield _segment_batch(each, start[intervals.touch(each.segments, start, start + 1e-4)])


def _segment_batch(observing: Observing, start: Floats) -> Batch:
    return Batch(
        observing.name,
        "segments",
        np.full(len(start), observing.detector),
        start,
        np.full(len(start), observing.tsft),
        None,
        lambda row: f"{observing.name}, SFT at {start[row]:.15g}",
    )


def _check_counts(observing: Observing) -> None:
    """A stated count is of all detectors, so only one that is too low tells anything."""
    stated, place = observing.flag.sft_counts, observing.flag.place
    if stated is not None and place:
        made = intervals.sft_counts(observing.segments, observing.tsft)
        if (rows := np.flatnonzero((stated > 0) & (stated < made))).size:
            log.warning(
                f"{place(rows[0])}: the row states {stated[rows[0]]:.0f} SFTs, but is filled with "
                f"{made[rows[0]]:.0f}. Its data had gaps, or another --tsft."
            )


def check_coverage(
    lists: Sequence[Observing], batches: Sequence[Batch], selection: Selection
) -> None:
    """Warn of lists that stop short of their own span, or of --start and --end."""
    for flag in {id(each.flag): each.flag for each in lists}.values():
        check_own_span(flag, selection.start, selection.end)
    extents = [(e.detector, e.name, extent) for e in lists if (extent := e.flag.extent)]
    for batch in batches:
        extent = float(batch.start.min()), float((batch.start + batch.duration).max())
        extents += [(name, batch.name, extent) for name in batch.detectors]
    _warn_of_unix_times({name: extent for _, name, extent in extents})

    for detector in sorted({detector for detector, _, _ in extents}):
        ours = [(name, extent) for whose, name, extent in extents if whose == detector]
        span = min(extent[0] for _, extent in ours), max(extent[1] for _, extent in ours)
        start, end = selection.start or span[0], selection.end or span[1]
        is_chosen = not selection.detectors or detector in selection.detectors
        if is_chosen and start < span[1] and end > span[0] and not unix_hint(end, end, span):
            first, last = (min(ours, key=lambda e: e[1][0]), max(ours, key=lambda e: e[1][1]))
            warn_if_short(first[0], span, (start, span[1]), ("--start", "--end"))
            warn_if_short(last[0], span, (span[0], end), ("--start", "--end"))


def _warn_of_unix_times(extents: dict[str, tuple[float, float]]) -> None:
    """An input that, ten years earlier, would share its time with the earliest input."""
    earliest = min(extents.values())
    for name, extent in extents.items():
        if warn_of_unix_time(name, *extent, earliest, reach=0):
            return
