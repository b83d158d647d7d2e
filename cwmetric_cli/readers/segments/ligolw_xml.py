"""Flags in LIGO_LW XML, as the segment database, the sites and gwpy write them.

The table `segment_definer` names each flag, `segment` has its active time, and `segment_summary`
its known time. The DTD is never opened, and no entity is expanded.
"""

import re
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

import numpy as np

from cwmetric_cli.data.detectors import named_detectors
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.segments.flag import Flag, checked_segments, with_nanoseconds

Row = dict[str, str]

_TABLES = ("segment_definer", "segment", "segment_summary")


@dataclass
class _Document:
    """Collects the rows of the segment tables as the parser meets them."""

    name: str
    tables: dict[str, list[Row]] = field(default_factory=dict)
    table: str = ""
    columns: list[str] = field(default_factory=list)
    delimiter: str = ","
    stream: list[str] | None = None

    def open(self, tag: str, attributes: dict[str, str]) -> None:
        # Names may have prefixes, as in `segmentgroup:segment:table` and `segment:start_time`.
        own = attributes.get("Name", "").lower().removesuffix(":table").rpartition(":")[2]
        if tag == "Table":
            self.table, self.columns = own, []
            self.tables.setdefault(own, [])
        elif tag == "Column":
            self.columns.append(own)
        elif tag == "Stream" and self.table in _TABLES:
            self.delimiter, self.stream = attributes.get("Delimiter", ","), []
            if attributes.get("Type", "Local") != "Local" or len(self.delimiter) != 1:
                self.refuse(f"the rows of `{self.table}` are not in the file as plain text")

    def text(self, text: str) -> None:
        if self.stream is not None:
            self.stream.append(text)

    def close(self, tag: str) -> None:
        if tag == "Stream" and self.stream is not None:
            self.tables[self.table] += self._rows("".join(self.stream).strip())
            self.stream = None
        elif tag == "Table":
            self.table = ""

    def entity(self, *details: object) -> None:
        self.refuse("it uses XML entities, which are not expanded. Write their text in place")

    def refuse(self, cause: str) -> NoReturn:
        raise DataError(f"{self.name}: {cause}.")

    def _rows(self, text: str) -> list[Row]:
        mark = re.escape(self.delimiter)
        if self.delimiter.isspace():
            cell = re.compile(r'("(?:[^"\\]|\\.)*+"|[^\s"]*+)(\s+|\Z)', re.DOTALL)
        else:
            cell = re.compile(rf'\s*+("(?:[^"\\]|\\.)*+"|[^"{mark}]*+)\s*+({mark}|\Z)', re.DOTALL)
        cells: list[str] = []
        at, goes_on = 0, bool(text)
        while goes_on:
            if not (found := cell.match(text, at)):
                self.refuse(f"the table `{self.table}` has a stray quotation mark")
            cells.append(found[1].strip().strip('"'))
            at, goes_on = found.end(), bool(found[2])
        width = max(len(self.columns), 1)
        if len(cells) % width == 1 and not cells[-1]:
            cells.pop()  # after a last delimiter
        if len(cells) % width or (cells and not self.columns):
            self.refuse(f"the table `{self.table}` has {width} columns, but {len(cells):,} cells")
        rows = (cells[i : i + width] for i in range(0, len(cells), width))
        return [dict(zip(self.columns, row, strict=True)) for row in rows]


def read_xml_flags(text: str, name: str) -> list[Flag]:
    """Each flag in the document."""
    tables = _tables(text, name)
    if "segment" not in tables:
        is_definer = "veto_definer" in tables
        advice = " A veto definer only names flags: query their segments first." * is_definer
        raise DataError(f"{name}: not a segment list: the XML has no `segment` table.{advice}")
    labels: dict[str, tuple[str, str]] = {}
    for row in tables.get("segment_definer", ()):
        parts = [row.get(key, "") for key in ("ifos", "name", "version")]
        label = parts[0], printable(":".join(filter(None, parts))[:200])
        if labels.setdefault(row.get("segment_def_id", ""), label) != label:
            raise DataError(f"{name}: two flags have the same segment_def_id. Give them apart.")
    rows: dict[tuple[str, str], dict[str, list[Row]]] = {label: {} for label in labels.values()}
    for table in _TABLES[1:]:
        for row in tables.get(table, ()):
            if labels and row.get("segment_def_id", "") not in labels:
                raise DataError(f"{name}: a row of `{table}` belongs to no flag of the file.")
            label = labels.get(row.get("segment_def_id", ""), ("", ""))
            if row.get("active", row.get("activity")) not in ("0", "-1"):  # the oldest layout's
                rows.setdefault(label, {}).setdefault(table, []).append(row)

    flags = []
    for (ifos, title), own in rows.items():
        active, known = (_segments(own.get(t, []), f"{name}, `{t}`") for t in _TABLES[1:])
        # The result of a query may come without a summary of its own.
        is_result = "result" in title.lower().split(":") and not len(known)
        has_known = "segment_summary" in tables and not is_result
        flags.append(Flag(name, active, known if has_known else None, named_detectors(ifos), title))
    return flags or [Flag(name, Segments([], []))]


def _tables(text: str, name: str) -> dict[str, list[Row]]:
    document, parser = _Document(name), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = document.open, document.close
    parser.CharacterDataHandler = document.text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = document.entity
    try:
        parser.Parse(text.lstrip("\ufeff \t\n"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise DataError(f"{name}, line {error.lineno}: not valid XML: {cause}.") from None
    return document.tables


def _segments(rows: list[Row], place: str) -> Segments:
    ends = []
    for key in ("start_time", "end_time"):
        try:
            seconds = np.array([row[key] for row in rows], float)
            nanoseconds = np.array([row.get(f"{key}_ns") or "0" for row in rows], float)
        except (KeyError, ValueError):
            raise DataError(f"{place}: each row needs a {key} that is a number.") from None
        ends.append(with_nanoseconds(seconds, nanoseconds, place))
    return checked_segments(ends[0], ends[1], place)
