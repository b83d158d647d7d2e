"""Each segment's metric straight from the formulas of `physics`, in a form that does not cancel.

a and b are replaced by the combinations u and v that make M the unit matrix. A first pass finds
how much of u ∂φ and v ∂φ the amplitudes absorb. The second sums the products of what is left, so
errors in the first enter only squared.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.antenna import antenna_matrices, sky_factors
from cwmetric_cli.kernels.metric.sums import Batch, symmetrized
from cwmetric_cli.kernels.quadrature import gauss_rule
from cwmetric_cli.physics.antenna import pattern_coefficients
from cwmetric_cli.physics.kinds import numerator
from cwmetric_cli.physics.phase import derivatives
from cwmetric_cli.physics.symmetric import (
    Symmetric,
    in_axes,
    principal_axes,
    pseudo_inverse,
    reciprocal,
)

_NODES_AT_ONCE = 16384
_NODES_KEPT = 2_000_000  # between the passes; with more, they are worked out twice


class _Piece(NamedTuple):
    """Some cells' nodes. Arrays end in (n_nodes, n_cells), or for a held antenna (1, n_cells)."""

    cells: slice
    uv: Floats  # (2, ...)
    d: Floats  # (d, ...) ∂φ, less its value in the segment's heaviest cell


def by_segment(point: Batch, kinds: Sequence[str]) -> tuple[Floats, Floats]:
    """One point's segments' metrics, shape (n_kinds, n_segments, d, d), and their weights."""
    average, source = point.average, point.sources
    m = antenna_matrices(average, sky_factors(source["alpha"], source["delta"]), point.n_nodes)
    large, small, cos, sin = (values[0] for values in principal_axes(m))
    sizes = np.sqrt(np.maximum([large, small], 0.0))
    pieces = _Pieces(point, np.array([[cos, sin], [-sin, cos]]) * reciprocal(sizes)[:, None])
    has_phase = "phase" in kinds
    r, fit, mean = _first_pass(point, pieces, has_phase)
    left_over, phase = _second_pass(point, pieces, fit, mean if has_phase else None)

    def in_uv(matrix: Symmetric) -> Floats:
        """A matrix that is traced against products of a and b, for those of u and v."""
        turned = _full(in_axes(matrix, cos[None], sin[None]))[0]
        return np.asarray(turned * sizes.T[:, :, None] * sizes.T[:, None])

    metrics, all_weights = [], []
    for kind in kinds:
        terms, weights = point.weigh(kind, m)
        if terms is None:
            g = phase
        else:
            if terms.k is None:  # what the amplitudes absorb drops out exactly
                g = np.einsum("spq,sijpq->sij", in_uv(terms.pmk), left_over)
            else:
                q = left_over + r[:, :, None] @ r[:, None]
                g = numerator(in_uv(terms.p), np.eye(2), in_uv(terms.k), r, q)
            g = g * reciprocal(terms.power)[0, :, None, None]
        metrics.append(symmetrized(g))
        all_weights.append(weights[0])
    return np.array(metrics), np.array(all_weights)


