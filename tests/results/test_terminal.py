"""The table for the eye, Octave's variables, and messages."""

import json

import numpy as np
import pytest

from cwmetric_cli import Result
from cwmetric_cli.results.table import Rows, crossed
from cwmetric_cli.results.terminal import plain_text, show


@pytest.fixture
def screen(capsys, monkeypatch):
    def screen(result):
        monkeypatch.setenv("COLUMNS", "100")
        show(result)
        return capsys.readouterr().out

    return screen


def wide(labels):
    count = len(next(iter(labels.values())))
    return Result(labels | {f"column_{i}": np.arange(1, count + 1) / 7 for i in range(20)})


def test_each_block_of_a_wide_table_names_its_rows(screen):
    text = screen(wide(crossed({"tseg": [432000.0, 1800.0]}, {"kind": ["phase", "full"]})))
    assert max(map(len, text.splitlines())) <= 100
    blocks = text.split("\n\n")
    assert len(blocks) == 3
    for block in blocks:
        assert block.splitlines()[3].split()[:4] == ["5", "d", "full", "0.2857"]


def test_rows_that_nothing_names_are_numbered_and_constants_said_once(screen):
    text = screen(wide({"f0": np.full(3, 100.0), "tref": np.full(3, 1238166018.0)}))
    lead, *blocks = text.split("\n\n")
    assert lead == "In every row: f0 = 100, tref = 1238166018"
    assert {block.splitlines()[-1].split()[0] for block in blocks} == {"3"}


def test_a_table_is_said_to_be_cut_only_if_it_is(screen):
    def metrics(n):
        return Result({"f0": np.arange(n) + 1.0, "metric": np.ones((n, 1, 1))}, {"coords": ["f0"]})

    assert "-o FILE" not in screen(metrics(10))
    assert "Cut short" not in (text := screen(metrics(50))) and "10 of 50 matrices" in text
    assert "Cut short at 60 of 61 rows" in screen(metrics(61))
    assert "Cut short at 60 rows" in screen(Rows(iter(lambda: {"f0": np.ones(9)}, None)))


def test_close_parameters_stay_apart():
    close = 100 + np.array([1, 2]) / 3e7
    lines = plain_text(Result({"f0": close, "lo_f0": close - 1e-3 / 3, "hi_f0": close + 1e-3 / 3}))
    assert lines.splitlines()[2].split() == ["100.00000003", "99.999667", "100.00033"]


def octave_matrix(text, name):
    body = text.partition(f"\n{name} = [")[2].partition("]")[0]
    return np.array(json.loads(f"[[{body.replace(';', '],[')}]]"))


def test_octave_has_lalsuites_normalized_and_full_size_metrics(run, cache):
    call = ["metric", cache, "--f0", "100", "--alpha", "1", "--delta", "0.5", "--kind", "phase"]
    call += ["--coords", "f0,f1,alpha", "--tseg", "10d"]
    whole = run(*call, "--format", "octave").stdout
    g = octave_matrix(whole, "g_ij")
    scales = np.sqrt(np.diag(g))
    assert octave_matrix(whole, "gDN_ij") == pytest.approx(g / np.outer(scales, scales))
    assert "\nAlpha = 1.0;" in whole and "\nfkdot = [100.0, 0.0, 0.0, 0.0];" in whole

    expected = g - np.outer(g[1], g[1]) / g[1, 1]
    expected[1], expected[:, 1] = 0, 0
    ours, theirs = (
        run(*call, "--project", "f1", "--format", f).stdout for f in ("octave", "lalsuite")
    )
    assert octave_matrix(ours, "g_ij") == pytest.approx(expected[::2, ::2])
    assert octave_matrix(ours, "g_ij_fullsize") == pytest.approx(expected)
    assert octave_matrix(theirs, "g_ij") == pytest.approx(expected)
    assert 'DopplerCoordinates = { "freq", "f1dot", "alpha" };' in theirs


def test_a_files_name_is_text_in_every_message(run, cache, tmp_path):
    odd = tmp_path / "a\x1b[2J\nError: b"
    for call in (["info", odd], ["info", cache, "-o", odd / "r.tsv"], ["examples", odd], [odd]):
        (line,) = run(*call).stderr.splitlines()
        assert line.isprintable()
