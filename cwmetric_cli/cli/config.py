"""`--config FILE`: the options that a campaign repeats, in TOML."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from cwmetric_cli.cli.spellings import our_spelling
from cwmetric_cli.errors import DataError, UsageError, cause_of

MAX_BYTES = 2**20
RANKS = "cwmetric.config_ranks"  # in the context's meta: how late each option was set


def load_config(ctx: click.Context, param: click.Parameter, paths: Sequence[str]) -> None:
    """Make the files' keys the running command's defaults.

    A top-level key serves every command that has that option. A table such as `[metric]` serves
    one command, and wins over the top level. A later file wins over an earlier one, also with a
    rival option: its `segments` replaces an earlier `tseg`.
    """
    if paths and not ctx.resilient_parsing:
        layers = [layer for path in paths for layer in _layers(ctx, path)]
        ctx.default_map = {name: text for layer in layers for name, text in layer.items()}
        ctx.meta[RANKS] = {name: rank for rank, layer in enumerate(layers) for name in layer}


def _layers(ctx: click.Context, path: str) -> Iterator[dict[str, str | list[str]]]:
    """What a file's top level sets for the running command, and then what its table does."""
    root = ctx.find_root().command
    assert isinstance(root, click.Group)
    known = {name: long_options(root.get_command(ctx, name)) for name in root.list_commands(ctx)}
    document = _read_toml(path)
    tables = {key: value for key, value in document.items() if key in known and _is_table(value)}
    shared = {key: value for key, value in document.items() if key not in tables}
    _check_keys(path, shared, {key for options in known.values() for key in options})
    for name, table in tables.items():
        _check_keys(f"{path}, [{name}]", table, known[name])

    ours = known[str(ctx.command.name)]
    for table in (shared, tables.get(ctx.command.name or "", {})):
        layer = {}
        for key, value in table.items():
            if option := ours.get(our_spelling(key, ours)):
                layer[str(option.name)] = typed = _as_typed(value, option)
                try:
                    option.type_cast_value(ctx, typed)
                except click.BadParameter as error:
                    raise UsageError(f"{path}, key {key}: {error.message}") from None
        yield layer


def _is_table(value: Any) -> bool:
    return isinstance(value, dict)


def _read_toml(path: str) -> dict[str, Any]:
    import tomllib

    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError("it is over the limit of 1 MiB")
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise DataError(f"{path}: cannot read it: {cause_of(error)}.") from None
    except ValueError as error:
        raise UsageError(f"{path}: not valid TOML: {error}.") from None
    except RecursionError:
        raise UsageError(f"{path}: not valid TOML: it is nested too deeply.") from None


def long_options(command: click.Command | None) -> dict[str, click.Option]:
    """A command's options, by their long names without the dashes."""
    params = command.params if command else []
    return {
        flag.removeprefix("--"): param
        for param in params
        if isinstance(param, click.Option) and param.expose_value
        for flag in param.opts
        if flag.startswith("--")
    }


def _check_keys(place: str, table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if our_spelling(key, known) not in known:
            near = difflib.get_close_matches(key, known, n=1)
            advice = f"Did you mean {near[0]}?" if near else "Keys are the options' long names."
            raise UsageError(f"{place}: unknown key {key!r}. {advice}")


def _as_typed(value: Any, option: click.Option) -> str | list[str]:
    """A TOML value as it would be on the command line. A table gives NAME=VALUE words."""
    if _is_table(value):
        words = [f"{name}={':'.join(_words(item))}" for name, item in value.items()]
    else:
        words = _words(value)
    return words if option.multiple else ",".join(words)


def _words(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list) else [str(value)]
