"""The measured loss of a bank, or of a lattice too large to write (docs/templates.md)."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Unpack

import numpy as np

from cwmetric_cli import values
from cwmetric_cli.design.counts.planned import PlannedCounter
from cwmetric_cli.design.keywords import BankKeywords, Spacing, spacing_of
from cwmetric_cli.design.losses.endless import EndlessBank, settled
from cwmetric_cli.design.losses.given_bank import GivenBank, design_for
from cwmetric_cli.design.regions.build import region_of
from cwmetric_cli.design.regions.ellipsoids import Ellipsoids
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import progress
from cwmetric_cli.parallel import Progress
from cwmetric_cli.physics.parameters import PARAMETERS
from cwmetric_cli.physics.request import check_statistic
from cwmetric_cli.readers.banks import Bank, read_bank
from cwmetric_cli.results.summary import loss_quantiles
from cwmetric_cli.results.table import Result, concatenate
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.arguments import chosen_kinds, chosen_models, thread_count
from cwmetric_cli.studies.monte_carlo import run_study
from cwmetric_cli.studies.points import PointTable, given_points
from cwmetric_cli.studies.record import Samples, digest_of, recorded, with_meta
from cwmetric_cli.studies.sharding import ShardLike
from cwmetric_cli.values import Words

_TEMPLATES_AT_ONCE = 65_536


@dataclass(frozen=True)
class _Case:
    """One row of the summary."""

    kind: str
    model: str
    region: Region
    spacing: Spacing
    n_templates: float
    max_mismatch: float | None  # unknown for another program's bank


@recorded
def bank_test(
    search: Search,
    *,
    bank: PointTable | None = None,
    kind: Words = "marginalized",
    model: Words = "generalized",
    signals: int = 1000,
    seed: int = 0,
    samples: Samples = None,
    threads: int | None = None,
    shard: ShardLike = None,
    **design: Unpack[BankKeywords],
) -> Result:
    """The distribution of the signals' measured loss, in a row for each kind and model.

    Without a `bank`, each signal lies at random in the endless lattice of the metric at it.
    """
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    check_statistic(search.statistic, kinds, models)
    seed, threads = values.count("seed", seed, least=0), thread_count(threads)
    file = None if bank is None else _read(bank)
    keywords = dict(design) if file is None else design_for(file, design, search)
    spacing = spacing_of(keywords)
    # Every row has the same signals, so the ellipsoids of `around` are those of the first.
    region = region_of(search, keywords, "full" if "full" in kinds else kinds[0], models[0])
    given = None if file is None else GivenBank(file, region)
    if given and given.coords != region.coords and spacing.coherent_mismatch:
        raise UsageError(
            f"Coarse grids need the region that {given.name} covers, in {','.join(given.coords)}. "
            "Give that, or --single-grid."
        )
    cases = []
    for pair in product(kinds, models):
        if file and given:
            cases.append(_Case(*pair, region, spacing, len(given), file.meta.get("max_mismatch")))
        else:
            found = settled(spacing, search, region, *pair, seed, threads)
            counter = PlannedCounter(search, region, *pair, seed=seed, threads=threads)
            counter.warn_if_ill_conditioned()
            cases.append(_Case(*pair, region, found, counter.padded(found), found.max_mismatch))
    meta = {
        "coords": given.coords if given else region.coords,
        "n_templates": [case.n_templates for case in cases],
        "max_mismatch": [case.max_mismatch for case in cases],
    }
    tables = [*(given.columns.values() if given else ())]
    tables += region.centres.values() if isinstance(region, Ellipsoids) else ()
    if tables:
        meta["table_digest"] = digest_of(tables)

    def draw(indices: Sequence[int]) -> Result:
        with progress("Signals", len(indices) * len(cases)) as advance:
            parts = (_draws(search, case, given, indices, seed, threads, advance) for case in cases)
            draws = concatenate(part for case in parts for part in case)
        return with_meta(draws.take(np.argsort(draws["signal"], kind="stable")), **meta)

    result = run_study(search, draw, summary, signals, len(cases), samples, shard)
    return result if len(result) else with_meta(result, **meta)


def _read(bank: PointTable) -> Bank:
    """A table in memory is taken as `points` are."""
    if isinstance(bank, str | os.PathLike | Result):
        return read_bank(bank)
    given = given_points(bank, {}).parameters
    columns = np.broadcast_arrays(*map(np.atleast_1d, given.values()))
    return read_bank(Result(dict(zip(given, columns, strict=True))))


def _draws(
    search: Search,
    case: _Case,
    bank: GivenBank | None,
    indices: Sequence[int],
    seed: int,
    threads: int,
    advance: Progress,
) -> Iterator[Result]:
    """A row for each signal, some at a time."""
    size, coords = _TEMPLATES_AT_ONCE // case.spacing.neighbours, bank.coords if bank else None
    for first in range(0, len(indices), size):
        some = indices[first : first + size]
        trials = EndlessBank(
            search, case.region, case.kind, case.model, some, seed, threads, coords
        )
        near = (
            bank.neighbours(trials, case.spacing.neighbours)
            if bank
            else trials.neighbours(case.spacing)
        )
        mu, m, offsets = trials.among(near, case.spacing, advance)
        columns: dict[str, Any] = {"signal": np.array(some)}
        columns |= {name: trials.signals[name] for name in PARAMETERS if name in trials.signals}
        columns |= {"kind": np.full(len(mu), case.kind), "model": np.full(len(mu), case.model)}
        columns |= {"mu": mu, "m": m}
        yield Result(columns | {f"d_{n}": offsets[:, j] for j, n in enumerate(trials.coords)})


def summary(draws: Result) -> Result:
    """A row for each kind and model."""
    rows, shapes = [], []
    for i, ((kind, model), group) in enumerate(draws.groups("kind", "model").items()):
        mu, m, limit = group["mu"], group["m"], draws.meta["max_mismatch"][i]
        median, p90, p99 = np.percentile(mu, [50, 90, 99])
        rows.append(
            {
                "kind": kind,
                "model": model,
                "n_templates": draws.meta["n_templates"][i],
                "n": len(mu),
            }
            | {"mean": mu.mean(), "median": median, "p90": p90, "p99": p99, "max": mu.max()}
            | {"predicted_mean": m.mean(), "predicted_max": m.max()}
            | {"error": mu.std() / np.sqrt(len(mu) - 1) if len(mu) > 1 else np.inf}
            | ({} if limit is None else {"max_mismatch": limit})
        )
        shapes.append({"mu": loss_quantiles(mu), "m": loss_quantiles(m)})
    return Result.from_rows(rows, **draws.meta, quantiles=shapes)
