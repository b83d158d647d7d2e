"""Telling the input forms apart, and handing each file to its reader. New forms go here."""

import io
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

from cwmetric_cli import hdf5
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest import caches
from cwmetric_cli.readers.ingest.batch import Batch, Observing
from cwmetric_cli.readers.ingest.file_lists import is_file_list, listed_inputs
from cwmetric_cli.readers.ingest.observing import observing_time
from cwmetric_cli.readers.ingest.paths import Input, check_prefix
from cwmetric_cli.readers.ingest.settings import Settings
from cwmetric_cli.readers.noise.psd_dump import is_psd_dump, read_psd_dump
from cwmetric_cli.readers.raw_bytes import is_file, opened, read_rest
from cwmetric_cli.readers.segments.read import chosen, flags_in
from cwmetric_cli.readers.sft import binary_format, unpacking
from cwmetric_cli.readers.sft.binary_format import SftFile, Stretch
from cwmetric_cli.readers.tables.read import is_plain_text
from cwmetric_cli.readers.text.encodings import decode, first_lines, split_lines
from cwmetric_cli.readers.times.sft_tables import read_time_table
from cwmetric_cli.readers.times.time_columns import time_table

Content = Batch | Observing | SftFile

MAX_NESTING = 8  # of file lists


@dataclass
class Dispatcher:
    """Reads inputs. Piped and gzipped SFTs stay in a scratch file until `stack` closes."""

    settings: Settings
    stack: ExitStack = field(default_factory=ExitStack)

    @cached_property
    def _scratch(self) -> IO[bytes]:
        return self.stack.enter_context(tempfile.TemporaryFile())

    def read(self, source: Input, depth: int = 0) -> Iterator[Content]:
        """What a file holds; for a file list, what its files hold."""
        with opened(source.path) as (head, rest):
            is_plain_file = isinstance(rest, io.BufferedReader) and is_file(source.path)
            if self._is_sft(head, source):
                stretch = (
                    Stretch(source.path, 0, os.fstat(rest.fileno()).st_size)
                    if is_plain_file
                    else unpacking.copy_to(self._scratch, head, rest, source.path)
                )
                file = binary_format.index_file(source.name, stretch)
                check_prefix(source, [file.detector])
                yield file
                return
            if head == hdf5.MAGIC and is_plain_file:
                with Path(source.path).open("rb") as stream:
                    if hdf5.format_of(stream) == "cache":
                        yield caches.read_cache_batch(stream, source)
                        return
            data = read_rest(head, rest, source.name)
        yield from self._read_whole(data, source, depth)

    def _is_sft(self, head: bytes, source: Input) -> bool:
        is_said = self.settings.form == "sft" or source.path.endswith(".sft")
        return binary_format.byte_order_of(head) is not None or (is_said and not source.is_list)

    def _read_whole(self, data: bytes, source: Input, depth: int) -> Iterator[Content]:
        if (flags := flags_in(data, source.name)) is not None:
            yield from observing_time(chosen(flags, source.flag), source, self.settings)
        elif source.flag:
            raise DataError(f"{source.name}: it has no named flags. Leave out the #.")
        elif self._is_cache(data, source):
            yield caches.read_cache_batch(io.BytesIO(data), source)
        elif is_plain_text(data) and self._is_list(data, source, depth):
            if depth >= MAX_NESTING:
                raise DataError(f"{source.name}: the file list names itself, or lists that do.")
            for listed in listed_inputs(split_lines(decode(data, source.name)), source):
                yield from self.read(listed, depth + 1)
        else:
            yield from self._read_table(data, source)

    def _read_table(self, data: bytes, source: Input) -> Sequence[Content]:
        table = time_table(data, source.name)
        if self.settings.form == "psd-dump" or is_psd_dump(table):
            return [read_psd_dump(table, source, self.settings)]
        return read_time_table(table, source, self.settings.for_tables)

    def _is_cache(self, data: bytes, source: Input) -> bool:
        if data.startswith(hdf5.MAGIC):
            return hdf5.format_of(io.BytesIO(data)) != "result"
        return self.settings.form == "cache" and not source.is_list

    def _is_list(self, data: bytes, source: Input, depth: int) -> bool:
        is_said = source.is_list or (self.settings.form == "list" and not depth)
        return is_said or is_file_list(first_lines(data, source.name), source)
