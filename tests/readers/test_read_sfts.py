"""Binary SFTs: headers, checksums, stitching and the noise floor."""

import gzip
import subprocess
import tracemalloc

import numpy as np
import pytest
from helpers import PROGRAM
from sft_writer import FIRST_BIN, START, TSFT, block, noise, plain_asd, write_sfts

from cwmetric_cli.data.cache import read_cache
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest.read import read_sfts

SPECTRA = [noise(900, asd, seed) for seed, asd in enumerate([4e-24, 8e-24, 6e-24])]


@pytest.fixture
def whole(tmp_path):
    return write_sfts(tmp_path / "whole.sft", SPECTRA)


def split(folder, *ranges):
    return [
        write_sfts(folder / f"{a}.sft", [x[a:b] for x in SPECTRA], first_bin=FIRST_BIN + a)
        for a, b in ranges
    ]


@pytest.mark.parametrize("window", [1, 2, 16, 50, 101, 301])
def test_the_noise_floor_follows_its_definition(whole, window):
    sfts = read_sfts(whole, freq=100.25, band=0.1, median_window=window)
    expected = [plain_asd(data, 360, 540, window) for data in SPECTRA]
    np.testing.assert_allclose(sfts.asd[:, 0], expected, rtol=1e-13)
    assert sfts.start.tolist() == [START, START + TSFT, START + 2 * TSFT]


def test_equal_powers_do_not_upset_the_running_median(tmp_path):
    data = np.random.default_rng(0).integers(0, 4, 900).astype(np.complex64)
    sfts = read_sfts(write_sfts(tmp_path / "ties.sft", [data]))
    assert sfts.asd.item() == pytest.approx(plain_asd(data, 50, 850), rel=1e-13)


def test_the_usable_range_is_cut_into_equal_bands(whole):
    sfts = read_sfts(whole, band=0.11)
    edges = [50, 250, 450, 650, 850]
    np.testing.assert_allclose(np.unique(sfts.bands), 100 + np.divide(edges, TSFT), rtol=1e-15)
    expected = [plain_asd(SPECTRA[0], a, a + 200) for a in edges[:-1]]
    np.testing.assert_allclose(sfts.asd[0], expected, rtol=1e-13)


def test_white_noise_gives_its_own_asd_and_a_line_barely_moves_it(tmp_path):
    data = noise(200_000, 5e-24)
    data[::1000] *= 1e4
    sfts = read_sfts(write_sfts(tmp_path / "a.sft", [data]), band=1000)
    assert sfts.asd.item() == pytest.approx(5e-24, rel=0.01, abs=0)


@pytest.mark.parametrize(
    "changes", [{"order": ">"}, {"version": 2, "window": 77}, {"comment": b""}]
)
def test_byte_order_version_and_comment_change_nothing(whole, tmp_path, changes):
    other = write_sfts(tmp_path / "L1-misnamed", SPECTRA, **changes)
    assert read_sfts(other).digest() == read_sfts(whole).digest()


@pytest.mark.parametrize("options", [{"threads": 3}, {"verify": False}])
def test_threads_and_no_verify_change_nothing(tmp_path, options):
    path = write_sfts(tmp_path / "many.sft", [noise(150, seed=seed) for seed in range(600)])
    assert read_sfts(path, **options).digest() == read_sfts(path).digest()


def test_gzipped_sfts_read_from_files_and_from_a_pipe(whole, tmp_path):
    parts = split(tmp_path, (0, 400), (400, 900))
    for path in parts:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert read_sfts(parts).digest() == read_sfts(whole).digest()
    command = [*PROGRAM, "ingest-sfts", "-", "--asd", "1e-23"]
    piped = subprocess.run(command, input=gzip.compress(whole.read_bytes()), capture_output=True)
    (tmp_path / "piped.h5").write_bytes(piped.stdout)
    assert read_cache(tmp_path / "piped.h5").digest() == read_sfts(whole, asd=1e-23).digest()


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize("band", [{}, {"freq": 100.4, "band": 0.02}])
@pytest.mark.parametrize(
    "ranges", [[(400, 900), (0, 400)], [(0, 500), (100, 200), (450, 900), (450, 900)]]
)
def test_frequency_split_files_with_three_times_give_three_sfts(whole, ranges, band, verify):
    stitched = read_sfts(split(whole.parent, *ranges), verify=verify, **band)
    assert len(stitched) == 3
    assert stitched.digest() == read_sfts(whole, **band).digest()


def test_files_with_a_gap_in_frequency_give_bands_on_either_side(tmp_path):
    sfts = read_sfts(split(tmp_path, (0, 300), (500, 900)))
    expected = [plain_asd(SPECTRA[0], 50, 250), plain_asd(SPECTRA[0], 550, 850)]
    np.testing.assert_allclose(sfts.asd[0], expected, rtol=1e-13)


def test_a_missing_piece_narrows_the_range_with_a_warning(tmp_path, caplog):
    low = write_sfts(tmp_path / "low.sft", [data[:400] for data in SPECTRA])
    high = write_sfts(tmp_path / "high.sft", [SPECTRA[0][400:]], first_bin=FIRST_BIN + 400)
    assert read_sfts([low, high]).bands.max() == pytest.approx(100 + 350 / TSFT)
    assert "only the frequencies that all SFTs share" in caplog.text


def test_the_same_sft_with_other_data_names_both_files(whole, tmp_path):
    other = write_sfts(tmp_path / "other.sft", [noise(900, seed=9)])
    with pytest.raises(DataError, match=r"whole\.sft.* and .*other\.sft hold the same H1 SFT"):
        read_sfts([whole, other])


