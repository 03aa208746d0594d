"""A model in its natural coordinates z, where every number is of order one."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Affine:
    """`slope @ z + offset`. It is a scalar when the slope is a vector."""

    slope: np.ndarray
    offset: np.ndarray | float = 0.0

    def __call__(self, frame):
        return frame.affine(self)


def through(point, slope, value=0.0):
    """The affine function with this slope that takes `value` at `point`."""
    return Affine(slope, value - slope @ point)


@dataclass(frozen=True)
class Requirement:
    """`left(frame) <= limit`, or an equality. `price` is its multiplier, if that is unique."""

    left: Callable
    limit: np.ndarray | float = 0.0
    is_equality: bool = False
    price: float | None = None


@dataclass(frozen=True)
class Truth:
    """`status` is optimal, unattained, infeasible or unbounded. The first two have a `value`."""

    status: str
    value: float | None = None


@dataclass
class Blueprint:
    """`objective(frame)` is minimised, unless `maximize` is set.

    `point` is an optimum. If the truth is not attained, it is a feasible point, and the objective
    tends to its limit along `ray`, or else at `point` itself, which is then a pole.
    `is_brittle` marks a denominator that is zero on the set's edge, which no rounding may move.
    """

    objective: Callable
    requirements: list[Requirement]
    truth: Truth
    point: np.ndarray
    maximize: bool = False
    is_brittle: bool = False
    ray: np.ndarray | None = None
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
