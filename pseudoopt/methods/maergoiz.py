"""The step rule of Maergoiz's "On the choice of a parameter in a minimization problem"."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.methods.interface import Point, Step, Steps, require
from pseudoopt.methods.line_search import backtrack
from pseudoopt.methods.options import is_finite_number, require_positive
from pseudoopt.sets.convex_set import ConvexSet

_MAX_FACTORISED = 1000
_TIE = 1e-13  # a gain below this share of the slope's promise is rounding in an exact tie


def maergoiz(point: Point, region: ConvexSet, *, t: float | None = None, p: float = 2.0) -> Steps:
    """Along the gradient. `t` is `p` unless it is given, which makes the longest step 1."""
    return _steps(point, lambda point: None, t, p)


def maergoiz_newton(
    point: Point, region: ConvexSet, *, t: float | None = None, p: float = 1.5
) -> Steps:
    """Along Newton's direction, or the gradient where that points uphill."""
    return _steps(point, _newton_direction, t, p)


def _steps(
    point: Point, direction_at: Callable[[Point], Array | None], t: float | None, p: float
) -> Steps:
    require(is_finite_number(p) and p > 1, "p", p, "a number above 1")
    t = p if t is None else t
    require_positive(t=t)
    while point.gradient.any():
        direction = direction_at(point)
        found = None if direction is None else _shortened_step(point, direction, t, p)
        found = found or _shortened_step(point, point.gradient, t, p)
        if found is None:
            return
        point, length = found
        yield Step(point, length, float(np.linalg.norm(point.gradient)))


def _shortened_step(
    point: Point, direction: Array, t: float, p: float
) -> tuple[Point, float] | None:
    """Find the first of t, t/p, t/p², … that lowers the value, and go 1/p as far as that."""
    tie = _TIE * (point.gradient @ direction)

    def is_lower(length: float, trial: Point) -> bool:
        return point.value - trial.value > length * tie

    found = backtrack(point, -direction, is_lower, first=t, shrink=1 / p)
    return found and backtrack(point, -direction, lambda *_: True, found[1] / p, 1 / p)


def _newton_direction(point: Point) -> Array | None:
    """H⁻¹∇f, or None if minus that does not lead downhill."""
    times, gradient = point.objective.hessian(point), point.gradient
    if gradient.size > _MAX_FACTORISED:
        direction = _solved_iteratively(times, gradient)
    elif not np.isfinite(hessian := times(np.eye(gradient.size))).all():
        return None
    else:
        try:
            direction = np.linalg.solve(hessian, gradient)
        except np.linalg.LinAlgError:
            direction = np.linalg.lstsq(hessian, gradient)[0]
    return direction if 0 < gradient @ direction < np.inf else None


def _solved_iteratively(times: Callable[[Array], Array], gradient: Array) -> Array:
    from scipy.sparse.linalg import LinearOperator, minres

    size = gradient.size
    hessian = LinearOperator((size, size), lambda v: times(v.reshape(size, 1)), dtype=float)
    return minres(hessian, gradient, rtol=1e-14, maxiter=min(size, 2000))[0]
