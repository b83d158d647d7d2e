"""`python -m cwmetric_cli` is the `cwmetric` command."""

from cwmetric_cli.commands.main import main

main()
