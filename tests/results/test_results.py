"""The result formats, and files of earlier releases."""

import csv
import json
from contextlib import suppress

import h5py
import numpy as np
import pytest
from helpers import ROOT, assert_same_columns

from cwmetric_cli import DataError, Result, __version__, read_cache, read_result, write_result
from cwmetric_cli.readers.result import parse_result
from cwmetric_cli.results.terminal import plain_text

METRIC = ["--f0", "100", "--alpha", "1", "--delta", "0.5", "--coords", "f0,n3x_equ"]
AWKWARD = Result(
    {
        "kind": np.array(["phase", "full"]),
        "n": np.array([1, 10**10]),
        "A": np.array([0.1 + 0.2, -5e-324]),
        "log_det": np.array([-np.inf, 1238166018.0]),
        "metric": np.array([[[1e30, 1 / 3], [1 / 3, 2e-9]], [[1.0, 0.0], [0.0, 1.0]]]),
    },
    {"coords": ["f0", "n3x_equ"]},
)


@pytest.mark.parametrize("suffix", ["h5", "json", "tsv", "csv"])
def test_every_format_reads_back_to_the_last_bit(tmp_path, suffix):
    write_result(AWKWARD, tmp_path / f"r.{suffix}")
    again = read_result(tmp_path / f"r.{suffix}")
    assert_same_columns(again, AWKWARD)
    assert again.coords == AWKWARD.coords


def test_a_text_matrix_reads_in_any_order_of_its_columns():
    result = parse_result(b"g_f1_f1,g_f0_f1,g_f0_f0\n3,2,1\n", "r.csv")
    assert (result.coords, result["metric"].tolist()) == (["f1", "f0"], [[[3, 2], [2, 1]]])
    with pytest.raises(DataError, match="line 2, column g_f0_f0: the cell is empty"):
        parse_result(b"f0,g_f0_f0,tref\n1,,5\n", "r.csv")


def test_npy_holds_the_matrices(tmp_path):
    write_result(AWKWARD, tmp_path / "r.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "r.npy"), AWKWARD["metric"])


def test_a_pipe_gets_one_header_line_and_the_rows(run, cache):
    outcome = run("metric", cache, *METRIC, "--model", "all", "-q")
    header, *rows = outcome.stdout.splitlines()
    assert header.endswith(
        "kind\tmodel\tlog_det\tcondition\tg_f0_f0\tg_f0_n3x_equ\tg_n3x_equ_n3x_equ"
    )
    assert len(rows) == 2 and not outcome.stderr


@pytest.mark.parametrize("suffix", ["h5", "json", "tsv"])
def test_files_record_how_they_were_made(run, cache, tmp_path, suffix):
    run("metric", cache, *METRIC, "--tseg", "10d", "-o", tmp_path / f"r.{suffix}")
    meta = read_result(tmp_path / f"r.{suffix}").meta
    assert meta["version"] == __version__
    assert meta["command_line"].startswith(f"cwmetric metric {cache} --f0 100")
    assert meta["settings"]["tseg"] == 864000
    assert meta["input_digest"] == read_cache(cache).digest()


def test_h5py_alone_reads_a_result(run, cache, tmp_path):
    run("metric", cache, *METRIC, "-o", tmp_path / "r.h5")
    with h5py.File(tmp_path / "r.h5") as file:
        assert file["metric"].shape == (1, 2, 2)
        assert file["kind"].asstr()[0] == "marginalized"
        assert json.loads(file.attrs["meta"])["coords"] == ["f0", "n3x_equ"]


def test_a_nan_is_never_written(tmp_path):
    with pytest.raises(DataError, match="Row 2 of the result has no defined mu"):
        write_result(Result({"mu": np.array([0, np.nan])}), tmp_path / "r.tsv")
    assert not list(tmp_path.iterdir())


def test_no_csv_cell_is_a_formula(tmp_path):
    names = ["=cmd|' /C calc'!A0", "+1", "-x", " @SUM(A1)", "plain, with a comma"]
    write_result(Result({"source": np.array(names), "x": np.full(5, -1.5)}), tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [row["source"] for row in rows] == [*(f"'{name}" for name in names[:4]), names[4]]
    assert {row["x"] for row in rows} == {"-1.5"}


def test_the_table_view_shows_text_as_it_is():
    text = plain_text(Result({"source": np.array(["[red]a[/b].txt", "\x1b[2Jb"])}))
    assert "[red]a[/b].txt" in text and "\x1b" not in text


def test_no_flipped_bit_changes_a_stored_result_unnoticed(tmp_path):
    write_result(AWKWARD, tmp_path / "r.h5")
    whole = (tmp_path / "r.h5").read_bytes()
    assert b"GCOL" not in whole  # the heap without a checksum
    for place in [*range(8, len(whole), 11), whole.index(np.float64(1e30).tobytes())]:
        with suppress(DataError):
            data = whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
            assert_same_columns(parse_result(data, "r.h5"), AWKWARD)


VERSION_1 = ROOT / "tests" / "formats" / "v1"


def test_a_version_1_cache_opens_whole():
    sfts = read_cache(VERSION_1 / "cache.h5")
    assert sfts.detector.tolist() == ["H1", "L1", "H1"]
    assert sfts.start.tolist() == [1240000000, 1240000900.5, 1240086400]
    assert sfts.duration.tolist() == [1800, 900, 1800]
    assert sfts.asd.tolist() == [[4e-24], [5e-24], [8e-24]]
    assert sfts.bands.tolist() == [[0, np.inf]] and sfts.has_noise
    assert "sfts.txt" in json.dumps(sfts.sources)
    assert sfts.ephemeris.time[0] <= 1240000000


@pytest.mark.parametrize("suffix", ["h5", "json", "tsv", "csv"])
def test_a_version_1_result_opens_whole(suffix):
    result = read_result(VERSION_1 / f"metric.{suffix}")
    plain = json.loads((VERSION_1 / "metric.json").read_text())
    assert_same_columns(result, Result.from_rows(plain["rows"]))
    assert result.coords == ["f0", "f1"]
    assert suffix == "csv" or result.meta["settings"] == plain["meta"]["settings"]
