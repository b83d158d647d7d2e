"""What the figures say, and that they say it once."""

from xml.etree import ElementTree

import numpy as np
import pytest

import cwmetric_cli as cw
from cwmetric_cli.results.table import constant, crossed
from cwmetric_cli.studies.metric import equal_area_sky

LABELS = {"kind": ["full"]}, {"model": ["generalized"]}


def test_a_sky_map_has_the_density_where_it_belongs_with_no_steps():
    def density(alpha, delta):
        return 3 + np.cos(delta) * np.sin(alpha) + np.sin(delta)

    sky = equal_area_sky(200)
    columns = crossed(sky, *LABELS) | {"f0": constant(100.0, 200), "metric": np.ones((200, 1, 1))}
    result = cw.Result(columns | {"log_det": 2 * np.log(density(**sky))}, {"coords": ["f0"]})
    mesh = cw.plot(result).axes[0].collections[0]
    x, y = np.moveaxis(mesh.get_coordinates()[:-1, :-1] + np.radians(0.5), 2, 0)
    # The nearest point's value would be off by up to 0.25.
    assert np.abs(10 ** mesh.get_array().filled(np.inf) - density(np.pi - x, y)).max() < 0.04


def test_what_all_panels_share_is_said_once():
    meta = {"coords": ["f0", "f1", "alpha"], "n_segments": 3, "settings": {"tseg": 432000.0}}
    figure = cw.plot(cw.Result(crossed(*LABELS) | {"metric": 2 * np.eye(3)[None]}, meta))
    assert figure.get_suptitle().startswith("3 segments of 5 d: ellipses at m = 0.2")
    assert [axes.get_title("left").strip() for axes in figure.axes] == ["(a)", "(b)", "(c)"]


def test_a_map_shows_negative_mismatch():
    grid = crossed({"f0": np.linspace(-1, 1, 9)}, {"f1": np.linspace(-1, 1, 9)}, *LABELS)
    m = (grid["f0"] ** 2 + grid["f1"] ** 2) / 4
    result = cw.Result(grid | {"m": m, "mu": m + grid["f0"] / 4}, {"ellipses": {}})
    assert cw.plot(result).axes[0].collections[0].levels[0] <= -1 / 16


def test_control_characters_leave_an_svg_valid(run, tmp_path):
    odd = "a\x1b[2J\x08<&$x^$"
    table = {"detector": np.array([odd]), "duty_cycle": np.ones(1)}
    cw.write_result(cw.Result(table), file := tmp_path / f"{odd}.h5")
    text = ["--title", odd, "--caption", odd]
    assert run("plot", file, file, *text, "-o", tmp_path / "p.svg").exit_code == 0
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")


def test_plot_saves_and_refuses_what_is_no_result(cache, tmp_path):
    cw.plot(cw.read_cache(cache), f0="100Hz", output=tmp_path / "p.pdf")
    assert b"Type3" not in (tmp_path / "p.pdf").read_bytes()
    with pytest.raises(cw.UsageError, match="not a list"):
        cw.plot([cache])
