"""Against ComputeDopplerPhaseMetric and ComputeDopplerFstatMetric.

The answers are frozen by reference/ask/metrics.py. Errors are in the worst direction.
"""

import pytest

from reference import compare
from reference.frozen import load, select

CASES = load("metrics")
every_kind = pytest.mark.parametrize("kind", ["phase", "average", "full"])


def cases_of(group):
    return pytest.mark.parametrize("name", select("metrics", group=group))


@every_kind
@cases_of("isolated")
def test_the_idealized_metric_of_an_isolated_source_is_lalsuites(name, kind):
    assert compare.metric_error(CASES[name], kind) < 3e-3


@every_kind
@cases_of("circular")
def test_the_idealized_metric_of_a_circular_orbit_is_lalsuites(name, kind):
    assert compare.metric_error(CASES[name], kind) < 1e-2


@every_kind
@cases_of("further isolated")
def test_f4dot_and_the_cartesian_sky_coordinates_are_lalsuites(name, kind):
    assert compare.metric_error(CASES[name], kind) < 3e-3


@every_kind
@cases_of("further orbital")
def test_kappa_eta_and_the_rescaled_orbital_coordinates_are_lalsuites(name, kind):
    assert compare.metric_error(CASES[name], kind) < 1e-2
