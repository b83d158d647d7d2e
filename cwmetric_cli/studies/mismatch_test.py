"""How well each metric predicts the measured mismatch (theory: "Prediction error")."""

import math
from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.parallel import Progress, no_progress, threaded_map
from cwmetric_cli.physics import matrices
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, concatenate, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.priors import Priors


def prediction_errors(
    search: Search,
    priors: Priors,
    signals: Sequence[int],
    coords: Sequence[str],
    kinds: Sequence[str],
    models: Sequence[str],
    n_offsets: int = 100,
    max_mismatch: float = 0.2,
    signal_antenna: str = "continuous",
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """A row for each signal, offset, kind and model, with ε = 2(μ − m)/(μ + m).

    The offsets are uniform inside the generalized `full` metric's ellipsoid m ≤ `max_mismatch`.
    """
    points = search.points(priors.signals(signals, coords), coords)
    reference = search.metrics(points.columns, coords, ["full"], threads=threads)[:, 0, 0]
    _, condition = matrices.require_regular(reference, coords, "no ellipsoid holds the offsets")
    matrices.warn_if_ill_conditioned(reference, condition, coords)
    search.prepare(points["f0"][0], models)
    # Threads go to the signals, unless those are too few to share out.
    outer, inner = (threads, 1) if len(signals) >= threads else (1, threads)

    def test(i: int) -> Result:
        signal = points.take(slice(i, i + 1)).columns
        ball = priors.unit_ball(signals[i], n_offsets, len(coords))
        offsets = matrices.from_unit_ball(reference[i], ball) * math.sqrt(max_mismatch)
        mu = search.mismatch(signal, coords, offsets, signal_antenna=signal_antenna, threads=inner)
        m = matrices.predicted_mismatch(search.metrics(signal, coords, kinds, models)[0], offsets)
        steps = {f"d_{name}": offsets[:, j] for j, name in enumerate(coords)}
        columns = crossed(
            {"signal": [signals[i]], **signal},
            {"offset": np.arange(n_offsets), **steps, "mu": mu},
            {"kind": kinds},
            {"model": models},
        )
        columns |= {"m": m.ravel(), "epsilon": _relative_error(columns["mu"], m.ravel())}
        return Result(columns, {"coords": list(coords)})

    parts = []
    for part in threaded_map(test, range(len(signals)), outer):
        parts.append(part)
        progress(1)
    return concatenate(parts)


def _relative_error(mu: Floats, m: Floats) -> Floats:
    return 2 * (mu - m) / (mu + m)


def summary(draws: Result) -> Result:
    """A row for each kind and model."""
    return summarize(draws, ("kind", "model"), "epsilon")
