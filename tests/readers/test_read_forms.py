"""Each text form gives the SFTs that it describes, and look-alikes are told apart or refused."""

import json
from pathlib import Path

import numpy as np
import pytest

from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.read import read_sfts
from cwmetric_cli.readers.segments.read import read_segments

A, B, END = 1238166018, 1238167818, 1238169700  # A is 2019-04-01T15:00:00 UTC


@pytest.fixture
def read(tmp_path):
    def read(text, name="H1.txt", **options):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text))
        return read_sfts(tmp_path / name, **options)

    return read


def mjd(gps):
    return 44244 + (gps + 51.184) / 86400


@pytest.mark.parametrize(
    "text",
    [
        f"{A}\n{B}\n",
        f"{B} 0\n{A} 000000000\n",
        f"%% Timestamps: seconds nano-seconds\n{A} 0\n{B} 0\n",
        f"{A}GPS\n{B} GPS\n",
        f"{mjd(A)!r}MJD\n{mjd(B)!r} MJD\n",
        f"mjd\n{mjd(A)!r}\n{mjd(B)!r}\n",
        f"{A:.18e}\n{B:.18e}\n",
        f"{A:.18e} {0:.18e}\n{B:.18e} {0:.18e}\n",
        "2019-04-01T15:00:00\n2019-04-01 15:30:00\n",
        f"GPS time,ns\n{A},0\n{B},0\n",
        f"# GPS time\n{A} 0\n{B} 0\n",
        f"sep=,\nOur times\n\n{A}\n{B}\n",
        f"start,utc\n{A},2019-04-01T15:00:00\n{B},2019-04-01T15:30:00\n",
        f"mid_time\n{A + 900}\n{B + 900}\n",
        f"start duration\n{A} 1800\n{B} 1800\n",
        f'"{A:,}"\n"{B:,}"\n',
    ],
)
def test_timestamps_in_any_spelling_give_the_same_times(read, text):
    sfts = read(text)
    np.testing.assert_allclose(sfts.start, [A, B], rtol=0, atol=1e-6)
    assert sfts.duration.tolist() == [1800, 1800]
    assert not sfts.has_noise


@pytest.mark.parametrize("text", [f"{A}.5", f"{A} 500000000\n", f"{A},500000000\n"])
def test_a_one_row_timestamps_file_works_with_one_column_or_two(read, text):
    assert read(text).start.tolist() == [A + 0.5]


@pytest.mark.parametrize(
    "text",
    [
        f"{A} 4e-24\n{B} 8e-24\n",
        f"{A} 1.6e-47\n{B} 6.4e-47\n",
        f"H1 {A} 1800 4e-24\nh1 {B} 1800 8e-24\n",
        f"{A} 4e-24 1800\n{B} 8e-24 1800\n",
        f"{A} 0 4e-24\n{B} 0 8e-24\n",
        f"sqrtS,IFO,GPS\n8e-24,H1,{B}\n4e-24,H1,{A}\n",
        f"time psd\n{A} 1.6e-47\n{B} 6.4e-47\n",
        f"GPS start (s)\tASD [1/sqrt(Hz)]\tnote\n{A}\t4e-24\tcalm day\n{B}\t8e-24\n",
        f"start end asd\n{A} {B} 4e-24\n{B} {B + 1800} 8e-24\n",
        "utc,asd\n2019-04-01 15:00:00,4e-24\n2019-04-01T17:30:00+02:00,8e-24\n",
        f"{A};4,0E-24\n{B};8,0E-24\n",
    ],
)
def test_asd_tables_in_any_layout_give_the_same_sfts(read, text):
    sfts = read(text)
    assert (sfts.start.tolist(), sfts.duration.tolist()) == ([A, B], [1800, 1800])
    np.testing.assert_allclose(sfts.asd[:, 0], [4e-24, 8e-24], rtol=1e-15)


def test_a_header_wins_over_magnitude(read):
    assert read(f"start asd\n{A} 1e-46\n").asd.item() == 1e-46
    assert read(f"# start psd\n{A} 4\n").asd.item() == 2


def test_a_comment_that_speaks_of_mid_times_is_pointed_out(read, caplog):
    assert read(f"# the middle of each SFT\n{A}\n").start.tolist() == [A]
    assert "the times are read as starts" in caplog.text


def test_comment_settings_hold_for_the_rows_below_them(read):
    parts = [
        f"# detector: {d}\n# tsft: {t}\n# start asd\n{A} 1e-23\n"
        for d, t in [("H1", 900), ("l1", "1h")]
    ]
    sfts = read("".join(parts), "both.txt")
    assert (sfts.detector.tolist(), sfts.duration.tolist()) == (["H1", "L1"], [900, 3600])


@pytest.mark.parametrize(
    "comment",
    ["# detector: L1, tsft: 900", "% Tsft = 15 min (IFO=l1)", "#,tsft:,900,,\n#,detector:,L1,,"],
)
def test_comment_settings_are_found_as_people_write_them(read, comment):
    sfts = read(f"{comment}\n{A}\n", "times.txt")
    assert (sfts.detectors, sfts.duration.tolist()) == (["L1"], [900])


