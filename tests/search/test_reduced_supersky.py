from decimal import Decimal, localcontext
from math import factorial

import numpy as np
import pytest
from helpers import worst_direction
from reference.compare import search_on
from reference.inputs import DAY, START, gapless, joined, patchy

import cwmetric_cli as api
from cwmetric_cli import Search
from cwmetric_cli.physics.ephemeris import earth_position
from cwmetric_cli.physics.sites import site_position


def in_sixty_digits(sfts, tref, spindowns):
    """One segment's sky offsets, and the sky's Schur complement, from the plain metric."""
    x, share = np.polynomial.legendre.leggauss(5)
    time = (sfts.start[:, None] + 900 * (1 + x)).ravel()
    position = earth_position(time) + site_position("H1", time)
    exact = np.vectorize(Decimal, otypes=[object])
    with localcontext(prec=60):
        tau, w = exact(time) - Decimal(tref), exact(np.tile(share, len(sfts.start)))
        spins = [tau ** (k + 1) / factorial(k + 1) for k in range(spindowns + 1)]
        d = np.array([*spins, *(100 * exact(position.T))])
        d -= (d @ w / w.sum())[:, None]
        g, size = (d * w) @ d.T / w.sum(), spindowns + 1
        for k in range(size):  # Gauss-Jordan on the spins
            g[k] /= g[k, k]
            for row in set(range(len(g))) - {k}:
                g[row] -= g[row, k] * g[k]
    return g[:size, size:].astype(float), 4 * np.pi**2 * g[size:, size:].astype(float)


@pytest.mark.parametrize("spindowns", [1, 2, 3])
def test_a_day_at_the_end_of_a_year_keeps_its_digits(spindowns):
    first, last = (gapless({"H1": 1.0}, START + k * DAY, START + (k + 1) * DAY) for k in (0, 364))
    search = search_on(joined(first, last), tseg=DAY)
    ours = api.reduced_supersky(search, 100, spindowns=spindowns, tref=START).coherent.take(1)
    offsets, sky = in_sixty_digits(last, START, spindowns)
    np.testing.assert_allclose(np.diag(ours.metric)[:2], np.linalg.eigvalsh(sky)[:0:-1], rtol=1e-6)
    error = np.roll(ours.sky_offsets, 1, axis=0) @ ours.align_sky - offsets
    assert np.all(np.linalg.norm(error, axis=1) < 1e-5 * np.linalg.norm(offsets, axis=1))


@pytest.mark.parametrize("statistic", ["unweighted", "weighted"])
@pytest.mark.parametrize("model", ["generalized", "idealized"])
def test_with_what_is_dropped_it_is_the_sky_averaged_phase_metric(statistic, model):
    search = search_on(patchy(), tseg=4 * DAY, statistic=statistic)
    ours = api.reduced_supersky(search, 250, model=model).semicoherent
    change = np.eye(5)  # from (n, f1, f0) to (n_a, n_b, n_c, ν1, ν0)
    change[:3, :3], change[3:, :3] = ours.align_sky, ours.sky_offsets @ ours.align_sky
    whole = np.insert(np.insert(ours.metric, 2, 0, axis=0), 2, 0, axis=1)
    whole[2, 2] = ours.dropped
    averaged = search_on(patchy(), tseg=4 * DAY, statistic=statistic, sky_average=True)
    # At the ecliptic's pole there is next to no Rømer delay in the spins' derivatives.
    point = {"f0": 250, "alpha": "18:00:00", "delta": "66:33:38.6"}
    g = averaged.metric(point, "n3x_equ,n3y_equ,n3z_equ,f1,f0", "phase", model)
    assert worst_direction(change.T @ whole @ change, g) < 1e-3
    assert ours.dropped < ours.metric[1, 1] < ours.metric[0, 0]
    assert np.linalg.det(ours.align_sky) == pytest.approx(1)


def test_the_coordinates_go_there_and_back_in_both_hemispheres():
    ours = api.reduced_supersky(search_on(patchy(), nseg=5), 100).semicoherent
    n = np.random.default_rng(0).normal(size=(50, 3))
    n /= np.linalg.norm(n, axis=1, keepdims=True)
    spins = np.tile([-1e-10, 100.0], (50, 1))
    point = ours.to_reduced(n, spins)
    assert point[:, 0].min() < 0 < point[:, 0].max()
    for back, given in zip(ours.to_physical(point), (n, spins), strict=True):
        np.testing.assert_allclose(back, given, rtol=1e-9)


def test_the_metric_command_gives_it_for_each_frequency(run, cache, tmp_path):
    (tmp_path / "p.txt").write_text("f0 id\n100 7\n300 8\n")
    flags = "--tseg=10d", "--reduced-supersky", "--points", tmp_path / "p.txt"
    low, high = run("metric", cache, *flags, "--coords=f0,f1,f2").rows
    ours = api.reduced_supersky(Search(api.read_cache(cache), tseg="10d"), 100, spindowns=2)
    assert (low["kind"], low["id"], low["g_n_a_nu0"]) == ("phase", 7, 0)
    assert low["g_nu2_nu2"] == high["g_nu2_nu2"] == ours.semicoherent.metric[3, 3]
    assert high["g_n_b_n_b"] == pytest.approx(9 * low["g_n_b_n_b"])
    assert high["offset_f0_a"] == pytest.approx(3 * ours.semicoherent.sky_offsets[2, 0])
    assert low["align_b_z"] == ours.semicoherent.align_sky[1, 2]
    for wrong, words in [
        (["--coords=f0,f2"], "--coords"),
        (["--kind=average"], "phase metric"),
        (["--asini=1", "--porb=1d"], "isolated"),
        (["--project=alpha"], "--project"),
    ]:
        run("metric", cache, *flags, *wrong).assert_refused(2, words)
