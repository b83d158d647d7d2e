"""The signals that a sensitivity is stated for, and what counts as finding them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cwmetric_cli import units, values
from cwmetric_cli.design.detection.reach import Criterion, Population, half_sky
from cwmetric_cli.design.detection.signals import Orientations
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.search.search import Search
from cwmetric_cli.values import Value

FALSE_ALARM = 1e-10
_SMALLEST_PROBABILITY = 1e-300
# Against far finer quadratures, these give h₀ to 0.1%. Data of under a few days has not been
# averaged by the Earth's turning, and a single orientation not at all; both need more positions.
_SKY_POSITIONS, _MORE_SKY_POSITIONS, _FEW_SFTS = 64, 512, 200


def criterion_of(
    false_alarm: Value | None, threshold: Value | None, confidence: Value
) -> Criterion:
    """The arguments, checked."""
    if false_alarm is not None and threshold is not None:
        raise UsageError("--false-alarm and --threshold exclude each other. Give one.")
    alarm = _probability(
        "false-alarm", FALSE_ALARM if false_alarm is None else false_alarm, "1e-10"
    )
    share = _probability("confidence", confidence, "0.9")
    if threshold is None and alarm >= share:
        raise UsageError(
            f"Noise alone passes at the rate --false-alarm {alarm:g}, which meets --confidence "
            f"{share:g} without any signal. Make the first smaller than the second."
        )
    return Criterion(alarm, share, values.optional(values.positive, "threshold", threshold))


def _probability(flag: str, value: Value, example: str) -> float:
    number = values.scalar(flag, value, units.parse_number)
    if not _SMALLEST_PROBABILITY <= number < 1:
        raise UsageError(
            f"--{flag} is {number:g}. Give a probability above 0 and below 1, such as {example}."
        )
    return number


def population_of(
    search: Search, point: Mapping[str, Any], region: Region | None, all_sky: bool
) -> Population:
    """Isotropic over the region's part of the sky, and in whichever of cos ι and ψ is not given."""
    is_oriented = "cosi" in point and "psi" in point
    count = _MORE_SKY_POSITIONS if is_oriented or len(search.sfts) < _FEW_SFTS else _SKY_POSITIONS
    if all_sky:
        alpha, delta = half_sky(count)
        if "psi" in point:  # the opposite point has −ψ
            alpha, delta = np.r_[alpha, alpha + np.pi] % (2 * np.pi), np.r_[delta, -delta]
    elif region is not None:
        drawn = region.sample(range(4 * count), 0).points
        alpha, delta = np.unique(np.broadcast_arrays(*(np.ravel(drawn[n]) for n in SKY)), axis=1)
    elif all(name in point for name in SKY):
        alpha, delta = (np.array([point[name]]) for name in SKY)
    else:
        raise UsageError("Give the sky position with --alpha and --delta, or ask for --all-sky.")
    size = 32 if len(alpha) < 16 else 12
    return Population(
        alpha, delta, Orientations.isotropic(point.get("cosi"), point.get("psi"), size)
    )
