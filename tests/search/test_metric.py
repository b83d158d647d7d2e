import numpy as np
import oracle
import pytest
from helpers import worst_direction
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import BINARY, DAY, ISOLATED, START, gapless, joined, patchy

from cwmetric_cli import GivenWeights, Search, Segments, SftSet, UsageError
from cwmetric_cli.physics.coordinates import COORDINATES, TARGETS
from cwmetric_cli.physics.matrices import normalized
from cwmetric_cli.physics.request import KINDS, MODELS, PAPER_KINDS

# Towards the ecliptic's pole the Earth's orbit hardly shifts the frequency.
POLE = {"f0": 100.0, "alpha": 1.5 * np.pi, "delta": np.radians(66.56)}
ORBITAL = ("f0", "asini", "porb", "tasc", "ecc", "argp")
FAST = BINARY | {"asini": 0.02, "porb": 2400.0}


@pytest.mark.parametrize("model", MODELS)
def test_gapless_spin_metric_has_its_closed_form(model):
    span = 4 * DAY
    expected = np.pi**2 * np.array(
        [[span**2 / 3, 0, span**4 / 120], [0, span**4 / 180, 0], [span**4 / 120, 0, span**6 / 4032]]
    )
    metric = Search(gapless(4)).metric(POLE, "f0,f1,f2", "phase", model)
    assert worst_direction(metric, expected) < 1e-5


def test_semicoherent_spindown_metric_is_refined_by_the_number_of_segments():
    metric = Search(gapless(12), nseg=6, sky_average=True).metric(POLE, "f0,f1", "phase")
    expected = np.pi**2 * np.diag([(2 * DAY) ** 2 / 3, (2 * DAY) ** 4 * (5 * 6**2 - 4) / 180])
    assert worst_direction(metric, expected) < 1e-5


@pytest.mark.parametrize("noisier", [1, 3, 10])
def test_two_distant_stretches_of_unequal_noise_have_the_variance_of_their_mixture(noisier):
    span, apart = 2 * DAY, 300 * DAY
    sfts = joined(gapless(2), gapless(2, start=START + apart, asd=noisier * 1e-23))
    share = 1 / (1 + noisier**2)
    expected = 4 * np.pi**2 * (span**2 / 12 + share * (1 - share) * apart**2)
    search = Search(sfts)
    assert search.metric(POLE, "f0", "phase").item() == pytest.approx(expected, rel=1e-5)
    ideal = np.pi**2 * (span + apart) ** 2 / 3
    assert search.metric(POLE, "f0", "phase", "idealized").item() == pytest.approx(ideal, rel=1e-5)


def test_many_circular_orbits_give_the_long_segment_limit():
    point = POLE | {"asini": 0.01, "porb": DAY / 5}
    metric = Search(gapless(20)).metric(point, "asini,tasc,kappa,eta", "phase")
    swing = 2 * np.pi**2 * 100**2 * np.array([1, (2 * np.pi * 0.01 / point["porb"]) ** 2])
    assert worst_direction(metric, np.diag([*swing, *[swing[0] * 0.01**2 / 4] * 2])) < 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_one_sft_segments_have_the_frequency_metric_of_one_sft(kind):
    metric = Search(patchy(3, ["L1"]), tseg=1800).metric(ISOLATED | POLE, "f0", kind)
    assert metric.item() == pytest.approx(np.pi**2 * 1800**2 / 3, rel=1e-5)


