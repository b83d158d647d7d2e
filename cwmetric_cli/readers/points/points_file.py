"""What every reader of points hands back, and how options fill in what it leaves open."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Array, Floats
from cwmetric_cli.errors import DataError, UsageError
from cwmetric_cli.physics.parameters import SPINS
from cwmetric_cli.readers.points.names import ORBIT_KEYS
from cwmetric_cli.values import Default

log = logging.getLogger(__name__)

_SAME_TIME = 1e-3  # seconds


@dataclass(frozen=True)
class PointsFile:
    """The points of a file. Parameters have our names, and `tp` is the time of periapsis."""

    name: str
    columns: dict[str, Floats]  # each (n_points,), in SI
    # What its header fixes: a number, or one for each point where files were joined.
    stated: dict[str, Any] = field(default_factory=dict)
    others: dict[str, Array] = field(default_factory=dict)  # the other columns, as it spells them
    meta: dict[str, Any] = field(default_factory=dict)  # of one of our results
    n_segments: int | None = None  # of the search that wrote it, if it says
    n_sfts: int | None = None  # likewise

    def __len__(self) -> int:
        return max(map(np.size, (*self.columns.values(), *self.others.values())))

    def parameters(self, options: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Every parameter that is known, with `options` (in SI) filling in the rest.

        A column wins over an option, and an option over the header, unless it is only a `Default`.
        """
        given, columns, stated = dict(options or {}), dict(self.columns), dict(self.stated)
        if "tasc" in columns or "tp" in columns:
            stated = {name: v for name, v in stated.items() if name not in ("tasc", "tp")}
        stated = {name: value for name, value in stated.items() if name not in columns}
        if _is_isolated(stated | columns):
            columns, stated = (_without_orbit(each) for each in (columns, stated))
        if "tp" in columns and not {"asini", "porb"} & {*given, *columns, *stated}:
            log.warning(f"{self.name}: ignoring tp, a time of periapsis, as there is no orbit.")
            del columns["tp"]
        typed = [name for name, value in given.items() if not isinstance(value, Default)]
        decided = ["tasc" if name == "tp" else name for name in columns]
        if clash := [f"--{name}" for name in dict.fromkeys(decided) if name in typed]:
            log.warning(f"ignoring {', '.join(clash)}, which {self.name} gives.")

        point = given | {name: v for name, v in stated.items() if name not in typed} | columns
        if "tp" in point:
            from_tp = self._ascending_node(point)
            if "tp" in stated:
                stated["tasc"] = from_tp
                del stated["tp"]
            if "tp" in columns and "tasc" in columns:
                self._check_same_orbit(columns["tasc"], from_tp, point["porb"])
            elif "tp" in columns or "tasc" not in typed:
                point["tasc"] = from_tp
            del point["tp"]
        self._report(stated, given, typed)
        if "tref" not in point and any(name in columns for name in SPINS[1:]):
            log.info(
                f"{self.name} has spin-downs but no reference time, so it is the middle of the "
                "data. If the spins hold at another time, pass --tref."
            )
        return _with_periods(point)

    def _ascending_node(self, point: Mapping[str, Any]) -> Any:
        if "porb" not in point:
            raise UsageError(f"{self.name} gives a time of periapsis, which needs --porb.")
        if "argp" not in point and np.any(point.get("ecc", 0)):
            raise UsageError(f"{self.name} gives a time of periapsis, which needs --argp.")
        return point["tp"] - point.get("argp", 0.0) * point["porb"] / (2 * math.pi)

    def _check_same_orbit(self, tasc: Floats, from_tp: Floats, porb: Any) -> None:
        period = np.maximum(porb, 1.0)
        apart = np.abs((tasc - from_tp + period / 2) % period - period / 2)
        if (rows := np.flatnonzero(apart > np.maximum(1.0, 1e-4 * period))).size:
            raise DataError(
                f"{self.name}, point {rows[0] + 1}: tasc and tp are {apart[rows[0]]:.3g} s off "
                "tasc = tp − argp·porb/2π. Remove one of the two columns."
            )

    def _report(
        self, stated: Mapping[str, Any], given: Mapping[str, Any], typed: list[str]
    ) -> None:
        """Say what is taken from the header, and who wins where an option disagrees."""
        for name in (name for name in stated if name in given):
            ours, theirs = given[name], stated[name]
            slack = _SAME_TIME if name in ("tref", "tasc") else 1e-9 * np.abs(theirs)
            if np.ndim(ours) or np.any(np.abs(ours - theirs) > slack):
                option, header = f"--{name} {_shown(ours)}", f"{name} = {_shown(theirs)}"
                log.warning(
                    f"{option} wins over {header}, which {self.name} states."
                    if name in typed
                    else f"{self.name} states {header}, which wins over {option} of --config."
                )
        if taken := [f"{name} = {_shown(v)}" for name, v in stated.items() if name not in given]:
            log.info(f"{self.name} states {', '.join(taken)}.")


def _shown(value: Any) -> str:
    low, high = np.min(value), np.max(value)
    return f"{low:.13g}" if low == high else f"{low:.13g} to {high:.13g}"


def _is_isolated(point: Mapping[str, Any]) -> bool:
    """Whether an orbit is only the zeros that LALSuite writes for none."""
    return "porb" in point and not np.any(point["porb"]) and not np.any(point.get("asini", 0))


def _without_orbit(point: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in point.items() if name not in ORBIT_KEYS}


def _with_periods(point: dict[str, Any]) -> dict[str, Any]:
    """Among binaries, an isolated source is one with asini = 0, and any period will do."""
    if np.ndim(porb := point.get("porb", 1.0)) and "asini" in point and not np.all(porb):
        is_isolated = (porb == 0) & (point["asini"] == 0)
        return point | {"porb": np.where(is_isolated, np.max(porb), porb)}
    return point
