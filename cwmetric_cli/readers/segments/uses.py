"""A flag put to use: as observing time, with --keep or --veto, or as a search's segments.

Each use checks what the file says of itself against what it is taken for.
"""

import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.data import intervals
from cwmetric_cli.data.detectors import detectors_in
from cwmetric_cli.data.segments import TIME_SLACK, Segments
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.data.unix_times import warn_of_unix_time
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.segments.flag import Flag
from cwmetric_cli.readers.segments.read import concatenated, read_flags
from cwmetric_cli.units import DAY

log = logging.getLogger(__name__)

Applied = list[tuple[str | None, Flag]]  # each for a detector, or with None for all


def check_good_time(flags: Sequence[Flag], is_bad_time_allowed: bool = True) -> None:
    """Flags that are to give the time that is used."""
    seen: dict[tuple[str, ...], Flag] = {}
    for flag in flags:
        if (other := seen.setdefault(flag.detectors, flag)).label != flag.label:
            raise DataError(
                f"{flag.name}: it has several flags, such as {other.label} and {flag.label}. "
                f"Choose one, as in '{flag.name}#{flag.label}'."
            )
        if flag.is_bad_time:
            fault = f"{flag.name}: the flag marks bad time, so it belongs with --veto."
            if not is_bad_time_allowed:
                raise DataError(f"{fault} To tile it anyway, pass --input-format segments.")
            log.warning(f"{fault} It is taken for the time to use.")
    if all(flag.why_empty() for flag in flags) and len(flags[0].active):
        raise DataError(f"{flags[0].name}: {flags[0].why_empty()}. Query the flag again.")
    for flag in flags:
        _point_out(flag)


def _point_out(flag: Flag) -> None:
    if cause := flag.why_empty():
        log.warning(f"{flag.name}{f', {flag.label}' if flag.label else ''}: {cause}.")
    if any(flag.padding):
        log.warning(
            f"{flag.name}: the flag's padding, {flag.padding[0]:g} s and {flag.padding[1]:g} s, "
            "is not applied. If its segments are unpadded, pad them first."
        )
    flag.note_unknown_time()


def warn_if_short(
    name: str, found: tuple[float, float], wanted: tuple[float, float], bounds: Sequence[str]
) -> None:
    """Warn of a list that begins long after, or stops long before, the `bounds` that are wanted."""
    # A detector is often down for hours, so only a longer stretch suggests a list cut short.
    usual = min(DAY, max(found[1] - found[0], 3600.0))
    gaps = found[0] - wanted[0], wanted[1] - found[1]
    for gap, time, bound, verb, side in zip(
        gaps, found, bounds, ("begins", "stops"), ("after", "before"), strict=True
    ):
        if usual < gap < np.inf:
            log.warning(
                f"{name}: the list {verb} at {time:.15g}, {gap / DAY:.3g} d {side} {bound}. "
                "Is it incomplete?"
            )


def check_own_span(flag: Flag, start: float | None = None, end: float | None = None) -> None:
    """Hold a list to the span that it states, as far as `start` and `end` ask for it."""
    if flag.span and (extent := flag.extent):
        first, last = flag.span
        wanted = (
            max(first, start) if start and first > -np.inf else first,
            min(last, end) if end and last < np.inf else last,
        )
        bounds = [
            f"its own {w}, {t:.15g}" for w, t in zip(("start", "end"), flag.span, strict=True)
        ]
        warn_if_short(flag.name, extent, wanted, bounds)


def chosen_time(option: str, given: Sequence[tuple[str | None, FilePath | Segments]]) -> Applied:
    """The lists of --keep or --veto, each with the detector that it applies to."""
    applied: Applied = []
    for prefix, source in given:
        if isinstance(source, Segments):
            applied.append((prefix, Flag(option, source)))
            continue
        flags = read_flags(source, by_detector=True)
        if option == "--keep":
            check_good_time(flags)
        else:
            _check_bad_time(flags)
        applied += _by_detector(flags, prefix, Path(os.fspath(source)).name)
    return applied


def _check_bad_time(flags: Sequence[Flag]) -> None:
    for flag in flags:
        _point_out(flag)
        if flag.is_bad_time is False and len(flag.segments):
            log.warning(
                f"{flag.name}: the flag says that it marks good time, yet --veto drops that time. "
                "Is --keep meant?"
            )


