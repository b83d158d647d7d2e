"""The sum over the nodes of `panels`, for templates near their signal (theory: "Sampled phases").

The phase difference at a detector is that at the geocentre, which the nodes sample, plus k·ρ,
where ρ is the site and k = 2πf Δn. That is small in a long segment, and is taken to second order.
"""

from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.jit import Record, formula, kernel
from cwmetric_cli.kernels.mismatch import groups
from cwmetric_cli.kernels.mismatch.emission import (
    at_barycentre,
    cycles,
    cycles_between,
    frequency,
    orbit_delay,
)
from cwmetric_cli.kernels.mismatch.groups import Work, end_column, start_column
from cwmetric_cli.kernels.mismatch.panels import N_NODES, TO_SERIES, Panels, node_weights
from cwmetric_cli.kernels.mismatch.waves import Waves
from cwmetric_cli.kernels.trig import TWO_PI, sincos_turns
from cwmetric_cli.kernels.vectors import WIDTH, Vector, double, put, single, take
from cwmetric_cli.physics.ephemeris import EARTH_RATE

EARTH_RADIUS = 0.0213  # light seconds
SITE_TERMS = np.array([1, 4, 10])  # in the series of exp(−ik·ρ), up to each order
_LAST_TERMS = np.ascontiguousarray(TO_SERIES[-2:].T)


class Columns(NamedTuple):
    """Panels side by side. The first axis runs over columns, and the last over their lanes."""

    segment: Ints
    extent: Floats  # (·, 4, ·): the middle, 1/length, share of the segment, and longest half cell
    nodes: Floats  # (·, N_NODES, 4, ·): the time after the middle, and the geocentre
    products: Floats  # (·, 5, 5, ·): Σ share · tensor ⊗ tensor
    weights: Floats  # (·, site terms · 5 · N_NODES, 5, ·): the `node_weights`


class _Room(NamedTuple):
    weights: Floats  # (site terms · 5 · N_NODES, 2, WIDTH): those of this signal, as (re, im)
    sent: Floats  # (N_NODES, 2, WIDTH): the signal's emission, and its F − M
    factors: Floats  # (N_NODES, 2, WIDTH): exp(−iΔφ)
    series: Floats  # (10, WIDTH): the factors on the site's monomials, but for −i in those of ρ


