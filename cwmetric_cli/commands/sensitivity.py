"""`cwmetric sensitivity`."""

import cwmetric_cli as api
from cwmetric_cli import units
from cwmetric_cli.cli.framework import Parsed, option, rivals, subcommand
from cwmetric_cli.cli.value_types import POSITIVE
from cwmetric_cli.commands.options.data import cache_argument
from cwmetric_cli.commands.options.design import region_options, spacing_options
from cwmetric_cli.commands.options.detection import NUMBER, confidence_option, false_alarm_option
from cwmetric_cli.commands.options.metric import placing_metric_options
from cwmetric_cli.commands.options.monte_carlo import count_option, seed_option
from cwmetric_cli.commands.options.output import Output, output_options
from cwmetric_cli.commands.options.run import threads_option
from cwmetric_cli.commands.options.search import SearchOptions, search_options
from cwmetric_cli.design.keywords import RegionKeywords, SpacingKeywords


@subcommand(
    (
        "Cassiopeia A at 150 Hz, with a loss of 10%, and the ellipticity that this reaches",
        "cwmetric sensitivity data.h5 --tseg 5d --alpha 23:23:27.9 --delta 58:48:42 --f0 150 "
        "--loss 0.1 --distance 3.3kpc",
    ),
    (
        "Every statistic in short segments, over the whole sky",
        "cwmetric sensitivity data.h5 --tseg 0.1d --all-sky --f0 100 --statistic all",
    ),
    (
        "With the loss of a bank, measured",
        "cwmetric sensitivity data.h5 --tseg 5d --alpha 1 --delta 1 --range f0=100:200 "
        "--range f1=-1e-9:0 --max-mismatch 1 --coherent-mismatch 0.3",
    ),
)
@cache_argument
@search_options(several_tsegs=True, statistics="unweighted")
@region_options()
@rivals("false_alarm", "threshold")
@false_alarm_option
@option(
    "Detection",
    "--threshold",
    type=POSITIVE,
    help="In its place: the threshold on the sum over segments, with weights of mean 1. For a "
    "threshold on the mean 2F, multiply by the number of segments.",
)
@confidence_option
@option(
    "Detection",
    "--distance",
    type=Parsed("distance", units.parse_distance),
    help="Add the ellipticity of a star at this distance, such as 3.3kpc, for a moment of "
    "inertia of 1e38 kg m².",
)
@rivals("loss", "max_mismatch", "mean_loss")
@option(
    "Spacing",
    "--loss",
    type=NUMBER,
    help="The share of its power that every signal loses. With a region and --max-mismatch or "
    "--mean-loss, the loss is measured instead. With neither, it is 0.",
)
@spacing_options()
@placing_metric_options
@count_option("--signals", 256, "Signals on which the loss is measured.")
@seed_option
@threads_option
@output_options()
def sensitivity(
    cache: str,
    set_up: SearchOptions,
    region: RegionKeywords,
    false_alarm: float | None,
    threshold: float | None,
    confidence: float,
    distance: float | None,
    loss: float | None,
    spacing: SpacingKeywords,
    kind: str,
    model: str,
    signals: int,
    seed: int,
    threads: int,
    output: Output,
) -> None:
    """Say how weak a signal a search finds.

    h0 is the amplitude at which --confidence of the signals pass the threshold, in Gaussian noise,
    and depth is the noise's ASD over h0. The signals have every orientation, unless --cosi or
    --psi fixes it, and lie at --alpha and --delta or all over the region's part of the sky.

    A row is a frequency, segment length and statistic. Without --f0 there is one for each band of
    the cache, or each within the region; f0 is 0 where the noise was given without a frequency.
    """
    result = api.sensitivity(
        set_up.open(cache),
        tseg=set_up.tsegs or None,
        statistic=set_up.statistics or None,
        false_alarm=false_alarm,
        threshold=threshold,
        confidence=confidence,
        loss=loss,
        distance=distance,
        kind=kind,
        model=model,
        signals=signals,
        seed=seed,
        threads=threads,
        **region,
        **spacing,
    )
    output.write(result)
