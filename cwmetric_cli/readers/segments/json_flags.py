"""Segment lists in JSON: from GWOSC, and the flags of DQSegDB and gwpy."""

import json
import re
from typing import Any

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.data.detectors import named_detectors
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError
from cwmetric_cli.printable import printable
from cwmetric_cli.readers.segments.flag import Flag, checked_segments

_OPENING = re.compile(rb'\{\s*["}]|\[\s*[\[{\]]')
_LABELS = ("ifo", "detector", "id", "timeline", "name")  # such as H1, H1_DATA or H1:DMT-READY:1
_SPANS = (("start", "end"), ("start", "stop"), ("GPSstart", "GPSend"), ("gps_start", "gps_end"))


def is_json(opening: bytes) -> bool:
    return bool(_OPENING.match(opening))


def read_json_flags(text: str, name: str) -> list[Flag] | None:
    """The document's flags. None for a result of ours, which is a table."""
    try:
        document = json.loads(text.lstrip("\ufeff"), parse_int=float)
    except json.JSONDecodeError as error:
        raise DataError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise DataError(f"{name}: not a segment list: the JSON is nested too deeply.") from None
    if isinstance(document, list):
        document = {"results": document}
    if "rows" in document:
        return None
    if document.get("next") or document.get("previous"):
        raise DataError(
            f"{name}: the list is incomplete: it is one page of several (`next` or `previous` is "
            "set). Save it as one page, or join the pages' results."
        )
    # Several flags come as a list, or by their names.
    items = document.get("results")
    if isinstance(items, list) and items and all(map(_is_flag, items)):
        return [_flag(item, name) for item in items]
    if document and all(map(_is_flag, document.values())):
        return [_flag({"name": key} | item, name) for key, item in document.items()]
    return [_flag(document, name)]


def _is_flag(item: Any) -> bool:
    return isinstance(item, dict) and ("active" in item or "segments" in item)


def _flag(document: dict[str, Any], name: str) -> Flag:
    key = next((key for key in ("active", "segments", "results") if key in document), None)
    if key is None:
        raise DataError(f"{name}: not a segment list: it has no `segments`, `results` or `active`.")
    has_known = key == "active" and "known" in document
    words = [document[key] for key in _LABELS if isinstance(document.get(key), str)]
    version = [f"{document['version']:g}"] if isinstance(document.get("version"), float) else []
    facts = _object(document, "metadata") | document
    is_bad = facts.get("active_indicates_ifo_badness")
    if isinstance(is_good := facts.get("isgood"), bool):
        is_bad = not is_good
    return Flag(
        name,
        _segments(document[key], f"{name}, `{key}`"),
        _segments(document["known"], f"{name}, `known`") if has_known else None,
        next(filter(None, (named_detectors(word.partition(":")[0]) for word in words)), ()),
        printable(":".join(words + version)[:200]),
        is_bad_time=is_bad if isinstance(is_bad, bool) else None,
        span=_span(document) or _span(_object(document, "query_information")),
    )


def _object(document: dict[str, Any], key: str) -> dict[str, Any]:
    return found if isinstance(found := document.get(key), dict) else {}


def _span(document: dict[str, Any]) -> tuple[float, float] | None:
    """The times that the list was asked for. The database writes 0 where there was no bound."""
    for keys in _SPANS:
        if keys[1] in document:
            try:
                start, end = (units.parse_time(str(document.get(k) or 0)[:100]) for k in keys)
            except ValueError:
                continue
            return (start or -np.inf, end or np.inf) if start or end else None
    return None


def _segments(items: Any, place: str) -> Segments:
    if not isinstance(items, list):
        raise DataError(f"{place}: not a list of segments.")
    pairs = [_pair(item, f"{place}, item {i}") for i, item in enumerate(items, 1)]
    start, end = np.array(pairs, float).reshape(-1, 2).T
    return checked_segments(start, end, place)


def _pair(item: Any, place: str) -> tuple[float, float]:
    if isinstance(item, dict):
        item = [item.get("start"), item.get("stop", item.get("end"))]
    if not isinstance(item, list) or len(item) != 2 or None in item:
        raise DataError(f"{place}: a segment is [start, end], or has `start` and `stop`.")
    try:
        start, end = (units.parse_time(str(time)[:100]) for time in item)
    except ValueError as error:
        raise DataError(f"{place}: {error}.") from None
    return start, end
