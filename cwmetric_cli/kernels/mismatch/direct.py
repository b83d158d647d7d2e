"""The direct sum over every cell, which takes any data, orbit and offset.

A signal and a group of its templates go through the grid together, so that each row is fetched,
and the signal worked out, once for all. Where a phase difference bends, cells are cut into pieces.
"""

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.grid import LANES, aligned_zeros
from cwmetric_cli.kernels.jit import Record, formula, kernel, step, summing_step
from cwmetric_cli.kernels.mismatch.emission import (
    EMISSION,
    NODES,
    ORBIT,
    go_round_orbit,
    reach_barycentre,
    spread,
)
from cwmetric_cli.kernels.mismatch.filon import OUTER, PIECE, integrate
from cwmetric_cli.kernels.mismatch.waves import Waves
from cwmetric_cli.kernels.quadrature import MAX_NODES, least_pieces
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns
from cwmetric_cli.physics import statistics, symmetric

TOLERANCE = 1e-4  # on the estimate of μ's error, which is several times the error
_GROUP = 32  # templates, whose lanes stay in the second-level cache
_TEMPLATE = np.dtype(
    [
        ("sums", float, (8, LANES)),  # A, B, C; x_a and x_b as (re, im); the error
        ("spins", float, (5, LANES)),  # the rest are those of `Waves`
        ("n", float, (3, LANES)),
        ("forms", float, (2, 5, LANES)),
        ("orbit", ORBIT),
    ]
)
_SPINS, _SKY, _ORBIT = 8, 13, 26  # where they start, in rows of lanes
_PATTERNS = np.dtype([("a", float, LANES), ("b", float, LANES)])

for _function in (symmetric.determinant, symmetric.pseudo_inverse, symmetric.scaled):
    formula(_function)
_matrix_of, _inner = formula(statistics.matrix_of), formula(symmetric.inner)


def mismatches(average: TimeAverage, waves: Waves, forms: Floats, rows: Ints) -> Floats:
    """μ of some rows of `waves`. `forms` has shape (n_signals, 3, n_segments)."""
    mu, todo = np.empty(len(rows)), np.arange(len(rows))
    pieces = least_pieces(waves.orbit_rate[rows], average.sampling)
    while len(todo):
        if not 3 * (most := pieces.max()) <= MAX_NODES:
            nodes = f"{3 * most:.3g}" if np.isfinite(most) else "countless"
            raise UsageError(
                f"An offset is so large, or an orbit so fast, that following its phase takes "
                f"{nodes} nodes an SFT; the limit is {MAX_NODES:,}."
            )
        mu[todo], error = _in_pieces(average, waves, forms, rows[todo], pieces.astype(np.int64))
        rough = ~(error <= TOLERANCE)
        # The error falls as about the sixth power of a piece's length.
        growth = np.maximum(1.1 * (error[rough] / TOLERANCE) ** (1 / 6), 1.3)
        todo, pieces = todo[rough], np.ceil(pieces[rough] * growth)
    return mu


def _in_pieces(
    average: TimeAverage, waves: Waves, forms: Floats, rows: Ints, pieces: Ints
) -> tuple[Floats, Floats]:
    """μ and the estimate of its error, with each row's cells cut into its number of pieces."""
    grid, signal = average.grid, rows // waves.rows_a_signal
    group, place = _grouped(signal * MAX_NODES + pieces)
    members = np.zeros((group.max() + 1, place.max() + 1), np.int64)
    members[group, 0], members[group, place] = signal * waves.rows_a_signal, rows
    jobs = np.zeros((len(members), 3), np.int64)
    jobs[group, 0], jobs[group, 1], jobs[:, 2] = signal, pieces, np.bincount(group) + 1
    templates = aligned_zeros(members.shape[1], _TEMPLATE)
    found = np.zeros((*members.shape, 2))
    _sum_groups(
        (grid.rows, grid.first_row, grid.lane_segment, average.weights),
        (waves.signals, waves.spins, waves.sky, waves.orbit, waves.sky_moves, waves.orbit_moves),
        (forms, jobs, members),
        templates,
        templates.view(float).reshape(len(templates), -1, LANES),
        np.zeros((len(templates), 8, 0 if grid.has_whole_segments else grid.n_segments)),
        np.zeros((3, LANES)),
        aligned_zeros(1, NODES)[0],
        aligned_zeros(2, EMISSION),
        aligned_zeros(2, _PATTERNS),
        aligned_zeros(1, PIECE)[0],
        found,
    )
    power, error = found[group, place].T
    with np.errstate(all="ignore"):  # the caller knows a blind signal by its NaN
        return 1 - power / found[group, 0, 0], 2 * error / forms[:, 0].sum(axis=1)[signal]


