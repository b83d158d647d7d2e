"""The measured mismatch of templates about signals (theory: "Measured mismatch")."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels import antenna
from cwmetric_cli.kernels.average import TimeAverage
from cwmetric_cli.kernels.mismatch import paths
from cwmetric_cli.kernels.mismatch.waves import waves_of
from cwmetric_cli.kernels.quadrature import check_orbits
from cwmetric_cli.parallel import Progress, threaded_map
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import ORIENTATION
from cwmetric_cli.physics.request import SIGNAL_ANTENNAS, check_choices, require
from cwmetric_cli.physics.source import Points
from cwmetric_cli.search.search import Coords, Point, Search

# A task is long enough to hide Python, and short enough for progress to show in little memory.
_CELLS_A_TASK = 20_000_000
_SEGMENTS_A_TASK = 100_000  # counting those of each signal, or each template that has its own
_MOST_A_TASK = 4096

_Task = tuple[int, Ints, slice]  # a noise band, signals in it, and which of their templates


def of_one_signal(
    search: Search,
    signal: Point,
    coords: Coords,
    offsets: ArrayLike,
    signal_antenna: str,
    threads: int,
    progress: Progress,
) -> Floats:
    """See `Search.mismatch`."""
    names, steps = parse_coords(coords), np.atleast_2d(np.asarray(offsets, float))
    point = search.points(signal, names)
    if len(point) != 1 or steps.shape[1:] != (len(names),) or not np.isfinite(steps).all():
        raise UsageError(f"A mismatch takes one signal, and rows of {len(names)} finite offsets.")
    mu = np.empty(len(steps))
    for (_, _, some), part in _measure(
        search, point, names, steps[None, :, None], signal_antenna, threads
    ):
        mu[some] = part[0]
        progress(part.size)
    return mu


def of_many_signals(
    search: Search,
    signals: Point,
    coords: Coords,
    offsets: ArrayLike,
    signal_antenna: str,
    threads: int,
    progress: Progress,
) -> Floats:
    """See `Search.mismatches`."""
    names, steps = parse_coords(coords), np.asarray(offsets, float)
    points, n_segments = search.points(signals, names), len(search.segments)
    a_template = (len(names),), (n_segments, len(names))
    if steps.ndim < 3 or len(steps) != len(points) or steps.shape[2:] not in a_template:
        raise UsageError(
            f"The offsets have shape {steps.shape}. Give ({len(points)}, templates, {len(names)}), "
            f"or for a template a segment, ({len(points)}, templates, {n_segments}, {len(names)})."
        )
    mu, n_templates = np.empty(steps.shape[:2]), steps.shape[1]
    steps = steps if steps.ndim == 4 else steps[:, :, None]
    for (_, which, some), part in _measure(search, points, names, steps, signal_antenna, threads):
        mu[which, some] = part
        progress(len(which) if some.stop >= n_templates else 0)
    return mu


def _measure(
    search: Search,
    signals: Points,
    coords: Sequence[str],
    offsets: Floats,
    signal_antenna: str,
    threads: int,
) -> Iterator[tuple[_Task, Floats]]:
    """μ in parts, from offsets of shape (n_signals, n_templates, n_segments or 1, d)."""
    check_choices("signal antenna", [signal_antenna], SIGNAL_ANTENNAS)
    require(signals.columns, ORIENTATION, "A measured mismatch")
    check_orbits(signals.sources(), "orbit")

    def work(job: tuple[TimeAverage, _Task]) -> tuple[_Task, Floats]:
        average, (_, which, some) = job
        batch, steps = signals.take(which), offsets[which, some]
        if not np.isfinite(steps).all():
            raise UsageError("A mismatch takes finite offsets.")
        by_name = dict(zip(coords, np.moveaxis(steps, -1, 0), strict=True))
        waves = waves_of(batch, by_name, hold_signal=signal_antenna == "fixed")
        return job[1], paths.mismatches(average, waves, _forms(average, batch))

    tasks = _tasks(search, search.bands_of(signals), offsets.shape, threads)
    jobs = ((search.average("generalized", task[0]), task) for task in tasks)
    return threaded_map(work, jobs, threads)


def _tasks(search: Search, bands: Ints, shape: tuple[int, ...], threads: int) -> Iterator[_Task]:
    n_signals, n_templates, own_segments, _ = shape
    size = min(_CELLS_A_TASK // len(search.sfts), _SEGMENTS_A_TASK // own_segments, _MOST_A_TASK)
    size = max(1, min(size, -(-n_signals * n_templates // threads)))
    together = max(1, min(size // (n_templates + 1), _SEGMENTS_A_TASK // len(search.segments)))
    for band in np.unique(bands).tolist():
        which = np.flatnonzero(bands == band)
        for first in range(0, len(which), together):
            for start in range(0, n_templates, size):
                yield band, which[first : first + together], slice(start, start + size)


def _forms(average: TimeAverage, signals: Points) -> Floats:
    """What each signal fixes of K, for an x that is a mean. Shape (n_signals, 3, n_segments)."""
    m = antenna.antenna_matrices(average, antenna.sky_factors(signals["alpha"], signals["delta"]))
    scale, has_a, has_b = average.weighting.form(m)
    return np.stack([scale * average.weighting.gamma**2, has_a, has_b], axis=1)
