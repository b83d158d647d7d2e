"""Discs and great circles on the sky. Vectors have shape (..., 3), in equatorial axes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwmetric_cli.arrays import Floats


def frame(alpha: Any, delta: Any) -> tuple[Floats, Floats, Floats]:
    """The unit vector n, and those that point east and north from it."""
    alpha, delta = np.broadcast_arrays(alpha, delta)
    cos_a, sin_a, cos_d, sin_d = np.cos(alpha), np.sin(alpha), np.cos(delta), np.sin(delta)
    return (
        np.stack([cos_d * cos_a, cos_d * sin_a, sin_d], axis=-1),
        np.stack([-sin_a, cos_a, np.zeros_like(cos_a)], axis=-1),
        np.stack([-sin_d * cos_a, -sin_d * sin_a, cos_d], axis=-1),
    )


def wrapped(angle: Any) -> Any:
    """The same angle between −π and π. A small one keeps its digits."""
    return angle - 2 * math.pi * np.round(angle / (2 * math.pi))


def moved(alpha: Any, delta: Any, east: Any, north: Any) -> tuple[Floats, Floats]:
    """Where a great circle leads, for a step of these components. Alpha stays within π."""
    length = np.hypot(east, north)
    along, across = np.cos(length), np.sinc(length / math.pi)
    x = along * np.cos(delta) - across * north * np.sin(delta)
    z = along * np.sin(delta) + across * north * np.cos(delta)
    return alpha + np.arctan2(across * east, x), np.arctan2(z, np.hypot(x, across * east))


def step_to(alpha: Any, delta: Any, to_alpha: Any, to_delta: Any) -> tuple[Floats, Floats]:
    """The inverse of `moved`: the step east and north that leads to another position."""
    target = frame(to_alpha, to_delta)[0]
    along, east, north = ((target * axis).sum(axis=-1) for axis in frame(alpha, delta))
    length, bearing = np.arctan2(np.hypot(east, north), along), np.arctan2(north, east)
    return length * np.cos(bearing), length * np.sin(bearing)


def to_ball(unit: Floats) -> Floats:
    """Points (n, k) of the unit cube, as points of the unit ball. Faces go to the sphere.

    Each cube about the centre becomes the sphere of its half-side. See `ball_jacobian`.
    """
    centred = 2 * unit - 1
    return centred * _squeeze(centred)[:, None]


def ball_jacobian(unit: Floats) -> Floats:
    """The ball's volume that `to_ball` gives to a unit of the cube's. At most 2ᵏ."""
    return np.asarray((2 * _squeeze(2 * unit - 1)) ** unit.shape[1])


def _squeeze(centred: Floats) -> Floats:
    length = np.linalg.norm(centred, axis=1)
    largest = np.abs(centred).max(axis=1)
    return np.asarray(np.divide(largest, length, out=np.ones_like(length), where=length > 0))


@dataclass(frozen=True)
class SkyDisc:
    """The sky within an angle `radius` of a position."""

    alpha: float
    delta: float
    radius: float

    @property
    def area(self) -> float:
        return 4 * math.pi * math.sin(self.radius / 2) ** 2

    def at(self, ball: Floats) -> tuple[Floats, Floats]:
        """The positions that points (n, 2) of the unit disc stand for, area for area."""
        distance = np.minimum(np.hypot(*ball.T), 1.0)
        angle = 2 * np.arcsin(distance * math.sin(self.radius / 2))
        bearing = np.arctan2(ball[:, 1], ball[:, 0])
        return moved(self.alpha, self.delta, angle * np.cos(bearing), angle * np.sin(bearing))

    def distance(self, alpha: Any, delta: Any) -> Floats:
        """The angle from the centre."""
        return np.hypot(*step_to(self.alpha, self.delta, alpha, delta))

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        south, north = self.delta - self.radius, self.delta + self.radius
        holds_a_pole = max(-south, north) >= math.pi / 2
        half = math.pi if holds_a_pole else math.asin(math.sin(self.radius) / math.cos(self.delta))
        return {
            "alpha": (self.alpha - half, self.alpha + half),
            "delta": (max(south, -math.pi / 2), min(north, math.pi / 2)),
        }
