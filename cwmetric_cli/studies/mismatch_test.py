"""How well each metric predicts the measured mismatch (theory: "Prediction error")."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.results.summary import summarize
from cwmetric_cli.results.table import Result, crossed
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
    metrics = partial(search.metrics, points.columns, coords, threads=threads)
    with progress("Metrics", len(signals) * (1 + len(models))) as advance:
        reference = metrics(["full"], progress=advance)[:, 0, 0]
        g = metrics(kinds, models, progress=advance)
    _, condition = matrices.require_regular(reference, coords, "no ellipsoid holds the offsets")
    matrices.warn_if_ill_conditioned(reference, condition, coords)
    balls = (priors.unit_ball(signal, n_offsets, len(coords)) for signal in signals)
    offsets = np.array(list(map(matrices.from_unit_ball, reference, balls)))
    offsets *= math.sqrt(max_mismatch)
    with progress("Signals", len(signals)) as advance:
        mu = search.mismatches(
            points.columns,
            coords,
            offsets,
            signal_antenna=signal_antenna,
            threads=threads,
            progress=advance,
        )
    m = np.ravel(list(map(matrices.predicted_mismatch, g, offsets)))

    draws = crossed({"signal": signals, **points.columns}, {"offset": np.arange(n_offsets)})
    draws |= {f"d_{name}": offsets[..., j].ravel() for j, name in enumerate(coords)}
    columns = crossed(draws | {"mu": mu.ravel()}, {"kind": kinds}, {"model": models})
    columns |= {"m": m, "epsilon": relative_error(columns["mu"], m)}
    return Result(columns, {"coords": list(coords)})


def relative_error(mu: Floats, m: Floats) -> Floats:
    """ε = 2(μ − m)/(μ + m), from −2 to 2.

    A statistic that peaks off the signal can gain power. Taking |μ| below the line gives that −2,
    as for no loss at all, where the plain form would pass through a pole and come back positive.
    """
    total = np.abs(mu) + np.abs(m)
    error: Floats = 2 * (mu - m) / np.where(total > 0, total, 1.0)
    return error


def summary(draws: Result) -> Result:
    """A row for each kind and model."""
    return summarize(draws, ("kind", "model"), "epsilon")
