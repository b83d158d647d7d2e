"""Results for the eye. Every line is a `Text`, so nothing from a user's file is read as markup."""

from collections.abc import Generator, Iterator, Mapping, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from cwmetric_cli.printable import printable
from cwmetric_cli.results.digits import number_cells, shown_cells
from cwmetric_cli.results.table import Result, Rows

MAX_ROWS = 60
MAX_MATRICES = 10
_MATRIX_DIGITS = 6  # a metric's narrow directions lie in the small differences of its entries
_PAGE = 10_000  # rows under one header, in a file
_GAP = "  "
_UNLIMITED = 10**9
# What tells rows apart, in the order in which they are tried.
_ROW_LABELS = ["id", "candidate", "stage", "signal", "offset", "detector", "tseg", "statistic"]
_ROW_LABELS += ["kind", "model", "error", "start", "f0"]

Cells = Mapping[str, Sequence[str]]


def show(result: Result | Rows) -> None:
    """Print the first rows to the terminal. Columns that do not fit go on in a further block."""
    rows = Rows.of(result)
    head = Result(next(rows.batches(MAX_ROWS + 1)), rows.meta)
    if isinstance(rows.chunks, Generator):
        rows.chunks.close()  # and with it any progress bar
    console = Console(highlight=False)
    for line in _lines(head.take(slice(MAX_ROWS)), console.width, MAX_MATRICES):
        if not console.encoding.startswith("utf"):
            line.plain = line.plain.replace("─", "-").encode("ascii", "backslashreplace").decode()
        console.print(line, soft_wrap=True)
    if note := _what_is_left_out(head, rows.count):
        console.print(Text(f"\n{note} For all, pass -o FILE or use a pipe.", "dim"), soft_wrap=True)


def _what_is_left_out(head: Result, count: int | None) -> str:
    if len(head) > MAX_ROWS:
        return f"Cut short at {MAX_ROWS}{f' of {count:,}' if count else ''} rows."
    if head.matrices and len(head) > MAX_MATRICES:
        return f"These are the first {MAX_MATRICES} of {len(head)} matrices."
    return ""


def plain_text(result: Result) -> str:
    """The same view for a file or a log: every row, and no control codes."""
    return "".join(plain_pages(Rows.of(result)))


def plain_pages(rows: Rows) -> Iterator[str]:
    for i, page in enumerate(rows.batches(_PAGE)):
        lines = _lines(Result(page, rows.meta), _UNLIMITED, _PAGE, first_row=i * _PAGE + 1)
        yield "\n" * (i > 0) + "".join(f"{line.plain}\n" for line in lines)


def _lines(result: Result, width: int, most_matrices: int, first_row: int = 1) -> Iterator[Text]:
    names = [name for name, column in result.columns.items() if column.ndim == 1]
    cells = {printable(name): shown_cells(result, name) for name in names}
    words = {printable(name) for name in names if result[name].dtype.kind == "U"}
    numbers = [str(first_row + row) for row in range(len(result))]
    labels = _row_labels(cells, width)
    if labels is None and (result.matrices or _width(cells) > width):
        labels = ["row" if "row" not in cells else "#"]
        cells = {labels[0]: numbers, **cells}
    if _width(cells) > width and len(result) > 1:
        same = [printable(n) for n in names if (result[n] == result[n][0]).all()]
        if 1 < len(same) < len(names):
            scope = "In every row" if len(result) < MAX_ROWS else "In these rows"
            yield from _listed(f"{scope}:", [f"{n} = {cells.pop(n)[0]}" for n in same], width)
    yield from _blocks(cells, labels or [], words, width)

    for name, matrices in result.matrices.items():
        for row, matrix in enumerate(matrices[:most_matrices]):
            which = [f"{n} {cells[n][row]}" for n in labels or [] if n not in ("kind", "model")]
            which += [printable(str(result[n][row])) for n in ("kind", "model") if n in result]
            yield Text()
            yield Text(f"{name}: {', '.join(which)}".removesuffix(": "), style="bold")
            coords = list(map(printable, result.coords))
            entries = (number_cells(column, _MATRIX_DIGITS) for column in matrix.T.tolist())
            yield from _blocks(
                {"": coords, **dict(zip(coords, entries, strict=True))}, [""], {""}, width
            )


def _row_labels(cells: Cells, width: int) -> list[str] | None:
    """A few narrow columns that tell every row from the others, or None if there are none."""
    count, distinct = len(next(iter(cells.values()), ())), 1
    labels: list[str] = []
    for name in _ROW_LABELS:
        if name in cells and distinct < count:
            with_it = len(set(zip(*(cells[n] for n in (*labels, name)), strict=True)))
            if with_it > distinct:
                labels, distinct = [*labels, name], with_it
    fits = _width({name: cells[name] for name in labels}) <= width / 2
    return [name for name in cells if name in labels] if distinct >= count and fits else None


def _listed(lead: str, items: Sequence[str], width: int) -> Iterator[Text]:
    """A comma list, broken between its items."""
    line = lead
    for item in [*(f"{item}," for item in items[:-1]), items[-1]]:
        if cell_len(f"{line} {item}") > width:
            yield Text(line)
            line = " "
        line += f" {item}"
    yield Text(line)
    yield Text()


def _column_width(name: str, column: Sequence[str]) -> int:
    return max(map(cell_len, [name, *column]))


def _width(cells: Cells) -> int:
    return sum(_column_width(*item) + len(_GAP) for item in cells.items()) - len(_GAP)


def _blocks(cells: Cells, labels: Sequence[str], words: set[str], width: int) -> Iterator[Text]:
    """As many blocks as the width needs, each of which begins with the rows' labels."""
    if _width(cells) <= width:
        yield from _block(cells, words)
        return
    first = {name: cells[name] for name in labels}
    block = dict(first)
    for name in (name for name in cells if name not in labels):
        if block != first and _width({**block, name: cells[name]}) > width:
            yield from _block(block, words)
            yield Text()
            block = dict(first)
        block[name] = cells[name]
    yield from _block(block, words)


def _block(cells: Cells, words: set[str]) -> Iterator[Text]:
    """Words go to the left of their column, and numbers to the right."""
    padded = []
    for name, column in cells.items():
        width = _column_width(name, column)
        blanks = [(cell, " " * (width - cell_len(cell))) for cell in [name, *column]]
        padded.append([cell + pad if name in words else pad + cell for cell, pad in blanks])
    for i, row in enumerate(zip(*padded, strict=True)):
        yield Text(_GAP.join(row).rstrip(), style="" if i else "bold")
        if i == 0:
            yield Text("─" * _width(cells))