def _grouped(key: Ints) -> tuple[Ints, Ints]:
    """Groups of at most _GROUP with one key: each item's group, and its place there from 1."""
    order = np.argsort(key, kind="stable")
    rank = (np.arange(len(key)) - np.searchsorted(key[order], key[order])) % _GROUP
    group, place = np.empty((2, len(key)), np.int64)
    group[order], place[order] = np.cumsum(rank == 0) - 1, rank + 1
    return group, place


@kernel
def _sum_groups(
    grid: tuple[Array, Ints, Ints, Floats],
    waves: tuple[Array, Floats, Floats, Floats, Array, Array],
    work: tuple[Floats, Ints, Ints],
    templates: Array,
    lanes: Floats,
    segment_sums: Floats,
    lane_form: Floats,
    nodes: Record,
    emissions: Array,
    patterns: Array,
    piece: Record,
    found: Floats,
) -> None:
    """Add each member's power and error to `found`. `lanes` is the memory of `templates`.

    A group's first member is the signal. A template uses its emission and its patterns, which
    come first in `emissions` and `patterns`, wherever it has not moved from them.
    """
    rows, first_row, lane_segment, weights = grid
    signals, spins, sky, orbit, sky_moves, orbit_moves = waves
    forms, jobs, members = work
    whole_segments = segment_sums.shape[2] == 0
    for g in range(len(jobs)):
        signal, form, pieces, size = signals[jobs[g, 0]], forms[jobs[g, 0]], jobs[g, 1], jobs[g, 2]
        for block in range(len(lane_segment)):
            segments = lane_segment[block]
            for t in range(size):
                for values, first in ((spins, _SPINS), (sky, _SKY), (orbit, _ORBIT)):
                    if block == 0 or values.shape[2] > 1:
                        spread(values[members[g, t]], segments, lanes[t, first:])
                for k in range(8):
                    for lane in range(LANES):
                        templates[t].sums[k, lane] = 0.0

            for r in range(first_row[block] + 1, first_row[block + 1]):
                row, weight = rows[r], weights[r]
                for number in range(pieces):
                    _set_up(signal, row, weight, number, pieces, nodes, piece)
                    for t in range(size):
                        template, new_sky = templates[t], sky_moves[members[g, t]]
                        new_path = new_sky | orbit_moves[members[g, t]]
                        emission, antenna = emissions[int(new_path)], patterns[int(new_sky)]
                        if new_path | (t == 0):
                            reach_barycentre(template.n, nodes, emission)
                            if orbit.shape[1]:
                                go_round_orbit(template.orbit, signal.tasc, nodes, emission)
                        if new_sky | (t == 0):
                            _add_patterns(template, row, weight, 1.0 / pieces, antenna)
                        _find_lead(signal, template, nodes, emissions[0], emission, new_path, piece)
                        integrate(piece)
                        _add_overlaps(antenna, piece, weight, 1.0 / pieces, template)

            if whole_segments:  # scattering their sums would take a quarter of the time
                spread(form, segments, lane_form)
            else:
                _scatter(lanes, size, segments, segment_sums)
            if whole_segments or block == len(lane_segment) - 1:
                sums, k_form = (lanes, lane_form) if whole_segments else (segment_sums, form)
                for t in range(size):
                    m = sums[t if sky_moves[members[g, t]] else 0]
                    _add_power(k_form, m, sums[t], found[g, t])
        segment_sums.fill(0.0)


