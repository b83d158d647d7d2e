"""A signal's ρ², and how far noise moves the F-statistic's peak, on two runs of unequal noise."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import lal
import lalpulsar
import numpy as np
from scipy.optimize import minimize

from reference.ask import calls
from reference.frozen import Case
from reference.inputs import TSFT, Sfts, joined, two_runs

SIGNALS = {
    "inclined": {"h0": 1.2e-24, "cosi": 0.43, "psi": 0.3, "alpha": 4.27, "delta": -0.27},
    "edge-on": {"h0": 3e-25, "cosi": 0.0, "psi": -0.6, "alpha": 1.1, "delta": 0.9},
    "face-on": {"h0": 1e-25, "cosi": -1.0, "psi": 0.0, "alpha": 2.9, "delta": -1.4},
}
REALIZATIONS = 600  # a standard deviation is then known to 3%
# The first look for the peak covers several side lobes, which lie 1.4e-6 Hz apart.
F0_GRID = np.linspace(-4e-6, 4e-6, 81)
F1_GRID = np.linspace(-1e-11, 1e-11, 21)


def asd_by_detector(run: Sfts) -> dict[str, float]:
    return dict(zip(map(str, run.detector), run.asd, strict=True))


def predicted_rho2(run: Sfts, signal: calls.Point, folder: Path) -> float:
    asd = asd_by_detector(run)
    calls.run_program(
        "PredictFstat",
        IFOs=",".join(asd),
        assumeSqrtSX=",".join(map(str, asd.values())),
        minStartTime=run.start.min(),
        duration=np.ptp(run.start) + TSFT,
        Tsft=TSFT,
        Alpha=signal["alpha"],
        Delta=signal["delta"],
        **{name: signal[name] for name in ("h0", "cosi", "psi")},
        outputFstat=folder / "prediction",
    )
    two_f = re.search(r"twoF_expected\s*=\s*([^;]+);", (folder / "prediction").read_text())
    return float(two_f[1]) - 4


def write_noisy_sfts(run: Sfts, signal: calls.Point, seed: int, stem: Path) -> None:
    asd = asd_by_detector(run)
    params = lalpulsar.CWMFDataParams()
    params.fMin, params.Band, params.randSeed = signal["f0"] - 0.1, 0.2, seed
    lalpulsar.ParseMultiLALDetector(params.multiIFO, lal.CreateStringVector(*asd))
    params.multiNoiseFloor = calls.noise_floors(list(asd.values()))
    span = float(np.ptp(run.start) + TSFT)
    times = lalpulsar.MakeMultiTimestamps(int(run.start.min()), span, TSFT, 0, len(asd))
    params.multiTimestamps = times
    sfts, _ = lalpulsar.CWMakeFakeMultiData(
        0, None, calls.sources(signal), params, calls.ephemeris()
    )
    for detector, vector in zip(asd, sfts.data, strict=True):
        lalpulsar.WriteSFTVector2NamedFile(vector, f"{stem}-{detector}.sft", "rectangular", 0, "")


def peak_offset(pattern: str, signal: calls.Point) -> np.ndarray:
    """Where 2F is largest in (f0, f1), from the signal. LALSuite estimates the noise itself."""
    steps = np.array([F0_GRID[1] - F0_GRID[0], F1_GRID[1] - F1_GRID[0]])
    options = calls.fstat_options(FstatMethod=lalpulsar.FMETHOD_DEMOD_GENERIC, Dterms=32)
    band = signal["f0"] - 0.02, signal["f0"] + 0.02
    catalogue = lalpulsar.SFTdataFind(pattern, None)
    data = lalpulsar.CreateFstatInput(catalogue, *band, steps[0], calls.ephemeris(), options)
    results = lalpulsar.FstatResults()

    def two_f(df0: float, df1: float, bins: int = 1) -> np.ndarray:
        template = signal | {"f0": signal["f0"] + df0, "f1": signal["f1"] + df1}
        lalpulsar.ComputeFstat(results, data, calls.doppler(template), bins, lalpulsar.FSTATQ_2F)
        return results.twoF[:bins].astype(float)

    grid = np.array([two_f(F0_GRID[0], df1, len(F0_GRID)) for df1 in F1_GRID])
    row, column = np.unravel_index(grid.argmax(), grid.shape)
    simplex = [F0_GRID[column], F1_GRID[row]] / steps + [(0, 0), (1, 0), (0, 1)]
    stop = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-2}
    fit = minimize(lambda x: -two_f(*x * steps)[0], simplex[0], method="Nelder-Mead", options=stop)
    return fit.x * steps


def scatter(runs: list[Sfts], signal: calls.Point, folder: Path) -> Case:
    offsets = []
    for realization in range(REALIZATIONS):
        for index, run in enumerate(runs):
            # LALSuite adds the detector's index to the seed, so seeds must lie well apart.
            seed = 1 + 100 * (len(runs) * realization + index)
            write_noisy_sfts(run, signal, seed, folder / f"run{index}")
        offsets.append(peak_offset(f"{folder}/*.sft", signal))
    rms = np.sqrt(np.mean(np.square(offsets), axis=0))
    return {
        "realizations": REALIZATIONS,
        "rms": {"f0": rms[0], "f1": rms[1]},
        "correlation": np.corrcoef(offsets, rowvar=False)[0, 1],
        "largest_over_rms": np.abs(offsets / rms).max(),  # far above 4 if a side lobe ever won
    }


def ask() -> dict[str, Case]:
    runs, cases = two_runs(), {}
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, source in SIGNALS.items():
            signal = source | {"f0": 100.0, "f1": -1e-10, "tref": joined(*runs).middle}
            # PredictFstat takes one noise floor a detector, and ρ² adds up over runs.
            rho2 = sum(predicted_rho2(run, signal, folder) for run in runs)
            cases[name] = {"point": signal, "rho2": rho2}
        cases["inclined"]["scatter"] = scatter(runs, cases["inclined"]["point"], folder)
    return cases
