"""The recurrent network of Liu, Wang and Qin: a baseline of Thang and Hai.

The network is dx/dt ∈ −c(x)∇f − ∂P(x) − ∂‖Ax − b‖₁. Its gate c is zero off the feasible set, so an
explicit step, which never lands on an equality, never sees the objective. On the set, the penalty
terms cancel the part of ∇f that points out of it, and the state slides along the projected
antigradient. That motion is what is integrated here; the gate changes only its speed.
"""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.methods.interface import Point, Steps
from pseudoopt.methods.options import require_positive
from pseudoopt.methods.projected import inverse_curvature, reported
from pseudoopt.sets.convex_set import ConvexSet

_MAX_ERROR = 0.5  # of Euler's step against the Runge–Kutta step, relative to its length


def neurodynamic(point: Point, region: ConvexSet, *, step: float | None = None) -> Steps:
    """Runge–Kutta steps of adaptive length in time, of which `step` is the longest."""
    size = inverse_curvature(point) if step is None else step
    require_positive(step=size)
    longest = 1e300 if step is None else step
    while size > 1e-300:
        euler = region.project(point.x - size * point.gradient)
        if np.array_equal(euler, point.x):
            return
        following, error = _runge_kutta(point, region, size), math.inf
        # The objective never rises along the true trajectory.
        if following is not None and following.value <= point.value + point.noise():
            error = float(np.linalg.norm(following.x - euler) / np.linalg.norm(euler - point.x))
        if following is None or not error <= _MAX_ERROR:
            size /= 2
            continue
        yield reported(point.x, following, region, size)
        point = following
        if error < _MAX_ERROR / 3:
            size = min(2 * size, longest)


def _runge_kutta(point: Point, region: ConvexSet, size: float) -> Point | None:
    """The classical four stages, each projected. None if one of them leaves the domain."""
    stage, total = point, point.gradient
    for share, weight in ((0.5, 2), (0.5, 2), (1.0, 1)):
        stage = point.objective.at(region.project(point.x - share * size * stage.gradient))
        if not stage.is_usable():
            return None
        total = total + weight * stage.gradient
    following = point.objective.at(region.project(point.x - size / 6 * total))
    return following if following.is_usable() else None
