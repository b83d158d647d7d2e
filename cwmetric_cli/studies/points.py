"""The points that a command is given: a file or a table, with single values filling in the rest."""

import logging
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PARAMETERS, as_point
from cwmetric_cli.results.table import Result
from cwmetric_cli.values import Default, in_si, is_astropy

if TYPE_CHECKING:
    from cwmetric_cli.readers.points import PointsFile

log = logging.getLogger(__name__)

# A file's path, a mapping of columns, a Result or an astropy table.
PointTable: TypeAlias = Any

_MATRIX_NAME = re.compile(r"metric|covariance|(g|cov)_.*")  # a result file reserves these


@dataclass(frozen=True)
class GivenPoints:
    parameters: dict[str, Any]  # SI numbers, or arrays with a value a point
    others: dict[str, Array] = field(default_factory=dict)  # a table's other columns
    origin: str = "the table"  # what messages call it
    n_segments: int | None = None  # of the search that wrote the file, if it says
    n_sfts: int | None = None  # likewise

    def carried(
        self, result: Mapping[str, Array], repeats: int = 1, rows: slice | Array = slice(None)
    ) -> dict[str, Array]:
        """The other columns, to go after a `result` with `repeats` rows for each of these `rows`.

        One whose name the result uses is left out if it is the same, and else gets a prefix.
        """
        taken = {name.lower(): column for name, column in result.items()}
        carried = {}
        for name, column in self.others.items():
            values = np.repeat(column[rows], repeats) if repeats > 1 else column[rows]
            if not np.array_equal(taken.get(name.lower(), ()), values) or not len(values):
                while name.lower() in taken or _MATRIX_NAME.fullmatch(name.lower()):
                    name = f"input_{name}"
                carried[name] = taken[name.lower()] = values
        return carried


def given_points(points: PointTable | None, point: Mapping[str, Any]) -> GivenPoints:
    """The rows of `points`, with `point` filling in the rest; or `point` alone."""
    if points is None:
        return GivenPoints(as_point(point))

    from cwmetric_cli.readers.points import read_points

    file = read_points(points) if isinstance(points, str | os.PathLike) else _in_memory(points)
    parameters = file.parameters(as_point(point))
    size = max(map(np.size, parameters.values()))
    if size == 1 < len(file):  # the rows differ only in their other columns
        size = len(file)
        parameters = {name: np.broadcast_to(value, size) for name, value in parameters.items()}
    if len(file) not in (1, size):
        raise UsageError(f"{file.name} has {len(file):,} rows, but an argument has {size:,}.")
    others = {name: np.broadcast_to(column, size) for name, column in file.others.items()}
    return GivenPoints(parameters, others, file.name, file.n_segments, file.n_sfts)


def _in_memory(table: PointTable) -> "PointsFile":
    from cwmetric_cli.readers.points import PointsFile, names

    given = columns_of(table)
    is_our_result = {"kind", "model"} <= given.keys()
    columns: dict[str, Any] = {}
    others = {}
    for label, column in given.items():
        if str(label).lower() == "sky" or is_astropy(column, "coordinates", "SkyCoord"):
            found = as_point({"sky": column})
        elif name := names.parameter_of(str(label)):
            found = {name: in_si(name, column, names.RULES[name].parse, names.RULES[name].unit)}
        else:
            found = {}
            if np.ndim(column) < 2 and not (is_our_result and names.is_derived(label)):
                array = np.asarray(column)
                others[str(label)] = array if array.dtype.kind in "fiu" else array.astype(str)
        if twice := found.keys() & columns.keys():
            raise UsageError(f"The table gives {', '.join(sorted(twice))} twice.")
        columns |= found
    if not columns:
        raise UsageError(f"No column of the table is one of {', '.join(PARAMETERS)}.")
    if len({np.size(column) for column in (*columns.values(), *others.values())} - {1}) > 1:
        raise UsageError("The table's columns differ in length.")
    meta = getattr(table, "meta", None) or {}
    return PointsFile("the table", columns, as_point(meta.get("fixed", {})), others)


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
