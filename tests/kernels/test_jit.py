"""A numba whose private parts have changed still compiles, says so once, and keeps the code."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import logging, numba, numpy
from numba.core import caching, cpu
{change}
logging.basicConfig(level="DEBUG", format="%(message)s")
logging.getLogger("numba").setLevel("ERROR")
from cwmetric_cli.kernels import jit

@jit.step
def half(x):
    return x[1:][0] / 2

@jit.kernel
def quarter(x):
    return half(x) / 2

print(quarter(numpy.array([0.0, 10.0])))
"""
CHANGES = {
    "a method is renamed": """
caching.Cache._read = caching.Cache._load_overload
del caching.Cache._load_overload
caching.Cache.load_overload = lambda self, kinds, to: (to.refresh(), self._read(kinds, to))[1]
""",
    "a method takes more": """
usual = caching.Cache._load_overload
caching.Cache._load_overload = lambda self, kinds, to, more: usual(self, kinds, to)
caching.Cache.load_overload = lambda c, kinds, to: (to.refresh(), c._load_overload(kinds, to, 0))[1]
""",
    "an option is gone": """
for owner in cpu.CPUTargetOptions.__mro__:
    if "_nrt" in vars(owner):
        del owner._nrt
""",
    "a class has moved": "import numba.core.ccallback; del caching.FunctionCache",
}


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(change, id=name, marks=[pytest.mark.slow] if index else [])
        for index, (name, change) in enumerate(CHANGES.items())
    ],
)
def test_the_public_cache_serves_when_private_parts_change(change, tmp_path):
    (script := tmp_path / "program.py").write_text(PROGRAM.format(change=change))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert first.stdout == later.stdout == "2.5\n", first.stderr + later.stderr
    assert "only the public interface" in first.stderr
    assert first.stderr.count("Compiling") == 1 and "Compiling" not in later.stderr
    assert list((tmp_path / "cwmetric").rglob("*.nbc"))


def test_the_installed_numba_takes_the_faster_way():
    from cwmetric_cli.kernels import jit

    assert jit._PRIVATE_CACHE, "numba has changed: adapt kernels/jit.py, for a faster start"
