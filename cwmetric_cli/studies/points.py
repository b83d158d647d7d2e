"""The points that a command is given: a file or a table, with single values filling in the rest."""

import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.files import FilePath
from cwmetric_cli.physics.parameters import ALIASES, PARAMETERS, as_point, canonical
from cwmetric_cli.results.table import Result
from cwmetric_cli.values import Default, is_astropy

log = logging.getLogger(__name__)

# A file's path, a mapping of columns, a Result or an astropy table.
PointTable: TypeAlias = Any


@dataclass(frozen=True)
class GivenPoints:
    parameters: dict[str, Any]  # SI numbers, or arrays with a value a point
    others: dict[str, Array] = field(default_factory=dict)  # a table's other columns


def given_points(points: PointTable | None, point: Mapping[str, Any]) -> GivenPoints:
    """The rows of `points`, with `point` filling in the rest; or `point` alone."""
    if points is None:
        return GivenPoints(as_point(point))
    if isinstance(points, str | os.PathLike):
        return _of_file(points, point)
    columns = columns_of(points)
    ours = {n: c for n, c in columns.items() if canonical(n) in (*PARAMETERS, "sky")}
    others = {name: np.asarray(column) for name, column in columns.items() if name not in ours}
    return GivenPoints(filled_in(as_point(ours), point, "the table"), others)


def only(point: dict[str, Any], names: Collection[str], who: str) -> dict[str, Any]:
    """A single point, which may have only these parameters."""
    if extra := [name for name in point if name not in names]:
        raise UsageError(f"{who} does not depend on {', '.join(extra)}. Drop it.")
    if several := [name for name, value in point.items() if np.size(value) != 1]:
        raise UsageError(f"{who} takes one value of {', '.join(several)}, not an array.")
    return point


def columns_of(table: PointTable) -> Mapping[str, Any]:
    """The columns of a table in memory, by name."""
    if isinstance(table, Result):
        return {name: column for name, column in table.columns.items() if column.ndim == 1}
    if is_astropy(table, "table", "Table"):
        return {name: table[name] for name in table.colnames if table[name].ndim == 1}
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return {name: table[name] for name in names}
    if not hasattr(table, "items"):
        raise UsageError(
            "A table is a file's path, a dict of columns, a Result or an astropy Table."
        )
    return dict(table.items())


def filled_in(columns: Mapping[str, Any], point: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Columns of points, with single values filling in the rest. A column wins, with a warning."""
    given = as_point(point)
    asked = [name for name, value in given.items() if not isinstance(value, Default)]
    if clash := [f"--{name}" for name in columns if name in asked]:
        log.warning(f"ignoring {', '.join(clash)}, which {origin} gives.")
    return {**given, **columns}


def _of_file(path: FilePath, point: Mapping[str, Any]) -> GivenPoints:
    from cwmetric_cli.readers.text.named_columns import named_columns, read_table

    table = read_table(path, [*PARAMETERS, *ALIASES])
    columns = named_columns(table, {name: p.parse for name, p in PARAMETERS.items()}, canonical)
    for name, values in columns.items():
        for row in (int(values.argmin()), int(values.argmax())):
            if fault := PARAMETERS[name].fault(values[row]):
                raise DataError(f"{table.place(row)}, column {name}: {fault}.")
    return GivenPoints(filled_in(columns, point, table.name))
