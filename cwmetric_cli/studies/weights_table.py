"""The segments and their weights as a table."""

import numpy as np

from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search, SegmentWeights


def weights_table(
    search: Search, alpha: float | None = None, delta: float | None = None, f0: float | None = None
) -> Result:
    """A row a segment, at a sky position or else averaged over the sky."""
    if alpha is None or delta is None:
        weights = _mean_over_sky(search, f0)
    else:
        weights = search.weights(alpha, delta, f0)
    segments, sfts, partition = search.segments, search.sfts, search.partition
    # An SFT that overhangs its segment counts whole, so a duty cycle can exceed 1.
    available = (segments.end - segments.start) * len(sfts.detectors)
    columns = {
        "start": segments.start,
        "end": segments.end,
        "n_sfts": partition.n_sfts,
        "duty_cycle": np.bincount(partition.segment_of, sfts.duration) / available,
    }
    return Result(columns | weights._asdict())


def _mean_over_sky(search: Search, f0: float | None) -> SegmentWeights:
    """Exact, since D is of degree 8 in sin δ and has harmonics up to 8 in α."""
    sines, shares = np.polynomial.legendre.leggauss(5)
    total = sum(
        share / 18 * np.array(search.weights(alpha, np.arcsin(sine), f0))
        for sine, share in zip(sines, shares, strict=True)
        for alpha in np.arange(9) * 2 * np.pi / 9
    )
    A, B, C, D = np.asarray(total)[1:5]
    return search.weights(0.0, 0.0, f0)._replace(A=A, B=B, C=C, D=D)
