import math
from itertools import combinations, pairwise

import numpy as np
import pytest
import scipy.linalg
from helpers import assert_same_columns
from reference.compare import search_on
from reference.inputs import DAY, START, gapless, patchy

import cwmetric_cli as api
from cwmetric_cli import Search, SftSet
from cwmetric_cli.design.ladder.boxes import box_mismatch

POINT = {"f0": 100, "alpha": 1.2, "delta": -0.6}
FLAGS = "--f0=100", "--alpha=1.2", "--delta=-0.6"


@pytest.fixture(scope="module")
def search():
    return search_on(patchy(), nseg=12)


@pytest.fixture(scope="module")
def data(search, tmp_path_factory):
    path = tmp_path_factory.mktemp("follow") / "patchy.h5"
    api.write_cache(search.sfts, path)
    return path


def refinement(coarse, fine):
    scale = np.sqrt(np.outer(np.diag(coarse), np.diag(coarse)))
    eigenvalues = scipy.linalg.eigh(fine / scale, coarse / scale, eigvals_only=True)
    return np.sqrt(np.maximum(eigenvalues, 1)).prod()


def test_without_gaps_the_frequency_refines_as_the_segments_lengthen():
    search = search_on(gapless({"H1": 1.0}, START, START + 27 * DAY), tseg=DAY)
    ladder = api.follow_up(search, "f0", kind="phase", max_refinement=3.1, **POINT)
    assert list(ladder["n_segments"]) == [27, 9, 3, 1] and list(ladder["stage"]) == [0, 1, 2, 3]
    np.testing.assert_allclose(ladder["refinement"], [1, 3, 3, 3], rtol=1e-3)
    half = math.sqrt(3 * 0.2) / (math.pi * ladder["tseg"])
    np.testing.assert_allclose(
        [100 - ladder["lo_f0"], ladder["hi_f0"] - 100], [half, half], rtol=1e-3
    )


@pytest.mark.parametrize("most", [25, 60, 300, 1e6])
def test_no_ladder_has_fewer_stages_or_at_that_length_a_smaller_largest_step(search, most):
    coords = "f0,f1,f2"
    cuts = [Search(search.sfts, nseg=n) for n in range(12, 0, -1)]
    sizes, g = [len(cut.segments) for cut in cuts], [cut.metric(POINT, coords) for cut in cuts]
    steps = {
        (i, j): refinement(g[i], g[j]) if sizes[i] > sizes[j] else math.inf
        for i, j in combinations(range(12), 2)
    }
    ways = ((0, *between, 11) for n in range(11) for between in combinations(range(1, 11), n))
    rated = ((len(way), max(steps[pair] for pair in pairwise(way))) for way in ways)
    length, largest = min(rating for rating in rated if rating[1] <= most)

    ladder = api.follow_up(search, coords, max_refinement=most, **POINT)
    assert len(ladder) == length and ladder["refinement"].max() == pytest.approx(largest)
    again = [Search(search.sfts, tseg=tseg).metric(POINT, coords) for tseg in ladder["tseg"]]
    np.testing.assert_allclose(
        ladder["refinement"][1:], [refinement(*two) for two in pairwise(again)]
    )


def test_too_small_a_refinement_is_refused_with_one_that_will_do(run, data):
    flags = "follow-up", data, "--nseg=12", "--coords=f0,f1,f2", *FLAGS
    refused = run(*flags, "--max-refinement=2")
    refused.assert_refused(1, "Pass --max-refinement")
    needed = float(refused.stderr.split()[-3])
    assert run(*flags, f"--max-refinement={needed}").rows[-1]["n_segments"] == 1
    run(*flags, f"--max-refinement={0.98 * needed}").assert_refused(1, "no ladder")


def test_a_toplist_keeps_its_columns_and_its_2f_gives_the_strength(run, data, search, tmp_path):
    table = tmp_path / "top.txt"
    table.write_text(
        "freq f1dot alpha delta twoF id\n100 0 1.2 -0.6 400 a\n300 -1e-9 4 0.9 900 b\n"
    )
    flags = "follow-up", data, "--nseg=12", "--target=all-sky-isolated", "--points", table
    rows = run(*flags).rows
    assert list(rows[0])[-2:] == ["twoF", "id"]
    for row in rows:
        assert row["id"] == "ab"[int(row["candidate"])]
        assert row["rho2"] == row["twoF"] - 4 * len(search.segments)
        assert row["expected_2F"] == pytest.approx(row["rho2"] + 4 * row["n_segments"])
        assert row["sigma_2F"] ** 2 == pytest.approx(4 * row["rho2"] + 8 * row["n_segments"])
        assert all(row[f"lo_{n}"] < row[n] < row[f"hi_{n}"] for n in ("f0", "f1", "alpha", "delta"))

    parts = [tmp_path / f"{k}.h5" for k in range(3)]
    for k, part in enumerate(parts):
        assert not run(*flags, f"--shard={k}/3", "-o", part).exit_code
    whole = api.follow_up(search, "all-sky-isolated", points=table)
    assert_same_columns(api.merge(parts), whole)
    assert len(api.plot(whole).axes) == 3


