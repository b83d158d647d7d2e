"""A --weights file is held to the data and the statistic that it was made for."""

from dataclasses import replace

import numpy as np
import pytest
from made_up import patchy

from cwmetric_cli import Search, weights, write_result
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.weights import read_weights

SFTS = patchy(2)


def made(path, statistic="weighted", rows=slice(None)):
    result = weights(Search(SFTS, tseg="6h", statistic=statistic), alpha=1, delta=0.5).take(rows)
    write_result(result, path)
    return result


@pytest.mark.parametrize("suffix", ["tsv", "csv", "h5", "ecsv", "fits"])
def test_weights_of_other_data_get_a_warning(tmp_path, said, suffix):
    result = made(path := tmp_path / f"w.{suffix}", rows=slice(1, None))
    np.testing.assert_array_equal(read_weights(path, SFTS).weight, result["weight"])
    assert not said()
    read_weights(path, replace(SFTS, asd=SFTS.asd[::-1]))
    assert "made for other data: its noise" in said()
    read_weights(path, SFTS.select("H1"))
    assert f"the row states {result['n_sfts'][0]} SFTs" in said()


def test_the_digest_tells_data_that_the_columns_do_not(tmp_path, said):
    made(tmp_path / "w.tsv")
    read_weights(tmp_path / "w.tsv", replace(SFTS, detector=np.full(len(SFTS), "V1")))
    assert "made for other data" in said()


@pytest.mark.parametrize("suffix", ["tsv", "csv"])
@pytest.mark.parametrize("statistic", ["weak-signal", "dominant"])
def test_weights_of_a_statistic_with_its_own_matrix_are_refused(tmp_path, statistic, suffix):
    made(tmp_path / f"w.{suffix}", statistic)
    with pytest.raises(DataError, match=f"--segments, with --statistic {statistic}"):
        read_weights(tmp_path / f"w.{suffix}", SFTS)
