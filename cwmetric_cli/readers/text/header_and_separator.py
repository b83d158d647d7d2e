"""Where a text table's header is, and what separates its cells."""

import csv
import re
from collections.abc import Collection, Sequence

from cwmetric_cli.data.detectors import DETECTORS

BLANKS = " "  # as a separator: any run of spaces and tabs
PREAMBLE = 100  # lines that are searched for the header, and sampled for the separator

_WORD = re.compile(r"[^\s,;\"']+")
# A word that is, or is meant as, a value. 2F is a name.
_VALUE = re.compile(r"(?!2F)[-+]?(\.?\d|(inf|infinity|nan)$)|.*\d{6}", re.IGNORECASE)
_UNIT = re.compile(r"\s{0,9}(?:\[([^\]]*)\]|(?<!sqrt)\(((?:[^()]|\([^()]*\))*)\))", re.IGNORECASE)
_ARGUMENT = re.compile(r"(?<=\w) ?\((?:f|freq|nu|ν|t)\)")  # as in ASD(f), which is no unit
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?[A-Za-z]*")
# A blank inside one value: between a date and its time, or a number and its unit.
_INNER_BLANK = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)|(?<=\d) (?=(?:GPS|MJD|UTC)\b)")


def squash(name: str) -> str:
    """A column's name without case, blanks or punctuation: `GPS start` is `gpsstart`."""
    return re.sub(r"[\s_().-]+", "", name.lower())


def find_header(lines: Sequence[str], known: Collection[str]) -> tuple[int | None, int]:
    """The index of the header line, if there is one, and of the first row. Above is a title."""
    shares = [_share_of_values(line) for line in lines[:PREAMBLE]]
    surely_a_row = next((i for i, share in enumerate(shares) if share == 1), len(shares))
    scores = [(score(lines[i], known), i) for i in range(surely_a_row) if not shares[i]]
    if scores and max(scores)[0]:
        return max(scores)[1], max(scores)[1] + 1
    likely_a_row = next((i for i, share in enumerate(shares) if share >= 0.5), len(shares))
    wordy = [i for i in range(likely_a_row) if not shares[i]]
    if wordy:
        return wordy[-1], wordy[-1] + 1
    return None, likely_a_row if likely_a_row < len(shares) else 0


def _share_of_values(line: str) -> float:
    words = [w for w in _WORD.findall(_UNIT.sub(" ", line[:1000])) if w.upper() not in DETECTORS]
    return sum(bool(_VALUE.match(word)) for word in words) / max(len(words), 1)


def score(line: str, known: Collection[str]) -> float:
    """The largest share of known names among a line's cells, under any separator."""
    return max(share_known([name for name, _ in names], known) for names in readings(line))


def share_known(names: Sequence[str], known: Collection[str]) -> float:
    squashed = set(map(squash, known))
    return sum(squash(name) in squashed for name in names) / max(len(names), 1)


def readings(header: str) -> list[list[tuple[str, str]]]:
    """The (name, unit) pairs of a header line, under each separator that it could have."""
    header = _ARGUMENT.sub("", header[:100_000])
    marks = [mark for mark in ";\t," if mark in header]
    splits = [split_row(header, mark) for mark in marks]
    splits.append(re.split(r"\s{2,}", header.strip()))
    if not {";", ","} & set(marks):
        # Blanks, but not those before or inside the brackets of a unit.
        tight = _UNIT.sub(lambda unit: "".join(unit[0].split()), header)
        splits.insert(len(marks), split_row(tight, BLANKS))
    return [[_name_and_unit(cell) for cell in cells] for cells in splits]


def _name_and_unit(cell: str) -> tuple[str, str]:
    unit = _UNIT.search(cell)
    name = " ".join(_UNIT.sub("", cell).split())
    return name, (unit[1] or unit[2] or "").strip() if unit else ""


def close_up(row: str) -> str:
    """The row without blanks inside its values."""
    return _INNER_BLANK.sub(lambda blank: "T" if row[blank.end()].isdigit() else "", row)


def find_separator(rows: Sequence[str], header: str | None) -> str:
    """One of `;`, `,`, a tab and BLANKS."""
    count = PREAMBLE if not rows or len(rows[0]) < 10_000 else 2
    sample = [_QUOTED.sub("q", close_up(row)) for row in rows[:count]]
    if 2 * sum(";" in row for row in sample) >= len(sample):
        return ";"
    if 2 * sum("," in row for row in sample) >= len(sample) and not _has_decimal_commas(
        sample, header
    ):
        return ","
    # Tabs that merely line columns up are blanks; tabs around empty or wordy cells are not.
    if any("\t" in row for row in sample):
        counts = {len(row.split()) for row in sample}
        named = {len(names) for names in readings(header)} if header else counts
        if len(counts) > 1 or not counts & named:
            return "\t"
    return BLANKS


def _has_decimal_commas(sample: Sequence[str], header: str | None) -> bool:
    rows = [row.split() for row in sample]
    if all(len(words) == 1 for words in rows):
        is_one_column = header is not None and all(len(r) == 1 for r in readings(header))
        if not is_one_column:
            return False
    return all(
        _COMMA_NUMBER.fullmatch(word) or re.fullmatch(r"\d{1,3}([,.]\d{3})+([,.]\d+)?", word)
        for words in rows
        for word in words
        if "," in word
    )


def split_row(row: str, separator: str) -> list[str]:
    """A row's cells, trimmed and unquoted, without the empty ones at its end."""
    if '"' in row:
        row = row.replace("\t", " ").strip() if separator == BLANKS else row
        try:
            cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a cell of absurd length
            cells = [row]
    else:
        cells = row.split(None if separator == BLANKS else separator)
    # A spreadsheet marks text with a leading apostrophe.
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
