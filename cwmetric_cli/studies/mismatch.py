"""Measured and predicted mismatch around one signal."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli import units, values
from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.messages import progress
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import (
    ALIASES,
    ORIENTATION,
    PARAMETERS,
    PointKeywords,
    as_point,
    canonical,
)
from cwmetric_cli.physics.request import MODELS, check_point, require
from cwmetric_cli.results.table import Result, crossed
from cwmetric_cli.search.search import Point, Search
from cwmetric_cli.studies.arguments import (
    check_offsets,
    chosen_coords,
    chosen_kinds,
    chosen_models,
    thread_count,
)
from cwmetric_cli.studies.points import PointTable, columns_of, only
from cwmetric_cli.studies.record import digest_of, recorded, search_meta
from cwmetric_cli.studies.sharding import ShardLike, shard_mark, slice_of
from cwmetric_cli.values import Value, Words

_PARSERS_BY_UNIT = {
    "Hz": units.parse_frequency,
    "rad": units.parse_angle,
    "s": units.parse_duration,
    "ls": units.parse_light_seconds,
}
_PARSERS = {n: _PARSERS_BY_UNIT.get(c.unit, units.parse_number) for n, c in COORDINATES.items()}


@recorded
def mismatch(
    search: Search,
    coords: Words | None = None,
    *,
    target: str | None = None,
    offsets: PointTable | ArrayLike | None = None,
    offsets_file: FilePath | None = None,
    grid: int | None = None,
    kind: Words = "marginalized",
    model: Words = "generalized",
    max_mismatch: Value = 0.2,
    signal_antenna: str = "continuous",
    threads: int | None = None,
    shard: ShardLike = None,
    **point: Unpack[PointKeywords],
) -> Result:
    """The measured and predicted loss about one signal, in a row for each offset, kind and model.

    In place of a file, `offsets` takes a table with a column a coordinate, or an array (n, d).
    """
    names, signal = chosen_coords(coords, target), only(as_point(point), PARAMETERS, "A mismatch")
    kinds, models = chosen_kinds(kind, search.statistic), chosen_models(model)
    check_offsets(sum(given is not None for given in (offsets, offsets_file, grid)), grid, names)
    check_point(signal, names or ())
    require(signal, ORIENTATION, "A measured mismatch")
    meta = search_meta(search)
    if names and grid is not None:
        size, extent = values.count("grid", grid, 2), values.positive("max_mismatch", max_mismatch)
        steps, meta["ellipses"] = map_offsets(search, signal, names, size, extent)
    else:
        names, steps = (
            _given_offsets(offsets, names) if offsets_file is None else _read(offsets_file, names)
        )
        meta["table_digest"] = digest_of([steps])
    steps = steps[slice_of(len(steps), shard)]

    g = search.metrics(signal, names, kinds, models)[0]
    with progress("Templates", len(steps)) as advance:
        mu = search.mismatch(
            signal,
            names,
            steps,
            signal_antenna=signal_antenna,
            threads=thread_count(threads),
            progress=advance,
        )
    measured = dict(zip(names, steps.T, strict=True)) | {"mu": mu}
    columns = crossed(measured, {"kind": kinds}, {"model": models})
    labels = {name: columns.pop(name) for name in ("kind", "model")}
    columns |= {"m": matrices.predicted_mismatch(g, steps).ravel()} | labels
    filled = {name: float(value[0]) for name, value in search.points(signal).columns.items()}
    meta = {"coords": names, "signal": filled} | meta | shard_mark(shard, len(columns["m"]))
    return Result(columns, meta)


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


def _read(path: FilePath, coords: list[str] | None) -> tuple[list[str], Floats]:
    """The coordinates, from the header unless they are given, and offsets of shape (n, d)."""
    from cwmetric_cli.readers.tables.named_columns import named_columns
    from cwmetric_cli.readers.tables.read import read_table

    names = [*COORDINATES, *ALIASES]
    table = read_table(path, [*names, *(f"d_{name}" for name in names)])
    if not table.header and table.n_columns == len(coords or ()):
        columns = {name: table.numbers(i, _PARSERS[name]) for i, name in enumerate(coords or ())}
    else:
        columns = named_columns(table, _PARSERS, _naming(table.header or ()))
    return _in_order(columns, coords, table.name)


def _given_offsets(offsets: Any, coords: list[str] | None) -> tuple[list[str], Floats]:
    if isinstance(offsets, list | tuple | np.ndarray) and not np.asarray(offsets).dtype.names:
        if coords is None:
            raise UsageError("An array of offsets needs its coordinates, such as 'f0,f1'.")
        return coords, np.atleast_2d(values.in_si("offsets", offsets, units.parse_number, ""))
    table = columns_of(offsets)
    coordinate_of = _naming(table)
    columns = {
        name: values.in_si(word, column, _PARSERS[name], COORDINATES[name].unit)
        for word, column in table.items()
        if (name := coordinate_of(word)) in COORDINATES
    }
    return _in_order(columns, coords, "offsets")


def _naming(header: Iterable[str]) -> Callable[[str], str]:
    """Which coordinate a column offsets. In a table of draws that is d_f0, and f0 is the signal."""
    prefix = "d_" if any(name.startswith("d_") for name in header) else ""
    return lambda name: canonical(name[len(prefix) :]) if name.startswith(prefix) else ""


def _in_order(
    columns: dict[str, Floats], coords: list[str] | None, origin: str
) -> tuple[list[str], Floats]:
    if not columns or (coords and set(coords) != set(columns)):
        raise DataError(
            f"{origin}: it has offsets in {','.join(columns) or 'no coordinate'}, "
            f"but the coordinates are {','.join(coords or ['not given'])}."
        )
    coords = coords or list(columns)
    return coords, np.column_stack(np.broadcast_arrays(*(columns[name] for name in coords)))
