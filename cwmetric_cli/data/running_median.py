"""An SFT's noise floor, from the running median of its power, as in docs/inputs.md."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.jit import formula, kernel

_ABOVE_ALL = 1e300  # no float32 squares to it


def band_psds(data: NDArray[np.float32], bins: Ints, duration: float, window: int) -> Floats:
    """The one-sided PSD in each band.

    `data` is finite, of shape (n_bins, 2). `bins` (n_bands, 2) has each band's first bin and the
    one past its last, ascending, and at least `window // 2` from the ends of the data.
    """
    sums = np.zeros(len(bins))
    _sum_medians(data, bins - window // 2, window, sums)
    psd: Floats = sums / (bins[:, 1] - bins[:, 0]) * (2 / duration / median_bias(window))
    return psd


@cache
def median_bias(window: int) -> float:
    """The expected median of this many draws from an exponential distribution of mean 1."""
    return sum((-1) ** (n + 1) / n for n in range(1, window + window % 2))


@formula
def _power(data: NDArray[np.float32], k: int) -> float:
    # In float64: a power of 1e-43 is subnormal in float32.
    return float(np.float64(data[k, 0]) ** 2 + np.float64(data[k, 1]) ** 2)


@formula
def _swap(before: Floats, old: float, new: float, after: Floats) -> None:
    """Replace one value in a sorted window, which lies between two sentinels.

    A heap would take log W steps, but each is a branch that noise makes unpredictable. This visits
    every slot with no branch at all, so it compiles to vector compares, and is faster at W ≈ 100.
    """
    for j in range(len(before) - 2):
        a, b, c = before[j], before[j + 1], before[j + 2]
        lower = a if a < old else b  # with `old` gone, the values on either side of this slot
        upper = b if b < old else c
        capped = new if new < upper else upper
        after[j + 1] = capped if capped > lower else lower


@kernel
def _sum_medians(data: NDArray[np.float32], ranges: Ints, window: int, sums: Floats) -> None:
    """For each range of k, sum the median power of bins k to k + window − 1."""
    # Sentinels pad the window to whole vectors, so that `_swap` has no scalar remainder.
    ordered = np.full(2 + (window + 15) // 16 * 16, _ABOVE_ALL)
    ordered[0] = -1.0
    spare = ordered.copy()
    at = -2  # the k whose window `ordered` holds
    for band in range(len(ranges)):
        for k in range(ranges[band, 0], ranges[band, 1]):
            if k == at + 1:
                _swap(ordered, _power(data, at), _power(data, at + window), spare)
                ordered, spare = spare, ordered
            elif k != at:
                ordered[1:] = _ABOVE_ALL
                for j in range(k, k + window):
                    _swap(ordered, _ABOVE_ALL, _power(data, j), spare)
                    ordered, spare = spare, ordered
            at = k
            sums[band] += (ordered[(window + 1) // 2] + ordered[window // 2 + 1]) / 2
