"""How well each metric predicts the measured mismatch (theory: "Prediction error")."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.messages import progress
from cwmetric_cli.parallel import threaded_map
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import (
    PointKeywords,
)
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, concatenate, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import (
    chosen_kinds,
    chosen_models,
    required_coords,
    thread_count,
)
from cwmetric_cli.studies.monte_carlo import priors_of, run_study
from cwmetric_cli.studies.priors import Priors
from cwmetric_cli.studies.ranges import Ranges
from cwmetric_cli.studies.record import Samples, recorded
from cwmetric_cli.studies.sharding import ShardLike
from cwmetric_cli.values import Value, Words


@recorded
def mismatch_test(
    search: Search,
    coords: Words | None = None,
    *,
    target: str | None = None,
    kind: Words = "all",
    model: Words = "all",
    max_mismatch: Value = 0.2,
    signal_antenna: str = "continuous",
    offsets: int = 100,
    signals: int = 100,
    seed: int = 0,
    range: Ranges = None,
    samples: Samples = None,
    threads: int | None = None,
    shard: ShardLike = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The distribution of the error ε = 2(μ − m)/(μ + m), in a row for each kind and model."""
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    n_offsets = values.count("offsets", offsets)
    draw = partial(
        _prediction_errors,
        search=search,
        priors=priors_of(seed, range, point),
        coords=required_coords(coords, target),
        kinds=kinds,
        models=models,
        n_offsets=n_offsets,
        max_mismatch=values.positive("max_mismatch", max_mismatch),
        signal_antenna=signal_antenna,
        threads=thread_count(threads),
    )
    rows = n_offsets * len(kinds) * len(models)
    return run_study(search, draw, summary, signals, rows, samples, shard)


def _prediction_errors(
    signals: Sequence[int],
    search: Search,
    priors: Priors,
    coords: Sequence[str],
    kinds: Sequence[str],
    models: Sequence[str],
    n_offsets: int,
    max_mismatch: float,
    signal_antenna: str,
    threads: int,
) -> Result:
    """A row for each signal, offset, kind and model.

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
    with progress("Signals", len(signals)) as advance:
        for part in threaded_map(test, range(len(signals)), outer):
            parts.append(part)
            advance(1)
    return concatenate(parts)


def _relative_error(mu: Floats, m: Floats) -> Floats:
    return 2 * (mu - m) / (mu + m)


def summary(draws: Result) -> Result:
    """A row for each kind and model."""
    return summarize(draws, ("kind", "model"), "epsilon")
