"""The manual is true: its commands run, its links lead somewhere, and the man pages are fresh."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys

import pytest
from helpers import EXAMPLES, ROOT

from cwmetric_cli import read_result
from cwmetric_cli.commands.main import COMMANDS, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
# Their commands take over a minute in all.
LONG_PAGES = ("banks", "clusters", "follow-up", "plots", "sensitivity", "short-segments")
LONG_PAGES += ("templates", "weave")
LONG_HELP = ("bank", "bank-test", "follow-up", "optimize", "sensitivity", "weave-setup")
CONSOLE = runpy.run_path(ROOT / "scripts" / "refresh_docs.py")


@pytest.fixture
def checkout(tmp_path, monkeypatch, cache):
    """A folder with the files that examples take for granted."""
    monkeypatch.chdir(tmp_path)
    for folder in (EXAMPLES, ROOT / "workflows"):
        (tmp_path / folder.name).symlink_to(folder)
    for name in ("data.h5", "runs.h5"):
        shutil.copy(cache, name)
    return tmp_path


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    return set(map(anchor_of, re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)))


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def test_the_man_pages_are_those_that_make_man_writes():
    pages = runpy.run_path(ROOT / "scripts" / "make_man.py")["pages"]()
    assert {path.name: path.read_text() for path in (ROOT / "man").iterdir()} == pages


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in LONG_HELP)) for name in COMMANDS],
)
def test_a_commands_help_shows_examples_that_run(run, checkout, name):
    (checkout / "offsets.tsv").write_text("f0\tf1\n1e-7\t0\n")
    metric = ["metric", "data.h5", "--coords=f0,f1", "--f0=9", "--alpha=1", "--delta=1"]
    test = ["mismatch-test", "data.h5", "--coords=f0", "--signals=2", "--offsets=2"]
    for i, (file, model) in enumerate({"new.h5": "generalized", "old.h5": "idealized"}.items()):
        run(*metric, "--model", model, "-o", file)
        run(*test, "--shard", f"{i}/2", "-o", f"part{i}.h5")
    examples, text = cli.get_command(None, name).examples, run(name, "--help").stdout
    assert examples
    for _, line in examples:
        assert line in text
        outcome = run(*shlex.split(line.partition(" > ")[0])[1:])
        assert outcome.exit_code == 0, outcome.stderr


def checked_output(page, folder):
    """All that a page's commands print, each of which must be what the page shows."""
    printed = ""
    for step, output in CONSOLE["outputs"](page.read_text(), folder):
        assert CONSOLE["is_true"](step.shown, output), f"$ {step.command}{output}"
        printed += output
    return printed


def test_the_tutorial_runs_and_says_what_happens(tmp_path):
    printed = checked_output(TUTORIAL, tmp_path)
    assert "Error" not in printed and "Warning" not in printed, printed
    counts = read_result(tmp_path / "count.tsv")
    assert len(counts) == 8 and set(counts["unresolved"][counts["tseg"] == 2 * 86400]) == {"f2"}
    assert (tmp_path / "count.png").exists()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in LONG_PAGES))
        for page in PAGES
        if page != TUTORIAL
    ],
)
def test_a_page_shows_the_real_output_of_its_commands(page, tmp_path):
    checked_output(page, tmp_path)


def test_shown_output_may_be_rounded_or_cut_but_not_wrong():
    is_true, real = CONSOLE["is_true"], "kind  m\nfull  0.2001\nphase 1.5e-07\n"
    assert is_true("kind m\nfull 0.2\nphase 1.5e-07\n", real)
    assert is_true("...\nphase 1.5e-07\n", real) and is_true("kind m\n...\n", real)
    assert not is_true("kind m\nfull 0.21\n...\n", real)
    assert not is_true("kind m\nfull 0.2\n", real) and not is_true("...\nmean 0.2\n...\n", real)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_python_examples_run_and_links_resolve(checkout, page):
    for block in blocks(page, "python"):
        exec(block, {})
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), anchor


def test_the_code_points_to_headings_that_the_theory_has():
    source = " ".join(path.read_text() for path in (ROOT / "cwmetric_cli").rglob("*.py"))
    cited = set(re.findall(r'"(.*?)"', " ".join(re.findall(r"\(theory: (.*?)\)", source))))
    assert set(map(anchor_of, cited)) <= anchors(ROOT / "docs" / "theory.md")


def test_completion_offers_commands_options_and_choices():
    def offered(words):
        typed = {"COMP_WORDS": words, "COMP_CWORD": str(len(words.split()) - 1)}
        environment = os.environ | typed | {"_CWMETRIC_COMPLETE": "bash_complete"}
        output = subprocess.check_output(
            [sys.executable, "-m", "cwmetric_cli"], env=environment, text=True
        )
        return [line.partition(",")[2] for line in output.splitlines()]

    assert offered("cwmetric mis") == ["mismatch", "mismatch-test"]
    assert offered("cwmetric metric --ts") == ["--tseg"]
    assert offered("cwmetric metric --target all-sky-b") == ["all-sky-binary"]
