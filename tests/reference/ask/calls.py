"""LALSuite's interface in this project's terms. A point is a dict with cwmetric's option names."""

import os
import subprocess
import sysconfig
from functools import cache
from pathlib import Path
from typing import Any

import lal
import lalpulsar
import numpy as np

Point = dict[str, float]


@cache
def ephemeris() -> lalpulsar.EphemerisData:
    return lalpulsar.InitBarycenter("earth00-40-DE405.dat.gz", "sun00-40-DE405.dat.gz")


def run_program(name: str, **options: object) -> str:
    """Run `lalpulsar_NAME --option=value ...` on one thread and return what it prints."""
    program = Path(sysconfig.get_path("scripts")) / f"lalpulsar_{name}"
    command = [program, *(f"--{key}={value}" for key, value in options.items())]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    return subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def periapsis_time(point: Point) -> float:
    return point["tasc"] + point.get("argp", 0) * point["porb"] / (2 * np.pi)


def doppler(point: Point) -> lalpulsar.PulsarDopplerParams:
    """The point's phase parameters. It needs `tref`, and a binary needs `tasc`."""
    params = lalpulsar.PulsarDopplerParams()
    params.refTime = point["tref"]
    params.Alpha, params.Delta = point["alpha"], point["delta"]
    params.fkdot = [point.get(f"f{order}", 0) for order in range(len(params.fkdot))]
    if point.get("asini"):
        params.asini, params.period = point["asini"], point["porb"]
        params.ecc, params.argp = point.get("ecc", 0), point.get("argp", 0)
        params.tp = periapsis_time(point)
    return params


def fill_source(source: lalpulsar.PulsarParams, point: Point) -> None:
    h0, cosi = point.get("h0", 1), point.get("cosi", 0)
    source.Amp.aPlus, source.Amp.aCross = h0 * (1 + cosi**2) / 2, h0 * cosi
    source.Amp.psi = point.get("psi", 0)
    source.Doppler = doppler(point)


def sources(point: Point) -> lalpulsar.PulsarParamsVector:
    vector = lalpulsar.CreatePulsarParamsVector(1)
    fill_source(vector.data[0], point)
    return vector


def noise_floors(values: list[float]) -> lalpulsar.MultiNoiseFloor:
    floors = lalpulsar.MultiNoiseFloor()
    floors.length = len(values)
    floors.sqrtSn[: len(values)] = values
    return floors


def timestamps(times: np.ndarray, tsft: float = 0) -> lalpulsar.LIGOTimeGPSVector:
    vector = lalpulsar.CreateTimestampVector(len(times))
    vector.deltaT = tsft
    for index, time in enumerate(times):
        vector.data[index] = lal.LIGOTimeGPS(float(time))
    return vector


def coordinate_name(coord: str) -> str:
    """LALSuite's name for one of cwmetric's coordinates."""
    spins = {"f0": "freq"} | {f"f{order}": f"f{order}dot" for order in range(1, 5)}
    return spins.get(coord, coord)


def metric_params(
    detector_weights: dict[str, float], segments: np.ndarray, coords: list[str], point: Point
) -> lalpulsar.DopplerMetricParams:
    """A question for ComputeDopplerPhaseMetric or ComputeDopplerFstatMetric."""
    params = lalpulsar.DopplerMetricParams()
    names = lal.CreateStringVector(*map(coordinate_name, coords))
    lalpulsar.DopplerCoordinateNames2System(params.coordSys, names)
    lalpulsar.ParseMultiLALDetector(params.multiIFO, lal.CreateStringVector(*detector_weights))
    # Despite its name, this field is used as the detector's weight: pass 1/ASD², not the ASD.
    weights = np.array(list(detector_weights.values()))
    params.multiNoiseFloor = noise_floors(list(weights / weights.mean()))
    lal.SegListInit(params.segmentList)
    for index, (start, end) in enumerate(segments):
        segment = lal.SegCreate(lal.LIGOTimeGPS(float(start)), lal.LIGOTimeGPS(float(end)), index)
        lal.SegListAppend(params.segmentList, segment)
    params.detMotionType = lalpulsar.DETMOTION_SPIN | lalpulsar.DETMOTION_ORBIT
    params.projectCoord = -1
    fill_source(params.signalParams, point)
    return params


def phase_metric(
    detectors: list[str], segments: np.ndarray, coords: list[str], point: Point
) -> np.ndarray:
    """The phase metric, with the detectors weighing the same."""
    params = metric_params(dict.fromkeys(detectors, 1.0), segments, coords, point)
    result = lalpulsar.ComputeDopplerPhaseMetric(params, ephemeris())
    return result.g_ij.data.copy()


def fstat_metrics(
    detector_weights: dict[str, float], segments: np.ndarray, coords: list[str], point: Point
) -> dict[str, np.ndarray]:
    """The two F-statistic metrics, under cwmetric's names for their kinds."""
    params = metric_params(detector_weights, segments, coords, point)
    result = lalpulsar.ComputeDopplerFstatMetric(params, ephemeris())
    return {"average": result.gFav_ij.data.copy(), "full": result.gF_ij.data.copy()}


def covering_band(points: list[Point], start: float, end: float) -> tuple[float, float]:
    """The lowest and highest frequency at which a detector may see any of the points."""
    edges = []
    for point in points:
        params = doppler(point)
        spins = lalpulsar.PulsarSpinRange()
        spins.refTime, spins.fkdot = params.refTime, params.fkdot
        orbit = params.asini, params.period, params.ecc
        edges += lalpulsar.CWSignalCoveringBand(float(start), float(end), spins, *orbit)
    return min(edges), max(edges)


def fstat_options(**fields: Any) -> lalpulsar.FstatOptionalArgs:
    """LALSuite's defaults, but for `fields`. It keeps no reference to them: the caller must."""
    options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    for name, value in fields.items():
        setattr(options, name, value)
    return options


def noise_free_input(
    starts: dict[str, np.ndarray], tsft: float, signal: Point, templates: list[Point], **fields: Any
) -> lalpulsar.FstatInput:
    """SFTs that hold the signal alone, all weighing the same, wide enough for the templates."""
    catalogue = None
    for detector, times in starts.items():
        catalogue = lalpulsar.AddToFakeSFTCatalog(catalogue, detector, timestamps(times, tsft))
    every_start = np.concatenate(list(starts.values()))
    band = covering_band([signal, *templates], every_start.min(), every_start.max() + tsft)
    injection, floors = sources(signal), noise_floors([1.0] * len(starts))
    options = fstat_options(injectSources=injection, assumeSqrtSX=floors, **fields)
    return lalpulsar.CreateFstatInput(catalogue, *band, 0, ephemeris(), options)
