"""Sensitivities and the best set-up on O3: whole processes on one thread."""

from collections.abc import Iterator

from losses import O3_START
from our_side import Bench
from rows import Row, seconds

CAS_A = "--alpha=6.124 --delta=1.026"
WEDGE = "--range=f0=100:200 --range=f1=-f0/300yr:0 --range=f2=2*f1^2/f0:7*f1^2/f0"
CALLS = {
    "directed, 10 d": f"sensitivity --tseg=10d {CAS_A} --f0=100 --loss=0.1",
    "directed, 10 d, loss measured through two grids": f"sensitivity --tseg=10d {CAS_A} {WEDGE} "
    "--max-mismatch=0.5 --coherent-mismatch=0.2",
    "all-sky, 0.1 d, weighted": "sensitivity --tseg=0.1d --all-sky --f0=100 --statistic=weighted",
    "Cas A, four statistics": f"optimize {CAS_A} {WEDGE} --budget=1e6h",
}


def measure(bench: Bench) -> Iterator[Row]:
    is_real = bench.sfts.span[0] < O3_START
    data = [bench.cache, *([f"--start={O3_START}"] if is_real else [])]
    for name, line in CALLS.items():
        command, *options = line.split()
        time, _ = bench.process(command, *data, *options, repeats=1 if command == "optimize" else 2)
        yield Row(f"`{command}` process{' on O3' * is_real}, {name}", "", seconds(time), "")
