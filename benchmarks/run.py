"""cwmetric and LALSuite side by side in one run, as ratios. Run it on an idle machine.

    python benchmarks/run.py [PART...]

The data is O2+O3 from CWMETRIC_DATA, or without that the example data. cwmetric is timed through
its command line, and each of its times is the best of three.
"""

import platform
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import lalsuite_side as lalsuite
import numpy as np
from our_side import RUNS, Bench
from rows import Row, seconds, speed_up

from cwmetric_cli import Search, SftSet, write_cache
from cwmetric_cli.parallel import allowed_threads
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.coordinates import TARGETS
from cwmetric_cli.physics.ephemeris import with_ephemeris
from cwmetric_cli.studies.priors import Priors

DAY = 86400.0
ISOLATED = {"f0": 100.0, "alpha": 1.9, "delta": 0.6}
BINARY = ISOLATED | {"asini": 25.0, "porb": 30 * DAY, "ecc": 0.05, "argp": 1.0}
POINTS = {"all-sky-isolated": ISOLATED, "all-sky-binary": BINARY}
TSEGS = (10 * DAY, 0.1 * DAY)
EVERY = 10  # LALSuite does every tenth segment, and its time is scaled up


def flags(point: dict[str, float]) -> list[str]:
    return [f"--{name}={value}" for name, value in point.items()]


def lalsuite_set_up(bench: Bench, tseg: float) -> tuple[dict[str, float], np.ndarray]:
    """The detectors' weights and the segments, as LALSuite's metric takes them."""
    sfts, segments = bench.sfts, Search(bench.sfts, tseg=tseg).segments
    weights = {name: np.mean(sfts.select([name]).asd ** -2) for name in sfts.detectors}
    return weights, np.column_stack([segments.start, segments.end])


def metrics(bench: Bench) -> Iterator[Row]:
    for target, point in POINTS.items():
        points = bench.table(Priors().signals(range(2000), TARGETS[target]))
        for tseg in TSEGS:
            set_up = lalsuite_set_up(bench, tseg)
            theirs, _ = lalsuite.metric_seconds(*set_up, list(TARGETS[target]), point, EVERY)
            call = ["metric", bench.cache, "--tseg", tseg, "--target", target, "--points", points]
            what = f"a point, {target}, {tseg / DAY:g} d"
            yield speed_up(f"generalized metric, {what}", theirs, bench.call(*call) / 2000)
            ours = bench.call(*call, "--model", "idealized", "--kind", "average,full") / 2000
            yield speed_up(f"idealized metric, {what}", theirs, ours)


def mismatch(bench: Bench) -> Iterator[Row]:
    sfts = bench.sfts
    for target, point in POINTS.items():
        signal = point | {"cosi": 0.4, "psi": 0.1}
        theirs = lalsuite.fstat_seconds(sfts.detector, sfts.start, 1800.0, signal)
        for tseg in TSEGS:
            g = Search(sfts, tseg=tseg).metric(signal, target, "full")
            steps = matrices.from_unit_ball(g, Priors().unit_ball(0, 3000, len(g))) * 0.2**0.5
            offsets = bench.table(dict(zip(TARGETS[target], steps.T, strict=True)))
            call = ["mismatch", bench.cache, "--tseg", tseg, "--offsets-file", offsets]
            ours = bench.call(*call, *flags(signal)) / len(steps)
            yield speed_up(f"mismatch, a template, {target}, {tseg / DAY:g} d", theirs, ours)


def process(bench: Bench) -> Iterator[Row]:
    target = "all-sky-isolated"
    set_up = lalsuite_set_up(bench, 10 * DAY)
    theirs = lalsuite.metric_program_seconds(*set_up, list(TARGETS[target]), ISOLATED)
    ours, _ = bench.process(
        "metric", bench.cache, "--tseg=10d", "--target", target, *flags(ISOLATED)
    )
    yield speed_up(f"one `metric` process, {target}, 10 d", theirs, ours)


def noise(bench: Bench) -> Iterator[Row]:
    folder = bench.folder / "sfts"
    lalsuite.make_sfts(folder, gigabytes=1.0)
    theirs = min(lalsuite.psd_program_seconds(f"{folder}/*.sft") for _ in range(2))
    for threads, words in ((1, "one thread"), (2, "two threads")):
        ours, _ = bench.process("ingest-sfts", folder, threads=threads)
        yield speed_up(f"noise floors from 1 GB of SFTs, {words}", theirs, ours)


def threads(bench: Bench) -> Iterator[Row]:
    call = ["mismatch-test", bench.cache, "--tseg=0.1d", "--target=all-sky-binary"]
    one, two = (bench.process(*call, threads=count)[0] for count in (1, 2))
    yield speed_up("`mismatch-test` process, one thread against two", one, two)


def scaling(bench: Bench) -> Iterator[Row]:
    sfts, tenfold = bench.sfts, bench.folder / "tenfold.h5"
    start = (sfts.start[:, None] + 180.0 * np.arange(10)).ravel()
    short = SftSet.from_arrays(sfts.detector.repeat(10), start, 180.0, sfts.asd.repeat(10))
    write_cache(with_ephemeris(short), tenfold)
    points = bench.table(Priors().signals(range(2000), TARGETS["all-sky-binary"]))
    calls = {"metric": ["--points", points], "mismatch-test": ["--signals=20"]}
    for command, more in calls.items():
        call = ["--tseg=0.1d", "--target=all-sky-binary", *more]
        (usual, _), (slow, megabytes) = (
            bench.process(command, cache, *call) for cache in (bench.cache, tenfold)
        )
        ours, ratio = f"{seconds(slow)}, {megabytes:.0f} MB", f"{slow / usual:.1f}× the time"
        work = f"`{command}` process, ten times the SFTs"
        yield Row(work, seconds(usual), ours, ratio)


def memory(bench: Bench) -> Iterator[Row]:
    call = ["metric", bench.cache, "--tseg=10d", "--target=all-sky-isolated", "--points"]
    few, many = (
        bench.process(*call, bench.table(Priors().signals(range(n))), threads=2, repeats=1)[1]
        for n in (1_000, 100_000)
    )
    growth = f"{(many - few) * 1e6 / 99_000:.0f} bytes a point"
    work = "peak memory, 1,000 points against 100,000"
    yield Row(work, f"{few:.0f} MB", f"{many:.0f} MB", growth)


def first_run(bench: Bench) -> Iterator[Row]:
    call = ["mismatch-test", bench.cache, "--target=all-sky-binary", "--signals=1"]
    warm, _ = bench.process(*call)
    cold, _ = bench.process(*call, repeats=1, NUMBA_CACHE_DIR=str(bench.folder / "kernels"))
    work = "a later run against the first, which compiles every kernel"
    yield Row(work, seconds(warm), seconds(cold), "")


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
        print("LALSuite's time for a metric is scaled up from every tenth segment.\n")
        print("| work | against | cwmetric | ratio |\n|---|--:|--:|--:|")
        for name in names or PARTS:
            for row in PARTS[name](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
