"""The tuned form of GDA."""

from __future__ import annotations

import math
from collections import deque

from pseudoopt.arrays import largest
from pseudoopt.methods.interface import Point, Step, Steps
from pseudoopt.methods.line_search import interpolating_search
from pseudoopt.sets.convex_set import ConvexSet

_MEMORY = 10  # a spectral step may be worse than the last value, but not than all of the last ten
_FIRST_REACH = 4.0  # a bold first step finds the active face sooner
_MAX_REACH = 1e6  # of a trial step, in multiples of the point's size


def spectral_gda(point: Point, region: ConvexSet) -> Steps:
    """GDA with Barzilai and Borwein's step, which can grow, and with failed steps rejected."""
    steepest, size = largest(point.gradient), largest(point.x) or 1.0
    if steepest == 0:
        return
    step = _FIRST_REACH * size / steepest
    recent = deque([point.value], maxlen=_MEMORY)
    squared_size = size * size
    while True:
        x, gradient = point.x, point.gradient
        end = region.project(x - step * gradient)
        direction = end - x
        squared_length = float(direction.dot(direction))
        if squared_length == 0:
            return
        # Rounding across the set's faces can spoil g·d, but the projection guarantees this much.
        rate = float(gradient.dot(direction))
        slope = min(rate, -squared_length / step)
        found = interpolating_search(point, direction, slope, max(recent), end)
        if found is None:
            return
        point, length = found
        recent.append(point.value)
        yield Step(point, step * length, math.sqrt(squared_length) / step)
        bend = float(direction.dot(point.gradient)) - rate
        step = length * squared_length / bend if bend > 0 else 10 * step
        if (squared_move := length * length * squared_length) > squared_size:
            squared_size = squared_move
        if point.squared_slope == 0:
            return
        if step * step * point.squared_slope > _MAX_REACH**2 * squared_size:
            step = _MAX_REACH * math.sqrt(squared_size / point.squared_slope)
