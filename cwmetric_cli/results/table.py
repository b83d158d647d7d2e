"""The result of every command: a table with metadata."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Array

# Columns that hold a symmetric matrix a row, and the prefix of their entries in a text table.
MATRIX_PREFIXES = {"metric": "g", "covariance": "cov"}
# Every other number is a float, though in text a whole one looks like a count.
COUNT_COLUMNS = ("n", "n_sfts", "n_segments", "signal", "offset")


@dataclass(frozen=True)
class Result:
    """Named columns of one length. A matrix column has shape (n, d, d), over `meta["coords"]`."""

    columns: dict[str, Array]
    meta: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]], **meta: Any) -> "Result":
        """From at least one row, each with the same keys."""
        return cls({name: np.array([row[name] for row in rows]) for name in rows[0]}, meta)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def coords(self) -> list[str]:
        return list(self.meta.get("coords", ()))

    @property
    def matrices(self) -> dict[str, Array]:
        """The columns that hold a matrix a row."""
        return {name: column for name, column in self.columns.items() if column.ndim == 3}

    def take(self, rows: Array | slice) -> "Result":
        return Result({name: column[rows] for name, column in self.columns.items()}, self.meta)

    def groups(self, *names: str) -> dict[tuple[Any, ...], "Result"]:
        """The rows for each distinct value of these columns, in order of first appearance."""
        rows: dict[tuple[Any, ...], list[int]] = {}
        for row, key in enumerate(zip(*(self[name].tolist() for name in names), strict=True)):
            rows.setdefault(key, []).append(row)
        return {key: self.take(np.array(found)) for key, found in rows.items()}

    def flat_columns(self) -> dict[str, Array]:
        """The columns, with each matrix spread over its upper triangle: g_f0_f0, g_f0_f1, …"""
        flat = {}
        for name, column in self.columns.items():
            if column.ndim == 1:
                flat[name] = column
            else:
                upper = combinations_with_replacement(range(column.shape[1]), 2)
                entries = _entry_names(MATRIX_PREFIXES[name], self.coords, upper)
                flat |= {entry: column[:, i, j] for entry, (i, j) in entries.items()}
        return flat

    @classmethod
    def from_flat_columns(cls, flat: Mapping[str, Array], meta: Mapping[str, Any]) -> "Result":
        """The inverse of `flat_columns`. The coordinates are read off the diagonal's names."""
        columns, meta = dict(flat), dict(meta)
        for name, prefix in MATRIX_PREFIXES.items():
            pairs = [key.removeprefix(f"{prefix}_") for key in flat if key.startswith(f"{prefix}_")]
            halves = [(pair, pair[: len(pair) // 2]) for pair in pairs]
            coords = [half for pair, half in halves if pair == f"{half}_{half}"]
            size = len(coords)
            entries = _entry_names(prefix, coords, np.ndindex(size, size))  # either triangle
            entries = {entry: place for entry, place in entries.items() if entry in flat}
            if size and len(set(map(frozenset, entries.values()))) == size * (size + 1) // 2:
                matrix = np.empty((len(flat[next(iter(entries))]), size, size))
                for entry, (i, j) in entries.items():
                    matrix[:, i, j] = matrix[:, j, i] = columns.pop(entry)
                columns[name], meta["coords"] = matrix, coords
        return cls(columns, meta)


def _entry_names(
    prefix: str, coords: Sequence[str], places: Iterable[tuple[int, ...]]
) -> dict[str, tuple[int, ...]]:
    return {f"{prefix}_{coords[i]}_{coords[j]}": (i, j) for i, j in places}


def concatenate(results: Iterable[Result]) -> Result:
    """The rows of results with the same columns, under the first one's metadata."""
    parts = list(results)
    names = parts[0].columns
    return Result({n: np.concatenate([part[n] for part in parts]) for n in names}, parts[0].meta)


def crossed(*tables: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """A row for every combination of these tables' rows. The last table varies fastest."""
    arrays = [{name: np.asarray(column) for name, column in table.items()} for table in tables]
    sizes = [len(next(iter(table.values()))) for table in arrays]
    indices = np.indices(sizes).reshape(len(sizes), -1)
    return {
        name: column[index]
        for table, index in zip(arrays, indices, strict=True)
        for name, column in table.items()
    }