def test_a_weighted_sum_expects_the_weighted_shares(search):
    weighted = Search(search.sfts, nseg=12, statistic="weighted")
    ladder, w = api.follow_up(weighted, "f0", snr=30, **POINT), weighted.weights(1.2, -0.6).weight
    assert ladder["expected_2F"][0] == pytest.approx(4 * len(w) + 900 * np.mean(w**2))
    assert ladder["expected_2F"][-1] == pytest.approx(904)
    short = Search(search.sfts, nseg=12, statistic="dominant")
    assert list(api.follow_up(short, "f0", **POINT)["statistic"]) == ["dominant", "weighted"]


@pytest.mark.parametrize(("n_segments", "rho2"), [(1, 100.0), (60, 200.0)])
def test_noise_leaves_the_peak_in_its_box_as_often_as_promised(n_segments, rho2):
    """A sinusoid in two complex channels of white noise a segment, as 2F has."""
    random, t = np.random.default_rng(1), (np.arange(8) - 3.5) / 8
    f = np.linspace(-0.3, 0.3, 61)
    noise = random.normal(size=(800, 2 * n_segments, 8, 2)) @ [1, 1j]
    data = noise + math.sqrt(rho2 / (2 * n_segments * 8))
    products = np.swapaxes(data, 1, 2) @ data.conj()
    waves = np.exp(-2j * np.pi * np.outer(f, t))
    power = np.einsum("fi,nij,fj->nf", waves, products, waves.conj(), optimize=True).real
    mismatch = (2 * np.pi * f[power.argmax(axis=1)]) ** 2 * t.var()
    limit = box_mismatch(0.0, np.array([rho2]), np.array([n_segments]), 1, 0.9)
    assert np.mean(mismatch <= limit) == pytest.approx(0.9, abs=0.04)


def test_a_coherent_search_is_its_own_last_stage_and_boxes_stay_on_the_sky(run, data):
    flags = "--f0=20", "--alpha=1", "--delta=1.5707", "--coords=f0,alpha,delta"
    (row,) = run("follow-up", data, *flags).rows
    assert (row["stage"], row["n_segments"], row["refinement"]) == (0, 1, 1)
    assert row["hi_delta"] == math.pi / 2 and row["hi_alpha"] - row["lo_alpha"] <= 2 * math.pi


def test_a_frequency_outside_the_noise_bands_is_warned_of_once(search, caplog):
    sfts = search.sfts
    banded = SftSet.from_arrays(sfts.detector, sfts.start, asd=sfts.asd, bands=[[10, 20]])
    api.follow_up(Search(banded, nseg=4), "f0", snr=20, **POINT)
    assert caplog.text.count("no noise band") == 1


@pytest.mark.parametrize("statistic", ["unweighted", "weighted"])
def test_the_expected_2f_of_the_search_gives_its_rho2_back(statistic):
    sfts = patchy()
    search = search_on(sfts.take(sfts.start < START + 2 * DAY), tseg=7200, statistic=statistic)
    assert (search.partition.n_sfts == 1).any()
    twoF = api.follow_up(search, "f0", snr=20, **POINT)["expected_2F"][0]
    assert abs(twoF - 400 - 4 * len(search.segments)) > 1
    assert api.follow_up(search, "f0", twoF=twoF, **POINT)["rho2"][0] == pytest.approx(400)


def test_a_box_that_passes_two_pi_stays_within_what_a_range_takes(search):
    ladder = api.follow_up(search, "f0,alpha,delta", f0=20, alpha=6.28, delta=1.5)
    low, high = ladder["lo_alpha"][0], ladder["hi_alpha"][0]
    assert high < 6.3 and (low + high) / 2 == pytest.approx(6.28 - 2 * math.pi)


def test_a_box_across_the_ecliptic_is_warned_of(run, data):
    flags = "follow-up", data, "--nseg=4", "--f0=100", "--target=all-sky-isolated", "--alpha=0"
    assert "mirror" in run(*flags, "--delta=0.001").stderr
    assert "mirror" not in run(*flags, "--delta=0.7").stderr


@pytest.mark.parametrize(
    "wrong", ["--max-refinement=1", "--containment=1", "--coords=f0,n2x_equ", "--kind=full"]
)
def test_bad_requests_are_refused(run, data, wrong):
    run("follow-up", data, "--nseg=4", "--coords=f0", *FLAGS, wrong).assert_refused(2)
