import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from ephemeris_files import write_pair
from helpers import EXAMPLES, ROOT

from cwmetric_cli.commands import main
from cwmetric_cli.parallel import tune_process

tune_process()  # as the program does; it spares the tests many page faults


@dataclass
class Outcome:
    exit_code: int
    stdout: str
    stderr: str

    @property
    def rows(self):
        """The rows of a successful run's TSV or JSON output, with numbers as floats."""
        assert self.exit_code == 0, self.stderr
        if self.stdout.startswith("{"):
            return json.loads(self.stdout)["rows"]
        header, *lines = (line.split("\t") for line in self.stdout.splitlines())
        return [dict(zip(header, map(_number_or_text, line), strict=True)) for line in lines]

    def assert_refused(self, status, *words):
        """The run failed with one error line, which holds all these words."""
        last = self.stderr.splitlines()[-1] if self.stderr else ""
        assert self.exit_code == status, self.stderr
        assert last.startswith("Error: "), self.stderr
        assert not self.stdout
        for word in words:
            assert word in last


def _number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.fixture
def run(capsys):
    """Run a command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = main.run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real observing runs and LALSuite's SFT test files, which users do not have."""
    folder = Path(os.environ.get("CWMETRIC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no CWMETRIC_DATA folder")
    return folder.resolve()


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    """A cache of both example runs."""
    path = tmp_path_factory.mktemp("cache") / "example.h5"
    runs = sorted(map(str, EXAMPLES.glob("runs/*.txt")))
    assert main.run(["ingest-sfts", *runs, "-q", "-o", str(path)]) == 0
    return path


@pytest.fixture(scope="session")
def ephemeris_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ephemerides")
    write_pair(folder)
    return folder


@pytest.fixture
def ephemerides(ephemeris_folder, monkeypatch):
    """Small ephemeris files where LALSuite would find them first."""
    monkeypatch.setenv("LAL_DATA_PATH", str(ephemeris_folder))
    return ephemeris_folder
