"""What weights, metric and mismatch give on the command line."""

import io
import json

import numpy as np
import pytest
from helpers import worst_direction
from made_up import DAY, START, gapless

from cwmetric_cli import Result, Search, read_cache, read_result, write_cache, write_result

SKY = ["--alpha", "0.14", "--delta", "-0.27"]
POINT = ["--f0", "100", *SKY]
SIGNAL = [*POINT, "--cosi", "0.43", "--psi", "0.01"]


@pytest.fixture
def metric(run, cache):
    """The first row of `metric`, in f0 and f1 unless told otherwise."""

    def metric(*options):
        coords = [] if "--coords" in options else ["--coords", "f0,f1"]
        row = run("metric", cache, *SIGNAL, *coords, *options, "--format", "json").rows[0]
        return row | {"metric": np.array(row["metric"])}

    return metric


def test_weights_follow_their_definitions(run, cache):
    rows = run("weights", cache, "--tseg", "10d", *SKY, "--statistic", "weighted").rows
    w, sfts = Result.from_rows(rows), read_cache(cache)
    power = w["gamma"] * (w["A"] + w["B"])
    np.testing.assert_allclose(w["weight"], power / power.mean())
    np.testing.assert_allclose(w["metric_weight"], power**2 / np.mean(power**2))
    np.testing.assert_allclose(w["D"], w["A"] * w["B"] - w["C"] ** 2)
    np.testing.assert_allclose(w["duty_cycle"], w["n_sfts"] * 900 / (w["end"] - w["start"]))
    assert w["n_sfts"].sum() == len(sfts)
    assert w["gamma"].sum() == pytest.approx(np.sum(1800 / sfts.asd**2))


def test_over_the_sky_a_plus_b_averages_two_fifths(run, cache):
    w = Result.from_rows(run("weights", cache, "--tseg", "10d", "--sky-average").rows)
    np.testing.assert_allclose(w["A"] + w["B"], 0.4, rtol=1e-6)
    np.testing.assert_allclose(w["metric_weight"], w["gamma"] / w["gamma"].mean())


@pytest.mark.parametrize("suffix", ["tsv", "csv", "json", "h5"])
@pytest.mark.parametrize(
    "weighting", [[], ["--statistic", "weighted"], ["--statistic", "weighted", "--sky-average"]]
)
def test_a_weights_file_stands_for_the_options_that_made_it(
    run, cache, metric, tmp_path, suffix, weighting
):
    path = tmp_path / f"w.{suffix}"
    run("weights", cache, "--tseg", "0.1d", *SKY, *weighting, "-o", path)
    for kind in ("marginalized", "full"):
        expected = metric("--tseg", "0.1d", *weighting, "--kind", kind)["metric"]
        assert (
            worst_direction(metric("--weights", path, "--kind", kind)["metric"], expected) < 1e-12
        )


@pytest.mark.parametrize("suffix", ["tsv", "json", "h5"])
def test_a_weights_file_also_serves_as_a_segment_list(run, cache, metric, tmp_path, suffix):
    run("weights", cache, "--tseg", "3d", *SKY, "-o", tmp_path / f"w.{suffix}")
    found = metric("--segments", tmp_path / f"w.{suffix}")["metric"]
    assert worst_direction(found, metric("--tseg", "3d")["metric"]) < 1e-12


@pytest.mark.parametrize("kind", ["marginalized", "full"])
@pytest.mark.parametrize("statistic", ["unweighted", "weighted"])
@pytest.mark.parametrize("edited", [["weight"], ["metric_weight"], ["weight", "metric_weight"]])
def test_zeroing_either_weight_drops_a_segment(
    run, cache, metric, tmp_path, edited, statistic, kind
):
    set_up, path = ["--tseg", "10d", "--statistic", statistic], tmp_path / "w.tsv"
    run("weights", cache, *set_up, *SKY, "-o", path)
    weights = read_result(path)
    for column in edited:
        weights[column][3:] = 0
    write_result(weights, path)
    same = ["--kind", kind, "--tref", weights["end"][2]]
    expected = metric(*set_up, *same, "--end", weights["end"][2])["metric"]
    assert worst_direction(metric("--weights", path, *same)["metric"], expected) < 1e-9


