"""What every subcommand has in common: grouped options, examples, -q, -v and --config."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click
from click.core import ParameterSource

from cwmetric_cli.cli.config import load_config
from cwmetric_cli.errors import UsageError
from cwmetric_cli.messages import set_verbosity

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Options = dict[str, Any]  # a command's parsed options, by their Python names
Example = tuple[str, str]  # what it does, and the command line

COMMAND_LINE = "command_line"  # where the context's object holds the arguments as typed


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

    def invoke(self, ctx: click.Context) -> Any:
        set_verbosity(ctx.params.pop("quiet"), ctx.params.pop("verbose"))
        return super().invoke(ctx)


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


def subcommand(*examples: Example) -> Callable[[Callable[..., Any]], Subcommand]:
    """Make a function the subcommand of its name."""

    def make(function: Callable[..., Any]) -> Subcommand:
        name = function.__name__.replace("_", "-")
        command = click.command(name, cls=Subcommand, examples=examples)(function)
        _common_options(command)
        return command

    return make


def _common_options(command: Subcommand) -> None:
    option(
        "Run",
        "--config",
        type=click.Path(readable=False),
        metavar="FILE",
        multiple=True,
        is_eager=True,
        expose_value=False,
        callback=load_config,
        help="A TOML file of options. A later file wins over it, and so does the command line.",
    )(command)
    option("Run", "-q", "--quiet", is_flag=True, help="No notes or progress; warnings stay.")(
        command
    )
    option("Run", "-v", "--verbose", is_flag=True, help="Also say what is done, and how fast.")(
        command
    )


def _param(name: str) -> click.Parameter:
    return next(p for p in click.get_current_context().command.params if p.name == name)


def flag_of(name: str) -> str:
    """How the running command spells the option with this Python name."""
    return _param(name).opts[-1]


def configured(name: str) -> Any:
    """An option's value in --config, even if the command line has another; or None."""
    ctx = click.get_current_context()
    text = (ctx.default_map or {}).get(name)
    return None if text is None else _param(name).type_cast_value(ctx, text)


def was_typed(name: str) -> bool:
    """Whether an option is on the command line, rather than a default or from --config."""
    source = click.get_current_context().get_parameter_source(name)
    return source is ParameterSource.COMMANDLINE


def one_of(options: Options, *names: str) -> str | None:
    """The one of these rival options that is given. The others are cleared."""
    given = [name for name in names if options.get(name) is not None]
    chosen = [name for name in given if was_typed(name)] or given
    if len(chosen) > 1:
        raise UsageError(f"{' and '.join(map(flag_of, chosen))} exclude each other. Give one.")
    options.update({name: None for name in given if name not in chosen})
    return chosen[0] if chosen else None
