"""Long stretches of a segment, each with a few nodes that stand in for all its cells.

Where exp(−iΔφ) is smooth across a panel, it is the polynomial through its values at the nodes. Its
sum over the cells is then a sum over the nodes, whose weights are each node's Lagrange polynomial
summed against all that is not smooth: the gaps, the noise, the tensors and the sites. Those sums
depend on the data alone (theory: "Sampled phases").
"""

from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.quadrature import gauss_rule
from cwmetric_cli.kernels.track import Track
from cwmetric_cli.physics.ephemeris import earth_motion, ephemeris_for

N_NODES = 16  # follow exp(izx) to 1e-5 up to z = 6, which is a nominal mismatch of 12
_SHORTEST = 8  # cells. A phase that the nodes can follow must suit three Gauss nodes a cell
_ANGLES = np.pi * (np.arange(N_NODES) + 0.5) / N_NODES
# Row k takes the values at the nodes to the coefficient of Chebyshev's polynomial k.
TO_SERIES = np.cos(np.arange(N_NODES)[:, None] * _ANGLES) * 2 / N_NODES
TO_SERIES[0] /= 2
_AT_ONCE = 1024  # cells
_ROW, _COLUMN = np.triu_indices(3)


@dataclass(frozen=True)
class Panels:
    """The panels that hold data, in order of segment."""

    segment: Ints  # (n_panels,)
    middle: Floats  # (n_panels,), in GPS seconds
    half: Floats
    offset: Floats  # (n_panels, N_NODES): each node's time after the middle
    position: Floats  # (3, n_panels, N_NODES): the geocentre, in light seconds
    cells: Ints  # in order of panel
    first_cell: Ints  # (n_panels + 1,), into `cells`


def lengths(track: Track) -> tuple[float, float]:
    """The longest and the shortest that a panel can be."""
    first, last = _extent(track, np.arange(len(track.cells.time)), track.first_cell)
    return float(np.max(last - first)), _SHORTEST * 2 * float(track.cells.half.max())


def cut(track: Track, longest: float, shortest: float) -> Panels:
    """Cut each segment evenly into panels of about these lengths, trimmed to their data."""
    time, segment = track.cells.time, track.cells.segment
    first, last = _extent(track, np.arange(len(time)), track.first_cell)
    parts = np.ceil((last - first) / longest)
    part = (time - first[segment]) // ((last - first) / parts)[segment]
    label = (np.cumsum(parts) - parts)[segment] + part
    cells = np.argsort(label, kind="stable")
    first_cell = np.flatnonzero(np.diff(label[cells], prepend=-1))

    start, end = _extent(track, cells, first_cell)
    half = np.maximum(end - start, shortest) / 2
    # A widened panel stays within the data if it can, where the cached ephemeris covers it.
    middle = np.maximum(np.minimum((start + end) / 2, end.max() - half), start.min() + half)
    times = middle[:, None] + half[:, None] * np.cos(_ANGLES)
    ephemeris = ephemeris_for(times.min(), times.max(), track.sfts.ephemeris)
    position = earth_motion(ephemeris, times.ravel())[0].reshape(3, *times.shape)
    owner = segment[cells[first_cell]]
    offset, first_cell = times - middle[:, None], np.append(first_cell, len(cells))
    return Panels(owner, middle, half, offset, position, cells, first_cell)


def _extent(track: Track, cells: Ints, first: Ints) -> tuple[Floats, Floats]:
    """Where each run of cells starts and ends."""
    time, half = track.cells.time[cells], track.cells.half[cells]
    return np.minimum.reduceat(time - half, first), np.maximum.reduceat(time + half, first)


def monomials(vector: Floats) -> Floats:
    """1, the components and their products in pairs. Shape (3, ...) gives (10, ...)."""
    return np.concatenate([np.ones_like(vector[:1]), vector, vector[_ROW] * vector[_COLUMN]])


def node_weights(average: TimeAverage, panels: Panels, hold_signal: bool, n_terms: int) -> Floats:
    """Σ share · the site's `monomials` · held tensor · Lagrange polynomial · the signal's tensor.

    The shape is (n_panels, n_terms, 5, N_NODES, 5), for the first `n_terms` monomials: 1 or all.
    """
    track, (x, shares) = average.track, gauss_rule(3).T
    n_panels = len(panels.middle)
    panel_of = np.repeat(np.arange(n_panels), np.diff(panels.first_cell))
    sums = np.zeros((n_panels, 5 * N_NODES, n_terms * 5))
    for first in range(0, len(panel_of), _AT_ONCE):
        cells, panel = panels.cells[first : first + _AT_ONCE], panel_of[first : first + _AT_ONCE]
        since = track.cells.time[cells] - panels.middle[panel]
        u = (since + x[:, None] * track.cells.half[cells]) / panels.half[panel]
        series = np.moveaxis(np.polynomial.chebyshev.chebvander(u, N_NODES - 1), -1, 0)
        held = track.tensor[:, None, cells]
        left = (held * shares[:, None] * average.shares[cells])[:, None] * series
        right = held.repeat(3, axis=1) if hold_signal else track.moving_tensor(x, cells)
        if n_terms > 1:
            right = monomials(track.site_at(x, cells))[:, None] * right
        left, right = (side.reshape(-1, *u.shape).swapaxes(0, 1) for side in (left, right))
        starts = np.flatnonzero(np.diff(panel, prepend=-1)).tolist()
        for start, end in zip(starts, [*starts[1:], len(panel)], strict=True):
            products = left[..., start:end] @ right[..., start:end].swapaxes(1, 2)
            sums[panel[start]] += products.sum(axis=0)
    weights: Floats = TO_SERIES.T @ sums.reshape(n_panels, 5, N_NODES, -1)
    return weights.reshape(n_panels, 5, N_NODES, n_terms, 5).transpose(0, 3, 1, 2, 4)
