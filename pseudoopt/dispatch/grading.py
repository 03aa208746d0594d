"""Says how much a finding is worth. This is the only place that can say `optimal`."""

from __future__ import annotations

import math
from typing import NamedTuple

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array
from pseudoopt.diagnostics.conflicts import describe_conflict, describe_undefined
from pseudoopt.dispatch.repair import moved_inside
from pseudoopt.dispatch.result import Status
from pseudoopt.dispatch.task import FEASIBLE, NEARLY_FEASIBLE, STALLED, Finding, Task


class Grade(NamedTuple):
    """`value` and `bound` are for the objective as it is minimised."""

    status: Status
    message: str
    x: Array | None = None
    value: float | None = None
    bound: float | None = None


def grade(task: Task, finding: Finding) -> Grade:
    if finding.kind == "infeasible":
        return Grade("infeasible", describe_conflict(task), value=math.inf)
    if finding.kind == "unbounded":
        note = f": {finding.note}" if finding.note else ""
        return Grade("unbounded", f"The objective improves without limit{note}.", value=-math.inf)
    if finding.x is None:
        return _no_point(task, finding.note)
    x, value = finding.x, finding.value
    value = task.at(x).scalar(task.model.objective) if value is None else value
    violation = task.violation(x)
    was_outside = not math.isfinite(value + violation)
    if was_outside:
        x = moved_inside(task, x)
        value, violation = task.at(x).scalar(task.model.objective), task.violation(x)
    if not math.isfinite(value) or violation > NEARLY_FEASIBLE:
        return _no_point(
            task, finding.note or "the point that was found is outside the feasible set"
        )
    bound = task.goal.outer(finding.bound) if _has_bound(task, finding) else -math.inf
    status, message = _status(task, finding, x, value, bound)
    is_undercut = value < bound and status != "optimal"
    shown_bound = min(bound, value) if bound > -math.inf and not is_undercut else None
    if status == "optimal_inaccurate" and was_outside and task.is_met(finding):
        status, message = "unattained", "The best values lie at the open edge of a domain."
    if status == "optimal" and violation > FEASIBLE:
        status = "optimal_inaccurate"
        message = f"A constraint is violated by {violation:.1e} of its terms."
    if status == "optimal" and task.model.is_assumed():
        status, message = "optimal_assumed", f"{message} The proof rests on your word."
    is_exhausted = finding.kind == "exhausted" and "no finite bound" in message
    return Grade(status, message, x, value, None if is_exhausted else shown_bound)


def _has_bound(task: Task, finding: Finding) -> bool:
    """With no proof about the core, the outer function's own range is not worth reporting."""
    return task.goal.kind is not Kind.UNPROVED or finding.bound > -math.inf


def _no_point(task: Task, note: str) -> Grade:
    if undefined := describe_undefined(task):
        return Grade("infeasible", undefined, value=math.inf)
    detail = f" ({note})" if note else ""
    return Grade(
        "solver_error",
        f"No feasible point was found, and none was ruled out{detail}. Give a feasible start in "
        "the variables' values.",
    )


def _status(
    task: Task, finding: Finding, x: Array, value: float, bound: float
) -> tuple[Status, str]:
    if finding.kind == "unattained":
        how = finding.note or "the point runs off to infinity"
        return "unattained", f"The values settle, but no point reaches their limit: {how}."
    gap, tol = value - bound, task.settings.tol
    # A feasible point far below its bound would show that the bound is wrong.
    if abs(gap) <= tol * abs(value):
        return "optimal", f"Proved globally optimal, with a gap of {max(gap, 0.0):.1e}."
    if floor := _floor(task, finding, x, value, bound):
        return "optimal", f"Proved globally optimal, to within a rounding floor of {floor:.1e}."
    if finding.kind == "exhausted":
        return "optimal", (
            "Every stationary point is a global optimum, and no step of any length improves on "
            "this one. There is no finite bound to give."
        )
    if finding.kind == "local" or task.goal.kind is Kind.UNPROVED or _breaks_proof(task, x):
        return "stationary", _why_unproved(task, finding)
    extent = f"a gap of {gap:.1e}" if gap < math.inf else "no bound"
    cause = finding.note or "rounding stopped the solve"
    return "optimal_inaccurate", f"The proof holds, but {cause}, leaving {extent}."


def _floor(task: Task, finding: Finding, x: Array, value: float, bound: float) -> float | None:
    objective, gap = task.model.objective, value - bound
    floor = task.covering_floor(x, objective, value, bound)
    if floor is None and task.goal.outer.is_curved() and 0 < gap <= 1e5 * task.floor(x, objective):
        # A root magnifies its argument's floor.
        return task.covering_floor(x, task.goal.core, task.value(x), finding.bound) and gap
    return floor


def _breaks_proof(task: Task, x: Array) -> bool:
    ratio = task.goal.ratio
    if ratio is None or not task.goal.needs_level:
        return False
    value = task.value(x)
    return not task.facts.is_convex(ratio.level(value - task.allowance(value)))


def _why_unproved(task: Task, finding: Finding) -> str:
    goal, unproved = task.goal, task.region.unproved
    if goal.kind is Kind.UNPROVED:
        side = "convex" if goal.sense > 0 else "concave"
        why = f"{goal.blocker()} blocks the proof that the objective is pseudo{side}"
    elif unproved:
        why = f"{unproved[0]} is not proved to be a convex set, and it cuts off the best point"
    elif finding.kind == "local" and finding.note not in ("", STALLED):
        why = finding.note
    else:
        why = f"the level sets of {goal.blocker()} are not proved convex at this value"
    short = f" Note that {STALLED}." if finding.kind == "point" or finding.note == STALLED else ""
    return f"A stationary point, not proved globally optimal: {why}.{short}"
