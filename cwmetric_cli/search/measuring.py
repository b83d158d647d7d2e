"""The measured mismatch of templates about signals (theory: "Measured mismatch")."""

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.kernels import mismatch
from cwmetric_cli.kernels.quadrature import check_orbits, least_pieces
from cwmetric_cli.parallel import Progress, no_progress, threaded_map
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import ORIENTATION
from cwmetric_cli.physics.request import SIGNAL_ANTENNAS, check_choices, require
from cwmetric_cli.search.search import Coords, Point, Search, task_size

_MOST_TEMPLATES = 64  # their lane sums stay in the second-level cache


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
    check_choices("signal antenna", [signal_antenna], SIGNAL_ANTENNAS)
    names = parse_coords(coords)
    point = search.points(signal, names)
    require(point.columns, ORIENTATION, "A measured mismatch")
    steps = np.atleast_2d(np.asarray(offsets, float))
    if len(point) != 1 or steps.shape[1:] != (len(names),) or not np.isfinite(steps).all():
        raise UsageError(f"A mismatch takes one signal, and rows of {len(names)} finite offsets.")
    steps = np.vstack([np.zeros(len(names)), steps])  # the perfect match comes first
    source = point.sources()
    check_orbits(source, "orbit")
    average = search.average("generalized", int(search.bands_of(point)[0]))
    weights = search.weights(*(point[name][0] for name in ("alpha", "delta", "f0")))
    tangents = point.tangents(names)
    pieces = int(least_pieces(source, tangents, average.sampling)[0])

    def work(batch: Floats) -> Floats:
        templates, d_spins = point.displaced(names, batch)
        check_orbits(templates, "template's orbit")
        return mismatch.recovered_power(
            average,
            source[0],
            templates,
            d_spins,
            weights.weight * average.weighting.gamma,
            signal_antenna == "fixed",
            np.maximum(pieces, least_pieces(templates, tangents, average.sampling)),
        )

    size = task_size(pieces * len(average.grid.cells.time), len(steps), threads)
    batches = np.array_split(steps, -(-len(steps) // min(size, _MOST_TEMPLATES)))
    powers: list[Floats] = []
    for power in threaded_map(work, batches, threads):
        progress(len(power) if powers else len(power) - 1)
        powers.append(power)
    power = np.concatenate(powers)
    if not power[0] > 0:
        raise DataError("The mismatch is undefined: the detectors are blind to this signal.")
    mu: Floats = 1 - power[1:] / power[0]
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
    points, steps = search.points(signals, coords), np.asarray(offsets, float)

    def work(i: int) -> Floats:
        signal = points.take(slice(i, i + 1)).columns
        return of_one_signal(search, signal, coords, steps[i], signal_antenna, 1, no_progress)

    mu = np.empty(steps.shape[:2])
    for i, row in enumerate(threaded_map(work, range(len(points)), threads)):
        mu[i] = row
        progress(1)
    return mu
