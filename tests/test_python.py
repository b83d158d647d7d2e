"""Each command is its Python function, which also takes the shell's spellings and astropy's."""

import inspect
import math
import subprocess
import sys
from typing import get_args

import astropy.units as u
import click
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time
from helpers import EXAMPLES, assert_same_columns

import cwmetric_cli as api
from cwmetric_cli import Search, UsageError, read_cache, read_result, read_sfts
from cwmetric_cli.commands.main import COMMANDS, cli

POINT = {"f0": 100, "alpha": 0.14, "delta": -0.27}
SIGNAL = POINT | {"cosi": 0.4, "psi": 0.1}
# These make the Search, or say where the result goes.
NOT_KEYWORDS = {"detectors", "start", "end", "tseg", "nseg", "segments", "weights", "statistic"}
NOT_KEYWORDS |= {"sky_average", "output", "format", "config", "quiet", "verbose"}


@pytest.fixture(scope="module")
def search(cache):
    return Search(read_cache(cache), tseg=864000)


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"completion"}))
def test_a_functions_keywords_are_its_commands_options_with_the_same_defaults(name):
    keywords = inspect.signature(getattr(api, name.replace("-", "_"))).parameters
    rest = [get_args(p.annotation)[0] for p in keywords.values() if p.kind is p.VAR_KEYWORD]
    shared = {keyword for group in rest for keyword in group.__annotations__}
    options = [p for p in cli.get_command(None, name).params if isinstance(p, click.Option)]
    for option in options:
        keyword = option.opts[-1].lstrip("-").replace("-", "_")
        if keyword in NOT_KEYWORDS | shared:
            continue
        assert keyword in keywords
        default = option.to_info_dict()["default"]
        if option.required:
            assert keywords[keyword].default is inspect.Parameter.empty, keyword
        elif not callable(default):
            assert (keywords[keyword].default or None) == (default or None), keyword


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("weights", {"alpha": "12deg", "delta": 0.3}),
        ("metric", {"target": "all-sky-isolated", "project": "f0", "bounding_box": True} | POINT),
        ("metric", {"coords": "f0,f1", "normalize": True, "sky_grid": 3, "f0": "2kHz"}),
        ("mismatch", {"coords": "f0,f1", "grid": 3} | SIGNAL),
        ("mismatch_test", {"target": "all-sky-isolated", "signals": 3, "offsets": 4, "seed": 5}),
        ("volume_ratio", {"target": "directed-isolated", "signals": 3, "range": "f0=50:60"}),
        ("marginalization_test", {"signals": 3}),
        ("uncertainty", {"coords": "f0,f1", "h0": 1e-25} | SIGNAL),
        ("template_count", {"range": "f0=100:101", "alpha": 1, "delta": 1, "draws": 16}),
    ],
)
def test_a_function_gives_its_commands_table(run, cache, search, tmp_path, name, keywords):
    flags = [f"--{k.replace('_', '-')}{'' if v is True else f'={v}'}" for k, v in keywords.items()]
    outcome = run(name.replace("_", "-"), cache, "--tseg=10d", *flags, "-o", tmp_path / "r.h5")
    assert outcome.exit_code == 0, outcome.stderr
    result = getattr(api, name)(search, **keywords)
    assert_same_columns(result, read_result(tmp_path / "r.h5"))
    assert result.meta["command"] == name.replace("_", "-")


def test_the_second_argument_is_a_target_or_coordinates(search):
    assert_same_columns(
        api.mismatch_test(search, "directed-isolated", signals=2, offsets=2),
        api.mismatch_test(search, ["f0", "f1", "f2"], signals=2, offsets=2),
    )


@pytest.mark.parametrize("tseg", ["5d", "120h", 5 * u.day, np.int64(432000)])
def test_a_duration_may_be_text_or_a_quantity(search, tseg):
    assert Search(search.sfts, tseg=tseg).tseg == 432000


@pytest.mark.parametrize("spell", [str, Time])
def test_a_time_may_be_a_date(search, spell):
    end, gps = "2019-04-20T00:00:00", 1239753618  # 14,349 days and 18 leap seconds from the epoch
    inputs = [EXAMPLES / "runs"]
    assert read_sfts(inputs, end=spell(end)).digest() == read_sfts(inputs, end=gps).digest()
    assert api.metric(search, "f0", tref=spell(end), **POINT)["tref"] == pytest.approx(
        gps, abs=1e-5
    )


@pytest.mark.parametrize(
    "point",
    [
        {"f0": "0.1kHz", "alpha": "12deg", "delta": "-30:00:00"},
        {"f0": 0.1 * u.kHz, "alpha": 12 * u.deg, "delta": -1800 * u.arcmin},
        {"f0": 100, "sky": SkyCoord(12 * u.deg, -30 * u.deg)},
        {"f0": 100, "sky": SkyCoord(12 * u.deg, -30 * u.deg).galactic},
        {"Freq": 100, "ra": "0h48m0s", "dec": -math.pi / 6},
    ],
)
def test_a_point_may_be_spelt_in_many_ways(search, point):
    expected = search.metric({"f0": 100, "alpha": math.pi / 15, "delta": -math.pi / 6}, "f0,alpha")
    np.testing.assert_allclose(search.metric(point, "f0,alpha"), expected, rtol=1e-8)
    np.testing.assert_allclose(api.metric(search, "f0,alpha", **point)["metric"][0], expected, 1e-8)


def test_an_astropy_table_serves_as_points(search):
    table = QTable({"f0": [0.1, 0.2] * u.kHz, "alpha": [0, 90] * u.deg})
    result = api.metric(search, "f0", points=table, delta=0.1)
    np.testing.assert_allclose([result["f0"], result["alpha"]], [[100, 200], [0, math.pi / 2]])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"f0": 3 * u.m}, "f0: 'm'"),
        ({"f0": "fast"}, "f0: "),
        ({"f0": Time("2019-01-01")}, "a Time is a date"),
        ({"alpha": 83}, "12deg"),
        ({"sky": (1, 2)}, "SkyCoord"),
        ({"ra": 1}, "alpha twice"),
        ({"spin": 1}, "unknown parameter 'spin'"),
        ({"max_mismatch": 0}, "above 0"),
        ({"kind": "best"}, "unknown kind 'best'"),
        ({"threads": 1.5}, "whole number"),
    ],
)
def test_a_bad_argument_is_a_usage_error_that_names_it(search, keywords, words):
    with pytest.raises(UsageError, match=words):
        api.metric(search, "f0", **POINT | keywords)


def test_every_exported_name_is_there_and_has_help():
    assert all(getattr(api, name).__doc__ for name in api.__all__)


def test_plain_numbers_never_load_astropy(cache):
    program = f"""
import sys, cwmetric_cli as api
api.metric(api.Search(api.read_cache({str(cache)!r}), tseg="5d"), "f0", **{POINT})
sys.exit("astropy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
