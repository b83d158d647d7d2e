"""Banks: LatticeTiling's sizes at cwmetric's own metric, and what ComputeFstatistic_v2 loses.

That program is run over an exported bank, with the flags that the file asks for. The injection's
own parameters are appended as one more template, to give the 2F that nothing is lost from.
"""

import json
import shlex
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import lalpulsar
import numpy as np

import cwmetric_cli as api
from reference.ask import calls
from reference.ask.lattice import LATTICES
from reference.bank_cases import BOXES, SEARCHES, SKY, even_search, uneven_search
from reference.frozen import Case
from reference.inputs import TSFT


def tiling_size(metric: np.ndarray, ranges: list, lattice: str, max_mismatch: float) -> int:
    tiling = lalpulsar.CreateLatticeTiling(len(ranges))
    for axis, ends in enumerate(ranges):
        lalpulsar.SetLatticeTilingConstantBound(tiling, axis, *ends)
    lalpulsar.SetTilingLatticeAndMetric(tiling, LATTICES[lattice], metric, max_mismatch)
    return lalpulsar.TotalLatticeTilingPoints(
        lalpulsar.CreateLatticeTilingIterator(tiling, len(ranges))
    )


def size_case(tseg: str | None, max_mismatch: float, ranges: dict) -> Case:
    """The least size over every order of the coordinates, which the size depends on."""
    g = uneven_search(tseg).metric(SKY | {"f0": 100}, list(ranges))
    g, ends = (g + g.T) / 2, list(ranges.values())
    return {
        lattice: min(
            tiling_size(g[np.ix_(order, order)], [ends[j] for j in order], lattice, max_mismatch)
            for order in permutations(range(len(ends)))
        )
        for lattice in LATTICES
    }


def injection(signal: dict) -> str:
    names = {"alpha": "Alpha", "delta": "Delta", "f0": "Freq", "f1": "f1dot", "tref": "refTime"}
    names |= {"asini": "orbitasini", "porb": "orbitPeriod", "ecc": "orbitEcc", "argp": "orbitArgp"}
    names |= {"cosi": "cosi", "psi": "psi"}
    fields = {theirs: signal[ours] for ours, theirs in names.items() if ours in signal}
    if "asini" in signal:
        fields["orbitTp"] = calls.periapsis_time(signal)
    return "{h0=1;phi0=0;" + ";".join(f"{name}={value!r}" for name, value in fields.items()) + "}"


def loss(grid: Path, signal: dict, data: dict) -> float:
    text = grid.read_text()
    needs = json.loads(text.partition("%% needs: ")[2].partition("\n")[0])
    flags = dict(flag.removeprefix("--").split("=") for flag in shlex.split(needs)[1:])
    own = [signal.get(name, 0.0) for name in ("f0", "alpha", "delta", "f1", "f2", "f3")]
    (longer := grid.with_name("longer.dat")).write_text(text + " ".join(map(repr, own)) + "\n")
    out = grid.with_name("2F.dat")
    flags |= {"gridFile": longer, "outputFstat": out, "injectionSources": injection(signal)}
    calls.run_program(
        "ComputeFstatistic_v2", **flags, **data, FstatMethod="DemodGeneric", Dterms=32
    )
    two_f = np.loadtxt(out, comments="%")[:, 6]
    assert len(two_f) == len(np.loadtxt(longer, comments="%"))
    return float(1 - two_f[:-1].max() / two_f[-1])


def search_case(count: int, design: dict) -> Case:
    search, samples = even_search(), []
    bank = api.bank(search, **design)
    with TemporaryDirectory() as name:
        folder, files = Path(name), []
        for detector in search.sfts.detectors:
            files.append(folder / f"{detector}.txt")
            np.savetxt(files[-1], search.sfts.select([detector]).start, fmt="%d 0")
        data = {"IFOs": ",".join(search.sfts.detectors), "Tsft": TSFT, "assumeSqrtSX": "1,1"}
        data |= {"timestampsFiles": ",".join(map(str, files)), "injectSqrtSX": "0,0"}
        api.write_result(bank, folder / "grid.dat", "cfsv2")
        api.bank_test(search, bank=folder / "grid.dat", signals=count, samples=samples.append)
        names = [*bank.columns, "cosi", "psi"]
        signals = [{n: float(samples[0][n][k]) for n in names} for k in range(count)]
        mu = [loss(folder / "grid.dat", signal, data) for signal in signals]
    templates = {name: bank[name] for name in bank.coords}
    return {"templates": templates, "fixed": bank.meta["fixed"], "f0": samples[0]["f0"], "mu": mu}


def ask() -> dict[str, Case]:
    sizes = {name: size_case(*box) for name, box in BOXES.items()}
    return sizes | {name: search_case(*search) for name, search in SEARCHES.items()}
