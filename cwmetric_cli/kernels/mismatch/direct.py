"""The direct sum over every cell, which takes any data, orbit and offset.

Where a phase difference bends within a cell, the cells are cut into pieces.
"""

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.grid import LANES
from cwmetric_cli.kernels.jit import Record, formula, kernel
from cwmetric_cli.kernels.mismatch.emission import (
    Vectors,
    at_barycentre,
    before_orbit,
    cycles,
    cycles_between,
)
from cwmetric_cli.kernels.mismatch.filon import OUTER, overlap
from cwmetric_cli.kernels.mismatch.groups import Work, end_column, start_column, summed
from cwmetric_cli.kernels.mismatch.waves import Waves
from cwmetric_cli.kernels.quadrature import MAX_NODES, least_pieces
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns
from cwmetric_cli.kernels.vectors import WIDTH, Vector, add_to, take

TOLERANCE = 1e-4  # on the estimate of μ's error, which is several times the error


def mismatches(average: TimeAverage, waves: Waves, forms: Floats, rows: Ints) -> Floats:
    """μ of some rows of `waves`. `forms` has shape (n_signals, 3, n_segments)."""
    mu, todo, exact = np.empty(len(rows)), np.arange(len(rows)), np.zeros(len(rows), bool)
    pieces = least_pieces(waves.orbit_rate[rows], average.sampling)
    grid, whole = average.grid, average.grid.has_whole_segments
    data = grid.rows, grid.first_row, grid.lane_segment, average.weights
    while len(todo):
        if not 3 * (most := pieces.max()) <= MAX_NODES:
            nodes = f"{3 * most:.3g}" if np.isfinite(most) else "countless"
            raise UsageError(
                f"An offset is so large, or an orbit so fast, that following its phase takes "
                f"{nodes} nodes an SFT; the limit is {MAX_NODES:,}."
            )
        settings = 2 * pieces.astype(np.int64) + exact
        mu[todo], error = summed(_sum_cells, data, whole, waves, forms, rows[todo], settings)
        rough, small = ~(error <= TOLERANCE), np.abs(mu[todo]) < waves.exact_below
        # The error falls as about the sixth power of a piece's length.
        growth = np.where(rough, np.maximum(1.1 * (error / TOLERANCE) ** (1 / 6), 1.3), 1.0)
        again = rough | (small & ~exact)
        # Beyond the range of single precision, only the exact sum can tell the error.
        overflows = ~np.isfinite(error) & ~exact
        pieces = np.ceil(pieces * np.where(overflows, 1.0, growth))[again]
        todo, exact = todo[again], (exact | small | overflows)[again]
    return mu


