"""Writing a bank to HDF5, against LatticeTiling listing the same box's templates in memory.

The large bank takes about 1 GB of the scratch folder while it is timed.
"""

from collections.abc import Iterator
from time import perf_counter

import h5py
import lal
import lalpulsar
from our_side import Bench
from rows import Row, rounded

from cwmetric_cli import Search, bank

SKY = {"alpha": 6.124, "delta": 1.026}
TSEG, MAX_MISMATCH = 432000.0, 0.3
TEMPLATES = 1e8
LISTED = 20_000_000  # of LatticeTiling's, which is enough for its rate


def box_of(bench: Bench, templates: float) -> dict[str, tuple[float, float]]:
    """Some hundred templates in f1 and ten in f2, and the band that makes up the number."""
    search = Search(bench.sfts, tseg=TSEG)
    g = search.metric(SKY | {"f0": 100}, "f0,f1,f2")
    ranges = {"f1": (-200 / g[1, 1] ** 0.5, 0.0), "f2": (0.0, 20 / g[2, 2] ** 0.5)}
    trial = bank.rows(
        search, range=ranges | {"f0": (100, 100.01)}, max_mismatch=MAX_MISMATCH, **SKY
    )
    return ranges | {"f0": (100.0, 100 + 0.01 * templates / trial.count)}


def tiling_rate(bench: Bench, box: dict[str, tuple[float, float]]) -> float:
    """Templates a second from NextLatticeTilingPoints, with frequency last as in a search."""
    g = Search(bench.sfts, tseg=TSEG).metric(SKY | {"f0": 100}, list(box))
    tiling = lalpulsar.CreateLatticeTiling(len(box))
    for axis, ends in enumerate(box.values()):
        lalpulsar.SetLatticeTilingConstantBound(tiling, axis, *ends)
    lattice = lalpulsar.TILING_LATTICE_ANSTAR
    lalpulsar.SetTilingLatticeAndMetric(tiling, lattice, (g + g.T) / 2, MAX_MISMATCH)
    iterator = lalpulsar.CreateLatticeTilingIterator(tiling, len(box))
    points, count = lal.gsl_matrix(len(box), 4096), 0
    began = perf_counter()
    while count < LISTED:
        count += lalpulsar.NextLatticeTilingPoints(iterator, points)[0]
    return count / (perf_counter() - began)


def measure(bench: Bench) -> Iterator[Row]:
    box = box_of(bench, TEMPLATES)
    options = [f"--tseg={TSEG}", f"--max-mismatch={MAX_MISMATCH}"]
    options += [f"--{name}={value}" for name, value in SKY.items()]
    options += [f"--range={name}={low}:{high}" for name, (low, high) in box.items()]
    time, megabytes = bench.process("bank", bench.cache, *options, repeats=1, output="out.h5")
    with h5py.File(path := bench.folder / "out.h5") as file:
        count = len(file["f0"])
    path.unlink()
    theirs, ours = tiling_rate(bench, box), count / time
    rates = (f"{rounded(rate / 1e6)} million a second" for rate in (theirs, ours))
    work = f"`bank` process, {rounded(count / 1e6)} million templates in f0, f1, f2 into HDF5"
    yield Row(f"{work}, against `LatticeTiling` in memory", *rates, f"{rounded(ours / theirs)}×")
    yield Row("peak memory of that process", "", f"{megabytes:.0f} MB", "")
