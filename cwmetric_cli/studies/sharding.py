"""One job's share of the work. Nothing heavy is imported here."""

from typing import Any, NamedTuple

from cwmetric_cli.errors import UsageError


class Shard(NamedTuple):
    """Part `part` of `parts`, counting from 0."""

    part: int
    parts: int


ShardLike = str | tuple[int, int] | None  # "0/8" or (0, 8); None is the whole


def parse_shard(given: str | tuple[int, int]) -> Shard:
    text = given if isinstance(given, str) else "/".join(map(str, given))
    part, _, parts = text.partition("/")
    if not (part.isdecimal() and parts.isdecimal() and int(part) < int(parts)):
        raise UsageError(f"{text!r} is not I/N with I from 0 to N − 1, such as 0/8.")
    return Shard(int(part), int(parts))


def share_of(count: int, shard: ShardLike) -> range:
    """This job's run of `count` items. It is empty if there are more shards than items."""
    part, parts = (0, 1) if shard is None else parse_shard(shard)
    return range(count * part // parts, count * (part + 1) // parts)


def slice_of(count: int, shard: ShardLike) -> slice:
    share = share_of(count, shard)
    return slice(share.start, share.stop)


def shard_mark(shard: ShardLike, rows: int) -> dict[str, Any]:
    """The metadata by which `merge` knows a shard; none for a whole result."""
    if shard is None:
        return {}
    part, parts = parse_shard(shard)
    return {"shard": {"index": part, "count": parts, "rows": rows}}