class _Pieces:
    """All of a point's nodes, to go through twice."""

    def __init__(self, point: Batch, to_uv: Floats) -> None:
        self.point, self.to_uv, self.x = point, to_uv, gauss_rule(point.n_nodes)[:, 0]
        track, shares = point.average.track, point.average.shares
        heaviest = np.flatnonzero(
            shares == np.maximum.reduceat(shares, track.first_cell)[track.cells.segment]
        )
        self.anchor = self._derivatives(
            np.zeros(1), heaviest[heaviest.searchsorted(track.first_cell)]
        )
        step = -(-_NODES_AT_ONCE // len(self.x))
        self.runs = [slice(first, first + step) for first in range(0, len(shares), step)]
        is_small = len(shares) * len(self.x) <= _NODES_KEPT
        self.kept = list(map(self._piece, self.runs)) if is_small else None

    def each(self) -> Iterable[_Piece]:
        return self.kept or map(self._piece, self.runs)

    def _derivatives(self, x: Floats, which: Any) -> Floats:
        source, tangents = self.point.sources[0], self.point.tangents[0]
        at = self.point.average.track.reception(x, which, bool(tangents["site"].any()))
        return derivatives(source, tangents, at)

    def _piece(self, cells: slice) -> _Piece:
        average, source = self.point.average, self.point.sources[0]
        track, segment = average.track, average.track.cells.segment[cells]
        if average.idealized:
            tensor = track.moving_tensor(self.x, cells)
        else:
            tensor = track.tensor[:, None, cells]
        a, b = np.tensordot(pattern_coefficients(source["alpha"], source["delta"]), tensor, 1)
        to_uv = self.to_uv.take(segment, axis=-1)[:, :, None]
        d = self._derivatives(self.x, cells) - self.anchor.take(segment, axis=-1)
        return _Piece(cells, to_uv[:, 0] * a + to_uv[:, 1] * b, d)


def _first_pass(point: Batch, pieces: _Pieces, has_phase: bool) -> tuple[Floats, Floats, Floats]:
    """R and RM⁺ in u and v, each of shape (n_segments, d, 2, 2), and ⟨∂φ⟩, (d, n_segments)."""
    average, size = point.average, point.tangents.shape[1]
    sums = np.zeros((size + 1, 3, average.track.n_segments))
    mean = np.zeros((size, average.track.n_segments))
    for cells, (u, v), d in pieces.each():
        products = np.array([u * u, v * v, u * v]) * average.shares[cells]
        _add(point, cells, d[:, None] * products, sums[:-1])
        _add(point, cells, np.broadcast_to(products, (3, *d.shape[1:])), sums[-1])
        if has_phase:
            _add(point, cells, d * average.phase_shares[cells], mean)
    r = _full((sums[:-1, 0].T, sums[:-1, 1].T, sums[:-1, 2].T))
    # M is the unit matrix only to the digits of its smaller eigenvalue, so it is summed afresh.
    return r, r @ _full(pseudo_inverse((sums[-1, 0], sums[-1, 1], sums[-1, 2])))[:, None], mean


def _second_pass(
    point: Batch, pieces: _Pieces, fit: Floats, mean: Floats | None
) -> tuple[Floats, Floats]:
    """m_pq in u and v, shape (n_segments, d, d, 2, 2); and given a `mean`, the phase metrics."""
    average, size = point.average, point.tangents.shape[1]
    sums = np.zeros((size, size, 4, average.track.n_segments))
    fit = np.ascontiguousarray(np.moveaxis(fit, 0, -1))
    for cells, (u, v), d in pieces.each():
        segment, root = average.track.cells.segment[cells], np.sqrt(average.shares[cells])
        own, u, v = fit.take(segment, axis=-1)[:, :, :, None], u * root, v * root
        left_u = u * (d - own[:, 0, 0]) - v * own[:, 0, 1]
        left_v = v * (d - own[:, 1, 1]) - u * own[:, 1, 0]
        for i in range(size):
            row = sums[i, : i + 1]
            _add(point, cells, left_u[i] * left_u[: i + 1], row[:, 0])
            _add(point, cells, left_v[i] * left_v[: i + 1], row[:, 1])
            mixed = left_u[i] * left_v[: i + 1] + left_v[i] * left_u[: i + 1]
            _add(point, cells, mixed, row[:, 2])
        if mean is not None:
            left = (d - mean[:, None, segment]) * np.sqrt(average.phase_shares[cells])
            for i in range(size):
                _add(point, cells, left[i] * left[: i + 1], sums[i, : i + 1, 3])
    lower = np.tril_indices(size, -1)
    sums[lower[::-1]] = sums[lower]
    uu, vv, twice_uv, phase = sums.transpose(2, 3, 0, 1)
    return _full((uu, vv, twice_uv / 2)), phase


def _add(point: Batch, cells: slice, values: Floats, sums: Floats) -> None:
    """Add values of shape (..., n_nodes, n_cells) to their segments' sums, (..., n_segments)."""
    track = point.average.track
    first, last = track.cells.segment[cells][[0, -1]]
    starts = np.maximum(track.first_cell[first : last + 1] - cells.start, 0)
    by_cell = gauss_rule(point.n_nodes)[:, 1].copy() @ values
    sums[..., first : last + 1] += np.add.reduceat(by_cell, starts, axis=-1)


def _full(m: Symmetric) -> Floats:
    """Shape (..., 2, 2)."""
    aa, bb, ab = np.broadcast_arrays(*m)
    return np.stack([aa, ab, ab, bb], axis=-1).reshape(*aa.shape, 2, 2)
