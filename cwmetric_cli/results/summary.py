"""A table of random draws, reduced to the distribution of one column."""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.results.table import Result

PERCENTILES = np.arange(0.5, 100)  # kept in a summary's metadata, for `plot` to draw its shape
# Likewise for losses, whose worst cases matter most.
TAIL_SHARES = np.concatenate([np.linspace(1, 0.1, 46), np.geomspace(0.08, 1e-4, 30), [0.0]])


def summarize(draws: Result, by: Sequence[str], value: str, signed: bool = True) -> Result:
    """The distribution of a column, in a row for each distinct value of the columns `by`."""
    rows, shapes = [], []
    for key, group in Result({name: draws[name] for name in (*by, value)}).groups(*by).items():
        sample = group[value]
        row = dict(zip(by, key, strict=True)) | {"n": len(sample), "median": np.median(sample)}
        if signed:
            row["median_abs"] = np.median(np.abs(sample))
        rows.append(row | {f"p{p:02}": np.percentile(sample, p) for p in (5, 25, 75, 95)})
        shapes.append([float(f"{x:.4g}") for x in np.percentile(sample, PERCENTILES)])
    return Result.from_rows(rows, **draws.meta, percentiles=shapes)


def loss_quantiles(losses: Floats) -> list[float]:
    """The values that the shares `TAIL_SHARES` of these exceed, for `plot` to draw."""
    return [float(f"{x:.4g}") for x in np.quantile(losses, 1 - TAIL_SHARES)]
