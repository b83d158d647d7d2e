"""The short stretches of one detector's time that an average runs over (theory: "Two models")."""

from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.data.segments import Partition
from cwmetric_cli.errors import DataError

# Over this long, a cubic follows a site's motion to 4e-9 light seconds.
LONGEST_CELL = 1800.0
MAX_CELLS = 50_000_000


@dataclass(frozen=True)
class Cells:
    """Arrays of shape (n_cells,), in order of segment."""

    detector: Ints  # index into the SFT set's detectors
    time: Floats  # the middle, in GPS seconds
    half: Floats  # half the length
    held: Floats  # when the response tensor is taken
    segment: Ints
    sft: Ints | None  # the SFT that each is part of; None in the idealized model


def sft_cells(partition: Partition) -> Cells:
    """The generalized model's cells: the SFTs, with any long one cut up."""
    sfts = partition.sfts
    sft, time, half = _cut(sfts.start, sfts.duration, at_least=1)
    detector = np.searchsorted(sfts.detectors, sfts.detector)
    middle = sfts.start + sfts.duration / 2
    return Cells(detector[sft], time, half, middle[sft], partition.segment_of[sft], sft)


def span_cells(partition: Partition) -> Cells:
    """The idealized model's cells: every segment's whole span, for every detector."""
    segments, n_detectors = partition.segments, len(partition.sfts.detectors)
    start = np.repeat(segments.start, n_detectors)
    span, time, half = _cut(start, np.repeat(segments.end, n_detectors) - start, at_least=2)
    return Cells(span % n_detectors, time, half, time, span // n_detectors, None)


def _cut(start: Floats, length: Floats, at_least: int) -> tuple[Ints, Floats, Floats]:
    """Cut stretches into equal cells. Returns each cell's stretch, middle and half-length."""
    count = np.maximum(np.ceil(length / LONGEST_CELL), at_least)
    if count.sum() > MAX_CELLS:
        raise DataError(
            f"The time average needs {count.sum():.3g} stretches of up to {LONGEST_CELL:g} s; "
            f"the limit is {MAX_CELLS:,}."
        )
    stretch, position = number_parts(count.astype(np.int64))
    half = (length / count / 2)[stretch]
    return stretch, start[stretch] + (2 * position + 1) * half, half


def number_parts(count: Ints) -> tuple[Ints, Ints]:
    """For wholes of `count` parts each: every part's whole, and its position in that whole."""
    whole = np.repeat(np.arange(len(count)), count)
    return whole, np.arange(len(whole)) - (np.cumsum(count) - count)[whole]
