"""Metrics as an Octave script, under the names that `lalpulsar_FstatMetric_v2` uses."""

import json
from collections.abc import Iterator

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.errors import UsageError
from cwmetric_cli.printable import printable
from cwmetric_cli.results.table import Result
from cwmetric_cli.results.text_formats import metadata_lines

VARIABLES = {
    "phase": "g_ij",
    "full": "gF_ij",
    "average": "gFav_ij",
    "marginalized": "gFmarg_ij",
    "marginalized-exact": "gFmargExact_ij",
}
LALSUITE_NAMES = {"f0": "freq", "f1": "f1dot", "f2": "f2dot", "f3": "f3dot", "f4": "f4dot"}
_POINT = {"tref": "refTime", "alpha": "Alpha", "delta": "Delta", "cosi": "cosi", "psi": "psi"}


def octave_text(result: Result, as_lalsuite: bool = False) -> Iterator[str]:
    """A variable a kind. A kind's further rows are further pages: `g_ij(:,:,2)`.

    LALSuite keeps a projected metric at full size, with zeros for what was projected out. That is
    `g_ij_fullsize` here, and `g_ij` itself `as_lalsuite`.
    """
    if "metric" not in result or "kind" not in result or not {*result["kind"]} <= {*VARIABLES}:
        raise UsageError("The octave format holds metrics, and this result has none.")
    if as_lalsuite and result.meta.get("settings", {}).get("normalize"):
        raise UsageError("The lalsuite format has the normalized metric anyway. Drop --normalize.")
    coords = result.coords
    every = list(result.meta.get("projected_from", coords))
    sizes = {"": every} if as_lalsuite or every == coords else {"": coords, "_fullsize": every}
    yield metadata_lines(result.meta, "%%")
    for suffix, names in sizes.items():
        listed = ", ".join(json.dumps(LALSUITE_NAMES.get(name, name)) for name in names)
        yield f"DopplerCoordinates{suffix} = {{ {listed} }};\n"
    yield from _point(result)
    kinds = {kind: rows for (kind,), rows in result.groups("kind").items()}
    for kind, rows in kinds.items():
        for suffix, names in sizes.items():
            yield from _pages(
                VARIABLES[kind] + suffix, _padded(rows["metric"], coords, names), rows
            )
    if kinds:  # LALSuite normalizes its phase metric
        rows = kinds.get("phase", next(iter(kinds.values())))
        yield from _pages("gDN_ij", _padded(_normalized(rows["metric"]), coords, every), rows)


def _point(result: Result) -> Iterator[str]:
    """LALSuite's variables for the parameters on which all rows agree."""
    shared = {
        name: float(result[name][0])
        for name in (*_POINT, *LALSUITE_NAMES)
        if name in result and len(result) and not np.ptp(result[name])
    }
    yield from (f"{theirs} = {shared[n]!r};\n" for n, theirs in _POINT.items() if n in shared)
    if "f0" in shared and all(name in shared for name in LALSUITE_NAMES if name in result):
        spins = [shared.get(name, 0.0) for name in LALSUITE_NAMES]
        yield f"fkdot = {spins if spins[4] else spins[:4]};\n"
    if isinstance(count := result.meta.get("n_segments"), int):
        yield f"Nseg = {count};\n"


def _pages(variable: str, matrices: Floats, rows: Result) -> Iterator[str]:
    for page, matrix in enumerate(matrices):
        labels = ", ".join(f"{n} = {c[page]}" for n, c in rows.columns.items() if c.ndim == 1)
        body = ";\n".join("  " + ", ".join(map(repr, line)) for line in matrix.tolist())
        target = variable + (f"(:,:,{page + 1})" if page else "")
        yield f"\n%% {printable(labels)}\n{target} = [\n{body} ];\n"


def _padded(g: Floats, coords: list[str], every: list[str]) -> Floats:
    places = np.array([every.index(name) for name in coords])
    padded = np.zeros((len(g), len(every), len(every)))
    padded[:, places[:, None], places] = g
    return padded


def _normalized(g: Floats) -> Floats:
    diagonal = np.diagonal(g, axis1=1, axis2=2)
    scales = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    return np.asarray(g / scales[:, :, None] / scales[:, None, :])