def _by_detector(
    flags: list[Flag], prefix: str | None, file: str
) -> Iterator[tuple[str | None, Flag]]:
    name, stated = flags[0].name, sorted({each for flag in flags for each in flag.detectors})
    if prefix is None:
        if stated:
            log.info(f"{name} applies to {' and '.join(stated)}, as it says.")
        elif len(named := detectors_in(file)) == 1:
            log.warning(
                f"{name} applies to every detector. For {named[0].upper()} alone, "
                f"put {named[0].upper()}= before it."
            )
        return ((each, flag) for flag in flags for each in flag.detectors or (None,))
    if len(stated) > 1:
        if prefix not in stated:
            raise DataError(f"{name}: it holds {', '.join(stated)}, but its prefix says {prefix}.")
        log.info(f"{name} holds {', '.join(stated)}; only the segments of {prefix} are used.")
        flags = [flag for flag in flags if prefix in flag.detectors or not flag.detectors]
    elif stated and stated != [prefix]:
        log.warning(f"{name} says {stated[0]}, but is taken as {prefix}.")
    return ((prefix, flag) for flag in flags)


def check_against_data(option: str, applied: Applied, sfts: SftSet) -> None:
    """Point out a list of --keep or --veto that says nothing of some of these SFTs."""
    for detector, flag in applied:
        ours = sfts if detector is None else sfts.take(sfts.detector == detector)
        if not len(ours):
            if not any(d in sfts.detectors for d, other in applied if other.name == flag.name):
                log.warning(f"{option} {flag.name} is for {detector}, of which there are no SFTs.")
            continue
        if not flag.extent or warn_of_unix_time(f"{option} {flag.name}", *flag.extent, ours.span):
            continue
        if option == "--keep":
            check_own_span(flag, *ours.span)
        elif (known := flag.known or (flag.span and Segments(*flag.span))) is not None:
            unknown = np.count_nonzero(~intervals.touch(known, ours.start, ours.end))
            if unknown:
                log.warning(
                    f"{flag.name}: the flag is not known during {unknown:,} of {len(ours):,} "
                    "SFTs, so it cannot veto those."
                )


def search_segments(path: FilePath, sfts: SftSet, join: bool = True) -> Segments:
    """The segments of --segments, for a search of these SFTs. Overlaps are joined or refused."""
    flags = read_flags(path)
    check_good_time(flags)
    name, segments = flags[0].name, concatenated(flags)
    for flag in flags:
        check_own_span(flag, *sfts.span)
        if flag.sft_counts is not None and flag.place:
            warn_of_counts(flag.place, flag.sft_counts, sums_in(flag.active, sfts))
        _check_set_up(flag, sfts)
    if (stated := {d for flag in flags for d in flag.detectors}) and {*sfts.detectors} - stated:
        log.info(f"{name} is of {', '.join(sorted(stated))}; its segments serve every detector.")
    if len(joined := intervals.without_overlaps(segments)) < len(segments):
        if not join:
            raise DataError(
                f"{name}: some segments overlap, and an SFT can belong to only one. "
                "End each where the next starts, or use --tseg."
            )
        log.warning(
            f"{name}: rows that overlap were joined, which makes {len(joined):,} search segments "
            f"of {len(segments):,} rows."
        )
        return joined
    return segments


def sums_in(segments: Segments, sfts: SftSet, values: Floats | None = None) -> Floats:
    """For each segment, the number of SFTs that start in it, or the sum of their `values`."""
    edges = np.searchsorted(
        sfts.start + TIME_SLACK, np.column_stack([segments.start, segments.end])
    )
    first, end = edges[:, 0], edges[:, 1]
    if values is None:
        return (end - first).astype(float)
    return np.where(end > first, np.add.reduceat(np.r_[values, 0], edges.ravel())[::2], 0.0)


def warn_of_counts(place: Callable[[int], str], stated: Floats, found: Floats) -> bool:
    """Warn if a file's counts of SFTs are not the data's, and say whether they were not."""
    if (rows := np.flatnonzero((stated > 0) & (stated != found))).size:
        more = f" In all, {len(rows):,} rows differ." * (len(rows) > 1)
        log.warning(
            f"{place(rows[0])}: the row states {stated[rows[0]]:.0f} SFTs, and the data has "
            f"{found[rows[0]]:.0f}.{more} Was the file made for other data?"
        )
    return bool(rows.size)


def _check_set_up(flag: Flag, sfts: SftSet) -> None:
    """A set-up file of Weave's has more than segments."""
    for remark in flag.remarks:
        if found := re.fullmatch(r"set-up detectors: (.*)", remark):
            if sorted(found[1].split(",")) != sfts.detectors:
                log.warning(
                    f"{flag.name} was made for {found[1][:50]}, but the data is of "
                    f"{','.join(sfts.detectors)}, which wins. Choose with --detectors."
                )
        elif found := re.fullmatch(r"refTime: (\d+\.\d+)", remark):
            log.info(
                f"{flag.name}: only its segments are used. For its reference time, "
                f"pass --tref {float(found[1]):.15g}."
            )
