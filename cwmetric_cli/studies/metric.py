"""Metrics at many points as a table, and the views of them."""

import math
from typing import Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import (
    PointKeywords,
)
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import (
    check_projection,
    chosen_kinds,
    chosen_models,
    required_coords,
    thread_count,
)
from cwmetric_cli.studies.points import PointTable, filled_in, given_points
from cwmetric_cli.studies.record import digest_of, recorded, search_meta
from cwmetric_cli.studies.sharding import ShardLike, shard_mark, slice_of
from cwmetric_cli.values import Value, Words

_AT_ONCE = 4096  # metrics decomposed together, which bounds the temporaries


def equal_area_sky(count: int) -> dict[str, Floats]:
    """Sky positions that each stand for the same area: a Fibonacci spiral."""
    k = np.arange(count)
    golden_angle = math.pi * (3 - math.sqrt(5))
    return {"alpha": k * golden_angle % (2 * math.pi), "delta": np.arcsin((2 * k + 1) / count - 1)}


@recorded
def metric(
    search: Search,
    coords: Words | None = None,
    *,
    target: str | None = None,
    points: PointTable | None = None,
    sky_grid: int | None = None,
    kind: Words = "marginalized",
    model: Words = "generalized",
    project: Words = (),
    normalize: bool = False,
    bounding_box: bool = False,
    max_mismatch: Value = 0.2,
    threads: int | None = None,
    shard: ShardLike = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The metric, in a row for each point, kind and model.

    The views apply in this order. `project` drops coordinates that are searched over.
    `bounding_box` adds the ellipsoid's widths at `max_mismatch`. `normalize` shows the
    unit-diagonal matrix, and leaves the other columns as they are.
    """
    names = required_coords(coords, target)
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    dropped = parse_coords(project) if project else []
    check_projection(dropped, names)
    mismatch = values.positive("max_mismatch", max_mismatch)
    if sky_grid is None:
        given = given_points(points, point).parameters
    elif points is None:
        given = filled_in(equal_area_sky(values.count("sky_grid", sky_grid)), point, "--sky-grid")
    else:
        raise UsageError("--points and --sky-grid exclude each other. Give one.")
    everything = search.points(given, names, kinds)
    ours = everything.take(slice_of(len(everything), shard))

    with progress("Metrics", len(ours) * len(models)) as advance:
        g = search.metrics(
            ours.columns, names, kinds, models, threads=thread_count(threads), progress=advance
        )
    g = g.reshape(-1, len(names), len(names))
    shown = _view(g, names, dropped, mismatch if bounding_box else None, normalize)
    columns = crossed(ours.columns, {"kind": kinds}, {"model": models}) | shown.columns
    meta = search_meta(search) | {"table_digest": digest_of(everything.columns.values())}
    return Result(columns, shown.meta | meta | shard_mark(shard, len(g)))


def _view(
    g: Floats, coords: list[str], project: list[str], box_mismatch: float | None, normalize: bool
) -> Result:
    """The columns that describe metrics of shape (n, d, d)."""
    left = list(coords)
    log_det, condition = _log_det_and_condition(g)
    if project:
        # What is left of a singular metric is rounding error, which can look well conditioned.
        matrices.require_regular(g, coords, "it cannot be projected")
    if box_mismatch is not None:
        matrices.require_regular(g, coords, "its ellipsoid has no bounding box")
    matrices.warn_if_ill_conditioned(g, condition, coords)
    for name in project:
        g = matrices.projected(g, left.index(name))
        left.remove(name)
        log_det, condition = _log_det_and_condition(g)

    columns = {"log_det": log_det, "condition": condition}
    if box_mismatch is not None:
        widths = matrices.bounding_box(g, box_mismatch)
        columns |= {f"box_{name}": widths[:, i] for i, name in enumerate(left)}
    columns["metric"] = matrices.normalized(g) if normalize else g
    return Result(columns, {"coords": left} | ({"projected_from": coords} if project else {}))


def _log_det_and_condition(g: Floats) -> tuple[Floats, Floats]:
    log_det, condition = np.empty((2, len(g)))
    for first in range(0, len(g), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        log_det[some], condition[some] = matrices.log_det_and_condition(g[some])
    return log_det, condition
