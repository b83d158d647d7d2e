"""The options that choose which metrics and mismatches are computed."""

import click

from cwmetric_cli.cli.framework import Decorator, Parsed, option, rule, together
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.cli.value_types import POSITIVE, among, listed
from cwmetric_cli.physics.request import KINDS, MODELS, SIGNAL_ANTENNAS
from cwmetric_cli.studies.arguments import chosen_kinds, chosen_models


def _settle_kinds(call: Invocation) -> Invocation:
    """What `all` means, and which kinds there are, depends on the statistic."""
    statistic = call.values.get("statistic")
    if not isinstance(statistic, str) or call.values.get("weights"):
        statistic = "unweighted"
    return call.with_values(kind=chosen_kinds(call.values["kind"], statistic))


def kind_option(default: str = "marginalized") -> Decorator:
    """--kind, as `kind: list[str]`."""
    return together(
        option(
            "Metric",
            "--kind",
            type=Parsed("list", listed(among("kind", [*KINDS, "all"]))),
            default=default,
            show_default=True,
            help=f"One or more of {', '.join(KINDS)}; all is the first four, or those of them "
            "that the statistic has. The full kind depends on cosi and psi.",
        ),
        rule(_settle_kinds),
    )


def model_option(default: str = "generalized") -> Decorator:
    """--model, as `model: list[str]`."""
    return option(
        "Metric",
        "--model",
        type=Parsed("list", chosen_models),
        default=default,
        show_default=True,
        help="generalized (the data as it is), idealized (no gaps, constant noise), or all.",
    )


# The one metric that places a bank's templates, as `kind: str` and `model: str`.
placing_metric_options = together(
    option(
        "Metric",
        "--kind",
        type=click.Choice(KINDS),
        metavar="NAME",
        default="marginalized",
        show_default=True,
        help=f"The metric that places the templates: one of {', '.join(KINDS)}.",
    ),
    option(
        "Metric",
        "--model",
        type=click.Choice(MODELS),
        metavar="NAME",
        default="generalized",
        show_default=True,
        help="generalized (the data as it is) or idealized (no gaps, constant noise).",
    ),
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
