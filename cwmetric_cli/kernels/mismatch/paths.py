"""Which way each template is summed.

Panels are tried while they are cheaper than the cells, shorter each time, and their answer is kept
if its error bound allows. All of that depends on the data, the signal and the template alone.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.mismatch import panels
from cwmetric_cli.kernels.mismatch.sampled import EARTH_RADIUS, Sampler
from cwmetric_cli.kernels.mismatch.waves import Waves
from cwmetric_cli.units import DAY

TOLERANCE = 5e-5  # on the bound on μ's error
RELATIVE_TOLERANCE = 3e-4  # so a very small μ, whose digits a metric is tested by, is summed direct
# What a template costs a panel, in cells of the direct sum: with the signal's sky, and its own.
_PANEL_COST = 50, 150
_LEAST_CELLS = 2000  # the direct sum of fewer costs less than setting out the panels for a signal
_REACH = 14.0  # the angle through which an orbit's highest harmonic may turn in a panel
_EARTH_ORBIT_RATE = 3 * 2 * np.pi / (365.25 * DAY)
_SITE_REACH = 0.06  # the k·ρ beyond which its series is sure to miss the tolerance


def mismatches(average: TimeAverage, waves: Waves, forms: Floats) -> Floats:
    """μ, of shape (n_signals, n_templates). It is NaN where a signal has no power.

    `forms`, shape (n_signals, 3, n_segments), has each signal's `statistics.Form`, for an x that
    is a mean over the segment.
    """
    moves = waves.sky_moves | waves.orbit_moves | waves.spins.any(axis=(1, 2))
    mu = np.where(moves, np.nan, 0.0)
    with np.errstate(all="ignore"):  # an absurd offset fails its bound, and the direct sum says why
        for rows, values in sampled_rows(average, waves, forms, np.flatnonzero(moves)):
            mu[rows] = values
    if (rest := np.flatnonzero(np.isnan(mu))).size:
        from cwmetric_cli.kernels.mismatch import direct

        mu[rest] = direct.mismatches(average, waves, forms, rest)
    return mu.reshape(-1, waves.rows_a_signal)[:, 1:]


def sampled_rows(
    average: TimeAverage, waves: Waves, forms: Floats, rows: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Those of the rows that panels can do cheaply and well enough, with their μ."""
    n_cells = len(average.shares)
    if n_cells < _LEAST_CELLS:
        return
    longest = average.once("longest segment", lambda: panels.longest_segment(average.track))
    for sky_moves in (False, True):
        affordable = n_cells / _PANEL_COST[sky_moves]
        todo = rows[waves.sky_moves[rows] == sky_moves]
        if average.track.n_segments > affordable or not todo.size:
            continue
        if sky_moves:
            todo = todo[_site_phase(waves, todo) < _SITE_REACH]
        rate = np.maximum(waves.orbit_rate, _EARTH_ORBIT_RATE * sky_moves)
        level = panels.halvings(longest, _REACH / rate)
        while todo.size:
            lowest = int(level[todo].min())
            if (length := longest / 2**lowest) < panels.SHORTEST:
                break
            cut = average.once(("panels", lowest), partial(panels.cut, average.track, length))
            if len(cut.middle) > affordable:
                break
            now, todo = todo[level[todo] == lowest], todo[level[todo] > lowest]
            signals, starts = np.unique(now // waves.rows_a_signal, return_index=True)
            for signal, own in zip(signals.tolist(), np.split(now, starts[1:]), strict=True):
                found = Sampler(average, cut, waves, signal, forms[signal], sky_moves).estimate(own)
                allowed = np.minimum(TOLERANCE, RELATIVE_TOLERANCE * np.abs(found.mu))
                good = found.from_nodes + found.from_rest <= allowed
                yield own[good], found.mu[good]
                # Terms of the size of the whole say that the phase is far too steep.
                level[own] += np.where(found.from_nodes > 0.1, 2, 1)
                again = ~good & ((found.from_rest < 0.5 * allowed) | (found.from_nodes > 0.01))
                todo = np.append(todo, own[again])
            todo = np.sort(todo)


def _site_phase(waves: Waves, rows: Ints) -> Floats:
    """About the largest k·ρ of each row, in its typical segment."""
    signal = rows // waves.rows_a_signal
    shift = waves.sky[rows, :3] - waves.sky[signal * waves.rows_a_signal, :3]
    distance = np.sqrt(np.square(shift).sum(axis=1)).mean(axis=1)
    phase: Floats = 2 * np.pi * EARTH_RADIUS * waves.signals["spins"][signal, 0] * distance
    return phase
