"""A result in TSV or CSV: exactly as it was written, or else as any edited table is read."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.text.table import TextTable, parse_table
from cwmetric_cli.results.columns import MATRIX_PREFIXES, carried_names, is_count, is_ours, unit_of
from cwmetric_cli.results.table import Result
from cwmetric_cli.results.text_formats import FORMULA_MARKS

_NEVER_TEXT = ("log_det", *(f"{prefix}_" for prefix in MATRIX_PREFIXES.values()))
_NO_NUMBER = re.compile(r"_|(^|\n)[-+]?0\d")  # Python would read 1_0 and 007


def text_result(data: bytes, name: str) -> Result:
    with suppress(ValueError, OverflowError, csv.Error):
        return _as_written(data.decode())
    table = parse_table(data, name)
    if table.header is None:
        raise DataError(f"{table.name}: not a cwmetric result: it has no header line.")
    meta = metadata_in(table.comments)
    types = _stated_types(meta)
    # The reader folds case, but the antenna matrix's columns are capitals.
    spelling = {key.lower(): key for key in (*"ABCD", "expected_2F", *types, *carried_names(meta))}
    names = [spelling.get(key, key) for key in table.header]
    flat = {key: _edited_column(table, key, types.get(key), meta) for key in names}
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


def _as_written(text: str) -> Result:
    """Raises ValueError at any sign that another program or a person has changed the layout."""
    lines = text.removesuffix("\n").split("\n")
    meta = metadata_in(line[1:] for line in lines if line.startswith("#"))
    types, has_mark = _stated_types(meta), meta.get("format") == "cwmetric result"
    lines = [line for line in lines if not line.startswith("#")]
    if not lines or "\r" in text or text.startswith("\ufeff"):
        raise ValueError
    is_csv = not has_mark and "\t" not in lines[0]
    rows = csv.reader(lines, strict=True) if is_csv else (line.split("\t") for line in lines)
    columns = [_without_guards(c) if is_csv else c for c in zip(*rows, strict=True)]
    names = [column[0] for column in columns]
    respelt = (n for n in names if is_ours(re.split(r"\W", n.strip("\"' ").lower())[0], meta))
    is_foreign = not any(is_ours(n, meta) for n in names) or not all(
        is_ours(n, meta) for n in respelt
    )
    if len(set(names)) < len(names) or (is_foreign and not has_mark) or not names:
        raise ValueError
    flat = {
        name: _column(name, cells, types.get(name, "number" if has_mark else None), meta)
        for name, *cells in columns
    }
    return Result.from_flat_columns(flat, meta)


def _without_guards(cells: Sequence[str]) -> Sequence[str]:
    """Without the apostrophes that keep a spreadsheet from running a cell."""
    return [
        c[1:] if c[:1] == "'" and c.lstrip("' ").startswith(FORMULA_MARKS) else c for c in cells
    ]


def _column(name: str, cells: list[str], stated: str | None, meta: Mapping[str, Any]) -> Array:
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
    if stated == "integer" or (ours and is_count(key)):
        with suppress(ValueError, OverflowError):
            return np.array(cells, np.int64)
    try:
        return table.numbers(key.lower(), finite=False, missing=not ours)
    except DataError:
        if ours and (key.startswith(_NEVER_TEXT) or any(map(_is_number, cells))):
            raise
        return np.array(cells, str)


def _is_number(cell: str) -> bool:
    with suppress(ValueError):
        float(cell)
        return True
    return False
