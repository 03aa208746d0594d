"""Recognises an objective whose best values lie where a denominator vanishes."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

from pseudoopt.arrays import Array, largest
from pseudoopt.dispatch.horizon import Spot
from pseudoopt.dispatch.task import Finding, Task

_COLLAPSE = 1e-7  # the root of a sum of squares gets no nearer to zero than rounding's root


def at_pole(task: Task, start: Array, x: Array, bound: float) -> Finding | None:
    """`unbounded` or `unattained`, if the denominator has all but vanished since the start."""
    ratio = task.goal.ratio
    if ratio is None:
        return None
    before, now = task.at(start), task.at(x)
    denominators, value = now.value(ratio.denominator), task.value(x)
    has_collapsed = denominators < _COLLAPSE * before.value(ratio.denominator)
    if not has_collapsed.any():
        return None
    is_largest = now.value(ratio.numerator) / denominators + ratio.offset >= value - 1e-3 * abs(
        value
    )
    reach = task.region.facts(thorough=True).range(ratio.denominator)
    if not (has_collapsed & is_largest & (reach.lo <= 0)).any():
        return None
    # Once the denominator is only rounding, so is any bound that was computed from it.
    is_lost = (denominators < 1e-10 * now.magnitude(ratio.denominator)).any()
    is_plunging = value < min(10 * task.value(x + 1e-3 * (start - x)), 0)
    if is_plunging and task.least == -math.inf and (is_lost or bound == -math.inf):
        return Finding("unbounded", x, note="the denominator reaches zero")
    has_settled = value - bound <= 2 * task.allowance(value) + task.floor(x)
    if not has_settled or _ignores_size(task, start, x, value):
        return None
    return Finding("unattained", x, bound, "the denominator tends to zero")


def falls_at_pole(place: Callable[[Array], Spot], here: Spot, far: Array) -> bool:
    """Whether the value at least doubles with each hundredfold approach, right up to `here`."""
    for side in (far - here.x, here.x - far):
        values = [place(here.x + share * side).value for share in (1e-3, 1e-5, 1e-7)]
        if all(near < 2 * farther < 0 for farther, near in pairwise([*values, here.value])):
            return True
    return False


def _ignores_size(task: Task, start: Array, x: Array, value: float) -> bool:
    """Whether a point as large as the start does as well."""
    larger = x * (largest(start) / (largest(x) or 1.0))
    return largest(x) < 1e-3 * largest(start) and task.value(larger) <= value + 1e-12 * abs(value)
