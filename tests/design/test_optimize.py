"""`optimize` against the commands that count and measure, and against a scan by brute force."""

import math
import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import cwmetric_cli as api
from cwmetric_cli import Search, SftSet, UsageError, read_cache, read_result
from cwmetric_cli.design.counts.counter import Counter
from cwmetric_cli.design.keywords import CostModel, Spacing
from cwmetric_cli.design.regions.build import region_of

DAY, START = 86400, 1_240_000_000
REGION = {"alpha": 6.1238, "delta": 1.0265, "range": {"f0": (100, 200), "f1": (-1e-8, 0)}}
CONFIG = "alpha = 6.1238\ndelta = 1.0265\n[range]\nf0 = [100, 200]\nf1 = [-1e-8, 0]\n"
QUICK = {"signals": 32, "draws": 32}


@pytest.fixture(scope="module")
def month(cache):
    return read_cache(cache).select(start=START, end=START + 30 * DAY)


@pytest.fixture
def options(cache, tmp_path):
    (tmp_path / "region.toml").write_text(CONFIG)
    return [cache, "--config", tmp_path / "region.toml"]


def with_noise(sfts, is_noisy):
    asd = sfts.asd[:, 0] * np.where(is_noisy((sfts.start - sfts.span[0]) / DAY), 10, 1)
    return SftSet.from_arrays(sfts.detector, sfts.start, sfts.duration, asd)


def scanned_depth(sfts, budget, tseg, statistic, coherent_mismatches, signals):
    """The best depth over these coarse grids, each with the finest fine grid that is left."""
    search, depths = Search(sfts, tseg=tseg, statistic=statistic), [0.0]
    counter = Counter(search, region_of(search, REGION), draws=32)
    for coarse in coherent_mismatches:

        def excess(log_fine, coarse=coarse):
            spacing = replace(Spacing(), max_mismatch=math.exp(log_fine), coherent_mismatch=coarse)
            return math.log(counter.cost(spacing, CostModel()) / budget)

        if excess(3) < 0 < excess(-9):
            grids = {"max_mismatch": math.exp(brentq(excess, -9, 3)), "coherent_mismatch": coarse}
            depths.append(api.sensitivity(search, **REGION, **grids, signals=signals)["depth"][0])
    return max(depths)


@pytest.mark.slow
def test_the_best_is_within_a_percent_of_a_scans_and_its_promise_holds(month):
    statistics = ("unweighted", "weighted")
    best = api.optimize(Search(month), budget="20h", statistic=statistics, **REGION).take(slice(1))
    grids = {name: best[name][0] for name in ("max_mismatch", "coherent_mismatch")}
    search = Search(month, tseg=best["tseg"][0], statistic=best["statistic"][0])
    true = api.sensitivity(search, **REGION, **grids, signals=1000, seed=1)["depth"][0]
    scanned = max(
        scanned_depth(month, 20 * 3600, tseg, statistic, np.geomspace(0.1, 2, 6), 256)
        for tseg in np.geomspace(1, 8, 16) * DAY
        for statistic in statistics
    )
    assert best["cost"][0] <= 20 * 3600
    assert best["depth"][0] == pytest.approx(true, rel=0.02)
    assert true >= 0.99 * scanned


@pytest.mark.slow
def test_a_higher_hill_beyond_a_valley_is_found(cache):
    """Past the orbit's period, longer segments cost little more, so the depth rises again."""
    orbit = {"f0": (100, 200), "asini": (1.45, 3.25), "tasc": f"{START + 3e6}+-500"}
    design = {"alpha": 4.276, "delta": -0.273, "porb": 68023, "range": orbit, **QUICK}
    search = Search(read_cache(cache).select(start=START))
    choice = {"budget": "5000h", "statistic": "weighted", **design}
    listed = api.optimize(search, tseg="13h,26h,35d", **choice)
    assert listed["tseg"].tolist() == [35 * DAY, 13 * 3600, 26 * 3600]
    assert api.optimize(search, **choice)["depth"][0] >= 0.99 * listed["depth"][0]


def test_the_written_set_up_costs_and_reaches_what_was_promised(run, options, tmp_path):
    config = tmp_path / "best.toml"
    month = [f"--start={START}", f"--end={START + 30 * DAY}", "--method=demod"]
    choice = ["--budget=100h", "--statistic=unweighted,weighted", "--write-config", config]
    rows = run("optimize", *options, *month, *choice, "--tseg=3d,5d").rows
    assert [row["depth"] for row in rows] == sorted((row["depth"] for row in rows), reverse=True)
    assert all(0.97 * 360_000 < row["cost"] <= 360_000 for row in rows)
    assert {row["statistic"] for row in rows} == {"unweighted", "weighted"}

    (counted,) = run("template-count", *options, "--config", config).rows
    (promised,) = run("sensitivity", *options, "--config", config).rows
    assert counted["padded"] == pytest.approx(rows[0]["count"])
    for name in ("cost", "coherent_count", "n_segments", "tseg", "loss", "depth"):
        assert (counted | promised)[name] == pytest.approx(rows[0][name])
    written = tomllib.loads(config.read_text())
    assert written.get("weave-setup", written)["statistic"] == "unweighted"


def test_a_bank_that_can_be_written_keeps_the_budget_by_its_own_rows(month):
    wedge = {"f0": (100, 100.001), "f1": ("-f0/300yr", 0), "f2": ("2*f1^2/f0", "7*f1^2/f0")}
    design = REGION | {"range": wedge, "single_grid": True}
    search = Search(month, tseg="5d")
    best = api.optimize(search, budget="3s", statistic="unweighted", **design, **QUICK)
    del design["single_grid"]
    rows = len(api.bank(search, max_mismatch=best["max_mismatch"][0], **design))
    assert rows == pytest.approx(best["count"][0], rel=0.1)
    assert best["cost"][0] == pytest.approx(best["count"][0] * 6 * 2 * 3e-7, rel=0.01)
    assert 2 < best["cost"][0] <= 3


