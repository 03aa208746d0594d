"""Backtracking along a line, shared by the step rules."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.methods.interface import Point
from pseudoopt.sets.convex_set import ConvexSet


def backtrack(
    point: Point,
    direction: Array,
    accepts: Callable[[float, Point], bool],
    first: float = 1.0,
    shrink: float = 0.5,
) -> tuple[Point, float] | None:
    """The first of the lengths first·shrinkⁱ that stays in the domain and is accepted.

    None means that the step vanished in rounding first.
    """
    length = first
    while length > 1e-300:
        x = point.x + length * direction
        if np.array_equal(x, point.x):
            break
        trial = point.objective.at(x)
        if accepts(length, trial) and trial.is_usable():
            return trial, length
        length *= shrink
    return None


def interpolating_search(
    point: Point, direction: Array, slope: float, reference: float, end: Array | None = None
) -> tuple[Point, float] | None:
    """Armijo's test against `reference`, shortening by parabolas. `end` is x + direction."""
    length, x = 1.0, point.x + direction if end is None else end
    allowed = reference + point.noise()
    for _ in range(100):
        trial = point.objective.at(x)
        if trial.value <= allowed + 1e-4 * length * slope and trial.is_usable():
            return trial, length
        rise = trial.value - point.value - length * slope
        share = -0.5 * length * slope / rise if 0 < rise < math.inf else 0.5
        length *= min(max(share, 0.1), 0.5) if length > 1e-3 else 0.01
        x = point.x + length * direction
        if np.array_equal(x, point.x):
            break
    return None


def projected_gradient(point: Point, region: ConvexSet) -> Array:
    """The gradient, less the part that the set blocks."""
    gradient = point.gradient
    if region.is_whole_space or not gradient.any():
        return gradient
    step = 1e-3 * (largest(point.x) or 1.0) / largest(gradient)
    return (point.x - region.project(point.x - step * gradient)) / step
