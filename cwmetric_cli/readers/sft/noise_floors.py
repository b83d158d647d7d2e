"""Binary SFTs as a batch: files split by frequency are stitched, and noise is read SFT by SFT."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property, reduce
from pathlib import Path

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data import bands as band_tools
from cwmetric_cli.errors import DataError
from cwmetric_cli.parallel import Progress, threaded_map
from cwmetric_cli.readers.ingest.batch import Batch
from cwmetric_cli.readers.ingest.settings import MAX_BINS, Settings
from cwmetric_cli.readers.sft.binary_format import BIN_SIZE, NANO, Bins, SftFile

log = logging.getLogger(__name__)

Reporter = Callable[[str, int], AbstractContextManager[Progress]]
Piece = tuple[SftFile, int]  # a file, and one of its blocks
Runs = tuple[tuple[int, int], ...]  # ascending ranges of bins, with gaps between them

TASK_BYTES = 2**22  # a thread takes about this much data at a time
BYTES_IN_HAND = 2**28  # all threads together hold about this much, or one SFT


@dataclass(frozen=True)
class StitchedSfts:
    """The blocks of many files, grouped by SFT. It is the `Noise` of their batch."""

    files: Sequence[SftFile]
    file_of: Ints  # (n_blocks,) by SFT, and within it by first bin
    block_of: Ints  # (n_blocks,)
    bounds: Ints  # (n_sfts + 1,) where each SFT's blocks begin in those two
    settings: Settings
    progress: Reporter

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def pieces(self, sft: int) -> list[Piece]:
        rows = slice(*self.bounds[sft : sft + 2])
        files = (self.files[i] for i in self.file_of[rows].tolist())
        return list(zip(files, self.block_of[rows].tolist(), strict=True))

    def place(self, sft: int) -> str:
        file, block = self.pieces(sft)[0]
        return file.place(block)

    @cached_property
    def _shapes(self) -> dict[tuple[float, Runs], int]:
        """An SFT of each duration and layout of bins that there is."""
        shapes: dict[tuple[float, Runs], int] = {}
        for sft in range(len(self)):
            pieces = self.pieces(sft)
            shapes.setdefault((pieces[0][0].duration, _runs(pieces)), sft)
        return shapes

    def _usable(self, duration: float, runs: Runs) -> Floats:
        """The frequencies that have half a median window of bins on either side."""
        wing = self.settings.median_window // 2
        inner = [(first + wing, end - wing) for first, end in runs if end - first > 2 * wing]
        return np.reshape(np.divide(inner, duration), (-1, 2))

    @cached_property
    def coverage(self) -> Floats:
        """The frequencies at which every SFT has a noise estimate."""
        usable = {sft: self._usable(*shape) for shape, sft in self._shapes.items()}
        by_width = sorted(usable, key=lambda sft: np.diff(usable[sft]).sum())
        narrowest, widest = by_width[0], by_width[-1]
        shared = reduce(band_tools.common, usable.values())
        if not len(usable[narrowest]):
            file = self.pieces(narrowest)[0][0]
            if self.settings.verify:
                file.verify()  # damage is the more telling fault
            raise DataError(
                f"{file.name}: {file.n_bins} bins are too few for a running median over "
                f"{self.settings.median_window}. Pass --asd, or a smaller --median-window."
            )
        other = next((sft for sft in by_width[:-1] if not _same(usable[sft], usable[widest])), None)
        if other is not None:
            contrast = " but ".join(
                f"{self.place(sft)} covers {band_tools.describe(usable[sft])}"
                for sft in (other, widest)
            )
            if not len(shared):
                raise DataError(f"The SFTs share no frequencies: {contrast}. Is a file missing?")
            if self.settings.freq is None:
                log.warning(f"only the frequencies that all SFTs share are used: {contrast}.")
        return shared

    def asd(self, bands: Floats) -> Floats:
        """Each SFT's noise floor in bands inside `coverage`; NaN where its data is not finite."""
        from cwmetric_cli.kernels.running_median import band_psds

        window = self.settings.median_window
        bins = {duration: band_tools.bins_of(bands, duration) for duration, _ in self._shapes}

        def estimate(sft: int) -> Floats:
            pieces = self.pieces(sft)
            duration = pieces[0][0].duration
            wanted, psd = bins[duration], np.full(len(bands), np.nan)
            for (run_first, run_end), members in _by_run(pieces):
                inside = (wanted[:, 0] >= run_first) & (wanted[:, 1] <= run_end)
                ours = wanted[inside]
                first, end = (
                    (ours[0, 0] - window // 2, ours[-1, 1] + window // 2) if len(ours) else (0, 0)
                )
                data = self._stitch(members, int(first), int(end))
                if len(ours) and len(data) == end - first and np.isfinite(data).all():
                    psd[inside] = band_psds(data, ours - first, duration, window)
            return psd

        table = self._for_each(estimate, len(bands), "Noise floors")
        np.sqrt(table, out=table)
        return table

    def soundness(self) -> Floats:
        """Shape (n_sfts, 1): 0 for an all-zero SFT, NaN for one that is not finite, and else 1."""
        if not self.settings.verify:
            return np.ones((len(self), 1))

        def inspect(sft: int) -> Floats:
            runs = [self._stitch(members, *run) for run, members in _by_run(self.pieces(sft))]
            is_finite = all(np.isfinite(data).all() for data in runs)
            return np.array([any(data.any() for data in runs) if is_finite else np.nan], float)

        return self._for_each(inspect, 1, "Checksums")

    def _stitch(self, pieces: list[Piece], first: int, end: int) -> Bins:
        """Bins [first, end) of one SFT, from pieces that leave no gap."""
        verify = self.settings.verify
        if len(pieces) == 1:
            return pieces[0][0].read(pieces[0][1], first, end, verify)
        if end - first > MAX_BINS:
            place = pieces[0][0].place(pieces[0][1])
            raise DataError(f"{place}: stitched, it is over the limit of {MAX_BINS:,} bins.")
        data = np.empty((end - first, 2), np.float32)
        filled, furthest = 0, pieces[0]
        for file, block in pieces:
            if not verify and (file.end_bin <= first or file.first_bin >= end):
                continue
            part = file.read(block, first, end, verify)
            at = max(file.first_bin - first, 0)
            repeated = min(max(filled - at, 0), len(part))
            if not np.array_equal(data[at : at + repeated], part[:repeated], equal_nan=True):
                raise DataError(
                    f"{furthest[0].place(furthest[1])} and {file.name} hold the same "
                    f"{file.detector} SFT with different data. Leave one out."
                )
            if len(part) > repeated:
                data[at : at + len(part)] = part
                filled, furthest = at + len(part), (file, block)
        return data[:filled]

    def _for_each(self, work: Callable[[int], Floats], width: int, what: str) -> Floats:
        size = BIN_SIZE * max(sum(end - first for first, end in runs) for _, runs in self._shapes)
        threads = min(self.settings.threads, max(BYTES_IN_HAND // size, 1))
        step = min(max(TASK_BYTES // size, 1), 256)
        table = np.empty((len(self), width))

        def fill(first: int) -> int:
            sfts = range(first, min(first + step, len(self)))
            for sft in sfts:
                table[sft] = work(sft)
            return len(sfts)

        with self.progress(what, len(self)) as advance:
            for count in threaded_map(fill, range(0, len(self), step), threads):
                advance(count)
        return table


def _same(first: Floats, second: Floats) -> bool:
    """Whether two sets of ranges differ by no more than the median's wings could explain."""
    slack = 0.05 * np.diff(second).sum()
    return first.shape == second.shape and bool(np.abs(first - second).max() <= min(slack, 0.1))


def _by_run(pieces: list[Piece]) -> Iterator[tuple[tuple[int, int], list[Piece]]]:
    """Each unbroken range of an SFT's bins, and the pieces that make it."""
    members: list[Piece] = []
    end = 0
    for piece in pieces:
        if members and piece[0].first_bin > end:
            yield (members[0][0].first_bin, end), members
            members = []
        members.append(piece)
        end = max(end, piece[0].end_bin)
    yield (members[0][0].first_bin, end), members


def _runs(pieces: list[Piece]) -> Runs:
    return tuple(run for run, _ in _by_run(pieces))


def sft_batches(files: Sequence[SftFile], settings: Settings, progress: Reporter) -> list[Batch]:
    """A batch for each detector."""
    return [
        _batch([file for file in files if file.detector == detector], settings, progress)
        for detector in sorted({file.detector for file in files})
    ]


def _batch(files: list[SftFile], settings: Settings, progress: Reporter) -> Batch:
    files = sorted(files, key=lambda file: (file.duration, file.first_bin, file.n_bins))
    counts = [len(file.starts) for file in files]
    starts = np.concatenate([file.starts for file in files])
    order = np.argsort(starts, kind="stable")
    starts = starts[order]
    file_of = np.repeat(np.arange(len(files)), counts)[order]
    block_of = order - (np.cumsum(counts) - counts)[file_of]
    duration = np.array([file.duration for file in files])[file_of]
    is_same_sft = (np.diff(starts) == 0) & (np.diff(duration) == 0)
    firsts = np.flatnonzero(np.r_[True, ~is_same_sft])
    sfts = StitchedSfts(files, file_of, block_of, np.r_[firsts, len(starts)], settings, progress)

    shapes = np.array([(file.first_bin, file.n_bins) for file in files])
    shape_of = np.cumsum(np.r_[False, np.diff(shapes, axis=0).any(axis=1)])[file_of]
    if repeats := np.count_nonzero(is_same_sft & (np.diff(shape_of) == 0)):
        log.info(f"{repeats:,} repeated {files[0].detector} SFT blocks are kept once.")
    seconds, nanoseconds = np.divmod(starts[firsts], NANO)
    return Batch(
        _group_name([file.name for file in files]),
        "sft",
        np.full(len(firsts), files[0].detector),
        seconds + 1e-9 * nanoseconds,
        duration[firsts],
        sfts,
        sfts.place,
    )


def _group_name(names: list[str]) -> str:
    """One name for many files."""
    if len(names) <= 2:
        return " and ".join(names)
    folders = list(dict.fromkeys(str(Path(name).parent) + os.sep for name in names))
    more = f" and {len(folders) - 3:,} more folders" if len(folders) > 3 else ""
    return f"{len(names):,} files in {', '.join(folders[:3])}{more}"
