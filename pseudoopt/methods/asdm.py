"""ASDM, from Gabidullina's "A Fully Adaptive Steepest Descent Method": as published, and tuned."""

from __future__ import annotations

from collections import deque

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.methods.interface import Point, Step, Steps, require
from pseudoopt.methods.line_search import backtrack, interpolating_search
from pseudoopt.sets.convex_set import ConvexSet

_MEMORY = 10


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


def quasi_newton_asdm(point: Point, region: ConvexSet) -> Steps:
    """ASDM's rule 1 along limited-memory BFGS directions, whose own scale does the work of ε."""
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=_MEMORY)
    size = largest(point.x) or 1.0
    while point.gradient.any():
        gradient = point.gradient
        direction = _direction(gradient, pairs) if pairs else gradient * (-size / largest(gradient))
        slope = float(gradient @ direction)
        found = interpolating_search(point, direction, slope, point.value) if slope < 0 else None
        if found is None:
            if not pairs:
                return
            pairs.clear()
            continue
        following, length = found
        move, change = following.x - point.x, following.gradient - gradient
        bend = float(move @ change)
        if bend > 1e-12 * length * -slope and change @ change > 0:
            pairs.append((move, change, bend))
        else:  # no curvature seen, so stride out
            pairs.clear()
            size = 4 * largest(move) or size
        point = following
        yield Step(point, length, float(np.linalg.norm(point.gradient)))


def _direction(gradient: Array, pairs: deque[tuple[Array, Array, float]]) -> Array:
    direction, shares = -gradient, []
    for move, change, bend in reversed(pairs):
        shares.append(move.dot(direction) / bend)
        direction -= shares[-1] * change
    _, change, bend = pairs[-1]
    direction *= bend / change.dot(change)
    for move, change, bend in pairs:
        direction += (shares.pop() - change.dot(direction) / bend) * move
    return direction
