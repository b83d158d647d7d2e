"""Results for the eye. Every cell is a `Text`, so nothing from a user's file is read as markup."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from cwmetric_cli.arrays import Array
from cwmetric_cli.results.table import Result

MAX_ROWS = 60
MAX_MATRICES = 10
_ROW_LABELS = ("", "detector", "tseg", "kind", "model")
_UNLIMITED = 100_000  # a width at which no cell is ever cut short


def show(result: Result) -> None:
    """Print to the terminal. Columns that do not fit go on in a further table."""
    console = Console(highlight=False)
    for part in _parts(result, console.width, shorten=True):
        console.print(part, crop=False)


def plain_text(result: Result) -> str:
    """The same view for a file or a log: every row, and no control codes."""
    text = io.StringIO()
    console = Console(file=text, width=_UNLIMITED, color_system=None, force_terminal=False)
    for part in _parts(result, _UNLIMITED, shorten=False):
        console.print(part)
    return "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())


def _parts(result: Result, width: int, shorten: bool) -> Iterator[RenderableType]:
    plain = {name: column for name, column in result.columns.items() if column.ndim == 1}
    matrices = {name: column for name, column in result.columns.items() if column.ndim == 3}
    shown = min(len(result), MAX_ROWS) if shorten else len(result)
    yield from _tables({name: _cells(column[:shown]) for name, column in plain.items()}, width)
    for name, column in matrices.items():
        for row in range(min(shown, MAX_MATRICES) if shorten else shown):
            labels = [str(result[key][row]) for key in ("kind", "model") if key in result]
            place = [f"row {row + 1}"] if len(result) > 1 else []
            yield Text(f"\n{name}: {', '.join(place + labels)}", style="bold")
            entries = {coord: _cells(column[row, :, j]) for j, coord in enumerate(result.coords)}
            yield from _tables({"": result.coords} | entries, width)
    if shorten and len(result) > (MAX_MATRICES if matrices else MAX_ROWS):
        yield Text(
            f"\nCut short: pass -o FILE, or use a pipe, for all {len(result):,} rows.", "dim"
        )


def _cells(column: Array) -> list[str]:
    return [_cell(value) for value in column.tolist()]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        is_gps_or_count = 1e5 <= abs(value) < 4e9 and (2 * value).is_integer()
        return f"{value:.11g}" if is_gps_or_count else f"{value:.6g}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def _tables(columns: dict[str, list[str]], width: int) -> Iterator[RenderableType]:
    """As many tables as the width needs. Each further one repeats the columns that name a row."""
    needed = {name: max(map(len, [name, *cells])) + 3 for name, cells in columns.items()}
    names: list[str] = []
    shown: list[str] = []
    for name in columns:
        if shown and sum(needed[n] for n in (*names, name)) > width + 3:
            yield _table(names, columns)
            yield Text()
            names = [label for label in shown if label in _ROW_LABELS]
        names.append(name)
        shown.append(name)
    yield _table(names, columns)


def _table(names: Sequence[str], columns: dict[str, list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in names:
        is_text = any(cell[:1].isalpha() and cell != "inf" for cell in columns[name])
        table.add_column(Text(name), justify="left" if is_text else "right", overflow="fold")
    for row in zip(*(columns[name] for name in names), strict=True):
        table.add_row(*map(Text, row))
    return table