@step
def _set_up(
    signal: Record,
    row: Record,
    weight: Floats,
    number: int,
    pieces: int,
    nodes: Record,
    piece: Record,
) -> None:
    """The nodes of one piece of a row, and the signal's amplitude there."""
    share = 1.0 / pieces
    centre, d, c = (2 * number + 1) * share - 1.0, row.tensor, signal.amplitude
    for lane in range(LANES):
        nodes.time[lane] = row.time[lane]
        since = (row.time[lane] - row.held[lane]) + centre * row.half[lane]
        turn = sincos_turns(signal.turning * since * (1 / TWO_PI))
        piece.overlap[0, lane], piece.overlap[1, lane] = turn  # borrowed
    for i in range(3):
        aside, cubic = (i - 1) * OUTER * share, row.position
        x = centre + aside
        for axis in range(3):
            for lane in range(LANES):
                high = cubic[1, axis, lane] + x * (cubic[2, axis, lane] + x * cubic[3, axis, lane])
                nodes.position[i, axis, lane] = cubic[0, axis, lane] + x * high
        for lane in range(LANES):
            nodes.offset[i, lane] = x * row.half[lane]
            angle = signal.turning * aside * row.half[lane]
            sin, cos = nudged(piece.overlap[0, lane], piece.overlap[1, lane], angle)
            # The tensor turns as in `sites.turned_tensor`.
            sin_2, cos_2, w = 2.0 * sin * cos, 1.0 - 2.0 * sin * sin, share * weight[lane]
            d0, d1 = (
                d[0, lane] * cos_2 - d[1, lane] * sin_2,
                d[1, lane] * cos_2 + d[0, lane] * sin_2,
            )
            d2, d3 = d[2, lane] * cos - d[3, lane] * sin, d[3, lane] * cos + d[2, lane] * sin
            for k in range(2):
                h = c[k, 0] * d0 + c[k, 1] * d1 + c[k, 2] * d2 + c[k, 3] * d3 + c[k, 4] * d[4, lane]
                piece.signal[i, k, lane] = w * h


@step
def _add_patterns(
    template: Record, row: Record, weight: Floats, share: float, antenna: Record
) -> None:
    """A template's a and b at mid-SFT, and their part of its A, B and C."""
    forms, sums = template.forms, template.sums
    for lane in range(LANES):
        a = b = 0.0
        for k in range(5):
            a += forms[0, k, lane] * row.tensor[k, lane]
            b += forms[1, k, lane] * row.tensor[k, lane]
        antenna.a[lane], antenna.b[lane], w = a, b, share * weight[lane]
        sums[0, lane] += w * a * a
        sums[1, lane] += w * b * b
        sums[2, lane] += w * a * b


@step
def _find_lead(
    signal: Record,
    template: Record,
    nodes: Record,
    sent: Record,
    assumed: Record,
    new_path: bool,
    piece: Record,
) -> None:
    """`physics.phase.phase_difference`, in cycles."""
    d, tref = template.spins, signal.tref
    f0, f1, f2, f3, f4 = signal.spins
    for i in range(3):
        for lane in range(LANES):
            tau = (nodes.time[lane] - tref) + assumed.delay[i, lane]
            high = d[2, lane] + tau * (d[3, lane] + tau * d[4, lane])
            piece.ahead[i, lane] = tau * (d[0, lane] + tau * (d[1, lane] + tau * high))
        if new_path:
            for lane in range(LANES):
                later = assumed.delay[i, lane] - sent.delay[i, lane]
                tau = (nodes.time[lane] - tref) + (sent.delay[i, lane] + 0.5 * later)
                f = f0 + tau * (f1 + tau * (f2 + tau * (f3 + tau * f4)))
                piece.ahead[i, lane] += later * f


@step
def _add_overlaps(
    antenna: Record, piece: Record, weight: Floats, share: float, template: Record
) -> None:
    sums = template.sums
    for lane in range(LANES):
        a, b = antenna.a[lane], antenna.b[lane]
        re, im = piece.overlap[0, lane], piece.overlap[1, lane]
        sums[3, lane] += a * re
        sums[4, lane] += a * im
        sums[5, lane] += b * re
        sums[6, lane] += b * im
        sums[7, lane] += share * weight[lane] * piece.error[lane]


@formula
def _scatter(lanes: Floats, size: int, segments: Ints, segment_sums: Floats) -> None:
    for t in range(size):
        for lane in range(LANES):
            for k in range(8):
                segment_sums[t, k, np.uint64(segments[lane])] += lanes[t, k, lane]


@summing_step
def _add_power(form: Floats, m: Floats, x: Floats, found: Floats) -> None:
    """Σ x†Kx, and the error with each segment counted by its scale."""
    power = error = 0.0
    for s in range(form.shape[1]):
        k = _matrix_of((form[0, s], form[1, s], form[2, s]), (m[0, s], m[1, s], m[2, s]))
        aa, bb = x[3, s] * x[3, s] + x[4, s] * x[4, s], x[5, s] * x[5, s] + x[6, s] * x[6, s]
        power += _inner(k, (aa, bb, x[3, s] * x[5, s] + x[4, s] * x[6, s]))
        error += form[0, s] * x[7, s]
    found[0] += power
    found[1] += error
