"""Each row's strength, and the columns that `uncertainty` carries."""

import field_files as files
import numpy as np
import pytest
from made_up import gapless

import cwmetric_cli as api
from cwmetric_cli import DataError, Search, UsageError, uncertainty

SFTS = gapless(3)
POINT = {"f0": 100, "alpha": 1, "delta": 0.5}
ORIENTED = POINT | {"cosi": 0.3, "psi": 0.2}


def rho2(nseg=None, **keywords):
    return uncertainty(Search(SFTS, nseg=nseg), "f0", **keywords)["rho2"].tolist()


@pytest.mark.parametrize(
    ("nseg", "column"),
    [
        (None, {"snr": [10, 20]}),
        (None, {"rho2": [100, 400], "twoF": [9, 9]}),
        (None, {"2F": [104, 404]}),
        (2, {"twoF": [108, 408]}),
        (2, {"<2F>": [54, 204]}),
    ],
)
def test_a_column_gives_each_row_its_strength(nseg, column):
    assert rho2(nseg, points=POINT | column) == [100, 400]


def test_a_column_of_h0_is_the_option_row_by_row():
    rows = [{"h0": 1e-24, "delta": 0.5}, {"h0": 3e-24, "delta": -1}]
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    each = [rho2(**ORIENTED | row)[0] for row in rows]
    assert rho2(points=ORIENTED | columns) == pytest.approx(each, rel=1e-12)


def test_a_file_that_counts_its_segments_is_believed(tmp_path, caplog):
    (tmp_path / "coherent").write_text(files.cfs_toplist())
    (tmp_path / "weave").write_bytes(files.weave_toplist())
    assert rho2(5, points=tmp_path / "coherent") == [104 - 4]
    assert "is from 50 SFTs, but is taken as the strength in these 144" in caplog.text
    assert rho2(points=tmp_path / "weave") == [3 * (54 - 4)]


def test_an_option_wins_over_a_column_and_says_so(caplog):
    assert rho2(points=POINT | {"snr": [10, 20]}, twoF=29) == [25, 25]
    assert "--twoF wins over the column snr" in caplog.text


@pytest.mark.parametrize(
    ("column", "error", "message"),
    [
        ({"id": [1]}, UsageError, "Give the signal's strength"),
        ({"twoF": [50, 3.9]}, DataError, "point 2, 3.9, is no more than noise gives, 4"),
        ({"snr": [9, np.nan]}, DataError, "point 2 has nan"),
        ({"snr": ["loud"]}, DataError, "column snr: 'loud' is not a number"),
        ({"<2F>": [50], "nc": [3]}, UsageError, "a mean over 3 or more segments"),
        ({"h0": [1e-24]}, UsageError, "column h0 needs --cosi and --psi"),
    ],
)
def test_a_strength_that_cannot_be_used_is_refused(column, error, message):
    with pytest.raises(error, match=message):
        rho2(points=POINT | column)


def test_other_columns_come_last_in_every_row_of_their_point(run, cache, tmp_path):
    (tmp_path / "p.csv").write_text("id,f0,twoF\nfirst,50,104\nsecond,60,404\n")
    options = "--alpha=1", "--delta=0", "--coords=f0", "--model=all"
    rows = run("uncertainty", cache, "--points", tmp_path / "p.csv", *options).rows
    assert list(rows[0])[-2:] == ["id", "twoF"]
    assert [(row["id"], row["rho2"]) for row in rows] == [("first", 100)] * 2 + [
        ("second", 400)
    ] * 2


def test_a_segment_of_one_sft_takes_two_off_the_summed_2f_and_not_four():
    start = 1.24e9 + 1800 * np.array([*range(96), 100])  # two days, and one SFT of a third
    search = api.Search(api.SftSet.from_arrays(["H1"] * 97, start, 1800.0, 1e-23), tseg="1d")
    result = api.uncertainty(search, "f0", twoF=110, f0=100, alpha=1, delta=1)
    assert result["rho2"].tolist() == [110 - 4 - 4 - 2]
