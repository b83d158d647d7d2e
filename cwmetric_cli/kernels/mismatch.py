"""The power that templates recover from a noise-free signal (theory: "Measured mismatch").

Across a cell, the phase difference is nearly a straight line, but of any slope. So the line's
exponential is integrated exactly, against the parabola through three nodes of all the rest
(Filon's method). Only where the phase difference bends is a cell cut into pieces.
"""

import math

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.grid import LANES, NODE, aligned_zeros, locate
from cwmetric_cli.kernels.jit import Record, formula, kernel, step, summing_step
from cwmetric_cli.kernels.lanes.antenna import (
    ANTENNA,
    add_products,
    collect,
    determinant,
    held_patterns,
    moving_patterns,
)
from cwmetric_cli.kernels.lanes.phase import EMISSION, cycles_ahead, emit
from cwmetric_cli.kernels.quadrature import MAX_NODES
from cwmetric_cli.kernels.trig import TWO_PI, nudged, sincos_turns, spherical_bessel
from cwmetric_cli.physics import polarization

amplitudes = formula(polarization.amplitudes)

_OUTER = math.sqrt(3 / 5)  # the nodes are 0 and ± this
MAX_BEND = 4e-3  # radians off the line at the middle node; keeps μ within 3e-5
_WORK = np.dtype(
    [
        ("real", float, (3, LANES)),  # the signal's amplitude at each node
        ("imaginary", float, (3, LANES)),
        ("ahead", float, (3, LANES)),  # the template's lead in cycles
        ("overlap", float, (2, LANES)),  # the mean of signal × exp(−iφ_template)
    ]
)
_SUMS = np.dtype([("lanes", float, (7, LANES))])  # A, B, C, and x_a and x_b as (re, im)


def recovered_power(
    average: TimeAverage,
    signal: Record,
    templates: Array,
    d_spins: Floats,
    segment_weights: Floats,
    hold_signal: bool,
    least_pieces: Ints,
) -> Floats:
    """Σ w γ x†M⁺x for each template, with w γ as `segment_weights`."""
    grid = average.grid
    whole = grid.has_whole_segments
    power = np.full(len(templates), np.nan)
    pieces = least_pieces.astype(float)
    while (todo := np.isnan(power)).any():
        fewest = pieces[todo].min()
        if not 3 * fewest <= MAX_NODES:
            raise UsageError(
                f"An offset is so large that following its phase takes {3 * fewest:.3g} nodes an "
                f"SFT; the limit is {MAX_NODES:,}."
            )
        batch = np.flatnonzero(todo & (pieces == fewest))
        found, bend = np.zeros((2, len(batch)))
        _recovered_power(
            signal,
            templates[batch],
            d_spins[batch],
            grid.rows,
            grid.first_row,
            grid.lane_segment,
            average.weights,
            segment_weights,
            segment_weights[grid.lane_segment],
            whole,
            hold_signal,
            int(fewest),
            aligned_zeros(3, NODE),
            aligned_zeros(4, EMISSION),
            aligned_zeros(1, ANTENNA)[0],
            aligned_zeros(1, _WORK)[0],
            aligned_zeros(len(batch), _SUMS),
            np.zeros((len(batch), 7, 0 if whole else grid.n_segments)),
            found,
            bend,
        )
        straight = (bend <= MAX_BEND) & np.isfinite(found)
        power[batch[straight]] = found[straight]
        # A piece's bend goes as its length squared.
        pieces[batch] = np.ceil(1.1 * fewest * np.sqrt(np.maximum(bend / MAX_BEND, 1.0)))
    return power


@kernel
def _recovered_power(
    signal: Record,
    templates: Array,
    d_spins: Floats,
    rows: Array,
    first_row: Ints,
    lane_segment: Ints,
    weights: Floats,
    segment_weights: Floats,
    lane_weights: Floats,
    whole_segments: bool,
    hold_signal: bool,
    pieces: int,
    nodes: Array,
    emissions: Array,
    antenna: Record,
    work: Record,
    lane_sums: Array,
    sums: Floats,
    power: Floats,
    bend: Floats,
) -> None:
    polarization, assumed = amplitudes(signal.cosi, signal.psi), emissions[3]
    for block in range(len(lane_segment)):
        for r in range(first_row[block] + 1, first_row[block + 1]):
            row, weight = rows[r], weights[r]
            for piece in range(pieces):
                # The signal is worked out once, and stays in cache for all the templates.
                for n in range(3):
                    x = (2 * piece + 1 + (n - 1) * _OUTER) / pieces - 1.0
                    locate(row, x, nodes[n])
                    emit(signal, nodes[n], emissions[n])
                    if hold_signal:
                        held_patterns(signal, row, antenna)
                    else:
                        moving_patterns(signal, row, x, antenna)
                    _set_amplitude(polarization, antenna, work.real[n], work.imaginary[n])

                for t in range(len(templates)):
                    for n in range(3):
                        emit(templates[t], nodes[n], assumed)
                        ahead = work.ahead[n]
                        cycles_ahead(signal, d_spins[t], nodes[n], emissions[n], assumed, ahead)
                    bend[t] = _largest_bend(work, bend[t])
                    _integrate(work)
                    held_patterns(templates[t], row, antenna)
                    add_products(antenna, weight, 1.0 / pieces, lane_sums[t].lanes)
                    _add_overlaps(antenna, work, weight, 1.0 / pieces, lane_sums[t].lanes)

        for t in range(len(templates)):
            if whole_segments:  # scattering the sums would take a quarter of the time
                power[t] += _f_statistic(lane_sums[t].lanes, lane_weights[block])
                lane_sums[t].lanes.fill(0.0)
            else:
                collect(lane_sums[t].lanes, lane_segment[block], sums[t])
    for t in range(len(templates)):
        power[t] += _f_statistic(sums[t], segment_weights)


