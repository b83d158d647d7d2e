"""What a result records of how it was made, so that `plot` and `merge` can use it."""

import hashlib
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from cwmetric_cli.errors import UsageError
from cwmetric_cli.files import FilePath, check_writable
from cwmetric_cli.physics.coordinates import TARGETS
from cwmetric_cli.results.formats import format_of
from cwmetric_cli.results.table import Result, Rows
from cwmetric_cli.results.write import write_result
from cwmetric_cli.search.search import Search
from cwmetric_cli.values import is_astropy
from cwmetric_cli.version import __version__

Arguments = ParamSpec("Arguments")
Table = TypeVar("Table", Result, Rows)
# Where the table of draws goes: to a file, or to a function, such as a list's `append`.
Samples = FilePath | Callable[[Result], object] | None

_NOT_SETTINGS = ("samples", "threads", "shard")
_SET_UP = ("tseg", "nseg", "statistic", "sky_average")


def recorded(function: Callable[Arguments, Table]) -> Callable[Arguments, Table]:
    """Give a command's function the version, its name and its settings as metadata.

    That goes for the table of draws too, if it has an argument `samples`.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Table:
        given = signature.bind(*args, **kwargs)
        given.apply_defaults()
        if not isinstance(given.arguments.get("search"), Search) and _needs_search(signature):
            raise UsageError(
                f"{function.__name__} takes a Search first, as in Search(read_cache('data.h5'))."
            )
        record = {
            "version": __version__,
            "command": function.__name__.replace("_", "-"),
            "settings": _settings({**given.arguments, **given.kwargs}),
        }

        if (samples := given.arguments.get("samples")) is not None:
            if not callable(samples):
                format_of(os.fspath(samples))
                check_writable(samples)
            given.arguments["samples"] = lambda draws: write_samples(
                _stamped(draws, record), samples
            )
        return _stamped(function(*given.args, **given.kwargs), record)

    return call


def _stamped(result: Table, record: dict[str, Any]) -> Table:
    return replace(result, meta=record | result.meta)


def _needs_search(signature: inspect.Signature) -> bool:
    return "search" in signature.parameters and signature.parameters["search"].annotation is Search


def write_samples(draws: Result, samples: Samples) -> None:
    if callable(samples):
        samples(draws)
    elif samples is not None:
        write_result(draws, samples)


def _settings(arguments: dict[str, Any]) -> dict[str, Any]:
    for shared in ("point", "design"):
        arguments.pop(shared, None)  # its keywords are there one by one
    if isinstance(search := arguments.get("search"), Search):
        given = {name: value for name, value in arguments.items() if value is not None}
        arguments = {name: getattr(search, name) for name in _SET_UP} | given
    if isinstance(coords := arguments.get("coords"), str) and coords in TARGETS:
        arguments |= {"target": coords, "coords": None}
    plain = {name: _plain(value) for name, value in sorted(arguments.items())}
    return {n: value for n, value in plain.items() if value is not None and n not in _NOT_SETTINGS}


def _plain(value: Any) -> Any:
    """A setting as JSON holds it; None for a table or an array, of which a digest is kept."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value] if len(value) <= 64 else [None]
        return items if items and None not in items else None
    kinds = ("units", "Quantity"), ("time", "Time"), ("coordinates", "SkyCoord")
    return str(value) if any(is_astropy(value, *k) for k in kinds) and value.size <= 2 else None


def digest_of(arrays: Iterable[Any]) -> str:
    """A hash of arrays of numbers."""
    sha = hashlib.sha256()
    for array in arrays:
        sha.update(np.ascontiguousarray(array, "<f8").data)
    return f"sha256:{sha.hexdigest()}"


def search_meta(search: Search) -> dict[str, Any]:
    """What a result records of the data and the set-up."""
    given, segments = search.given_weights, search.segments
    weights = [w for w in (given.weight, given.metric_weight) if w is not None] if given else []
    set_up = [segments.start, segments.end, *weights, search.middle, search.sky_average]
    return {
        "input_digest": search.sfts.digest(),
        "search_digest": digest_of(set_up),
        "n_sfts": len(search.sfts),
        "n_segments": len(search.segments),
    }


def with_meta(result: Result, **meta: Any) -> Result:
    return Result(result.columns, result.meta | meta)


def named_result(given: Result | FilePath, name: str) -> tuple[str, Result]:
    """A result in memory or in a file, after what messages call it."""
    if isinstance(given, Result):
        return name, given

    from cwmetric_cli.readers.raw_bytes import name_of
    from cwmetric_cli.readers.result import read_result

    return name_of(os.fspath(given)), read_result(given)
