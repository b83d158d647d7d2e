"""What the comments above some points say of them: the reference time, an orbit, the search.

Each program has its way. ComputeFstatistic_v2 writes `cmdline:` and `Pulsar-params refTime =`,
HierarchSearchGCT a line `argv[n]:` for each argument, and PyFstat its parameters as a Python dict.
"""

import json
import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from cwmetric_cli.errors import DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.points.names import ORBIT_KEYS, RULES, fault_of, parameter_of
from cwmetric_cli.readers.text.command_lines import recorded_flags, recorded_line
from cwmetric_cli.readers.text.table import TextTable

log = logging.getLogger(__name__)

_GAP = r"[\s,;\"]*"  # a spreadsheet leaves separators and quotes where blanks were
_SETTING = re.compile(
    rf"(?i)(?:pulsar-params{_GAP})?([a-z][\w -]{{0,30}}?){_GAP}[:=]{_GAP}"
    r"([^\s,;\"]+(?: (?:MJD|GPS))?)(?: ?[\[(]?(?:s|GPS)[\])]?)?(?: \(.*\))?"
)
_LOADED = re.compile(r"Loaded SFTs: \[(.*)\]")
_PYTHON_TOKEN = re.compile(
    r"""['"]([^'"]*)['"]\s*:[\s,;]*(?:np\.\w+\(|LIGOTimeGPS\()?([\w.+-]+|'[^']*')?|'[^']*'|([{}])"""
)
_FIXABLE = ("tref", "alpha", "delta", *ORBIT_KEYS)  # of which a plain `name: value` is believed
_PROGRAMS = re.compile(r"cmdline|argv\[0\]|PyFstat:")


@dataclass
class Stated:
    """What one header says, or all of a file's."""

    values: dict[str, Any] = field(default_factory=dict)  # by key of RULES, in SI
    meta: dict[str, Any] = field(default_factory=dict)
    n_segments: int | None = None
    n_sfts: int | None = None
    doubts: list[str] = field(default_factory=list)  # what it has, and the points cannot hold
    searched: set[str] = field(default_factory=set)  # in `values` with only their lowest value


def stated_in(table: TextTable, columns: Collection[str]) -> Stated:
    """What a table's headers say. Where files were joined, each holds for the rows below it."""
    blocks: dict[int, list[str]] = {}
    below = np.searchsorted(table.lines, table.comment_lines).tolist()
    for row, comment in zip(below, table.comments, strict=True):
        blocks.setdefault(row, []).append(comment)
    headers = {0: Stated()}
    for row, comments in blocks.items():
        header = read_header(comments, columns)
        if row == len(table):  # a footer, or the header of a file without rows
            if len(headers) == 1 and not any(map(_PROGRAMS.match, comments)):
                headers[0].values = header.values | headers[0].values
        elif row == 0 or header.values or any(map(_PROGRAMS.match, comments)):
            headers[row] = header
    for doubt in dict.fromkeys(doubt for header in headers.values() for doubt in header.doubts):
        log.warning(f"{table.name}: {doubt}.")
    return headers[0] if len(headers) == 1 else _of_joined_files(table, headers)


def _of_joined_files(table: TextTable, headers: Mapping[int, Stated]) -> Stated:
    first = headers[0]
    for row, header in headers.items():
        if odd := sorted(header.values.keys() ^ first.values.keys()):
            raise DataError(
                f"{table.place(row)}: only some of the joined files state {', '.join(odd)}. "
                "Give them apart, or state it above each."
            )
    lengths = np.diff([*headers, len(table)])
    values = {name: [h.values[name] for h in headers.values()] for name in first.values}
    counts = [{h.n_segments for h in headers.values()}, {h.n_sfts for h in headers.values()}]
    n_segments, n_sfts = (found.pop() if len(found) == 1 else None for found in counts)
    each = {n: v[0] if len(set(v)) == 1 else np.repeat(v, lengths) for n, v in values.items()}
    return Stated(each, first.meta, n_segments, n_sfts)