def test_a_table_of_metric_weights_alone_gives_their_mean_of_the_segments_metrics(metric, tmp_path):
    edges = [1240000000 + k * 5 * DAY for k in range(3)]
    path = tmp_path / "w.txt"
    path.write_text(f"start end metric_weight\n{edges[0]} {edges[1]} 1\n{edges[1]} {edges[2]} 3\n")
    first, second = (
        metric("--start", start, "--end", start + 5 * DAY, "--tref", edges[1])["metric"]
        for start in edges[:2]
    )
    found = metric("--weights", path, "--tref", edges[1])["metric"]
    assert worst_direction(found, (first + 3 * second) / 4) < 1e-9


def test_the_command_gives_what_the_python_api_does(cache, metric):
    search = Search(read_cache(cache).select(["L1"]), nseg=40, statistic="weighted")
    expected = search.metric({"f0": 100, "alpha": 0.14, "delta": -0.27}, "f0,f1")
    row = metric("--detectors", "l1", "--nseg", "40", "--statistic", "weighted")
    np.testing.assert_array_equal(row["metric"], expected)
    assert row["log_det"] == pytest.approx(np.linalg.slogdet(expected)[1])
    correlation = abs(expected[0, 1]) / np.sqrt(expected[0, 0] * expected[1, 1])
    assert row["condition"] == pytest.approx((1 + correlation) / (1 - correlation))


def test_tref_and_tasc_default_to_the_middle_of_the_data(cache, metric):
    row = metric("--asini", "2", "--porb", "1d")
    assert row["tref"] == row["tasc"] == np.mean(read_cache(cache).span)


def test_points_come_from_standard_input_and_options_fill_in_the_rest(
    run, cache, metric, monkeypatch
):
    table = "name;Freq;RA;dec [deg]\nx;50;1,5;0\ny;100;0,14;-15,469860468532227\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(table.encode())))
    outcome = run("metric", cache, "--coords", "f0,alpha", "--points", "-", "--f1", "-1e-9")
    assert [(row["f0"], row["f1"]) for row in outcome.rows] == [(50, -1e-9), (100, -1e-9)]
    assert outcome.rows[1]["log_det"] == pytest.approx(
        metric("--coords", "f0,alpha", "--f1", "-1e-9")["log_det"]
    )
    assert "ignoring the columns name" in outcome.stderr


@pytest.mark.parametrize("suffix", ["tsv", "csv", "json", "h5"])
def test_a_metric_result_serves_as_points(run, cache, tmp_path, suffix):
    call, path = ["metric", cache, "--target", "all-sky-isolated"], tmp_path / f"m.{suffix}"
    run(*call, "--f0", "100", "--sky-grid", "5", "-o", path)
    again = run(*call, "--points", path)
    assert again.rows == run(*call, "--f0", "100", "--sky-grid", "5").rows
    assert not again.stderr


def test_sky_grid_points_stand_for_equal_areas(run, cache):
    grid = Result.from_rows(
        run("metric", cache, "--coords", "f0", "--f0", "1", "--sky-grid", "600").rows
    )
    limits = [[0, 2 * np.pi], [-1, 1]]
    counts = np.histogram2d(grid["alpha"], np.sin(grid["delta"]), [4, 5], limits)[0]
    np.testing.assert_allclose(counts, 30, atol=2)


def test_projection_leaves_the_least_mismatch_over_the_dropped_coordinate(metric):
    whole = metric("--coords", "f0,f1,alpha")["metric"]
    left = metric("--coords", "f0,f1,alpha", "--project", "freq")["metric"]
    scale = np.sqrt(np.outer(np.diag(whole), np.diag(whole)))
    assert (
        worst_direction(left, np.linalg.inv((np.linalg.inv(whole / scale) / scale)[1:, 1:])) < 1e-9
    )


def test_normalizing_changes_the_matrix_alone(metric):
    plain, unit = metric(), metric("--normalize")
    scale = np.sqrt(np.diag(plain["metric"]))
    np.testing.assert_allclose(unit["metric"], plain["metric"] / np.outer(scale, scale))
    assert unit["log_det"] == plain["log_det"]


def test_the_bounding_box_just_holds_the_ellipse(metric):
    row = metric("--bounding-box", "--max-mismatch", "0.3")
    (a, b), (_, c) = row["metric"]
    assert row["box_f0"] == pytest.approx(2 * np.sqrt(0.3 * c / (a * c - b * b)))
    assert row["box_f1"] == pytest.approx(2 * np.sqrt(0.3 * a / (a * c - b * b)))