def columns_of(average: TimeAverage, panels: Panels, hold_signal: bool, n_terms: int) -> Columns:
    track, first = average.track, panels.first_cell[:-1]
    shares, tensor = average.shares[panels.cells], track.tensor[:, panels.cells]
    products = [np.add.reduceat(tensor * (row * shares), first, axis=1) for row in tensor]
    longest = np.maximum.reduceat(track.cells.half[panels.cells], first)
    # A padding lane weighs nothing, and sits on the last panel's nodes.
    lane = np.minimum(np.arange(-(-len(first) // WIDTH) * WIDTH), len(first) - 1)
    share = groups.padded(np.add.reduceat(shares, first))
    extent = [panels.middle[lane], 0.5 / panels.half[lane], share, longest[lane]]
    nodes = np.concatenate([panels.offset[None], panels.position]).transpose(2, 0, 1)
    weights = node_weights(average, panels, hold_signal, n_terms).reshape(len(first), -1, 5)
    return Columns(
        panels.segment[lane].reshape(-1, WIDTH),
        _in_columns(np.array(extent)),
        _in_columns(nodes[..., lane]),
        _in_columns(groups.padded(np.array(products))),
        _in_columns(groups.padded(np.moveaxis(weights, 0, -1))),
    )


def _in_columns(values: Floats) -> Floats:
    """Shape (..., n_columns · WIDTH) as (n_columns, ..., WIDTH)."""
    columns = np.moveaxis(values.reshape(*values.shape[:-1], -1, WIDTH), -2, 0)
    out = groups.vectors(*columns.shape[:-1])
    out[:] = columns
    return out


def mismatches(
    columns: Columns, whole_segments: bool, waves: Waves, forms: Floats, rows: Ints, terms: Ints
) -> tuple[Floats, Floats]:
    """μ of some rows of `waves`, each with its count of SITE_TERMS, and a bound on its error."""
    shapes = (columns.weights.shape[1], 2), (N_NODES, 2), (N_NODES, 2), (10,)
    room = _Room(*(groups.vectors(*shape) for shape in shapes))
    return groups.summed(_sum_panels, (columns, room), whole_segments, waves, forms, rows, terms)


@kernel
def _sum_panels(data: tuple[Columns, _Room], work: Work) -> None:
    columns, room = data
    for g in range(len(work.jobs)):
        signal, n_terms = work.signals[work.jobs[g, 0]], work.jobs[g, 2]
        for column in range(len(columns.segment)):
            start_column(work, g, columns.segment[column], column == 0)
            c, weights = signal.amplitude, columns.weights[column]
            for i in range(n_terms * 5 * N_NODES):
                w = take(weights[i], 0, 5)
                re = c[0, 0] * w[0] + c[0, 1] * w[1] + c[0, 2] * w[2] + c[0, 3] * w[3]
                im = c[1, 0] * w[0] + c[1, 1] * w[1] + c[1, 2] * w[2] + c[1, 3] * w[3]
                put(room.weights[i], 0, (re + c[0, 4] * w[4], im + c[1, 4] * w[4]))

            middle, rate, share, half_cell = take(columns.extent[column], 0, 4)
            for t in range(work.jobs[g, 1]):
                tail, travel = _sample(signal, work, g, t, middle, columns.nodes[column], room)
                error = _missed_by_nodes(tail, travel * rate, half_cell)
                error = error + _expand_site(signal, work.lanes[1], t, n_terms, middle, room)
                sums = _sums(work.lanes[1][t, 3:], columns.products[column], n_terms, room)
                put(work.sums[t], 0, sums + (share * error,))  # noqa: RUF005 (numba has no *)
            end_column(work, g, columns.segment[column], column == len(columns.segment) - 1)


@formula
def _sample(
    signal: Record, work: Work, g: int, t: int, middle: Vector, nodes: Floats, room: _Room
) -> tuple[Vector, Vector]:
    """Fill `room.factors`. Returns the size of their series' last two terms, and Σ |dΔφ|."""
    spins, sky, orbit = work.lanes[0][t], work.lanes[1][t], work.lanes[2][t]
    row, since, zero = work.members[g, t], middle - signal.tref, 0.0 * middle
    new_path = work.sky_moves[row] | work.orbit_moves[row]
    a = b = c = d = single(zero)
    travel = before = zero
    for n in range(N_NODES):
        sent, lead = take(room.sent[n], 0, 2)
        assumed = sent
        if new_path | (t == 0):
            assumed = at_barycentre(take(sky, 0, 3), take(nodes[n], 0, 4))
            if work.values[2].shape[1]:
                since_node = (middle - signal.tasc) + assumed
                delay, lead = orbit_delay(take(orbit, 0, 7), since_node, lead if t else zero)
                assumed = assumed - delay
            if t == 0:
                put(room.sent[n], 0, (assumed, lead))
        ahead = cycles(take(spins, 0, 5), since + assumed)
        if new_path:
            ahead = ahead + cycles_between(signal, since, sent, assumed)
        travel, before = (travel + np.abs(ahead - before) if n else zero), ahead
        sin, cos = sincos_turns(single(np.rint(ahead) - ahead))
        put(room.factors[n], 0, (double(cos), double(sin)))
        one, other = _LAST_TERMS[n, 0], _LAST_TERMS[n, 1]
        a, b, c, d = a + one * cos, b + one * sin, c + other * cos, d + other * sin
    return double(np.sqrt(a * a + b * b + c * c + d * d)), TWO_PI * travel


@formula
def _missed_by_nodes(tail: Vector, slope: Vector, half_cell: Vector) -> Vector:
    """`slope` is the mean |dΔφ/dt|.

    The series' last terms stand for the first that is left out; where they are large the nodes
    have lost the phase, and the whole panel is wrong. Then come the time from the geocentre to a
    site, the error of three Gauss nodes a cell, and rounding.
    """
    z = 2.0 * (slope + EARTH_RATE) * half_cell
    cube = z * z * z
    return tail * (1.0 + 10.0 * tail) + EARTH_RADIUS * slope + cube * cube * (1 / 31500) + 1e-7


@formula
def _expand_site(
    signal: Record, sky: Floats, t: int, n_terms: int, middle: Vector, room: _Room
) -> Vector:
    """Fill `room.series`, in the order of `panels.monomials`. Returns a bound on what it misses."""
    since, (x0, y0, z0), (x, y, z) = middle - signal.tref, take(sky[0], 0, 3), take(sky[t], 0, 3)
    last = frequency(signal, since + take(room.sent[0], 0, 1)[0])
    first = frequency(signal, since + take(room.sent[N_NODES - 1], 0, 1)[0])
    f = frequency(signal, since)
    k = TWO_PI * f
    x, y, z = k * (x - x0), k * (y - y0), k * (z - z0)
    xx, yy, zz = -0.5 * x * x, -0.5 * y * y, -0.5 * z * z
    put(room.series, 0, (1.0 + 0.0 * f, x, y, z, xx, -x * y, -x * z, yy, -y * z, zz))
    reach = EARTH_RADIUS * np.sqrt(x * x + y * y + z * z)
    drift = (np.abs(first - f) + np.abs(last - f)) / np.abs(f) + signal.speed
    return reach * (drift + (reach * reach * (1 / 6) if n_terms > 4 else reach * 0.5))


@formula
def _sums(forms: Floats, products: Floats, n_terms: int, room: _Room) -> tuple[Vector, ...]:
    """A, B, C, x_a and x_b. `forms` has a and then b, as forms in the tensor."""
    f = take(forms, 0, 10)
    A = B = C = a_re = a_im = b_re = b_im = zero = 0.0 * f[0]
    for i in range(5):
        re = im = zero
        for j in range(n_terms):
            rr = ii = ri = ir = zero  # four chains, which the processor can overlap
            for n in range(N_NODES):
                cos, sin = take(room.factors[n], 0, 2)
                w_re, w_im = take(room.weights[(j * 5 + i) * N_NODES + n], 0, 2)
                rr, ii, ri, ir = rr + cos * w_re, ii + sin * w_im, ri + cos * w_im, ir + sin * w_re
            (factor,) = take(room.series[j], 0, 1)
            x, y = (ri + ir, ii - rr) if 1 <= j <= 3 else (rr - ii, ri + ir)
            re, im = re + factor * x, im + factor * y
        (a,), (b,), p = take(forms[i], 0, 1), take(forms[5 + i], 0, 1), take(products[i], 0, 5)
        a_re, a_im, b_re, b_im = a_re + a * re, a_im + a * im, b_re + b * re, b_im + b * im
        pa = p[0] * f[0] + p[1] * f[1] + p[2] * f[2] + p[3] * f[3] + p[4] * f[4]
        pb = p[0] * f[5] + p[1] * f[6] + p[2] * f[7] + p[3] * f[8] + p[4] * f[9]
        A, B, C = A + a * pa, B + b * pb, C + a * pb
    return A, B, C, a_re, a_im, b_re, b_im
