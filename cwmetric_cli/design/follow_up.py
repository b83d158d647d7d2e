"""Each candidate's way from a search to one coherent segment (docs/follow-up.md)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.arrays import Array, Floats, Ints
from cwmetric_cli.design.ladder.boxes import box_edges, box_mismatch, check_boxes
from cwmetric_cli.design.ladder.shortest import Rungs
from cwmetric_cli.design.ladder.stages import Stages
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.physics.request import KINDS, MODELS, check_choices
from cwmetric_cli.physics.source import Points
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import required_coords, thread_count
from cwmetric_cli.studies.points import PointTable, given_points
from cwmetric_cli.studies.record import digest_of, recorded, search_meta
from cwmetric_cli.studies.sharding import ShardLike, shard_mark, slice_of
from cwmetric_cli.studies.strength import row_rho2
from cwmetric_cli.values import Value, Words

_METRICS_AT_ONCE = 1_000_000
_STEPS_AT_ONCE = 500_000  # pairs of rungs


@dataclass(frozen=True)
class _Climb:
    """A row for each candidate and stage."""

    candidate: Ints
    stage: Ints
    rung: Ints
    refinement: Floats
    metric: Floats


@recorded
def follow_up(
    search: Search,
    coords: Words | None = None,
    *,
    target: str | None = None,
    points: PointTable | None = None,
    snr: Value | None = None,
    h0: Value | None = None,
    twoF: Value | None = None,
    max_refinement: Value = 1000.0,
    max_mismatch: Value = 0.2,
    containment: Value = 0.99,
    kind: str = "marginalized",
    model: str = "generalized",
    threads: int | None = None,
    shard: ShardLike = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The ladder of stages, in a row for each candidate and stage. Stage 0 is `search` itself.

    A stage's box, from `lo_f0` to `hi_f0` and so on, holds the signal once that stage has found it,
    so it is what the next stage searches.
    """
    names = required_coords(coords, target)
    check_boxes(names)
    check_choices("kind", [kind], KINDS)
    check_choices("model", [model], MODELS)
    nominal = values.positive("max_mismatch", max_mismatch)
    if (most := values.positive("max_refinement", max_refinement)) <= 1:
        raise UsageError(f"--max-refinement is {most:g}; it must be above 1.")
    if (contained := values.positive("containment", containment)) >= 1:
        raise UsageError("--containment is a probability; it must be below 1, such as 0.99.")
    given = given_points(points, point)
    everyone = search.points(given.parameters, names, [kind])
    stages = Stages(search)
    strength = row_rho2(
        search,
        given,
        everyone.columns,
        snr,
        h0,
        twoF,
        required=False,
        response_of=lambda: stages.response(everyone),
    )
    share = slice_of(len(everyone), shard)

    climb = _climb(stages, everyone, share, names, kind, model, most, thread_count(threads))
    rows = everyone.take(climb.candidate)
    columns: dict[str, Array] = {
        "candidate": climb.candidate,
        "stage": climb.stage,
        "n_segments": stages.n_segments[climb.rung],
        "tseg": stages.tseg[climb.rung],
        "refinement": climb.refinement,
    }
    mismatch, expected = np.full(len(rows), nominal), {}
    if strength is not None:
        rho2 = strength[climb.candidate]
        mean, deviation = stages.expected_statistic(rows, climb.rung, rho2)
        expected = {"rho2": rho2, "expected_2F": mean, "sigma_2F": deviation}
        mismatch = box_mismatch(nominal, rho2, columns["n_segments"], len(names), contained)
    columns |= box_edges(rows, names, climb.metric, mismatch) | expected
    columns |= {"box_mismatch": mismatch, "statistic": stages.statistic[climb.rung]}
    columns |= rows.columns
    carried = given.carried(columns, rows=climb.candidate)
    meta = {"coords": names, "table_digest": digest_of(everyone.columns.values())}
    meta |= {"carried": list(carried)} if carried else {}
    return Result(columns | carried, meta | search_meta(search) | shard_mark(shard, len(rows)))


def _climb(
    stages: Stages,
    everyone: Points,
    share: slice,
    names: Sequence[str],
    kind: str,
    model: str,
    most: float,
    threads: int,
) -> _Climb:
    """The ladders of a share of the candidates."""
    numbers, size = np.arange(len(everyone))[share], len(stages.tseg)
    none, d = np.empty(0, int), len(names)
    parts = [_Climb(none, none, none, np.empty(0), np.empty((0, d, d)))]
    with progress("Stages", len(numbers) * size) as advance:
        for some in _in_pieces(numbers, _METRICS_AT_ONCE // size):
            g = stages.metrics(everyone.take(some), names, kind, model, threads, advance)
            matrices.require_regular(g[:, [0, -1]], names, "a stage's box is unbounded")
            for rows in _in_pieces(np.arange(len(some)), _STEPS_AT_ONCE // size**2):
                parts.append(_ladders(g[rows], some[rows], stages.n_segments, most))
    climb = _Climb(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    _, condition = matrices.log_det_and_condition(climb.metric)
    matrices.warn_if_ill_conditioned(climb.metric, condition, names)
    return climb


def _in_pieces(items: Ints, size: int) -> list[Ints]:
    return [items[first : first + max(size, 1)] for first in range(0, len(items), max(size, 1))]


def _ladders(g: Floats, numbers: Ints, n_segments: Ints, most: float) -> _Climb:
    if len(n_segments) == 1:
        first = np.zeros(len(g), int)
        return _Climb(numbers, first, first, np.ones(len(g)), g[:, 0])
    rungs = Rungs(g, n_segments)
    found = rungs.ladders(most)
    if (found.rungs[:, 0] < 0).any():
        needed = rungs.least_limit()
        unit = 10.0 ** (math.floor(math.log10(needed.max())) - 2)
        raise DataError(
            f"Candidate {numbers[needed.argmax()]} has no ladder with every refinement under "
            f"{most:g}: even the closest stages differ by more. "
            f"Pass --max-refinement {math.ceil(needed.max() / unit) * unit:.12g} or more."
        )
    row, stage = np.nonzero(found.rungs >= 0)
    rung = found.rungs[row, stage]
    return _Climb(numbers[row], stage, rung, found.refinement[row, stage], g[row, rung])
