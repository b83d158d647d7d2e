"""Write man/ from the click definitions: a page a command, and one for the program."""

import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from cwmetric_cli import __version__
from cwmetric_cli.cli.framework import Subcommand
from cwmetric_cli.commands.main import COMMANDS, cli

FOLDER = Path(__file__).parents[1] / "man"
EXIT_STATUS = [("0", "Success."), ("1", "Bad data, or a file that fails."), ("2", "Bad usage.")]
ENVIRONMENT = [
    ("OMP_NUM_THREADS, SLURM_CPUS_PER_TASK", "Upper limits on the default of --threads."),
    ("NUMBA_CACHE_DIR, XDG_CACHE_HOME", "Where to keep compiled kernels, instead of ~/.cache."),
    ("NO_COLOR", "Turns off colour on a terminal."),
]


def escaped(text: str) -> str:
    """Text as roff: real hyphens, non-ASCII by code point, and no line that reads as a request."""
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq")
    text = "".join(c if c.isascii() else rf"\[u{ord(c):04X}]" for c in text)
    return rf"\&{text}" if text.startswith(".") else text


def definitions(items: Iterable[tuple[str, str]]) -> Iterator[str]:
    for term, meaning in items:
        yield from (".TP", rf"\fB{escaped(term)}\fR", escaped(" ".join(meaning.split())))


def opening(name: str, command: click.Command, usage: str) -> Iterator[str]:
    summary, *paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    yield f'.TH "{name.upper()}" 1 "" "cwmetric {__version__}" "cwmetric manual"'
    yield from (".nh", ".ad l", ".SH NAME", rf"{escaped(name)} \- {escaped(summary.rstrip('.'))}")
    yield from (".SH SYNOPSIS", escaped(usage), ".SH DESCRIPTION")
    for paragraph in (summary, *paragraphs):
        yield from (".PP", escaped(" ".join(paragraph.replace("\b", "").split())))


def command_page(command: Subcommand, ctx: click.Context) -> Iterator[str]:
    usage = " ".join([ctx.command_path, *command.collect_usage_pieces(ctx)])
    yield from opening(f"cwmetric-{command.name}", command, usage)
    yield ".SH OPTIONS"
    for heading, records in command.option_groups(ctx):
        yield f'.SS "{heading}"'
        yield from definitions(records)
    yield ".SH EXAMPLES"
    for what, line in command.examples:
        yield from (".PP", escaped(what) + ":", ".IP", escaped(line))
    yield from (".SH SEE ALSO", r"\fBcwmetric\fR(1)")


def program_page(commands: list[Subcommand]) -> Iterator[str]:
    yield from opening("cwmetric", cli, "cwmetric [--version] COMMAND [OPTIONS]")
    listing = [(f"cwmetric-{c.name}(1)", c.get_short_help_str(100)) for c in commands]
    sections = {"COMMANDS": listing, "EXIT STATUS": EXIT_STATUS, "ENVIRONMENT": ENVIRONMENT}
    for heading, items in sections.items():
        yield f".SH {heading}"
        yield from definitions(items)
    yield from (".SH EXAMPLES", ".PP", "Each command's page has some. To begin:", ".IP")
    yield escaped(commands[0].examples[0][1])


def pages() -> dict[str, str]:
    """Each page's text, by file name."""
    root = click.Context(cli, info_name="cwmetric", **cli.context_settings)
    commands = [cli.get_command(root, name) for name in COMMANDS]
    lines = {"cwmetric.1": program_page(commands)}
    for command in commands:
        ctx = click.Context(command, root, command.name)
        lines[f"cwmetric-{command.name}.1"] = command_page(command, ctx)
    return {name: "\n".join(page) + "\n" for name, page in lines.items()}


if __name__ == "__main__":
    for stale in FOLDER.glob("*.1"):
        stale.unlink()
    for name, text in pages().items():
        (FOLDER / name).write_text(text)