HARD_CASES = {
    "all spins": (patchy(5), None, ISOLATED | {"f3": 1e-24}, ("f0", "f1", "f2", "f3", "f4"), 1),
    "all-sky binary": (patchy(20), DAY, BINARY, TARGETS["all-sky-binary"], 1),
    "every orbital element": (patchy(8), 2 * DAY, BINARY, ORBITAL, 1),
    "one-SFT segments": (patchy(20, ["H1"]), 1800, ISOLATED, TARGETS["all-sky-isolated"], 1),
    "one-SFT binary": (patchy(20, ["H1"]), 1800, BINARY | {"porb": DAY}, ORBITAL, 1),
    "two-SFT segments": (patchy(20, ["V1"]), 3600, BINARY | {"porb": DAY}, ORBITAL, 1),
    "three detectors": (patchy(9, ["H1", "K1", "E2"]), 8640, ISOLATED, ("f0", "alpha", "delta"), 1),
    "three SFTs": (gapless(1 / 16), None, ISOLATED | {"tref": START}, ("f0", "f1", "f2"), 2),
    "a day of sky": (patchy(1), None, ISOLATED, TARGETS["all-sky-isolated"], 1),
    "2400 s orbit": (patchy(12), 8640, FAST | {"ecc": 0.0}, ORBITAL[:5], 3),
    "e = 0.9": (patchy(12), DAY, BINARY | {"ecc": 0.9}, ORBITAL, 4),
    "e = 0.9 in 2400 s": (patchy(1), 8640, FAST | {"ecc": 0.9}, ORBITAL, 150),
    "e = 0.99": (patchy(4), None, BINARY | {"ecc": 0.99}, ORBITAL, 60),
    "a tenth of c": (patchy(2), DAY, FAST | {"asini": 40.0}, ORBITAL, 6),
    "2 kHz": (patchy(20), 8640, BINARY | {"f0": 2000.0}, TARGETS["all-sky-binary"], 1),
    "tref at the edge": (patchy(30), 8640, ISOLATED | {"tref": START}, ("f0", "f1", "f2"), 1),
    "tref years away": (patchy(30), DAY, ISOLATED | {"tref": START - 1e8}, ("f0", "f1", "f2"), 1),
    "long SFTs": (patchy(20, tsft=14400.0), 2 * DAY, ISOLATED, TARGETS["all-sky-isolated"], 2),
    "short SFTs": (patchy(0.2, ["H1"], 0.1, tsft=60.0), 600, ISOLATED, ("f0", "f1"), 1),
    "mixed SFTs": (
        joined(patchy(3, ["H1"], tsft=600.0), patchy(3, ["L1"], tsft=7200.0)),
        DAY / 2,
        BINARY,
        ORBITAL,
        2,
    ),
}


@pytest.mark.parametrize("case", HARD_CASES)
def test_generalized_metrics_match_numerical_derivatives_and_dense_quadrature(case):
    sfts, tseg, point, coords, pieces = HARD_CASES[case]
    expected = oracle.generalized(sfts, tseg, point, coords, pieces=pieces)
    for kind in PAPER_KINDS:
        metric = Search(sfts, tseg=tseg).metric(point, coords, kind)
        assert worst_direction(metric, expected[kind]) < 3e-4, kind


@pytest.mark.parametrize(
    "case",
    ["all spins", "all-sky binary", "one-SFT segments", "three SFTs", "2400 s orbit", "e = 0.9"],
)
def test_idealized_metrics_match_numerical_derivatives_and_dense_quadrature(case):
    sfts, tseg, point, coords, pieces = HARD_CASES[case]
    pieces *= int((tseg or np.ptp(sfts.span)) / 1800)
    expected = oracle.idealized(sfts, tseg, point, coords, pieces)
    for kind in PAPER_KINDS:
        metric = Search(sfts, tseg=tseg).metric(point, coords, kind, "idealized")
        assert worst_direction(metric, expected[kind]) < 3e-4, kind


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_seconds_long_segments_do_not_feel_the_rounding_of_gps_times(model):
    sfts = SftSet.from_arrays(["H1"] * 2000, START + 10.0 * np.arange(2000), 10.0, 1e-23)
    point, coords = ISOLATED | {"tref": START + 1e4}, TARGETS["all-sky-isolated"]
    expected = getattr(oracle, model)(sfts, 10.0, point, coords, pieces=1)["phase"]
    metric = Search(sfts, tseg=10.0).metric(point, coords, "phase", model)
    assert worst_direction(metric, expected) < 1e-6


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sky_average", [False, True])
def test_segments_are_weighted_as_the_statistic_asks(weighted, sky_average):
    sfts, coords = patchy(6), TARGETS["all-sky-isolated"]
    expected = oracle.generalized(sfts, 8640, ISOLATED, coords, weighted, sky_average)
    statistic = "weighted" if weighted else "unweighted"
    search = Search(sfts, tseg=8640, statistic=statistic, sky_average=sky_average)
    for kind in PAPER_KINDS:
        assert worst_direction(search.metric(ISOLATED, coords, kind), expected[kind]) < 1e-4


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("sfts", "tseg"),
    [(gapless(0.25, ["H1", "L1"]), None), (gapless(1 / 12), None), (patchy(1), 8640)],
)
def test_exact_marginalization_is_the_mean_of_the_full_metric_over_orientations(sfts, tseg, model):
    search = Search(sfts, tseg=tseg, statistic="weighted")
    cosi, psi = np.meshgrid((np.arange(100) + 0.5) / 100, (np.arange(120) + 0.5) / 120 * np.pi / 2)
    full = search.metric(ISOLATED | {"cosi": cosi, "psi": psi}, "f0,f1", "full", model)
    exact = search.metric(ISOLATED, "f0,f1", "marginalized-exact", model)
    assert worst_direction(exact, full.mean(axis=0)) < 1e-3


