"""`ingest-sfts` as a whole: naming inputs, mixing them, bad rows, choosing data, and limits."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import EXAMPLES

from cwmetric_cli.data.cache import read_cache
from cwmetric_cli.readers.ingest.read import read_sfts

T0 = 1238166018
SFTS = EXAMPLES / "sfts"


def rows(*asds, first=0):
    return "".join(f"{T0 + 1800 * i} {asd}\n" for i, asd in enumerate(asds, first))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working folder with four SFTs of H1, and two of L1."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/H1.txt").write_text(rows(1e-23, 2e-23, 1e-23, 4e-23))
    Path("in/L1.txt").write_text(rows(1e-23, 2e-23))
    Path("times.txt").write_text(f"{T0 + 18000}\n")
    return tmp_path


@pytest.fixture
def ingest(run):
    """Run the command. The outcome has the cache as `.sfts`, if one was written."""

    def ingest(*arguments):
        Path("out.h5").unlink(missing_ok=True)
        outcome = run("ingest-sfts", *arguments, "-o", "out.h5")
        assert Path("out.h5").exists() == (outcome.exit_code == 0)
        outcome.sfts = read_cache("out.h5") if outcome.exit_code == 0 else None
        return outcome

    return ingest


@pytest.mark.parametrize(
    "inputs",
    [
        "in",
        "in/*.txt",
        "**/?1.txt",
        "in/H1.txt;in/L1.txt",
        "list:paths",
        "paths",
        "in.list/relative",
        "lal.cache",
        "h1=packed in/L1.txt",
    ],
)
def test_every_way_to_name_the_files_gives_the_same_cache(ingest, folder, inputs):
    Path("in/README.md").write_text("Notes")
    Path("paths").write_bytes(f"# both\r\nin/H1.txt\r\nfile://{folder}/in/L1.txt\r\n".encode())
    Path("in.list").mkdir()
    Path("in.list/relative").write_text("../in/H1.txt\n../in/L1.txt\n")
    entries = [
        f"{d[0]} {d}_x {T0} 7200 file://localhost{folder}/in/{d}.txt\n" for d in ("H1", "L1")
    ]
    Path("lal.cache").write_text("".join(entries))
    Path("packed").write_bytes(gzip.compress(Path("in/H1.txt").read_bytes()))
    assert ingest(*inputs.split()).sfts.digest() == read_sfts(["in/H1.txt", "in/L1.txt"]).digest()


def test_it_says_what_it_took_each_input_for(ingest):
    outcome = ingest("in/H1.txt", f"L1={EXAMPLES / 'segments.txt'}", "--asd", "L1=5e-24")
    assert "in/H1.txt: ASD table, H1, 4 SFTs of 1800 s." in outcome.stderr
    assert "segments.txt: observing segments, L1, " in outcome.stderr
    assert not ingest("in", "-q").stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("missing.txt", 1, "missing.txt: cannot read it: no such file"),
        ("*.sft", 1, "no file matches"),
        ("X9=times.txt", 2, "unknown detector 'X9'"),
        ("- -", 2, "at most once"),
        ("list:times.txt", 1, "times.txt, line 1: there is no file"),
        ("list:loop", 1, "names itself"),
        ("remote", 1, "not a local file"),
        ("in V1=times.txt", 1, "no noise for its V1 SFTs"),
        ("H1=times.txt L1=times.txt --asd H1=1e-23", 1, "Pass --asd L1=VALUE"),
        ("H1=times.txt --asd 0", 2, "--asd is 0"),
        ("H1=times.txt --asd 1e-2e", 1, "neither a number nor a file"),
        ("H1=times.txt --asd 1 --asd 2", 2, "given twice"),
        ("H1=times.txt --asd in/H1.txt", 1, "no frequency in Hz"),
        ("H1=times.txt --keep-best 0.5", 1, "choose by noise"),
        ("in --detectors V1", 1, "no data from V1"),
        ("in --start 2020-01-01", 1, "--start leaves no SFT"),
        ("in --max-asd 1e-25", 1, "its lowest ASD is 1e-23"),
        ("in --keep-best 80", 2, "not a fraction"),
        ("in --veto times.txt", 1, "not a segment list"),
        ("in --freq 0.1", 2, "reaches 0 Hz"),
        ("H1=year --tsft 1e-6", 2, "the lower limit is 0.001 s"),
        ("H1=year --tsft 0.1", 1, "the limit is 20,000,000"),
        ("H1=year --asd curve --band 0.01", 1, "250,000,000 noise values"),
        ("H1=year --asd curve --band 1e-300", 1, "over the limit"),
    ],
)
def test_a_bad_request_gets_one_line_and_no_file(ingest, arguments, status, words):
    Path("loop").write_text("loop\n")
    Path("remote").write_text("gsiftp://example.invalid/a.sft\n")
    Path("year").write_text(f"{T0} {T0 + 31_000_000}\n")
    Path("curve").write_text("10 1e-23\n2000 1e-23\n")
    ingest(*arguments.split()).assert_refused(status, words)


def test_an_error_leaves_the_earlier_cache_whole(run):
    Path("out.h5").write_bytes(b"earlier")
    assert run("ingest-sfts", "in", "missing", "-o", "out.h5").exit_code == 1
    assert Path("out.h5").read_bytes() == b"earlier"


def test_a_repeated_sft_is_kept_once_with_a_count(ingest):
    outcome = ingest("in", "in/L1.txt")
    assert len(outcome.sfts) == 6
    assert "2 duplicates" in outcome.stderr


def test_a_repeated_sft_with_other_noise_names_both_places(ingest):
    Path("H1.txt").write_text(rows(3e-23, first=1))
    ingest("in", "H1.txt").assert_refused(1, "in/H1.txt, line 2 and H1.txt, line 1", "different")


def test_overlapping_sfts_are_accepted_with_a_warning(ingest):
    outcome = ingest("in", "--tsft", "3600", "-q")
    assert len(outcome.sfts) == 6
    assert "γ counts the overlap twice" in outcome.stderr


@pytest.mark.parametrize("bad", ["0", "-1e-23", "", "nan", "inf", "#N/A", "1e-200"])
def test_bad_noise_is_named_by_line_or_skipped(ingest, bad):
    Path("H1.txt").write_text(rows(1e-23, bad, 2e-23))
    ingest("H1.txt").assert_refused(1, "H1.txt, line 2", "--skip-bad")
    outcome = ingest("H1.txt", "--skip-bad")
    assert "skipped 1 of 3" in outcome.stderr
    assert outcome.sfts.asd[:, 0].tolist() == [1e-23, 2e-23]
    assert len(ingest("H1.txt", "--end", T0 + 1).sfts) == 1


def test_a_last_line_cut_short_is_pointed_out(ingest):
    Path("H1.txt").write_text(rows(8.31e-24, 8.31e-24, 8.31e-24)[:-2])
    assert "H1.txt, line 3: the ASD, 0.0831, is far from the median" in ingest("H1.txt").stderr


def test_a_prefix_relabels_a_table_with_a_warning(ingest):
    outcome = ingest(f"I1={EXAMPLES / 'runs' / 'A_H1.txt'}")
    assert outcome.sfts.detectors == ["I1"]
    assert "says H1, but is taken as I1" in outcome.stderr


def test_asd_serves_only_inputs_without_noise(ingest):
    outcome = ingest(
        "in/L1.txt", "L1=times.txt", "V1=times.txt", "--asd", "3e-23", "--asd", "v1=9e-23"
    )
    assert outcome.sfts.asd[:, 0].tolist() == [1e-23, 2e-23, 3e-23, 9e-23]
    assert "--asd is not used" in ingest("in", "--asd", "3e-23").stderr


@pytest.mark.parametrize("power", [1, 2])
def test_a_noise_curve_gives_each_bands_mean_psd(ingest, power):
    frequency = np.array([10, 30, 100, 1000])
    np.savetxt("curve", np.column_stack([frequency, (1e-24 * np.sqrt(frequency)) ** power]))
    sfts = ingest("H1=times.txt", "--asd", "H1=curve", "--band", 110).sfts
    assert sfts.bands[[0, -1]].tolist() == [[10, 120], [890, 1000]]
    np.testing.assert_allclose(sfts.asd[0] ** 2, 1e-48 * sfts.bands.mean(axis=1), rtol=1e-12)


def test_caches_merge_and_remember_their_sources(run, ingest):
    for name in ("H1", "L1"):
        run("ingest-sfts", f"in/{name}.txt", "-o", f"{name}.h5")
    merged = ingest("L1.h5", "H1.h5").sfts
    assert merged.digest() == read_sfts("in").digest()
    assert [(s["input"], s["via"]) for s in merged.sources] == [
        ("in/L1.txt", "L1.h5"),
        ("in/H1.txt", "H1.h5"),
    ]


def test_a_cache_keeps_its_bands_or_is_averaged_into_wider_ones(run, ingest):
    run("ingest-sfts", SFTS, "--band", 0.1, "-o", "fine.h5")
    fine = read_cache("fine.h5")
    assert ingest("fine.h5", SFTS).sfts.digest() == fine.digest()
    wide = ingest("fine.h5", "--band", 5).sfts
    np.testing.assert_allclose(wide.asd[:, 0] ** 2, np.mean(fine.asd**2, axis=1), rtol=1e-12)
    mixed = ingest("fine.h5", "in")
    assert "used in every band" in mixed.stderr
    assert mixed.sfts.asd[0].tolist() == [1e-23] * len(fine.bands)
    ingest("fine.h5", "--freq", 200).assert_refused(1, "fine.h5", "not for 199.5 to 200.5 Hz")


def test_a_damaged_or_newer_cache_is_named(run, ingest):
    run("ingest-sfts", "in", "-o", "new.h5")
    Path("cut.h5").write_bytes(Path("new.h5").read_bytes()[:2000])
    ingest("cut.h5").assert_refused(1, "cut.h5", "damaged or truncated")
    with h5py.File("new.h5", "r+") as file:
        file.attrs["format_version"] = 99
    ingest("new.h5").assert_refused(1, "new.h5", "newer")


# In units of the best SFT's weight, H1 has 1, 1/4, 1, 1/16 and L1 has 1, 1/4.
@pytest.mark.parametrize(
    ("options", "kept", "gamma"),
    [
        ("--detectors L1", "L0 L1", 1.25),
        (f"--start {T0 + 1} --end {T0 + 5400}", "H1 L1 H2", 1.5),
        ("--keep window", "H1 L1", 0.5),
        ("--keep H1=window", "L0 H1 L1", 1.5),
        ("--keep window --keep last", "H1 L1 H3", 0.5625),
        ("--veto window", "H3", 0.0625),
        ("--veto last", "H0 L0 H1 L1 H2", 3.5),
        ("--veto L1=window", "H0 H1 H2 H3", 2.3125),
        ("--max-asd 2e-23", "H0 L0 H1 L1 H2", 3.5),
        ("--keep-best 50%", "H0 L0 H2", 3),
        ("--detectors H1 --keep-best 0.5", "H0 H2", 2),
    ],
)
def test_choosing_data_reports_the_share_of_sfts_and_of_gamma(ingest, options, kept, gamma):
    Path("window").write_text(f"{T0 + 1799} {T0 + 3601}\n")
    Path("last").write_text(f"{T0 + 5400} {T0 + 7200}\n")
    outcome = ingest("in", *options.split())
    pairs = zip(outcome.sfts.detector, (outcome.sfts.start - T0) / 1800, strict=True)
    assert [f"{name[0]}{index:.0f}" for name, index in pairs] == kept.split()
    count = len(kept.split())
    report = f"Kept {count} of 6 SFTs ({count / 6:.1%}), which hold {gamma / 3.5625:.1%} of γ."
    assert report in outcome.stderr


def test_segments_that_cover_part_of_the_data_say_how_much_is_left_out(run, ingest):
    ingest("in")
    Path("part").write_text(f"{T0} {T0 + 1800}\n")
    outcome = run("weights", "out.h5", "--segments", "part", "--alpha", 0, "--delta", 0)
    assert f"leave out 4 of 6 SFTs (66.7%), which hold {1.5625 / 3.5625:.1%}" in outcome.stderr
