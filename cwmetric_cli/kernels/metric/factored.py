"""An isolated source's metric from the segments' `moments` (theory: "Factored sums")."""

from collections.abc import Iterator, Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.antenna import antenna_matrices, sky_factors
from cwmetric_cli.kernels.metric.moments import Moments, aligned_empty
from cwmetric_cli.kernels.metric.sums import (
    Batch,
    Sums,
    absorbed_roots,
    gram,
    symmetrized,
)
from cwmetric_cli.physics.kinds import Terms
from cwmetric_cli.physics.symmetric import Symmetric, reciprocal, scaled

_SEGMENTS_AT_ONCE = 32_000  # times points: enough to hide Python, and few enough for the cache
_TILE_AT_ONCE = 2000
_TABLE_AT_ONCE = 50_000  # numbers, which stay in the level-2 cache from one point to the next
_GROUP = 4
_EXACT = "marginalized-exact"  # its P depends on all the segments
_TENSOR_SIZE = 0.25  # a typical a² + b², and so the scale of its rounding error
_TWICE_AB = np.array([[1.0], [1.0], [2.0]])


def sums(batch: Batch, moments: Moments, kinds: Sequence[str]) -> Sums:
    """The semi-coherent metrics."""
    out = Sums.empty(len(batch), len(kinds), batch.tangents.shape[1])
    coefficients, drift = moments.basis.coefficients(batch.sources, batch.tangents)
    second = np.zeros((len(batch), len(kinds), len(moments.pairs[0])))
    absorbed = np.zeros_like(out.metric)
    totals, loudness = np.zeros((2, *out.condition.shape))
    for section, some, factors, weighed in _blocks(batch, moments, kinds):
        r = None
        for k, (terms, weights) in enumerate(weighed):
            totals[some, k] += weights.sum(axis=-1)
            if terms is None:
                second[some, k] += _product(weights, section.covariance())
                continue
            second[some, k] += _second_moments(section, factors, terms)
            r = _first_moments(section, factors, coefficients[some]) if r is None else r
            x = r if k == len(kinds) - 1 else r.copy()
            out.condition[some, k] += np.vecdot(weights, absorbed_roots(terms, x))
            absorbed[some, k] += gram(x)
            loudness[some, k] += np.sum(terms.factor * np.abs(terms.pmk[0] + terms.pmk[1]), axis=-1)

    square = _unpacked(moments, second / totals[..., None])
    coefficients = coefficients[:, None]
    out.gross[:] = symmetrized(coefficients @ square @ coefficients.swapaxes(-1, -2))
    out.metric[:] = out.gross - symmetrized(absorbed) / totals[..., None, None]
    out.condition[:] /= totals
    # The moments are rounded at the size of the tensor, however faint this sky position is.
    spread = np.sqrt(np.abs(np.diagonal(square, axis1=-2, axis2=-1)))
    out.rounding[:] = np.vecdot(np.abs(coefficients), spread[:, :, None])
    out.rounding[:] *= np.sqrt(1 + _TENSOR_SIZE * loudness / totals)[..., None]
    out.left_out[:] = drift[:, None] * spread[..., :1]
    return out


def by_segment(batch: Batch, moments: Moments, kind: str) -> tuple[Floats, Floats]:
    """Each segment's metric, shape (n_points, n_segments, d, d), and its weight."""
    (n_points, d), n_segments = batch.tangents.shape, batch.average.track.n_segments
    out, weights = np.empty((n_points, n_segments, d, d)), np.empty((n_points, n_segments))
    coefficients, _ = moments.basis.coefficients(batch.sources, batch.tangents)
    row, column = moments.pairs
    for section, some, factors, [(terms, weight)] in _blocks(batch, moments, [kind]):
        c = coefficients[some]
        products = c[:, :, None, row] * c[:, None, :, column] * np.where(row == column, 1, 2)
        products = np.ascontiguousarray(products.reshape(len(c), d * d, -1).swapaxes(1, 2))
        if terms is None:
            g = (section.covariance() @ products).reshape(len(c), -1, d, d)
        else:
            terms = terms._replace(factor=reciprocal(terms.power))
            traced = _stacked(terms.pmk, terms.factor) @ (factors * _TWICE_AB)
            g = ((traced[:, :, None] @ section.second())[:, :, 0] @ products).reshape(
                len(c), -1, d, d
            )
            x = _first_moments(section, factors, c)
            absorbed_roots(terms, x)
            g -= np.einsum("knis,knjs->nsij", x, x)
        out[some, section.segments], weights[some, section.segments] = symmetrized(g), weight
    return out, weights