@pytest.mark.parametrize("form", ["tsv", "csv", "json", "h5"])
def test_what_weights_writes_serves_as_segments(run, cache, tmp_path, form):
    command = "weights", cache, "--tseg", "30d", "--alpha", 0, "--delta", 0
    run(*command, "-o", tmp_path / f"w.{form}")
    expected = [row["end"] for row in run(*command).rows]
    assert read_segments(tmp_path / f"w.{form}").end.tolist() == expected


SEGMENT_FORMS = [
    f"{A} {END}\n",
    f"{A} {END} {END - A}\n",
    f"# seg start stop duration\n0 {A} {END} {END - A}\n",
    f"1\t{A}\t{END}\t{END - A}\n",
    f"# start time\n{A} {END}\n",
    f"{A} {END} 2\n",
    f"{A} {END} 1.023 2\n",
    f"start\tend\tn_sfts\tgamma\tweight\n{A}\t{END}\t2\t1e50\t1\n",
    "2019-04-01T15:00:00 2019-04-01T16:01:22\n",
    {"segments": [[A, END]]},
    [[A, END]],
    {"next": None, "results": [{"start": A, "stop": END}]},
    {"known": [[A, END + 9000]], "active": [[A - 9000, END]]},
]


@pytest.mark.parametrize("text", SEGMENT_FORMS)
def test_every_segment_form_is_tiled_and_also_serves_as_search_segments(read, tmp_path, text):
    assert read(text).start.tolist() == [A, B]
    segments = read_segments(tmp_path / "H1.txt")
    assert (segments.start.tolist(), segments.end.tolist()) == ([A], [END])


def test_864000_seconds_hold_843_sfts_of_1024(read):
    assert len(read(f"{A} {A + 864000}", tsft=1024)) == 843


def test_overlapping_segments_are_joined_for_tiling_only(read, tmp_path):
    assert read(f"{A + 1000} {END}\n{A} {A + 1500}\n").start.tolist() == [A, B]
    assert read_segments(tmp_path / "H1.txt").start.tolist() == [A + 1000, A]


