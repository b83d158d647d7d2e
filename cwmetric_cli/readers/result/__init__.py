"""The results that other commands wrote."""

from cwmetric_cli.readers.result.read import (
    is_text_table,
    metadata_of,
    parse_result,
    read_cache_or_result,
    read_result,
    read_rows,
)

__all__ = [
    "is_text_table",
    "metadata_of",
    "parse_result",
    "read_cache_or_result",
    "read_result",
    "read_rows",
]
