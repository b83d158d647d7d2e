"""From batches to one SFT set: shared bands, bad noise, repeated SFTs and overlaps."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cwmetric_cli.arrays import Bools, Floats, Ints
from cwmetric_cli.data import bands as band_tools
from cwmetric_cli.data.segments import TIME_SLACK
from cwmetric_cli.data.selection import Selection
from cwmetric_cli.data.sfts import ASD_RANGE, SftSet, any_frequency
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.batch import Batch
from cwmetric_cli.readers.ingest.caches import BandedNoise
from cwmetric_cli.readers.ingest.settings import Settings, check_size

log = logging.getLogger(__name__)

Place = Callable[[int], str]

SAME_NOISE = 1e-9  # relative; allows for a PSD against its ASD, not for a second estimate
ODD_NOISE = 1e4  # no detector's ASD strays this far from the median, but a mistyped one does
NAMED = 3  # bad SFTs that a message names


def assemble(
    batches: Sequence[Batch], settings: Settings, selection: Selection, skip_bad: bool
) -> SftSet:
    """The batches' good SFTs, each once, in order. Either all batches have noise, or none."""
    bounds = np.cumsum([0, *map(len, batches)])
    check_size(bounds[-1])
    bands = choose_bands(batches, settings)
    check_size(bounds[-1], len(bands))
    asd = np.ones((bounds[-1], len(bands)))
    for batch, first in zip(batches, bounds, strict=False):
        if batch.noise:
            asd[first : first + len(batch)] = batch.noise.asd(bands)
    sfts = SftSet(
        np.concatenate([batch.detector for batch in batches]),
        np.concatenate([batch.start for batch in batches]),
        np.concatenate([batch.duration for batch in batches]),
        asd,
        bands,
        has_noise=any(batch.noise for batch in batches),
    )

    def place(row: int) -> str:
        batch = int(np.searchsorted(bounds, row, side="right")) - 1
        return batches[batch].place(int(row - bounds[batch]))

    rows = np.flatnonzero(_is_good(sfts, place, selection, skip_bad))
    rows = _without_repeats(sfts, rows, place)
    _warn_of_overlaps(sfts, rows, place)
    _warn_of_odd_noise(sfts, rows, place)
    sfts = sfts.take(rows[np.lexsort((sfts.detector[rows], sfts.start[rows]))])
    sfts.check()
    return replace(sfts, detector=sfts.detector.astype("U2"))


def choose_bands(batches: Sequence[Batch], settings: Settings) -> Floats:
    """The band of --freq; or a cache's bands; or the range that all inputs share, cut up."""
    known = [(b, ranges) for b in batches if b.noise and (ranges := b.noise.coverage) is not None]
    flat = [batch for batch in batches if batch.noise and batch.noise.coverage is None]
    if settings.freq is not None:
        band: Floats = settings.freq + settings.width * np.array([[-0.5, 0.5]])
        for batch, ranges in known:
            if not band_tools.covers(ranges, band).all():
                wings = " (less half a median window at each end)" * (batch.form == "sft")
                raise DataError(
                    f"{batch.name}: the noise is known for {band_tools.describe(ranges)}{wings}, "
                    f"not for {band_tools.describe(band)}. Change --freq or --band."
                )
        return band
    if not known:
        if settings.band is not None:
            log.warning("--band has no effect, as no input has noise by frequency.")
        return any_frequency()

    shared = reduce(band_tools.common, (ranges for _, ranges in known))
    width = [float(np.diff(ranges).sum()) for _, ranges in known]
    extents = dict.fromkeys(f"{b.name} has {band_tools.describe(r)}" for b, r in known)
    if not len(shared):
        raise DataError(f"The inputs share no frequencies: {'; '.join(list(extents)[:4])}.")
    if np.diff(shared).sum() < 0.9 * max(width):
        log.warning(f"only {band_tools.describe(shared)} is used: {'; '.join(list(extents)[:4])}.")
    if flat:
        log.warning(f"{flat[0].name} has one ASD for each SFT, which is used in every band.")
    # Of several caches, the coarsest bands serve, whatever the order of the inputs.
    stored = [batch.noise.bands for batch in batches if isinstance(batch.noise, BandedNoise)]
    usable = [bands[band_tools.covers(shared, bands)] for bands in stored]
    if settings.band is None and (usable := [bands for bands in usable if len(bands)]):
        return max(usable, key=lambda bands: (np.diff(bands).mean(), bands.tobytes()))
    check_size(sum(map(len, batches)), band_tools.band_counts(shared, settings.width).sum())
    return band_tools.cut(shared, settings.width)