def test_octave_output_has_lalsuites_variable_names(run, cache, metric):
    text = run(
        "metric", cache, *SIGNAL, "--coords", "f0,f1", "--kind", "all", "--format", "octave"
    ).stdout
    assert 'DopplerCoordinates = { "freq", "f1dot" };' in text
    for name, kind in (("g_ij", "phase"), ("gF_ij", "full"), ("gFav_ij", "average")):
        body = text.partition(f"\n{name} = [")[2].partition("]")[0]
        assert (
            json.loads(f"[[{body.replace(';', '],[')}]]")
            == metric("--kind", kind)["metric"].tolist()
        )


def test_a_day_of_a_month_long_orbit_warns_and_names_the_degenerate_coordinates(run, tmp_path):
    write_cache(gapless(0.5), tmp_path / "short.h5")
    orbit = ["--asini", "20", "--porb", "30d", "--tasc", START]
    outcome = run(
        "metric", tmp_path / "short.h5", *POINT, *orbit, "--coords", "f0,asini,porb,tasc,ecc"
    )
    assert outcome.rows[0]["condition"] > 1e12
    assert "hardly tells apart f0, asini" in outcome.stderr


def test_a_singular_metric_says_so_and_holds_no_nan(run, cache):
    call = ["metric", cache, *POINT, "--asini", "2", "--porb", "1d", "--coords", "f0,argp"]
    outcome = run(*call, "--format", "json")
    assert (outcome.rows[0]["log_det"], outcome.rows[0]["condition"]) == (-np.inf, np.inf)
    assert "Infinity" not in outcome.stdout
    assert "singular" in outcome.stderr
    run(*call, "--bounding-box").assert_refused(1, "singular in argp")


@pytest.mark.parametrize(
    ("text", "coords"),
    [
        ("f1 f0\n2e-14 1e-7\n", []),
        ("freq,f1dot\n100 nHz,2e-14\n", ["--coords", "f1,f0"]),
        ("1e-7 2e-14\n", ["--coords", "f0,f1"]),
        ("f0 d_f0 d_f1\n100 1e-7 2e-14\n", []),
    ],
)
def test_mismatch_reads_offsets_by_name_and_predicts_them(
    run, cache, metric, tmp_path, text, coords
):
    (tmp_path / "d.txt").write_text(text)
    (row,) = run(
        "mismatch", cache, "--tseg", "1d", *SIGNAL, "--offsets-file", tmp_path / "d.txt", *coords
    ).rows
    offset = np.array([1e-7, 2e-14])
    assert [row["f0"], row["f1"]] == pytest.approx(offset, rel=1e-15, abs=0)
    assert row["m"] == pytest.approx(offset @ metric("--tseg", "1d")["metric"] @ offset)
    assert row["mu"] == pytest.approx(row["m"], rel=0.02)


def test_a_map_is_centred_on_the_signal_and_holds_the_ellipse(run, cache):
    rows = run(
        "mismatch",
        cache,
        "--tseg",
        "2d",
        *SIGNAL,
        "--coords",
        "f0,f1",
        "--grid",
        "7",
        "--kind",
        "full",
    ).rows
    m = np.reshape([row["m"] for row in rows], (7, 7))
    assert rows[24]["mu"] == 0
    assert min(m[0].min(), m[-1].min(), m[:, 0].min(), m[:, -1].min()) >= 0.2 * (1 - 1e-9)


@pytest.mark.parametrize("suffix", ["csv", "h5"])
def test_weights_averaged_over_the_sky_stay_so(run, cache, metric, tmp_path, suffix):
    set_up = ["--tseg", "0.1d", "--sky-average"]
    run("weights", cache, *set_up, "-o", tmp_path / f"w.{suffix}")
    found = metric("--weights", tmp_path / f"w.{suffix}")["metric"]
    assert worst_direction(found, metric(*set_up)["metric"]) < 1e-12


@pytest.mark.parametrize("suffix", ["tsv", "h5", "csv"])
def test_metadata_tells_which_weight_was_copied_onto_the_other(
    run, cache, metric, tmp_path, suffix
):
    path = tmp_path / f"w.{suffix}"
    run("weights", cache, "--tseg", "1d", *SKY, "--statistic", "weighted", "-o", path)
    weights = read_result(path)
    weights["metric_weight"][:] = weights["weight"]
    write_result(weights, path)
    if suffix == "csv":
        run("metric", cache, *POINT, "--coords=f0", "--weights", path).assert_refused(1, "either")
    else:
        unweighted = metric("--tseg", "1d")["metric"]
        assert worst_direction(metric("--weights", path)["metric"], unweighted) < 1e-12
