"""LALSuite's ephemeris files: where they are found, and the stretch of one that a search needs."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.raw_bytes import name_of, read_bytes

_DEFAULT = "{}00-40-DE405.dat.gz"  # as in lalpulsar_WeaveSetup
_PACKAGE = "solar_system_ephemerides"
_DISTANCES = {"earth": (474.0, 524.0), "sun": (0.0, 5.2)}  # from the barycentre, in light seconds
_NUMBERS = 10  # in an entry: the time, and the position, velocity and acceleration


@dataclass(frozen=True)
class EphemerisTable:
    """A body's barycentric motion, in seconds and light seconds."""

    path: Path
    step: float
    entries: Floats  # (n, 10)

    @property
    def version(self) -> str | None:
        """JPL's name for it, such as DE405, which only the file's name tells."""
        found = re.search(r"DE\d{3}", self.path.name)
        return found[0] if found else None


def read_ephemerides(
    earth: FilePath | None, sun: FilePath | None, start: float, end: float
) -> tuple[EphemerisTable, EphemerisTable]:
    """The Earth's and the Sun's entries that cover these times.

    Where only one file is named, the other is its namesake.
    """
    paths = _located("earth", earth, "sun", sun), _located("sun", sun, "earth", earth)
    first, second = _read(paths[0], "earth", start, end), _read(paths[1], "sun", start, end)
    if first.version and second.version and first.version != second.version:
        raise DataError(
            f"The Earth's ephemeris is {first.version} and the Sun's is {second.version}. "
            "Give --ephem-earth and --ephem-sun of one version."
        )
    return first, second


def _located(body: str, given: FilePath | None, other: str, partner: FilePath | None) -> Path:
    folders = list(_folders(body))
    if given is not None:
        wanted = Path(given)
    elif partner is not None and other in Path(partner).name:
        wanted = Path(Path(partner).name.replace(other, body))
        folders = [Path(partner).parent, Path(partner).parent.parent / body, *folders]
    else:
        wanted = Path(_DEFAULT.format(body))
    for folder in folders:
        for path in (folder / wanted, Path(f"{folder / wanted}.gz")):
            if os.path.exists(path):  # noqa: PTH110, since Path.exists raises on a closed folder
                return path
    if given is not None and wanted.parent != Path():
        raise DataError(f"--ephem-{body}: there is no file {name_of(given)}.")
    raise DataError(
        f"Cannot find the ephemeris {name_of(wanted)}. Get LALSuite's files with "
        "`pip install solar-system-ephemerides`, or name their folder in LAL_DATA_PATH, or pass "
        "--ephem-earth and --ephem-sun."
    )


def _folders(body: str) -> Iterator[Path]:
    """Where LALSuite looks: here, along LAL_DATA_PATH, and then in its own installation."""
    yield Path()
    for variable in ("LAL_DATA_PATH", "LALPULSAR_DATADIR"):
        yield from map(Path, filter(None, os.environ.get(variable, "").split(":")))
    package = find_spec(_PACKAGE)  # which does not import it
    for folder in (package.submodule_search_locations or ()) if package else ():
        yield Path(folder, "ephemerides", body)
    weave = shutil.which("lalpulsar_Weave")
    for prefix in [*([Path(weave).resolve().parents[1]] if weave else []), Path(sys.prefix)]:
        yield prefix / "share" / "lalpulsar"
        yield from sorted(prefix.glob(f"lib/python*/site-packages/{_PACKAGE}/ephemerides/{body}"))


def _read(path: Path, body: str, start: float, end: float) -> EphemerisTable:
    """Only the entries in use are parsed: forty years of the Earth are 1.7 million numbers."""
    content, name = read_bytes(path)
    content = content.removeprefix(b"\xef\xbb\xbf")  # an editor's byte-order mark
    lines = [
        line for line in map(bytes.strip, content.splitlines()) if line and line[0] not in b"#%"
    ]
    damaged = DataError(
        f"{name}: it is no ephemeris in LALSuite's format, or is damaged. "
        f"--ephem-{body} takes a file such as {_DEFAULT.format(body)}."
    )
    try:
        _, step, count = map(float, lines[0].split())
        first = float(lines[1].split()[0])
    except (ValueError, IndexError):
        raise damaged from None
    # Older files spread an entry over four lines.
    if len(lines) - 1 not in (count, 4 * count) or not (0 < step < np.inf and np.isfinite(first)):
        raise damaged
    low, high = (start - first) // step, -((first - end) // step)
    if low < 0 or high >= count:
        raise DataError(
            f"{name}: it covers GPS {first:.0f} to {first + (count - 1) * step:.0f}, and the "
            f"search needs {start:.0f} to {end:.0f}. Pass another with --ephem-{body}."
        )
    each = (len(lines) - 1) // int(count)
    words = b" ".join(lines[1 + int(low) * each : 1 + int(high + 1) * each]).split()
    try:
        entries = np.array(list(map(float, words))).reshape(int(high - low) + 1, _NUMBERS)
    except ValueError:
        raise damaged from None
    times = first + step * np.arange(low, high + 1)
    if not (np.isfinite(entries).all() and np.abs(entries[:, 0] - times).max() < 1e-3):
        raise damaged
    distance, (least, most) = np.linalg.norm(entries[:, 1:4], axis=1), _DISTANCES[body]
    if distance.min() < least or distance.max() > most:
        raise DataError(
            f"{name}: its body is {distance.mean():.3g} light seconds from the barycentre, so it "
            f"is not the {body.title()}. Are --ephem-earth and --ephem-sun swapped?"
        )
    return EphemerisTable(path, step, entries)
