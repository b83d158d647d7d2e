"""`info` on caches small enough to work out by hand."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES

from cwmetric_cli.data.cache import read_cache, write_cache
from cwmetric_cli.data.sfts import SftSet

T0 = 1238166018


@pytest.fixture
def banded(tmp_path):
    bands = [[10, 20], [20, 30], [30, 40]]
    write_cache(SftSet.from_arrays("H1", T0, 100, [1, 2, 4], bands), tmp_path / "banded.h5")
    return tmp_path / "banded.h5"


def test_each_detectors_row_counts_overlapping_time_once(run, tmp_path):
    starts = T0 + np.array([0, 50, 900, 300])
    sfts = SftSet.from_arrays(["H1", "H1", "H1", "L1"], starts, 100, [1, 1, 2, 2])
    write_cache(sfts, tmp_path / "c.h5")
    hanford, livingston = run("info", tmp_path / "c.h5").rows
    assert hanford == {
        "detector": "H1",
        "start": T0,
        "end": T0 + 1000,
        "span": 1000,
        "n_sfts": 3,
        "duty_cycle": 0.25,
        "longest_gap": 750,
        "asd_p05": 1,
        "asd_median": 1,
        "asd_p95": pytest.approx(1.9),
        "gamma_share": 0.9,
    }
    assert [livingston[key] for key in ("duty_cycle", "longest_gap", "gamma_share")] == [1, 0, 0.1]


def test_it_tells_where_each_input_came_from(run, cache):
    assert "A_H1.txt: ASD table, H1, " in run("info", cache).stderr
    sources = run("info", cache, "--sources").rows
    assert [Path(row["input"]).stem for row in sources] == ["A_H1", "A_L1", "B_H1", "B_L1"]
    assert sum(row["n_sfts"] for row in sources) == len(read_cache(cache))
    assert len(json.loads(run("info", cache, "--format", "json").stdout)["meta"]["sources"]) == 4


def test_f0_chooses_the_band(run, banded):
    for f0, asd, warning in [(15, 1, ""), (35, 4, ""), (99, 4, "no band holds 99 Hz")]:
        outcome = run("info", banded, "--sfts", "--f0", f0)
        assert outcome.rows == [{"detector": "H1", "start": T0, "duration": 100, "asd": asd}]
        assert warning in outcome.stderr and bool(warning) == bool(outcome.stderr)
    assert "middle band, 20 to 30 Hz" in run("info", banded, "--sfts").stderr


def test_the_bands_are_listed(run, banded):
    assert "3 bands, 10 to 40 Hz" in run("info", banded).stderr
    last = {"f_min": 30, "f_max": 40, "asd_median": 4, "gamma": 6.25}
    assert run("info", banded, "--bands").rows[-1] == last


def test_the_data_options_apply(run, cache):
    (row,) = run("info", cache, "--detectors", "L1", "--start", 1.2e9).rows
    assert row["n_sfts"] == len(np.loadtxt(EXAMPLES / "runs" / "B_L1.txt"))


def test_one_view_at_a_time(run, cache):
    run("info", cache, "--sfts", "--bands").assert_refused(2, "--sfts and --bands")


def test_a_files_name_stays_text(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "=SUM(1) [bold]H1[red].txt"
    Path(name).write_text(f"{T0}\n")
    assert name in run("ingest-sfts", name, "-o", "c.h5").stderr
    assert name in run("info", "c.h5", "--sources", "--format", "table").stdout
    lines = run("info", "c.h5", "--sources", "--format", "csv").stdout.splitlines()
    assert next(csv.DictReader(lines))["input"] == f"'{name}"
