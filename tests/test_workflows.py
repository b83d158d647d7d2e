"""The files under workflows/, run as their schedulers would run them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import EXAMPLES, ROOT, assert_same_columns

from cwmetric_cli import read_result

ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
ENVIRONMENT.pop("MAKEFLAGS", None)


def call(*command, cwd):
    subprocess.run(command, cwd=cwd, env=ENVIRONMENT, check=True)


def times_written(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.h5")}


@pytest.fixture
def workflows(tmp_path, cache, run):
    """A copy of workflows/ with a smaller campaign, and its result from one local run."""
    folder = Path(shutil.copytree(ROOT / "workflows", tmp_path / "workflows"))
    config = folder / "campaign.toml"
    config.write_text(config.read_text().replace("signals = 64", "signals = 4"))
    run("mismatch-test", cache, "--config", config, "-o", folder / "local.h5")
    return folder


def assert_redoes_only_what_is_missing(run_campaign, results, local):
    run_campaign()
    before = times_written(results)
    (results / "mismatch-test-1-of-2.h5").unlink()
    run_campaign()
    redone = {name for name, time in times_written(results).items() if time != before[name]}
    assert redone == {"mismatch-test-1-of-2.h5", "merged.h5"}
    assert_same_columns(read_result(results / "merged.h5"), read_result(local))


def test_the_makefile_campaign_equals_the_local_run(workflows, cache):
    make = ["make", "-j2", "-f", "make/Makefile", f"CACHE={cache}", "SHARDS=2"]
    assert_redoes_only_what_is_missing(
        lambda: call(*make, cwd=workflows), workflows / "results", workflows / "local.h5"
    )


def test_the_htcondor_files_parse_and_their_jobs_give_the_local_result(workflows, cache):
    os.environ.setdefault("CONDOR_CONFIG", "ONLY_ENV")
    htcondor = pytest.importorskip("htcondor2")
    folder = workflows / "htcondor"
    shutil.copy(cache, folder / "data.h5")
    # The package checks that DAGMan is installed, and does not run it.
    dagman = htcondor.Submit.from_dag(str(folder / "campaign.dag"), {"DagmanPath": sys.executable})
    assert "campaign.dag" in dagman["arguments"]
    dag = (folder / "campaign.dag").read_text()
    variables = dict(re.findall(r'(\w+)="(.*?)"', dag)) | {"shards": "2"}
    nodes = dict(re.findall(r"^JOB (\S+) (\S+)$", dag, re.MULTILINE))
    order = re.search(r"^PARENT (\S+) CHILD (\S+)$", dag, re.MULTILINE).groups()

    def run_dag():
        for node in order:
            submit = htcondor.Submit((folder / nodes[node]).read_text())
            submit.update(variables)
            for process in range(int(variables["shards"]) if submit.getQArgs() else 1):
                submit["ProcId"] = str(process)
                arguments = shlex.split(submit.expand("arguments").strip('"'))
                call(submit.expand("executable"), *arguments, cwd=folder)

    assert_redoes_only_what_is_missing(run_dag, folder / "results", workflows / "local.h5")


def test_the_quick_paper_workflow_makes_every_figure(tmp_path):
    makefile = ROOT / "workflows" / "paper" / "Makefile"
    call(
        "make",
        "-j2",
        "-f",
        makefile,
        f"DATA={EXAMPLES}/runs",
        "QUICK=1",
        "FORMAT=svg",
        cwd=tmp_path,
    )
    figures = list(tmp_path.glob("build/*.svg"))
    assert len(figures) == 12
    assert all("Synthetic data." in figure.read_text() for figure in figures)
