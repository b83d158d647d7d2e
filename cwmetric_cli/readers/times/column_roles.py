"""What each column of a table of times holds: by its name, or else by its magnitude."""

import logging
import re

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.arrays import Floats
from cwmetric_cli.data.detectors import DETECTORS
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.raw_bytes import printable
from cwmetric_cli.readers.text.header_and_separator import squash
from cwmetric_cli.readers.text.table import TextTable

log = logging.getLogger(__name__)

Roles = dict[str, int]  # the index of the column in each role

# Names as `squash` leaves them. Of two columns in one role, the one with the role's own name wins.
SYNONYMS = {
    "start": "start gps time t t0 gpstime gpsstart startgps starttime gpsstarttime tstart begin "
    "timestamp timestamps epoch gpss gpssec gpsseconds seconds sec sftstart segstart utc date "
    "datetime startutc utcstart starttimes gpstimes starts startsec segmentstart segmentstarts",
    "mjd": "mjd startmjd mjdstart",
    "mid": "mid midtime tmid gpsmid midgps midpoint middle center centre tcenter tcentre "
    "centertime centretime timemid gpsmidtime midgpstime midtimes",
    "nanoseconds": "nanoseconds ns nsec nanosec gpsns gpsnanoseconds startns starttimens "
    "segmentstartns",
    "end_nanoseconds": "endns stopns endtimens segmentendns",
    "end": "end stop gpsend endgps gpsstop stopgps endtime stoptime gpsendtime tend tstop segend "
    "endutc utcend ends endsec endtimes segmentend segmentends",
    "duration": "duration dur length tsft tbase timebase",
    "detector": "detector det ifo instrument interferometer",
    "asd": "asd sqrts sqrtsn sqrtsx sqrtsh sqrtpsd strainasd",
    "psd": "psd sn sh sx strainpsd",
    "frequency": "frequency freq f hz",
    "start_frequency": "freqbinstart fmin flow flo fstart freqmin freqlow freqstart",
    "end_frequency": "freqbinend fmax fhigh fhi fend fstop freqmax freqhigh freqend",
    "count": "nsft nsfts numsft numsfts sftcount sfts",
    "unused": "index seg segment id hours",
}
ROLE_OF = {name: role for role, names in SYNONYMS.items() for name in names.split()}

EARLIEST_LIKELY_GPS = 1e8  # 1983; below are MJDs, row numbers and times cut short
LONGEST_LIKELY_SFT = 1e6
LIKELY_ASD = (1e-30, 1e-15)
LARGEST_LIKELY_PSD = 1e-36
_SPLIT_TIMES = ("start", "nanoseconds", "end", "end_nanoseconds", "count")
_SAMPLE = slice(1000)
_UNIX_TIME = re.compile(r"(?i)\b(unix|posix)[ _-]?(time|sec|epoch)")
_MID_TIME = re.compile(r"(?i)(?<![a-z])(mid|cent(er|re))")


def named_roles(table: TextTable) -> Roles:
    """The roles that the header gives."""
    names = [squash(name) for name in table.header or ()]
    roles: Roles = {}
    for role in SYNONYMS.keys() - {"unused"}:
        found = [i for i, name in enumerate(names) if ROLE_OF.get(name) == role]
        found = [i for i in found if names[i] == role] or found
        if len(found) > 1:
            raise DataError(
                f"{table.name}: columns {found[0] + 1} and {found[1] + 1} may each be the {role}. "
                "Rename or remove one."
            )
        if found:
            roles[role] = found[0]
    return roles


