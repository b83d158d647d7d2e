"""Priors, the Monte Carlo studies, template counts and uncertainties."""

import numpy as np
import oracle
import pytest
from made_up import DAY, gapless
from scipy import stats

from cwmetric_cli import Result, Search, read_result, write_cache
from cwmetric_cli.studies.priors import Priors

POLE = ["--alpha", "270deg", "--delta", "66.56deg"]
SPAN = 4 * DAY
G_F0, G_F1 = np.pi**2 * SPAN**2 / 3, np.pi**2 * SPAN**4 / 180  # the gapless phase metric


@pytest.fixture
def even(tmp_path):
    """A cache of four days without gaps."""
    write_cache(gapless(4), tmp_path / "even.h5")
    return tmp_path / "even.h5"


def test_a_signal_depends_only_on_the_seed_and_its_number():
    many, one = Priors(3).signals(range(10), ["asini"]), Priors(3, pinned={"f0": 5}).signals([7])
    assert all(one[name][0] == many[name][7] for name in one if name != "f0")
    assert Priors(4).signals([7])["alpha"] != one["alpha"]


def test_signals_are_isotropic_and_offsets_fill_the_ball():
    signals, ball = Priors().signals(range(2000)), Priors().unit_ball(0, 2000, 4)
    for uniform in (
        signals["alpha"] / (2 * np.pi),
        (np.sin(signals["delta"]) + 1) / 2,
        (signals["cosi"] + 1) / 2,
        np.linalg.norm(ball, axis=1) ** 4,
    ):
        assert stats.kstest(uniform, "uniform").pvalue > 0.001


def test_the_mismatch_test_summarizes_its_draws(run, cache, tmp_path):
    call = ["mismatch-test", cache, "--tseg", "1d", "--target", "directed-binary", "--signals", "5"]
    priors = [
        "--range",
        "porb=1d:2d",
        "--asini",
        "3",
        "--max-mismatch",
        "1e-6",
        "--signal-antenna",
        "fixed",
    ]
    rows = run(*call, *priors, "--offsets", "40", "--samples", tmp_path / "draws.h5").rows
    draws = read_result(tmp_path / "draws.h5")
    assert len(rows) == 8
    assert set(draws["asini"]) == {3} and DAY < draws["porb"].min() < draws["porb"].max() < 2 * DAY
    for row in rows:
        own = draws.groups("kind", "model")[row["kind"], row["model"]]
        error = 2 * (own["mu"] - own["m"]) / (own["mu"] + own["m"])
        expected = [200, np.median(np.abs(error)), *np.percentile(error, [5, 25, 50, 75, 95])]
        names = ("n", "median_abs", "p05", "p25", "median", "p75", "p95")
        assert [row[name] for name in names] == pytest.approx(expected)
    full = draws.groups("kind", "model")["full", "generalized"]
    assert stats.kstest((full["m"] / 1e-6) ** 2, "uniform").pvalue > 0.001
    assert np.abs(full["epsilon"]).max() < 1e-3


def test_on_gapless_data_of_constant_noise_the_volume_ratio_is_one(run, even):
    for row in run("volume-ratio", even, "--target", "directed-isolated", "--signals", "9").rows:
        assert [row["p05"], row["p95"]] == pytest.approx([1, 1], abs=0.01)


@pytest.mark.parametrize("suffix", ["tsv", "csv", "json", "h5"])
def test_half_the_span_has_an_eighth_of_the_volume_in_f0_and_f1(run, even, tmp_path, suffix):
    call = ["metric", even, *POLE, "--f0", "100", "--kind", "phase", "--normalize", "--coords"]
    run(*call, "f0,f1", "--end", 1240000000 + SPAN / 2, "-o", tmp_path / f"new.{suffix}")
    run(*call, "f1,f0", "-o", tmp_path / "old.h5")
    outcome = run("volume-ratio", tmp_path / f"new.{suffix}", tmp_path / "old.h5")
    assert outcome.rows[0]["ratio"] == pytest.approx(1 / 8, rel=1e-4)
    assert "differ in tref" in outcome.stderr


def test_marginalization_errors_match_a_brute_force_mean(run, even):
    set_up = ["--end", 1240000000 + DAY / 4, "--tseg", "1h", "--statistic", "weighted"]
    rows = run(
        "marginalization-test", even, *set_up, "--alpha", "1", "--delta", "0.3", "--signals", "1"
    ).rows
    w = Search(gapless(0.25), tseg=3600, statistic="weighted").weights(1, 0.3)
    A, B, C = (np.sum(w.weight * w.gamma * m) for m in (w.A, w.B, w.C))
    alphas = oracle.alphas(*np.meshgrid((np.arange(500) + 0.5) / 500, np.arange(200) * np.pi / 400))
    k = np.mean(alphas / (alphas[0, 0] * A + alphas[1, 1] * B + 2 * alphas[0, 1] * C), (2, 3)) * (
        A + B
    )
    assert [row["median"] for row in rows] == pytest.approx(
        [k[0, 0] - 1, k[1, 1] - 1, 2 * k[0, 1]], abs=1e-4
    )


