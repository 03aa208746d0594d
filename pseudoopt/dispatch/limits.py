"""What an objective does as its point runs off, or its core falls without end."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array
from pseudoopt.dispatch.horizon import Sighting, Spot
from pseudoopt.dispatch.levels import probe_level
from pseudoopt.dispatch.task import Finding, Task

_MAX_DOUBLINGS = 200


def through_outer(task: Task, finding: Finding) -> Finding:
    """Restate a finding about the core for the objective: exp(−x) has a bound, and log(x) none."""
    outer, x = task.goal.outer, finding.x
    if not outer.is_curved() or x is None:
        return finding
    if finding.kind == "unbounded" and outer(-math.inf) > -math.inf:
        return _near_limit(task, finding)
    if finding.kind == "unbounded" or outer(max(finding.bound, task.least)) > -math.inf:
        return finding
    # With no bound in the way, an answer within rounding of the outer pole has reached it.
    value = task.value(x)
    return (
        Finding("unbounded", x)
        if math.isfinite(value) and outer(value - task.floor(x)) == -math.inf
        else finding
    )


def first_settled(task: Task, here: Spot, seen: Sighting, first_value: float) -> Array | None:
    """The nearest spot on the way out whose value is as good as the limit, if that is in sight."""
    outer, tol = task.goal.outer, task.settings.tol
    limit = outer(seen.best.value)
    fall = np.nan_to_num(outer(first_value) - limit, nan=1.0)
    wanted = 0.1 * tol * max(abs(limit), 1e-3 * min(fall, 1.0) * (abs(limit) <= 1e-12 * fall))
    return next((s.x for s in (here, *seen.ray) if outer(s.value) - limit <= wanted), None)


def _near_limit(task: Task, finding: Finding) -> Finding:
    """A feasible point whose value has settled."""
    assert finding.x is not None
    outer, x = task.goal.outer, finding.x
    start = x if task.inside is None else task.inside
    limit, level = outer(-math.inf), task.value(start)
    level = level if math.isfinite(level) else 0.0
    wanted = 0.1 * task.settings.tol * (abs(limit) or 1e-2 * min(outer(level) - limit, 1.0))
    for doubling in range(_MAX_DOUBLINGS):
        if outer(level) - limit <= wanted:
            break
        level -= 2.0**doubling
    if task.is_conic and task.goal.kind is not Kind.UNPROVED:
        outcome = probe_level(task, level, start)
        if outcome.status == "solved" and task.is_in_region(outcome.x):
            is_enough = task.value(outcome.x) <= max(level, task.value(x))
            x = outcome.x if is_enough or math.isnan(task.value(x)) else x
    return replace(finding, kind="unattained", x=x, note=finding.note and "the point nears a pole")