@kernel
def _sum_cells(grid: tuple[Array, Ints, Ints, Floats], work: Work) -> None:
    """A job's setting is twice its pieces a cell, plus 1 if it is to be exact."""
    rows, first_row, lane_segment, weights = grid
    n_columns = len(lane_segment) * (LANES // WIDTH)
    for g in range(len(work.jobs)):
        signal, pieces = work.signals[work.jobs[g, 0]], work.jobs[g, 2] >> 1
        for column in range(n_columns):
            block, lane = column // (LANES // WIDTH), column % (LANES // WIDTH) * WIDTH
            segments = lane_segment[block, lane : lane + WIDTH]
            start_column(work, g, segments, column == 0)
            for r in range(first_row[block] + 1, first_row[block + 1]):
                (weight,) = take(weights[r], lane, 1)
                for number in range(pieces):
                    _add_piece(
                        signal, _piece(signal, rows[r], lane, weight, number, pieces), work, g
                    )
            end_column(work, g, segments, column == n_columns - 1)


@formula
def _piece(
    signal: Record, row: Record, lane: int, weight: Vector, number: int, pieces: int
) -> tuple[Vectors, ...]:
    """What all templates share in one piece of a row's cells: its nodes, and the signal there."""
    (time,), (half,) = take(row.time, lane, 1), take(row.half, lane, 1)
    tensor, cubic = take(row.tensor, lane, 5), take(row.position, lane, 12)
    share = 1.0 / pieces
    centre, aside, weight = (2 * number + 1) * share - 1.0, OUTER * share, weight * share
    since = (time - take(row.held, lane, 1)[0]) + centre * half
    sin, cos = sincos_turns(since * (signal.turning / TWO_PI))
    angle = half * (signal.turning * aside)
    h = (
        _amplitude(signal, tensor, weight, nudged(sin, cos, -angle))
        + _amplitude(signal, tensor, weight, (sin, cos))
        + _amplitude(signal, tensor, weight, nudged(sin, cos, angle))
    )
    nodes = (
        _node(cubic, half, centre - aside),
        _node(cubic, half, centre),
        _node(cubic, half, centre + aside),
    )
    return (time, weight), tensor, nodes, h


@formula
def _node(c: Vectors, half: Vector, x: float) -> Vectors:
    """The time after the cell's middle, and the detector's position."""
    return (
        x * half,
        c[0] + x * (c[3] + x * (c[6] + x * c[9])),
        c[1] + x * (c[4] + x * (c[7] + x * c[10])),
        c[2] + x * (c[5] + x * (c[8] + x * c[11])),
    )


@formula
def _amplitude(signal: Record, d: Vectors, weight: Vector, turn: Vectors) -> Vectors:
    """The signal's, weighted, as (re, im). The tensor turns as in `sites.turned_tensor`."""
    (sin, cos), c = turn, signal.amplitude
    sin_2, cos_2 = 2.0 * sin * cos, 1.0 - 2.0 * sin * sin
    d0, d1 = d[0] * cos_2 - d[1] * sin_2, d[1] * cos_2 + d[0] * sin_2
    d2, d3 = d[2] * cos - d[3] * sin, d[3] * cos + d[2] * sin
    re = c[0, 0] * d0 + c[0, 1] * d1 + c[0, 2] * d2 + c[0, 3] * d3 + c[0, 4] * d[4]
    im = c[1, 0] * d0 + c[1, 1] * d1 + c[1, 2] * d2 + c[1, 3] * d3 + c[1, 4] * d[4]
    return weight * re, weight * im


@formula
def _add_piece(signal: Record, piece: tuple[Vectors, ...], work: Work, g: int) -> None:
    """A template takes the signal's emission and patterns wherever it has not moved from them."""
    (time, weight), d, (u, v, w), h = piece
    (spins, sky, orbit), sums, since = work.lanes, work.sums, time - signal.tref
    sent, guess, own = (time, time, time), 0.0 * time, (time, time)  # until the signal sets them
    for t in range(work.jobs[g, 1]):
        row = work.members[g, t]
        is_signal = row == work.members[g, 0]  # for t == 0, the compiler would copy all this code
        assumed, (a, b), s = sent, own, take(sky[t], 0, 13)
        new_path = work.sky_moves[row] | work.orbit_moves[row]
        if new_path | is_signal:
            n, lead = (s[0], s[1], s[2]), guess
            assumed = at_barycentre(n, u), at_barycentre(n, v), at_barycentre(n, w)
            if work.values[2].shape[1]:
                assumed, lead = before_orbit(
                    take(orbit[t], 0, 7), time - signal.tasc, assumed, lead
                )
            if is_signal:
                sent, guess = assumed, lead
        if work.sky_moves[row] | is_signal:
            a = s[3] * d[0] + s[4] * d[1] + s[5] * d[2] + s[6] * d[3] + s[7] * d[4]
            b = s[8] * d[0] + s[9] * d[1] + s[10] * d[2] + s[11] * d[3] + s[12] * d[4]
            add_to(sums[t], 0, (weight * a * a, weight * b * b, weight * a * b))
            if is_signal:
                own = a, b

        c, (first, middle, last) = take(spins[t], 0, 5), assumed
        ahead = cycles(c, since + first), cycles(c, since + middle), cycles(c, since + last)
        if new_path:
            ahead = (
                ahead[0] + cycles_between(signal, since, sent[0], first),
                ahead[1] + cycles_between(signal, since, sent[1], middle),
                ahead[2] + cycles_between(signal, since, sent[2], last),
            )
        re, im, error = overlap(h, ahead, work.jobs[g, 2] & 1)
        add_to(sums[t, 3:], 0, (a * re, a * im, b * re, b * im, weight * error))
