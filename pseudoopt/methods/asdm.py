"""ASDM, from Gabidullina's "A Fully Adaptive Steepest Descent Method"."""

from __future__ import annotations

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.methods.interface import Point, Step, Steps, require
from pseudoopt.methods.line_search import backtrack
from pseudoopt.methods.options import is_finite_number, require_fraction, require_positive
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
    require_fraction(beta=beta)
    require_positive(epsilon=epsilon)
    require(is_finite_number(v) and v >= 2, "v", v, "at least 2")
    require(rule in (1, 2), "rule", rule, "1 or 2")
    eta = np.float64(1 - beta) ** (1 / (v - 1))
    require(bool(eta < 1), "beta", beta, f"large enough to shorten a step with v={v}")
    while (slope := np.linalg.norm(point.gradient)) > 0:
        divisor = max(1.0, epsilon * slope ** (v - 2))
        rate = beta * (slope**2 / divisor if rule == 1 else epsilon * (slope / divisor) ** v)
        found = _sufficient_step(point, -point.gradient / divisor, rate, eta)
        if found is None:
            return
        point, length = found
        yield Step(point, float(length), float(np.linalg.norm(point.gradient)))
        epsilon *= (eta / length) ** (v - 1)  # (1 − β)^(1 − i), for length = ηⁱ


def _sufficient_step(
    point: Point, direction: Array, rate: float, eta: float
) -> tuple[Point, float] | None:
    def accepts(length: float, trial: Point) -> bool:
        return point.value - trial.value >= length * rate and trial.value < point.value

    return backtrack(point, direction, accepts, first=eta, shrink=eta)
