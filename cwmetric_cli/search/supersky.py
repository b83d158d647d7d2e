"""The reduced super-sky metrics of a search's segments, and of their sum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.data.sfts import SftSet
from cwmetric_cli.errors import UsageError
from cwmetric_cli.kernels.cells import Cells, sft_cells, span_cells
from cwmetric_cli.physics.ephemeris import earth_motion, ephemeris_for
from cwmetric_cli.physics.parameters import SPINS
from cwmetric_cli.physics.reduced_supersky import (
    ReducedMetric,
    Roots,
    mean_root,
    reduced,
    segment_roots,
)
from cwmetric_cli.physics.request import MODELS, check_choices, check_statistic
from cwmetric_cli.physics.sites import site_position
from cwmetric_cli.search.search import Search


class ReducedSupersky(NamedTuple):
    semicoherent: ReducedMetric
    coherent: ReducedMetric  # a stack, with one for each segment
    shares: Floats  # (n_segments,) of the signal's power, averaged over the sky


def reduced_supersky(
    search: Search,
    f0: values.Value,
    *,
    spindowns: int = 1,
    tref: values.Value | None = None,
    model: str = "generalized",
) -> ReducedSupersky:
    """The phase metric in coordinates in which it is the same all over the sky."""
    point = search.points({"f0": f0, "alpha": 0.0, "delta": 0.0, "tref": tref})
    if len(point) != 1:
        raise UsageError("reduced_supersky takes one f0 and one tref. See its at_frequency.")
    frequency, epoch = float(point["f0"][0]), float(point["tref"][0])
    roots, shares = supersky_roots(search, frequency, checked_spindowns(spindowns), model)
    whole = reduced(mean_root(roots, shares), epoch).take(0)
    return ReducedSupersky(whole, reduced(roots, epoch), shares)


def checked_spindowns(spindowns: values.Value, least: int = 0) -> int:
    if (count := values.count("spindowns", spindowns, least)) >= len(SPINS):
        raise UsageError(f"--spindowns is {count}; it must be at most {len(SPINS) - 1}.")
    return count


def supersky_roots(search: Search, f0: float, spindowns: int, model: str) -> tuple[Roots, Floats]:
    """Each segment's unreduced metric, and its share of the mean."""
    check_choices("model", [model], MODELS)
    check_statistic(search.statistic, ["phase"], [model])
    if model == "idealized":
        count = len(search.segments)
        return gapless_roots(search, search.segments, f0, spindowns), np.full(count, 1 / count)

    sfts, cells = search.sfts, sft_cells(search.partition)
    band = int(search.bands_of(search.points({"f0": f0, "alpha": 0.0, "delta": 0.0}))[0])
    noise = sfts.asd[cells.sft, band]
    roots = _roots(sfts, cells, cells.half * (noise.min() / noise) ** 2, f0, spindowns)
    averaged = Search(
        sfts,
        segments=search.segments,
        weights=search.given_weights,
        statistic=search.statistic,
        sky_average=True,
    )
    weights = averaged.weights(0.0, 0.0, float(np.clip(f0, *sfts.bands[band]))).metric_weight
    return roots, weights / weights.sum()


def gapless_roots(search: Search, stretches: Segments, f0: float, spindowns: int) -> Roots:
    """The metrics that the search's detectors would give, always on and alike, over these times."""
    cells = span_cells(replace(search.partition, segments=stretches))
    return _roots(search.sfts, cells, cells.half, f0, spindowns)


def _roots(sfts: SftSet, cells: Cells, weights: Floats, f0: float, spindowns: int) -> Roots:
    # So many nodes sum the spins' products exactly, even over a segment of one SFT.
    x, shares = np.polynomial.legendre.leggauss(max(spindowns + 2, 3))
    time = (cells.time[:, None] + cells.half[:, None] * x).ravel()
    position = earth_motion(ephemeris_for(time.min(), time.max(), sfts.ephemeris), time)[0].T
    detector = np.repeat(cells.detector, len(x))
    for index, name in enumerate(sfts.detectors):
        position[detector == index] += site_position(name, time[detector == index])
    segment = np.repeat(cells.segment, len(x))
    return segment_roots(time, position, np.outer(weights, shares).ravel(), segment, spindowns, f0)
