"""Scripts and programs written for commit 6832ac9 keep working, and give the same tables."""

import json
import runpy
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
THEN = json.loads((HERE / "answers.json").read_text())
NOW = runpy.run_path(HERE / "freeze.py")
# The manual promises μ to 1e-4, which near m = 0.1 is 1e-3 in ε.
MU, EPSILON = 1e-4, 1e-3


def columns(text):
    return {
        name: cells
        for name, *cells in zip(*(r.split("\t") for r in text.splitlines()), strict=True)
    }


def allowed(line, name, table):
    """The absolute error in a column, beyond 1e-5 of each value."""
    if name == "mu":
        return MU
    if line.startswith(("mismatch-test", "merge")):
        return EPSILON
    if name.count("_") == 2 and name.startswith(("g_", "cov_")):  # on the diagonal's scale
        matrix, *pair = name.split("_")
        a, b = (np.array(table[f"{matrix}_{c}_{c}"], float) for c in pair)
        return 1e-5 * np.sqrt(a * b)
    if name == "C":  # its mean over the sky is 0, and shows as rounding
        return 1e-15
    if name == "error":  # of a count; where the metric is constant, it is rounding
        return 1e-7 * np.array(table["count"], float)
    return 1e-8 if line.startswith("marginalization-test") else 0


def test_a_released_script_and_program_give_the_same_numbers(tmp_path):
    now = NOW["answers"](tmp_path)
    for line, (status, text) in THEN["script"].items():
        assert now["script"][line][0] == status, line
        old, new = columns(text), columns(now["script"][line][1])
        assert list(new)[: len(old)] == list(old), line
        for name, cells in old.items():
            if cells != new[name]:
                was, is_now = np.array([cells, new[name]], float)
                within = 1e-5 * np.abs(was) + allowed(line, name, old)
                assert np.all(np.abs(is_now - was) <= within), (line, name, was, is_now)
    for name, was in THEN["program"].items():
        np.testing.assert_allclose(
            now["program"][name], was, rtol=1e-5, atol=MU * (name == "mu"), err_msg=name
        )


def test_every_released_flag_is_still_there():
    now = NOW["flags"]()
    for command, flags in THEN["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_every_released_argument_keeps_its_name_and_place():
    now = NOW["signatures"](THEN["signatures"])
    for function, arguments in THEN["signatures"].items():
        offered = now[function]
        by_place = [name for name in arguments if not name.startswith("*")]
        assert offered[: len(by_place)] == by_place, function
        assert {n.lstrip("*") for n in arguments} <= {n.lstrip("*") for n in offered}, function
