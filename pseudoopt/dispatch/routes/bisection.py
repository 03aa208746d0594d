"""Bisection on the level, for a model that is only quasiconvex."""

from __future__ import annotations

import math

from pseudoopt.arrays import Array, largest
from pseudoopt.compiler.solvers import Outcome
from pseudoopt.dispatch.levels import NOT_CONVEX, probe_level
from pseudoopt.dispatch.poles import at_pole
from pseudoopt.dispatch.repair import snapped
from pseudoopt.dispatch.routes.conic import checked_far_out
from pseudoopt.dispatch.starts import find_start
from pseudoopt.dispatch.task import Finding, Task

NONCONVEX_LEVELS = "its level sets are not proved convex near this value"

_MAX_ROUNDS = 150
_BOTTOMLESS = 1e30


def bisect(task: Task) -> Finding:
    task.begin("bisection")
    task.inside = task.loop.best_x = x = find_start(task)
    value = first = task.value(x)
    # `low` also rises past the levels that a solver could not decide, which prove nothing.
    low = bound = task.least
    ceiling = math.inf  # no level from here up is proved convex
    stride, detail = abs(value) or 1.0, ""
    for count in range(_MAX_ROUNDS):
        task.loop.check_limits()
        allowance, high = max(task.allowance(value), 1e-300), min(value, ceiling)
        if high - low <= 1.01 * allowance or (low <= 0 and task.is_met(Finding("point", x, low))):
            break
        if value < -_BOTTOMLESS * (abs(first) or 1.0) and low == -math.inf:
            return Finding("unbounded", x)
        if task.goal.is_stepped and count % 2:  # proved at once from just below its best value
            level = high - allowance
        elif low == -math.inf:
            level, stride = high - stride, 10 * stride
        else:
            level = 0.0 if low < 0 < high else min((low + high) / 2, high - allowance)
        outcome, before = probe_level(task, level, x), x
        detail, found = outcome.detail or detail, _usable_value(task, outcome)
        is_gain = found < value - 0.1 * (value - level)
        if found < value:
            x, value, task.loop.best_x = outcome.x, found, outcome.x
        if outcome.bound > 0 and not found <= level:
            bound = max(bound, level)
        if outcome.detail == NOT_CONVEX:
            ceiling = level
        elif bound == level or not is_gain:
            low = max(low, level)
        task.loop.record(x, value, largest(x - before), value - low)
    if bound < low:
        bound = _proved_below(task, x, value, bound)
    if task.goal.is_stepped:
        x = snapped(task, x, 1e-7)  # a step may lie between an entry and its bound
    finding = Finding("point", x, bound, f"the inner solver could not decide a level ({detail})")
    if ceiling < value and not task.is_met(finding):
        return Finding("local", x, bound, NONCONVEX_LEVELS)
    return at_pole(task, task.inside, x, bound) or checked_far_out(task, finding)


def _usable_value(task: Task, outcome: Outcome) -> float:
    if outcome.status != "solved" or not task.is_in_region(outcome.x):
        return math.nan
    value = task.value(outcome.x)
    return value if math.isfinite(value) else math.nan


def _proved_below(task: Task, x: Array, value: float, bound: float) -> float:
    allowance = max(task.allowance(value), 0.5 * task.floor(x))
    for widening in (1.0, 1e2, 1e4):
        level = value - widening * allowance
        if level <= bound or probe_level(task, level, x).bound > 0:
            return max(bound, level)
    return bound
