"""Brings an answer that rounding left just outside a domain back inside it."""

from __future__ import annotations

import math

from pseudoopt.arrays import Array
from pseudoopt.dispatch.starts import NoStart, find_start
from pseudoopt.dispatch.task import Task

_SHARES = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7)


def is_defined(task: Task, x: Array) -> bool:
    """Whether the objective and the proved constraints, as written, have values at `x`."""
    snapshot = task.at(x)
    if not math.isfinite(snapshot.scalar(task.model.objective)):
        return False
    curved = [r.form for r in task.region.proved if not r.form.is_affine]
    return all(snapshot.value(form).max() < math.inf for form in curved)


def moved_inside(task: Task, x: Array) -> Array:
    """`x`, or the first point on the way to an inner one at which the model is defined."""
    if is_defined(task, x):
        return x
    if task.inside is None or not is_defined(task, task.inside):
        try:
            task.inside = find_start(task, lambda point: is_defined(task, point))
        except NoStart:
            return x
    blends = (x + share * (task.inside - x) for share in _SHARES)
    return next((blend for blend in blends if is_defined(task, blend)), x)
