"""How a command was called, and the rules that settle options which bear on each other."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from cwmetric_cli.errors import UsageError
from cwmetric_cli.version import __version__

# Options that say where a result goes or how fast, and leave its numbers alone.
_NOT_SETTINGS = ("output", "format", "samples", "threads", "shard")


@dataclass(frozen=True)
class Invocation:
    """The parsed command line, from which the option groups are made. Commands never see it."""

    command: str
    arguments: Sequence[str]
    values: Mapping[str, Any]  # by the options' Python names
    flags: Mapping[str, str]  # how each is spelt
    typed: frozenset[str]  # those on the command line, rather than defaults or from --config
    overridden: Mapping[str, Any]  # what --config had for those
    paths: frozenset[str]  # those that name files
    config_ranks: Mapping[str, int] = field(default_factory=dict)  # higher for a later --config
    recorded_as: Mapping[str, Any] = field(default_factory=dict)  # where not as in `values`

    def with_values(self, **changes: Any) -> Self:
        return replace(self, values={**self.values, **changes})

    @property
    def files(self) -> list[tuple[str, str]]:
        """Each file that an option names, after the option's own name."""
        given = [(name, self.values.get(name)) for name in sorted(self.paths)]
        listed = [(name, v if isinstance(v, tuple) else [v]) for name, v in given if v]
        return [(name, path) for name, paths in listed for path in paths]

    @property
    def record(self) -> dict[str, Any]:
        """The version, command line and settings, as a result's metadata keeps them."""
        settings = {
            name: _plain(value)
            for name, value in sorted({**self.values, **self.recorded_as}.items())
            if name not in _NOT_SETTINGS and value is not None and value != ()
        }
        return {
            "version": __version__,
            "command": self.command,
            "command_line": shlex.join(["cwmetric", *self.arguments]),
            "settings": settings,
        }


def _plain(value: Any) -> Any:
    """A value that JSON can hold. One of our own classes goes by its text."""
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


Rule = Callable[[Invocation], Invocation]


def at_most_one(*names: str) -> Rule:
    """Of these rival options, one that is typed wins over --config, and the rest become None."""

    def settle(call: Invocation) -> Invocation:
        present = [name for name in names if name in call.values]
        given = [n for n in present if call.values[n] is not None and call.values[n] is not False]
        latest = max((call.config_ranks.get(name, -1) for name in given), default=-1)
        configured = [name for name in given if call.config_ranks.get(name, -1) == latest]
        chosen = [name for name in given if name in call.typed] or configured
        if len(chosen) > 1:
            flags = " and ".join(call.flags[name] for name in chosen)
            raise UsageError(f"{flags} exclude each other. Give one.")
        return call.with_values(**{name: None for name in present if name not in chosen})

    return settle
