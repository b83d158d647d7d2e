"""Signals that LALSuite injected at the promised h₀ were found at the promised rate."""

import pytest

from reference import frozen, injected_search
from reference.injected_search import CONFIDENCE

CASES = frozen.load("injections")


@pytest.mark.parametrize("statistic", CASES)
@pytest.mark.parametrize("found", ["found_by_nearest", "found_by_any"])
def test_the_injections_were_found_at_the_promised_rate(statistic, found):
    count = CASES[statistic]["injections"]
    error = (CONFIDENCE * (1 - CONFIDENCE) / count) ** 0.5
    assert count >= 1000
    assert CASES[statistic][found] / count == pytest.approx(CONFIDENCE, abs=3 * error)


@pytest.mark.parametrize("statistic", CASES)
def test_the_promise_is_still_the_one_that_was_tested(shared_data, statistic):
    promise = injected_search.promise(injected_search.search(shared_data, statistic))
    assert promise["threshold"][0] == pytest.approx(CASES[statistic]["threshold"], rel=1e-4)
    assert promise["h0"][0] / CASES[statistic]["h0"] == pytest.approx(1, abs=0.003)
