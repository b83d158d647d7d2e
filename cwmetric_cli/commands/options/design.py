"""The options of a search's design: its region, its spacing and its cost.

Each group arrives as the keywords of the command's Python function.
"""

import logging
from typing import Any, cast

import click

from cwmetric_cli import units
from cwmetric_cli.cli.framework import (
    FILE,
    Decorator,
    Parsed,
    group,
    option,
    rivals,
    rule,
    together,
)
from cwmetric_cli.cli.invocation import Invocation
from cwmetric_cli.cli.value_types import POSITIVE, positive
from cwmetric_cli.commands.options.monte_carlo import settle_ranges
from cwmetric_cli.commands.options.point import coordinate_flags, parameter_flag, point_keywords
from cwmetric_cli.design.keywords import (
    METHODS,
    MOST_NEIGHBOURS,
    CostKeywords,
    CostModel,
    RegionKeywords,
    Spacing,
    SpacingKeywords,
    cost_model_of,
    spacing_of,
)
from cwmetric_cli.design.regions.bounds import NAMES, in_order, parse_ends
from cwmetric_cli.physics.parameters import PARAMETERS, SKY
from cwmetric_cli.physics.request import LATTICES

log = logging.getLogger(__name__)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: v for name, v in options.items() if v is not None and v is not False and v != ()}


def _settle_extent(call: Invocation) -> Invocation:
    """An extent that is typed takes the place of one from --config."""
    is_typed = {name for name in call.typed if call.values.get(name) is not None}
    ranges, has_sky = call.values["range"], call.values["all_sky"] or call.values["sky_radius"]
    if "around" in is_typed and not is_typed & {"range", "all_sky", "sky_radius"}:
        ranged = [n for n in NAMES if n in dict(ranges) or (has_sky and n in SKY)]
        coords = call.values["coords"] or (None if call.values["target"] else ranged or None)
        return call.with_values(range=(), all_sky=None, sky_radius=None, coords=coords)
    if is_typed & {"range", "all_sky", "sky_radius"} and "around" not in is_typed:
        call = call.with_values(around=None, **({} if "within" in is_typed else {"within": None}))
    if "all_sky" not in is_typed and is_typed & set(SKY):
        call = call.with_values(all_sky=None)
    return call


def _region(call: Invocation, **options: Any) -> RegionKeywords:
    point = point_keywords(call, **{name: options.pop(name) for name in PARAMETERS})
    options["range"] = dict(options["range"]) or None
    in_order(options["range"] or {})
    return cast(RegionKeywords, {**point, **_given(options)})


def region_options() -> Decorator:
    """The point, the coordinates and the extent, as `region: RegionKeywords`."""
    return group(
        "region",
        _region,
        option(
            "Region",
            "--range",
            type=Parsed("NAME=LO:HI", parse_ends),
            multiple=True,
            help="The extent in one coordinate, as LO:HI or MID+-HALF; give one for each. A bound "
            "may be a formula in other parameters, such as -f0/300yr, with + - * / ^, brackets, "
            "sqrt, abs, min and max.",
        ),
        option("Region", "--all-sky", is_flag=True, help="Range over every alpha and delta."),
        option(
            "Region",
            "--sky-radius",
            type=Parsed("angle", positive(units.parse_angle)),
            help="Range over a disc of this radius, such as 2deg, about --alpha and --delta.",
        ),
        option(
            "Region",
            "--around",
            type=FILE,
            metavar="FILE",
            help="In place of ranges: the metric's ellipsoid about each point of this table.",
        ),
        option("Region", "--within", type=POSITIVE, help="The mismatch of those ellipsoids."),
        *map(parameter_flag, PARAMETERS),
        coordinate_flags,
        rule(settle_ranges),
        rivals("all_sky", "sky_radius"),
        rule(_settle_extent),
    )


def _defaulted(heading: str, name: str, model: type, **settings: Any) -> Decorator:
    flag = f"--{name.replace('_', '-')}"
    return option(heading, flag, default=getattr(model, name), show_default=True, **settings)


_SPACING = {
    "max_mismatch": option(
        "Spacing",
        "--max-mismatch",
        type=POSITIVE,
        help="The largest nominal mismatch from any signal to its nearest template; above 1 is "
        f"ordinary.  [default: {Spacing.max_mismatch}]",
    ),
    "mean_loss": option(
        "Spacing",
        "--mean-loss",
        type=POSITIVE,
        help="In its place: take the --max-mismatch at which the measured mean loss is this.",
    ),
    "lattice": _defaulted(
        "Spacing",
        "lattice",
        Spacing,
        type=click.Choice(LATTICES),
        help="An*, the thinnest covering known in up to five dimensions; the cubic Zn; a grid "
        "with one step for each coordinate; or random templates.",
    ),
    "coverage": _defaulted(
        "Spacing",
        "coverage",
        Spacing,
        type=POSITIVE,
        help="The share of the region that random templates cover.",
    ),
    "neighbours": _defaulted(
        "Spacing",
        "neighbours",
        Spacing,
        type=click.IntRange(1, MOST_NEIGHBOURS),
        metavar="N",
        help="A signal's loss is the least among so many of its nearest templates.",
    ),
    "coherent_mismatch": option(
        "Spacing",
        "--coherent-mismatch",
        type=POSITIVE,
        help="The largest mismatch of each segment's own coarse grid. Losses then go through both "
        "grids. Without it they are the fine grid's alone, and costs take --max-mismatch for it.",
    ),
    "single_grid": option(
        "Spacing", "--single-grid", is_flag=True, help="Compute every segment on the fine grid."
    ),
}


def _spacing(call: Invocation, **options: Any) -> SpacingKeywords:
    if spacing_of(options).lattice != "random" and "coverage" in call.typed:
        log.warning("--coverage has no effect without --lattice random.")
    return cast(SpacingKeywords, _given(options))


def spacing_options(*names: str) -> Decorator:
    """These of the spacing's options, or all, as `spacing: SpacingKeywords`."""
    return together(
        group("spacing", _spacing, *(_SPACING[name] for name in names or _SPACING)),
        rivals("max_mismatch", "mean_loss"),
        rivals("coherent_mismatch", "single_grid"),
    )


def _cost(**options: Any) -> CostKeywords:
    cost_model_of(options)
    return cast(CostKeywords, options)


def _seconds(name: str, meaning: str) -> Decorator:
    kind = Parsed("seconds", units.parse_duration)
    return _defaulted("Cost", name, CostModel, type=kind, help=f"Core seconds {meaning}.")


cost_options = group(
    "cost",
    _cost,
    _defaulted(
        "Cost",
        "method",
        CostModel,
        type=click.Choice(METHODS),
        help="How the F-statistic is computed.",
    ),
    _seconds("cost_resamp", "for a template in one detector and segment, by resampling"),
    _seconds("cost_demod", "for a template in one SFT, by demodulation"),
    _seconds("cost_sum", "to add one segment to a fine template's sum"),
)
