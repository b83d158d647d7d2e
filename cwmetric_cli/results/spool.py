"""Rows set aside on disk, for the formats whose head needs what is known only at their end."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from cwmetric_cli.errors import DataError, cause_of
from cwmetric_cli.files import FilePath, scratch_file
from cwmetric_cli.results.table import Columns, Rows, constant, is_constant, length_of


@dataclass(frozen=True)
class _Spool:
    file: BinaryIO  # nameless, and ours alone, so pickle is safe
    lengths: list[int]

    def __iter__(self) -> Iterator[Columns]:
        self.file.seek(0)
        for length in self.lengths:
            yield {
                name: column if len(column) == length else constant(column[0], length)
                for name, column in pickle.load(self.file).items()
            }


@contextmanager
def settled(rows: Rows, beside: FilePath) -> Iterator[Rows]:
    """The same rows with their count and all their metadata, in chunks that can be read again."""
    try:
        with scratch_file(beside) as file:
            lengths = []
            for chunk in rows.batches(2**16):
                lean = {name: c[:1] if is_constant(c) else c for name, c in chunk.items()}
                pickle.dump(lean, file, protocol=5)
                lengths.append(length_of(chunk))
            yield Rows(_Spool(file, lengths), rows.final_meta(sum(lengths)), count=sum(lengths))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"{beside}: cannot write it: {cause_of(error)}.") from None
