"""Measured and predicted mismatch around one signal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.request import MODELS
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Point, Search


def mismatch_table(
    search: Search,
    signal: Point,
    coords: Sequence[str],
    offsets: Floats,
    kinds: Sequence[str],
    models: Sequence[str],
    signal_antenna: str = "continuous",
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """A row for each offset, kind and model."""
    g = search.metrics(signal, coords, kinds, models)[0]
    mu = search.mismatch(
        signal, coords, offsets, signal_antenna=signal_antenna, threads=threads, progress=progress
    )
    measured = dict(zip(coords, offsets.T, strict=True)) | {"mu": mu}
    columns = crossed(measured, {"kind": kinds}, {"model": models})
    labels = {name: columns.pop(name) for name in ("kind", "model")}
    columns |= {"m": matrices.predicted_mismatch(g, offsets).ravel()} | labels
    point = {name: float(value[0]) for name, value in search.points(signal).columns.items()}
    return Result(columns, {"coords": list(coords), "signal": point})


def map_offsets(
    search: Search, signal: Point, coords: Sequence[str], size: int, max_mismatch: float
) -> tuple[Floats, dict[str, Any]]:
    """A size × size grid that holds both models' `full` ellipses, and those metrics by model."""
    g = search.metrics(signal, coords, ["full"], MODELS)[0, 0]
    _, condition = matrices.require_regular(g, coords, "it gives the map no extent")
    matrices.warn_if_ill_conditioned(g, condition, coords)
    half_widths = matrices.bounding_box(g, max_mismatch).max(axis=0) / 2
    steps = (2 * np.arange(size) - (size - 1)) / (size - 1)  # the middle one is exactly 0
    square = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
    return square * half_widths, dict(zip(MODELS, g.tolist(), strict=True))
