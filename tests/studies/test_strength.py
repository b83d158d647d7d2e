import numpy as np

import cwmetric_cli as api


def test_a_segment_of_one_sft_takes_two_off_the_summed_2f_and_not_four():
    start = 1.24e9 + 1800 * np.array([*range(96), 100])  # two days, and one SFT of a third
    search = api.Search(api.SftSet.from_arrays(["H1"] * 97, start, 1800.0, 1e-23), tseg="1d")
    result = api.uncertainty(search, "f0", twoF=110, f0=100, alpha=1, delta=1)
    assert result["rho2"].tolist() == [110 - 4 - 4 - 2]
