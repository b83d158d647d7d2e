"""LALSuite's and PyFstat's spellings of our options."""

import pytest

OURS = "--f0 100 --f1 -1e-9 --alpha 1 --delta 0.5 --tref 1240000000 --detectors H1 --asini 2"


@pytest.mark.parametrize(
    "theirs",
    [
        "--Freq 100 --f1dot -1e-9 --Alpha 1 --Delta 0.5 --refTime 1240000000 --IFOs H1 "
        "--orbitasini 2 --orbitPeriod 1d",
        "--F0=100 --F1=-1e-9 --ra=1 --dec=0.5 --ref-time=1240000000 --ifos=H1 "
        "--asini=2 --period=1d",
    ],
)
def test_another_programs_spelling_gives_the_same_table(run, cache, theirs):
    metric = ["metric", cache, "--coords", "f0,f1"]
    assert run(*metric, *theirs.split()).rows == run(*metric, *OURS.split(), "--porb=1d").rows


@pytest.mark.parametrize(
    ("flag", "advice"), [("--orbitTp", "--tasc"), ("--sqrtSX", "--asd"), ("--FreqBand", "--range")]
)
def test_an_option_that_only_looks_like_ours_gets_advice(run, cache, flag, advice):
    run("metric", cache, flag, "1").assert_refused(2, advice)


def test_a_configuration_file_takes_the_same_spellings(run, cache, tmp_path):
    (tmp_path / "c.toml").write_text("Freq = 100\nAlpha = 1\ndec = 0.5\nIFOs = ['H1']\n")
    metric = ["metric", cache, "--coords", "f0"]
    ours = run(*metric, "--f0=100", "--alpha=1", "--delta=0.5", "--detectors=H1")
    assert run(*metric, "--config", tmp_path / "c.toml").rows == ours.rows
