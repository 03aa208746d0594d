"""Nesterov's accelerated gradient method, projected: a baseline of Thang and Hai."""

from __future__ import annotations

import math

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


def nesterov(point: Point, region: ConvexSet, *, step: float | None = None) -> Steps:
    """A gradient step from a point extrapolated by (tₖ − 1)/tₖ₊₁. `step` is as for `gd`."""
    size = inverse_curvature(point) if step is None else step
    require_positive(step=size)
    ahead, t = point, 1.0
    while taken := projected_step(ahead, region, size, point):
        following, is_whole = taken
        if step is None and not (is_whole and fits_lipschitz_bound(ahead, following, size)):
            # L is a bound on the set alone, and the momentum may have left it.
            if ahead is point or region.is_whole_space:
                size /= 2
            ahead, t = point, 1.0
            continue
        if not is_whole and has_diverged(following):
            return
        yield reported(ahead.x, following, region, size)
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        momentum = (t - 1) / next_t * (following.x - point.x)
        ahead = point.objective.at(following.x + momentum) if momentum.any() else following
        point, t = following, next_t
        if not ahead.is_usable():  # the momentum left the domain, so start it afresh
            ahead, t = point, 1.0
