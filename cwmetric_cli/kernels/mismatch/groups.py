"""What both sums share: a signal and a group of its templates go through the data together.

So the data is fetched, and the signal worked out, once for them all. They take it a column at a
time: WIDTH lanes, each in some segment. A member's sums are A, B and C; x_a and x_b as (re, im);
and a bound on the error of x, as a share of the signal's amplitude.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.errors import DataError
from cwmetric_cli.kernels.grid import aligned_zeros
from cwmetric_cli.kernels.jit import formula
from cwmetric_cli.kernels.mismatch.waves import Waves
from cwmetric_cli.kernels.vectors import WIDTH, add_to, put, take
from cwmetric_cli.physics import statistics, symmetric

_MOST = 32  # templates in a group

for _function in (symmetric.determinant, symmetric.pseudo_inverse, symmetric.scaled):
    formula(_function)
_matrix_of, _inner = formula(statistics.matrix_of), formula(symmetric.inner)


class Work(NamedTuple):
    """A kernel's groups, and its room to work in. A group's first member is its signal."""

    signals: Array  # these four are those of `Waves`
    values: tuple[Floats, Floats, Floats]  # spins, sky and orbit
    sky_moves: Array
    orbit_moves: Array
    forms: Floats  # (n_signals, 3, n_segments), padded to a multiple of WIDTH
    jobs: Ints  # (n_groups, 3): the signal, the count of members, and the kernel's own setting
    members: Ints  # (n_groups, size): rows of the waves
    lanes: tuple[Floats, Floats, Floats]  # the members' `values` in this column, (size, ·, WIDTH)
    sums: Floats  # (size, 8, WIDTH)
    segment_sums: Floats  # (size, 8, n_segments), or empty if no segment has more than one lane
    lane_form: Floats  # (3, WIDTH)
    found: Floats  # (n_groups, size, 2, WIDTH): the power, and its error


def summed(
    kernel: Callable[[Any, Work], None],
    data: Any,
    whole_segments: bool,
    waves: Waves,
    forms: Floats,
    rows: Ints,
    settings: Ints,
) -> tuple[Floats, Floats]:
    """μ of some rows of `waves`, and the bound on its error. A group's rows have one setting."""
    signal = rows // waves.rows_a_signal
    group, place = _grouped(signal * (settings.max() + 1) + settings)
    members = np.zeros((group.max() + 1, place.max() + 1), np.int64)
    members[group, 0], members[group, place] = signal * waves.rows_a_signal, rows
    jobs = np.zeros((len(members), 3), np.int64)
    jobs[group] = np.column_stack([signal, np.bincount(group)[group] + 1, settings])
    size = members.shape[1]
    work = Work(
        waves.signals,
        (waves.spins, waves.sky, waves.orbit),
        waves.sky_moves,
        waves.orbit_moves,
        forms := padded(forms),
        jobs,
        members,
        (vectors(size, 5), vectors(size, 13), vectors(size, 7)),
        vectors(size, 8),
        np.zeros((size, 8, 0 if whole_segments else forms.shape[2])),
        vectors(3),
        vectors(len(members), size, 2),
    )
    kernel(data, work)
    totals = work.found.sum(axis=-1)
    if not (totals[:, 0, 0] > 0).all():
        raise DataError("The mismatch is undefined: the detectors are blind to the signal.")
    with np.errstate(all="ignore"):  # an absurd offset overflows, and fails its bound
        power, error = totals[group, place].T / totals[group, 0, 0]
    return 1 - power, 2 * error


def vectors(*shape: int) -> Floats:
    """Zeros of shape (*shape, WIDTH), on cache lines."""
    return aligned_zeros(int(np.prod(shape)) * WIDTH, np.dtype(float)).reshape(*shape, WIDTH)


def padded(values: Array) -> Array:
    """With zeros after the last axis, up to a multiple of WIDTH."""
    out = np.zeros((*values.shape[:-1], -(-values.shape[-1] // WIDTH) * WIDTH), values.dtype)
    out[..., : values.shape[-1]] = values
    return out


def _grouped(key: Ints) -> tuple[Ints, Ints]:
    """Groups of at most _MOST with one key: each item's group, and its place there from 1."""
    order = np.argsort(key, kind="stable")
    rank = (np.arange(len(key)) - np.searchsorted(key[order], key[order])) % _MOST
    group, place = np.empty((2, len(key)), np.int64)
    group[order], place[order] = np.cumsum(rank == 0) - 1, rank + 1
    return group, place


@formula
def _spread(values: Floats, segments: Ints, lanes: Floats) -> None:
    """Give each lane its segment's values, shape (k, n_segments), or the common ones, (k, 1)."""
    last = values.shape[1] - 1
    for lane in range(len(segments)):
        segment = np.uint64(min(segments[lane], last))
        for k in range(len(values)):
            lanes[k, lane] = values[k, segment]


@formula
def start_column(work: Work, g: int, segments: Ints, is_first: bool) -> None:
    """Load the members of group g into the lanes, whose segments these are."""
    for k in range(3):
        values = work.values[k]
        for t in range(work.jobs[g, 1] if is_first | (values.shape[2] > 1) else 0):
            _spread(values[work.members[g, t]], segments, work.lanes[k][t])


@formula
def end_column(work: Work, g: int, segments: Ints, is_last: bool) -> None:
    """Take the sums away, and add x†Kx of the segments that are complete.

    A segment with only one lane ends in it: scattering the sums would take a quarter of the time.
    """
    size, form, sums = work.jobs[g, 1], work.forms[work.jobs[g, 0]], work.sums
    if work.segment_sums.shape[2] == 0:
        _spread(form, segments, work.lane_form)
        form = work.lane_form
    else:
        for i in range(size * 8):
            t, k = i >> 3, i & 7
            for lane in range(len(segments)):
                work.segment_sums[t, k, np.uint64(segments[lane])] += sums[t, k, lane]
                sums[t, k, lane] = 0.0
        sums, size = work.segment_sums, size * is_last

    for first in range(0, form.shape[1] if size else 0, WIDTH):
        kept, own = take(form, first, 3), take(sums[0], first, 3)
        full, zero = kept[0], 0.0 * kept[0]
        for t in range(size):
            A, B, C, a_re, a_im, b_re, b_im, error = take(sums[t], first, 8)
            put(sums[t], first, (zero, zero, zero, zero, zero, zero, zero, zero))
            m = (A, B, C) if work.sky_moves[work.members[g, t]] else own
            outer = a_re * a_re + a_im * a_im, b_re * b_re + b_im * b_im, a_re * b_re + a_im * b_im
            power = _inner(_matrix_of(kept, m), outer)
            full = full if t else power
            add_to(work.found[g, t], 0, (power, full * error))
