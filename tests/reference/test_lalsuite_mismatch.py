"""Against noise-free injections through ComputeFstat, frozen by reference/ask/mismatch.py."""

import pytest

from reference import compare
from reference.frozen import load

CASES, SHORT = load("mismatch"), load("short_statistics")
# This orbit (32 ls in 18 d) bends the phase by 0.13 rad within an SFT of 1800 s, and LALSuite's
# demodulator takes it as straight. So the case is held to the tolerance on SFTs of 900 s only.
BENT, HALVED = "all-sky-binary, coherent, 1800 s", "all-sky-binary, coherent, 900 s"


@pytest.mark.parametrize("statistic", ["unweighted", "weighted"])
@pytest.mark.parametrize("name", [name for name in CASES if name != BENT])
def test_measured_mismatch_is_that_of_a_lalsuite_injection(name, statistic):
    tolerance = 1e-2 if "binary, 0.1 d" in name else 5e-3
    assert compare.mismatch_error(CASES[name], statistic) < tolerance


@pytest.mark.parametrize("statistic", ["weak-signal", "dominant"])
@pytest.mark.parametrize("name", SHORT)
def test_the_short_segment_statistics_lose_what_lalsuites_fa_and_fb_do(name, statistic):
    assert compare.mismatch_error(SHORT[name], statistic) < 2e-3


def test_lalsuites_fa_and_fb_also_gain_power_off_the_signal():
    assert min(min(case["mu"]["weak-signal"]) for case in SHORT.values()) < -1e-4


def test_the_gap_to_lalsuites_linear_phase_falls_as_the_square_of_the_sft_length():
    bent, halved = (compare.mismatch_error(CASES[name], "unweighted") for name in (BENT, HALVED))
    assert bent / halved == pytest.approx(4, rel=0.1)
