"""`cwmetric completion`."""

import click

from cwmetric_cli.cli.framework import subcommand


@subcommand(
    ("bash: source the file from ~/.bashrc", "cwmetric completion bash > cwmetric.bash"),
    (
        "zsh: source the file from ~/.zshrc, after compinit",
        "cwmetric completion zsh > cwmetric.zsh",
    ),
    (
        "fish: put the file in ~/.config/fish/completions",
        "cwmetric completion fish > cwmetric.fish",
    ),
)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print a script for tab completion."""
    from click.shell_completion import get_completion_class

    from cwmetric_cli.commands.main import cli

    completer = get_completion_class(shell)
    assert completer is not None
    click.echo(completer(cli, {}, "cwmetric", "_CWMETRIC_COMPLETE").source())
