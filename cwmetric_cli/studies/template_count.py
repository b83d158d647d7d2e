"""How many templates cover a box of parameter space (theory: "Template count")."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import qmc

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.parallel import Progress, no_progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.results.table import Result
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.ranges import Range

REPLICAS = 8  # independently scrambled sequences, whose scatter gives the error


def thickness(lattice: str, n: int) -> float:
    """θ: a lattice's points per unit volume at covering radius 1 (Conway & Sloane, chapter 2)."""
    if lattice == "Zn":
        return math.pow(n / 4, n / 2)
    return math.sqrt(n + 1) * math.pow(n * (n + 2) / (12 * (n + 1)), n / 2)


def sample_size(draws: int) -> int:
    """At least `draws` points, in replicas whose length is a power of two, as Sobol's must be."""
    return REPLICAS << max(math.ceil(math.log2(draws / REPLICAS)), 0)


def template_counts(
    search: Search,
    fixed: Mapping[str, float],
    ranges: Mapping[str, Range],
    coords: Sequence[str],
    kinds: Sequence[str],
    models: Sequence[str],
    max_mismatch: float = 0.2,
    lattice: str = "Ans",
    draws: int = 1024,
    seed: int = 0,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Result:
    """A row for each kind and model. A coordinate without a range has no width."""
    points = _as_parameters({**fixed, **_fill_box(ranges, sample_size(draws), seed)})
    g = search.metrics(points, coords, kinds, models, threads=threads, progress=progress)
    widths = np.array([np.ptp(ranges.get(name, (0.0, 0.0))) for name in coords])
    if ranged := np.flatnonzero(widths).tolist():
        part = g[..., ranged, :][..., ranged]
        _, condition = matrices.log_det_and_condition(part)
        if np.median(condition) > matrices.ILL_CONDITIONED:  # not just at a pole, or e = 0
            matrices.warn_if_ill_conditioned(part, condition, [coords[k] for k in ranged])
    rows = []
    for (i, kind), (j, model) in ((k, m) for k in enumerate(kinds) for m in enumerate(models)):
        counts, resolved = _largest_count(g[:, i, j], widths, max_mismatch, lattice)
        unresolved = [name for k, name in enumerate(coords) if k not in resolved]
        rows.append(
            {
                "kind": kind,
                "model": model,
                "count": counts.mean(),
                "error": counts.std(ddof=1) / math.sqrt(REPLICAS),
                "unresolved": "+".join(unresolved) or "none",
            }
        )
    return Result.from_rows(rows, coords=list(coords))


def _fill_box(ranges: Mapping[str, Range], size: int, seed: int) -> dict[str, Floats]:
    """Quasi-random points, replica after replica. The ranges' order does not matter."""
    generators = np.random.default_rng(seed).spawn(REPLICAS)
    unit = np.vstack([qmc.Sobol(len(ranges), rng=g).random(size // REPLICAS) for g in generators])
    box = sorted(ranges.items())
    return {
        name: low + u * (high - low) for (name, (low, high)), u in zip(box, unit.T, strict=True)
    }


def _as_parameters(points: dict[str, Any]) -> dict[str, Any]:
    """Turn ranges of kappa and eta into the parameters ecc and argp."""
    if "kappa" in points or "eta" in points:
        if "ecc" in points or "argp" in points:
            raise UsageError("Ranges of kappa and eta take the place of ecc and argp. Drop those.")
        kappa, eta = points.pop("kappa", 0.0), points.pop("eta", 0.0)
        points |= {"ecc": np.hypot(kappa, eta), "argp": np.arctan2(eta, kappa)}
    return points


def _largest_count(
    g: Floats, widths: Floats, max_mismatch: float, lattice: str
) -> tuple[Floats, list[int]]:
    """Each replica's count for the subset of coordinates that needs most, and that subset.

    A range thinner than one template would scale the volume down, though it still takes a layer.
    """
    best, resolved = np.ones(REPLICAS), []
    ranged = np.flatnonzero(widths > 0).tolist()
    for n in range(1, len(ranged) + 1):
        for subset in map(list, combinations(ranged, n)):
            log_det, _ = matrices.log_det_and_condition(g[:, subset][:, :, subset])
            log_volume = np.log(widths[subset] / math.sqrt(max_mismatch)).sum()
            density = np.exp(log_det / 2 + log_volume).reshape(REPLICAS, -1)
            counts = thickness(lattice, n) * density.mean(axis=1)
            if counts.mean() > best.mean():
                best, resolved = counts, subset
    return best, resolved
