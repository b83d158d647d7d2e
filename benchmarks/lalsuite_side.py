"""LALSuite's side of each benchmark. Every time is in seconds, on one thread.

A point is a dict with cwmetric's option names. Where it lacks `tref` or `tasc`, they are the middle
of the data. Loading the ephemeris counts only where a whole process is timed.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import lalpulsar
import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from reference.ask import calls
from reference.inputs import START, TSFT

# How far `fstat_seconds` moves a template. The cost depends on that it moves, not on how far.
TEMPLATE_STEPS = {"f0": 1e-6, "alpha": 1e-3, "delta": 1e-3, "asini": 1e-3, "porb": 1.0, "tasc": 1.0}
TEMPLATE_STEPS |= {"f1": 1e-14, "f2": 1e-22}
SFT_BAND = (100, 100)  # Hz: the lowest frequency and the width of the files from `make_sfts`


def _with_epochs(point: calls.Point, start: float, end: float) -> calls.Point:
    return dict.fromkeys(("tref", "tasc"), float(start + end) / 2) | point


def _sample(segments: np.ndarray, every: int) -> tuple[np.ndarray, float]:
    """`segments[::every]`, and the factor that scales their cost to that of all.

    LALSuite integrates each segment in pieces of under a day, so the cost follows the span.
    """
    sample = segments[::every]
    return sample, float(np.diff(segments).sum() / np.diff(sample).sum())


def metric_seconds(
    detector_weights: dict[str, float],
    segments: np.ndarray,
    coords: list[str],
    point: calls.Point,
    every: int = 1,
) -> tuple[float, np.ndarray]:
    """ComputeDopplerFstatMetric on `segments[::every]`, (n, 2) starts and ends.

    Returns the time scaled to all segments, and the `average` metric of those that were used.
    A detector's weight is its mean 1/ASD².
    """
    point = _with_epochs(point, segments.min(), segments.max())
    sample, scale = _sample(segments, every)
    calls.ephemeris()
    began = perf_counter()
    metrics = calls.fstat_metrics(detector_weights, sample, coords, point)
    return scale * (perf_counter() - began), metrics["average"]


def metric_program_seconds(
    detector_weights: dict[str, float],
    segments: np.ndarray,
    coords: list[str],
    point: calls.Point,
    every: int = 1,
) -> float:
    """lalpulsar_FstatMetric_v2 as a whole process, for the F-statistic metrics alone.

    With `every` above 1 it runs on `segments[::every]`. Its start-up, taken from a run on one hour
    of data, then counts once, and only the rest is scaled to all segments.
    """
    point = _with_epochs(point, segments.min(), segments.max())
    sample, scale = _sample(segments, every)
    hour = segments[0, 0] + np.array([[0, 3600]])
    start_up = _time_metric_program(detector_weights, hour, coords, point)
    seconds = _time_metric_program(detector_weights, sample, coords, point)
    return start_up + scale * (seconds - start_up)


def _time_metric_program(
    detector_weights: dict[str, float], segments: np.ndarray, coords: list[str], point: calls.Point
) -> float:
    names = {"Alpha": "alpha", "Delta": "delta", "Freq": "f0", "f1dot": "f1", "f2dot": "f2"}
    names |= {"orbitasini": "asini", "orbitPeriod": "porb", "orbitEcc": "ecc", "orbitArgp": "argp"}
    options = {option: point[name] for option, name in names.items() if name in point}
    if point.get("asini"):
        options["orbitTp"] = calls.periapsis_time(point)
    largest = max(detector_weights.values())
    with TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/segments", segments, fmt="%.3f")
        began = perf_counter()
        calls.run_program(
            "FstatMetric_v2",
            IFOs=",".join(detector_weights),
            sqrtSX=",".join(str(weight / largest) for weight in detector_weights.values()),
            segmentList=f"{folder}/segments",
            coords=",".join(map(calls.coordinate_name, coords)),
            refTime=point["tref"],
            metricType=1,
            outputMetric=f"{folder}/metric.m",
            **options,
        )
        return perf_counter() - began


def fstat_seconds(
    detector: np.ndarray,
    start: np.ndarray,
    tsft: float,
    searches: dict[str, tuple[calls.Point, list[str]]],
    templates: int = 100,
) -> dict[str, float]:
    """The median time of ComputeFstat for one template, with LALSuite's best demodulator.

    `detector` and `start` have an entry an SFT, and a search is a point and its coordinates. Each
    template moves in all of those, so LALSuite reuses its barycentring only in a directed search.
    All SFTs go into one coherent 2F, which is cheaper than a call for each segment. The time does
    not depend on what the SFTs hold, so one injection, which is not counted, serves all searches.
    """
    random, banks = np.random.default_rng(0), {}
    for name, (point, coords) in searches.items():
        centre = _with_epochs(point, start.min(), start.max() + tsft)
        banks[name] = [
            centre | {c: centre.get(c, 0.0) + TEMPLATE_STEPS[c] * random.normal() for c in coords}
            for _ in range(templates)
        ]
    starts = {str(name): np.sort(start[detector == name]) for name in np.unique(detector)}
    signal, *others = (point for bank in banks.values() for point in bank)
    data = calls.noise_free_input(
        starts, tsft, signal, others, FstatMethod=lalpulsar.FMETHOD_DEMOD_BEST
    )
    results = lalpulsar.FstatResults()

    def seconds(template: lalpulsar.PulsarDopplerParams) -> float:
        began = perf_counter()
        lalpulsar.ComputeFstat(results, data, template, 1, lalpulsar.FSTATQ_2F)
        return perf_counter() - began

    return {
        name: float(np.median([seconds(calls.doppler(point)) for point in bank]))
        for name, bank in banks.items()
    }


def make_sfts(folder: Path, gigabytes: float) -> float:
    """Write about `gigabytes` of H1 noise over SFT_BAND to `folder`, a `.sft` file an SFT."""
    lowest, width = SFT_BAND
    count = max(1, round(gigabytes * 1e9 / (8 * width * TSFT)))
    folder.mkdir(parents=True, exist_ok=True)
    began = perf_counter()
    # The program holds all of its time series and SFTs in memory, so it makes a few at a time.
    for first in range(0, count, 100):
        calls.run_program(
            "Makefakedata_v5",
            IFOs="H1",
            sqrtSX=5e-24,
            startTime=START + first * TSFT,
            duration=min(100, count - first) * TSFT,
            Tsft=TSFT,
            fmin=lowest,
            Band=width,
            randSeed=1 + first,
            outSingleSFT="FALSE",
            outSFTdir=folder,
        )
    return perf_counter() - began


def psd_program_seconds(pattern: str) -> float:
    """lalpulsar_ComputePSD as a whole process, on every bin of the files that match `pattern`.

    It writes only the mean spectrum, its smallest output, and it does not verify checksums.
    """
    with TemporaryDirectory() as folder:
        began = perf_counter()
        calls.run_program("ComputePSD", inputData=pattern, outputPSD=f"{folder}/psd")
        return perf_counter() - began
