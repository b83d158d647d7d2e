"""What the `marginalized` metric's approximation costs (theory: "Exact marginalization")."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.jit import kernel
from cwmetric_cli.messages import progress
from cwmetric_cli.parallel import threaded_map
from cwmetric_cli.physics.parameters import (
    SKY,
    PointKeywords,
    as_point,
)
from cwmetric_cli.physics.polarization import marginal_matrix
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


@kernel
def _relative_errors(A: float, B: float, C: float) -> tuple[float, float, float]:
    """K₁/K₀ − 1, K₂/K₀ − 1 and K₃/K₀, where K₀ = 1/(A + B) and K₃ belongs to 2α₃."""
    k1, k2, half_k3 = marginal_matrix((A, B, C))
    return k1 * (A + B) - 1.0, k2 * (A + B) - 1.0, 2.0 * half_k3 * (A + B)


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

    def errors_at(i: int) -> Floats:
        w = search.weights(sky["alpha"][i], sky["delta"][i], f0)
        A, B, C = (np.average(m, weights=w.weight * w.gamma) for m in (w.A, w.B, w.C))
        return np.array(_relative_errors(A, B, C))

    search.prepare(f0 or 1.0, ["generalized"])
    found = []
    with progress("Sky positions", len(signals)) as advance:
        for errors in threaded_map(errors_at, range(len(signals)), threads):
            found.append(errors)
            advance(1)
    columns = crossed({"signal": signals, **sky}, {"error": ERRORS})
    return Result(columns | {"value": np.concatenate(found)})


def summary(draws: Result) -> Result:
    """A row for each of ε₁, ε₂ and ε₃."""
    return summarize(draws, ("error",), "value")