def test_with_many_bands_and_given_segments_the_promise_is_that_of_the_others(run, month, options):
    folder, tilt = options[-1].parent, np.linspace(0.5, 2, len(month))[:, None] ** [1, 0, -1]
    bands = np.array([[100, 120], [120, 170], [170, 200]])
    options[0], config = folder / "bands.h5", folder / "best.toml"
    api.write_cache(replace(month, asd=month.asd * tilt, bands=bands), options[0])
    np.savetxt(folder / "own.txt", START + DAY * np.array([[3, 7], [7, 12], [14, 20]]), "%d")
    choice = ["--segments", folder / "own.txt", "--statistic=weighted", "--budget=1000h"]
    (best,) = run("optimize", *options, *choice, "--signals=16", "--write-config", config).rows
    (counted,) = run("template-count", *options, "--config", config).rows
    promised = run("sensitivity", *options, "--config", config, "--signals=16").rows
    assert counted["cost"] == pytest.approx(best["cost"], rel=1e-9)
    assert promised[1]["depth"] == pytest.approx(best["depth"], rel=1e-9)


def test_a_searchs_own_segments_and_statistic_are_kept(month):
    search = Search(month, tseg="5d", statistic="dominant")
    result = api.optimize(search, budget="100h", **REGION, **QUICK)
    assert (result["tseg"].tolist(), result["statistic"].tolist()) == ([5 * DAY], ["dominant"])


def test_one_segment_is_shown_as_unweighted(month):
    result = api.optimize(
        Search(month), budget="1e9h", tseg="30d", statistic="weighted,unweighted", **REGION, **QUICK
    )
    assert result["statistic"].tolist() == ["unweighted"]


@pytest.mark.slow
def test_a_noisy_start_is_dropped(month):
    search = Search(with_noise(month, lambda day: day < 11))
    result = api.optimize(
        search, budget="20h", statistic="unweighted", drop_data=True, **REGION, **QUICK
    )
    assert result["start"][0] - month.span[0] == pytest.approx(11 * DAY, abs=result["tseg"][0])
    assert result["end"][0] == pytest.approx(month.span[1], abs=3 * DAY)
    # Segments of noise alone add a third of the degrees of freedom, and h₀ grows as their 4th root
    # at most, which is 12%.
    assert result["depth"][0] > 1.05 * result["depth"][result["n_sfts"] == len(month)].max()


def test_poor_segments_are_dropped_and_the_rest_are_listed(run, month, options, tmp_path):
    options[0], config = tmp_path / "noisy.h5", tmp_path / "best.toml"
    api.write_cache(with_noise(month, lambda day: day // 2 % 3 == 1), options[0])
    choice = ["--budget=20h", "--tseg=2d", "--statistic=unweighted", "--drop-data"]
    options.append("--signals=16")
    best, *others = run("optimize", *options, *choice, "--write-config", config).rows
    assert len({row["h0"] for row in (best, *others)}) == 1 + len(others)
    starts = np.loadtxt(tmp_path / "best-segments.txt")[:, 0]
    assert len(starts) == best["n_segments"] <= 11
    assert not np.any((starts - month.span[0]) // (2 * DAY) % 3 == 1)
    (promised,) = run("sensitivity", *options, "--config", config).rows
    assert promised["h0"] / best["h0"] == pytest.approx(1, abs=1e-6)


def test_given_mismatches_leave_the_longest_segments_that_fit(month):
    grids = {"max_mismatch": 0.2, "coherent_mismatch": 0.2}
    result = api.optimize(
        Search(month), budget="20h", statistic="unweighted", **grids, **REGION, **QUICK
    )
    assert set(result["max_mismatch"]) == set(result["coherent_mismatch"]) == {0.2}
    longer = Search(month, tseg=1.25 * result["tseg"][0])
    counted = api.template_count(longer, model="generalized", draws=32, **grids, **REGION)
    assert result["cost"][0] <= 20 * 3600 < counted["cost"][0]


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        (["--budget=20h", "--tseg=3h,6h"], "longest in --tseg"),
        (["--budget=20h", "--tseg=10d,15d"], "shortest in --tseg"),
        (["--budget=1e12h"], "spends only"),
    ],
)
def test_a_best_at_the_edge_is_noticed(run, options, tmp_path, choice, words):
    quick = [f"--start={START}", "--statistic=weighted", "--signals=32", "--draws=32"]
    outcome = run("optimize", *options, *quick, *choice, "-q", "-o", tmp_path / "r.json")
    assert "edge" in outcome.stderr
    assert words in outcome.stderr
    assert any(words in edge for edge in read_result(tmp_path / "r.json").meta["edges"])


def test_too_small_a_budget_is_told_one_that_will_do(month):
    choice = {"statistic": "weighted", "tseg": "1d,2d", **REGION, **QUICK}
    with pytest.raises(UsageError, match="too small") as error:
        api.optimize(Search(month), budget="1s", **choice)
    (enough,) = re.findall(r"--budget (\S+)", str(error.value))
    assert len(api.optimize(Search(month), budget=enough, **choice))


def test_the_regions_file_is_not_written_over(run, options):
    run("optimize", *options, "--budget=1h", "--write-config", options[-1]).assert_refused(2)
    assert options[-1].read_text() == CONFIG
