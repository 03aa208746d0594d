"""Bisection on the level, for a model that is only quasiconvex."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.analysis.levels import convex_conditions
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.piecewise import Max
from pseudoopt.compiler.programs import Outcome
from pseudoopt.dispatch.poles import at_pole
from pseudoopt.dispatch.routes.conic import checked_far_out
from pseudoopt.dispatch.starts import find_start
from pseudoopt.dispatch.task import FEASIBLE, Finding, Task
from pseudoopt.expressions.forms import Form

_MAX_ROUNDS = 150
_DEEPEST = 1e-2  # how far inside a level's conditions a point is sought, relative to their terms
_BOTTOMLESS = 1e30


def bisect(task: Task) -> Finding:
    task.begin("bisection")
    task.inside = task.loop.best_x = x = find_start(task)
    value = first = task.value(x)
    # `low` also rises past the levels that a solver could not decide, which prove nothing.
    low = bound = task.least
    stride, is_fresh, detail = abs(value) or 1.0, False, ""
    for _ in range(_MAX_ROUNDS):
        task.loop.check_limits()
        allowance = max(task.allowance(value), 1e-300)
        if value - low <= allowance or (low <= 0 and task.is_met(Finding("point", x, low))):
            break
        if value < -_BOTTOMLESS * (abs(first) or 1.0) and low == -math.inf:
            return Finding("unbounded", x)
        if is_fresh:  # a step function's best value is proved at once from just below it
            level = value - allowance
        elif low == -math.inf:
            level, stride = value - stride, 10 * stride
        else:
            level = 0.0 if low < 0 < value else min((low + value) / 2, value - allowance)
        outcome, before, was_fresh = probe_level(task, level, x), x, is_fresh
        detail, is_fresh = outcome.detail or detail, False
        found = _usable_value(task, outcome)
        if found < value:
            x, value, is_fresh = outcome.x, found, not was_fresh and task.goal.is_stepped
            task.loop.best_x = x
        if not found <= level + 0.01 * allowance:
            if outcome.bound > 0:
                low = bound = max(bound, level)
            elif not found < task.value(before):
                low = max(low, level)
        task.loop.record(x, value, largest(x - before), value - low)
    if bound < low:
        bound = _proved_below(task, x, value, bound)
    finding = Finding("point", x, bound, f"the inner solver could not decide a level ({detail})")
    return at_pole(task, task.inside, x, bound) or checked_far_out(task, finding)


def _usable_value(task: Task, outcome: Outcome) -> float:
    if outcome.status != "solved" or task.violation(outcome.x, task.region.proved) > FEASIBLE:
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


def probe_level(task: Task, level: float, near: Array) -> Outcome:
    """Minimise the worst of the conditions for core ≤ level. A positive bound rules it out."""
    rewritten = convex_conditions(task.facts, task.goal.core.shifted(-level))
    if rewritten is None:
        return Outcome("failed", f"the level {level:.6g} is not proved a convex set")
    forms = [piece.condition.form for piece in rewritten]
    if any(not form.terms and np.max(form.offset) > 0 for form in forms):
        return Outcome("infeasible", bound=math.inf)
    if not task.facts.is_conic(forms):
        return Outcome("failed", "CVXPY cannot express the level")
    sizes = task.at(np.maximum(np.abs(near), 1e-2 * task.programs.sizes))
    terms = [np.nan_to_num(sizes.magnitude(form), nan=1.0, posinf=1.0) for form in forms]
    scaled = [f.scaled(1 / np.where(t > 0, t, 1.0)) for f, t in zip(forms, terms, strict=True)]
    worst = task.graph.apply(Max(), [Form.stack([*scaled, Form.constant(-_DEEPEST)])], 1)
    outcome = task.programs.minimize(worst, reference=near)
    return task.programs.minimize(worst) if outcome.status == "failed" else outcome
