"""The example data is what its script writes and its README says."""

import runpy

import numpy as np
from helpers import EXAMPLES

from cwmetric_cli.readers.ingest.read import read_sfts


def test_the_script_writes_the_committed_files(tmp_path):
    runpy.run_path(str(EXAMPLES / "make.py"))["main"](tmp_path)
    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(written) == 7
    assert sum(path.stat().st_size for path in written) < 2e6
    for path in written:
        assert path.read_bytes() == (EXAMPLES / path.relative_to(tmp_path)).read_bytes(), path.name


def test_each_run_has_about_seventy_percent_duty():
    for path in EXAMPLES.glob("runs/*"):
        sfts = read_sfts(path)
        assert 0.65 < sfts.duration.sum() / np.ptp(sfts.span) < 0.75


def test_the_binary_sfts_are_the_start_of_run_b():
    for detector in ("H1", "L1"):
        sfts = read_sfts(EXAMPLES / "sfts", detectors=[detector])
        table = np.loadtxt(EXAMPLES / "runs" / f"B_{detector}.txt")[:8]
        assert np.array_equal(sfts.start, table[:, 0])
        # A median-based ASD from 2000 bins scatters by 1.6%.
        np.testing.assert_allclose(sfts.asd[:, 0], table[:, 1], rtol=4 * 0.016)
