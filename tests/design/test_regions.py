"""Bounds as formulas, and the shapes, volumes and samples of regions."""

import math

import numpy as np
import pytest

from cwmetric_cli import Search, UsageError, read_cache
from cwmetric_cli.design.regions.bounds import as_ends
from cwmetric_cli.design.regions.build import region_of
from cwmetric_cli.design.regions.expressions import Expression

YEAR = 365.25 * 86400
SKY = {"alpha": 1.0, "delta": 0.3}
WEDGE = {"f0": (100, 200), "f1": ("-f0/300yr", 0), "f2": "2*f1^2/f0:7*f1**2/f0"}


@pytest.fixture(scope="module")
def search(cache):
    return Search(read_cache(cache), tseg="10d")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1-2-3", -4),
        ("12/2/3", 2),
        ("-(1+2)*3", -9),
        ("sqrt(abs(-16)) + min(3, 1, 2) * max(4, 5)", 9),
        ("Freq/300yr", 100 / 300 / YEAR),
        ("1e-9 + 2d-60", 1e-9 + 172740),
        ("3 mHz/s", 3e-3),
        ("2*pi", 2 * math.pi),
    ],
)
def test_a_formula_follows_the_rules_of_arithmetic(text, value):
    assert Expression.of(text, "f1")({"f0": 100.0}) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("text", ["f1^2/f0", "abs(f1) - f0", "sqrt(f0) * f1^3", "min(f1, -f1)/f0"])
def test_interval_arithmetic_holds_every_value(text):
    spans = {"f0": (1.0, 3.0), "f1": (-2.0, 1.0)}
    f0, f1 = np.meshgrid(np.linspace(1, 3, 31), np.linspace(-2, 1, 31))
    bound = Expression.of(text, "f2")
    low, high = bound.over(spans)
    found = bound({"f0": f0, "f1": f1})
    assert -np.inf < low <= found.min() <= found.max() <= high < np.inf


@pytest.mark.parametrize(
    ("word", "ends"),
    [
        ("f0=100+-0.5", (99.5, 100.5)),
        ("f0=0.1kHz±1mHz", (99.999, 100.001)),
        ("f1=-1e-9+-1e-10", (-1.1e-9, -0.9e-9)),
        ("alpha=06:00:00+-1deg", np.radians([89, 91])),
        ("alpha=1h+1h:3h", np.radians([30, 45])),
        ("tasc=2019-04-20T00:00:00+-1min", (1239753558, 1239753678)),
        ("porb=1d-1h:1d+1h", (82800, 90000)),
    ],
)
def test_a_range_may_be_a_middle_and_a_half_width_with_units(word, ends):
    (found,) = as_ends(word).values()
    np.testing.assert_allclose(found, ends, rtol=1e-14)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"range": {"f1": "__import__('os').getcwd():0"}}, "cannot be a bound of f1"),
        ({"range": {"f1": "-f0/:0"}}, "it ends where"),
        ({"range": {"f1": "-(f0/3yr:0"}}, "not closed"),
        ({"range": {"f1": "-f0/age:0"}}, "'age' is no parameter"),
        ({"range": {"f1": "-2f0:0"}}, "needs its"),
        ({"range": {"f1": "-f0*300yr:0"}}, "a pure number, and f1 is in Hz/s"),
        ({"range": {"f1": "-f0+1d:0"}}, "one part is in Hz"),
        ({"range": {"f1": "(" * 500 + ":0"}}, "more than 200"),
        ({"range": {"f1": "-9^9^9^9:0"}}, "unbounded"),
        ({"range": {"f1": "-inf:0"}}, "unbounded"),
        ({"range": {"f1": "-1e-9:0", "f2": "0:-1e-27/f1"}}, "unbounded"),
        ({"range": {"f1": "-1e-9:0", "f2": "0:1e-20*sqrt(f1)"}}, "no value at f1"),
        ({"range": {"f1": "0:-f0/300yr"}}, "empty"),
        ({"range": {"f1": "-f2*1d:0", "f2": "0:f1/1d"}}, "cycle: f. needs f. needs f."),
        ({"range": {"f1": "-f1:0"}}, "cycle"),
        ({"range": {"f1": "-f0/porb:0"}}, "porb, which has no value"),
        ({"range": {"f1": "-f0/1s:0"}}, "outside -1 to 1"),
        ({"range": {"f0": "1:2"}}, "Give one"),
        ({"sky_radius": 5}, "2deg"),
        ({"within": 1, "range": {"f1": "0:1e-9"}}, "--around"),
        ({"around": {"f1": [0.0]}, "within": 1}, "--coords"),
        ({"all_sky": True}, "neither"),
        ({}, "--range"),
    ],
)
def test_a_bad_region_is_refused_with_its_cause(search, design, words):
    with pytest.raises(UsageError, match=words):
        region_of(search, {"f0": 100, **SKY, **design})


