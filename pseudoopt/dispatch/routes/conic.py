"""A convex model, handed to HiGHS or through CVXPY."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from pseudoopt.arrays import Array, largest
from pseudoopt.dispatch.horizon import Horizon, Spot
from pseudoopt.dispatch.limits import first_settled
from pseudoopt.dispatch.repair import moved_inside, snapped
from pseudoopt.dispatch.starts import feasible_point, guesses
from pseudoopt.dispatch.task import Finding, Task

_RESCALINGS = 4
_FAR = 1e9


def solve_convex(task: Task) -> Finding:
    """Solve, and solve again in the units of the answer while the gap is too wide."""
    task.begin("conic")
    best, reference = Finding("failed"), task.loop.best_x
    if reference is not None and largest(reference / task.programs.sizes) > _FAR:
        reference = None  # a descent ran away, and a solver may show that it was right to
    for _ in range(_RESCALINGS):
        task.loop.check_limits()
        outcome = task.programs.minimize(task.goal.core, reference=reference)
        if outcome.status != "solved":
            if best.x is not None:
                break
            if reference is None:
                return _without_answer(task, outcome.status, outcome.detail)
            reference = None
            continue
        reference = x = snapped(task, moved_inside(task, outcome.x), 1e-9)
        value = task.value(x)
        bound = max(outcome.bound, task.least)
        found = Finding("point", x, bound, f"the inner solver stopped short ({outcome.detail})")
        is_feasible = task.is_in_region(x)
        if best.x is None or is_feasible:
            best, task.loop.best_x = found, x
        task.loop.record(x, value, math.nan, value - bound)
        if is_feasible and task.is_met(found):
            break
    return best if task.is_linear else checked_far_out(task, best)


def _without_answer(task: Task, status: str, detail: str) -> Finding:
    """A solver's word on an objective says nothing until the set alone has been tried."""
    feasibility = feasible_point(task)
    if feasibility.status == "infeasible":
        return Finding("infeasible")
    if feasibility.status == "solved" and status == "unbounded" and task.least == -math.inf:
        return Finding("unbounded", feasibility.x)
    if feasibility.status != "solved":
        return Finding("failed", note=detail)
    return checked_far_out(
        task, Finding("point", feasibility.x, task.least, f"the inner solver failed ({detail})")
    )


def checked_far_out(task: Task, finding: Finding) -> Finding:
    """A conic solver takes a slow fall or an asymptote for a minimum, so look beyond its answer."""
    if finding.kind != "point" or finding.x is None or task.is_bounded:
        return finding
    lower, upper = task.region.lower, task.region.upper

    def place(v: Array, is_strict: bool = False) -> Spot:
        x = np.clip(v, lower, upper)
        is_feasible = task.is_feasible_from(x, here.x if is_strict else x, task.region.proved)
        return Spot(x, task.value(x) if is_feasible else math.nan)

    here = Spot(finding.x, task.value(finding.x))
    origin = np.clip(next(guesses(task)), lower, upper) if task.inside is None else task.inside
    seen = Horizon(partial(place, is_strict=True), [origin]).look_around(here)
    if seen.is_bottomless and task.least == -math.inf:
        return Finding("unbounded", seen.best.x)
    # A solver's bound counts its residuals only over the distances that it has seen.
    is_undercut = seen.best.value < finding.bound - 0.1 * task.allowance(here.value)
    if is_undercut or not task.is_met(finding):
        finding.bound = task.least
    if Horizon(place, [origin]).runs_off(here):
        settled = first_settled(task, here, seen, place(origin).value)
        return Finding("unattained", seen.best.x if settled is None else settled, finding.bound)
    if not task.is_met(finding):
        finding.x = seen.best.x
    return finding
