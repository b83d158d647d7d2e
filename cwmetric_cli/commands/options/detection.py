"""The options that say what counts as finding a signal."""

from cwmetric_cli import units
from cwmetric_cli.cli.framework import Parsed, option

NUMBER = Parsed("number", units.parse_number)

false_alarm_option = option(
    "Detection",
    "--false-alarm",
    type=NUMBER,
    help="The probability that Gaussian noise passes the threshold in one template.  "
    "[default: 1e-10]",
)
confidence_option = option(
    "Detection",
    "--confidence",
    type=NUMBER,
    default=0.9,
    show_default=True,
    help="The share of signals that pass the threshold at the amplitude h0.",
)
