"""Choosing data: by detector, by time and by noise, with a report of what it costs."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cwmetric_cli.arrays import Bools, Floats
from cwmetric_cli.data import intervals
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.data.unix_times import unix_hint, warn_of_unix_time
from cwmetric_cli.errors import DataError, UsageError

log = logging.getLogger(__name__)

SegmentLists = Sequence[tuple[str | None, Segments]]  # each for a detector, or with None for all


@dataclass(frozen=True)
class Selection:
    """Which SFTs to keep. The rules apply in the order of the fields."""

    detectors: Sequence[str] | None = None
    start: float | None = None
    end: float | None = None
    keep: SegmentLists = ()
    veto: SegmentLists = ()
    max_asd: float | None = None
    keep_best: float | None = None

    def __post_init__(self) -> None:
        if self.keep_best is not None and not 0 < self.keep_best <= 1:
            raise UsageError(f"--keep-best is {self.keep_best:g}; it must be above 0, at most 1.")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise UsageError("--start is not before --end.")

    def by_time(self, sfts: SftSet) -> Bools:
        """The SFTs that pass the rules which need no noise."""
        return reduce(np.logical_and, self._time_rules(sfts).values(), np.ones(len(sfts), bool))

    def _time_rules(self, sfts: SftSet) -> dict[str, Bools]:
        rules: dict[str, Bools] = {}
        if self.detectors:
            rules["--detectors"] = np.isin(sfts.detector, self.detectors)
        if self.start is not None:
            rules["--start"] = sfts.start >= self.start
        if self.end is not None:
            rules["--end"] = sfts.start < self.end
        if self.keep:
            rules["--keep"] = _test_each(intervals.contain, self.keep, sfts, unlisted=True)
        if self.veto:
            rules["--veto"] = ~_test_each(intervals.touch, self.veto, sfts, unlisted=False)
        return rules

    def apply(self, sfts: SftSet) -> SftSet:
        """The chosen SFTs. A note gives the share of SFTs, and of γ, that remains."""
        sfts.select(self.detectors)  # refuses a detector that has no data
        if self.end is not None:
            warn_of_unix_time("--end", self.end, self.end, sfts.span)
        rules = self._time_rules(sfts)
        if not sfts.has_noise and (self.max_asd is not None or self.keep_best is not None):
            raise DataError("--max-asd and --keep-best choose by noise, and no input has any.")
        if self.max_asd is not None:
            rules["--max-asd"] = np.median(sfts.asd, axis=1) <= self.max_asd
        if not rules and self.keep_best is None:
            return sfts

        shares, kept = sfts.gamma_shares(), np.ones(len(sfts), bool)
        for flag, passes in rules.items():
            if not (kept & passes).any():
                hint = unix_hint(self.start, self.start, sfts.span) if self.start else ""
                raise DataError(f"{flag} leaves no SFT; {_what_was_left(sfts.take(kept))}.{hint}")
            _report_step(flag, kept & ~passes, shares)
            kept &= passes
        if self.keep_best is not None:
            rows = np.flatnonzero(kept)
            # γ for each second is 1/ASD², with every band counting the same.
            ranked = rows[np.argsort(-(shares / sfts.duration)[rows], kind="stable")]
            dropped = np.zeros(len(sfts), bool)
            dropped[ranked[max(math.ceil(self.keep_best * len(rows) - 1e-9), 1) :]] = True
            _report_step("--keep-best", dropped, shares)
            kept &= ~dropped
        log.info(
            f"Kept {kept.sum():,} of {len(sfts):,} SFTs ({kept.mean():.1%}), "
            f"which hold {shares[kept].sum():.1%} of γ."
        )
        chosen = sfts.take(kept)
        for name in self.detectors or sfts.detectors:
            if name not in chosen.detectors:
                log.warning(f"no {name} SFT is left.")
        return chosen


def _test_each(
    test: Callable[[Segments, Floats, Floats], Bools],
    lists: SegmentLists,
    sfts: SftSet,
    unlisted: bool,
) -> Bools:
    """Test each SFT against its detector's segments. A detector without any gives `unlisted`."""
    outcome = np.full(len(sfts), unlisted)
    for name in sfts.detectors:
        if ours := [segments for whose, segments in lists if whose in (None, name)]:
            rows = sfts.detector == name
            outcome[rows] = test(intervals.union(ours), sfts.start[rows], sfts.end[rows])
    return outcome


def _report_step(flag: str, dropped: Bools, shares: Floats) -> None:
    log.info(f"{flag} drops {dropped.sum():,} SFTs, with {shares[dropped].sum():.1%} of γ.")


def _what_was_left(sfts: SftSet) -> str:
    span = "the data spans GPS {:.15g} to {:.15g}".format(*sfts.span)
    lowest = np.median(sfts.asd, axis=1).min()
    return f"{span}, and its lowest ASD is {lowest:.3g}" if sfts.has_noise else span
