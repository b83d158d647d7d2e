"""The share of signals that LALSuite finds in Gaussian noise at the h₀ of `sensitivity`.

LALSuite makes the signals and the noise, and gives each segment's 2F and antenna matrix. cwmetric
gives the bank, the threshold and h₀. Of the bank, only the templates near a signal are computed.
"""

import os
from pathlib import Path

import lalpulsar
import numpy as np

import cwmetric_cli as api
from reference import frozen, injected_search
from reference.ask import calls
from reference.frozen import Case
from reference.inputs import TSFT

INJECTIONS = 2000  # for each statistic
NEAR = 8  # templates
DATA = Path(os.environ.get("CWMETRIC_DATA", Path(__file__).parents[4] / "shared" / "data"))


def segment_inputs(search: api.Search) -> list[tuple]:
    """Each segment's catalogue of SFTs and its detectors' noise floors."""
    inputs = []
    for index in range(len(search.segments)):
        sfts, catalogue = search.sfts.take(search.partition.segment_of == index), None
        for name in sfts.detectors:
            times = calls.timestamps(sfts.select([name]).start, TSFT)
            catalogue = lalpulsar.AddToFakeSFTCatalog(catalogue, name, times)
        floors = [sfts.select([name]).asd[0, 0] for name in sfts.detectors]
        inputs.append((catalogue, calls.noise_floors(floors), sfts.span))
    return inputs


def two_f(inputs: list[tuple], signal: calls.Point, templates: list[calls.Point], seed: int):
    """2F, shape (n_segments, n_templates), and each segment's γ(A + B)."""
    injection, results = calls.sources(signal), lalpulsar.FstatResults()
    dopplers, values, weights = [calls.doppler(each) for each in templates], [], []
    for index, (catalogue, floors, span) in enumerate(inputs):
        options = calls.fstat_options(
            FstatMethod=lalpulsar.FMETHOD_DEMOD_GENERIC,
            Dterms=32,
            runningMedianWindow=1,
            injectSources=injection,
            injectSqrtSX=floors,
            assumeSqrtSX=floors,
            randSeed=1 + 10 * (seed * len(inputs) + index),  # each detector takes a seed after it
        )
        low, high = calls.covering_band([signal], *span)
        margin = 1e-3  # Hz, for the templates
        data = lalpulsar.CreateFstatInput(
            catalogue, low - margin, high + margin, 0, calls.ephemeris(), options
        )
        for doppler in dopplers:
            lalpulsar.ComputeFstat(results, data, doppler, 1, lalpulsar.FSTATQ_2F)
            values.append(float(results.twoF[0]))
        weights.append(results.Mmunu.Sinv_Tsft * (results.Mmunu.Ad + results.Mmunu.Bd))
    return np.reshape(values, (len(inputs), -1)), np.array(weights)


def campaign(statistic: str, random: np.random.RandomState, count: int = INJECTIONS) -> Case:
    search, design = injected_search.search(DATA, statistic), injected_search.DESIGN
    promise, bank = injected_search.promise(search), api.bank(search, **design)
    h0, threshold = float(promise["h0"][0]), float(promise["threshold"][0])
    fixed = {"alpha": design["alpha"], "delta": design["delta"], "tref": search.middle}
    grid = np.column_stack([bank["f0"], bank["f1"]])
    g, inputs = search.metric(fixed | {"f0": 100}, "f0,f1"), segment_inputs(search)

    by_nearest = by_any = 0
    for _ in range(count):
        spins = {name: random.uniform(*ends) for name, ends in design["range"].items()}
        angles = {"cosi": random.uniform(-1, 1), "psi": random.uniform(-np.pi / 4, np.pi / 4)}
        offsets = grid - [spins["f0"], spins["f1"]]
        near = grid[np.argsort(np.einsum("ni,ij,nj->n", offsets, g, offsets))[:NEAR]]
        templates = [fixed | {"f0": f0, "f1": f1} for f0, f1 in near]
        signal = fixed | spins | angles | {"h0": h0}
        values, weights = two_f(inputs, signal, templates, random.randint(10**7))
        weights = weights / weights.mean() if statistic == "weighted" else np.ones(len(weights))
        passes = weights @ values > threshold
        by_nearest, by_any = by_nearest + int(passes[0]), by_any + int(passes.any())
    return {
        "statistic": statistic,
        "n_templates": len(bank),
        "loss": float(promise["loss"][0]),
        "threshold": threshold,
        "h0": h0,
        "injections": count,
        "found_by_nearest": by_nearest,
        "found_by_any": by_any,
    }


def ask() -> dict[str, Case]:
    if not DATA.is_dir():
        print("injections: there is no CWMETRIC_DATA folder, so the frozen answers stay.")
        return frozen.load("injections")
    random = np.random.RandomState(13)
    return {statistic: campaign(statistic, random) for statistic in ("unweighted", "weighted")}
