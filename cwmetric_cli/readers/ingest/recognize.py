"""Telling the input forms apart, and handing each file to its reader."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, BinaryIO

from cwmetric_cli import hdf5
from cwmetric_cli.errors import DataError
from cwmetric_cli.readers.ingest import caches
from cwmetric_cli.readers.ingest.batch import Batch, Observing
from cwmetric_cli.readers.ingest.file_lists import is_file_list, listed_inputs
from cwmetric_cli.readers.ingest.paths import Input, check_prefix, detector_of, detectors_in
from cwmetric_cli.readers.ingest.settings import DEFAULT_TSFT, Settings
from cwmetric_cli.readers.noise import spectra
from cwmetric_cli.readers.raw_bytes import opened, read_rest
from cwmetric_cli.readers.segments import json_lists as segment_json
from cwmetric_cli.readers.sft import binary_format as sft_files
from cwmetric_cli.readers.sft.binary_format import SftFile, Stretch
from cwmetric_cli.readers.text import named_columns as tables
from cwmetric_cli.readers.text.encodings import decode, split_lines
from cwmetric_cli.readers.text.table import table_of
from cwmetric_cli.readers.times.column_roles import ROLE_OF
from cwmetric_cli.readers.times.sft_tables import read_time_table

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
            is_plain_file = isinstance(rest, io.BufferedReader) and _is_file(source.path)
            if self._is_sft(head, source):
                stretch = (
                    Stretch(source.path, 0, os.fstat(rest.fileno()).st_size)
                    if is_plain_file
                    else sft_files.copy_to(self._scratch, head, rest)
                )
                file = sft_files.index_file(source.name, stretch)
                check_prefix(source, [file.detector])
                yield file
                return
            if head == hdf5.MAGIC or (self.settings.form == "cache" and not source.is_list):
                if is_plain_file:
                    with Path(source.path).open("rb") as stream:
                        yield from self._read_hdf5(stream, source)
                else:
                    yield from self._read_hdf5(
                        io.BytesIO(read_rest(head, rest, source.name)), source
                    )
                return
            text = decode(read_rest(head, rest, source.name), source.name)
        if segment_json.is_json(text):
            yield from self._read_json(text, source)
        else:
            yield from self._read_text(text, source, depth)

    def _is_sft(self, head: bytes, source: Input) -> bool:
        is_said = self.settings.form == "sft" or source.path.endswith(".sft")
        return sft_files.byte_order_of(head) is not None or (is_said and not source.is_list)

    def _read_hdf5(self, stream: BinaryIO, source: Input) -> list[Batch | Observing]:
        if hdf5.format_of(stream) != "result":
            return [caches.read_cache_batch(stream, source)]
        table = tables.table_of_result(stream.read(), source.name)
        return read_time_table(table, source, self.settings.for_tables)

    def _read_json(self, text: str, source: Input) -> list[Batch | Observing]:
        document = segment_json.load_json(text, source.name)
        if "rows" in document:
            table = tables.table_of_result(text.encode(), source.name)
            return read_time_table(table, source, self.settings.for_tables)
        segments = segment_json.segments_in(document, source.name)
        stated = [name.upper() for name in detectors_in(segment_json.label_of(document))]
        detector = detector_of(source, stated if len(stated) == 1 else [])
        return [Observing(source.name, detector, segments, self.settings.tsft or DEFAULT_TSFT)]

    def _read_text(self, text: str, source: Input, depth: int) -> Iterator[Content]:
        lines, form = split_lines(text), self.settings.form
        if source.is_list or (form == "list" and not depth) or is_file_list(lines, source):
            if depth >= MAX_NESTING:
                raise DataError(f"{source.name}: the file list names itself, or lists that do.")
            for listed in listed_inputs(lines, source):
                yield from self.read(listed, depth + 1)
            return
        table = table_of(lines, source.name, ROLE_OF)
        if form == "psd-dump" or spectra.is_psd_dump(table):
            yield spectra.read_psd_dump(table, source, self.settings)
        else:
            yield from read_time_table(table, source, self.settings.for_tables)


def _is_file(path: str) -> bool:
    return path != "-" and Path(path).is_file()