def find_roles(table: TextTable, form: str | None) -> Roles:
    """The roles of the columns. `form` is what the user says the table is, if they do."""
    if not len(table):
        raise DataError(f"{table.name}: it has no rows of data.")
    if any(map(_UNIX_TIME.search, table.comments[-3:])):
        log.warning(f"{table.name} speaks of Unix time, but its times are read as GPS.")
    if table.header is None:
        if any(map(_MID_TIME.search, table.comments[-3:])):
            log.warning(
                f"{table.name}: the times are read as starts. For mid-times, name them mid."
            )
        roles = _roles_by_magnitude(table, form)
    else:
        roles = _detector_column(table) | named_roles(table)
        if not roles.keys() & {"start", "mid", "mjd"}:
            raise DataError(
                f"{table.name}: the header ({printable(', '.join(table.header))[:200]}) names no "
                "time. Call that column start, or mid if it is the middle of the SFT."
            )
        if not roles.keys() & {"asd", "psd", "end"} and form not in ("timestamps", "segments"):
            _refuse_unnamed(table, roles)
    # What `info --sfts` writes has a duration, and its times are what they are.
    if not form and not (table.header and {"start", "duration", "detector"} <= roles.keys()):
        _refuse_small_times(table, roles.get("start", roles.get("mid")))
    return roles


def _detector_column(table: TextTable) -> Roles:
    """A column of detectors is one, whatever it is called."""
    named = [i for i in range(table.n_columns) if table.cell(0, i).upper() in DETECTORS]
    return {"detector": named[0]} if named else {}


def _refuse_unnamed(table: TextTable, roles: Roles) -> None:
    """A column without a role may be one that must not be ignored."""
    for i, name in enumerate(table.header or ()):
        is_index = (i, name) == (0, "")  # as pandas writes it
        if not (is_index or i in roles.values() or ROLE_OF.get(squash(name)) == "unused"):
            try:
                values = _sample(table, i)
            except DataError:
                continue  # text
            starts = _sample(table, roles["start"]) if "start" in roles else None
            if np.any(values > 0) and not (starts is not None and np.array_equal(values, starts)):
                raise DataError(
                    f"{table.name}: the column {name!r} is not known. Call it asd, psd, end, "
                    "duration or ns; or pass --input-format timestamps to ignore it."
                )


def _refuse_small_times(table: TextTable, column: int | None) -> None:
    if column is not None and _typical(_sample(table, column)) < EARLIEST_LIKELY_GPS:
        cell = table.cell(0, column)
        if not cell.upper().endswith("GPS"):
            raise DataError(
                f"{table.place(0)}: {cell[:50]!r} is too small for a GPS time. "
                "Write an MJD as 58574.6MJD, or insist with --input-format."
            )


def _sample(table: TextTable, column: int) -> Floats:
    """The finite values among a column's first rows."""
    values = table.rows(_SAMPLE).numbers(column, units.parse_time, finite=False, missing=True)
    return values[np.isfinite(values)]


