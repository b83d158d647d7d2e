"""The files of --asd."""

import h5py
import numpy as np
import pytest
from field_files import T0, psd_bins

from cwmetric_cli import read_sfts
from cwmetric_cli.errors import DataError


@pytest.fixture
def asd(write):
    def asd(curve, freq, band):
        sfts = read_sfts(write(f"{T0}\n", "H1.txt"), asd=write(curve), freq=freq, band=band)
        return sfts.asd.item() * 1e23

    return asd


@pytest.mark.parametrize(
    "curve",
    [
        psd_bins(),
        psd_bins(""),
        "f f_lo f_hi asd\n100.25 100 100.5 1e-23\n100.75 100.5 101 3e-23\n101.25 101 101.5 2e-23",
        psd_bins("f_min f_max Sn"),
        psd_bins("%% FreqBinStart PSD", ends=False),
        psd_bins("%% argv[3]: '--binSizeHz=0.5'", ends=False),
    ],
)
def test_a_binned_psd_is_constant_over_each_bin(asd, curve):
    found = [asd(curve, freq, 0.5) for freq in (100.25, 100.75, 101.25)]
    assert found == pytest.approx([1, 3, 2], rel=1e-12)
    assert asd(curve, 100.8, 0.8) == pytest.approx(np.sqrt((0.1 + 0.5 * 9 + 0.2 * 4) / 0.8))
    with pytest.raises(DataError, match=r"known for 100 to 101\.5 Hz"):
        asd(curve, 101.5, 0.2)


@pytest.mark.parametrize("options", ["-Z 1 -P 0.5", "--binSize=1800 --binStep=900"])
@pytest.mark.parametrize("ends", [False, True])
def test_overlapping_bins_of_compute_psd_have_their_whole_width(asd, options, ends):
    curve = f"%% argv[1]: '{options}'\n" + psd_bins(
        "%% FreqBinStart" + " FreqBinEnd" * ends + " PSD", ends=ends
    )
    found = [asd(curve, freq, 0.5) for freq in (100.25, 100.75, 101.25, 101.75)]
    assert found == pytest.approx(np.sqrt([1, (1 + 9) / 2, (9 + 4) / 2, 4]))


def test_a_spectrum_in_another_programs_hdf5_gets_advice(asd, tmp_path):
    with h5py.File(tmp_path / "spectrum.h5", "w") as file:
        file["H1:STRAIN"] = np.full(9, 1e-23)
    with pytest.raises(DataError, match=r"another program\. Write its table as text"):
        asd((tmp_path / "spectrum.h5").read_bytes(), 100, 1)


def test_a_normalized_sum_is_a_mean(asd, said):
    asd(f"%% argv[1]: '-S harmsum -I harmsum -T'\n{psd_bins()}", 100.25, 0.5)
    assert not said()


def test_bins_may_be_one_or_have_gaps_or_overlap(asd):
    assert asd("FreqBinStart FreqBinEnd PSD\n100.6 101.6 4e-46\n", 101.1, 1) == pytest.approx(2)
    assert asd("10 12 1e-23\n11 13 3e-23\n", 11.5, 1) == pytest.approx(np.sqrt(5))
    with pytest.raises(DataError, match="10 to 11 Hz and 12 to 13 Hz"):
        asd("10 11 1e-23\n12 13 3e-23\n", 11.5, 0.5)


@pytest.mark.parametrize(
    "header",
    ["# Frequency(Hz) ASD(f)(1/sqrt(Hz))", "f [Hz]\tASD (f) [strain/rtHz]", "f sqrt(S_n(f))"],
)
def test_an_argument_is_no_unit(asd, header):
    assert asd(f"{header}\n90\t6e-24\n110\t6e-24\n", 100, 1) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("comment", "words"),
    [
        ("# detector: L1", "the noise of L1, but --asd gives it to H1"),
        ("%% argv[1]: '--IFO=L1'", "the noise of L1"),
        ("%% argv[1]: '--PSDmthopSFTs=harmsum'", "a sum over SFTs"),
        ("%% argv[1]: '--PSDmthopSFTs=harmsum --PSDnormByTotalNumSFTs=FALSE'", "a sum over SFTs"),
        ("%% argv[1]: '-S arithsum -s 1242000000 -t times.txt'", "a sum over SFTs"),
        ("%% argv[1]: '--PSDmthopBins=arithsum'", "a sum over bins"),
    ],
)
def test_what_a_curve_says_against_its_use_is_pointed_out(asd, said, comment, words):
    asd(f"{comment}\n{psd_bins()}", 100.25, 0.5)
    assert words in said()
