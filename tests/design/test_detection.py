"""The statistics' distributions against closed forms and against direct simulation."""

import numpy as np
import pytest
from scipy import stats

from cwmetric_cli.design.detection.noise import false_alarm_of, threshold_of
from cwmetric_cli.design.detection.signals import Efficiency, Orientations
from cwmetric_cli.design.detection.terms import Terms

STATISTICS = ("unweighted", "weighted", "weak-signal", "dominant")
NO_LOSS = np.zeros(1)


def segments(gamma, n_sfts):
    """Each segment's γ and its 2×2 matrix M, from random a and b. One SFT gives rank 1."""
    patterns = np.random.default_rng(1).uniform(-1, 1, (len(gamma), n_sfts, 2))
    return np.array(gamma, float), np.einsum("lsp,lsq->lpq", patterns, patterns) / n_sfts


CASES = {
    "one segment": segments([1], 20),
    "one SFT": segments([1], 1),
    "rank 1": segments([1] * 12, 1),
    "very unequal": segments([1000, 30, *[1] * 10], 3),
}


def terms_of(statistic, gamma, m):
    entries = m[None, :, 0, 0], m[None, :, 1, 1], m[None, :, 0, 1]
    return Terms.joined([Terms.of_statistic(statistic, gamma, entries)])


def simulated(statistic, gamma, m, amplitude, n):
    """Σ x†Kx for n draws of the noise, on a signal with this complex amplitude on a and b."""
    random, total, weights = np.random.default_rng(2), np.zeros(n), []
    for g, ((A, C), (_, B)) in zip(gamma, m, strict=True):
        covariance = g * np.array([[A, C], [C, B]])
        values, vectors = np.linalg.eigh(covariance)
        noise = random.standard_normal((n, 4)).view(complex) @ (vectors * abs(values) ** 0.5).T
        x = noise + amplitude @ covariance
        weight = 1 if statistic == "unweighted" else g * (A + B)
        if statistic == "weak-signal":
            k = np.eye(2)
        elif statistic == "dominant":
            weight = g * (max(A, B) + C * C / max(A, B))
            k = np.diag([A >= B, A < B]) * weight / (g * max(A, B))
        else:
            k = weight * np.linalg.pinv(covariance, rcond=1e-10)
        total += ((x.conj() @ k) * x).real.sum(axis=1)
        weights.append(weight)
    return total / np.mean(weights)


@pytest.mark.parametrize("n_segments", [1, 2, 30, 5000])
@pytest.mark.parametrize("n_sfts", [1, 4])
@pytest.mark.parametrize("false_alarm", [0.99, 0.5, 1e-2, 1e-10, 1e-100])
def test_the_sum_of_2f_is_chi_squared_with_two_degrees_a_rank(n_segments, n_sfts, false_alarm):
    terms = terms_of("unweighted", *segments(np.arange(n_segments) + 1, n_sfts))
    exact = stats.chi2.isf(false_alarm, 2 * min(n_sfts, 2) * n_segments)
    assert threshold_of(terms, false_alarm) == pytest.approx(exact, rel=1e-4)
    assert false_alarm_of(terms, exact) == pytest.approx(false_alarm, rel=1e-3)


@pytest.mark.parametrize("gamma", [[1, 0.9], [1, 0.5, 0.3, 0.1], [1, 1e-2, 1e-4]])
@pytest.mark.parametrize("level", [1, 10, 50, 300])
def test_unequal_terms_have_the_tail_of_a_sum_of_exponentials(gamma, level):
    gamma = np.array(gamma)
    terms = terms_of("weighted", gamma, np.tile(np.diag([1.0, 0.0]), (len(gamma), 1, 1)))
    k = gamma / gamma.mean()
    exact = sum(np.exp(-level / (2 * a)) * np.prod([a / (a - b) for b in k if b != a]) for a in k)
    assert false_alarm_of(terms, level) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("n_segments", [1, 20, 3000])
