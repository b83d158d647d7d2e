"""Joining the parts of a result that separate jobs made."""

from collections.abc import Iterator, Sequence
from typing import Any

from cwmetric_cli.errors import DataError
from cwmetric_cli.results.table import Columns, Rows

# Where an input was read from may differ between jobs. Its digest may not.
_PATHS = ("cache", "inputs", "points", "offsets_file", "segments", "weights", "bank", "around")
_MOST_NAMED = 10


def joined_rows(shards: Sequence[tuple[str, Rows]]) -> Rows:
    """The rows of a complete set of shards, each given with its file's name, in any order.

    The shards are checked by their metadata and counts. No row is read until it is asked for.
    """
    by_index: dict[int, tuple[str, Rows]] = {}
    first_name, first = shards[0]
    for name, shard in shards:
        index, count = _place_of(name, shard)
        ours, theirs = dict(_identity(first)), dict(_identity(shard))
        for key in ours | theirs:
            if ours.get(key) != theirs.get(key):
                values = "" if key.endswith("data") else f": {theirs.get(key)}, not {ours.get(key)}"
                raise DataError(
                    f"{name} does not belong with {first_name}: it has other {key}{values}."
                )
        if index in by_index:
            raise DataError(f"Shard {index}/{count} is repeated: {by_index[index][0]} and {name}.")
        by_index[index] = name, shard
    if n_missing := count - len(by_index):
        candidates = range(min(count, len(by_index) + _MOST_NAMED))
        missing = [f"{i}/{count}" for i in candidates if i not in by_index]
        more = f" and {n_missing - len(missing):,} more" if n_missing > len(missing) else ""
        raise DataError(
            f"Shards are missing: {', '.join(missing)}{more}. Run them, and merge again."
        )

    filled = [by_index[i] for i in range(count) if by_index[i][1].count] or [shards[0]]
    meta = {key: value for key, value in filled[0][1].meta.items() if key != "shard"}
    return Rows(_chunks(filled), meta, count=sum(shard.count or 0 for _, shard in filled))


def _chunks(shards: Sequence[tuple[str, Rows]]) -> Iterator[Columns]:
    names = None
    for name, shard in shards:
        for chunk in shard.chunks:
            if list(chunk) != (names := names or list(chunk)):
                raise DataError(
                    f"{name} does not belong with {shards[0][0]}: it has other columns."
                )
            yield chunk


def _place_of(name: str, shard: Rows) -> tuple[int, int]:
    match shard.meta.get("shard"):
        case {"index": int(index), "count": int(count), "rows": int(rows)} if 0 <= index < count:
            if rows != shard.count:
                raise DataError(
                    f"{name}: it has {shard.count:,} of its {rows:,} rows. Run it again."
                )
            return index, count
    raise DataError(f"{name}: it is not a shard. Make shards with --shard I/N and -o FILE.h5.")


def _identity(shard: Rows) -> Iterator[tuple[str, Any]]:
    """What all the shards of one result share, under the words that a message uses."""
    meta = shard.meta
    yield "command", meta.get("command")
    yield "cwmetric version", meta.get("version")
    yield "shard count", meta["shard"]["count"]
    for key, value in meta.get("settings", {}).items():
        if key not in _PATHS:
            yield f"--{key.replace('_', '-')}", value
    yield "data", meta.get("input_digest")
    yield "segment or weight data", meta.get("search_digest")
    yield "point or offset data", meta.get("table_digest")
