"""How large a text table may be, judged from its bytes before any of it is parsed."""

import re
from collections.abc import Iterable, Iterator

from cwmetric_cli.errors import DataError
from cwmetric_cli.memory import allowed_memory

MAX_LINES = 20_000_000
MAX_CELLS = 150_000_000  # 1.2 GB as numbers
MAX_MEMORY = allowed_memory() * 2 // 3  # bytes, for a table whose cells are held as text

_MOST_COMMENTS = 10_000
_CUT_IT = "Cut it down to the rows that you need, or split it into several files and runs."
_STRIDE, _SAMPLE = 2**20, 2**11  # bytes; cells are counted in a sample of each stride
_CELL_END = re.compile(rb"[ \t;\r\n]++|,(?<!\d,)|,(?!\d++(?:[eE][-+]?\d++)?[ \t;])")
# What a table held whole takes for each byte, cell and line: copies of the text, and Python's strs.
_COSTS = (6, 72, 90)


def within_limits(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """A text's blocks, for as long as it has few enough rows and cells."""
    n_lines = n_cells = 0
    for block in blocks:
        n_lines, n_cells = n_lines + _count_lines(block), n_cells + _estimate_cells(block)
        check_length(name, n_lines)
        if n_cells > MAX_CELLS:
            raise DataError(
                f"{name}: the table is over the limit of {MAX_CELLS:,} cells. {_CUT_IT}"
            )
        yield block


def check_length(name: str, n_lines: int) -> None:
    if n_lines > MAX_LINES + _MOST_COMMENTS:
        raise DataError(f"{name}: the table is over the limit of {MAX_LINES:,} rows. {_CUT_IT}")


def check_size(data: bytes, name: str) -> None:
    next(within_limits([data], name))


def held_whole(blocks: Iterable[bytes], name: str) -> bytes:
    """The blocks joined, if there is the memory to hold every cell as text."""
    held, memory = [], 0
    for block in within_limits(blocks, name):
        counts = len(block), _estimate_cells(block), _count_lines(block)
        memory += sum(count * cost for count, cost in zip(counts, _COSTS, strict=True))
        check_memory(memory, name)
        held.append(block)
    return b"".join(held)


def check_memory(n_bytes: int, name: str) -> None:
    if n_bytes > MAX_MEMORY:
        raise DataError(
            f"{name}: as text, its cells would be over the limit of {MAX_MEMORY / 2**30:.3g} GiB "
            "of memory, two thirds of the job's. Write it with a header line, plain numbers with "
            "decimal points and few columns of words, or split it."
        )


def _count_lines(data: bytes) -> int:
    return data.count(b"\n") or data.count(b"\r")


def _estimate_cells(data: bytes) -> int:
    """A comma ends a cell, unless it is inside a number that a blank or a semicolon ends."""
    samples = [data[at : at + _SAMPLE] for at in range(0, len(data), _STRIDE)]
    found = sum(len(_CELL_END.findall(sample.replace(b"\0", b""))) for sample in samples)
    return len(data) * found // max(sum(map(len, samples)), 1)
