"""Seeks a point in one sublevel set of the core, or a proof that it is empty."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.analysis.levels import convex_conditions
from pseudoopt.arrays import Array
from pseudoopt.compiler.solvers import Outcome
from pseudoopt.dispatch.task import Task

NOT_CONVEX = "the level is not proved a convex set"
_DEEPEST = 1e-2  # how far inside a level's conditions a point is sought, relative to their terms


def probe_level(task: Task, level: float, near: Array) -> Outcome:
    """Minimise the worst of the conditions for core ≤ level. A positive bound rules it out."""
    rewritten = convex_conditions(task.facts, task.goal.core.shifted(-level))
    if rewritten is None:
        return Outcome("failed", NOT_CONVEX)
    forms = [piece.condition.form for piece in rewritten]
    if any(not form.terms and np.max(form.offset) > 0 for form in forms):
        return Outcome("infeasible", bound=math.inf)
    if not task.facts.is_conic(forms):
        return Outcome("failed", "CVXPY cannot express the level")
    typical = np.maximum(np.abs(near), 1e-2 * task.programs.sizes)
    worst = task.programs.worst_excess(forms, typical, _DEEPEST)
    outcome = task.programs.minimize(worst, reference=near)
    return task.programs.minimize(worst) if outcome.status == "failed" else outcome