@pytest.mark.parametrize("n_sfts", [1, 4])
@pytest.mark.parametrize("false_alarm", [1e-2, 1e-10, 1e-60])
@pytest.mark.parametrize("confidence", [0.2, 0.5, 0.9, 0.999])
def test_one_signal_is_noncentral_chi_squared(n_segments, n_sfts, false_alarm, confidence):
    gamma, m = segments(np.arange(n_segments) + 1, n_sfts)
    terms = terms_of("unweighted", gamma, m)
    threshold = threshold_of(terms, false_alarm)
    circular = Efficiency.of(terms, threshold, Orientations.isotropic(cosi=1.0, psi=0.0))
    strength = circular.strength_for(confidence, np.array([0.3]))
    rho2 = 0.7 * strength**2 * np.average(np.einsum("lpp->l", m), weights=gamma)
    degrees = 2 * min(n_sfts, 2) * n_segments
    weaker, stronger = stats.ncx2.sf(threshold, degrees, rho2 * np.array([0.995, 1.005]) ** 2)
    assert weaker < confidence < stronger


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("n", [20_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
def test_simulated_noise_passes_at_the_false_alarm_rate(statistic, case, n):
    values = simulated(statistic, *CASES[case], np.zeros(2), n)
    for false_alarm in (0.3, 1e-2, 100 / n):
        (threshold,) = threshold_of(terms_of(statistic, *CASES[case]), false_alarm)
        assert abs(np.sum(values > threshold) - n * false_alarm) < 4 * (n * false_alarm) ** 0.5


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("case", CASES)
def test_simulated_signals_pass_at_the_promised_rate(statistic, case):
    n, (gamma, m), random = 20_000, CASES[case], np.random.default_rng(3)
    terms, losses = terms_of(statistic, gamma, m), np.array([0.0, 0.2, 0.6])
    threshold = threshold_of(terms, 1e-6)
    strength = Efficiency.of(terms, threshold, Orientations.isotropic()).strength_for(0.9, losses)

    cosi, psi = random.uniform(-1, 1, n), random.uniform(0, np.pi, n)
    plus, cross, cos, sin = (1 + cosi**2) / 2, cosi, np.cos(2 * psi), np.sin(2 * psi)
    amplitude = np.array([plus * cos + 1j * cross * sin, plus * sin - 1j * cross * cos])
    amplitude *= strength * np.sqrt((1 - random.choice(losses, n)) / gamma.sum())
    found = np.mean(simulated(statistic, gamma, m, amplitude.T, n) > threshold)
    assert found == pytest.approx(0.9, abs=4 * (0.9 * 0.1 / n) ** 0.5)


def test_signals_that_lose_everything_are_never_found():
    terms = terms_of("weighted", *CASES["very unequal"])
    efficiency = Efficiency.of(terms, threshold_of(terms, 1e-10), Orientations.isotropic())
    assert efficiency.strength_for(0.9, np.array([0.0, 1.0])) == np.inf
    assert efficiency.strength_for(0.4, np.array([0.0, 1.0])) == pytest.approx(
        efficiency.strength_for(0.8, NO_LOSS), rel=1e-6
    )


def test_a_loss_that_depends_on_the_inclination_counts_as_the_weakest_signals_have_it():
    n, (gamma, m), random = 40_000, CASES["very unequal"], np.random.default_rng(4)
    terms = terms_of("weak-signal", gamma, m)
    threshold = threshold_of(terms, 1e-6)
    efficiency = Efficiency.of(terms, threshold, Orientations.isotropic())
    cosi, psi = random.uniform(-1, 1, n), random.uniform(0, np.pi, n)
    losses = 0.4 - 0.4 * abs(cosi)
    strength = efficiency.strength_for(0.9, efficiency.at_the_margin(0.9, losses, cosi)[:2000])

    plus, cos, sin = (1 + cosi**2) / 2, np.cos(2 * psi), np.sin(2 * psi)
    amplitude = np.array([plus * cos + 1j * cosi * sin, plus * sin - 1j * cosi * cos])
    amplitude *= strength * np.sqrt((1 - losses) / gamma.sum())
    found = np.mean(simulated("weak-signal", gamma, m, amplitude.T, n) > threshold)
    assert found == pytest.approx(0.9, abs=0.01)
    assert efficiency.strength_for(0.9, losses[:2000]) < 0.96 * strength
