"""The result of every command: a table with metadata."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cwmetric_cli.arrays import Array
from cwmetric_cli.results.columns import MATRIX_PREFIXES, carried_names

Columns = Mapping[str, Array]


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
        return length_of(self.columns)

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

    def to_table(self, flat: bool = False) -> Any:
        """An astropy `Table`, with units and the metadata.

        A matrix's entries differ in unit, so its column has none. `flat` gives each a column.
        """
        from cwmetric_cli.results.astropy_tables import table_of

        return table_of(self, flat)

    @classmethod
    def from_table(cls, table: Any) -> "Result":
        """From an astropy `Table`, whose columns are converted to our units."""
        from cwmetric_cli.results.astropy_tables import result_of

        return result_of(table, "the table")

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
                entries = entry_names(MATRIX_PREFIXES[name], self.coords, upper)
                flat |= {entry: column[:, i, j] for entry, (i, j) in entries.items()}
        return flat

    @classmethod
    def from_flat_columns(cls, flat: Mapping[str, Array], meta: Mapping[str, Any]) -> "Result":
        """The inverse of `flat_columns`. The coordinates are read off the diagonal's names."""
        columns, meta = dict(flat), dict(meta)
        carried, places = carried_names(meta), {name: i for i, name in enumerate(flat)}
        flat = {name: column for name, column in flat.items() if name not in carried}
        for name, prefix in MATRIX_PREFIXES.items():
            pairs = [key.removeprefix(f"{prefix}_") for key in flat if key.startswith(f"{prefix}_")]
            halves = [(pair, pair[: len(pair) // 2]) for pair in pairs]
            coords = [half for pair, half in halves if pair == f"{half}_{half}"]
            size = len(coords)
            entries = entry_names(prefix, coords, np.ndindex(size, size))  # either triangle
            entries = {entry: place for entry, place in entries.items() if entry in flat}
            if size and len(set(map(frozenset, entries.values()))) == size * (size + 1) // 2:
                matrix = np.empty((len(flat[next(iter(entries))]), size, size))
                for entry, (i, j) in entries.items():
                    matrix[:, i, j] = matrix[:, j, i] = columns.pop(entry)
                columns[name], meta["coords"] = matrix, coords
                places[name] = min(places[entry] for entry in entries)
        return cls(dict(sorted(columns.items(), key=lambda item: places[item[0]])), meta)


def entry_names(
    prefix: str, coords: Sequence[str], places: Iterable[tuple[int, ...]]
) -> dict[str, tuple[int, ...]]:
    return {f"{prefix}_{coords[i]}_{coords[j]}": (i, j) for i, j in places}


@dataclass(frozen=True)
class Rows:
    """A result that may not fit in memory: chunks with the same columns, to be read once.

    There is at least one chunk, which may be empty, and none is changed after it is yielded.
    `late_meta` is asked after the last, for what is known only then.
    """

    chunks: Iterable[Columns]
    meta: dict[str, Any] = field(default_factory=dict)
    late_meta: Callable[[], Mapping[str, Any]] | None = None
    count: int | None = None  # the rows in all, if that is known beforehand

    @classmethod
    def of(cls, result: "Result | Rows") -> "Rows":
        if isinstance(result, Rows):
            return result
        return cls([result.columns], result.meta, count=len(result))

    def final_meta(self, count: int) -> dict[str, Any]:
        """The metadata, once all `count` rows have been read."""
        meta = {**self.meta, **(self.late_meta() if self.late_meta else {})}
        if self.count is None and "shard" in meta:
            meta["shard"] = {**meta["shard"], "rows": count}
        return meta

    def whole(self) -> Result:
        columns = _stacked(list(self.chunks))
        return Result(columns, self.final_meta(length_of(columns)))

    def batches(self, size: int) -> Iterator[dict[str, Array]]:
        """The same rows in at least one chunk, of `size` rows each but for the last."""
        held: list[Columns] = []
        count, is_first = 0, True
        for chunk in self.chunks:
            first, length = 0, length_of(chunk)
            while count + length - first >= size:
                last = first + size - count
                yield _stacked([*held, {name: c[first:last] for name, c in chunk.items()}])
                held, count, first, is_first = [], 0, last, False
            if first < length or (is_first and not held):
                held.append({name: column[first:] for name, column in chunk.items()})
                count += length - first
        if held:
            yield _stacked(held)


def length_of(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def constant(value: ArrayLike, count: int) -> Array:
    """A read-only column of one value, which takes no memory, and no room in an HDF5 file."""
    return np.broadcast_to(value, (count, *np.shape(value)))


def is_constant(column: Array) -> bool:
    """Whether a column has rows, and all are one value in memory."""
    return len(column) == 1 or (len(column) > 0 and column.strides[0] == 0)


def _stacked(chunks: Sequence[Columns]) -> dict[str, Array]:
    filled = [chunk for chunk in chunks if length_of(chunk)] or chunks[:1]
    return {name: _joined([chunk[name] for chunk in filled]) for name in filled[0]}


def _joined(parts: Sequence[Array]) -> Array:
    if len(parts) == 1:
        return parts[0]
    is_view = all(map(is_constant, parts)) and any(len(part) > 1 for part in parts)
    if is_view and len({(part.dtype, part[:1].tobytes()) for part in parts}) == 1:
        return constant(parts[0][0], sum(map(len, parts)))
    return np.concatenate(parts)


def concatenate(results: Iterable[Result]) -> Result:
    """The rows of results with the same columns, under the first one's metadata."""
    parts = list(results)
    return Result(_stacked([part.columns for part in parts]), parts[0].meta)


def crossed(*tables: Mapping[str, ArrayLike]) -> dict[str, Array]:
    """A row for every combination of these tables' rows. The last table varies fastest.

    A column that needs no repeating is not copied, and one of a single value is a `constant`.
    """
    arrays = [{name: np.asarray(column) for name, column in table.items()} for table in tables]
    sizes = [length_of(table) for table in arrays]
    total, columns = math.prod(sizes), {}
    for i, table in enumerate(arrays):
        before, after = math.prod(sizes[:i]), math.prod(sizes[i + 1 :])
        for name, column in table.items():
            if sizes[i] == total:
                columns[name] = column
            elif is_constant(column):
                columns[name] = constant(column[0], total)
            else:
                spread = np.broadcast_to(
                    column[:, None], (before, sizes[i], after, *column.shape[1:])
                )
                columns[name] = np.array(spread, order="C").reshape(total, *column.shape[1:])
    return columns
