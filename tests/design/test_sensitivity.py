"""`sensitivity` against reference values, closed forms and invariants."""

import json

import astropy.units as u
import numpy as np
import pytest
from astropy import constants
from scipy import optimize, stats

import cwmetric_cli as api
from cwmetric_cli import Search, SftSet, read_cache

DAY, START = 86400, 1_240_000_000
CAS_A = {"alpha": 6.1238, "delta": 1.0265}
AT_CAS_A = ["--alpha=6.1238", "--delta=1.0265"]
RANGES = ["--range=f0=100:101", "--range=f1=-1e-9:0"]


def gapless(days, asd=1e-23, bands=None):
    start = np.tile(START + np.arange(0, days * DAY, 1800), 2)
    return SftSet.from_arrays(np.repeat(["H1", "L1"], len(start) // 2), start, 1800, asd, bands)


@pytest.fixture(scope="module")
def week(cache):
    return read_cache(cache).select(start=START, end=START + 7 * DAY)


@pytest.fixture(scope="module")
def reference(shared_data):
    values = json.loads((shared_data / "search_values.json").read_text())
    tables = [str(path) for path in (shared_data / "runs").glob("O3_*.txt")]
    return api.read_sfts(tables, end=values["end"]), values["sensitivity"]


def test_h0_and_depth_are_the_reference_values(reference):
    sfts, cases = reference
    # The table's quadrature over cos ι is too coarse for the one case of a single χ²₂, whose h₀
    # it puts 2% low. The next test has that case's closed form.
    cases = [case for case in cases if (case["tseg"], case["statistic"]) != (None, "dominant")]
    assert len(cases) == 15
    for case in cases:
        sky = {"all_sky": True} if case["sky"] == "all" else case["sky"]
        criterion = {name: case[name] for name in ("false_alarm", "confidence", "loss")}
        search = Search(sfts, tseg=case["tseg"], statistic=case["statistic"])
        result = api.sensitivity(search, **sky, **criterion)
        assert result["h0"][0] / case["h0"] == pytest.approx(1, abs=0.01), case
        assert result["depth"][0] == pytest.approx(case["depth"], rel=0.01), case


def test_one_dominant_segment_is_a_noncentral_chi_squared_of_two_degrees(week):
    search = Search(week, statistic="dominant")
    gamma, A, B, C = (each.item() for each in search.antenna_matrices([6.1238], [1.0265]))
    cosi, psi = (np.arange(100)[:, None] + 0.5) / 100, np.arange(40) * np.pi / 80
    plus, cos, sin = (1 + cosi**2) / 2, np.cos(2 * psi), np.sin(2 * psi)
    on_a, on_b = plus * cos + 1j * cosi * sin, plus * sin - 1j * cosi * cos
    power = abs(A * on_a + C * on_b) ** 2 / A if A >= B else abs(C * on_a + B * on_b) ** 2 / B
    threshold = stats.chi2.isf(1e-10, 2)
    needed = optimize.brentq(lambda x: stats.ncx2.sf(threshold, 2, x * power).mean() - 0.9, 1, 1e5)
    h0 = api.sensitivity(search, **CAS_A)["h0"][0]
    assert h0 / (needed / gamma) ** 0.5 == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(("false_alarm", "depth"), [(1e-10, 43.03), (1e-12, 40.44), (1e-14, 38.35)])
def test_the_depth_of_gapless_data_over_the_whole_sky(false_alarm, depth):
    search = Search(gapless(25), nseg=20)
    result = api.sensitivity(search, all_sky=True, loss=0.1, false_alarm=false_alarm)
    assert result["depth"][0] == pytest.approx(depth, rel=0.01)
    assert result["threshold"][0] == pytest.approx(stats.chi2.isf(false_alarm, 80), rel=1e-5)


def test_a_threshold_gives_back_its_false_alarm_probability(week):
    search = Search(week, tseg="6h", statistic="weak-signal")
    first = api.sensitivity(search, false_alarm=1e-7, **CAS_A)
    again = api.sensitivity(search, threshold=first["threshold"][0], **CAS_A)
    assert again["false_alarm"][0] / 1e-7 == pytest.approx(1, abs=1e-3)
    assert again["depth"][0] == pytest.approx(first["depth"][0], rel=1e-6)


def test_each_band_has_a_row_and_h0_follows_its_noise():
    bands = [[100, 110], [110, 120], [200, 300]]
    search = Search(gapless(2, [[1e-23, 3e-23, 2e-23]], bands), tseg="1d")
    result = api.sensitivity(search, distance=2 * u.kpc, **CAS_A)
    np.testing.assert_allclose(result["f0"], [105, 115, 250])
    np.testing.assert_allclose(result["h0"] * result["depth"], [1e-23, 3e-23, 2e-23])
    np.testing.assert_allclose(result["depth"], result["depth"][0], rtol=1e-6)
    quadrupole = result["ellipticity"] * 1e38 * u.kg * u.m**2
    h0 = 4 * np.pi**2 * constants.G * quadrupole * (result["f0"] * u.Hz) ** 2 / constants.c**4
    np.testing.assert_allclose((h0 / (2 * u.kpc)).to_value(""), result["h0"], rtol=1e-6)
    within = api.sensitivity(search, range={"f0": (112, 220)}, **CAS_A)
    np.testing.assert_allclose(within["f0"], [116, 210])


def test_a_users_weights_are_the_statistics(week):
    weighted = Search(week, tseg="6h", statistic="weighted")
    weights = api.GivenWeights(7 * weighted.weights(**CAS_A).weight)
    given = Search(week, segments=weighted.segments, weights=weights)
    assert api.sensitivity(given, **CAS_A)["statistic"] == "weighted"
    for name in ("threshold", "depth"):
        assert api.sensitivity(given, **CAS_A)[name] == pytest.approx(
            api.sensitivity(weighted, **CAS_A)[name], rel=1e-6
        )


def test_a_small_disc_is_its_centre_and_the_largest_is_the_whole_sky(week):
    def depth(**sky):
        return api.sensitivity(Search(week, tseg="1d"), **sky)["depth"][0]

    assert depth(sky_radius="0.1deg", **CAS_A) == pytest.approx(depth(**CAS_A), rel=1e-3)
    cap = {"alpha": (0, 2 * np.pi), "delta": (1.0264, 1.0266)}
    assert depth(range=cap) == pytest.approx(depth(**CAS_A), rel=0.02)
    assert depth(sky_radius="180deg", **CAS_A) == pytest.approx(depth(all_sky=True), rel=3e-3)


def test_the_loss_is_measured_given_a_region_and_a_spacing(run, cache):
    line = ["sensitivity", cache, f"--start={START}", f"--end={START + 20 * DAY}", *AT_CAS_A]
    line += ["--tseg=2d,4d", "--statistic=unweighted,weighted"]
    measured = run(*line, *RANGES, "--max-mismatch=0.05").rows
    assert [(row["tseg"], row["statistic"]) for row in measured] == [
        (days * DAY, name) for days in (2, 4) for name in ("unweighted", "weighted")
    ]
    mean = 0.05 * 5 / 12  # of the hexagonal lattice
    for row, fixed in zip(measured, run(*line, f"--loss={mean}").rows, strict=True):
        assert row["loss"] == pytest.approx(mean, rel=0.12)
        assert row["depth"] == pytest.approx(fixed["depth"], rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--all-sky"),
        (["--alpha=1"], "--delta"),
        (["--all-sky", "--alpha=1"], "--all-sky"),
        ([*AT_CAS_A, "--false-alarm=0"], "such as 1e-10"),
        ([*AT_CAS_A, "--false-alarm=1"], "below 1"),
        ([*AT_CAS_A, "--confidence=90"], "such as 0.9"),
        ([*AT_CAS_A, "--false-alarm=0.95"], "without any signal"),
        ([*AT_CAS_A, "--false-alarm=1e-3", "--threshold=50"], "exclude each other"),
        ([*AT_CAS_A, "--threshold=6", "--tseg=1d"], "not for their mean"),
        ([*AT_CAS_A, "--threshold=600", "--tseg=1d,2d"], "give --false-alarm"),
        ([*AT_CAS_A, "--loss=1"], "--loss"),
        ([*AT_CAS_A, "--loss=0.1", "--max-mismatch=1", *RANGES], "exclude each other"),
        ([*AT_CAS_A, "--max-mismatch=1"], "--range"),
        ([*AT_CAS_A, "--coherent-mismatch=1", *RANGES], "--max-mismatch"),
        ([*AT_CAS_A, "--distance=1kpc"], "give --f0"),
        ([*AT_CAS_A, "--distance=3.3", "--f0=100"], "3.3kpc"),
        ([*AT_CAS_A, "--statistic=dominant", "--sky-average"], "--sky-average"),
    ],
)
def test_a_request_without_a_meaning_is_refused(run, cache, arguments, words):
    run("sensitivity", cache, *arguments).assert_refused(2, words)


@pytest.mark.slow
def test_dominant_has_coarse_grids_in_segments_that_have_no_peak(week):
    design = {"alpha": 4.276, "delta": -0.273, "porb": 68023, "max_mismatch": 0.02, "signals": 16}
    design["range"] = {"f0": (100, 200), "asini": (1.45, 3.25), "tasc": f"{START}+-500"}
    search = Search(week, tseg=1800, statistic="dominant")
    g, _ = search.segment_metrics(
        {"f0": 150, "alpha": 4.276, "delta": -0.273, "asini": 2, "porb": 68023}, "f0,asini,tasc"
    )
    scale = np.sqrt(np.einsum("psii->psi", g))
    assert np.linalg.eigvalsh(g / scale[..., None] / scale[..., None, :]).min() < -1e-9
    assert 0 < api.sensitivity(search, coherent_mismatch=0.02, **design)["loss"][0] < 0.04