@pytest.mark.parametrize("noise_option", [[], ["--asd", "1e-23"]])
def test_a_zero_and_a_nan_sft_are_named_or_skipped(run, whole, tmp_path, noise_option):
    spoiled = [SPECTRA[0], np.zeros(900), SPECTRA[1], np.r_[SPECTRA[2][:-99], [np.nan] * 99]]
    command = "ingest-sfts", write_sfts(tmp_path / "bad.sft", spoiled), *noise_option, "-o"
    run(*command, tmp_path / "c.h5").assert_refused(
        1, f"{START + TSFT}: the ASD is 0", f"{START + 3 * TSFT}: the noise", "NaN", "--skip-bad"
    )
    assert "skipped 2 of 4 SFTs" in run(*command, tmp_path / "c.h5", "--skip-bad").stderr
    asd = np.array([1e-23 if noise_option else plain_asd(x, 50, 850) for x in SPECTRA[:2]])
    np.testing.assert_allclose(read_cache(tmp_path / "c.h5").weights(), TSFT / asd**2, rtol=1e-13)


GOOD = block(SPECTRA[0])
LATER = START + TSFT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD + GOOD, "block 2: its time, 1238166018, repeats"),
        (block(SPECTRA[0], start=LATER) + GOOD, "block 2: its time, 1238166018, is before"),
        (GOOD + block(SPECTRA[0], start=LATER, duration=900), "the duration changes"),
        (GOOD + block(SPECTRA[0], start=LATER, first_bin=5), "the first bin changes"),
        (GOOD + block(SPECTRA[0][:9], start=LATER), "the bin count changes"),
        (GOOD + block(SPECTRA[0], start=LATER, detector=b"L1"), "the detector changes"),
        (GOOD + block(SPECTRA[0], start=LATER, window=2), "the window code changes"),
        (GOOD[:-1] + b"\x01", "the checksum is wrong"),
        (GOOD[:-1], "truncated"),
        (GOOD + GOOD[:20], "block 2: the file is truncated"),
        (block(SPECTRA[0], version=1), "the version is 1"),
        (block(SPECTRA[0], detector=b"X\n"), r"the detector X\\n"),
        (block(SPECTRA[0], comment=b"a\0b\0\0\0\0\0"), "text after its NUL"),
        (block(SPECTRA[0], comment=b"12345678"), "no closing NUL"),
        (block(SPECTRA[0], comment=b"abc\0"), "not a multiple of 8"),
        (block(SPECTRA[0], nanoseconds=10**9), "the nanoseconds"),
        (block(SPECTRA[0], first_bin=-1), "the first bin is -1"),
        (block(SPECTRA[0], n_bins=2**31 - 1), "limits of 1 and 134,217,728"),
        (block(SPECTRA[0], duration=np.nan), "the duration is nan"),
        (block(SPECTRA[0], duration=np.inf), "outside 1980 to 2099"),
        (block(SPECTRA[0][:100]), "100 bins are too few .* Pass --asd"),
        (b"", "not an SFT file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_sft_file_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "bad.sft").write_bytes(content)
    with pytest.raises(DataError, match=rf"bad\.sft.*{cause}"):
        read_sfts(tmp_path / "bad.sft", skip_bad=True)


def test_damage_outside_the_band_is_found_unless_no_verify(tmp_path):
    (tmp_path / "a.sft").write_bytes(GOOD[:-1] + b"\x01")
    with pytest.raises(DataError, match="checksum"):
        read_sfts(tmp_path / "a.sft", freq=100.1, band=0.1)
    assert len(read_sfts(tmp_path / "a.sft", freq=100.1, band=0.1, verify=False)) == 1


def test_a_band_that_leaves_no_room_for_the_median_is_refused(whole):
    with pytest.raises(DataError, match=r"known for 100\.0277778 to 100\.4722222 Hz"):
        read_sfts(whole, freq=100.25, band=0.5)


def test_a_prefix_must_agree_with_the_header(whole):
    with pytest.raises(DataError, match="it holds H1, but its prefix says L1"):
        read_sfts(f"L1={whole}")


def test_memory_holds_a_few_sfts_not_the_file(whole, tmp_path):
    read_sfts(whole)  # loads the kernel
    path = write_sfts(tmp_path / "large.sft", [noise(20_000)] * 100)
    tracemalloc.start()
    read_sfts(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10


LALSUITE_FAULTS = [
    *("repeats", "duration changes", "first bin changes", "bin count changes", "detector changes"),
    *("checksum", "detector XX", "text after its NUL", "no closing NUL"),
    *("nanoseconds are 1000000000", "nanoseconds are -1", "first bin is -1", "bin count is -1"),
    "duration is -60",
]


@pytest.mark.parametrize("asd", [None, 1e-23])
@pytest.mark.parametrize(("number", "cause"), list(enumerate(LALSUITE_FAULTS, 1)))
def test_each_of_lalsuites_bad_sfts_has_its_own_cause(shared_data, number, cause, asd):
    with pytest.raises(DataError, match=f"SFT-bad{number},.*{cause}"):
        read_sfts(shared_data / "sft" / f"SFT-bad{number}", asd=asd)


def test_lalsuites_good_sfts_ingest(shared_data):
    assert len(read_sfts(shared_data / "sft" / "SFT-good", asd=1e-23)) == 3
    for path in shared_data.glob("sft/SFT-test*"):
        assert len(read_sfts(path, asd=1e-23)) == 1
    for path in shared_data.glob("sft/*.sft"):
        assert read_sfts(path, median_window=11).has_noise
