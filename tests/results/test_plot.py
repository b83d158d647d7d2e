"""Each kind of file gets its own picture. SVG keeps its labels as text, so those can be checked."""

import pytest

POINT = "--f0 100 --alpha 1 --delta 0.5 --cosi 0.3 --psi 0"
FEW = "--tseg 1d --target directed-isolated --signals 5"
PICTURES = {
    "info": ["duty cycle"],
    "info --sfts": ["duty cycle a day", "ASD [1/√Hz]"],
    "weights --tseg 10d --sky-average": ["metric weight ϖ", "days since GPS"],
    f"metric {POINT} --coords f0": ["Δf₀ [Hz]", "predicted mismatch m"],
    f"metric {POINT} --coords f0,f1,alpha --model all": ["Δf₁ [Hz/s]", "Δα [rad]", "idealized"],
    "metric --f0 100 --target all-sky-isolated --sky-grid 20": ["template density", "12h"],
    f"mismatch {POINT} --coords f0,f1 --grid 5 --tseg 1d": ["measured, μ = 0.05", "Δf₁ [Hz/s]"],
    f"mismatch {POINT} --coords f0,f1 --grid 2": ["predicted mismatch m", "measured mismatch μ"],
    f"mismatch-test {FEW} --offsets 5": ["error ε", "generalized", "marginalized"],
    f"mismatch-test {FEW} --offsets 5 --shard 0/1 --format tsv": ["error ε"],
    f"volume-ratio {FEW}": ["volume ratio r"],
    "marginalization-test --signals 20": ["ε₃"],
    "template-count --alpha 1 --delta 1 --range f0=1:2 --tseg 1d,2d --draws 8": [
        "templates",
        "2 d",
    ],
    f"uncertainty {POINT} --coords f0,f1 --snr 10": ["1σ"],
}


@pytest.mark.parametrize("suffix", ["h5", "csv"])
@pytest.mark.parametrize("line", PICTURES)
def test_a_result_gets_its_picture(run, cache, tmp_path, line, suffix):
    command, *options = line.split()
    run(command, cache, *options, "-o", tmp_path / f"result.{suffix}")
    outcome = run("plot", tmp_path / f"result.{suffix}", "-o", tmp_path / "picture.svg")
    assert outcome.exit_code == 0
    assert not outcome.stderr or (suffix == "csv" and ".h5" in outcome.stderr)
    picture = (tmp_path / "picture.svg").read_text()
    assert [label for label in PICTURES[line] if label not in picture] == []
    assert "mathdefault" not in picture


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_several_files_make_one_figure_whatever_their_names(run, cache, tmp_path, suffix, magic):
    odd = tmp_path / r"[b]$\x$.tsv"
    run("weights", cache, "--tseg", "0.1d", "--sky-average", "-o", odd)
    assert run("plot", cache, odd, "-o", tmp_path / f"both.{suffix}").exit_code == 0
    assert (tmp_path / f"both.{suffix}").read_bytes().startswith(magic)
