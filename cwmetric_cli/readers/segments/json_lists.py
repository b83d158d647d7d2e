"""Segment lists in JSON: from GWOSC, from DQSegDB, and in cwmetric's own results."""

import json
import re
from typing import Any

import numpy as np

from cwmetric_cli import units
from cwmetric_cli.data.intervals import intersection
from cwmetric_cli.data.segments import Segments
from cwmetric_cli.errors import DataError

_OPENING = re.compile(r'[\s\ufeff]*(\{\s*["}]|\[\s*[\[{\]])')
_LABELS = ("ifo", "detector", "id", "timeline", "name")  # such as H1, H1_DATA or H1:DMT-READY:1


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def load_json(text: str, name: str) -> dict[str, Any]:
    """The document as an object. A bare list counts as its `segments`."""
    try:
        document = json.loads(text.lstrip("\ufeff"), parse_int=float)
    except json.JSONDecodeError as error:
        raise DataError(f"{name}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise DataError(f"{name}: not a segment list: the JSON is nested too deeply.") from None
    if isinstance(document, dict):
        return document
    is_one_flag = len(document) == 1 and isinstance(document[0], dict) and "active" in document[0]
    return dict(document[0]) if is_one_flag else {"segments": document}


def label_of(document: dict[str, Any]) -> str:
    """What the list calls itself, which may name a detector."""
    return next((document[key] for key in _LABELS if isinstance(document.get(key), str)), "")


def segments_in(document: dict[str, Any], name: str) -> Segments:
    """The listed segments; of a DQSegDB flag, those that are both active and known."""
    if document.get("next") or document.get("previous"):
        raise DataError(
            f"{name}: the list is incomplete: it is one page of several (`next` or `previous` is "
            "set). Save it as one page, or join the pages' results."
        )
    key = next((key for key in ("active", "segments", "results", "rows") if key in document), None)
    if key is None:
        raise DataError(f"{name}: not a segment list: it has no `segments`, `results` or `active`.")
    segments = _segments(document[key], f"{name}, `{key}`")
    if key == "active" and "known" in document:
        segments = intersection(segments, _segments(document["known"], f"{name}, `known`"))
    return segments


def _segments(items: Any, place: str) -> Segments:
    if not isinstance(items, list):
        raise DataError(f"{place}: not a list of segments.")
    pairs = [_pair(item, f"{place}, item {i}") for i, item in enumerate(items, 1)]
    return Segments(*np.array(pairs, float).reshape(-1, 2).T)


def _pair(item: Any, place: str) -> tuple[float, float]:
    if isinstance(item, dict):
        item = [item.get("start"), item.get("stop", item.get("end"))]
    if not isinstance(item, list) or len(item) != 2 or None in item:
        raise DataError(f"{place}: a segment is [start, end], or has `start` and `stop`.")
    try:
        start, end = (units.parse_time(str(time)[:100]) for time in item)
    except ValueError as error:
        raise DataError(f"{place}: {error}.") from None
    if not 0 <= start <= end <= units.LAST_GPS:
        raise DataError(
            f"{place}: {start:.15g} to {end:.15g} runs backwards, or is outside 1980 to 2099."
        )
    return start, end