def _is_good(sfts: SftSet, place: Place, selection: Selection, skip_bad: bool) -> Bools:
    """Which SFTs have usable noise. A bad one is an error, unless it is skipped or not chosen."""
    is_usable = (sfts.asd >= ASD_RANGE[0]) & (sfts.asd <= ASD_RANGE[1])
    good: Bools = np.all(is_usable, axis=1)
    if good.all():
        return good
    bad = np.flatnonzero(~good & (skip_bad | selection.by_time(sfts)))
    faults = [
        f"{place(row)}: {_fault(sfts.asd[row, np.argmin(is_usable[row])])}" for row in bad[:NAMED]
    ]
    listing = "; ".join(faults) + f"; and {len(bad) - NAMED:,} more" * (len(bad) > NAMED)
    if not good.any():
        raise DataError(f"No SFT has usable noise. {listing or place(0)}.")
    if bad.size and not skip_bad:
        raise DataError(
            f"{listing}. Remove {'them' if len(bad) > 1 else 'it'}, or pass --skip-bad."
        )
    if bad.size:
        log.warning(f"skipped {len(bad):,} of {len(sfts):,} SFTs for bad noise: {listing}.")
    else:
        log.info(f"{np.count_nonzero(~good):,} SFTs have bad noise, but are not chosen anyway.")
    return good


def _fault(asd: float) -> str:
    if np.isnan(asd):
        return "the noise is empty or not finite (NaN)"
    if asd < 0:
        return "the noise is negative"
    if asd == 0:
        return "the ASD is 0"
    return f"the ASD is {asd:g}, outside {ASD_RANGE[0]:g} to {ASD_RANGE[1]:g}"


def _without_repeats(sfts: SftSet, rows: Ints, place: Place) -> Ints:
    """The rows by detector and then start, with each SFT once."""
    keys = sfts.asd[rows, 0], sfts.start[rows], sfts.duration[rows], sfts.detector[rows]
    rows = rows[np.lexsort(keys)]
    start, duration, detector = sfts.start[rows], sfts.duration[rows], sfts.detector[rows]
    is_repeat = (
        (np.abs(np.diff(start)) <= TIME_SLACK)
        & (np.diff(duration) <= TIME_SLACK)
        & (detector[1:] == detector[:-1])
    )
    first, second = rows[:-1][is_repeat], rows[1:][is_repeat]
    differs = np.any(np.abs(sfts.asd[second] / sfts.asd[first] - 1) > SAME_NOISE, axis=1)
    if differs.any():
        a, b = sorted([first[differs][0], second[differs][0]])
        raise DataError(
            f"{place(a)} and {place(b)} give the {sfts.detector[a]} SFT at {sfts.start[a]:.15g} "
            "different noise. Remove one, or check their detectors."
        )
    if len(first):
        log.info(f"Repeated SFTs are kept once: {len(first):,} duplicates dropped.")
    rows = rows[np.r_[True, ~is_repeat]]
    return rows[np.lexsort((sfts.start[rows], sfts.detector[rows]))]


def _warn_of_overlaps(sfts: SftSet, rows: Ints, place: Place) -> None:
    early, late = rows[:-1], rows[1:]
    overlaps = (sfts.end[early] > sfts.start[late] + 2 * TIME_SLACK) & (
        sfts.detector[early] == sfts.detector[late]
    )
    if overlaps.any():
        log.warning(
            f"{np.count_nonzero(overlaps):,} SFTs overlap the one before, so γ counts the overlap "
            f"twice (the first: {place(late[overlaps][0])})."
        )


def _warn_of_odd_noise(sfts: SftSet, rows: Ints, place: Place) -> None:
    asd = sfts.asd[rows, len(sfts.bands) // 2]
    median = np.sort(asd)[len(asd) // 2]
    odd = np.flatnonzero((asd > median * ODD_NOISE) | (asd < median / ODD_NOISE))
    if odd.size:
        log.warning(
            f"{place(rows[odd[0]])}: the ASD, {asd[odd[0]]:.3g}, is far from the median, "
            f"{median:.3g} ({odd.size:,} such SFTs). Is it cut short, or a PSD?"
        )
