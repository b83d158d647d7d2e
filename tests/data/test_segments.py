import numpy as np
import pytest
from made_up import DAY, START, gapless, joined

from cwmetric_cli import DataError, Search, Segments, SftSet, UsageError
from cwmetric_cli.data.segments import assign, tile


def test_an_sft_belongs_to_the_segment_that_holds_its_start():
    partition = tile(gapless(0.25), tseg=8640)
    assert partition.n_sfts.tolist() == [5, 5, 2]
    assert (partition.segments.start - START).tolist() == [0, 8640, 17280]
    assert (partition.segments.end - START).tolist() == [8640, 17280, 21600]


def test_empty_segments_are_dropped():
    partition = tile(joined(gapless(1), gapless(1, start=START + 5 * DAY)), tseg=DAY)
    assert (partition.segments.start - START).tolist() == [0, 5 * DAY]


def test_a_length_with_rounding_error_still_starts_segments_on_sfts():
    assert set(tile(gapless(11), tseg=1.1 * 3600 * 5).n_sfts.tolist()) == {11}


def test_nseg_cuts_the_span_evenly():
    assert tile(gapless(3), nseg=9).n_sfts.tolist() == [16] * 9


def test_segments_that_cover_part_of_the_data_say_how_much_is_left_out(caplog):
    sfts = joined(gapless(1), gapless(1, start=START + DAY, asd=2e-23))
    assert len(assign(sfts, Segments(START, START + DAY)).sfts) == 48
    assert "leave out 48 of 96 SFTs (50.0%), which hold 20.0% of γ" in caplog.text


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [([0, 100], [200, 300], "overlap"), ([-200], [-100], "No SFT"), ([5], [5], "end after")],
)
def test_unusable_segments_are_refused(start, end, words):
    with pytest.raises(DataError, match=words):
        assign(gapless(1), Segments(START + np.array(start), START + np.array(end)))


def test_too_many_segments_are_refused_with_the_limit():
    with pytest.raises(UsageError, match="the limit is 1 s"):
        tile(gapless(2), tseg=1e-3)


def test_a_segment_of_one_sft_has_a_determinant_of_exactly_zero():
    weights = Search(gapless(1), tseg=1800).weights(1.0, 0.3)
    assert not weights.D.any()
    np.testing.assert_allclose(weights.C**2, weights.A * weights.B)
    np.testing.assert_allclose(weights.gamma, 1800 / 1e-46)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"detector": "X1"}, "detector"),
        ({"asd": 0.0}, "ASD"),
        ({"start": np.nan}, "time"),
        ({"asd": [[1], [2]], "bands": [[1, 2], [2, 3]]}, "a column for each band"),
        ({"asd": [[1, 2]], "bands": [[2, 3], [1, 2]]}, "ascend"),
    ],
)
def test_unusable_sfts_are_refused(change, words):
    with pytest.raises(DataError, match=words):
        SftSet.from_arrays(**{"detector": "H1", "start": START, "asd": 1e-23} | change)
