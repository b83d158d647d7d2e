"""cwmetric and LALSuite side by side in one run, as ratios. Run it on an idle machine.

    python benchmarks/run.py [PART...]

The data is O2+O3 from CWMETRIC_DATA, or without that the example data. cwmetric is timed through
its command line, with text tables in and HDF5 out.
"""

# ruff: noqa: E402
from cwmetric_cli.parallel import allowed_threads, tune_process

tune_process()  # before NumPy, so that commands run here have one thread, as the program has

import platform
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import lalsuite_side as lalsuite
import numpy as np
from our_side import RUNS, Bench
from rows import Row, rounded, seconds, speed_up

from cwmetric_cli import Search, SftSet, write_cache
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.coordinates import TARGETS
from cwmetric_cli.physics.ephemeris import with_ephemeris
from cwmetric_cli.studies.priors import ISOLATED_RANGES, ORBIT_RANGES, Priors

DAY = 86400.0
ISOLATED = {"f0": 100.0, "alpha": 1.9, "delta": 0.6}
BINARY = ISOLATED | {"asini": 25.0, "porb": 30 * DAY, "ecc": 0.05, "argp": 1.0}
POINTS = {"directed-isolated": ISOLATED, "all-sky-isolated": ISOLATED, "all-sky-binary": BINARY}
LONG, SHORT = 10 * DAY, 0.1 * DAY
EVERY = {LONG: 10, SHORT: 50}  # LALSuite does one segment in so many, and its time is scaled up
# Enough points that the set-up does not dominate: for the generalized and the idealized model.
METRICS = {
    ("all-sky-isolated", LONG): (100_000, 20_000),
    ("all-sky-isolated", SHORT): (3000, 1000),
    ("all-sky-binary", LONG): (1000, 300),
    ("all-sky-binary", SHORT): (1000, 300),
}
OFFSETS = {LONG: 30_000, SHORT: 3000}
GIGABYTES = 0.4
H5 = "out.h5"


def random_points(bench: Bench, count: int, target: str) -> Path:
    """A text table of points from the paper's priors."""
    ranges = ISOLATED_RANGES | (ORBIT_RANGES if "binary" in target else {})
    random = np.random.default_rng(0)
    columns = {name: random.uniform(*limits, count) for name, limits in ranges.items()}
    return bench.table(columns | {"delta": np.arcsin(random.uniform(-1, 1, count))})


def flags(point: dict[str, float]) -> list[str]:
    return [f"--{name}={value}" for name, value in point.items()]


def lalsuite_set_up(bench: Bench, tseg: float) -> tuple[dict[str, float], np.ndarray]:
    """The detectors' weights and the segments, as LALSuite's metric takes them."""
    sfts, segments = bench.sfts, Search(bench.sfts, tseg=tseg).segments
    weights = {name: np.mean(sfts.select([name]).asd ** -2) for name in sfts.detectors}
    return weights, np.column_stack([segments.start, segments.end])


def metrics(bench: Bench) -> Iterator[Row]:
    models = {"generalized": [], "idealized": ["--model=idealized", "--kind=average,full"]}
    for (target, tseg), counts in METRICS.items():
        set_up, coords = lalsuite_set_up(bench, tseg), list(TARGETS[target])
        theirs, _ = lalsuite.metric_seconds(*set_up, coords, POINTS[target], EVERY[tseg])
        for (model, more), count in zip(models.items(), counts, strict=True):
            call = ["metric", bench.cache, "--tseg", tseg, "--target", target, *more, "--points"]
            ours = bench.call(*call, random_points(bench, count, target), repeats=2, output=H5)
            work = f"{model} metric, a point, {target}, {tseg / DAY:g} d"
            yield speed_up(work, theirs, ours / count)


def mismatch(bench: Bench) -> Iterator[Row]:
    sfts, orientation = bench.sfts, {"cosi": 0.4, "psi": 0.1}
    searches = {name: (point | orientation, list(TARGETS[name])) for name, point in POINTS.items()}
    theirs = lalsuite.fstat_seconds(sfts.detector, sfts.start, 1800.0, searches)
    for target, (signal, coords) in searches.items():
        for tseg, count in OFFSETS.items():
            g = Search(sfts, tseg=tseg).metric(signal, target, "full")
            steps = matrices.from_unit_ball(g, Priors().unit_ball(0, count, len(g)))  # to m = 1
            offsets = bench.table(dict(zip(coords, steps.T, strict=True)))
            call = ["mismatch", bench.cache, "--tseg", tseg, "--offsets-file", offsets]
            ours = bench.call(*call, *flags(signal), repeats=2, output=H5) / count
            yield speed_up(
                f"mismatch, a template, {target}, {tseg / DAY:g} d", theirs[target], ours
            )


