"""cwmetric's side of each benchmark: its command line, timed."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from time import perf_counter

import numpy as np

from cwmetric_cli import Result, read_cache, write_result
from cwmetric_cli.commands.main import run

ROOT = Path(__file__).parents[1]
RUNS = Path(os.environ.get("CWMETRIC_DATA", ROOT.parent / "shared" / "data")) / "runs"
if not RUNS.is_dir():
    RUNS = ROOT / "example_data" / "runs"

# A child's peak memory starts from its parent's, so a small process stands in between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Bench:
    """A scratch folder with a cache of the runs."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.cache = folder, folder / "runs.h5"
        assert run(["ingest-sfts", str(RUNS), "-q", "-o", str(self.cache)]) == 0
        self.sfts = read_cache(self.cache)
        # An installed package has its bytecode.
        self.environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)
        # Compile now, so that no timing includes it.
        self.process(*self.needs_every_kernel, repeats=1)

    @property
    def needs_every_kernel(self) -> list[object]:
        """A short command. A held signal's small mismatches are summed directly, and others not."""
        search = ["--tseg=10d", "--target=all-sky-binary", "--signal-antenna=fixed"]
        return ["mismatch-test", self.cache, *search, "--signals=1", "--max-mismatch=0.02"]

    def table(self, columns: Mapping[str, np.ndarray]) -> Path:
        path = self.folder / "table.tsv"
        write_result(Result(dict(columns)), path)
        return path

    def call(self, *arguments: object, repeats: int = 3, output: str = "out.tsv") -> float:
        """Seconds on one thread, from reading the cache to writing a file, but without imports."""
        times = []
        for _ in range(repeats):
            began = perf_counter()
            assert run(self._line(arguments, 1, output)) == 0
            times.append(perf_counter() - began)
        return min(times)

    def process(
        self,
        *arguments: object,
        threads: int | None = 1,
        repeats: int = 3,
        output: str = "out.tsv",
        **environment: str,
    ) -> tuple[float, float]:
        """A whole process's seconds, and its peak memory in MB."""
        line = self._line(arguments, threads, output)
        return self.python("-m", "cwmetric_cli", *line, repeats=repeats, **environment)

    def python(self, *arguments: str, repeats: int = 3, **environment: str) -> tuple[float, float]:
        """The same for any run of Python."""
        measure = [sys.executable, "-S", "-c", _MEASURE, sys.executable, *arguments]
        outputs = [
            subprocess.check_output(measure, env=self.environment | environment)
            for _ in range(repeats)
        ]
        time, kilobytes = min(tuple(map(float, output.split())) for output in outputs)
        return time, kilobytes * 1024 / 1e6

    def _line(self, arguments: tuple[object, ...], threads: int | None, output: str) -> list[str]:
        path = self.folder / ("out.h5" if arguments[0] == "ingest-sfts" else output)
        return [
            *map(str, arguments),
            *[f"--threads={threads}"] * bool(threads),
            "-q",
            "-o",
            str(path),
        ]
