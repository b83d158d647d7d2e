"""Files that LALSuite's own programs write. These tests skip where it is not installed."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cwmetric_cli.readers.ingest.read import read_sfts

START = 1238166018
BAND = {"freq": 100.5, "band": 1}


def lalpulsar(program, arguments, folder):
    name = f"lalpulsar_{program}"
    path = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    if not path:
        pytest.skip("LALSuite is not installed")
    command = [path, *map(str, arguments.split() if isinstance(arguments, str) else arguments)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout


def make_sfts(folder, options=""):
    """SFTs of H1 and L1, with ComputePSD's two outputs for them."""
    lalpulsar(
        "Makefakedata_v5",
        f"--IFOs H1,L1 --sqrtSX 4e-24,8e-24 --startTime {START} --duration 5400 --fmin 99.8 "
        f"--Band 1.4 --randSeed 1 --outSFTdir . {options}",
        folder,
    )
    psd = "--inputData *.sft --outputPSD psd --dumpMultiPSDVector --Freq 100 --FreqBand 1"
    lalpulsar("ComputePSD", psd, folder)
    return folder


@pytest.fixture(scope="module")
def merged(tmp_path_factory):
    return make_sfts(tmp_path_factory.mktemp("merged"))


@pytest.mark.parametrize(
    ("options", "step"),
    [
        ("--outSingleSFT=FALSE", 1800),
        ("--SFTWindowType hann --SFToverlap 900", 900),
        ("--SFTWindowType tukey --SFTWindowParam 0.001", 1800),
    ],
)
def test_makefakedata_sfts_have_the_noise_that_computepsd_finds(tmp_path, caplog, options, step):
    sfts = read_sfts(make_sfts(tmp_path, options) / "*.sft", **BAND)
    assert ("overlap" in caplog.text) == (step < 1800)
    for detector, asd in {"H1": 4e-24, "L1": 8e-24}.items():
        dump = np.loadtxt(tmp_path / f"psd-{detector}", comments="%")[1:]
        ours = sfts.select([detector])
        assert ours.start.tolist() == list(range(START, START + 3601, step))
        np.testing.assert_allclose(ours.asd[:, 0] ** 2, dump[:, 1:].mean(axis=1), rtol=1e-13)
        np.testing.assert_allclose(ours.asd, asd, rtol=0.1)


def test_computepsds_dump_ingests_like_the_sfts(merged):
    sfts, dump = read_sfts(merged / "*.sft", **BAND), read_sfts(merged / "psd-*")
    for field in ("detector", "start", "duration", "bands"):
        assert np.array_equal(getattr(dump, field), getattr(sfts, field))
    np.testing.assert_allclose(dump.asd, sfts.asd, rtol=1e-13)


def test_splitsfts_pieces_stitch_to_the_whole(merged, tmp_path):
    ranges = ["-fs", 99.8, "-fe", 101.2, "-fb", 0.5, "-fx", 0.05]
    lalpulsar("splitSFTs", [*ranges, "-n", ".", "--", *sorted(merged.glob("*.sft"))], tmp_path)
    assert read_sfts(tmp_path).digest() == read_sfts(merged / "*.sft").digest()


def test_dumpsft_timestamps_take_computepsds_curve(merged, tmp_path):
    times = tmp_path / "H1.txt"
    times.write_bytes(lalpulsar("dumpSFT", "-i H-*.sft --timestampsOnly", merged))
    sfts = read_sfts(times, asd=merged / "psd", **BAND)
    assert sfts.start.tolist() == [START, START + 1800, START + 3600]
    mean_psd = np.loadtxt(merged / "psd", comments="%")[:, 1].mean()
    # A trapezoid differs from a plain mean by half a bin of 1800 at either end.
    np.testing.assert_allclose(sfts.asd**2, mean_psd, rtol=1 / 1800)
