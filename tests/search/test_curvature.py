"""The warning of ellipsoids that are too large for their coordinates to be straight."""

import numpy as np
import pytest
from made_up import DAY, patchy

from cwmetric_cli import Search, metric, uncertainty
from cwmetric_cli.physics.coordinates import ECLIPTIC, TARGETS
from cwmetric_cli.physics.matrices import inverse
from cwmetric_cli.search.curvature import worst_bend

ALL_SKY = TARGETS["all-sky-isolated"]
BENT = "too large for its coordinates to be straight"


@pytest.fixture(scope="module")
def search():
    return Search(patchy(180, duty=0.1), tseg=DAY)


def off_ecliptic(degrees):
    latitude = np.radians(degrees)
    n = np.transpose(ECLIPTIC) @ [0.6 * np.cos(latitude), 0.8 * np.cos(latitude), np.sin(latitude)]
    return {"f0": 100.0, "alpha": np.arctan2(n[1], n[0]), "delta": np.arcsin(n[2])}


def test_the_factor_is_that_of_the_measured_mismatch(search):
    signal, small = off_ecliptic(1.0) | {"cosi": 1.0, "psi": 0.0}, 0.002
    g = search.metric(signal, ALL_SKY, "full")
    extremes = inverse(g) * np.sqrt(small / np.diag(inverse(g)))[:, None]
    mu = search.mismatch(signal, ALL_SKY, [*extremes, *-extremes], signal_antenna="fixed")
    bend = worst_bend(search, search.points(signal, ALL_SKY), ALL_SKY, g, small)
    assert mu.max() > 2 * small
    assert bend.factor == pytest.approx(mu.max() / small, rel=0.25)


def test_one_warning_names_the_point_near_the_ecliptic(search, caplog):
    points = [off_ecliptic(degrees) for degrees in (50, 3.6, 5, -70)]
    metric(search, ALL_SKY, points={name: [p[name] for p in points] for name in points[0]})
    assert caplog.text.count(BENT) == 1 and "3.6° from the ecliptic" in caplog.text


def test_uncertainty_warns_of_a_weak_signal_and_not_of_a_strong_one(search, caplog):
    uncertainty(search, ALL_SKY, snr=300, **off_ecliptic(3.6))
    assert not caplog.text
    uncertainty(search, ALL_SKY, snr=5, **off_ecliptic(2.0))
    assert BENT in caplog.text


@pytest.mark.parametrize(
    ("coords", "point"),
    [
        (ALL_SKY, off_ecliptic(30)),
        (ALL_SKY, off_ecliptic(3.6) | {"f0": 1500.0}),
        ("f0,f1,f2", off_ecliptic(0)),
        ("f0,n3x_ecl,n3y_ecl", off_ecliptic(0)),
        ("directed-binary", off_ecliptic(5) | {"asini": 2.3, "porb": 68023.0}),
    ],
)
def test_ordinary_requests_get_no_warning(search, caplog, coords, point):
    metric(search, coords, model="all", **point)
    assert not caplog.text


def test_an_orbit_too_small_to_have_a_phase_is_warned_of(search, caplog):
    metric(search, "f0,asini,tasc", asini=1e-4, porb=68023.0, **off_ecliptic(40))
    assert BENT in caplog.text
