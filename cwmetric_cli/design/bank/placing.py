"""From a patch's lattice indices to the coordinates of its templates."""

import math

import numpy as np

from cwmetric_cli.arrays import Floats
from cwmetric_cli.design.bank.charts import SkyChart
from cwmetric_cli.design.bank.lifts import combined
from cwmetric_cli.design.bank.patches import Patch
from cwmetric_cli.design.bank.runs import Runs
from cwmetric_cli.design.bank.space import angles_of
from cwmetric_cli.design.regions.region import PointSet
from cwmetric_cli.physics.coordinates import ECLIPTIC
from cwmetric_cli.physics.parameters import PARAMETERS

# The parameters whose ends a template could step past.
_LIMITS = {
    name: (PARAMETERS[name].low, PARAMETERS[name].high) for name in ("f0", "asini", "porb", "ecc")
}
_LIMITS["delta"] = (-math.pi / 2, math.pi / 2)
_ROUNDS = 8  # of moves from one limit to the next


def coordinates_of(runs: Runs, patch: Patch, names: list[str]) -> PointSet:
    """`names` are those of the `Space`."""
    frame, chart, rows = patch.frame, patch.chart, []
    for j, (start, steps) in enumerate(zip(frame.start, frame.steps, strict=True)):
        origin = 0.0 if isinstance(chart, SkyChart) else chart.origin[j]
        heads = start + combined([0.0, *steps[:-1]], [runs.first, *runs.lines.T])
        if steps[-1:].any():
            rows.append(np.repeat(heads, runs.count) + steps[-1] * runs.last_indices() + origin)
        else:
            rows.append(np.repeat(heads + origin, runs.count))
    if isinstance(chart, SkyChart):
        held = {names[j]: float(chart.origin[j]) for j in chart.hold.held}
        points = _lifted(rows, chart, patch.parts[0].shape.fixed | held)
        points |= {name: np.full(runs.total(), value) for name, value in held.items()}
    else:
        points = dict(zip(names, rows, strict=True))
    _keep_within_limits(points, names, patch.bound.root)
    return points


def _lifted(rows: list[Floats], chart: SkyChart, held: dict[str, float]) -> PointSet:
    """`held` has every parameter that the templates share."""
    lift, names, origin = chart.lift, chart.names, chart.origin[chart.hold.kept]
    k_origin = origin[-3:]
    u = np.array(rows[-2:]) + (lift.to_plane @ k_origin)[:, None]
    following = [
        row + combined(tilt, rows[-2:]) for row, tilt in zip(rows, chart.tilt, strict=False)
    ]
    f0: Floats | float
    if "f0" in names:  # the sphere's radius is f0, which itself follows k by a part in 10⁴
        j = names.index("f0")
        total = following[j] + (origin[j] + chart.follow[j] @ k_origin)
        f0 = total - combined(chart.follow[j] @ lift.axes[:2].T / lift.lengths @ lift.turn.T, u)
        for _ in range(2):
            direction = lift.direction(u, f0)
            f0 = total / (1 + combined(chart.follow[j], direction))
    else:
        f0, direction = held["f0"], lift.direction(u, held["f0"])
    moved = f0 * direction - k_origin[:, None]
    points = {
        name: origin[j] + (following[j] - combined(chart.follow[j], moved))
        for j, name in enumerate(names)
    }
    return points | angles_of(np.array([combined(w, direction) for w in np.transpose(ECLIPTIC)]).T)


def _keep_within_limits(points: PointSet, names: list[str], root: Floats) -> None:
    """Move a template with asini < 0, say, to the nearest allowed point in the metric.

    The allowed points are convex, so that brings it nearer to every signal.
    """
    limits = {name: _LIMITS[name] for name in names if name in _LIMITS}
    if all(low <= points[n].min() and points[n].max() <= high for n, (low, high) in limits.items()):
        return
    inverse = np.linalg.inv(root[: len(names), : len(names)])
    slopes = inverse @ inverse.T
    for name, ends in [*limits.items()] * _ROUNDS:
        j, allowed = names.index(name), np.clip(points[name], *ends)
        if (step := allowed - points[name]).any():
            for other, slope in zip(names, slopes[j] / slopes[j, j], strict=True):
                points[other] = points[other] + step * slope
            points[name] = allowed
    points |= {name: np.clip(points[name], *ends) for name, ends in limits.items()}