def test_a_detectors_segments_are_joined_across_files(tmp_path):
    (tmp_path / "a_H1.txt").write_text(f"{A} {A + 2000}")
    (tmp_path / "b_H1.txt").write_text(f"{A + 100} {END}")
    assert read_sfts(tmp_path).start.tolist() == [A, B]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("815155213 815159000\n", "nanoseconds or an end. Pass --input-format timestamps or segm"),
        (f"{A} 1800\n{B} 1800\n", "nanoseconds, a duration or noise. Pass --input-format"),
        (f"{A} 1.5\n{B} 2.5\n", "an ASD or a PSD. Pass --input-format asd or psd"),
        (f"{A},5\n", "line 1: the ,5 may be nanoseconds or a decimal fraction"),
        (f"start duration\n{A} 5000\n{END + 9000} 7000\n", "--input-format timestamps or segm"),
        ("58574.6\n58574.7\n", "line 1: '58574.6' is too small for a GPS time"),
        (f"{A}\n{B}\n12381\n", "line 3: the time 12381 is far too small"),
        (f"{A}000\n", "outside 1980 to 2099"),
        ("1.24E+09\n1.24E+09\n", "line 1: the time 1.24E\\+09 has lost its last digits"),
        (f"{A} 0\n{B} 1000000000\n{END} 0\n", "line 2: column 2 is not nanoseconds"),
        (f"{A}.5 0\n", "a time with a fraction has nanoseconds too"),
        (f"{A} {B}\n{END} {B}\n", "line 2: the segment ends .* before it starts"),
        (f"{A} {B} 1800\n{B} {END} 7\n{A} {B} 1800\n", "line 2: the duration is 7"),
        (f"start noise\n{A} 1e-23\n", "the column 'noise' is not known"),
        (f"# start finish\n{A} {END}\n", "the column 'finish' is not known"),
        (f"start,time\n{A},{END}\n", "the column 'time' is not known"),
        ("time,asd\n43556.625,1e-23\n", "line 2: '43556.625' is too small for a GPS time"),
        (f"unix asd\n{A} 1e-23\n", "names no time"),
        (f"gps time asd\n{A} {A} 1e-23\n", "columns 1 and 2 may each be the start"),
        (f"ifo start\nH1 {A}\nX9 {B}\n", "line 3: unknown detector 'X9'"),
        (f"start duration\n{A} 0\n", "line 2: the duration is under"),
        (f"# tsft: soon\n{A}\n", "line 1: 'soon' is not a duration"),
        (f"# tsft: 900\n# tsft: 60\n{A}\n", "line 2: this contradicts line 1"),
        (f"{A}\n# detector: L1\n{B}\n", "line 2: it is unclear whether"),
        (f"{A} {A + 100}\n", "no segment is as long as one SFT"),
        ("*\n", "no rows of data"),
        (f"{Path(__file__).parent}\n", "line 1: .* is a folder"),
        ({"segments": [[A // 10, END]]}, "Has one of its times lost a digit"),
        (f"start,,d\n{A},1e-23,x\n", "the column '' is not known"),
        (f"# tsft: 30 minutes\n{A}\n", "line 1: '30 minutes' is not a duration"),
        ("# nothing\n", "no rows of data"),
        ({"next": "page=2", "results": [{"start": A, "stop": END}]}, "incomplete"),
        ({"segments": [[A, END], [A]]}, "item 2"),
        ({"segments": [[END, A]]}, "runs backwards"),
        ({"flags": []}, "not a segment list"),
        ('{"segments": [[1,\n', "line 2: not valid JSON"),
        pytest.param("[" * 100_000, "nested too deeply", id="nested"),
    ],
)
def test_a_doubtful_or_damaged_table_is_refused(read, text, message):
    with pytest.raises(DataError, match=f"H1.txt.*{message}"):
        read(text)


def test_input_format_decides_between_look_alikes(read):
    early = "815155213 815159000\n"
    assert read(early, input_format="segments").start.tolist() == [815155213, 815157013]
    assert read(early, input_format="timestamps").start == pytest.approx([815155213.815159], 1e-15)
    assert read(f"{A} 4\n", input_format="asd").asd.item() == 4
    assert read(f"{A} 4\n", input_format="psd").asd.item() == 2
    assert not read(f"start asd\n{A} 4\n", input_format="timestamps").has_noise


@pytest.mark.parametrize(
    ("name", "detector"),
    [
        ("o3a_l1_times.dat", "L1"),
        ("timestampsK1.txt", "K1"),
        ("O3H1.txt", "H1"),
        ("H1_asd_v1.txt", "H1"),
        ("psd_H1L1-L1", "L1"),
    ],
)
def test_the_detector_is_found_in_the_name(read, name, detector):
    assert read(f"{A}", name).detectors == [detector]


@pytest.mark.parametrize("name", ["times.txt", "H1L1.txt", "run_H10.txt", "level1.txt"])
def test_a_name_without_one_clear_detector_asks_for_a_prefix(read, name):
    with pytest.raises(DataError, match="Say which, as in H1="):
        read(f"{A}", name)


def test_a_column_of_detectors_counts_under_any_name(read):
    assert read(f"site start\nH1 {A}\nL1 {A}\n").detectors == ["H1", "L1"]


def test_json_names_its_own_detector(read):
    assert read({"id": "L1_DATA", "segments": [[A, END]]}, "s.json").detectors == ["L1"]


DUMP = "%%dummy f1 [Hz] f2 [Hz]\n-1 " + " ".join(f"{100 + k / 60:.16g}" for k in range(4))


def test_a_psd_dump_gives_duration_bands_and_mean_psd(read):
    sfts = read(f"{DUMP}\n\n{A} 1e-46 7e-46 9e-46 9e-46\n", "psd-L1", band=1 / 30)
    assert (sfts.detectors, sfts.duration.tolist()) == (["L1"], [60])
    np.testing.assert_allclose(sfts.bands * 60, [[6000, 6002], [6002, 6004]], rtol=1e-15)
    np.testing.assert_allclose(sfts.asd, [[2e-23, 3e-23]], rtol=1e-15)


def test_a_psd_dump_saved_by_numpy_is_still_one(read, tmp_path):
    np.savetxt(tmp_path / "H1", [[-1, 100, 100.5], [A, 4e-46, 4e-46]])
    assert read_sfts(tmp_path / "H1").asd.tolist() == [[2e-23]]


def test_a_psd_dump_with_a_hole_or_a_bad_bin_is_refused(read):
    with pytest.raises(DataError, match="line 1: the frequencies are not the consecutive bins"):
        read(f"-1 100 100.5 102\n{A} 1e-46 1e-46 1e-46\n")
    with pytest.raises(DataError, match=r"line 4: the noise is .* --skip-bad"):
        read(f"{DUMP}\n{A} 1 1 1 1\n{B} 1 -1 1 1\n")


def test_real_segment_lists_tile_to_the_published_runs(shared_data):
    tiled = read_sfts(shared_data / "gwosc", detectors=["H1", "L1"])
    runs = read_sfts(shared_data / "runs")
    assert len(runs) == 37_250
    assert np.array_equal(tiled.start, runs.start)
    assert np.array_equal(tiled.detector, runs.detector)


def test_lalsuites_two_timestamp_styles_agree(shared_data):
    old, new = (read_sfts(f"H1={path}") for path in sorted(Path(shared_data).glob("sft/*.dat")))
    np.testing.assert_allclose(old.start, new.start, rtol=0, atol=2e-7)
    assert old.start[5] == pytest.approx(714189733.009876545, abs=2e-7)
