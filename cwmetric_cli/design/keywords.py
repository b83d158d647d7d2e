"""The keywords that the design functions share, and their checked values.

Each is the name of an option. Nothing heavy is imported here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict

from cwmetric_cli import units, values
from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.parameters import PointKeywords
from cwmetric_cli.physics.request import LATTICES, check_choices
from cwmetric_cli.studies.ranges import Ranges
from cwmetric_cli.values import Value, Words

if TYPE_CHECKING:
    from cwmetric_cli.studies.points import PointTable

METHODS = ("resamp", "demod")
MOST_NEIGHBOURS = 1000
MAX_TEMPLATES = 1e9  # that one job of `bank` writes unless told otherwise: some 30 GB of HDF5


class RegionKeywords(PointKeywords, total=False):
    """The part of parameter space that is searched. The point's keywords fix the rest."""

    range: Ranges
    all_sky: bool
    sky_radius: Value
    around: "PointTable | None"
    within: Value
    coords: Words | None
    target: str | None


class SpacingKeywords(TypedDict, total=False):
    """How templates are laid. See `Spacing`."""

    max_mismatch: Value
    mean_loss: Value
    lattice: str
    coverage: Value
    neighbours: int
    coherent_mismatch: Value
    single_grid: bool


class CostKeywords(TypedDict, total=False):
    """What a template costs. See `CostModel`."""

    method: str
    cost_resamp: Value
    cost_demod: Value
    cost_sum: Value


class BankKeywords(RegionKeywords, SpacingKeywords, total=False):
    """A region and a spacing."""


class DesignKeywords(BankKeywords, CostKeywords, total=False):
    """A region, a spacing and a cost model."""


@dataclass(frozen=True)
class Spacing:
    """How templates are laid, and how a signal's loss among them is measured."""

    max_mismatch: float = 0.2
    mean_loss: float | None = None  # if given, `loss.settled` finds max_mismatch from it
    lattice: str = "Ans"
    coverage: float = 0.99  # the share of the region within max_mismatch of a random bank
    neighbours: int = 8
    coherent_mismatch: float | None = None
    single_grid: bool = False

    @property
    def coarse_mismatch(self) -> float:
        """That of each segment's own grid, as the cost takes it."""
        return self.coherent_mismatch or self.max_mismatch


@dataclass(frozen=True)
class CostModel:
    """Core seconds a template. The defaults follow the timing constants of OctApps."""

    method: str = "resamp"
    cost_resamp: float = 3e-7  # for each detector
    cost_demod: float = 5.1e-8  # for each SFT
    cost_sum: float = 7.3e-10  # for each addition of a segment


def _chosen(design: Mapping[str, Any], keywords: type) -> dict[str, Any]:
    names = keywords.__annotations__
    return {name: value for name, value in design.items() if name in names and value is not None}


def point_of(design: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that give a point. Unknown ones are among them, for `as_point` to refuse."""
    others = DesignKeywords.__annotations__.keys() - PointKeywords.__annotations__.keys()
    return {name: value for name, value in design.items() if name not in others}


def has_region(design: Mapping[str, Any]) -> bool:
    """Whether the keywords give any extent."""
    given = _chosen(design, RegionKeywords)
    return bool(given.get("range") or given.get("all_sky") or {"sky_radius", "around"} & set(given))


def spacing_of(design: Mapping[str, Any]) -> Spacing:
    given = _chosen(design, SpacingKeywords)
    if "max_mismatch" in given and "mean_loss" in given:
        raise UsageError("--max-mismatch and --mean-loss exclude each other. Give one.")
    if "coherent_mismatch" in given and given.get("single_grid"):
        raise UsageError("--coherent-mismatch and --single-grid exclude each other. Give one.")
    for name in given.keys() & {"max_mismatch", "mean_loss", "coverage", "coherent_mismatch"}:
        given[name] = values.positive(name, given[name])
        if name in ("mean_loss", "coverage") and given[name] >= 1:
            raise UsageError(f"--{name.replace('_', '-')} is a fraction; it must be below 1.")
    if "neighbours" in given:
        given["neighbours"] = values.count("neighbours", given["neighbours"])
        if given["neighbours"] > MOST_NEIGHBOURS:
            raise UsageError(f"--neighbours must be at most {MOST_NEIGHBOURS}.")
    spacing = Spacing(**given)
    check_choices("lattice", [spacing.lattice], LATTICES)
    return spacing


def cost_model_of(design: Mapping[str, Any]) -> CostModel:
    given = _chosen(design, CostKeywords)
    for name in given.keys() - {"method"}:
        given[name] = values.scalar(name, given[name], units.parse_duration, "s")
        if given[name] < 0:
            raise UsageError(f"--{name.replace('_', '-')} must be at least 0.")
    model = CostModel(**given)
    check_choices("method", [model.method], METHODS)
    return model
