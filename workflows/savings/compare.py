"""The templates of the generalized metric, over those of the idealized phase metric, at equal loss.

    python compare.py CACHE REGION.toml TSEG STATISTIC MEAN_LOSS SIGNALS OUTPUT

The idealized lattice is spaced for the mean loss, and its losses are measured. The generalized
lattice is measured at several spacings on the same signals. Its padded count is interpolated to the
other's mean, and to its 99th percentile. The signals are quasi-random, so the errors come
from resampling whole runs of them.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np

import cwmetric_cli as cw

OLD = {"kind": "phase", "model": "idealized"}
NEW = {"kind": "marginalized", "model": "generalized"}
FIRST_RUNG, RUNG = 0.88, 1.3  # spacings, in units of that for the mean loss
MOST_RUNGS = 12
WRITABLE = 3e9  # a padded count below 1e9 is that of a written bank, which may be some times larger
RUNS, RESAMPLINGS = 16, 400
MEASURES = {"mean": np.mean, "p99": lambda losses, axis: np.percentile(losses, 99, axis)}


def spacing_for(search, mean_loss, **design):
    counts = cw.template_count(search, mean_loss=mean_loss, signals=128, draws=8, **design)
    return counts["max_mismatch"][0]


def tested(search, **design):
    """A lattice's padded count, and each signal's loss."""
    tables = []
    summary = cw.bank_test(search, samples=tables.append, **design)
    if summary["n_templates"][0] < WRITABLE:
        print(
            "Warning: so small a count may be a written bank's, not the lattice's.", file=sys.stderr
        )
    return summary["n_templates"][0], tables[0]["mu"]


def ladder(search, first, old_losses, **design):
    """Counts and losses at ever wider spacings, until they lose clearly more than the old."""
    rungs = []
    for k in range(MOST_RUNGS):
        rungs.append(tested(search, max_mismatch=first * RUNG**k, **design))
        if all(f(rungs[-1][1], 0) > 1.05 * f(old_losses, 0) for f in MEASURES.values()) and k:
            break
    return [np.array(column) for column in zip(*rungs, strict=True)]


def count_at(goal, levels, counts):
    """Along a power law through the two rungs nearest to the goal."""
    i = np.clip(np.searchsorted(levels, goal) - 1, 0, len(levels) - 2)
    power = np.log(counts[i + 1] / counts[i]) / np.log(levels[i + 1] / levels[i])
    return counts[i] * (goal / levels[i]) ** power


def main(cache, region, tseg, statistic, mean_loss, signals, output):
    search = cw.Search(cw.read_cache(cache), tseg=tseg, statistic=statistic)
    design = tomllib.loads(Path(region).read_text()) | {"threads": 1}
    old_spacing, new_spacing = (spacing_for(search, mean_loss, **design, **m) for m in (OLD, NEW))
    design["signals"] = int(signals)
    old_count, old = tested(search, max_mismatch=old_spacing, **design, **OLD)
    counts, new = ladder(search, FIRST_RUNG * new_spacing, old, **design, **NEW)

    runs = np.array_split(np.arange(len(old)), RUNS)
    picks = np.random.default_rng(0).integers(RUNS, size=(RESAMPLINGS, RUNS))
    again = [np.concatenate([runs[i] for i in pick]) for pick in picks]
    row = {"source": Path(region).stem, "data": Path(cache).stem, "tseg": search.tseg}
    row |= {"statistic": statistic, "n": len(old), "padded": old_count}
    for name, measure in MEASURES.items():
        ratios = [
            count_at(measure(old[some], 0), measure(new[:, some], 1), counts) / old_count
            for some in (slice(None), *again)
        ]
        row[name] = measure(old, 0)
        row |= {f"ratio_at_{name}": ratios[0], f"error_at_{name}": np.std(ratios[1:])}
    cw.write_result(cw.Result.from_rows([row]), output)


if __name__ == "__main__":
    main(*sys.argv[1:])
