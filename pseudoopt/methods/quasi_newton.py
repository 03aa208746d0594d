"""The tuned form of ASDM."""

from __future__ import annotations

from collections import deque

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.methods.interface import Point, Step, Steps
from pseudoopt.methods.line_search import interpolating_search
from pseudoopt.sets.convex_set import ConvexSet

_MEMORY = 10, 30  # pairs: the least and the most
_MAX_STORED = 100_000  # entries of the moves


def quasi_newton_asdm(point: Point, region: ConvexSet) -> Steps:
    """ASDM's rule 1 along limited-memory BFGS directions, whose own scale does the work of ε."""
    memory = int(np.clip(_MAX_STORED / point.x.size, *_MEMORY))
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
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
