"""Metrics as an Octave script, under the names that `lalpulsar_FstatMetric_v2` uses."""

import json
from collections.abc import Iterator

from cwmetric_cli.errors import UsageError
from cwmetric_cli.results.table import Result

VARIABLES = {
    "phase": "g_ij",
    "full": "gF_ij",
    "average": "gFav_ij",
    "marginalized": "gFmarg_ij",
    "marginalized-exact": "gFmargExact_ij",
}
LALSUITE_NAMES = {"f0": "freq", "f1": "f1dot", "f2": "f2dot", "f3": "f3dot", "f4": "f4dot"}


def octave_text(result: Result) -> Iterator[str]:
    """A variable a kind. A kind's further rows are further pages: `g_ij(:,:,2)`."""
    if "metric" not in result:
        raise UsageError("The octave format holds metrics, and this result has none.")
    yield "".join(f"%% {key}: {json.dumps(value)}\n" for key, value in result.meta.items())
    names = ", ".join(f'"{LALSUITE_NAMES.get(name, name)}"' for name in result.coords)
    yield f"DopplerCoordinates = {{ {names} }};\n"
    for (kind,), rows in result.groups("kind").items():
        for page, matrix in enumerate(rows["metric"]):
            labels = (f"{n} = {c[page]}" for n, c in rows.columns.items() if c.ndim == 1)
            body = ";\n".join("  " + ", ".join(map(repr, line)) for line in matrix.tolist())
            target = VARIABLES[kind] + (f"(:,:,{page + 1})" if page else "")
            yield f"\n%% {', '.join(labels)}\n{target} = [\n{body} ];\n"
