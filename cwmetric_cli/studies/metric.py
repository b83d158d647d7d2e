"""Metrics at many points as a table, and the views of them."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from typing import Any, Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.parallel import threaded_map
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.coordinates import parse_coords
from cwmetric_cli.physics.parameters import ORBIT, SKY, PointKeywords
from cwmetric_cli.physics.reduced_supersky import reduced_coords
from cwmetric_cli.physics.source import Points
from cwmetric_cli.results.table import Rows, crossed, length_of
from cwmetric_cli.search.curvature import warn_if_bent
from cwmetric_cli.search.search import BANDS_KEPT, Search
from cwmetric_cli.studies.arguments import (
    check_projection,
    chosen_coords,
    chosen_kinds,
    chosen_models,
    required_coords,
    thread_count,
)
from cwmetric_cli.studies.points import GivenPoints, PointTable, filled_in, given_points
from cwmetric_cli.studies.record import digest_of, recorded, search_meta
from cwmetric_cli.studies.sharding import ShardLike, shard_mark, slice_of
from cwmetric_cli.studies.streaming import streamed
from cwmetric_cli.studies.supersky import reduced_names, reduced_rows, spindowns_among
from cwmetric_cli.values import Value, Words

_ENTRIES_A_CHUNK = 2**19  # of the metrics
_MOST_LONGER = 16
_AT_ONCE = 4096  # metrics decomposed together, which bounds the temporaries


def equal_area_sky(count: int) -> dict[str, Floats]:
    """Sky positions that each stand for the same area: a Fibonacci spiral."""
    k = np.arange(count)
    golden_angle = math.pi * (3 - math.sqrt(5))
    return {"alpha": k * golden_angle % (2 * math.pi), "delta": np.arcsin((2 * k + 1) / count - 1)}


@streamed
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
    reduced_supersky: bool = False,
    project: Words = (),
    normalize: bool = False,
    bounding_box: bool = False,
    max_mismatch: Value = 0.2,
    threads: int | None = None,
    shard: ShardLike = None,
    **point: Unpack[PointKeywords],
) -> Rows:
    """The metric, in a row for each point, kind and model.

    The views apply in this order. `project` drops coordinates that are searched over.
    `bounding_box` adds the ellipsoid's widths at `max_mismatch`. `normalize` shows the
    unit-diagonal matrix, and leaves the other columns as they are.

    `reduced_supersky` gives the phase metric in the coordinates of Wette & Prix, with as many
    spin-downs as `coords` has. It is the same all over the sky, so it needs no position.

    `metric.rows(...)` gives the same table in chunks, for `write_result`, in bounded memory.
    """
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    dropped = parse_coords(project) if project else []
    if reduced_supersky:
        spindowns = spindowns_among(chosen_coords(coords, target), kinds)
        names, dropped = reduced_coords(spindowns), reduced_names(dropped, spindowns)
        kinds = ["phase"]
    else:
        names = required_coords(coords, target)
    check_projection(dropped, names)
    mismatch = values.positive("max_mismatch", max_mismatch)
    if sky_grid is None:
        given = given_points(points, point)
    elif points is None:
        sky = equal_area_sky(values.count("sky_grid", sky_grid))
        given = GivenPoints(filled_in(sky, point, "--sky-grid"))
    else:
        raise UsageError("--points and --sky-grid exclude each other. Give one.")
    if reduced_supersky:
        everything = _isolated_points(search, given)
    else:
        everything = search.points(given.parameters, names, kinds)
    share = slice_of(len(everything), shard)
    ours, repeats = everything.take(share), len(kinds) * len(models)
    view = _View(names, dropped, mismatch, bounding_box, normalize)

    if reduced_supersky:
        chunks = _reduced_chunks(search, ours, models, view)
    else:
        chunks = _chunks(search, ours, kinds, models, view, thread_count(threads))
    first = next(chunks)  # so that a request that is refused is refused here
    # Only the names of the computed columns count, so every chunk and shard carries the same ones.
    labels = crossed(ours.columns, {"kind": kinds}, {"model": models}) if given.others else {}
    carried = given.carried({name: c[:0] for name, c in first.items()} | labels, repeats, share)

    meta = (
        view.meta | search_meta(search) | {"table_digest": digest_of(everything.columns.values())}
    )
    meta |= {"carried": list(carried)} if carried else {}
    count = len(ours) * repeats
    return Rows(
        _beside(chain([first], chunks), carried), meta | shard_mark(shard, count), count=count
    )


@dataclass(frozen=True)
class _View:
    """How metrics of shape (n, d, d) are shown."""

    coords: list[str]
    project: list[str]
    mismatch: float
    bounding_box: bool
    normalize: bool

    @property
    def meta(self) -> dict[str, Any]:
        left = [name for name in self.coords if name not in self.project]
        return {"coords": left} | ({"projected_from": self.coords} if self.project else {})

    def columns(self, g: Floats, log_det: Floats, condition: Floats) -> dict[str, Array]:
        left = list(self.coords)
        if np.isinf(condition).any():
            if self.project:
                # What is left of a singular metric is rounding error, which can look regular.
                matrices.require_regular(g, left, "it cannot be projected")
            if self.bounding_box:
                matrices.require_regular(g, left, "its ellipsoid has no bounding box")
        for name in self.project:
            g = matrices.projected(g, left.index(name))
            left.remove(name)
        if self.project:
            log_det, condition = matrices.log_det_and_condition(g)

        columns = {"log_det": log_det, "condition": condition}
        if self.bounding_box:
            widths = matrices.bounding_box(g, self.mismatch)
            columns |= {f"box_{name}": widths[:, i] for i, name in enumerate(left)}
        return columns | {"metric": matrices.normalized(g) if self.normalize else g}


def _chunks(
    search: Search, points: Points, kinds: list[str], models: list[str], view: _View, threads: int
) -> Iterator[dict[str, Array]]:
    """At least one chunk of the table. Each warning comes at most once."""
    coords = view.coords
    # A chunk may have to set up every noise band anew, so with many bands it is longer.
    entries = _ENTRIES_A_CHUNK * min(-(-len(search.sfts.bands) // BANDS_KEPT), _MOST_LONGER)
    size = entries // (len(kinds) * len(models) * len(coords) ** 2)
    conditions, worst, is_bent = [], (0.0, np.empty(0)), False
    with ExitStack() as stack:
        advance = stack.enter_context(progress("Metrics", len(points) * len(models)))
        for first in range(0, max(len(points), 1), size):
            some = points.take(slice(first, first + size))
            g = search.metrics(
                some.columns, coords, kinds, models, threads=threads, progress=advance
            )
            g = g.reshape(-1, len(coords), len(coords))
            parts = np.array_split(g, len(g) // _AT_ONCE + 1)
            log_det, condition = np.hstack(
                list(threaded_map(matrices.log_det_and_condition, parts, threads))
            )
            columns = view.columns(g, log_det, condition)

            conditions.append(condition)
            if condition.max(initial=0.0) > worst[0]:
                worst = condition.max(), g[condition.argmax()].copy()
            if first + size >= len(points):
                stack.close()  # the bar makes way for the messages and the table
                matrices.warn_of_worst(worst[1], np.concatenate(conditions), coords)
            is_bent = is_bent or warn_if_bent(search, some, coords, g, view.mismatch)
            yield crossed(some.columns, {"kind": kinds}, {"model": models}) | columns


def _isolated_points(search: Search, given: GivenPoints) -> Points:
    """The points, of which the reduced super-sky metric needs only f0 and tref."""
    if any(name in given.parameters for name in ORBIT):
        raise UsageError(
            "The reduced super-sky metric is that of an isolated star. Drop the orbit."
        )
    filled = search.points(dict.fromkeys(SKY, 0.0) | given.parameters).columns
    return Points({n: c for n, c in filled.items() if n not in SKY or n in given.parameters})


def _reduced_chunks(
    search: Search, points: Points, models: list[str], view: _View
) -> Iterator[dict[str, Array]]:
    g, transform = reduced_rows(search, points, len(view.coords) - 3, models)
    log_det, condition = matrices.log_det_and_condition(g)
    matrices.warn_if_ill_conditioned(g, condition, view.coords)
    labels = crossed(points.columns, {"kind": ["phase"]}, {"model": models})
    yield labels | view.columns(g, log_det, condition) | transform


def _beside(
    chunks: Iterable[dict[str, Array]], more: dict[str, Array]
) -> Iterator[dict[str, Array]]:
    """The chunks, each with its rows of more columns."""
    done = 0
    for chunk in chunks:
        rows = slice(done, done := done + length_of(chunk))
        yield chunk | {name: column[rows] for name, column in more.items()}
