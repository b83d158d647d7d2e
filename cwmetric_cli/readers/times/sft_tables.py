"""Tables with a row for each SFT or segment: ASD tables, timestamps and observing segments."""

import logging
import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Array, Bools, Floats, Strings
from cwmetric_cli.data.detectors import parse_detector
from cwmetric_cli.data.segments import TIME_SLACK, Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.batch import Batch, FlatNoise, Observing, signed_root
from cwmetric_cli.readers.ingest.paths import Input, detector_of
from cwmetric_cli.readers.ingest.settings import DEFAULT_TSFT, SHORTEST_SFT, Settings
from cwmetric_cli.readers.segments.read import segments_of
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.column_roles import Roles, find_roles, times

log = logging.getLogger(__name__)

Value = TypeVar("Value")

# Comments such as `# detector: H1`, also as a spreadsheet leaves them: `#,detector:,H1`.
_DETECTOR_LINE = re.compile(
    r"(?i)(?<![\w-])(?:detector|ifo)\s*[:=][\s,;\"]*([a-z]\w)\b(?![\s,;]*[a-z]\d\b)"
)
_TSFT_LINE = re.compile(
    r"(?i)(?<![\w-])t_?sft(?:\s*[:=]|\s(?=\d))[\s,;\"]*"
    r"((?:[^\s,;\")]|,(?=\d))*(?:\s+(?:ms|mins?|minutes?|h|hrs?|hours?|d|days?)\b)?)"
)
_HAS_NOISE_LINE = re.compile(r"(?i)has_noise:[\s,;\"]*(true|false)")


def read_time_table(table: TextTable, source: Input, settings: Settings) -> list[Batch | Observing]:
    """The table as SFTs, or as each detector's observing segments."""
    roles = find_roles(table, settings.form)
    form = settings.form or _form_of(table, roles)
    detector = _detectors(table, roles, source)
    if form != "segments":
        return [_sfts(table, roles, form, detector, settings)]
    segments, tsft = segments_of(table, roles), _tsft(table, settings)
    groups = sorted(set(zip(detector.tolist(), tsft.tolist(), strict=True)))
    masks = [(detector == name) & (tsft == length) for name, length in groups]
    return [
        Observing(table.name, name, Segments(segments.start[mask], segments.end[mask]), length)
        for (name, length), mask in zip(groups, masks, strict=True)
    ]


def _form_of(table: TextTable, roles: Roles) -> str:
    noise = "asd" if "asd" in roles else "psd" if "psd" in roles else None
    if "end" in roles and not noise:
        return "segments"
    if "end" in roles or ("duration" in roles and not noise):
        # Rows of one length are SFTs. Of many lengths, they may as well be segments to tile.
        lengths = _lengths(table, roles)
        if lengths is not None and np.ptp(lengths) > TIME_SLACK:
            raise DataError(
                f"{table.name}: the rows may be SFTs of different durations, or segments to tile. "
                f"Pass --input-format {noise or 'timestamps'} or segments."
            )
    return noise or "timestamps"


def _lengths(table: TextTable, roles: Roles) -> Floats | None:
    if "end" in roles:
        segments = segments_of(table, roles)
        return segments.end - segments.start
    if "duration" in roles:
        return table.numbers(roles["duration"], units.parse_duration)
    return None


def _sfts(
    table: TextTable, roles: Roles, form: str, detector: Strings, settings: Settings
) -> Batch:
    duration = _lengths(table, roles)
    if duration is None:
        duration = _tsft(table, settings)
    _require(table, duration >= SHORTEST_SFT, f"the duration is under {SHORTEST_SFT:g} s")
    role = next(role for role in ("start", "mjd", "mid") if role in roles)
    start = times(table, roles[role], is_mjd=role == "mjd")
    if "nanoseconds" in roles:
        start = start + 1e-9 * _nanoseconds(table, roles["nanoseconds"], start, settings)
    if role == "mid":
        start = start - duration / 2
    in_range = (start >= 0) & (start + duration <= units.LAST_GPS)
    _require(table, in_range, "the SFT is outside 1980 to 2099")

    noise = None
    if form in ("asd", "psd"):
        if form not in roles:
            raise DataError(f"{table.name}: there is no column {form}, as --input-format says.")
        values = table.numbers(roles[form], finite=False, missing=True)
        if not settings.form and _stands_for_no_noise(table, values):
            form = "timestamps"
        else:
            noise = FlatNoise(values if form == "asd" else signed_root(values))
    name, lines = table.name, table.lines  # the cells need not stay in memory
    return Batch(
        name, form, detector, start, duration, noise, lambda row: f"{name}, line {lines[row]}"
    )


def _stands_for_no_noise(table: TextTable, values: Floats) -> bool:
    """Whether this is the export of a cache without noise, whose ASDs of 1 only fill the column."""
    if np.any(values != 1):
        return False
    stated = {match[1].lower() for match in map(_HAS_NOISE_LINE.match, table.comments) if match}
    if len(stated) != 1:
        log.warning(
            f"{table.name}: every ASD is 1, which is taken as its noise. "
            "If it is from a cache without noise, pass --input-format timestamps."
        )
    return stated == {"false"}


def _nanoseconds(table: TextTable, column: int, seconds: Floats, settings: Settings) -> Floats:
    values = table.numbers(column)
    is_valid = (values >= 0) & (values < 1e9) & (values == np.floor(values))
    _require(table, is_valid, f"column {column + 1} is not nanoseconds (whole, and under 1e9)")
    _require(table, seconds == np.floor(seconds), "a time with a fraction has nanoseconds too")
    cells = table.strings(column)
    is_unclear = (values > 0) & (np.fromiter(map(len, cells), int, len(cells)) != 9)
    if table.separator == "," and not table.header and not settings.form and is_unclear.any():
        row = int(np.argmax(is_unclear))
        raise DataError(
            f"{table.place(row)}: the ,{cells[row]} may be nanoseconds or a decimal fraction. "
            "Pass --input-format timestamps for nanoseconds, or write a decimal point."
        )
    return values


def _require(table: TextTable, good: Bools, fault: str) -> None:
    if not good.all():
        raise DataError(f"{table.place(int(np.argmin(good)))}: {fault}. Mend or remove the row.")


def _detectors(table: TextTable, roles: Roles, source: Input) -> Strings:
    if "detector" in roles:
        cells = table.strings(roles["detector"])
        names = {}
        for cell in dict.fromkeys(cells):
            try:
                names[cell] = parse_detector(cell[:20])
            except ValueError as error:
                raise DataError(f"{table.place(cells.index(cell))}: {error}.") from None
        stated: Strings | None = np.array([names[cell] for cell in cells])
    else:
        stated = _from_comments(table, _DETECTOR_LINE, parse_detector)
    found = [] if stated is None else np.unique(stated).tolist()
    chosen = detector_of(source, found)
    return stated if stated is not None and len(found) > 1 else np.full(len(table), chosen)


def _tsft(table: TextTable, settings: Settings) -> Floats:
    """Each row's SFT duration: from the file's `# tsft:` line, or else from --tsft."""
    stated = _from_comments(table, _TSFT_LINE, _parse_tsft)
    if stated is None:
        return np.full(len(table), settings.tsft or DEFAULT_TSFT)
    if settings.tsft not in (None, stated[0]):
        log.warning(f"{table.name} has its own tsft, {stated[0]:g} s, which wins over --tsft.")
    return stated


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