@pytest.fixture
def count(run, even):
    def count(*options):
        return run("template-count", even, *POLE, "--kind", "phase", "--draws", "16", *options).rows

    return count


@pytest.mark.parametrize(("lattice", "thickness"), [("Zn", 1 / 2), ("Ans", 2 / 27**0.5)])
def test_a_flat_metric_needs_thickness_times_volume(count, lattice, thickness):
    rows = count("--range", "f0=100:101", "--range", "f1=-1e-8:0", "--lattice", lattice)
    assert [row["model"] for row in rows] == ["generalized", "idealized"]
    for row in rows:
        assert row["count"] == pytest.approx(
            thickness / 0.2 * np.sqrt(G_F0 * G_F1) * 1e-8, rel=1e-5
        )
        assert row["unresolved"] == "none"


def test_a_range_thinner_than_a_template_does_not_shrink_the_count(count):
    row = count("--range", "f0=100:101", "--range", "f1=0:1e-16", "--max-mismatch", "0.1")[0]
    assert row["count"] == pytest.approx(np.sqrt(G_F0 / 0.1) / 2, rel=1e-5)
    assert row["unresolved"] == "f1"
    row = count("--range", "f0=100:100.00000001", "--range", "f1=0:1e-16")[0]
    assert (row["count"], row["unresolved"]) == (1, "f0+f1")


def test_each_segment_length_gets_its_rows(count):
    rows = count("--range", "f0=100:101", "--tseg", "1d,2d", "--model", "generalized")
    assert [(row["tseg"], row["n_segments"]) for row in rows] == [(DAY, 4), (2 * DAY, 2)]
    assert rows[1]["count"] == pytest.approx(2 * rows[0]["count"], rel=1e-5)


def test_ranges_of_kappa_and_eta_count_templates_in_eccentricity(count):
    orbit = ["--f0", "100", "--asini", "0.1", "--porb", "0.2d"]
    row = count(
        *orbit, "--range", "kappa=-0.02:0.02", "--range", "eta=-0.02:0.02", "--max-mismatch", "1e-4"
    )[0]
    assert row["count"] == pytest.approx(
        2 / 27**0.5 / 1e-4 * np.pi**2 * 100 / 2 * 0.04**2, rel=2e-3
    )


def test_an_all_sky_count_is_the_integral_over_the_sky_within_its_error(run, cache):
    set_up = [cache, "--tseg", "5d", "--f0", "100", "--model", "generalized"]
    (row,) = run("template-count", *set_up, "--all-sky").rows
    grid = Result.from_rows(
        run("metric", *set_up, "--coords", "alpha,delta", "--sky-grid", "3000").rows
    )
    volume = 4 * np.pi * np.mean(np.exp(grid["log_det"] / 2) / np.cos(grid["delta"]))
    assert 0 < row["error"] < 0.01 * row["count"]
    assert row["count"] == pytest.approx(2 / 27**0.5 / 0.2 * volume, abs=5 * row["error"])


def test_sigmas_on_gapless_data_have_their_closed_form(run, even):
    call = ["uncertainty", even, *POLE, "--f0", "100", "--coords", "f0,f1", "--kind", "phase"]
    (row,) = run(*call, "--snr", "10").rows
    assert row["rho2"] == 100
    assert [row["sigma_f0"], row["sigma_f1"]] == pytest.approx(
        0.1 / np.sqrt([G_F0, G_F1]), rel=1e-5, abs=0
    )


def test_the_sky_area_is_that_of_the_covariance_ellipse(run, cache):
    call = [
        "uncertainty",
        cache,
        *POLE,
        "--f0",
        "100",
        "--target",
        "all-sky-isolated",
        "--snr",
        "9",
    ]
    (row,) = run(*call, "--format", "json").rows
    sky = np.array(row["covariance"])[2:, 2:]
    area = np.pi * np.cos(row["delta"]) * np.sqrt(np.linalg.det(sky))
    assert row["sky_area"] == pytest.approx(area, rel=1e-6, abs=0)
    assert row["sky_area_90_deg2"] == pytest.approx(
        area * stats.chi2(2).ppf(0.9) * (180 / np.pi) ** 2, rel=1e-6, abs=0
    )


def test_averaging_the_weights_over_the_sky_leaves_an_uncertainty_alone(run, cache):
    call = ["uncertainty", cache, *POLE, "--f0=100", "--coords=f0", "--tseg=0.1d", "--snr=9"]
    assert run(*call, "--sky-average").rows == run(*call).rows
