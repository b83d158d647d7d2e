"""Testing and counting a bank on O3: whole processes on one thread."""

from collections.abc import Iterator

from our_side import Bench
from rows import Row, rounded, seconds

O3_START = 1238166018
SIGNALS = 1000
SEARCHES = {
    "Cas A, 10 d": "--tseg=10d --alpha=6.124 --delta=1.026 --range=f0=100:200 "
    "--range=f1=-f0/300yr:0 --range=f2=2*f1^2/f0:7*f1^2/f0",
    "Sco X-1, 1 d": "--tseg=1d --alpha=4.276 --delta=-0.273 --porb=68023.86 --range=f0=100:200 "
    "--range=asini=1.45:3.25 --range=tasc=1253586818+-200",
    "all-sky, 0.1 d": "--tseg=0.1d --all-sky --range=f0=100:200 --range=f1=-1e-9:0",
    "all-sky, 1 d, two grids": "--tseg=1d --all-sky --range=f0=100:200 --range=f1=-1e-9:0 "
    "--coherent-mismatch=0.2",
}


def measure(bench: Bench) -> Iterator[Row]:
    is_real = bench.sfts.span[0] < O3_START
    data = [bench.cache, *([f"--start={O3_START}"] if is_real else [])]
    for name, options in SEARCHES.items():
        call = ["bank-test", *data, *options.split(), "--max-mismatch=1", f"--signals={SIGNALS}"]
        time, _ = bench.process(*call, repeats=1)
        work = f"`bank-test` process, {SIGNALS:,} signals{' on O3' * is_real}, {name}"
        yield Row(work, "", seconds(time), f"{rounded(SIGNALS / time)} signals a second")
