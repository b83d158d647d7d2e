"""Against GetDetectorStates and ComputeAMCoeffs, frozen by reference/ask/geometry.py."""

import pytest

from cwmetric_cli.data.detectors import DETECTORS
from reference import compare
from reference.frozen import load

SITES = load("geometry")


@pytest.mark.parametrize("site", sorted(DETECTORS))
def test_a_detector_is_within_30_km_of_where_lalsuite_has_it(site):
    assert compare.position_error(SITES[site]) < 30


@pytest.mark.parametrize("site", sorted(DETECTORS))
def test_antenna_patterns_are_lalsuites(site):
    assert compare.antenna_error(SITES[site]) < 1e-3
