"""`cwmetric weave-setup`."""

import re
import sys

import click

import cwmetric_cli as api
from cwmetric_cli.cli.framework import FILE, group, option, subcommand
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.design import region_options, spacing_options
from cwmetric_cli.commands.options.monte_carlo import count_option, seed_option
from cwmetric_cli.commands.options.output import Output, check_files
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.design.keywords import RegionKeywords, SpacingKeywords
from cwmetric_cli.physics.parameters import SPINS
from cwmetric_cli.physics.request import MODELS

_LINE = 92  # characters of a printed command


def _report(call: Invocation, format: str | None) -> Output:
    """Since -o names the set-up file, the table always goes to standard output."""
    check_files(call)
    return Output(None, format or ("table" if sys.stdout.isatty() else "tsv"), call.record)


@subcommand(
    (
        "A directed search in two spin-downs, with coarser grids in the segments",
        "cwmetric weave-setup data.h5 --tseg 5d --alpha 23:23:27.9 --delta 58:48:42 --spindowns 2 "
        "--max-mismatch 0.2 --coherent-mismatch 0.6 -o setup.fits",
    ),
    (
        "An all-sky search, with its band and spin-downs in the printed command",
        "cwmetric weave-setup data.h5 --tseg 3d --all-sky --range f0=100:100.02 "
        "--range f1=-1e-9:0 --signals 200 -o sky.fits",
    ),
)
@cache_argument
@search_options()
@region_options()
@spacing_options(
    "max_mismatch", "mean_loss", "lattice", "neighbours", "coherent_mismatch", "single_grid"
)
@option(
    "Weave",
    "--spindowns",
    type=click.IntRange(1, len(SPINS) - 1),
    metavar="N",
    help="The spin-downs in the file; by default as many as the region has, or 1.",
)
@option(
    "Weave",
    "--model",
    type=click.Choice(MODELS),
    default="generalized",
    show_default=True,
    help="The metrics of the data as it is, or those of lalpulsar_WeaveSetup. Both are repaired.",
)
@option(
    "Weave",
    "--ephem-earth",
    type=FILE,
    metavar="FILE",
    help="LALSuite's ephemeris of the Earth; by default earth00-40-DE405.dat.gz, from "
    "LAL_DATA_PATH, the package solar-system-ephemerides or an installed LALSuite.",
)
@option(
    "Weave",
    "--ephem-sun",
    type=FILE,
    metavar="FILE",
    help="That of the Sun; by default the namesake of the Earth's.",
)
@count_option("--signals", 500, "The signals on which the loss is measured.")
@seed_option
@threads_option
@option("Run", "-o", "--output", type=FILE, metavar="FILE", required=True, help="The set-up file.")
@group(
    "report",
    _report,
    option(
        "Run",
        "--format",
        type=click.Choice(("table", "tsv", "csv", "json")),
        help="That of the printed loss and command: a table on a terminal, and otherwise TSV.",
    ),
)
def weave_setup(
    cache: str,
    set_up: SearchOptions,
    region: RegionKeywords,
    spacing: SpacingKeywords,
    spindowns: int | None,
    model: str,
    ephem_earth: str | None,
    ephem_sun: str | None,
    signals: int,
    seed: int,
    threads: int,
    output: str,
    report: Output,
) -> None:
    """Write a set-up file for lalpulsar_Weave.

    Give a sky position, or an extent on the sky. Ranges of the spins are optional: they go into the
    command line of Weave, which is printed with the measured mean loss to expect. The file holds
    for one ratio of the coherent to the semi-coherent mismatch, which is 1 without
    --coherent-mismatch. At any other ratio Weave loses far more.
    """
    result = api.weave_setup(
        set_up.open(cache, join_overlaps=False),
        output,
        spindowns=spindowns,
        model=model,
        ephem_earth=ephem_earth,
        ephem_sun=ephem_sun,
        signals=signals,
        seed=seed,
        threads=threads,
        **region,
        **spacing,
    )
    if report.form != "table":
        report.write(result)
        return
    numbers = {name: column for name, column in result.columns.items() if name != "command"}
    report.write(api.Result(numbers, result.meta))
    click.echo(f"\n{_folded(str(result['command'][0]))}")


def _folded(command: str) -> str:
    """A shell command in lines that can be pasted."""
    lines = [""]
    for word in re.findall(r"""(?:'[^']*'|"[^"]*"|[^\s'"])+""", command):
        if len(lines[-1]) + len(word) > _LINE:
            lines.append("")
        lines[-1] += f"{word} "
    return "\\\n    ".join(filter(None, lines)).rstrip()
