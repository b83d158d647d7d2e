"""What the `marginalized` metric's approximation costs (theory: "Exact marginalization")."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.messages import progress
from cwmetric_cli.parallel import threaded_map
from cwmetric_cli.physics.kinds import summed_response
from cwmetric_cli.physics.parameters import (
    SKY,
    PointKeywords,
    as_point,
)
from cwmetric_cli.physics.polarization import marginal_matrix
from cwmetric_cli.physics.symmetric import Symmetric
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import (
    thread_count,
)
from cwmetric_cli.studies.monte_carlo import priors_of, run_study
from cwmetric_cli.studies.points import only
from cwmetric_cli.studies.priors import Priors
from cwmetric_cli.studies.ranges import Ranges, as_ranges
from cwmetric_cli.studies.record import Samples, recorded

ERRORS = ("eps1", "eps2", "eps3")
_SEGMENTS_AT_ONCE = 200_000  # times sky positions


def _relative_errors(m: Symmetric) -> Floats:
    """K₁/K₀ − 1, K₂/K₀ − 1 and K₃/K₀, where K₀ = 1/(A + B) and K₃ belongs to 2α₃. Shape (n, 3)."""
    (k1, k2, half_k3), trace = marginal_matrix(m), m[0] + m[1]
    return np.column_stack([k1 * trace - 1.0, k2 * trace - 1.0, 2.0 * half_k3 * trace])


@recorded
def marginalization_test(
    search: Search,
    *,
    signals: int = 1000,
    seed: int = 0,
    range: Ranges = None,
    samples: Samples = None,
    threads: int | None = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The distributions over the sky of ε₁, ε₂ and ε₃, a row each. `f0` picks the noise band."""
    given = only(as_point(point), ("f0", *SKY), "The marginalization")
    priors = priors_of(seed, as_ranges(range, SKY), given)
    workers = thread_count(threads)

    def draw(ours: Sequence[int]) -> Result:
        return _errors(search, priors, ours, given.get("f0"), workers)

    return run_study(search, draw, summary, signals, len(ERRORS), samples)


def _errors(
    search: Search, priors: Priors, signals: Sequence[int], f0: float | None, threads: int
) -> Result:
    """A row for each random sky position and each of ε₁, ε₂ and ε₃."""
    drawn = priors.signals(signals)
    sky = {name: drawn[name] for name in ("alpha", "delta")}

    weighting, size = search.weighting(f0), -(-_SEGMENTS_AT_ONCE // len(search.segments))

    def errors_from(first: int) -> Floats:
        some = slice(first, first + size)
        _, A, B, C = search.antenna_matrices(sky["alpha"][some], sky["delta"][some], f0)
        return _relative_errors(summed_response(weighting, (A, B, C)))

    found = []
    with progress("Sky positions", len(signals)) as advance:
        for errors in threaded_map(errors_from, range(0, len(signals), size), threads):
            found.append(errors.ravel())
            advance(len(errors))
    columns = crossed({"signal": signals, **sky}, {"error": ERRORS})
    return Result(columns | {"value": np.concatenate(found)})


def summary(draws: Result) -> Result:
    """A row for each of ε₁, ε₂ and ε₃."""
    return summarize(draws, ("error",), "value")