@formula
def _set_amplitude(
    polarization: tuple[float, float, float, float],
    antenna: Record,
    real: Floats,
    imaginary: Floats,
) -> None:
    a1, a2, a3, a4 = polarization
    for lane in range(LANES):
        real[lane] = a1 * antenna.a[lane] + a2 * antenna.b[lane]
        imaginary[lane] = -a3 * antenna.a[lane] - a4 * antenna.b[lane]


@step
def _largest_bend(work: Record, so_far: float) -> float:
    """Counting vectorizes and a maximum does not, so that is sought only when it is new."""
    ahead, larger = work.ahead, 0
    for lane in range(LANES):
        larger += math.pi * abs(ahead[0, lane] + ahead[2, lane] - 2.0 * ahead[1, lane]) > so_far
    for lane in range(LANES if larger else 0):
        so_far = max(so_far, math.pi * abs(ahead[0, lane] + ahead[2, lane] - 2.0 * ahead[1, lane]))
    return so_far


@step
def _integrate(work: Record) -> None:
    """Fill `work.overlap`. The mean of Pₙ(x) exp(izx) is iⁿ jₙ(z), which gives the weights."""
    re, im, ahead = work.real, work.imaginary, work.ahead
    for lane in range(LANES):
        level = -0.5 * (ahead[0, lane] + ahead[2, lane])
        slope = (ahead[0, lane] - ahead[2, lane]) * (math.pi / _OUTER)
        j0, j1, j2 = spherical_bessel(slope)
        even, odd = (5 / 18) * (j0 - 2.0 * j2), (5 / 6 * _OUTER) * j1
        middle = (4 / 9) * (j0 + 2.5 * j2)
        mid_im, mid_re = nudged(im[1, lane], re[1, lane], -TWO_PI * (ahead[1, lane] + level))
        x = middle * mid_re + even * (re[0, lane] + re[2, lane]) - odd * (im[2, lane] - im[0, lane])
        y = middle * mid_im + even * (im[0, lane] + im[2, lane]) + odd * (re[2, lane] - re[0, lane])
        work.overlap[0, lane], work.overlap[1, lane] = x, y
    # A loop of its own, since the two together need more registers than there are.
    for lane in range(LANES):
        x, y = work.overlap[0, lane], work.overlap[1, lane]
        sin, cos = sincos_turns(-0.5 * (ahead[0, lane] + ahead[2, lane]))
        work.overlap[0, lane], work.overlap[1, lane] = x * cos - y * sin, x * sin + y * cos


@formula
def _add_overlaps(
    antenna: Record, work: Record, weights: Floats, share: float, sums: Floats
) -> None:
    for lane in range(LANES):
        a, b = share * weights[lane] * antenna.a[lane], share * weights[lane] * antenna.b[lane]
        sums[3, lane] += a * work.overlap[0, lane]
        sums[4, lane] += a * work.overlap[1, lane]
        sums[5, lane] += b * work.overlap[0, lane]
        sums[6, lane] += b * work.overlap[1, lane]


@summing_step
def _f_statistic(sums: Floats, segment_weights: Floats) -> float:
    """Σ w γ x†M⁺x. At rank 1, x lies along M's one axis, whose eigenvalue is A + B."""
    total = 0.0
    for s in range(sums.shape[1]):
        A, B, C = sums[0, s], sums[1, s], sums[2, s]
        aa, bb = sums[3, s] ** 2 + sums[4, s] ** 2, sums[5, s] ** 2 + sums[6, s] ** 2
        ab = sums[3, s] * sums[5, s] + sums[4, s] * sums[6, s]
        D = determinant((A, B, C))
        above, below = (B * aa + A * bb - 2.0 * C * ab, D) if D > 0.0 else (aa + bb, A + B)
        total += segment_weights[s] * above / max(below, 1e-300)
    return total
