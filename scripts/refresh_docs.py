"""Run the `console` blocks of manual pages, and write their real output back.

    python scripts/refresh_docs.py docs/tutorial.md ...

A page's commands run in order, on a terminal of 100 columns, in a folder that holds the example
files and their cache data.h5, or in an empty one if the page begins by copying those files. Output
that is still true stays as it is: numbers may be 1% off, and a line `...` stands for any lines.
Notes and warnings come before the rest of a command's output.
"""

import math
import os
import pty
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

_BLOCK = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^\$ (.*<<'?(\w+)'?\n(?:.*\n)*?\2\n|(?:.*\\\n)*.*\n)", re.MULTILINE)
_NUMBER = re.compile(r"([-−+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?)")
_STYLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Notes that depend on the machine: progress, and the first run's compilation.
_PASSING = re.compile(r"^(.*: [\d,]+ of [\d,]+ \(\d+%\), \d+ s|Compiling .*)\n", re.MULTILINE)
_SET_UP = "cwmetric examples . -q && cwmetric ingest-sfts example_data/runs -q -o data.h5"


class Step(NamedTuple):
    command: str
    shown: str  # the output on the page
    place: slice  # of that output, in the page's text


def steps(page: str) -> Iterator[Step]:
    for block in _BLOCK.finditer(page):
        commands = list(_COMMAND.finditer(page, *block.span(1)))
        ends = [command.start() for command in commands[1:]] + [block.end(1)]
        for command, end in zip(commands, ends, strict=True):
            yield Step(command[1], page[command.end() : end], slice(command.end(), end))


def output_of(command: str, folder: Path) -> str:
    """What a shell command shows on a terminal. It must succeed, or end in one line of error."""
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "100", "LINES": "50", "TERM": "xterm"}
    ours, theirs = pty.openpty()
    with TemporaryFile() as notes, os.fdopen(ours, "rb", buffering=0) as terminal:
        process = subprocess.Popen(
            ["bash", "-o", "pipefail", "-ec", command],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=theirs,
            stderr=notes,
        )
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while more := terminal.read(65536):
                shown += more
        process.wait()
        notes.seek(0)
        text = _PASSING.sub("", notes.read().decode()) + _STYLE.sub("", shown.decode())
    if process.returncode and not re.search(r"^Error: .*\n\Z", text, re.MULTILINE):
        raise RuntimeError(f"{command}ended with status {process.returncode}:\n{text}")
    return "".join(f"{line.rstrip()}\n" for line in text.splitlines())


def outputs(page: str, folder: Path) -> Iterator[tuple[Step, str]]:
    """Run a page's commands in an empty folder."""
    for number, step in enumerate(steps(page)):
        if number == 0 and not step.command.startswith("cwmetric examples ."):
            output_of(_SET_UP, folder)
        yield step, output_of(step.command, folder)


def is_true(shown: str, output: str) -> bool:
    return _lines_agree(*([s for s in text.splitlines() if s.strip()] for text in (shown, output)))


def _lines_agree(shown: list[str], real: list[str]) -> bool:
    for i, line in enumerate(shown):
        if line.strip() == "...":
            return any(_lines_agree(shown[i + 1 :], real[k:]) for k in range(i, len(real) + 1))
        if i >= len(real) or not _line_agrees(line, real[i]):
            return False
    return len(shown) == len(real)


def _line_agrees(shown: str, real: str) -> bool:
    """The words are the same, however columns are padded and ruled, and the numbers are close."""
    ours, theirs = (_NUMBER.split(re.sub(r"([─━-])\1+", r"\1", s)) for s in (shown, real))
    if [part.split() for part in ours[::2]] != [part.split() for part in theirs[::2]]:
        return False
    return all(
        math.isclose(_number(a), _number(b), rel_tol=0.01)
        for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )


def _number(text: str) -> float:
    return float(text.replace(",", "").replace("−", "-"))


def refresh(path: Path) -> None:
    page = path.read_text()
    with TemporaryDirectory() as folder:
        for step, output in reversed(list(outputs(page, Path(folder)))):
            if not is_true(step.shown, output):
                page = page[: step.place.start] + output + page[step.place.stop :]
    path.write_text(page)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        refresh(Path(name))