def _typical(values: Floats) -> float:
    positive = np.sort(values[values > 0])
    return float(positive[len(positive) // 2]) if positive.size else 0.0


def _is_whole(values: Floats) -> bool:
    return bool(np.all(values == np.floor(values)))


def _roles_by_magnitude(table: TextTable, form: str | None) -> Roles:
    roles = _detector_column(table)
    rest = [i for i in range(table.n_columns) if i != roles.get("detector")]
    if not 1 <= len(rest) <= 5:
        raise _unknown(table)
    values = {i: _sample(table, i) for i in rest}
    if form in (None, "segments") and _are_split_times([values[i] for i in rest]):
        return roles | dict(zip(_SPLIT_TIMES, rest, strict=False))
    if len(rest) == 5:
        raise _unknown(table)
    sizes = [_typical(values[i]) for i in rest]
    if len(rest) > 1 and sizes[0] < EARLIEST_LIKELY_GPS <= sizes[1] and form != "timestamps":
        if not _is_whole(values[rest[0]]):
            raise _unknown(table)
        del rest[0], sizes[0]  # segwizard's index
    roles["start"], *rest = rest
    if not rest:
        return roles
    start = table.rows(_SAMPLE).numbers(roles["start"], units.parse_time)
    second = table.rows(_SAMPLE).numbers(rest[0], units.parse_time, finite=False, missing=True)
    if form in (None, "segments") and np.mean(second > start) >= 0.5:
        if not form and len(rest) == 1 and _is_whole(second) and second.max() < 1e9:
            raise _either(table, rest[0], "nanoseconds", "timestamps", "an end", "segments")
        if not form and any(0 < size < LIKELY_ASD[1] for size in sizes[2:]):
            raise _unknown(table)
        return roles | {"end": rest[0]} | _segment_length(table, second - start, rest[1:])
    if form == "segments":
        if len(rest) == 1 and np.all(second > 0) and 1 <= sizes[1] < EARLIEST_LIKELY_GPS:
            raise DataError(
                f"{table.place(0)}: column 2 is no end. If it is one, name it duration."
            )
        return roles | {"end": rest[0]}
    if len(rest) == 1:
        return roles | {_second_of_two(table, rest[0], start, second, form): rest[0]}
    if len(rest) > 2 or form == "timestamps":
        raise _unknown(table)
    other, noise = rest[::-1] if 0 < sizes[1] < LIKELY_ASD[1] else rest
    if 0 < values[other].min(initial=np.inf) <= values[other].max(initial=0) < LONGEST_LIKELY_SFT:
        roles["duration"] = other
    elif other == rest[0] and _is_whole(values[other]) and sizes[1] < 1e9:
        roles["nanoseconds"] = other
    else:
        raise _unknown(table)
    return roles | {_noise_role(table, noise, values[noise], form): noise}


def _are_split_times(columns: list[Floats]) -> bool:
    """Whether these are a start and an end, each in seconds and nanoseconds, as Weave has them."""
    if len(columns) < 4 or len(set(map(len, columns))) > 1 or not len(columns[0]):
        return False
    start, start_ns, end, end_ns = columns[:4]
    in_order = np.all((start >= EARLIEST_LIKELY_GPS) & (start <= end))
    return bool(
        in_order and max(start_ns.max(), end_ns.max()) < 1e9 and all(map(_is_whole, columns))
    )


def _segment_length(table: TextTable, lengths: Floats, rest: list[int]) -> Roles:
    """After a start and an end come a duration, in seconds or hours, a count of SFTs, or both."""
    if not rest:
        return {}
    third = table.rows(_SAMPLE).numbers(rest[0], missing=True)
    roles = {"duration": rest[0]} if np.mean(third == lengths) > 0.5 else {}
    is_length = any(
        np.mean(np.abs(third - lengths / unit) < 0.01) > 0.5 for unit in (1, 3600, 86400)
    )
    if len(rest) > 1 or (not is_length and _is_whole(third)):
        roles["count"] = rest[-1]
    return roles


def _second_of_two(
    table: TextTable, column: int, start: Floats, values: Floats, form: str | None
) -> str:
    known = values[np.isfinite(values)]
    is_whole = known.size > 0 and np.mean(known == np.floor(known)) > 0.5
    is_noise = 0 < _typical(known) < 1 or not is_whole
    if form in ("asd", "psd") or (is_noise and not form):
        return _noise_role(table, column, known, form)
    if not form and np.all((values >= 1) & (values < LONGEST_LIKELY_SFT)):
        order = np.argsort(start)
        if len(start) > 1 and np.all(values[order][:-1] <= np.diff(start[order])):
            raise DataError(
                f"{table.name}: column {column + 1} may be nanoseconds, a duration or noise. "
                "Pass --input-format timestamps for nanoseconds, or name the columns in a header."
            )
        log.warning(f"{table.name}: column {column + 1} is read as nanoseconds.")
    return "nanoseconds"


def _noise_role(table: TextTable, column: int, values: Floats, form: str | None) -> str:
    if role := form if form in ("asd", "psd") else noise_role(values):
        return role
    raise _either(table, column, "an ASD", "asd", "a PSD", "psd")


def noise_role(values: Floats) -> str | None:
    """`asd` or `psd`, if the magnitude tells."""
    size = _typical(values)
    if size == 0 or LIKELY_ASD[0] <= size <= LIKELY_ASD[1]:
        return "asd"
    return "psd" if size < LARGEST_LIKELY_PSD else None


def _either(table: TextTable, column: int, a: str, a_form: str, b: str, b_form: str) -> DataError:
    return DataError(
        f"{table.name}: column {column + 1} may be {a} or {b}. "
        f"Pass --input-format {a_form} or {b_form}, or name the columns in a header."
    )


def _unknown(table: TextTable) -> DataError:
    return DataError(
        f"{table.place(0)}: cannot tell what these {table.n_columns} columns are. "
        "Name them in a header, such as `detector start duration asd`."
    )
