"""What a method is given, and what it yields."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from pseudoopt.arrays import EPS, Array
from pseudoopt.errors import ModelError


class Objective:
    """A function to minimise. Outside its domain, the value or the gradient is not finite."""

    evaluations = 0
    dense_entries = 0  # in its largest dense matrix
    cancelled = 0.0  # the size of terms known to cancel in the value
    is_quadratic = False  # if so, the Hessian is the same everywhere

    def at(self, x: Array) -> Point:
        raise NotImplementedError

    def gradient(self, point: Point) -> Array:
        raise NotImplementedError

    def hessian(self, point: Point) -> Callable[[Array], Array]:
        """Multiplication by the Hessian at `point`, for the columns of a matrix."""
        raise NotImplementedError


class Point:
    """A point and its value. The gradient is computed when it is first read."""

    __slots__ = ("__weakref__", "_gradient", "objective", "squared_slope", "state", "value", "x")

    squared_slope: float  # set by `is_usable`

    def __init__(self, x: Array, value: float, objective: Objective, state: Any = None) -> None:
        self.x, self.value, self.objective, self.state = x, value, objective, state
        self._gradient: Array | None = None

    @property
    def gradient(self) -> Array:
        if self._gradient is None:
            self._gradient = self.objective.gradient(self)
        return self._gradient

    def is_usable(self) -> bool:
        """Whether it lies inside the domain, with a finite slope."""
        if not math.isfinite(self.value):
            return False
        gradient = self.gradient
        self.squared_slope = float(gradient.dot(gradient))
        return self.squared_slope < math.inf

    def noise(self) -> float:
        """A change in the value that rounding alone could make."""
        return 8 * EPS * (abs(self.value) + self.objective.cancelled)


class Step(NamedTuple):
    """One iteration: where it ended, its step size, and its measure of non-stationarity."""

    point: Point
    size: float
    residual: float


Steps = Iterator[Step]


def require(is_valid: bool, option: str, value: Any, rule: str) -> None:
    if not is_valid:
        raise ModelError(f"The option {option}={value!r} is out of range: it must be {rule}.")