def _blocks(
    batch: Batch, moments: Moments, kinds: Sequence[str]
) -> Iterator[tuple[Moments, slice, Floats, list[tuple[Terms | None, Floats]]]]:
    """Runs of segments and of points, with the points' `sky_factors` and each kind's weighing."""
    factors = sky_factors(batch.sources["alpha"], batch.sources["delta"])
    exact = None
    if _EXACT in kinds and not batch.average.idealized:
        exact = batch.polarization(
            _EXACT, antenna_matrices(batch.average, factors), batch.average.weighting
        )
    for section in moments.sections():
        step = -(-_SEGMENTS_AT_ONCE // (section.n_segments * _GROUP)) * _GROUP
        for first in range(0, len(batch), step):
            some = slice(first, first + step)
            m = np.empty((3, len(factors[some]), section.n_segments))
            np.matmul(factors[some], section.zeroth(), out=m.swapaxes(0, 1))
            known = {_EXACT: (exact[0][some], exact[1][some], exact[2][some])} if exact else {}
            weighed = [
                batch.take(some).weigh(kind, (m[0], m[1], m[2]), section.segments, known.get(kind))
                for kind in kinds
            ]
            yield section, some, factors[some], weighed


def _first_moments(moments: Moments, factors: Floats, coefficients: Floats) -> Floats:
    """R, laid out for `absorbed_roots`."""
    (n_points, d, size), tiles = coefficients.shape, moments.first()
    r = aligned_empty(4, n_points, d, moments.n_segments)
    step = min(-(-_TILE_AT_ONCE * size // tiles[0].shape[1]), n_points)
    scratch = aligned_empty(step * 3 * tiles[0].shape[1])
    done = 0
    for tile in tiles:
        width = tile.shape[1] // size
        for first in range(0, n_points, step):
            some, count = slice(first, first + step), min(step, n_points - first)
            at_sky = scratch[: count * 3 * tile.shape[1]].reshape(count, 3, -1)
            np.matmul(factors[some], tile, out=at_sky)
            out = r[:3, some, :, done : done + width].swapaxes(0, 1)
            np.matmul(coefficients[some, None], at_sky.reshape(count, 3, size, width), out=out)
        done += width
    return r


def _second_moments(moments: Moments, factors: Floats, terms: Terms) -> Floats:
    """Σ factor · tr(PMK ⟨p q ββ⟩) over the segments. Shape (n_points, n_pairs)."""
    traced = factors * _TWICE_AB
    if terms.linear:  # then what holds of M holds of each tensor product's part in it
        weights = _stacked(terms.linear((factors[:, 0], factors[:, 1], factors[:, 2]))) @ traced
        return np.asarray(weights.reshape(len(factors), 1, -1) @ moments.linear_second())[:, 0]
    if terms.factor.ndim == 1 and all(np.shape(entry)[-1:] in ((), (1,)) for entry in terms.pmk):
        weights = _stacked(terms.pmk, np.ones(1)) @ traced
        return np.asarray(weights @ moments.summed_second(terms.factor))[:, 0]
    weights, second = _stacked(terms.pmk, terms.factor) @ traced, moments.second()
    return _product(weights.reshape(len(factors), -1), second.reshape(-1, second.shape[-1]))


def _stacked(m: Symmetric, factor: Floats | float = 1.0) -> Floats:
    """factor · m, with its entries on the last axis."""
    return np.stack(np.broadcast_arrays(*scaled(m, factor)), axis=-1)


def _product(rows: Floats, table: Floats) -> Floats:
    """rows @ table, for a table that is too large for the cache.

    The rows go in groups that are each one tile of the product, so all get the same digits.
    """
    count, step = len(rows), -(-_TABLE_AT_ONCE // table.shape[1])
    if count % _GROUP:
        rows = np.concatenate([rows, np.zeros((-count % _GROUP, rows.shape[1]))])
    groups = rows.reshape(-1, _GROUP, rows.shape[1])
    total = np.zeros((len(groups), _GROUP, table.shape[1]))
    for first in range(0, len(table), step):
        total += groups[..., first : first + step] @ table[first : first + step]
    return total.reshape(len(rows), -1)[:count]


def _unpacked(moments: Moments, triangles: Floats) -> Floats:
    place = np.empty((moments.basis.size,) * 2, np.int64)
    place[moments.pairs] = place.T[moments.pairs] = np.arange(triangles.shape[-1])
    return triangles.take(place, axis=-1)
