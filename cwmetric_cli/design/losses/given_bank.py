"""A bank from a file, ours or another program's, checked against the region it is tested on."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.keywords import RegionKeywords, has_region, point_of
from cwmetric_cli.design.losses import distances
from cwmetric_cli.design.losses.neighbours import NeighbourSearch
from cwmetric_cli.design.losses.trials import Neighbours, Trials
from cwmetric_cli.design.regions.bounds import NAMES, as_ends
from cwmetric_cli.design.regions.region import Region
from cwmetric_cli.design.regions.sky import step_to, wrapped
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.physics import matrices
from cwmetric_cli.physics.parameters import ORBIT, SKY, SPINS, as_point
from cwmetric_cli.readers.banks import Bank
from cwmetric_cli.search.search import Search
from cwmetric_cli.studies.record import search_meta

log = logging.getLogger(__name__)

_SAME_TIME = 1e-3  # seconds
_ROUNDING = 1e-5  # of a value that another program printed


def design_for(bank: Bank, design: Mapping[str, Any], search: Search) -> dict[str, Any]:
    """The keywords, with what they leave out taken from the bank: its region, and its constants.

    Ranges that are no whole region, since they lack f0 or the sky, each replace the bank's own.
    """
    given = {name: value for name, value in design.items() if value is not None}
    point = as_point(point_of(design))
    made_with = bank.meta.get("settings") if bank.meta.get("command") == "bank" else None
    made_with = made_with if isinstance(made_with, dict) else {}
    if not has_region(design) and not has_region(made_with):
        raise UsageError(
            f"{bank.name} does not say what region it covers. Give that with --range, "
            "--all-sky, --sky-radius or --around."
        )
    ranges = as_ends(design.get("range"))
    has_own_extent = any(given.get(name) is not None for name in ("sky_radius", "around"))
    is_whole = has_own_extent or given.get("all_sky") or {"f0", *SKY} <= {*point, *ranges}
    can_narrow = has_region(made_with) and "around" not in made_with and not is_whole
    if not has_region(design) or can_narrow:
        kept = RegionKeywords.__annotations__.keys() - {*point, *ranges, "sky", "cosi", "psi"}
        kept -= {"all_sky", "sky_radius"} if ranges.keys() & set(SKY) else set()
        if given.keys() & {"coords", "target"}:
            kept -= {"coords", "target"}
        given = {name: made_with[name] for name in kept & made_with.keys()} | given
        theirs = as_ends(made_with.get("range"))
        given["range"] = {name: ends for name, ends in theirs.items() if name not in point} | ranges
        if bank.tref is not None and "tref" not in point:
            given["tref"] = bank.tref
    given.setdefault("lattice", made_with.get("lattice"))
    if bank.meta.get("search_digest") not in (None, search_meta(search)["search_digest"]):
        log.warning(f"{bank.name} was laid for other segments or data than it is tested on.")
    covered = {*as_point(point_of(given)), *as_ends(given.get("range"))}
    covered |= set(SKY) if given.get("all_sky") else set()
    covered |= {"ecc", "argp"} if covered & {"kappa", "eta"} else set()
    if given.get("around") is None:
        constants = {n: c[0] for n, c in bank.columns.items() if n in NAMES and not np.ptp(c)}
        is_isolated = not np.any(bank.columns.get("asini", 1.0))
        covered |= set(ORBIT) if is_isolated else set()
        given |= {name: float(value) for name, value in constants.items() if name not in covered}
    return given


class GivenBank:
    """A bank's templates, in the `coords` in which they differ from a region's signals."""

    def __init__(self, bank: Bank, region: Region) -> None:
        self.name, self.columns = bank.name, _in_terms_of(region, bank.columns)
        one = {name: column[0] for name, column in region.sample([0]).points.items()}
        _check_reference_time(bank, one["tref"])
        laid_in = bank.meta.get("coords") if bank.meta.get("command") == "bank" else None
        varying = [name for name in NAMES if name in self.columns and np.ptp(self.columns[name])]
        if lacking := [n for n in region.coords if n not in (laid_in or self.columns)]:
            raise self._other_coordinates(laid_in or varying, region, f"no extent in {lacking[0]}")
        self.coords = list(region.coords)
        for name in (name for name in NAMES if name in self.columns and name not in region.coords):
            column = self.columns[name]
            if name in varying and name not in one:
                raise self._other_coordinates(varying, region, f"a range of {name}")
            if name in varying or self._differs(name, float(column[0]), one.get(name, 0.0)):
                self.coords.append(name)
        for name in (name for name in (*SPINS, "asini") if name not in self.columns):
            if one.get(name):
                log.warning(f"{self.name} has no {name}, so its templates get the signals' value.")
        self._finders: dict[tuple[str, str], NeighbourSearch] = {}

    def __len__(self) -> int:
        return len(self.columns[self.coords[0]])

    def neighbours(self, trials: Trials, count: int) -> Neighbours:
        """The signals' nearest templates, by their metrics in the linear coordinates."""
        signals = trials.signals | trials.sample.points
        if (key := (trials.kind, trials.model)) not in self._finders:
            log_det, _ = matrices.log_det_and_condition(trials.g)
            typical = trials.g[np.argsort(log_det)[len(log_det) // 2]]
            templates = {name: signals[name][0] for name in SKY} | self.columns
            self._finders[key] = NeighbourSearch(self._linear(templates), typical)
        rows = self._finders[key].nearest(self._linear(signals), trials.g, count)
        signals = {name: column[:, None] for name, column in signals.items()}
        near = signals | {name: self.columns[name][rows] for name in self.coords}
        steps = {name: near[name] - signals[name] for name in self.coords}
        steps |= {name: wrapped(steps[name]) for name in steps.keys() & {"alpha", "argp"}}
        flat = dict(steps)
        if set(SKY) <= steps.keys():
            east, flat["delta"] = step_to(*(point[n] for point in (signals, near) for n in SKY))
            flat["alpha"] = east / np.cos(signals["delta"])
        m = distances.quadratic(trials.g, distances.linear_offsets(self.coords, signals, near))
        return Neighbours(np.stack([*steps.values()], -1), np.stack([*flat.values()], -1), m)

    def _linear(self, points: Mapping[str, Any]) -> Floats:
        columns = [points[name] for name in self.coords if name not in SKY]
        if len(columns) < len(self.coords):
            columns += list(distances.sky_vector(points["alpha"], points["delta"]).T)
        return np.column_stack(columns)

    def _differs(self, name: str, theirs: float, ours: float) -> bool:
        """Whether a constant is not quite the signals', as after rounding. More is an error."""
        difference = abs(wrapped(theirs - ours) if name in ("alpha", "argp") else theirs - ours)
        scale = 1.0 if name in SKY else 1e5 if name == "tasc" else abs(ours)
        if difference > _ROUNDING * scale:
            raise DataError(
                f"{self.name}: all its templates have {name} = {theirs:.12g}, and the signals have "
                f"{ours:.12g}. It is a bank for another source; give --{name} {theirs!r}."
            )
        return bool(difference > 1e-15 * scale)

    def _other_coordinates(self, theirs: list[str], region: Region, fault: str) -> DataError:
        return DataError(
            f"{self.name} is a bank in other coordinates ({','.join(theirs) or 'none'}) than the "
            f"region's ({','.join(region.coords)}): it has {fault}. Give its own region."
        )


def _check_reference_time(bank: Bank, tref: float) -> None:
    if bank.tref is None:
        log.info(f"{bank.name} states no reference time, so it is taken to be tref = {tref:.12g}.")
    elif abs(bank.tref - tref) > _SAME_TIME:
        raise DataError(
            f"{bank.name} has the reference time {bank.tref:.15g}, and the region {tref:.15g}. "
            f"If the ranges hold at the bank's, give --tref {bank.tref:.15g}."
        )


def _in_terms_of(region: Region, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """The same orbits, in the region's elements, turn of argp and passage of the node."""
    ours = dict(columns)
    if not np.any(ours.get("asini", 1.0)):
        return {name: column for name, column in ours.items() if name not in ORBIT}
    if {"kappa", "eta"} & {*region.coords, *region.fixed} and "ecc" in ours:
        ecc, argp = ours.pop("ecc"), ours.pop("argp", 0.0)
        ours |= {"kappa": ecc * np.cos(argp), "eta": ecc * np.sin(argp)}
        for name in {"kappa", "eta"} - {*region.coords}:  # the rounding of that conversion
            if np.allclose(ours[name], region.fixed.get(name, 0.0), rtol=0, atol=1e-15):
                del ours[name]
    if "argp" in region.coords and "argp" in ours and np.ptp(region.box["argp"]) < 6:
        ours["argp"] = (middle := np.mean(region.box["argp"])) + wrapped(ours["argp"] - middle)
    porb = ours.get("porb", region.fixed.get("porb"))
    if "tasc" in region.coords and "tasc" in ours and porb is not None:
        apart = np.mean(region.box["tasc"]) - (ours["tasc"].min() + ours["tasc"].max()) / 2
        ours["tasc"] = ours["tasc"] + round(apart / np.median(porb)) * porb
    return ours