def test_the_wedge_has_its_volume_and_its_signals_are_uniform(search):
    region, age = region_of(search, {"range": WEDGE, **SKY}), 300 * YEAR
    assert region.volume == pytest.approx(5 / 9 * (200**3 - 100**3) / age**3, rel=2e-3)
    assert region.box["f2"] == pytest.approx((0, 7 * 200 / age**2), rel=1e-12, abs=0)
    points = region.sample(range(4000), seed=1).points
    assert region.contains(points).all()
    assert not region.contains(points | {"f2": points["f2"] * 3.6}).any()
    # The densities go as f0² and f1², so these cubes are uniform.
    for uniform in ((points["f0"] ** 3 - 1e6) / 7e6, (-points["f1"] * age / points["f0"]) ** 3):
        assert np.abs(np.sort(uniform) - np.linspace(0, 1, 4000)).max() < 1.95 / math.sqrt(4000)


def test_a_signal_depends_only_on_the_seed_and_its_number(search):
    region = region_of(search, {"range": WEDGE, **SKY})
    whole, some = region.signals(range(200), seed=3), region.signals([170, 5], seed=3)
    for name, column in some.items():
        np.testing.assert_array_equal(column, whole[name][[170, 5]])
    assert region.signals([5], seed=4)["f0"] != whole["f0"][5]


@pytest.mark.parametrize(("delta", "radius"), [(0.3, 0.01), (1.5, 0.4), (-0.2, 3.0)])
def test_a_disc_is_isotropic_even_over_a_pole(search, delta, radius):
    region = region_of(search, {"f0": 100, "alpha": 0.0, "delta": delta, "sky_radius": radius})
    assert region.volume == pytest.approx(2 * math.pi * (1 - math.cos(radius)), rel=1e-3)
    p = region.sample(range(2000)).points
    cosine = np.sin(p["delta"]) * math.sin(delta)
    cosine += np.cos(p["delta"]) * math.cos(delta) * np.cos(p["alpha"])
    uniform = (1 - cosine) / (1 - math.cos(radius))
    assert np.abs(np.sort(uniform) - np.linspace(0, 1, 2000)).max() < 1.95 / math.sqrt(2000)
    assert region.contains(p).all()


def test_the_whole_sky_is_isotropic(search):
    region = region_of(search, {"f0": 100, "all_sky": True})
    assert region.volume == pytest.approx(4 * math.pi, rel=1e-3)
    sines = np.sin(region.sample(range(4000)).points["delta"])
    assert np.mean(sines**2) == pytest.approx(1 / 3, abs=0.015)


def test_overlapping_ellipsoids_count_once(search):
    g = search.metric({"f0": 100, **SKY}, "f0,f1")
    apart = math.sqrt(4 / g[0, 0])  # one radius, so each circle passes through the other's centre
    design = {"around": {"f0": [100, 100 + apart]}, "within": 4, "coords": "f0,f1", **SKY}
    region = region_of(search, design)
    union = 4 * math.pi / 3 + math.sqrt(3) / 2
    assert region.volume == pytest.approx(union * 4 / math.sqrt(np.linalg.det(g)), rel=0.02)
    points = region.sample(range(2000)).points
    offsets = [np.column_stack([points["f0"] - f0, points["f1"]]) for f0 in (100, 100 + apart)]
    inside = np.array([np.einsum("ni,ij,nj->n", x, g, x) <= 4 for x in offsets])
    assert inside.any(axis=0).all()
    assert inside.all(axis=0).mean() == pytest.approx((2 * math.pi - union) / union, abs=0.03)
