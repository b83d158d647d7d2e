"""Against NormalizeMultiSFTVect and ComputeMultiNoiseWeights.

The answers are frozen by reference/ask/noise_floor.py.
"""

import pytest

from reference import compare
from reference.frozen import load

CASES = load("noise_floor")


@pytest.mark.parametrize("name", CASES)
def test_each_sfts_noise_floor_is_lalsuites_on_the_same_bins(name):
    assert compare.noise_floor_error(CASES[name]) < 1e-6
