"""What the `marginalized` metric's approximation costs (theory: "Exact marginalization")."""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.kernels.jit import kernel
from cwmetric_cli.parallel import Progress, no_progress, threaded_map
from cwmetric_cli.physics.polarization import marginal_matrix
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.priors import Priors

ERRORS = ("eps1", "eps2", "eps3")


@kernel
def _relative_errors(A: float, B: float, C: float) -> tuple[float, float, float]:
    """K₁/K₀ − 1, K₂/K₀ − 1 and K₃/K₀, where K₀ = 1/(A + B) and K₃ belongs to 2α₃."""
    k1, k2, half_k3 = marginal_matrix((A, B, C))
    return k1 * (A + B) - 1.0, k2 * (A + B) - 1.0, 2.0 * half_k3 * (A + B)


def marginalization_errors(
    search: Search,
    priors: Priors,
    signals: Sequence[int],
    f0: float | None = None,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """A row for each random sky position and each of ε₁, ε₂ and ε₃."""
    drawn = priors.signals(signals)
    sky = {name: drawn[name] for name in ("alpha", "delta")}

    def errors_at(i: int) -> Floats:
        w = search.weights(sky["alpha"][i], sky["delta"][i], f0)
        A, B, C = (np.average(m, weights=w.weight * w.gamma) for m in (w.A, w.B, w.C))
        return np.array(_relative_errors(A, B, C))

    search.prepare(f0 or 1.0, ["generalized"])
    values = []
    for errors in threaded_map(errors_at, range(len(signals)), threads):
        values.append(errors)
        progress(1)
    columns = crossed({"signal": signals, **sky}, {"error": ERRORS})
    return Result(columns | {"value": np.concatenate(values)})


def summary(draws: Result) -> Result:
    """A row for each of ε₁, ε₂ and ε₃."""
    return summarize(draws, ("error",), "value")
