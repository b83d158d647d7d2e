"""How much each segment counts (theory: "Segment weights")."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.jit import formula


@dataclass(frozen=True)
class GivenWeights:
    """A user's own weights, one a segment, at any scale.

    Without `metric_weight`, that follows from the statistic's `weight` at each sky position.
    """

    weight: Floats
    metric_weight: Floats | None = None


class Weighting(NamedTuple):
    """Weights short of their sky position: each is its array times (A + B) to its power."""

    gamma: Floats  # in units of its mean
    statistic: Floats
    statistic_power: int
    metric: Floats
    metric_power: int


def weighting(
    gamma: Floats, statistic: str, sky_average: bool, given: GivenWeights | None = None
) -> Weighting:
    """w is 1, γ(A + B) or given, and ϖ is w γ(A + B) or given. A sky average drops A + B."""
    gamma, power = gamma / gamma.mean(), 0 if sky_average else 1
    if given is not None:
        w, w_power = given.weight / given.weight.max(), 0
    elif statistic == "weighted":
        w, w_power = gamma, power
    else:
        w, w_power = np.ones_like(gamma), 0
    if given is not None and given.metric_weight is not None:
        return Weighting(gamma, w, w_power, given.metric_weight / given.metric_weight.max(), 0)
    return Weighting(gamma, w, w_power, w * gamma, w_power + power)


def plain_mean(n_segments: int) -> Weighting:
    """The idealized model's weights."""
    ones = np.ones(n_segments)
    return Weighting(ones, ones, 0, ones, 0)


@formula
def at_sky(weight: float, power: int, trace: float) -> float:
    """weight × (A + B)^power, for a power of 0, 1 or 2."""
    return weight * (trace if power >= 1 else 1.0) * (trace if power == 2 else 1.0)
