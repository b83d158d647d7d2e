"""From a typed function to a subcommand: option groups, examples, -q, -v and --config.

An `option` reaches the function as the argument of its name. The options of a `group` reach it
together, as one value. Before either, each `rule` settles options that bear on each other.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import click
from click.core import ParameterSource

from cwmetric_cli.cli.config import RANKS, load_config, long_options
from cwmetric_cli.cli.invocation import Invocation, Rule, at_most_one
from cwmetric_cli.cli.spellings import advice_for, our_spelling
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import set_verbosity

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Example = tuple[str, str]  # what it does, and the command line

COMMAND_LINE = "command_line"  # where the context's object holds the arguments as typed
FILE = click.Path(readable=False)  # completes as a path; the readers report what is wrong with it


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """A value read by a function that raises ValueError, such as those in `units`."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value if isinstance(value, str) else repr(value))
        except ValueError as error:
            self.fail(f"{str(error).rstrip('.')}.", param, ctx)


class GroupedOption(click.Option):
    """An option that help and the man page list under a heading."""

    def __init__(self, *args: Any, heading: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.heading = heading


@dataclass(frozen=True)
class _Group:
    argument: str
    build: Callable[..., Any]
    options: tuple[str, ...]

    def value(self, call: Invocation) -> Any:
        offered = {**call.values, "call": call}
        wanted = [*self.options, *inspect.signature(self.build).parameters]
        return self.build(**{name: offered[name] for name in wanted if name in offered})


class Subcommand(click.Command):
    """A command whose options come in groups, and whose help ends with examples."""

    def __init__(self, *args: Any, examples: Sequence[Example], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples

    def option_groups(self, ctx: click.Context) -> Iterator[tuple[str, list[tuple[str, str]]]]:
        """Each heading, with its options' usage and help."""
        groups: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                groups.setdefault(getattr(param, "heading", "Run"), []).append(record)
        yield from groups.items()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, records in self.option_groups(ctx):
            with formatter.section(heading):
                formatter.write_dl(records)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            formatter.write("\n".join(f"  # {what}\n  {line}\n" for what, line in self.examples))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = long_options(self)
        ctx.token_normalize_func = lambda word: our_spelling(word, known)
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if advice := advice_for(error.option_name):
                raise UsageError(f"There is no option {error.option_name}. {advice}") from None
            raise

    def invoke(self, ctx: click.Context) -> Any:
        assert self.callback is not None
        set_verbosity(ctx.params.pop("quiet"), ctx.params.pop("verbose"))
        call = self._invocation(ctx)
        for settle in _attached(self.callback, "rules"):
            call = settle(call)
        groups: list[_Group] = _attached(self.callback, "groups")
        grouped = {name for each in groups for name in each.options}
        plain = {name: value for name, value in call.values.items() if name not in grouped}
        built = {each.argument: each.value(call) for each in groups if each.argument}
        return self.callback(**plain, **built)

    def _invocation(self, ctx: click.Context) -> Invocation:
        params = {str(param.name): param for param in self.params if param.name in ctx.params}
        typed = {n for n in params if ctx.get_parameter_source(n) is ParameterSource.COMMANDLINE}
        configured: Mapping[str, Any] = ctx.default_map or {}
        return Invocation(
            command=str(self.name),
            arguments=ctx.obj[COMMAND_LINE],
            values=dict(ctx.params),
            flags={name: param.opts[-1] for name, param in params.items()},
            typed=frozenset(typed),
            overridden={
                name: params[name].type_cast_value(ctx, configured[name])
                for name in typed & configured.keys()
            },
            paths=frozenset(name for name, param in params.items() if param.type is FILE),
            config_ranks=ctx.meta.get(RANKS, {}),
        )


def _attached(function: Callable[..., Any], what: str) -> list[Any]:
    """What decorators have left on a function, in reading order."""
    found: list[Any] = vars(function).setdefault(f"_{what}", [])
    return found


def option(heading: str, *names: str, **settings: Any) -> Decorator:
    """`click.option` under a heading."""
    return click.option(*names, cls=GroupedOption, heading=heading, **settings)


def together(*decorators: Decorator) -> Decorator:
    """One decorator that applies several, in reading order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def group(argument: str, build: Callable[..., Any], *options: Decorator) -> Decorator:
    """Options that arrive as one `argument`: what `build`, often a frozen dataclass, makes of them.

    `build` gets them by name. It may also name another of the command's options, or `call` for
    the `Invocation`.
    """

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        declared = vars(function).setdefault("__click_params__", [])
        before = len(declared)
        function = together(*options)(function)
        names = tuple(param.name for param in declared[before:])
        _attached(function, "groups").insert(0, _Group(argument, build, names))
        return function

    return apply


def without_argument(*options: Decorator) -> Decorator:
    """Options that only another group or a rule reads."""
    return group("", dict, *options)


def rule(settle: Rule) -> Decorator:
    """Check or settle the options with this, before any group is made."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        _attached(function, "rules").insert(0, settle)
        return function

    return apply


def rivals(*names: str) -> Decorator:
    """At most one of these options holds; the others arrive as None."""
    return rule(at_most_one(*names))


def subcommand(*examples: Example) -> Callable[[Callable[..., Any]], Subcommand]:
    """Make a function the subcommand of its name."""

    def make(function: Callable[..., Any]) -> Subcommand:
        name = function.__name__.replace("_", "-")
        command = click.command(name, cls=Subcommand, examples=examples)(function)
        for add_to in _COMMON_OPTIONS:
            add_to(command)
        return command

    return make


_COMMON_OPTIONS = (
    option(
        "Run",
        "--config",
        type=FILE,
        metavar="FILE",
        multiple=True,
        is_eager=True,
        expose_value=False,
        callback=load_config,
        help="A TOML file of options. A later file wins over it, and so does the command line.",
    ),
    option("Run", "-q", "--quiet", is_flag=True, help="No notes or progress; warnings stay."),
    option("Run", "-v", "--verbose", is_flag=True, help="Also say what is done, and how fast."),
)
