"""Record what a release does with script.txt and program.py, and what it offers.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released/freeze.py

That writes answers.json. It is the release's answer, and is never made from later code.
"""

import inspect
import io
import json
import runpy
import shlex
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cwmetric_cli
from cwmetric_cli.commands import main

HERE = Path(__file__).resolve().parent
METHODS = {
    "Search": ["metric", "metrics", "mismatch", "weights"],
    "SftSet": ["from_arrays", "select"],
}


def script_output():
    """Each line's exit status and table."""
    found = {}
    for line in (HERE / "script.txt").read_text().splitlines()[1:]:
        with redirect_stdout(io.TextIOWrapper(io.BytesIO(), write_through=True)) as out:
            status = main.run(shlex.split(line))
        found[line] = [status, out.buffer.getvalue().decode()]
    return found


def program_output():
    numbers = runpy.run_path(HERE / "program.py")["numbers"]()
    return {name: np.asarray(value).tolist() for name, value in numbers.items()}


def flags():
    commands = {name: main.cli.get_command(None, name) for name in main.COMMANDS}
    return {
        name: [flag for p in c.params for flag in (*p.opts, *p.secondary_opts) if flag[0] == "-"]
        for name, c in commands.items()
    }


def signatures(public):
    """Each public function's arguments, with a star on those that go by keyword alone."""
    named = {name: getattr(cwmetric_cli, name) for name in public if "." not in name}
    named |= {f"{c}.{m}": getattr(named[c], m) for c, methods in METHODS.items() for m in methods}
    return {
        name: [
            "*" * (p.kind is p.KEYWORD_ONLY) + p.name
            for p in inspect.signature(function).parameters.values()
            if p.kind is not p.VAR_KEYWORD
        ]
        for name, function in named.items()
        if callable(function) and not name.endswith("Error")
    }


def answers(folder):
    (folder / "example_data").symlink_to(HERE.parents[1] / "example_data")
    with chdir(folder):
        return {"script": script_output(), "program": program_output()}


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        found = answers(Path(folder))
    found |= {"flags": flags(), "signatures": signatures(cwmetric_cli.__all__)}
    (HERE / "answers.json").write_text(json.dumps(found, indent=1) + "\n")
