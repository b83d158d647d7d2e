"""Which path sums a point's metric (theory: "Factored sums").

The choice goes by cost and by error bounds. Those depend only on the data, the point and the kind,
so a metric's digits do not depend on threads, shards or the points beside it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import DataError
from cwmetric_cli.kernels.antenna import N_PRODUCTS
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.metric import careful, factored
from cwmetric_cli.kernels.metric.basis import Basis, Trend, degrees
from cwmetric_cli.kernels.metric.moments import Moments
from cwmetric_cli.kernels.metric.sums import Batch, Sums, errors
from cwmetric_cli.kernels.quadrature import TOLERANCE, check_orbits, node_counts

_MOST_ROUNDING = 1e-5  # of a metric, in its worst direction
_FAST = 3e-7  # the part of ∂φ that the factored sums may leave out, as at f1 = 1e-8 Hz/s and 100 Hz
# Moments beyond this many bytes belong to segments so many and short that SFTs are as cheap to sum.
_MOST_BYTES = 300e6


def metrics(average: TimeAverage, sources: Array, tangents: Array, kinds: Sequence[str]) -> Floats:
    """Shape (n_points, n_kinds, d, d)."""
    out = np.empty((len(sources), len(kinds), tangents.shape[1], tangents.shape[1]))
    with _arithmetic():
        for which, batch, moments in _batches(average, sources, tangents):
            out[which] = _metrics(batch, moments, kinds)
    return _defined(out)


def segment_metrics(
    average: TimeAverage, sources: Array, tangents: Array, kind: str
) -> tuple[Floats, Floats]:
    """Each segment's metric, shape (n_points, n_segments, d, d), and its share of the whole."""
    size, shape = tangents.shape[1], (len(sources), average.track.n_segments)
    out, weights = np.empty((*shape, size, size)), np.empty(shape)
    with _arithmetic():
        for which, batch, moments in _batches(average, sources, tangents):
            is_left = np.ones(len(batch), bool)
            if moments is not None:
                rounding, truncation = errors(factored.sums(batch, moments, [kind]))
                is_left = ~((rounding <= _MOST_ROUNDING) & (truncation <= TOLERANCE))[:, 0]
                out[which], weights[which] = factored.by_segment(batch, moments, kind)
            for i in np.flatnonzero(is_left):
                g, weight = careful.by_segment(batch.take(slice(i, i + 1)), [kind])
                out[which[i]], weights[which[i]] = g[0], weight[0]
        return out, _defined(weights / weights.sum(axis=1, keepdims=True))


@contextmanager
def _arithmetic() -> Iterator[None]:
    """NumPy's settings for these sums. What is undefined is reported by `_defined`."""
    with np.errstate(all="ignore"):  # which also restores the buffers' size
        np.setbufsize(256)  # or rows shorter than a buffer are copied to it, at twice the cost
        yield


def _batches(
    average: TimeAverage, sources: Array, tangents: Array
) -> Iterator[tuple[Ints, Batch, Moments | None]]:
    """The points that share a rule and a basis, with the moments if those can serve them."""
    degree, with_site = np.zeros(len(sources), np.int64), bool(tangents["site"].any())
    if sources["omega"].any():  # either all points have an orbit, or none
        check_orbits(sources, "orbit")
        counts = node_counts(sources, tangents, average.sampling)
    else:
        degree = degrees(sources, tangents)
        counts = node_counts(sources[:1], tangents[:1], average.sampling).repeat(len(sources))
    for n_nodes, order in sorted(set(zip(counts.tolist(), degree.tolist(), strict=True))):
        which = np.flatnonzero((counts == n_nodes) & (degree == order))
        batch, moments = Batch(average, sources, tangents, n_nodes), None
        if order:
            trend = average.track.store.once("trend", lambda: Trend.of(average))
            basis = Basis(trend, order, with_site)
            size = average.track.n_segments * N_PRODUCTS * basis.size * (basis.size + 3) * 4
            if size <= _MOST_BYTES:
                moments = Moments(average, basis, n_nodes, slice(0, average.track.n_segments))
        yield which, batch if len(which) == len(batch) else batch.take(which), moments


def _metrics(batch: Batch, moments: Moments | None, kinds: Sequence[str]) -> Floats:
    sums = _direct(batch, kinds) if moments is None else factored.sums(batch, moments, kinds)
    g, (rounding, truncation) = sums.metric, errors(sums)
    is_doubtful = ~((rounding <= _MOST_ROUNDING) & (truncation <= TOLERANCE))
    # A fast spin-down fails the bound all over the sky, which is worth the compiler. Otherwise only
    # a few ill-conditioned points do.
    is_fast = is_doubtful & (sums.left_out > _FAST * sums.rounding).any(axis=-1)
    if (again := np.flatnonzero(is_fast.any(axis=1))).size:
        sums = _direct(batch.take(again), kinds)
        g[is_fast] = sums.metric[is_fast[again]]
        is_doubtful[is_fast] = errors(sums)[0][is_fast[again]] > _MOST_ROUNDING
    for i in np.flatnonzero(is_doubtful.any(axis=1)):
        theirs = [kind for kind, doubtful in zip(kinds, is_doubtful[i], strict=True) if doubtful]
        parts, weights = careful.by_segment(batch.take(slice(i, i + 1)), theirs)
        for k, part, weight in zip(np.flatnonzero(is_doubtful[i]), parts, weights, strict=True):
            g[i, k] = np.sum(part * weight[:, None, None], axis=0) / weight.sum()
    return g


def _direct(batch: Batch, kinds: Sequence[str]) -> Sums:
    from cwmetric_cli.kernels.metric import direct  # and with it the compiler

    return direct.sums(batch, kinds)


def _defined(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise DataError("A metric is undefined: the detectors are blind to its signal.")
    return values
