"""`cwmetric examples`."""

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import option, subcommand


@subcommand(("Make a folder in which to follow the tutorial", "cwmetric examples first-steps"))
@click.argument("folder", type=click.Path(readable=False))
@option("Run", "--force", is_flag=True, help="Also replace the files that differ from ours.")
def examples(folder: str, force: bool) -> None:
    """Copy the example data and workflows to a folder.

    FOLDER gets example_data/, which is synthetic, and workflows/, which has a Makefile and job
    files for HTCondor and Slurm. A file that you have changed is kept, and named in a warning.
    """
    api.examples(folder, force=force)
