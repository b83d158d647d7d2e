"""`python -m cwmetric_cli` is the `cwmetric` command."""

from cwmetric_cli.cli.main import main

main()
