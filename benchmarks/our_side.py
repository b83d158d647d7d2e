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
        # Compile now, so that no timing includes it.
        self.process("mismatch-test", self.cache, "--coords=f0", "--signals=1", repeats=1)

    def table(self, columns: Mapping[str, np.ndarray]) -> Path:
        path = self.folder / "table.tsv"
        write_result(Result(dict(columns)), path)
        return path

    def call(self, *arguments: object) -> float:
        """Seconds on one thread, from reading the cache to writing text, but without imports."""
        times = []
        for _ in range(3):
            began = perf_counter()
            assert run(self._line(arguments, threads=1)) == 0
            times.append(perf_counter() - began)
        return min(times)

    def process(
        self, *arguments: object, threads: int = 1, repeats: int = 3, **environment: str
    ) -> tuple[float, float]:
        """A whole process's seconds, and its peak memory in MB."""
        program = [sys.executable, "-m", "cwmetric_cli", *self._line(arguments, threads)]
        measure = [sys.executable, "-S", "-c", _MEASURE, *program]
        outputs = [
            subprocess.check_output(measure, env=os.environ | environment) for _ in range(repeats)
        ]
        time, kilobytes = min(tuple(map(float, output.split())) for output in outputs)
        return time, kilobytes * 1024 / 1e6

    def _line(self, arguments: tuple[object, ...], threads: int) -> list[str]:
        output = self.folder / ("out.h5" if arguments[0] == "ingest-sfts" else "out.tsv")
        return [*map(str, arguments), f"--threads={threads}", "-q", "-o", str(output)]
