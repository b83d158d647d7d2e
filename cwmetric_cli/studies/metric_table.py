"""Metrics at many points as a table, and the views of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Point, Search

_AT_ONCE = 4096  # metrics decomposed together, which bounds the temporaries


@dataclass(frozen=True)
class View:
    """What to make of each metric, in this order."""

    project: Sequence[str] = ()  # coordinates that are searched over, and so drop out
    box_mismatch: float | None = None  # add the ellipsoid's widths at this mismatch
    normalize: bool = False  # show the unit-diagonal matrix; the other columns stay as they are


def sky_grid(count: int) -> dict[str, Floats]:
    """Sky positions that each stand for the same area: a Fibonacci spiral."""
    k = np.arange(count)
    golden_angle = math.pi * (3 - math.sqrt(5))
    return {"alpha": k * golden_angle % (2 * math.pi), "delta": np.arcsin((2 * k + 1) / count - 1)}


def metric_table(
    search: Search,
    points: Point,
    coords: Sequence[str],
    kinds: Sequence[str],
    models: Sequence[str],
    view: View,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """A row for each point, kind and model."""
    filled = search.points(points, coords, kinds).columns
    g = search.metrics(filled, coords, kinds, models, threads=threads, progress=progress)
    g, left = g.reshape(-1, len(coords), len(coords)), list(coords)
    log_det, condition = _log_det_and_condition(g)
    if view.project:
        # What is left of a singular metric is rounding error, which can look well conditioned.
        matrices.require_regular(g, coords, "it cannot be projected")
    if view.box_mismatch is not None:
        matrices.require_regular(g, coords, "its ellipsoid has no bounding box")
    matrices.warn_if_ill_conditioned(g, condition, coords)
    for name in view.project:
        g = matrices.projected(g, left.index(name))
        left.remove(name)
        log_det, condition = _log_det_and_condition(g)

    columns = crossed(filled, {"kind": kinds}, {"model": models})
    columns |= {"log_det": log_det, "condition": condition}
    if view.box_mismatch is not None:
        widths = matrices.bounding_box(g, view.box_mismatch)
        columns |= {f"box_{name}": widths[:, i] for i, name in enumerate(left)}
    columns["metric"] = matrices.normalized(g) if view.normalize else g
    return Result(columns, {"coords": left})


def _log_det_and_condition(g: Floats) -> tuple[Floats, Floats]:
    log_det, condition = np.empty((2, len(g)))
    for first in range(0, len(g), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        log_det[some], condition[some] = matrices.log_det_and_condition(g[some])
    return log_det, condition
