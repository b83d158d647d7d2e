"""How far cwmetric is from each frozen answer. The tests and agreement.py both measure it here."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from helpers import worst_direction
from sft_writer import write_sfts

from cwmetric_cli import Search, SftSet, read_cache, write_cache
from cwmetric_cli.commands import main
from cwmetric_cli.physics.antenna import antenna_patterns
from cwmetric_cli.physics.ephemeris import earth_position
from cwmetric_cli.physics.sites import site_position
from reference import inputs
from reference.frozen import Case
from reference.inputs import DAY, FIRST_BIN, START, TSFT

LIGHT_SECOND = 299_792.458  # km


def position_error(case: Case) -> float:
    """In km."""
    gps = np.array(case["gps"], float)
    error = earth_position(gps) + site_position(case["site"], gps) - case["position"]
    return np.linalg.norm(error, axis=1).max() * LIGHT_SECOND


def antenna_error(case: Case) -> float:
    site, gps, skies = case["site"], np.array(case["gps"], float), case["patterns"]
    ours = np.array([antenna_patterns(site, gps, sky["alpha"], sky["delta"]) for sky in skies])
    return np.abs(ours - [(sky["a"], sky["b"]) for sky in skies]).max()


def metric_error(case: Case, kind: str, **changes: float) -> float:
    """In the worst direction. `changes` alter cwmetric's point alone."""
    point = dict(case["point"])
    if "tasc" in point:
        # LALSuite's metric reads the orbit's phase at detector time. The same orbit, timed at the
        # barycentre as cwmetric and ComputeFstat time it, passes its node a Roemer delay later.
        point["tasc"] += case["roemer_delay"]
    sfts = inputs.gapless(case["asd"], START, START + case["days"] * DAY)
    search = Search(_sft_set(sfts), nseg=case["nseg"])
    metric = search.metric(point | changes, case["coords"], kind=kind, model="idealized")
    return worst_direction(metric, case["metrics"][kind])


def noise_floor_error(case: Case) -> float:
    """The largest relative difference in an SFT's ASD."""
    with TemporaryDirectory() as folder:
        source, cache = Path(folder, "noise.sft"), Path(folder, "cache.h5")
        write_sfts(source, inputs.fourier_bins(), duration=TSFT, first_bin=FIRST_BIN)
        band = {"freq": case["freq"], "band": case["band"], "median-window": case["window"]}
        _run("ingest-sfts", source, cache, *_options(band))
        return np.abs(read_cache(cache).asd[:, 0] / case["asd"] - 1).max()


def mismatch_error(case: Case, statistic: str) -> float:
    """The largest difference in μ."""
    sfts = _sft_set(inputs.patchy(case["tsft"]), case["tsft"])
    search = Search(sfts, tseg=case["tseg"], statistic=statistic)
    mu = search.mismatch(case["point"], case["coords"], case["offsets"])
    return np.abs(mu - case["mu"][statistic]).max()


def count_error(case: Case, lattice: str) -> float:
    """Relative, and for the worse of the two models: on gapless data they should be alike."""
    sfts = inputs.gapless(
        dict.fromkeys(case["detectors"], 5e-24), START, START + case["days"] * DAY
    )
    setup = {"nseg": case["nseg"], "max-mismatch": case["max_mismatch"], "lattice": lattice}
    ranges = [f"--range={name}={low}:{high}" for name, (low, high) in case["ranges"].items()]
    rows = _rows("template-count", sfts, "--kind=phase", *ranges, *_options(case["point"] | setup))
    return max(abs(row["count"] / case["counts"][lattice] - 1) for row in rows)


def rho2_error(case: Case) -> float:
    """Relative."""
    return abs(_uncertainty(case, "generalized")["rho2"] / case["rho2"] - 1)


def sigma_ratio(case: Case, coord: str, model: str = "generalized") -> float:
    """The predicted standard deviation over the scatter of maximum-F estimates."""
    return _uncertainty(case, model)[f"sigma_{coord}"] / case["scatter"]["rms"][coord]


def _uncertainty(case: Case, model: str) -> dict:
    options = case["point"] | {"coords": "f0,f1", "kind": "full", "model": model}
    (row,) = _rows("uncertainty", inputs.joined(*inputs.two_runs()), *_options(options))
    return row


def _sft_set(sfts: inputs.Sfts, tsft: float = TSFT) -> SftSet:
    return SftSet.from_arrays(sfts.detector, sfts.start, tsft, sfts.asd)


def search_on(sfts: inputs.Sfts, **set_up: object) -> Search:
    return Search(_sft_set(sfts), **set_up)


def _options(values: dict[str, object]) -> list[str]:
    return [f"--{name}={value}" for name, value in values.items()]


def _run(command: str, source: Path, output: Path, *options: str) -> None:
    assert main.run([command, str(source), *options, "-q", "-o", str(output)]) == 0


def _rows(command: str, sfts: inputs.Sfts, *options: str) -> list[dict]:
    with TemporaryDirectory() as folder:
        cache, result = Path(folder, "cache.h5"), Path(folder, "result.json")
        write_cache(_sft_set(sfts), cache)
        _run(command, cache, result, *options)
        return json.loads(result.read_text())["rows"]
