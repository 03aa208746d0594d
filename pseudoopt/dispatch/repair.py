"""Mends an answer that rounding left just outside a domain, or just off a bound."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.dispatch.starts import interior_points
from pseudoopt.dispatch.task import Task

_SHARES = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7)


def is_defined(task: Task, x: Array) -> bool:
    """Whether the objective and the proved constraints, as written, have values at `x`."""
    value = task.at(x).scalar(task.model.objective)
    return math.isfinite(value + task.violation(x, task.region.proved))


def moved_inside(task: Task, x: Array) -> Array:
    """`x`, or the first point on the way to an inner one at which the model is defined."""
    if is_defined(task, x):
        return x
    for inner in _inner_points(task, x):
        for share in _SHARES:
            if is_defined(task, blend := x + share * (inner - x)):
                return blend
    return x


def snapped(task: Task, x: Array, margin: float) -> Array:
    """Entries that are all but zero or on a bound, put exactly there if that does no harm."""
    moved, margins, proved = x, margin * task.typical(x), task.region.proved
    for mark in (0.0, task.region.lower, task.region.upper):
        moved = np.where(np.abs(x - mark) <= margins, mark, moved)
    if np.array_equal(moved, x) or not task.value(x) >= task.value(moved) > -math.inf:
        return x
    is_feasible = task.violation(moved, proved) <= max(task.violation(x, proved), 1e-13)
    return moved if is_feasible and is_defined(task, moved) else x


def _inner_points(task: Task, x: Array) -> Iterator[Array]:
    if task.inside is not None:
        yield task.inside  # it may lie on the same edge
    if task.has_conic_set:
        yield from interior_points(task, x)
