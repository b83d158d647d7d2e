"""Notes, warnings and progress, all on standard error."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from cwmetric_cli.parallel import Progress
from cwmetric_cli.printable import printable

log = logging.getLogger("cwmetric_cli")

BAR_DELAY = 0.5  # seconds; quick work shows no bar, and never imports rich
FIRST_LINE_DELAY = 10.0  # off a terminal, the pause doubles from this after each line
LONGEST_LINE_DELAY = 300.0


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


def set_verbosity(quiet: bool, verbose: bool) -> None:
    """Warnings always show, notes unless `quiet`, and details if `verbose`."""
    log.handlers = [_Handler()]
    log.setLevel(logging.WARNING if quiet else logging.DEBUG if verbose else logging.INFO)


@contextmanager
def progress(what: str, total: int) -> Iterator[Progress]:
    """Report on `total` items: a bar on a terminal, and otherwise an occasional plain line."""
    on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    began = time.monotonic()
    pause = BAR_DELAY if on_terminal else FIRST_LINE_DELAY
    due, done = began + pause, 0
    bar: Progress | None = None

    def advance(count: int) -> None:
        nonlocal bar, done, due, pause
        done += count
        now = time.monotonic()
        if bar:
            bar(count)
        elif now >= due and done < total and log.isEnabledFor(logging.INFO):
            if on_terminal:
                bar = _start_bar(what, done, total, stack)
            else:
                log.info(f"{what}: {done:,} of {total:,} ({done / total:.0%}), {now - began:.0f} s")
                pause = min(2 * pause, LONGEST_LINE_DELAY)
                due = now + pause

    with ExitStack() as stack:
        yield advance
    log.debug(f"{what}: {done:,} in {time.monotonic() - began:.3g} s")


def _start_bar(what: str, done: int, total: int, stack: ExitStack) -> Progress:
    from rich import console, progress

    columns = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
    bar = progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = stack.enter_context(bar).add_task(what, total=total, completed=done)
    bar.console.show_cursor()  # a signal would leave it hidden
    return lambda count: bar.advance(task, count)
