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


@pytest.mark.slow
def test_the_makefile_campaign_equals_the_local_run(workflows, cache):
    make = ["make", "-j2", "-f", "make/Makefile", f"CACHE={cache}", "SHARDS=2"]
    assert_redoes_only_what_is_missing(
        lambda: call(*make, cwd=workflows), workflows / "results", workflows / "local.h5"
    )


@pytest.mark.slow
def test_the_bank_workflow_equals_one_run_of_each_command(run, workflows, cache):
    call("make", "-j2", "-f", "bank/Makefile", f"CACHE={cache}", "SHARDS=2", cwd=workflows)
    search = [cache, "--config", workflows / "bank/search.toml"]
    run("bank", *search, "-o", workflows / "bank.h5")
    run("bank-test", *search, "--bank", workflows / "bank.h5", "-o", workflows / "loss.tsv")
    for name in ("bank.h5", "loss.tsv"):
        assert_same_columns(
            read_result(workflows / "results" / name), read_result(workflows / name)
        )


def dag_for(*arguments):
    return subprocess.check_output(
        [ROOT / "workflows/htcondor/write_dag.sh", *arguments], text=True
    )


@pytest.mark.slow
def test_the_htcondor_files_parse_and_their_jobs_give_the_local_result(workflows, cache):
    os.environ.setdefault("CONDOR_CONFIG", "ONLY_ENV")
    htcondor = pytest.importorskip("htcondor2")
    folder = workflows / "htcondor"
    shutil.copy(cache, folder / "data.h5")
    # The package checks that DAGMan is installed, and does not run it.
    dagman = htcondor.Submit.from_dag(str(folder / "campaign.dag"), {"DagmanPath": sys.executable})
    assert "campaign.dag" in dagman["arguments"]
    assert "CWMETRIC" in dagman["getenv"]  # or DAGMan has none to pass on to its jobs
    campaign = ["mismatch-test", "data.h5", "../campaign.toml", "results"]
    assert dag_for(*campaign, "8") == (folder / "campaign.dag").read_text()
    dag = dag_for(*campaign, "2", "ligo.dev.test")
    nodes = dict(re.findall(r"^JOB (\S+) (\S+)$", dag, re.MULTILINE))
    order = re.findall(r"^PARENT (\S+) CHILD merge$", dag, re.MULTILINE)
    assert [*order, "merge"] == sorted(nodes, key=lambda node: node == "merge") and len(order) == 2

    def run_dag():
        for node in [*order, "merge"]:
            submit = htcondor.Submit((folder / nodes[node]).read_text())
            for line in re.findall(rf"^VARS (?:ALL_NODES|{node}) (.*)", dag, re.MULTILINE):
                submit.update(dict(re.findall(r'(\w+)="(.*?)"', line)))
            assert submit["accounting_group"] == "ligo.dev.test" and not submit.getQArgs()
            arguments = shlex.split(submit.expand("arguments").strip('"'))
            call(submit.expand("executable"), *arguments, cwd=folder)

    assert_redoes_only_what_is_missing(run_dag, folder / "results", workflows / "local.h5")


def test_a_slurm_campaign_past_the_array_limit_makes_each_missing_shard_once(tmp_path):
    """With stand-ins for Slurm and cwmetric; `make test-slurm` has the real ones."""
    programs = {
        "scontrol": "echo 'MaxArraySize            = 4'",
        "cwmetric": 'echo "$1 $6" >> made; touch "${!#}"',
        "sbatch": """indices=0
            while [[ $1 != */job.sh ]]; do
                [[ $1 == --array ]] && indices=$(sed -E 's/(.)-(.)/{\\1..\\2}/g; s/,/ /g' <<<$2)
                [[ $1 == --dependency ]] && echo $2 > after
                shift
            done
            for i in $(eval echo $indices); do ((i < 4)) && SLURM_ARRAY_TASK_ID=$i "$@"; done
            echo 7""",
    }
    for name, text in programs.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "out").mkdir()
    for name in ("data.h5", "c.toml", "out/bank-5-of-10.h5"):
        (tmp_path / name).touch()
    submit = [ROOT / "workflows/slurm/submit.sh", "bank", "data.h5", "c.toml", "out", "10"]
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(submit, cwd=tmp_path, env=environment, check=True)
    *shards, merge = (tmp_path / "made").read_text().splitlines()
    assert shards == [f"bank {i}/10" for i in range(10) if i != 5] and merge.startswith("merge")
    assert (tmp_path / "after").read_text() == "afterok:7:7:7\n"


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_savings_workflow_finds_none_where_the_data_is_even(tmp_path):
    """In one run of steady noise, the idealized metric has nearly the right shape."""
    settings = ["SETS=B", "SOURCES=casa", "TSEGS=10d", "STATISTICS=unweighted", "SIGNALS=300"]
    makefile, python = ROOT / "workflows/savings/Makefile", f"PYTHON={sys.executable}"
    call("make", "-f", makefile, f"DATA={EXAMPLES}/runs", python, *settings, cwd=tmp_path)
    result = read_result(tmp_path / "build/savings.tsv")
    assert result["mean"] == pytest.approx(0.2, rel=0.05)
    assert result["ratio_at_mean"] == pytest.approx(1, abs=0.05)
