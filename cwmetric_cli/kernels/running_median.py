"""An SFT's noise floor, from the running median of its power, as in docs/inputs.md."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.jit import formula, kernel

_ABOVE_ALL = 1e300  # no float32 squares to it


def band_psds(data: NDArray[np.float32], bins: Ints, duration: float, window: int) -> Floats:
    """The one-sided PSD in each band.

    `data` is finite, of shape (n_bins, 2). `bins` (n_bands, 2) has each band's first bin and the
    one past its last, ascending, and at least `window // 2` from the ends of the data.
    """
    sums = np.zeros(len(bins))
    # A sorted window lies between sentinels, which also pad it to a whole number of vectors.
    windows = np.full((2, 2 + (window + 15) // 16 * 16), _ABOVE_ALL)
    windows[:, 0] = -1.0
    _sum_medians(data, bins - window // 2, window, windows, sums)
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
def _swap(windows: Floats, now: int, old: float, new: float) -> int:
    """Copy the sorted window in row `now` to the other row, with one value replaced.

    A heap would take log W steps, but each is a branch that noise makes unpredictable. This visits
    every slot with no branch at all, so it compiles to vector compares, and is faster at W ≈ 100.
    """
    other = now ^ 1
    for j in range(windows.shape[1] - 2):
        a, b, c = windows[now, j], windows[now, j + 1], windows[now, j + 2]
        lower = a if a < old else b  # with `old` gone, the values on either side of this slot
        upper = b if b < old else c
        capped = new if new < upper else upper
        windows[other, j + 1] = capped if capped > lower else lower
    return other


@kernel
def _sum_medians(
    data: NDArray[np.float32], ranges: Ints, window: int, windows: Floats, sums: Floats
) -> None:
    """For each range of k, sum the median power of bins k to k + window − 1."""
    now, at = 0, -2  # the row in use, and the k whose window it holds
    for band in range(len(ranges)):
        for k in range(ranges[band, 0], ranges[band, 1]):
            if k == at + 1:
                now = _swap(windows, now, _power(data, at), _power(data, at + window))
            elif k != at:
                windows[now, 1:] = _ABOVE_ALL
                for j in range(k, k + window):
                    now = _swap(windows, now, _ABOVE_ALL, _power(data, j))
            at = k
            sums[band] += (windows[now, (window + 1) // 2] + windows[now, window // 2 + 1]) / 2
