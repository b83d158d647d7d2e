"""Frequency bands, as arrays (n, 2) of ascending edges in Hz, and the SFT bins inside them."""

import numpy as np

from cwmetric_cli.arrays import Bools, Floats, Ints

BIN_SLACK = 1e-4  # an edge this near a bin's frequency, in bins, is on it
_SLACK = 1e-12  # the relative rounding error of an edge


def bins_of(bands: Floats, duration: float) -> Ints:
    """Each band's first bin and the one past its last. Bin k covers k/T to (k+1)/T."""
    first = np.floor(bands[:, 0] * duration + BIN_SLACK)
    end = np.maximum(np.ceil(bands[:, 1] * duration - BIN_SLACK), first + 1)
    return np.column_stack([first, end]).astype(np.int64)


def covers(ranges: Floats, bands: Floats) -> Bools:
    """Whether each band lies inside one of the ascending, disjoint ranges."""
    before = np.searchsorted(ranges[:, 0], bands[:, 0] * (1 + _SLACK), side="right")
    inside: Bools = bands[:, 1] * (1 - _SLACK) <= np.r_[-np.inf, ranges[:, 1]][before]
    return inside


def merged(bands: Floats) -> Floats:
    """The ranges that ascending bands make, where they adjoin."""
    gap = bands[1:, 0] > bands[:-1, 1] * (1 + _SLACK)
    return np.column_stack([bands[np.r_[True, gap], 0], bands[np.r_[gap, True], 1]])


def common(first: Floats, second: Floats) -> Floats:
    """The ranges that lie in both sets of ranges."""
    low = np.maximum.outer(first[:, 0], second[:, 0]).ravel()
    high = np.minimum.outer(first[:, 1], second[:, 1]).ravel()
    return np.column_stack([low, high])[high > low * (1 + _SLACK)]


def band_counts(ranges: Floats, width: float) -> Floats:
    """Into how many equal bands of about this width each range is cut; at least one."""
    counts: Floats = np.maximum(np.round(np.diff(ranges)[:, 0] / max(width, 1e-100)), 1)
    return counts


def cut(ranges: Floats, width: float) -> Floats:
    """The bands of `band_counts`."""
    counts = band_counts(ranges, width).astype(int)
    edges = [np.linspace(a, b, count + 1) for (a, b), count in zip(ranges, counts, strict=True)]
    return np.concatenate([np.column_stack([each[:-1], each[1:]]) for each in edges])


def describe(bands: Floats) -> str:
    """Such as `100 to 101 Hz and 200 to 201 Hz`."""
    ranges = merged(bands) if len(bands) else bands
    words = [f"{low:.10g} to {high:.10g} Hz" for low, high in ranges[:3]]
    return " and ".join(words + ["more"] * (len(ranges) > 3)) or "no frequency"
