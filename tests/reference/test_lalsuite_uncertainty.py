"""Against PredictFstat, and maximum-F estimates in noise, on two runs with a long gap between.

The answers are frozen by reference/ask/uncertainty.py.
"""

import pytest

from reference import compare
from reference.frozen import load

CASES = load("uncertainty")


@pytest.mark.parametrize("name", CASES)
def test_rho2_is_predictfstats(name):
    assert compare.rho2_error(CASES[name]) < 1e-3


@pytest.mark.parametrize("coord", ["f0", "f1"])
def test_the_predicted_sigma_is_the_scatter_of_maximum_f_estimates(coord):
    assert compare.sigma_ratio(CASES["inclined"], coord) == pytest.approx(1, abs=0.15)
