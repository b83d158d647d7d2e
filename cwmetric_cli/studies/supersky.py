"""The reduced super-sky metric as rows of the metric command's table."""

from collections.abc import Sequence

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import SKY, SPINS
from cwmetric_cli.physics.reduced_supersky import ReducedMetric, frequency_last, reduced_coords
from cwmetric_cli.physics.source import Points
from cwmetric_cli.search.search import Search
from cwmetric_cli.search.supersky import reduced_supersky


def spindowns_among(coords: Sequence[str] | None, kinds: Sequence[str]) -> int:
    """The number that these coordinates ask for, or without any, 1."""
    if list(kinds) not in (["marginalized"], ["phase"]):  # the first is only the default
        raise UsageError("The reduced super-sky metric is a phase metric. Drop --kind.")
    spins = {name for name in coords or SPINS[:2] if name not in SKY}
    if not spins or spins != set(SPINS[: len(spins)]):
        raise UsageError(
            "The reduced super-sky metric is of an isolated star's sky position, frequency and "
            "first few spin-downs. Give --coords such as f0,f1 or f0,f1,f2."
        )
    return len(spins) - 1


def reduced_names(coords: Sequence[str], spindowns: int) -> list[str]:
    """The reduced spins that stand for these spins."""
    own = zip(frequency_last(spindowns), reduced_coords(spindowns)[2:], strict=True)
    names = {SPINS[order]: name for order, name in own}
    if not set(coords) <= names.keys():
        raise UsageError(f"With --reduced-supersky, --project takes some of {','.join(names)}.")
    return [names[name] for name in coords]


def reduced_rows(
    search: Search, points: Points, spindowns: int, models: Sequence[str]
) -> tuple[Floats, dict[str, Floats]]:
    """The semi-coherent metric of each point and model, and the columns that give its coordinates.

    `align_a_x` is an entry of `align_sky`, and `offset_f0_a` one of `sky_offsets`.
    """
    known: dict[tuple[int, float, str], ReducedMetric] = {}
    rows = []
    for f0, tref, band in zip(points["f0"], points["tref"], search.bands_of(points), strict=True):
        for model in models:
            if (key := (band, tref, model)) not in known:
                metrics = reduced_supersky(search, f0, spindowns=spindowns, tref=tref, model=model)
                known[key] = metrics.semicoherent
            rows.append(known[key].at_frequency(f0))
    names = [f"align_{row}_{axis}" for row in "abc" for axis in "xyz"]
    names += [f"offset_f{order}_{axis}" for order in frequency_last(spindowns) for axis in "abc"]
    entries = [np.concatenate([row.align_sky, row.sky_offsets], axis=None) for row in rows]
    columns = dict(zip(names, np.reshape(entries, (-1, len(names))).T, strict=True))
    columns["dropped"] = np.array([row.dropped for row in rows], float)
    return np.reshape([row.metric for row in rows], (-1, spindowns + 3, spindowns + 3)), columns
