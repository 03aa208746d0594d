"""Bounds on each entry."""

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.sets.convex_set import ConvexSet


class Box(ConvexSet):
    """lower ≤ x ≤ upper, with infinite ends allowed."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper
        self._has_lower, self._has_upper = lower.max() > -np.inf, upper.min() < np.inf
        self.is_whole_space = not (self._has_lower or self._has_upper)
        self.description = "the whole space" if self.is_whole_space else "a box"

    def project(self, v: Array) -> Array:
        if self._has_lower:
            v = np.maximum(v, self.lower)
        return np.minimum(v, self.upper) if self._has_upper else v

    def support(self, direction: Array, near: Array | None = None) -> float:
        return float(box_support(direction, self.lower, self.upper))

    def projection_slopes(self, v: Array, projected: Array, rows: Array) -> Array:
        return rows * ((v >= self.lower) & (v <= self.upper) & (self.lower < self.upper))


def box_support(direction: Array, lower: Array, upper: Array) -> Array:
    corner = np.where(direction > 0, upper, np.where(direction < 0, lower, 0.0))
    return np.vecdot(direction, corner)
