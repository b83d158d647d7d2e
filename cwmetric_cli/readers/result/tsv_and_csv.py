"""A result in TSV or CSV: exactly as it was written, or else as any edited table is read."""

import csv
import io
import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.text.limits import MAX_LINES
from cwmetric_cli.readers.text.table import TextTable, parse_table
from cwmetric_cli.results.columns import MATRIX_PREFIXES, carried_names, is_count, is_ours, unit_of
from cwmetric_cli.results.table import Result
from cwmetric_cli.results.text_formats import FORMULA_MARKS

_NEVER_TEXT = ("log_det", *(f"{prefix}_" for prefix in MATRIX_PREFIXES.values()))
_BLOCK = 2**22  # bytes
_NO_NUMBER = re.compile(r"_|(^|\n)[-+]?0\d")  # Python would read 1_0 and 007


def text_result(data: bytes, name: str) -> Result:
    with suppress(ValueError, OverflowError, csv.Error):
        return _as_written(data)
    table = parse_table(data, name)
    if table.header is None:
        raise DataError(f"{table.name}: not a cwmetric result: it has no header line.")
    meta = metadata_in(table.comments)
    types = _stated_types(meta)
    # The reader folds case, but the antenna matrix's columns are capitals.
    spelling = {key.lower(): key for key in (*"ABCD", "expected_2F", *types, *carried_names(meta))}
    names = [spelling.get(key, key) for key in table.header]
    flat = {key: _edited_column(table, key, types.get(key), meta) for key in names if key}
    return Result.from_flat_columns(flat, meta)


def metadata_in(comments: Iterable[str]) -> dict[str, Any]:
    """What comments of the form `key: JSON` hold."""
    meta = {}
    for comment in comments:
        key, _, value = comment.strip().partition(": ")
        with suppress(ValueError, RecursionError):
            meta[key] = json.loads(value)
    return meta


def _stated_types(meta: dict[str, Any]) -> dict[str, str]:
    types = meta.pop("column_types", None)
    return types if isinstance(types, dict) else {}


def _as_written(data: bytes) -> Result:
    """Raises ValueError at any sign that another program or a person has changed the layout."""
    if b"\r" in data or data.startswith(BOM_UTF8) or data.count(b"\n") > MAX_LINES:
        raise ValueError
    stream, comments = io.BytesIO(data), []
    while (header := stream.readline(_BLOCK).decode()).startswith("#"):
        comments.append(header[1:])
    meta = metadata_in(comments)
    types, has_mark = _stated_types(meta), meta.get("format") == "cwmetric result"
    is_csv = not has_mark and "\t" not in header
    separator = "," if is_csv else "\t"
    names = [column[0] for column in _split([header], is_csv)]
    is_whole = header.endswith("\n") and all(names) and 0 < len(set(names)) == len(names)
    if not is_whole or not (has_mark or _are_our_names(names)):
        raise ValueError
    stated = [types.get(name, "number" if has_mark else None) for name in names]
    parts: list[list[Array]] = []
    # A block at a time, since a cell takes ten times the memory as text that it does as a number.
    while (block := stream.readlines(_BLOCK)) or not parts:
        lines = [line.decode() for line in block]
        if any(line[0] == "#" or line.count(separator) > 100 * len(names) for line in lines):
            raise ValueError
        columns = _split(lines, is_csv) if lines else [[] for _ in names]
        parts.append([_column(*each, meta) for each in zip(names, columns, stated, strict=True)])
    flat = {}
    for name, *pieces in zip(names, *parts, strict=True):
        if len({piece.dtype.kind == "U" for piece in pieces}) > 1:
            raise ValueError
        flat[name] = np.concatenate(pieces)
    return Result.from_flat_columns(flat, meta)


def _split(lines: Sequence[str], is_csv: bool) -> list[Sequence[str]]:
    """The cells, by column."""
    if is_csv:
        return [*map(_without_guards, zip(*csv.reader(lines, strict=True), strict=True))]
    return [*zip(*(line.removesuffix("\n").split("\t") for line in lines), strict=True)]


def _are_our_names(names: Sequence[str]) -> bool:
    """Whether some are, and none is ours in another spelling, such as `F0` or `alpha [deg]`."""
    bare = [re.split(r"\W", name.strip("\"' ").lower())[0] for name in names]
    ours = [is_ours(name, {}) for name in names]
    return any(ours) and all(ours[i] for i, name in enumerate(bare) if is_ours(name, {}))


def _without_guards(cells: Sequence[str]) -> Sequence[str]:
    """Without the apostrophes that keep a spreadsheet from running a cell."""
    return [
        c[1:] if c[:1] == "'" and c.lstrip("' ").startswith(FORMULA_MARKS) else c for c in cells
    ]


def _column(name: str, cells: Sequence[str], stated: str | None, meta: Mapping[str, Any]) -> Array:
    if stated == "text":
        return np.array(cells, str)
    text, ours = "\n".join(cells), is_ours(name, meta)
    if stated == "integer":
        return np.array(cells, np.int64)
    if not _NO_NUMBER.search(text) and text.isascii():
        if is_count(name) if ours else stated is None:
            with suppress(ValueError, OverflowError):
                return np.array(cells, np.int64)
        with suppress(ValueError):
            if cells or not ours or unit_of(name) is not None:
                return np.array(cells, float)
    if ours:
        is_word = re.fullmatch(r"([A-Za-z][\w-]*(\n|\Z))*", text) and not any(
            map(_is_number, cells)
        )
        if not is_word or name.startswith(_NEVER_TEXT):
            raise ValueError
    elif stated == "number" and any(map(_is_number, cells)):
        raise ValueError
    return np.array(cells, str)


def _edited_column(table: TextTable, key: str, stated: str | None, meta: dict[str, Any]) -> Array:
    cells, ours = table.strings(key.lower()), is_ours(key, meta)
    if stated == "text":
        return np.array(cells, str)
    if stated == "integer":
        with suppress(ValueError, OverflowError):
            return np.array(cells, np.int64)
    try:
        numbers = table.numbers(key.lower(), finite=False, missing=not ours)
    except DataError:
        if ours and (key.startswith(_NEVER_TEXT) or any(map(_is_number, cells))):
            raise
        return np.array(cells, str)
    is_whole = (
        ours and is_count(key) and (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
    )
    return numbers.astype(np.int64) if is_whole else numbers


def _is_number(cell: str) -> bool:
    with suppress(ValueError):
        float(cell)
        return True
    return False
