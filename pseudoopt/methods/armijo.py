"""Steepest descent with Armijo's steps, from Kiwiel and Murty's "Convergence of the Steepest
Descent Method for Minimizing Quasiconvex Functions"."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pseudoopt.methods.interface import Point, Step, Steps, require
from pseudoopt.methods.line_search import backtrack
from pseudoopt.methods.options import is_finite_number, require_fraction
from pseudoopt.sets.convex_set import ConvexSet

_SHORT_STEP = 2.0**-40


def armijo(
    point: Point,
    region: ConvexSet,
    *,
    alpha: float = 0.5,
    decrease: Callable[[float], float] | None = None,
) -> Steps:
    """The longest of the steps 1, ½, ¼, … that gains φ(t)·‖∇f‖². φ is `decrease`, or else αt."""
    require_fraction(alpha=alpha)
    phi = (lambda t: alpha * t) if decrease is None else decrease
    # The paper's (A1): with φ(t) ≥ t near zero, no short step could pass.
    is_valid = callable(phi) and is_finite_number(small := phi(_SHORT_STEP))
    rule = "a function φ with 0 < φ(t) < t for small t, such as lambda t: 0.5 * t**2"
    require(is_valid and 0 <= small < _SHORT_STEP and phi(1.0) > 0, "decrease", decrease, rule)
    while found := _longest_step(point, phi):
        point, length = found
        yield Step(point, length, float(np.linalg.norm(point.gradient)))


def _longest_step(point: Point, phi: Callable[[float], float]) -> tuple[Point, float] | None:
    square = point.gradient @ point.gradient
    return backtrack(
        point, -point.gradient, lambda t, trial: trial.value <= point.value - phi(t) * square
    )
