"""Projected gradient descent with a constant step: Thang and Hai's Algorithm 2."""

from __future__ import annotations

from pseudoopt.methods.interface import Point, Steps
from pseudoopt.methods.options import require_positive
from pseudoopt.methods.projected import (
    fits_lipschitz_bound,
    has_diverged,
    inverse_curvature,
    projected_step,
    reported,
)
from pseudoopt.sets.convex_set import ConvexSet


def gd(point: Point, region: ConvexSet, *, step: float | None = None) -> Steps:
    """With no `step` it takes 1/L, for an estimate of L that doubles when it proves too low."""
    size = inverse_curvature(point) if step is None else step
    require_positive(step=size)
    while taken := projected_step(point, region, size):
        following, is_whole = taken
        if step is None and not (is_whole and fits_lipschitz_bound(point, following, size)):
            size /= 2
            continue
        if not is_whole and has_diverged(following):
            return
        yield reported(point.x, following, region, size)
        point = following
