"""The options that set up a search and choose its metrics, and the search that they come to."""

import hashlib
import logging
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from cwmetric_cli import units
from cwmetric_cli.cli.framework import (
    Decorator,
    Options,
    Parsed,
    one_of,
    option,
    together,
    was_typed,
)
from cwmetric_cli.commands.options.data import (
    DURATION,
    POSITIVE,
    among,
    data_options,
    listed,
    positive,
)
from cwmetric_cli.commands.options.output import FILE
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.request import KINDS, MODELS, PAPER_KINDS, SIGNAL_ANTENNAS, STATISTICS

if TYPE_CHECKING:
    from cwmetric_cli.data.sfts import SftSet
    from cwmetric_cli.search.search import Search

log = logging.getLogger(__name__)


def search_options(several_tsegs: bool = False) -> Decorator:
    """The data, segment and weighting options."""
    heading = "Segments (at most one; with none, the search is coherent)"
    return together(
        data_options,
        option(
            heading,
            "--tseg",
            type=Parsed("list", listed(positive(units.parse_duration)))
            if several_tsegs
            else DURATION,
            help="Segments of this length, such as 10d, from the first SFT's start."
            + (" A comma list compares set-ups." if several_tsegs else ""),
        ),
        option(
            heading,
            "--nseg",
            type=click.IntRange(1),
            metavar="N",
            help="Cut the data's span into N.",
        ),
        option(heading, "--segments", type=FILE, metavar="FILE", help="A list of segments."),
        option(
            heading,
            "--weights",
            type=FILE,
            metavar="FILE",
            help="Segments with their weights, as the weights command writes them.",
        ),
        option(
            "Weighting",
            "--statistic",
            type=click.Choice(STATISTICS),
            default="unweighted",
            show_default=True,
            help="Whether the search weights each segment's F-statistic by γ(A+B).",
        ),
        option(
            "Weighting",
            "--sky-average/--no-sky-average",
            help="Drop A+B from the weights, so that they hold over the whole sky.",
        ),
    )


def _several(what: str, choices: Sequence[str], everything: Sequence[str]) -> Parsed:
    parse = listed(among(what, [*choices, "all"]))

    def expand(text: str) -> list[str]:
        groups = (everything if word == "all" else [word] for word in parse(text))
        return list(dict.fromkeys(word for group in groups for word in group))

    return Parsed("list", expand)


def kind_option(default: str = "marginalized") -> Decorator:
    return option(
        "Metric",
        "--kind",
        type=_several("kind", KINDS, PAPER_KINDS),
        default=default,
        show_default=True,
        help=f"One or more of {', '.join(KINDS)}; all is the first four. "
        "The full kind depends on cosi and psi.",
    )


def model_option(default: str = "generalized") -> Decorator:
    return option(
        "Metric",
        "--model",
        type=_several("model", MODELS, MODELS),
        default=default,
        show_default=True,
        help="generalized (the data as it is), idealized (no gaps, constant noise), or all.",
    )


def max_mismatch_option(meaning: str) -> Decorator:
    return option(
        "Metric", "--max-mismatch", type=POSITIVE, default=0.2, show_default=True, help=meaning
    )


signal_antenna_option = option(
    "Metric",
    "--signal-antenna",
    type=click.Choice(SIGNAL_ANTENNAS),
    default="continuous",
    show_default=True,
    help="Whether the signal's antenna patterns move through an SFT, as in nature, "
    "or are held at its middle, as the template's are.",
)


def check_search(options: Options) -> None:
    """Refuse contradictory options, before anything heavy is imported."""
    if one_of(options, "tseg", "nseg", "segments", "weights") == "weights" and was_typed(
        "statistic"
    ):
        raise UsageError("--weights already gives the statistic's weights. Drop --statistic.")
    if None not in (options["start"], options["end"]) and options["start"] >= options["end"]:
        raise UsageError("--start must be before --end.")
    if list(options.values()).count("-") - (options["output"] == "-") > 1:
        raise UsageError("Only one input can come from standard input.")


def open_search(options: Options, sfts: "SftSet | None" = None) -> "Search":
    """The search that the options describe, on `sfts` or else on the cache that they name."""
    from cwmetric_cli.data.cache import read_cache
    from cwmetric_cli.search.search import Search

    if sfts is None:
        sfts = read_cache(options["cache"])
    set_up = {name: options[name] for name in ("tseg", "nseg", "statistic", "sky_average")}
    if options["segments"]:
        from cwmetric_cli.readers.segments.read import read_segments

        set_up["segments"] = read_segments(options["segments"])
    if options["weights"]:
        from cwmetric_cli.physics.weights import GivenWeights
        from cwmetric_cli.readers.weights import read_weights

        file = read_weights(options["weights"])
        set_up["segments"] = file.segments
        set_up["weights"] = GivenWeights(file.weight, file.metric_weight)
        set_up["sky_average"] |= file.sky_average
    search = Search(sfts.select(options["detectors"], options["start"], options["end"]), **set_up)
    log.debug(f"{len(search.sfts):,} SFTs in {len(search.segments):,} segments")
    return search


def digest_of(arrays: Iterable[Any]) -> str:
    """A hash of arrays of numbers."""
    import numpy as np

    sha = hashlib.sha256()
    for array in arrays:
        sha.update(np.ascontiguousarray(array, "<f8").data)
    return f"sha256:{sha.hexdigest()}"


def search_meta(search: "Search") -> dict[str, Any]:
    """What a result records of the data and the set-up."""
    weights = vars(search.given_weights).values() if search.given_weights else ()
    set_up = [*vars(search.segments).values(), *(w for w in weights if w is not None)]
    return {
        "input_digest": search.sfts.digest(),
        "search_digest": digest_of([*set_up, search.middle, search.sky_average]),
        "n_sfts": len(search.sfts),
        "n_segments": len(search.segments),
    }
