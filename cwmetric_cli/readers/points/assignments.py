"""Points as `name = value` lines: LALSuite's .loudest and .cff files, and PyFstat's .par."""

import logging
import math
import re

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.physics.parameters import SPINS
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.points import names
from cwmetric_cli.readers.points.headers import read_header
from cwmetric_cli.readers.points.points_file import PointsFile
from cwmetric_cli.readers.points.toplists import note_others
from cwmetric_cli.readers.text.encodings import Lines

log = logging.getLogger(__name__)

Source = dict[str, tuple[str, str]]  # each name's text, and its place

IN_BRACES = re.compile(rb"\{\s*\w+\s*=")  # as --injectionSources takes it
_SECTION = re.compile(r"\[[^\]]*\]")
_ASSIGNMENT = re.compile(r"\{?\s*([A-Za-z][\w-]*)\s*=(.*)")
_MATRIX_ROW = re.compile(r"[-+.,;\s\deEinfa\[\]]*")
# What a .loudest file has beside its point: errors, the antenna matrix and the amplitudes.
_BY_PRODUCTS = re.compile(
    r"d(aPlus|aCross|phi0|psi|h0|cosi)|[ABCDE]d|Sinv_Tsft|F[ab]|AmpFisher|theta0_index"
)
_TRANSIENT = re.compile(r"(?i)transient|tglitch|delta_F\d")
_ZERO_IF_ABSENT = (*SPINS[1:], *names.ORBIT_KEYS, "psi")  # as LALSuite has them


def is_assignments(lines: Lines) -> bool:
    """Whether lines set parameters, and none is a table's header below a title that does so."""
    first = [line.strip() for line in lines.content[:100]]
    keys = [found[1] for found in map(_ASSIGNMENT.match, first) if found]
    words = (re.split(r"[\s,;\"]+", line) for line in first if "=" not in line)
    has_header = any(names.parameter_of(word) for line in words for word in line[:20])
    return any(map(names.parameter_of, keys)) and not has_header


def read_assignments(lines: Lines, name: str) -> PointsFile:
    """A point for each `[section]` or pair of braces, or one for the whole file."""
    sources = _sources(lines, name)
    points = [_point(source) for source in sources]
    others = _others(sources)
    _use_amplitudes(points, others, name)
    columns: dict[str, Floats] = {}
    for key in dict.fromkeys(key for point in points for key in point):
        absent = [i for i, point in enumerate(points) if key not in point]
        if absent and key not in _ZERO_IF_ABSENT:
            raise DataError(
                f"{name}: source {absent[0] + 1} has no {key}, as the others do. Add it."
            )
        columns[key] = np.array([point.get(key, 0.0) for point in points])
    windows = {source.get("transientWindowType", ("none",))[0] for source in sources}
    if odd := [key for key in others if _TRANSIENT.match(key)]:
        if windows != {"none"} or "transientWindowType" not in odd:
            log.warning(f"{name}: the signal is taken as continuous, despite {', '.join(odd)}.")
        others = {key: values for key, values in others.items() if key not in odd}
    header = read_header(list(lines.comments.values()), columns)
    for doubt in header.doubts:
        log.warning(f"{name}: {doubt}.")
    note_others(name, others)
    return PointsFile(name, columns, header.values, others, {}, header.n_segments, header.n_sfts)


def _sources(lines: Lines, name: str) -> list[Source]:
    sources: list[Source] = [{}]
    in_matrix = False
    for number, line in zip(lines.numbers.tolist(), lines.content, strict=True):
        place, line = f"{name}, line {number}", line.strip()
        if in_matrix and _MATRIX_ROW.fullmatch(line):
            in_matrix = "]" not in line
            continue
        if _SECTION.fullmatch(line):
            sources.append({})
            continue
        for statement in filter(None, map(str.strip, re.split(r"[;}]|(?=\{)", line))):
            if statement.strip(", ") in ("", "{"):
                sources += [{}] * ("{" in statement)
                continue
            if not (found := _ASSIGNMENT.fullmatch(statement)):
                shown = printable(statement[:40])
                raise DataError(f"{place}: `{shown}` is not of the form name = value.")
            key, text = found[1], found[2].strip(" \t,\"'")
            if statement.startswith("{") or _begins_again(key, sources[-1]):
                sources.append({})
            if key in sources[-1]:
                raise DataError(f"{place}: {key} is set twice. Remove one.")
            sources[-1][key] = text, place
            if text.startswith("["):
                in_matrix = "]" not in line
                break
    return [source for source in sources if source]


def _begins_again(key: str, source: Source) -> bool:
    """Whether this is the start of the next of several joined .loudest files."""
    return "AmpFisher" in source and key == next(iter(source))


def _point(source: Source) -> dict[str, float]:
    point: dict[str, float] = {}
    for key, (text, place) in source.items():
        if name := names.parameter_of(key):
            if name in point:
                raise DataError(f"{place}: {key} sets {name} a second time. Remove one.")
            try:
                point[name] = names.RULES[name].parse(text[:100])
                fault = names.fault_of(name, point[name])
            except ValueError as error:
                fault = str(error)
            if fault:
                raise DataError(f"{place}, {key}: {fault}.")
    if "orbitasini" in source and not point.keys() & {"tp", "tasc"}:
        point["tp"] = 0.0  # LALSuite's default
    return point


def _others(sources: list[Source]) -> dict[str, Array]:
    others: dict[str, Array] = {}
    for key in dict.fromkeys(key for source in sources for key in source):
        if not (names.parameter_of(key) or _BY_PRODUCTS.fullmatch(key)):
            texts = [source.get(key, ("",))[0] for source in sources]
            try:
                others[key] = np.array([units.parse_number(t) if t else math.nan for t in texts])
            except ValueError:
                others[key] = np.array([text[:200] for text in texts])
    return others


def _use_amplitudes(points: list[dict[str, float]], others: dict[str, Array], name: str) -> None:
    """Give cosi and h0 to the sources that have aPlus and aCross in their place."""
    rows = [i for i, point in enumerate(points) if "cosi" not in point]
    if rows and {"aPlus", "aCross"} <= others.keys():
        cosi, h0 = _amplitudes(others["aPlus"][rows], others["aCross"][rows], name)
        others.setdefault("h0", np.full(len(points), math.nan))[rows] = h0
        for row, value in zip(rows, cosi.tolist(), strict=True):
            points[row]["cosi"] = value


def _amplitudes(plus: Array, cross: Array, name: str) -> tuple[Floats, Floats]:
    """cos ι and h₀, from A₊ = h₀(1 + cos²ι)/2 and A× = h₀ cos ι."""
    are_numbers = plus.dtype.kind == cross.dtype.kind == "f"
    if not (are_numbers and np.all((plus > 0) & (np.abs(cross) <= plus))):
        raise DataError(f"{name}: aPlus must be above 0, and at least the size of aCross.")
    h0 = plus * (1 + np.sqrt(1 - (cross / plus) ** 2))
    return cross / h0, h0
