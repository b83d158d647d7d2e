"""The short-segment statistics peak off the signal, and a template there gains power."""

import numpy as np
import pytest

from cwmetric_cli import read_result
from cwmetric_cli.physics.request import F_STATISTICS, STATISTICS
from cwmetric_cli.studies.mismatch_test import relative_error

SIGNAL = ["--f0=100", "--alpha=1.1", "--delta=-0.2", "--psi=0.2", "--tseg=0.1d"]


def test_the_relative_error_rises_with_mu_and_stays_within_two():
    mu = np.array([-1.0, -0.1, -0.05, 0.0, 0.05, 0.1, 0.3])
    np.testing.assert_allclose(relative_error(mu, 0.1), [-2, -2, -2, -2, -2 / 3, 0, 1])
    assert relative_error(np.zeros(1), np.zeros(1)) == 0


@pytest.mark.parametrize("statistic", STATISTICS[2:])
def test_the_gain_is_odd_in_the_offset_and_in_cosi(run, cache, tmp_path, statistic):
    (offsets := tmp_path / "offsets.tsv").write_text("f0\n1e-8\n-1e-8\n")
    call = ["mismatch", cache, *SIGNAL, "--statistic", statistic, "--offsets-file", offsets]
    (up, down), (mirror, _) = (
        [row["mu"] for row in run(*call, "--signal-antenna=fixed", f"--cosi={cosi}").rows]
        for cosi in (0.6, -0.6)
    )
    assert min(up, down) < 0
    assert down == pytest.approx(-up, rel=0.05) and mirror == pytest.approx(down, rel=1e-4)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_summary_and_its_plot_take_every_statistic(run, cache, tmp_path, statistic):
    draws, summary = tmp_path / "draws.h5", tmp_path / "summary.json"
    call = ["mismatch-test", cache, "--tseg=0.1d", "--coords=f0,f1", "--statistic", statistic]
    more = ["--signals=6", "--offsets=10", "--max-mismatch=1e-4", "--model=generalized"]
    assert run(*call, *more, "--samples", draws, "-o", summary).exit_code == 0
    table = read_result(draws)
    assert (table["mu"] < 0).any() or statistic in F_STATISTICS
    assert np.abs(table["epsilon"]).max() <= 2
    assert np.abs(read_result(summary)["p05"]).max() <= 2
    if statistic == "weak-signal":
        assert run("plot", summary, "-o", tmp_path / "errors.svg").exit_code == 0
