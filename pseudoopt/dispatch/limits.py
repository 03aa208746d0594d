"""What an objective does as its core falls without end, or reaches a pole of the outer function."""

from __future__ import annotations

import math
from dataclasses import replace

from pseudoopt.dispatch.routes.bisection import probe_level
from pseudoopt.dispatch.task import FEASIBLE, Finding, Task

_MAX_DOUBLINGS = 200


def through_outer(task: Task, finding: Finding) -> Finding:
    """Restate a finding about the core for the objective: exp(−x) has a bound, and log(x) none."""
    outer, x = task.goal.outer, finding.x
    if not outer.stages or x is None:
        return finding
    if finding.kind == "unbounded" and outer(-math.inf) > -math.inf:
        return _near_limit(task, finding)
    if finding.kind in ("point", "exhausted", "unattained") and task.goal.has_certificate():
        value = task.value(x)
        lowest = max(finding.bound, task.least)
        if outer(value) == -math.inf or (
            outer(lowest) == -math.inf and value - lowest <= task.floor(x)
        ):
            return Finding("unbounded", x)
    return finding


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
    if task.is_conic:
        outcome = probe_level(task, level, start)
        if outcome.status == "solved" and task.violation(outcome.x, task.region.proved) <= FEASIBLE:
            is_enough = task.value(outcome.x) <= max(level, task.value(x))
            x = outcome.x if is_enough or math.isnan(task.value(x)) else x
    return replace(finding, kind="unattained", x=x)
