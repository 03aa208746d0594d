"""Backtracking along a line, shared by the step rules."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.methods.interface import Point
from pseudoopt.sets.convex_set import ConvexSet

_MAX_SECANTS = 12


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
    for _ in range(100):
        trial = point.objective.at(x)
        excess = trial.value - reference - 1e-4 * length * slope
        if (excess <= 0 or excess <= point.noise()) and trial.is_usable():
            return trial, length
        rise = trial.value - point.value - length * slope
        share = -0.5 * length * slope / rise if 0 < rise < math.inf else 0.5
        length *= min(max(share, 0.1), 0.5) if length > 1e-3 else 0.01
        x = point.x + length * direction
        if np.array_equal(x, point.x):
            break
    return None


def secant_search(
    start: Point, direction: Array, best: Point, length: float, longest: float
) -> tuple[Point, float]:
    """Improve on an accepted step, by seeking the zero of the slope along the line."""
    first = float(start.gradient @ direction)
    low, high = (0.0, first), (longest, math.nan)
    latest, trial = length, best
    for _ in range(_MAX_SECANTS):
        slope = float(trial.gradient @ direction) if trial.is_usable() else math.nan
        if trial.value < best.value and not math.isnan(slope):
            best, length = trial, latest
        if abs(slope) <= 1e-3 * abs(first) or (slope < 0 and latest >= longest):
            break
        low, high = ((latest, slope), high) if slope < 0 else (low, (latest, slope))
        share = min(max(low[1] / (low[1] - high[1]), 0.1), 0.9) if high[1] > 0 else 0.5
        latest = low[0] + share * (high[0] - low[0])
        if high[0] == longest and math.isnan(high[1]):
            latest = min(3 * low[0], longest)
        trial = start.objective.at(start.x + latest * direction)
    return best, length


def projected_gradient(point: Point, region: ConvexSet) -> Array:
    """The gradient, less the part that the set blocks."""
    gradient = point.gradient
    if region.is_whole_space or not gradient.any():
        return gradient
    step = 1e-3 * (largest(point.x) or 1.0) / largest(gradient)
    return (point.x - region.project(point.x - step * gradient)) / step
