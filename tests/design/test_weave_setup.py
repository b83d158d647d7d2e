import math
import shlex

import numpy as np
import pytest
from astropy.io import fits
from astropy.time import Time
from helpers import worst_direction
from reference.compare import search_on
from reference.inputs import DAY, START, gapless, joined
from reference.weave_inputs import sparse

import cwmetric_cli as api
from cwmetric_cli import Search, Segments
from cwmetric_cli.physics import matrices

SKY = {"alpha": 6.1238, "delta": 1.0265}
FLAGS = "--alpha=6.1238", "--delta=1.0265"
pytestmark = pytest.mark.usefixtures("ephemerides")


@pytest.fixture(scope="module")
def search():
    return search_on(sparse(), nseg=6)


@pytest.fixture(scope="module")
def data(search, tmp_path_factory):
    path = tmp_path_factory.mktemp("weave") / "sparse.h5"
    api.write_cache(search.sfts, path)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "set up.fits"


def metrics_in(path):
    return (np.array(fits.getdata(path, f"{grid}_rssky_metric"), float) for grid in ("semi", "coh"))


def options_of(command):
    return dict(word[2:].split("=", 1) for word in shlex.split(command)[1:])


@pytest.mark.parametrize("coherent", [0.1, 0.3, 0.9])
def test_the_repair_gives_one_frequency_step_and_keeps_shear_and_complement(search, path, coherent):
    api.weave_setup(
        search, path, spindowns=2, max_mismatch=0.3, coherent_mismatch=coherent, signals=2, **SKY
    )
    semi, each = metrics_in(path)
    np.testing.assert_allclose(each[:, -1, -1] / coherent, semi[-1, -1] / 0.3, rtol=1e-15)
    point = SKY | {"f0": 100}
    own = [search.metric(point, "f1,f2,f0"), *search.segment_metrics(point, "f1,f2,f0")[0][0]]
    assert min(semi[-1, -1], each[0, -1, -1]) == pytest.approx(own[0][-1, -1])
    for written, g in zip([semi, *each], own, strict=True):
        assert (written == written.T).all() and (written[:2] == np.eye(5)[:2]).all()
        np.testing.assert_allclose(
            written[2:, -1] / written[-1, -1], g[:, -1] / g[-1, -1], rtol=1e-6
        )
        assert (
            worst_direction(matrices.projected(written[2:, 2:], 2), matrices.projected(g, 2)) < 1e-5
        )
    assert fits.getval(path, "RATIO") == pytest.approx(coherent / 0.3)


def test_the_file_has_the_segments_detectors_time_and_ephemerides(search, path):
    api.weave_setup(search, path, all_sky=True, tref=1167264017.25, signals=2)
    with fits.open(path, checksum=True) as file:
        header, rows = file[0].header, file["segments"].data
        # That is within the leap second of 2016.
        assert header["DATE-OBS"] == "2016-12-31T23:59:60.250000000"
        assert Time(header["DATE-OBS"]).gps == pytest.approx(1167264017.25, abs=1e-6)
        assert [header[key] for key in ("METRIC-TYPE", "DETECT1", "DETECT2")] == [
            "all-sky",
            "H1",
            "L1",
        ]
        for edge in ("start", "end"):
            times = rows[f"{edge}_s"] + 1e-9 * rows[f"{edge}_ns"]
            np.testing.assert_allclose(times, getattr(search.segments, edge), rtol=0, atol=1e-6)
        for name in ("earth_ephem", "sun_ephem"):
            gps = file[name].data["gps"]
            assert gps[0] < search.sfts.span[0] - 86000 and gps[-1] > search.sfts.span[1] + 86000
        assert file["semi_rssky_transf"].data["ref_time_ns"] == [250_000_000]
        assert not file["semi_rssky_metric"].data[0, 1:].any()  # which Weave insists on


def test_at_a_small_mismatch_on_one_grid_the_loss_is_the_lattices_mean(search, path):
    result = api.weave_setup(search, path, max_mismatch=0.01, single_grid=True, **SKY)
    assert result["loss"][0] == pytest.approx(0.01 * 5 / 12, rel=0.1)
    options = options_of(result["command"][0])
    assert options["interpolation"] == "FALSE" and "coh-max-mismatch" not in options


def test_a_spin_down_that_is_held_leaves_a_row_of_frequencies(search, path):
    result = api.weave_setup(
        search, path, range="f0=50:51", f1=-1e-9, max_mismatch=0.01, single_grid=True, **SKY
    )
    assert result["loss"][0] == pytest.approx(0.01 / 3, rel=0.12)
    assert options_of(result["command"][0])["f1dot"] == "-1e-09"


def test_a_mean_loss_sets_the_mismatches(search, path):
    result = api.weave_setup(search, path, mean_loss=0.25, signals=64, **SKY)
    assert result["loss"][0] == pytest.approx(0.25, rel=0.01)
    assert result["max_mismatch"] == result["coherent_mismatch"] == fits.getval(path, "SEMIMAX")


