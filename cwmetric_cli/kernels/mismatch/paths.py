"""Which way each template is summed.

Panels are tried while they are cheaper than the cells, shorter each time, and their answer is kept
if its error bound allows. All of that depends on the data, the signal and the template alone.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.mismatch import direct, panels, sampled
from cwmetric_cli.kernels.mismatch.waves import Waves
from cwmetric_cli.units import DAY

TOLERANCE = 1e-4  # on the bound on μ's error
RELATIVE_TOLERANCE = 1e-3
# The cells that a panel must stand for: with the signal's sky, and with another. That is over
# twice its cost, since a try can fail.
_LEAST_CELLS = 16, 70
_REACH = 14.0  # the angle through which an orbit's highest harmonic may turn in a panel
_EARTH_ORBIT_RATE = 3 * 2 * np.pi / (365.25 * DAY)
_FIRST_ORDER = 1e-3  # the k·ρ up to which that order of its series is enough


def mismatches(average: TimeAverage, waves: Waves, forms: Floats) -> Floats:
    """μ, of shape (n_signals, n_templates).

    `forms`, shape (n_signals, 3, n_segments), has each signal's `statistics.Form`, for an x that
    is a mean over the segment.
    """
    moves = waves.sky_moves | waves.orbit_moves | waves.spins.any(axis=(1, 2))
    mu = np.where(moves, np.nan, 0.0)
    for sky_moves in (False, True):
        rows = np.flatnonzero(moves & (waves.sky_moves == sky_moves))
        for done, values in _sampled(average, waves, forms, rows, sky_moves):
            mu[done] = values
    if (rest := np.flatnonzero(np.isnan(mu))).size:
        mu[rest] = direct.mismatches(average, waves, forms, rest)
    return mu.reshape(-1, waves.rows_a_signal)[:, 1:]


def _sampled(
    average: TimeAverage, waves: Waves, forms: Floats, rows: Ints, sky_moves: bool
) -> Iterator[tuple[Ints, Floats]]:
    """Those of the rows that panels can do cheaply and well enough, with their μ."""
    track, held = average.track, not waves.signals["turning"].any()
    affordable = len(average.shares) / _LEAST_CELLS[sky_moves]
    if not rows.size or track.n_segments > affordable:
        return
    longest, shortest = average.once("panel lengths", partial(panels.lengths, track))
    rate = np.maximum(waves.orbit_rate[rows], _EARTH_ORBIT_RATE * sky_moves)
    level = np.ceil(np.log2(np.maximum(longest * rate / _REACH, 1.0)))  # how often they are halved
    reach, speed = _site_phase(waves, rows), waves.signals["speed"][rows // waves.rows_a_signal]
    terms = sampled.SITE_TERMS[sky_moves * (1 + (reach > _FIRST_ORDER))]
    level[~(2 * reach * (speed + reach**2 / 6) < TOLERANCE)] = np.inf

    while (length := longest * 0.5 ** (lowest := level.min())) >= shortest:
        cut = average.once(("panels", lowest), partial(panels.cut, track, length, shortest))
        if len(cut.middle) > affordable:
            return
        make = partial(sampled.columns_of, average, cut, held, sampled.SITE_TERMS[2 * sky_moves])
        columns = average.once(("columns", lowest, held, sky_moves), make)
        now, whole = np.flatnonzero(level == lowest), len(cut.middle) == track.n_segments
        mu, error = sampled.mismatches(columns, whole, waves, forms, rows[now], terms[now])
        close = error <= np.minimum(TOLERANCE, RELATIVE_TOLERANCE * np.abs(mu))
        small = (np.abs(mu) < waves.exact_below) & (error <= TOLERANCE)
        yield rows[now[close & ~small]], mu[close & ~small]
        # An error of the size of the whole says that the phase is far too steep.
        level[now] += np.where(close | small, np.inf, np.where(error < 1, 1, 2))


def _site_phase(waves: Waves, rows: Ints) -> Floats:
    """About the largest k·ρ of each row, in its typical segment."""
    signal = rows // waves.rows_a_signal
    shift = waves.sky[rows, :3] - waves.sky[signal * waves.rows_a_signal, :3]
    distance = np.sqrt(np.square(shift).sum(axis=1)).mean(axis=1)
    phase: Floats = 2 * np.pi * sampled.EARTH_RADIUS * waves.signals["spins"][signal, 0] * distance
    return phase
