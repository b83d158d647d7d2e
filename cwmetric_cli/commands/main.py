"""The `cwmetric` command: its subcommands, and how a run ends."""

import gc
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from cwmetric_cli.cli.framework import COMMAND_LINE
from cwmetric_cli.errors import CwmetricError, cause_of
from cwmetric_cli.parallel import tune_process
from cwmetric_cli.printable import printable
from cwmetric_cli.version import __version__

# In the order of a typical study. `ingest-sfts` is the function `ingest_sfts` in its own module.
COMMANDS = (
    "ingest-sfts",
    "info",
    "weights",
    "metric",
    "mismatch",
    "mismatch-test",
    "volume-ratio",
    "marginalization-test",
    "template-count",
    "uncertainty",
    "bank",
    "bank-test",
    "sensitivity",
    "optimize",
    "follow-up",
    "weave-setup",
    "merge",
    "plot",
    "examples",
    "completion",
)


class Subcommands(click.Group):
    """Loads a subcommand's module when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(import_module(f"cwmetric_cli.commands.{name}"), name)
        return command


@click.group("cwmetric", cls=Subcommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="%(prog)s %(version)s")
def cli() -> None:
    """Metrics, template banks and depths of continuous-wave searches, on data as it really is.

    Start with ingest-sfts, which makes the cache that the other commands read; examples gives you
    data to try it on. Bare numbers are SI, radians and GPS seconds; units also work, as in 10d,
    12deg or 2019-04-01T15:00:00.
    """


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status. A fault is one line on standard error."""
    try:
        status = cli.main(
            list(arguments), "cwmetric", standalone_mode=False, obj={COMMAND_LINE: arguments}
        )
        return int(status or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        message, status = error.format_message().replace("\n\t", " "), error.exit_code
    except CwmetricError as error:
        message, status = str(error), error.exit_status
    except OSError as error:
        message, status = f"{error.filename or 'input or output'}: {cause_of(error)}.", 1
    except MemoryError:
        message, status = "Out of memory. Ask for less at once, or split it with --shard.", 1
    click.echo(f"Error: {printable(message)}", err=True)
    return int(status)


def main() -> None:
    """The installed program."""
    tune_process()
    # A Python handler would wait for a running kernel to return. The system's own action does not.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    status = run(sys.argv[1:])
    gc.freeze()  # or Python's exit takes numba's objects apart one by one, for tenths of a second
    sys.exit(status)
