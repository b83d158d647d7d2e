"""How much each segment counts (theory: "Segment weights").

M is a `Symmetric` whose last axis runs over segments. Weights are at any scale, and one that does
not depend on the sky has shape (n_segments,).
"""

from collections.abc import Callable, Sized
from dataclasses import dataclass, replace

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.physics.request import F_STATISTICS
from cwmetric_cli.physics.statistics import (
    Form,
    matrix_of,
    response_matrix,
    statistic_form,
    statistic_weight,
)
from cwmetric_cli.physics.symmetric import Symmetric, scaled

ANY_SKY = 0.5, 0.5, 0.0  # an M with A + B = 1, which is how a sky average drops that factor


@dataclass(frozen=True)
class GivenWeights:
    """A user's own weights, one a segment, at any scale.

    Without `metric_weight`, that follows from the statistic's `weight` at each sky position.
    """

    weight: Floats
    metric_weight: Floats | None = None

    def changed(self, change: Callable[[Floats], Floats]) -> "GivenWeights":
        """With a function applied to each column that there is."""
        metric_weight = None if self.metric_weight is None else change(self.metric_weight)
        return GivenWeights(change(self.weight), metric_weight)

    def in_use(self, segments: Sized | None, used: Ints) -> "GivenWeights":
        """The weights of the `used` segments, which are those that hold data, checked."""
        kept = {}
        for name, weights in vars(self).items():
            if weights is not None:
                column = np.asarray(weights, float)
                if segments is None or column.shape != (len(segments),):
                    raise UsageError("Given weights need their segments, and one value for each.")
                if not (np.all(column >= 0) and np.isfinite(column).all() and column[used].any()):
                    raise DataError(
                        f"Every {name} must be finite and at least 0, "
                        "and some segment with data must have one above 0."
                    )
                kept[name] = column[used]
        return replace(self, **kept)


@dataclass(frozen=True)
class Weighting:
    """A statistic on a search's segments."""

    gamma: Floats  # in units of its mean
    statistic: str = "unweighted"
    sky_average: bool = False
    given: GivenWeights | None = None

    @property
    def sums_f(self) -> bool:
        """Whether the statistic is Σ w·2F."""
        return self.statistic in F_STATISTICS

    @property
    def follows_power(self) -> bool:
        """Whether ϖ is the expected signal power, and not a user's or a sky average's stand-in."""
        return not self.sky_average and (self.given is None or self.given.metric_weight is None)

    def of(self, segments: slice | Ints) -> "Weighting":
        """The same on some of the segments, at the same scale."""
        given = self.given and self.given.changed(lambda column: column[segments])
        return replace(self, gamma=self.gamma[segments], given=given)

    def weight(self, m: Symmetric) -> Floats:
        """w."""
        if self.given is not None:
            return self.given.weight
        same_everywhere = self.sky_average or self.statistic == "unweighted"
        return statistic_weight(self.statistic, self.gamma, ANY_SKY if same_everywhere else m)

    def form(self, m: Symmetric) -> Form:
        """What a template keeps of K."""
        given = None if self.given is None else self.given.weight
        return statistic_form(self.statistic, self.gamma, m, self.sky_average, given)

    def matrix(self, m: Symmetric) -> Symmetric:
        """K."""
        return matrix_of(self.form(m), m)

    def response(self, m: Symmetric) -> Symmetric:
        """(γM) K (γM), which for a sum of F-statistics is wγM."""
        if self.sums_f:
            return scaled(m, self.weight(m) * self.gamma)
        return response_matrix(self.matrix(m), self.gamma, m)

    def metric_weight(self, m: Symmetric) -> Floats:
        """ϖ: the trace of the `response`, which is the mean signal power over orientations."""
        if self.given is not None and self.given.metric_weight is not None:
            return self.given.metric_weight
        aa, bb, _ = self.response(ANY_SKY if self.sky_average else m)
        return np.asarray(aa + bb)


def plain_mean(n_segments: int) -> Weighting:
    """The idealized model's weights."""
    return Weighting(np.ones(n_segments), sky_average=True)