def test_a_configuration_of_the_other_commands_gives_the_whole_command_line(run, data, path):
    config = path.with_name("casa.toml")
    config.write_text(
        'alpha = "23:23:27.9"\ndelta = "58:48:42"\ntseg = "4d"\nstatistic = "weighted"\n'
        'max-mismatch = 0.5\ncoherent-mismatch = 0.7\nlattice = "Zn"\n'
        '[range]\nf0 = [100, 200]\nf1 = ["-f0/1e10", 0]\nf2 = [0, "7*f1^2/f0"]\n'
        '[weave-setup]\nstatistic = "unweighted"\n'
    )
    (row,) = run("weave-setup", data, "--config", config, "--signals=4", "-o", path).rows
    options = options_of(row["command"])
    assert (row["spindowns"], options["setup-file"], options["lattice"]) == (2, str(path), "Zn")
    assert (options["semi-max-mismatch"], options["coh-max-mismatch"]) == ("0.5", "0.7")
    assert float(options["delta"]) == pytest.approx(math.radians(58.81167))
    edges = [float(x) for key in ("freq", "f1dot", "f2dot") for x in options[key].split(",")]
    np.testing.assert_allclose(edges, [100, 200, -2e-8, 0, 0, 1.4e-17], rtol=0.02)


def test_the_table_ends_with_a_command_that_a_shell_reads(run, data, path):
    flags = *FLAGS, "--signals=2", "-o", path.with_name("a --b.fits")
    command = run("weave-setup", data, *flags).rows[0]["command"]
    shown = run("weave-setup", data, *flags, "--format=table").stdout.partition("\n\n")[2]
    assert shlex.split(shown.replace("\\\n", "")) == shlex.split(command)
    assert "coh-max-mismatch" not in command  # which Weave refuses with one segment


def test_a_wide_band_over_the_sky_is_cut_into_runs(run, data, path):
    flags = "--tseg=4d", "--all-sky", "--range=f0=100:110", "--signals=2", "-o", path
    outcome = run("weave-setup", data, *flags)
    start, width = map(float, options_of(outcome.rows[0]["command"])["freq"].split("/"))
    assert start == 100 and 0.005 < width < 0.1
    assert f"first of {math.ceil(10 / width - 1e-6):,} runs" in outcome.stderr


def test_a_detectors_lone_sft_is_cut_from_its_segment(path, caplog):
    h1 = gapless({"H1": 1.0}, START, START + 4 * DAY)
    l1 = gapless({"L1": 1.0}, START, START + 2 * DAY + 1800)
    api.weave_setup(search_on(joined(h1, l1), tseg=2 * DAY), path, signals=2, **SKY)
    assert list(fits.getdata(path, "segments")["start_s"]) == [START, START + 2 * DAY + 1800]
    assert "leaves out 2 SFTs" in caplog.text


@pytest.mark.parametrize("sky", [SKY, {"all_sky": True}])
def test_a_segment_of_two_sfts_far_from_tref_gets_a_grid_that_weave_can_lay(path, sky):
    ends = [(0, 10 * DAY), (360 * DAY, 360 * DAY + 3600)]
    sfts = joined(*(gapless({"H1": 1.0}, START + a, START + b) for a, b in ends))
    api.weave_setup(search_on(sfts, tseg=2 * DAY), path, spindowns=2, signals=2, **sky)
    _, each = metrics_in(path)
    assert matrices.log_det_and_condition(each)[1].max() < 1e14
    widths = matrices.bounding_box(each, 0.2)
    assert np.all(widths[-1, :4] < 12 * widths[:-1, :4].max(axis=0))


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ([*FLAGS, "--statistic=weighted"], 2, ["--statistic unweighted", "--drop-data"]),
        ([*FLAGS, "--statistic=dominant"], 2, ["no dominant statistic"]),
        ([*FLAGS, "--asini=2", "--porb=1d"], 2, ["isolated", "bank"]),
        ([*FLAGS, "--range=asini=1:2", "--porb=1d"], 2, ["isolated", "bank"]),
        ([*FLAGS, "--target=directed-binary"], 2, ["isolated"]),
        ([*FLAGS, "--lattice=random"], 2, ["Ans or Zn"]),
        ([*FLAGS, "--range=f2=0:1e-18", "--spindowns=1"], 2, ["leaves out f2"]),
        (["--all-sky", "--range=f0=1:2", "--f1=0"], 2, ["--range f1"]),
        (["--range=alpha=1:2", "--delta=0"], 2, ["point or a patch"]),
        ([], 2, ["--all-sky"]),
        ([*FLAGS, "--ephem-earth=no/earth.dat"], 1, ["no/earth.dat"]),
    ],
)
def test_what_weave_cannot_do_is_refused(run, data, path, flags, status, words):
    run("weave-setup", data, "--tseg=4d", *flags, "-o", path).assert_refused(status, *words)
    assert not path.exists()


def test_overlapping_segments_and_uneven_weights_are_refused(run, data, search, path):
    listed = path.with_name("segments.txt")
    listed.write_text(f"{START} {START + 3 * DAY}\n{START + 2 * DAY} {START + 5 * DAY}\n")
    run("weave-setup", data, *FLAGS, "--segments", listed, "-o", path).assert_refused(1, "overlap")
    halves = Segments([START, START + 20 * DAY], [START + 20 * DAY, START + 41 * DAY])
    uneven = Search(search.sfts, segments=halves, weights=api.GivenWeights(np.array([1.0, 2.0])))
    with pytest.raises(api.UsageError, match="--segments"):
        api.weave_setup(uneven, path, **SKY)
