"""The projected gradient step, which the methods that take constraints share."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.methods.interface import Point, Step
from pseudoopt.methods.line_search import backtrack
from pseudoopt.sets.convex_set import ConvexSet

_NEAR_OVERFLOW = 1e100


def projected_step(
    point: Point, region: ConvexSet, step: float, origin: Point | None = None
) -> tuple[Point, bool] | None:
    """P(x − step·∇f) and whether it was taken whole, or None if it leads nowhere new.

    A step that leaves the domain is shortened towards `origin`, a feasible point that is by
    default `point` itself.
    """
    origin = origin or point
    end = region.project(point.x - step * point.gradient)
    if origin is point and np.array_equal(end, point.x):
        return None
    following = point.objective.at(end)
    if following.is_usable():
        return following, True
    shortened = backtrack(origin, end - origin.x, lambda length, trial: True, first=0.5)
    return shortened and (shortened[0], False)


def reported(before: Array, after: Point, region: ConvexSet, step: float) -> Step:
    """The residual is the gradient's norm or, on a set, the part of it that moved the point."""
    slope = after.gradient if region.is_whole_space else (before - after.x) / step
    return Step(after, step, float(np.linalg.norm(slope)))


def has_diverged(point: Point) -> bool:
    return max(abs(point.value), largest(point.gradient), largest(point.x)) > _NEAR_OVERFLOW


def inverse_curvature(point: Point) -> float:
    """A first guess at 1/L, from how the gradient changes along itself."""
    slope = np.linalg.norm(point.gradient)
    if not slope:
        return 1.0
    longest = 10 * (np.linalg.norm(point.x) or 1.0) / slope
    near = point.objective.at(point.x - 1e-6 * longest * point.gradient)
    turn = np.linalg.norm(near.gradient - point.gradient) if near.is_usable() else 0.0
    return float(longest * min(1.0, 1e-6 * slope / turn) if turn else longest)


def fits_lipschitz_bound(point: Point, following: Point, step: float) -> bool:
    """Whether the descent lemma holds between two points, with L = 1/step."""
    move = following.x - point.x
    ceiling = point.value + point.gradient @ move + move @ move / (2 * step)
    return bool(following.value <= ceiling + point.noise())
