"""A bank as the grid file of `lalpulsar_ComputeFstatistic_v2 --gridType=6`.

That program reads six numbers a line and ignores any more. It takes the reference time and one
orbit from its own command line, so the file's head says which.
"""

import logging
import math
import shlex
from collections.abc import Iterable, Iterator, Mapping

from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import ORBIT
from cwmetric_cli.results.table import Columns, Rows, constant, length_of
from cwmetric_cli.results.text_formats import ROWS_AT_ONCE, metadata_lines, number_lines

log = logging.getLogger(__name__)

COLUMNS = {"f0": "freq", "alpha": "alpha", "delta": "delta"} | {
    f"f{k}": f"f{k}dot" for k in (1, 2, 3)
}
_BY_FLAG = ("tref", *ORBIT)


def check_varied(names: Iterable[str]) -> None:
    """Refuse parameters that differ between templates, and for which the file has no column."""
    if lost := [name for name in names if name not in COLUMNS]:
        raise UsageError(
            f"A cfsv2 file holds only {' '.join(COLUMNS.values())}, so it would lose "
            f"{', '.join(lost)}. Write the bank as .h5 or .tsv, or hold that fixed."
        )


def cfsv2_text(rows: Rows, path: str) -> Iterator[str]:
    shared: dict[str, float] | None = None
    for batch in rows.batches(ROWS_AT_ONCE):
        is_first = shared is None
        if shared is None:
            shared = _shared(batch, rows.meta.get("fixed", {}))
        check_varied(
            name for name in shared if name in batch and (batch[name] != shared[name]).any()
        )
        if "f4" in batch and batch["f4"].any():
            raise UsageError("ComputeFstatistic_v2 has no f4. Write the bank as .h5 or .tsv.")
        if is_first:
            yield _head(rows.meta, shared, path)
        zeros = constant(0.0, length_of(batch))
        yield number_lines({name: batch.get(name, zeros) for name in COLUMNS}, " ")


def _shared(batch: Columns, fixed: Mapping[str, float]) -> dict[str, float]:
    shared = {name: fixed[name] for name in _BY_FLAG if name in fixed}
    shared |= {name: float(batch[name][0]) for name in _BY_FLAG if len(batch.get(name, ()))}
    needed = ("f0", "alpha", "delta", "tref")
    if missing := [name for name in needed if name not in batch and name not in shared]:
        raise UsageError(f"The cfsv2 format is for banks, and this has no {', '.join(missing)}.")
    return shared


def flags_of(shared: Mapping[str, float], path: str) -> str:
    """What ComputeFstatistic_v2 must be told, beside its data."""
    flags = {"refTime": shared["tref"]} if "tref" in shared else {}
    if shared.get("asini"):
        argp = shared.get("argp", 0.0) % (2 * math.pi)
        flags |= {
            "orbitasini": shared["asini"],
            "orbitPeriod": shared["porb"],
            "orbitTp": shared["tasc"] + argp * shared["porb"] / (2 * math.pi),
            "orbitEcc": shared.get("ecc", 0.0),
            "orbitArgp": argp,
        }
    words = (f"--{name}={value!r}".removesuffix(".0") for name, value in flags.items())
    return (
        f"--gridType=6 --gridFile={'FILE' if path == '-' else shlex.quote(path)} {' '.join(words)}"
    )


def _head(meta: Mapping[str, object], shared: Mapping[str, float], path: str) -> str:
    flags = flags_of(shared, path)
    log.info(f"Run it with: lalpulsar_ComputeFstatistic_v2 {flags}")
    if meta.get("n_segments", 1) != 1:
        log.warning(
            f"the bank is for {meta['n_segments']} segments, but ComputeFstatistic_v2 is coherent, "
            "and over all their data it would lose far more. Drop the segments, or sum its runs."
        )
    kept = {key: value for key, value in meta.items() if key != "view"}
    kept |= {"fixed": dict(shared), "needs": f"lalpulsar_ComputeFstatistic_v2 {flags}"}
    return f"{metadata_lines(kept, '%%')}%% {' '.join(COLUMNS.values())}\n"
