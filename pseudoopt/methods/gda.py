"""GDA, from Thang and Hai's "Self-adaptive algorithms for quasiconvex programming and
applications to machine learning"."""

from __future__ import annotations

import numpy as np

from pseudoopt.methods.interface import Point, Step, Steps, require
from pseudoopt.methods.line_search import backtrack
from pseudoopt.sets.convex_set import ConvexSet


def gda(
    point: Point, region: ConvexSet, *, step: float = 1.0, sigma: float = 0.1, kappa: float = 0.5
) -> Steps:
    """Algorithm 1: every projected step is taken, and one that fails the test shrinks the next."""
    require(step > 0, "step", step, "positive")
    require(0 < sigma < 1, "sigma", sigma, "between 0 and 1")
    require(0 < kappa < 1, "kappa", kappa, "between 0 and 1")
    while taken := projected_step(point, region, step):
        following, is_whole = taken
        move = point.x - following.x
        yield Step(following, step, float(np.linalg.norm(move)) / step)
        wanted = point.value - sigma * (point.gradient @ move) + point.noise()
        if not (is_whole and following.value <= wanted):
            step *= kappa
        point = following


def projected_step(point: Point, region: ConvexSet, step: float) -> tuple[Point, bool] | None:
    """P(x − step·∇f), shortened if it leaves the domain, and whether it was taken whole."""
    end = region.project(point.x - step * point.gradient)
    if np.array_equal(end, point.x):
        return None
    following = point.objective.at(end)
    if following.is_usable():
        return following, True
    shortened = backtrack(point, end - point.x, lambda length, trial: True, first=0.5)
    return shortened and (shortened[0], False)