def process(bench: Bench) -> Iterator[Row]:
    target = "all-sky-isolated"
    set_up, coords = lalsuite_set_up(bench, LONG), list(TARGETS[target])
    theirs = lalsuite.metric_program_seconds(*set_up, coords, ISOLATED, EVERY[LONG])
    call = ["metric", bench.cache, "--tseg=10d", "--target", target, *flags(ISOLATED)]
    yield speed_up(f"one `metric` process, {target}, 10 d", theirs, bench.process(*call)[0])


def noise(bench: Bench) -> Iterator[Row]:
    folder = bench.folder / "sfts"
    lalsuite.make_sfts(folder, GIGABYTES)
    theirs = min(lalsuite.psd_program_seconds(f"{folder}/*.sft") for _ in range(2))
    for threads, words in ((1, "one thread"), (2, "two threads")):
        ours, _ = bench.process("ingest-sfts", folder, threads=threads, repeats=2)
        yield speed_up(f"noise floors from {GIGABYTES} GB of SFTs, {words}", theirs, ours)


def threads(bench: Bench) -> Iterator[Row]:
    call = ["mismatch-test", bench.cache, "--tseg=0.1d", "--target=all-sky-binary", "--signals=300"]
    one, two = (bench.process(*call, threads=count, repeats=2)[0] for count in (1, 2))
    yield speed_up("`mismatch-test` process, one thread against two", one, two)


def growth(work: str, usual: float, slow: float) -> Row:
    return Row(work, seconds(usual), seconds(slow), f"{slow / usual:.1f}× the time")


def scaling(bench: Bench) -> Iterator[Row]:
    sfts, tenfold = bench.sfts, bench.folder / "tenfold.h5"
    start = (sfts.start[:, None] + 180.0 * np.arange(10)).ravel()
    short = SftSet.from_arrays(sfts.detector.repeat(10), start, 180.0, sfts.asd.repeat(10))
    write_cache(with_ephemeris(short), tenfold)
    points = random_points(bench, 300, "all-sky-binary")
    for command, more in (("metric", ["--points", points]), ("mismatch-test", ["--signals=10"])):
        call = ["--tseg=0.1d", "--target=all-sky-binary", *more]
        times = (
            bench.call(command, cache, *call, repeats=repeats, output=H5)
            for cache, repeats in ((bench.cache, 2), (tenfold, 1))
        )
        yield growth(f"`{command}`, all-sky-binary, 0.1 d, ten times the SFTs", *times)


def memory(bench: Bench) -> Iterator[Row]:
    call = ["metric", bench.cache, "--tseg=10d", "--target=all-sky-isolated", "--points"]
    (_, few), (usual, _), (slow, many) = (
        bench.process(*call, random_points(bench, count, "isolated"), repeats=1, output=H5)
        for count in (1_000, 100_000, 1_000_000)
    )
    yield growth("`metric` process, 100,000 points against a million", usual, slow)
    work = "its peak memory, 1,000 points against a million"
    yield Row(work, f"{few:.0f} MB", f"{many:.0f} MB", f"{many - few:.0f} MB more")


def first_run(bench: Bench) -> Iterator[Row]:
    fresh = {"NUMBA_CACHE_DIR": str(bench.folder / "kernels")}
    imports, _ = bench.python("-c", "import numpy, h5py", repeats=5)
    for command, more in (("metric", ["--target=all-sky-isolated"]), ("weights", [])):
        call = [command, bench.cache, "--tseg=10d", *more, *flags(ISOLATED)]
        ours, _ = bench.process(*call, threads=None, **fresh)
        assert not list(bench.folder.glob("kernels/**/*.nbc")), "only the first run was fresh"
        work = f"`import numpy, h5py` against a fresh installation's first isolated `{command}`"
        yield growth(work, imports, ours)
    bench.python(
        "-c", "import numba; numba.njit(lambda: 0)()", repeats=1
    )  # the compiler's bytecode
    cold, warm = (bench.process(*bench.needs_every_kernel, repeats=1, **fresh)[0] for _ in range(2))
    work = "a later run against the first, which compiles the kernels of metric and mismatch"
    yield Row(work, seconds(warm), seconds(cold), f"{rounded(cold - warm)} s more")


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part
    for part in (metrics, mismatch, process, noise, threads, scaling, memory, first_run)
} | {
    path.stem: import_module(path.stem).measure
    for path in sorted(Path(__file__).parent.glob("*.py"))
    if "\ndef measure(" in path.read_text()
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PARTS):
        sys.exit(f"Unknown part {', '.join(unknown)}; choose from {', '.join(PARTS)}.")
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        print(
            f"{len(bench.sfts):,} SFTs from {RUNS}; {allowed_threads()} {platform.machine()} cores."
        )
        print("LALSuite's time for a metric is scaled up from a sample of the segments.\n")
        print("| work | against | cwmetric | ratio |\n|---|--:|--:|--:|")
        for name in names or PARTS:
            for row in PARTS[name](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
