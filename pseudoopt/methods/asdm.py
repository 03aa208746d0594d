"""ASDM, from Gabidullina's "A Fully Adaptive Steepest Descent Method"."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.methods.interface import Point, Step, Steps, require
from pseudoopt.methods.line_search import backtrack
from pseudoopt.sets.convex_set import ConvexSet


def asdm(
    point: Point,
    region: ConvexSet,
    *,
    beta: float = 0.5,
    epsilon: float = 1.0,
    v: float = 2.0,
    rule: int = 1,
) -> Steps:
    """Steps along the ε-normalised antigradient, with ε raised whenever a step needs shortening."""
    require(0 < beta < 1, "beta", beta, "between 0 and 1")
    require(epsilon > 0, "epsilon", epsilon, "positive")
    require(v >= 2, "v", v, "at least 2")
    require(rule in (1, 2), "rule", rule, "1 or 2")
    eta = (1 - beta) ** (1 / (v - 1))
    while (slope := float(np.linalg.norm(point.gradient))) > 0:
        shrink = 1 / max(1.0, epsilon * slope ** (v - 2))
        rate = beta * (shrink * slope**2 if rule == 1 else epsilon * (shrink * slope) ** v)
        found = _sufficient_step(point, -shrink * point.gradient, rate, eta)
        if found is None:
            return
        point, length = found
        yield Step(point, length * shrink, float(np.linalg.norm(point.gradient)))
        epsilon *= (eta / length) ** (v - 1)  # (1 − β)^(1 − i), for length = ηⁱ


def _sufficient_step(
    point: Point, direction: Array, rate: float, eta: float
) -> tuple[Point, float] | None:
    def accepts(length: float, trial: Point) -> bool:
        return point.value - trial.value >= length * rate and trial.value < point.value

    return backtrack(point, direction, accepts, first=eta, shrink=eta)
