"""An isolated source's metric from the segments' `moments` (theory: "Factored sums")."""

from collections.abc import Iterator, Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.antenna import antenna_matrices, sky_factors
from cwmetric_cli.kernels.metric.moments import Moments, aligned_empty
from cwmetric_cli.kernels.metric.sums import (
    Batch,
    Sums,
    absorbed_part,
    absorbed_roots,
    mean_condition,
    symmetrized,
)
from cwmetric_cli.physics.kinds import Terms
from cwmetric_cli.physics.symmetric import Symmetric, reciprocal, scaled

_SEGMENTS_AT_ONCE = 40_000  # times points: enough to hide Python, and few enough for the cache
_TILE_AT_ONCE = 1600
_TABLE_AT_ONCE = 50_000  # numbers, which stay in the level-2 cache from one point to the next
_TENSOR_SIZE = 0.25  # a typical a² + b², and so the scale of its rounding error
_TWICE_AB = np.array([[1.0], [1.0], [2.0]])


def sums(batch: Batch, moments: Moments, kinds: Sequence[str]) -> Sums:
    """The semi-coherent metrics."""
    (n_points, d), average = batch.tangents.shape, batch.average
    out = Sums.empty(n_points, len(kinds), d)
    coefficients, drift = moments.basis.coefficients(batch.sources, batch.tangents)
    second = np.empty((n_points, len(kinds), len(moments.pairs[0])))
    absorbed, totals = np.zeros_like(out.metric), np.empty_like(out.condition)
    loudness = np.empty_like(totals)
    for some, factors, m in _blocks(batch):
        r = None
        for k, kind in enumerate(kinds):
            terms, weights = batch.take(some).weigh(kind, m)
            totals[some, k] = loudness[some, k] = weights.sum(axis=-1)
            if terms is None:
                second[some, k] = _phase_moments(moments, weights)
                continue
            second[some, k] = _second_moments(moments, factors, terms)
            r = r or _first_moments(moments, factors, coefficients[some])
            absorbed[some, k] = absorbed_part(terms, r)
            out.condition[some, k] = mean_condition(average, terms, m, weights)
            trace = terms.factor * np.abs(terms.pmk[0] + terms.pmk[1])
            loudness[some, k] += _TENSOR_SIZE * trace.sum(axis=-1)

    square = _unpacked(moments, second / totals[..., None])
    coefficients = coefficients[:, None]
    out.gross[:] = symmetrized(coefficients @ square @ coefficients.swapaxes(-1, -2))
    out.metric[:] = out.gross - symmetrized(absorbed) / totals[..., None, None]
    out.condition[:] /= totals
    # The moments are rounded at the size of the tensor, however faint this sky position is.
    spread = np.sqrt(np.abs(np.diagonal(square, axis1=-2, axis2=-1)))
    out.rounding[:] = np.vecdot(np.abs(coefficients), spread[:, :, None])
    out.rounding[:] *= np.sqrt(loudness / totals)[..., None]
    out.left_out[:] = drift[:, None] * spread[..., :1]
    return out


def by_segment(batch: Batch, moments: Moments, kind: str) -> tuple[Floats, Floats]:
    """Each segment's metric, shape (n_points, n_segments, d, d), and its weight."""
    (n_points, d), n_segments = batch.tangents.shape, batch.average.track.n_segments
    out, weights = np.empty((n_points, n_segments, d, d)), np.empty((n_points, n_segments))
    coefficients, _ = moments.basis.coefficients(batch.sources, batch.tangents)
    row, column = moments.pairs
    for some, factors, m in _blocks(batch):
        terms, weights[some] = batch.take(some).weigh(kind, m)
        if terms is None:
            second = moments.second(phase=True)[:, 0]
        else:
            terms = terms._replace(factor=reciprocal(terms.power))
            second = (
                (_stacked(terms.pmk, terms.factor) @ (factors * _TWICE_AB))[:, :, None]
                @ moments.second()
            )[:, :, 0]
        c = coefficients[some] * np.sqrt(2)
        products = c[:, :, None, row] * c[:, None, :, column] / np.where(row == column, 2, 1)
        gross = second @ np.ascontiguousarray(products.reshape(len(c), d * d, -1).swapaxes(1, 2))
        out[some] = gross.reshape(len(c), n_segments, d, d)
        if terms is not None:
            x = absorbed_roots(terms, _first_moments(moments, factors, coefficients[some]))
            out[some] -= np.moveaxis(sum(part[:, :, None] * part[:, None] for part in x), -1, 1)
        out[some] = symmetrized(out[some])
    return out, weights