def test_a_segment_of_zero_weight_might_as_well_be_absent():
    sfts, edges = patchy(3), START + DAY * np.arange(4)
    weights = GivenWeights(np.array([2.0, 0.0, 2.0]))
    weighted = Search(sfts, segments=Segments(edges[:-1], edges[1:]), weights=weights)
    without = Search(sfts, segments=Segments(edges[[0, 2]], edges[[1, 3]]))
    for kind in KINDS:
        metrics = (search.metric(ISOLATED, "f0,f1", kind) for search in (weighted, without))
        assert worst_direction(*metrics) < 1e-9


def test_coordinates_keep_the_order_given_and_take_lalsuite_names():
    search = Search(patchy(3))
    forward = search.metric(ISOLATED, "f0,f1,alpha")
    np.testing.assert_allclose(
        search.metric(ISOLATED, ["Alpha", "f1dot", "freq"]), forward[::-1, ::-1]
    )


def test_a_point_does_not_depend_on_its_neighbours_or_the_threads():
    search, periods = Search(patchy(3), tseg=DAY), np.geomspace(3000, 3e6, 9)
    together = search.metrics(FAST | {"porb": periods}, ORBITAL, KINDS, MODELS, threads=2)
    for period, expected in zip(periods, together, strict=True):
        alone = search.metrics(FAST | {"porb": period}, ORBITAL, KINDS, MODELS)[0]
        np.testing.assert_array_equal(alone, expected)


def test_each_point_uses_the_noise_of_its_own_band(caplog):
    sfts = patchy(3)
    noise = np.column_stack([sfts.asd[:, 0], sfts.asd[::-1, 0]])
    columns = sfts.detector, sfts.start, sfts.duration
    search = Search(SftSet.from_arrays(*columns, noise, bands=[[50, 60], [60, 70]]))
    for f0, band in ((55, 0), (61, 1), (10, 0), (500, 1)):
        expected = Search(SftSet.from_arrays(*columns, noise[:, band])).metric(POLE, "f0")
        assert search.metric(POLE | {"f0": f0}, "f0") == pytest.approx(expected, rel=1e-12)
        assert ("no noise band holds f0" in caplog.text) == (f0 in (10, 500))


@pytest.mark.parametrize(
    ("change", "coords", "words"),
    [
        ({"delta": 0.0}, "n2x_equ", "n2x_equ is singular"),
        ({"asini": 0.0}, "vp", "vp is singular"),
        ({"asini": 1e5}, "f0", "faster than light"),
        ({"asini": 0.001, "porb": 1.0, "ecc": 0.9}, "f0", "the limit is 100,000"),
        ({"f0": [100, np.nan]}, "f0", "Point 2: f0"),
        ({"f_1": 0.0}, "f0", "unknown parameter 'f_1'"),
    ],
)
def test_an_impossible_point_is_refused_with_its_cause(change, coords, words):
    with pytest.raises(UsageError, match=words):
        Search(patchy(1)).metric(BINARY | change, coords)


searches = st.fixed_dictionaries(
    {
        "tseg": st.sampled_from([None, 1800.0, 8640.0, DAY]),
        "statistic": st.sampled_from(["unweighted", "weighted"]),
        "sky_average": st.booleans(),
    }
)
skies = st.fixed_dictionaries(
    {"alpha": st.floats(0, 6.28), "delta": st.floats(-np.pi / 2, np.pi / 2)}
)
quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


