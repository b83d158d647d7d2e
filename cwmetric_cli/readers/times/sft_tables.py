"""Tables with a row for each SFT or segment: ASD tables, timestamps and observing segments."""

import logging
import re

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Floats, Strings
from cwmetric_cli.data.segments import TIME_SLACK
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.batch import Batch, FlatNoise, Observing, signed_root
from cwmetric_cli.readers.ingest.paths import Input, detector_of
from cwmetric_cli.readers.ingest.settings import DEFAULT_TSFT, SHORTEST_SFT, Settings
from cwmetric_cli.readers.segments.segment_tables import flag_of, part_of, segments_of
from cwmetric_cli.readers.text.table import TextTable
from cwmetric_cli.readers.times.column_roles import Roles, find_roles
from cwmetric_cli.readers.times.stated_settings import stated_detectors, stated_tsft
from cwmetric_cli.readers.times.time_columns import precise_times, require, times

log = logging.getLogger(__name__)

_HAS_NOISE_LINE = re.compile(r"(?i)has_noise:[\s,;\"]*(true|false)")


def read_time_table(table: TextTable, source: Input, settings: Settings) -> list[Batch | Observing]:
    """The table as SFTs, or as each detector's observing segments."""
    roles = find_roles(table, settings.form)
    form = settings.form or _form_of(table, roles)
    detector = detectors_of(table, roles, source)
    if form != "segments":
        return [_sfts(table, roles, form, detector, settings)]
    flag, tsft = flag_of(table, roles), _tsft(table, settings)
    groups = sorted(set(zip(detector.tolist(), tsft.tolist(), strict=True)))
    rows = [np.flatnonzero((detector == name) & (tsft == length)) for name, length in groups]
    return [
        Observing(part_of(flag, ours, name), name, length)
        for (name, length), ours in zip(groups, rows, strict=True)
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
    require(table, duration >= SHORTEST_SFT, f"the duration is under {SHORTEST_SFT:g} s")
    role = next(role for role in ("start", "mjd", "mid") if role in roles)
    if role == "mjd":
        start = times(table, roles[role], is_mjd=True)
    else:
        start = precise_times(table, roles[role], roles.get("nanoseconds"))
    if "nanoseconds" in roles and table.separator == "," and not (table.header or settings.form):
        _refuse_decimal_commas(table, roles["nanoseconds"])
    if role == "mid":
        start = start - duration / 2
    in_range = (start >= 0) & (start + duration <= units.LAST_GPS)
    require(table, in_range, "the SFT is outside 1980 to 2099")

    noise = None
    if form in ("asd", "psd"):
        if form not in roles:
            raise DataError(f"{table.name}: there is no column {form}, as --input-format says.")
        values = table.numbers(roles[form], finite=False, missing=True)
        if not settings.form and _stands_for_no_noise(table, values):
            form = "timestamps"
        else:
            noise = FlatNoise(values if form == "asd" else signed_root(values))
    return Batch(
        table.name, form, detector, start, duration, noise, table.rows_without_cells().place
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


def _refuse_decimal_commas(table: TextTable, column: int) -> None:
    """Without a header, `1238166018,5` may be one number or two."""
    lengths = np.fromiter(map(len, table.strings(column)), int, len(table))
    if (is_unclear := (table.numbers(column) > 0) & (lengths != 9)).any():
        row = int(np.argmax(is_unclear))
        raise DataError(
            f"{table.place(row)}: the ,{table.cell(row, column)} may be nanoseconds or a decimal "
            "fraction. Pass --input-format timestamps for nanoseconds, or write a decimal point."
        )


def detectors_of(table: TextTable, roles: Roles, source: Input) -> Strings:
    """Each row's detector: from the input's prefix, the table or the file's name."""
    stated = stated_detectors(table, roles)
    found = [] if stated is None else np.unique(stated).tolist()
    chosen = detector_of(source, found)
    return stated if stated is not None and len(found) > 1 else np.full(len(table), chosen)


def _tsft(table: TextTable, settings: Settings) -> Floats:
    """Each row's SFT duration: from the file's `# tsft:` line, or else from --tsft."""
    stated = stated_tsft(table)
    if stated is None:
        return np.full(len(table), settings.tsft or DEFAULT_TSFT)
    if settings.tsft not in (None, stated[0]):
        log.warning(f"{table.name} has its own tsft, {stated[0]:g} s, which wins over --tsft.")
    return stated
