"""`cwmetric ingest-sfts`: from the files that searchers have to a cache."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

import cwmetric_cli as api
from cwmetric_cli import units
from cwmetric_cli.cli.framework import (
    FILE,
    Parsed,
    group,
    option,
    subcommand,
)
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.cli.value_types import DURATION, FREQUENCY, POSITIVE
from cwmetric_cli.commands.options.data import DataOptions, data_options
from cwmetric_cli.commands.options.output import Output, check_files
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.errors import UsageError
from cwmetric_cli.readers.ingest import settings

# After `-o *.sft`, with the name forgotten, the first input would be overwritten.
_NOT_CACHES = (".sft", ".gz", ".txt", ".dat", ".tsv", ".csv", ".json", ".npy")


@dataclass(frozen=True)
class InputOptions:
    input_format: str | None
    tsft: float | None
    verify: bool
    skip_bad: bool


@dataclass(frozen=True)
class NoiseOptions:
    asd: tuple[str, ...]
    freq: float | None
    band: float | None
    median_window: int


@dataclass(frozen=True)
class ChoiceOptions:
    keep: tuple[str, ...]
    veto: tuple[str, ...]
    max_asd: float | None
    keep_best: float | None


def _output(call: Invocation, output: str | None) -> Output:
    path = output or "-"
    if path == "-" and sys.stdout.isatty():
        raise UsageError("The cache is binary. Pass -o FILE, or use a pipe.")
    if Path(path).suffix.lower() in _NOT_CACHES:
        raise UsageError(f"-o {path}: a cache is HDF5, and that name is not. End it in .h5.")
    check_files(call)
    return Output(path, "h5", call.record)


_input_options = group(
    "reading",
    InputOptions,
    option(
        "Input",
        "--input-format",
        type=click.Choice(list(settings.FORMS)),
        metavar="FORM",
        help=f"What the text inputs are, where their content leaves doubt: "
        f"{', '.join(settings.FORMS)}.",
    ),
    option(
        "Input",
        "--tsft",
        type=DURATION,
        help=f"The SFTs' duration, where an input gives none. Default {settings.DEFAULT_TSFT:g}.",
    ),
    option(
        "Input",
        "--verify/--no-verify",
        default=True,
        help="Verify binary SFTs' checksums (the default), or read only the bins needed.",
    ),
    option(
        "Input",
        "--skip-bad",
        is_flag=True,
        help="Drop and count SFTs whose noise is zero, negative, empty or not finite.",
    ),
)

_noise_options = group(
    "noise",
    NoiseOptions,
    option(
        "Noise",
        "--asd",
        type=FILE,
        multiple=True,
        metavar="[DETECTOR=]VALUE|FILE",
        help="The noise of timestamps, segments and binary SFTs: a constant, a curve `frequency "
        "ASD`, or a ComputePSD output. May be repeated.",
    ),
    option("Noise", "--freq", type=FREQUENCY, help="Make one band, about this frequency."),
    option(
        "Noise",
        "--band",
        type=FREQUENCY,
        help=f"The width of a band; default {settings.DEFAULT_BAND:g} Hz. Without --freq, the "
        "inputs' range is cut into equal bands of about this width.",
    ),
    option(
        "Noise",
        "--median-window",
        type=click.IntRange(1, settings.MAX_WINDOW),
        default=settings.DEFAULT_WINDOW,
        metavar="BINS",
        help=f"The length of the running median. Default {settings.DEFAULT_WINDOW}.",
    ),
)


def _segment_list_option(flag: str, purpose: str) -> Any:
    settings = {"type": FILE, "multiple": True, "metavar": "[DETECTOR=]FILE"}
    return option("Data", flag, help=f"{purpose} May be repeated.", **settings)


_choice_options = group(
    "choice",
    ChoiceOptions,
    _segment_list_option("--keep", "Use only SFTs that lie wholly inside these segments."),
    _segment_list_option("--veto", "Drop SFTs that share any time with these segments."),
    option("Data", "--max-asd", type=POSITIVE, help="Drop SFTs with a higher ASD."),
    option(
        "Data",
        "--keep-best",
        type=Parsed("fraction", units.parse_fraction),
        help="Then keep this share of the SFTs, the quietest, as in 0.8 or 80%.",
    ),
)


@subcommand(
    ("Tables of each SFT's ASD", "cwmetric ingest-sfts example_data/runs/*.txt -o runs.h5"),
    (
        "Observing segments, with a constant noise floor",
        "cwmetric ingest-sfts H1=example_data/segments.txt --asd H1=4.6e-24 -o segments.h5",
    ),
    (
        "Binary SFTs, with the noise from 100.25 to 100.75 Hz",
        "cwmetric ingest-sfts 'example_data/sfts/*.sft' --freq 100.5 --band 0.5 -o narrow.h5",
    ),
    (
        "What dropping the noisiest fifth of the data costs",
        "cwmetric ingest-sfts example_data/runs --keep-best 80% -o best.h5",
    ),
)
@click.argument("inputs", nargs=-1, required=True, type=FILE, metavar="[DETECTOR=]PATH...")
@_input_options
@_noise_options
@data_options
@_choice_options
@group(
    "output",
    _output,
    option(
        "Run",
        "-o",
        "--output",
        type=FILE,
        metavar="FILE",
        help="The cache to write, in HDF5. Without it, the cache goes to a pipe.",
    ),
)
@threads_option
def ingest_sfts(
    inputs: tuple[str, ...],
    reading: InputOptions,
    noise: NoiseOptions,
    data: DataOptions,
    choice: ChoiceOptions,
    output: Output,
    threads: int,
) -> None:
    """Read SFTs' times and noise into a cache.

    The other commands read that cache.

    An input may hold binary SFTs, a table of ASDs, timestamps, observing segments (as text, JSON,
    LIGO_LW XML or gwpy's HDF5), a ComputePSD dump, a list of files, or another cache. Its form is
    told from its content, and forms may be mixed. PATH is a file (plain or gzipped), a folder, a
    glob, 'a;b', list:FILE or -. FILE#NAME is one flag of several. The detector comes from the
    prefix, from the file, or from its name.
    """
    api.ingest_sfts(
        inputs,
        output.path or "-",
        record=output.record,
        input_format=reading.input_format,
        tsft=reading.tsft,
        verify=reading.verify,
        skip_bad=reading.skip_bad,
        asd=noise.asd,
        freq=noise.freq,
        band=noise.band,
        median_window=noise.median_window,
        detectors=data.detectors,
        start=data.start,
        end=data.end,
        keep=choice.keep,
        veto=choice.veto,
        max_asd=choice.max_asd,
        keep_best=choice.keep_best,
        threads=threads,
    )