def _blocks(batch: Batch) -> Iterator[tuple[slice, Floats, Symmetric]]:
    """Runs of points, with their `sky_factors` and antenna matrices."""
    factors = sky_factors(batch.sources["alpha"], batch.sources["delta"])
    step = -(-_SEGMENTS_AT_ONCE // batch.average.track.n_segments)
    for first in range(0, len(batch), step):
        some = slice(first, first + step)
        yield some, factors[some], antenna_matrices(batch.average, factors[some], batch.n_nodes)


def _first_moments(moments: Moments, factors: Floats, coefficients: Floats) -> Symmetric:
    """R, with entries of shape (n_points, d, n_segments)."""
    (n_points, d, size), tiles = coefficients.shape, moments.first()
    r = aligned_empty(3, n_points, d, moments.average.track.n_segments)
    step = min(-(-_TILE_AT_ONCE * size // tiles[0].shape[1]), n_points)
    scratch = aligned_empty(step * 3 * tiles[0].shape[1])
    done = 0
    for tile in tiles:
        width = tile.shape[1] // size
        for first in range(0, n_points, step):
            some, count = slice(first, first + step), min(step, n_points - first)
            at_sky = scratch[: count * 3 * tile.shape[1]].reshape(count, 3, -1)
            np.matmul(factors[some], tile, out=at_sky)
            out = r[:, some, :, done : done + width].swapaxes(0, 1)
            np.matmul(coefficients[some, None], at_sky.reshape(count, 3, size, width), out=out)
        done += width
    return r[0], r[1], r[2]


def _second_moments(moments: Moments, factors: Floats, terms: Terms) -> Floats:
    """Σ factor · tr(PMK ⟨p q ββ⟩) over the segments. Shape (n_points, n_pairs)."""
    traced = factors * _TWICE_AB
    if terms.linear:  # then what holds of M holds of each tensor product's part in it
        weights = _stacked(terms.linear((factors[:, 0], factors[:, 1], factors[:, 2]))) @ traced
        return (weights.reshape(len(factors), 1, -1) @ moments.linear_second())[:, 0]
    if terms.factor.ndim == 1 and all(np.shape(entry)[-1:] in ((), (1,)) for entry in terms.pmk):
        return (_stacked(terms.pmk, np.ones(1)) @ traced @ moments.summed_second(terms.factor))[
            :, 0
        ]
    weights, second = _stacked(terms.pmk, terms.factor) @ traced, moments.second()
    return _product(weights.reshape(len(factors), -1), second.reshape(-1, second.shape[-1]))


def _phase_moments(moments: Moments, weights: Floats) -> Floats:
    return _product(weights, moments.second(phase=True)[:, 0])


def _stacked(m: Symmetric, factor: Floats | float = 1.0) -> Floats:
    """factor · m, with its entries on the last axis."""
    return np.stack(np.broadcast_arrays(*scaled(m, factor)), axis=-1)


def _product(rows: Floats, table: Floats) -> Floats:
    """rows @ table, a row at a time, for a table that is too large for the cache."""
    total, step = np.zeros((len(rows), 1, table.shape[1])), -(-_TABLE_AT_ONCE // table.shape[1])
    for first in range(0, len(table), step):
        total += rows[:, None, first : first + step] @ table[first : first + step]
    return total[:, 0]


def _unpacked(moments: Moments, triangles: Floats) -> Floats:
    place = np.empty((moments.basis.size,) * 2, np.int64)
    place[moments.pairs] = place.T[moments.pairs] = np.arange(triangles.shape[-1])
    return triangles.take(place, axis=-1)
