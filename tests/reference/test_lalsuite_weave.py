"""Against WeaveSetup and Weave, frozen by reference/ask/weave_setup.py and ask/weave.py."""

import numpy as np
import pytest
from astropy.io import fits
from helpers import worst_direction

from reference import weave_inputs
from reference.compare_weave import our_metrics, stock_errors
from reference.frozen import load

STOCK, LOSSES = load("weave_setup"), load("weave")
YEAR = "all-sky, over a year"
QUICK = {"directed, ratio 3", "directed, unequal", "all-sky, unequal, ratio 3"}


@pytest.mark.parametrize("name", [name for name in STOCK if name != YEAR])
def test_the_idealized_metrics_and_transforms_are_weavesetups(name):
    assert max(stock_errors(STOCK[name]).values()) < 1e-3


def test_over_a_year_only_weavesetup_loses_the_segments_sky_metrics():
    """What is left of the sky in three gapless days is the Earth's turning, whatever the season."""
    case = STOCK[YEAR]
    assert max(stock_errors(case, grids=("semi",)).values()) < 1e-3
    ours, stock = our_metrics(case).coherent.metric, np.array(case["coh"]["metric"])
    assert max(map(worst_direction, ours[:, 2:, 2:], stock[:, 2:, 2:])) < 1e-3
    assert np.ptp(ours[:, 0, 0]) < 1e-3 * ours[0, 0, 0] and np.ptp(stock[:, 0, 0]) > ours[0, 0, 0]
    assert worst_direction(ours[3], stock[3]) < 1e-2  # the segment nearest to tref


def test_with_nothing_to_repair_the_file_is_weavesetups(run, tmp_path, ephemerides):
    case = STOCK["all-sky, 4 × 2 d"]
    times = tmp_path / "times.txt"
    times.write_text("{:.0f} {:.0f}\n".format(case["segments"][0][0], case["segments"][-1][1]))
    cache, path = tmp_path / "data.h5", tmp_path / "setup.fits"
    assert not run(
        "ingest-sfts", f"H1={times}", f"L1={times}", "--tsft=1800", "-o", cache
    ).exit_code
    flags = "--tseg=2d", "--all-sky", "--model=idealized", "--signals=2", "-o", path
    assert run("weave-setup", cache, *flags).rows[0]["tref"] == case["ref_time"]
    assert fits.getval(path, "DATE-OBS") == case["date"]
    for grid in ("coh", "semi"):
        stock, transform = case[grid], fits.getdata(path, f"{grid}_rssky_transf")
        ours = fits.getdata(path, f"{grid}_rssky_metric").reshape(-1, 4, 4)
        assert max(map(worst_direction, ours, np.reshape(stock["metric"], (-1, 4, 4)))) < 1e-3
        np.testing.assert_allclose(transform["align_sky"], stock["align_sky"], atol=1e-3)
        np.testing.assert_allclose(transform["sky_offsets"][:, :6], stock["sky_offsets"], rtol=1e-2)
        assert not transform["sky_offsets"][:, 6:].any()


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in LOSSES]
)
def test_weaves_mean_loss_is_within_15_percent_of_the_printed_one(
    name, run, tmp_path, ephemerides, request
):
    case = LOSSES[name]
    is_real = case["data"] == "O3a"
    sfts = (
        weave_inputs.o3a(request.getfixturevalue("shared_data"))
        if is_real
        else weave_inputs.sparse()
    )
    weave_inputs.write_sfts(sfts, tmp_path / "sfts.txt")
    weave_inputs.write_unequal_segments(tmp_path / "unequal.txt")
    cache, path = tmp_path / "data.h5", tmp_path / "setup.fits"
    assert not run("ingest-sfts", tmp_path / "sfts.txt", "-o", cache).exit_code
    options = [word.format(folder=tmp_path) for word in case["options"].split()]
    (printed,) = run("weave-setup", cache, *options, "-o", path).rows
    assert case["weave"]["loss"] == pytest.approx(printed["loss"], rel=0.15)
    # The answer holds only for the file that Weave ran on.
    assert worst_direction(fits.getdata(path, "semi_rssky_metric"), case["semi"]) < 1e-3
    assert worst_direction(fits.getdata(path, "coh_rssky_metric")[0], case["first"]) < 1e-2
