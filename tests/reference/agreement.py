"""Print cwmetric's worst disagreement with LALSuite's frozen answers, as a Markdown table.

python tests/reference/agreement.py
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from reference import compare
from reference.compare_weave import stock_errors
from reference.frozen import Case, load, select

KINDS = ("phase", "average", "full")
STATISTICS = ("unweighted", "weighted")
Row = tuple[str, float, str]  # what, its value, and the case that gave it


def worst(
    what: str, error: Callable[..., float], cases: dict[str, Case], variants: Iterable[str] = ()
) -> Row:
    """The largest `error(case)`, or `error(case, variant)`."""
    extras = [(variant,) for variant in variants] or [()]
    return what, *max(
        (error(cases[name], *extra), "; ".join((name, *extra)))
        for name, extra in product(cases, extras)
    )


def metric_rows() -> Iterator[Row]:
    for group in ("isolated", "circular", "further isolated", "further orbital"):
        cases = select("metrics", group=group)
        yield worst(f"idealized metric, {group}", compare.metric_error, cases, KINDS)
    yield worst(
        "known difference: f1 = -1e-10 Hz/s, which LALSuite's metric ignores",
        lambda case, kind: compare.metric_error(case, kind, f1=-1e-10),
        select("metrics", group="isolated"),
        KINDS,
    )
    yield worst(
        "known difference: tasc not moved from detector to barycentric time",
        lambda case, kind: compare.metric_error(case, kind, tasc=case["point"]["tasc"]),
        select("metrics", group="circular"),
        KINDS,
    )


def mismatch_rows() -> Iterator[Row]:
    for source, tsft in (("isolated", 1800), ("binary", 1800), ("binary", 900)):
        for length in ("coherent", "10 d", "0.1 d"):
            label = f"{source}, {length}, {tsft} s"
            cases = {name: case for name, case in load("mismatch").items() if name.endswith(label)}
            yield worst(
                f"measured mismatch, {label} SFTs", compare.mismatch_error, cases, STATISTICS
            )
    for statistic in ("weak-signal", "dominant"):
        cases = load("short_statistics")
        yield worst(f"measured mismatch, {statistic}", compare.mismatch_error, cases, [statistic])


def rows() -> Iterator[Row]:
    yield worst("detector position, km", compare.position_error, load("geometry"))
    yield worst("antenna patterns", compare.antenna_error, load("geometry"))
    yield from metric_rows()
    yield worst("noise floor", compare.noise_floor_error, load("noise_floor"))
    yield from mismatch_rows()
    for lattice in ("Ans", "Zn"):
        yield worst(f"template count, {lattice}", compare.count_error, load("lattice"), [lattice])
    near = {name: case for name, case in load("weave_setup").items() if "year" not in name}
    for part in ("metric", "align_sky", "sky_offsets"):
        yield worst(f"WeaveSetup's {part}", lambda case, p: stock_errors(case)[p], near, [part])
    yield worst("rho2", compare.rho2_error, load("uncertainty"))
    case = load("uncertainty")["inclined"]
    where = f"{case['scatter']['realizations']} noise realizations"
    for model, coord in product(("generalized", "idealized"), ("f0", "f1")):
        yield f"{model} sigma_{coord} / scatter", compare.sigma_ratio(case, coord, model), where


if __name__ == "__main__":
    print("| what | worst | where |\n|---|---|---|")
    for row in rows():
        print("| {} | {:.3g} | {} |".format(*row), flush=True)
