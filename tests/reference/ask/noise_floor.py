"""Each SFT's noise floor, as the F-statistic's noise weights have it."""

import lal
import lalpulsar
import numpy as np

from reference.frozen import Case
from reference.inputs import FIRST_BIN, START, TSFT, fourier_bins

# name: (the running median's window, and the band as a half-open range of `fourier_bins`)
BANDS = {
    "every usable bin": (101, 50, 850),
    "a narrow band on a line": (101, 405, 495),
    "a short window": (31, 180, 720),
    "an even window": (50, 180, 720),
}


def noise_floors(bins: np.ndarray, first_bin: int, window: int) -> np.ndarray:
    """An ASD for each row of `bins`. Half a window at either end only feeds the median."""
    lengths = lal.CreateUINT4Vector(1)
    lengths.data[0] = len(bins)
    sfts = lalpulsar.CreateMultiSFTVector(bins.shape[1], lengths)
    for index, (sft, row) in enumerate(zip(sfts.data[0].data, bins, strict=True)):
        sft.name, sft.epoch = "H1", START + index * TSFT
        sft.f0, sft.deltaF = first_bin / TSFT, 1 / TSFT
        sft.data.data = row
    medians = lalpulsar.NormalizeMultiSFTVect(sfts, window, None)
    weights = lalpulsar.ComputeMultiNoiseWeights(medians, window, 0)
    # The weights have mean 1, and Sinv_Tsft is the mean of T/ASD².
    return np.sqrt(TSFT / (weights.data[0].data * weights.Sinv_Tsft))


def band_case(window: int, first: int, end: int) -> Case:
    wing = window // 2
    bins = fourier_bins()[:, first - wing : end + wing]
    return {
        "window": window,
        "freq": (FIRST_BIN + (first + end) / 2) / TSFT,
        "band": (end - first) / TSFT,
        "asd": noise_floors(bins, FIRST_BIN + first - wing, window),
    }


def ask() -> dict[str, Case]:
    return {name: band_case(*band) for name, band in BANDS.items()}