@quick
@given(
    searches,
    skies,
    st.integers(0, 99),
    st.lists(st.sampled_from(list(COORDINATES)), min_size=1, max_size=8, unique=True),
)
def test_metrics_are_symmetric_and_positive_semi_definite(set_up, sky, seed, coords):
    point = BINARY | sky | ({"delta": 0.3} if any("n2" in name for name in coords) else {})
    metrics = Search(patchy(2, seed=seed), **set_up).metrics(point, coords, KINDS, MODELS)
    np.testing.assert_array_equal(metrics, metrics.swapaxes(-1, -2))
    assert np.linalg.eigvalsh(normalized(metrics)).min() > -1e-10


@quick
@given(searches, skies, st.integers(0, 99))
def test_weights_have_mean_one(set_up, sky, seed):
    weights = Search(patchy(2, seed=seed), **set_up).weights(**sky)
    assert weights.weight.mean() == pytest.approx(1)
    assert weights.metric_weight.mean() == pytest.approx(1)


@quick
@given(searches, st.sampled_from([1e-25, 1e-2, 1e23]))
def test_one_factor_on_every_asd_changes_nothing(set_up, factor):
    sfts = patchy(2)
    scaled = SftSet.from_arrays(sfts.detector, sfts.start, sfts.duration, sfts.asd * factor)
    ours, theirs = (Search(s, **set_up) for s in (sfts, scaled))
    np.testing.assert_allclose(theirs.weights(1, 1).metric_weight, ours.weights(1, 1).metric_weight)
    metrics = (
        s.metrics(ISOLATED, "f0,f1", KINDS, MODELS).reshape(-1, 2, 2) for s in (ours, theirs)
    )
    assert max(map(worst_direction, *metrics)) < 1e-9


@pytest.mark.parametrize("kind", ["average", "marginalized"])
@pytest.mark.parametrize(("apart", "noisier"), [(8616411, 1), (861643, 1), (9.3 * DAY, 100)])
def test_two_distant_sfts_keep_their_digits_where_m_is_nearly_singular(apart, noisier, kind):
    search = Search(SftSet.from_arrays("H1", [START, START + apart], 1800, [1, noisier]))
    alpha = [a for a in np.arange(60) / 10 if search.weights(a, 0.4).D > 0]
    assert len(alpha) > 20
    # Two free amplitudes absorb each SFT's phase, which leaves the metric of one SFT.
    metrics = search.metric({"f0": 100, "alpha": alpha, "delta": 0.4}, "f0", kind)
    np.testing.assert_allclose(metrics, np.pi**2 * 1800**2 / 3, rtol=1e-3)


@pytest.mark.parametrize(("tseg", "coords"), [(300.0, "f0,f1,f2,f3"), (120.0, "f0,f1,alpha,delta")])
def test_idealized_metrics_keep_their_digits_in_very_short_segments(tseg, coords):
    sfts = gapless(60 * tseg / DAY, tsft=tseg)
    expected = oracle.idealized(sfts, tseg, ISOLATED, coords.split(","), pieces=4)
    metric = Search(sfts, tseg=tseg).metric(ISOLATED, coords, "marginalized", "idealized")
    assert worst_direction(metric, expected["marginalized"]) < 1e-3


def test_sfts_out_of_order_give_the_same_metric():
    sfts = patchy(3)
    shuffled = sfts.take(np.argsort(sfts.detector, kind="stable"))
    np.testing.assert_array_equal(
        *(Search(s, tseg=DAY).metric(POLE, "f0") for s in (sfts, shuffled))
    )


def test_a_repeated_kind_is_refused():
    with pytest.raises(UsageError, match="twice"):
        Search(patchy(1)).metrics(POLE, "f0", ["phase"] * 6)


def test_the_idealized_model_warns_of_segments_that_reach_beyond_the_data(caplog):
    Search(gapless(1), segments=Segments(START, START + 3 * DAY)).metric(
        POLE, "f0", model="idealized"
    )
    assert "172,800 s beyond the data" in caplog.text
