"""The detector and the SFT duration that a table states, in a column or in its comments."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Array, Floats, Strings
from cwmetric_cli.data.detectors import parse_detector
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.settings import SHORTEST_SFT
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.column_roles import Roles

Value = TypeVar("Value")

# Comments such as `# detector: H1`, also as a spreadsheet leaves them: `#,detector:,H1`.
_DETECTOR_LINE = re.compile(
    r"(?i)(?<![\w-])(?:detector|ifo)\s*[:=][\s,;\"]*([a-z]\w)\b(?![\s,;]*[a-z]\d\b)"
)
_TSFT_LINE = re.compile(
    r"(?i)(?<![\w-])t_?sft(?:\s*[:=]|\s(?=\d))[\s,;\"]*"
    r"((?:[^\s,;\")]|,(?=\d))*(?:\s+(?:ms|mins?|minutes?|h|hrs?|hours?|d|days?)\b)?)"
)


def stated_detectors(table: TextTable, roles: Roles) -> Strings | None:
    """Each row's detector, if the table says."""
    if "detector" not in roles:
        return _from_comments(table, _DETECTOR_LINE, parse_detector)
    column = table.columns[roles["detector"]]
    is_compact = isinstance(column, np.ndarray) and column.dtype.kind == "U"
    cells = np.asarray(column, None if is_compact else "U20")
    spellings, first_rows, which = np.unique(cells, return_index=True, return_inverse=True)
    names = np.empty(len(spellings), "U2")
    for i in np.argsort(first_rows).tolist():
        try:
            names[i] = parse_detector(str(spellings[i]))
        except ValueError as error:
            raise DataError(f"{table.place(first_rows[i])}: {error}.") from None
    return names[which]


def stated_tsft(table: TextTable) -> Floats | None:
    """Each row's SFT duration, if a `# tsft:` line gives it."""
    return _from_comments(table, _TSFT_LINE, _parse_tsft)


def _parse_tsft(text: str) -> float:
    if (tsft := units.parse_duration(text[:50].rstrip("."))) < SHORTEST_SFT:
        raise ValueError(f"the tsft is under the limit of {SHORTEST_SFT:g} s")
    return tsft


def _from_comments(
    table: TextTable, pattern: re.Pattern[str], parse: Callable[[str], Value]
) -> Array | None:
    """For each row, the last such setting above it, so that concatenated files read rightly."""
    found = {}
    for line, comment in zip(table.comment_lines, table.comments, strict=True):
        if match := pattern.search(comment):
            try:
                found[line] = parse(match[1])
            except ValueError as error:
                raise DataError(f"{table.name}, line {line}: {error}.") from None
    if not found:
        return None
    lines, values = list(found), np.array(list(found.values()))
    above = np.searchsorted(lines, table.lines) - 1
    is_one_setting = len(set(found.values())) == 1
    if not is_one_setting and set(values[np.unique(above)]) != set(values):
        raise DataError(f"{table.name}, line {lines[-1]}: this contradicts line {lines[0]}.")
    if above[0] < 0 and lines[0] < table.lines[-1]:
        raise DataError(
            f"{table.name}, line {lines[0]}: it is unclear whether this holds for the rows above. "
            "Move it to the top, or give those rows a line of their own."
        )
    return values[above]