def read_header(comments: Sequence[str], columns: Collection[str]) -> Stated:
    """What one run of comments says of the parameters that are not among the `columns`."""
    stated = Stated(meta=_our_metadata(comments))
    texts = _command_line(comments, stated) | _pyfstat(comments, stated)
    texts |= _settings(comments, stated)
    if isinstance(fixed := stated.meta.get("fixed"), dict):
        texts |= {name: str(value) for name, value in fixed.items() if name in RULES}
    for name, text in texts.items():
        if name in columns:
            continue
        try:
            fault = fault_of(name, value := RULES[name].parse(text[:100]))
        except ValueError as error:
            fault = str(error)
        if fault:
            stated.doubts.append(f"ignoring the header's {name}: {printable(fault)}")
        else:
            stated.values[name] = value
    if "asini" not in columns and stated.values.get("asini") == 0:
        stated.values = {n: v for n, v in stated.values.items() if n not in ORBIT_KEYS}
    if varied := sorted(stated.searched & stated.values.keys() - {"tp"} - set(columns)):
        stated.doubts.append(
            f"the search ranged over {', '.join(varied)}, for which there is no column; "
            "the range's lower end is used"
        )
    return stated


def _our_metadata(comments: Sequence[str]) -> dict[str, Any]:
    meta = {}
    for comment in comments:
        key, _, value = comment.partition(": ")
        if key.isidentifier():
            with suppress(ValueError, RecursionError):
                meta[key] = json.loads(value)
    return meta


def _command_line(comments: Sequence[str], stated: Stated) -> dict[str, str]:
    """The reference time and orbit among a LALSuite program's arguments."""
    line, flags = recorded_line(comments), recorded_flags(comments)
    texts = {}
    for flag, value in flags.items():
        name = parameter_of(flag.removesuffix("band"))
        if name and (name == "tref" or flag.startswith("orbit")):
            if not flag.endswith("band"):
                texts[name] = value
            elif value.strip("0.+"):
                stated.searched.add(name)
    if "ComputeFstatistic" in line:
        stated.n_segments = 1
        if "asini" in texts:
            texts.setdefault("tp", "0")  # that program's default
            texts.setdefault("argp", "0")
    if flags.get("transientwindowtype", "none") != "none":
        stated.doubts.append("the search was for transients, but the signal is taken as continuous")
    return texts


def _pyfstat(comments: Sequence[str], stated: Stated) -> dict[str, str]:
    """The reference time among PyFstat's parameters, and those that its prior fixes."""
    found = dict(_dict_entries([c for c in comments if "'" in c or c[:1] in "{}"]))
    own = {path[0]: value for path, value in found.items() if len(path) == 1}
    texts = {"tref": own["tref"]} if own.get("tref", "None") != "None" else {}
    for path, value in found.items():
        name = parameter_of(path[-1]) if len(path) == 2 and path[0] == "theta_prior" else None
        is_unused = name in ORBIT_KEYS and own.get("binary") == "False"
        if name and not is_unused and value[-1].isdigit():
            texts[name] = value
    if texts:
        stated.n_segments = _count(own.get("nsegs", "1"))
    if own.get("transientWindowType", "None") not in ("None", "'none'"):
        stated.doubts.append("the search was for transients, but the signal is taken as continuous")
    if _count(own.get("nglitch", "0")):
        stated.doubts.append("the search allowed for a glitch, which is left out")
    return texts


def _dict_entries(lines: Sequence[str]) -> Iterator[tuple[tuple[str, ...], str]]:
    """The simple values in a printed dict, each after its keys. Not all of it need be Python."""
    path: list[str] = []
    key = ""
    for token in chain.from_iterable(map(_PYTHON_TOKEN.finditer, lines)):
        if token[3] == "{":
            path.append(key)
        elif token[3]:
            del path[-1:]
        elif token[1]:
            key = token[1]
            if token[2] and len(path) <= 2:
                yield (*path[1:], key), token[2]


def _settings(comments: Sequence[str], stated: Stated) -> dict[str, str]:
    """Lines such as `tref: 1238166018`."""
    texts: dict[str, str] = {}
    for comment in comments:
        if loaded := _LOADED.search(comment[:300]):
            stated.n_sfts = sum(map(int, re.findall(r":(\d{1,9})", loaded[1]))) or None
        elif found := _SETTING.fullmatch(comment[:200]):
            key, value = found[1].lower(), found[2]
            name = parameter_of(key)
            if key in ("segments", "nsfts"):
                setattr(stated, "n_sfts" if key == "nsfts" else "n_segments", _count(value))
            elif name in _FIXABLE and re.match(r"[-+.]?\d", value):
                texts[name] = value
    if "asini" not in texts:  # then a `period` is some other period
        return {name: text for name, text in texts.items() if name not in ORBIT_KEYS}
    return texts


def _count(text: str) -> int | None:
    return int(text) or None if text.isdecimal() and len(text) < 10 else None
