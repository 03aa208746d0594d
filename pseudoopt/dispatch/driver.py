"""One solve, from an analysed model to a result."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.compiler.nonlinear import local_solver_for
from pseudoopt.diagnostics.duals import Duals
from pseudoopt.dispatch.grading import Grade, grade
from pseudoopt.dispatch.limits import through_outer
from pseudoopt.dispatch.model import Model
from pseudoopt.dispatch.plan import carry_out, choose
from pseudoopt.dispatch.result import History, Result, Values
from pseudoopt.dispatch.routes.bisection import NONCONVEX_LEVELS
from pseudoopt.dispatch.routes.local import solve_locally
from pseudoopt.dispatch.settings import Settings
from pseudoopt.dispatch.task import FEASIBLE, Finding, Task
from pseudoopt.methods.loop import LimitReached, Loop


class Solve:
    """After `run`, or `cut_short` if that was interrupted, `result` and `duals` are set."""

    result: Result
    duals: Duals | None = None

    def __init__(self, model: Model, settings: Settings) -> None:
        loop = Loop(settings.max_iters, settings.time_limit, settings.callback, settings.verbose)
        self._model, self._task = model, Task(model, settings, loop)

    def run(self) -> None:
        task = self._task
        if task.settings.verbose:
            plan = choose(task)
            print(f"Method: {plan.name}, because {plan.reason}.")
        try:
            self._finish(grade(task, _find(task)))
        except LimitReached as limit:
            self.cut_short(str(limit))

    def ignored_solver(self) -> bool:
        """Whether a CVXPY solver was named for a model that CVXPY cannot serve."""
        task = self._task
        is_named = task.settings.solver is not None and task.settings.method == "auto"
        return is_named and not task.region.is_plainly_empty and not task.conic_methods()

    def cut_short(self, reason: str) -> None:
        task, x = self._task, self._task.loop.best_x
        value = math.nan if x is None else task.at(x).scalar(task.model.objective)
        if x is not None and math.isfinite(value) and task.violation(x) <= FEASIBLE:
            self._finish(Grade("user_limit", f"{reason}. The best point is kept.", x, value))
        else:
            self._finish(Grade("user_limit", f"{reason}, before it found a feasible point."))

    def _finish(self, graded: Grade) -> None:
        task, model, (status, message, x, value, bound) = self._task, self._model, graded
        if x is not None:
            x = x + 0.0
            x.flags.writeable = False
            if status.startswith("optimal") or status == "stationary":
                self.duals = Duals(task, x)
        self.result = Result(
            status,
            None if value is None else model.sense * value + 0.0,
            None if bound is None else model.sense * float(bound) + 0.0,
            None if bound is None or value is None else float(value - bound),
            "+".join(task.methods) or task.settings.method,
            task.loop.iterations,
            task.evaluations,
            message,
            History.from_rows(task.loop.rows),
            Values(model.lowering.variables, model.split(x)),
        )
        if task.settings.verbose:
            print(f"{status}: {message}")


def _find(task: Task) -> Finding:
    finding = _find_for_core(task)
    is_about_core = task.goal.kind is Kind.UNPROVED or not _ran_locally(task)
    return through_outer(task, finding) if is_about_core else finding


def _ran_locally(task: Task) -> bool:
    return local_solver_for(task.graph.unknowns.size) in task.methods


def _find_for_core(task: Task) -> Finding:
    if task.region.is_plainly_empty:
        return Finding("infeasible")
    if not task.graph.unknowns.size:
        return Finding("point", np.zeros(0), task.goal.core.offset)
    if task.region.unproved and task.goal.kind is Kind.UNPROVED and task.settings.method == "auto":
        return solve_locally(task)
    finding = carry_out(task)
    if _ran_locally(task):
        return _promoted(task, finding)
    if finding.kind == "local" and finding.note == NONCONVEX_LEVELS:
        return _behind_relaxation(task, finding)
    if finding.kind == "infeasible":
        return finding
    if finding.kind == "failed" or _is_cut_off(task, finding):
        return _behind_relaxation(task, finding)
    if finding.kind == "point" and finding.bound == -math.inf and _may_be_polished(task):
        task.hint = finding.x
        return _promoted(task, solve_locally(task))
    return finding


def _may_be_polished(task: Task) -> bool:
    return task.settings.method == "auto" and task.goal.kind in (Kind.UNPROVED, Kind.PSEUDOCONVEX)


def _promoted(task: Task, finding: Finding) -> Finding:
    """A local solve of a model that is proved convex, but is not conic, ends at its optimum."""
    goal = task.goal
    is_proved = goal.kind in (Kind.CONVEX, Kind.RATIO, Kind.PSEUDOCONVEX) and not goal.needs_level
    if finding.kind == "local" and is_proved and not task.region.unproved:
        return replace(finding, kind="exhausted")
    return finding


def _is_cut_off(task: Task, relaxed: Finding) -> bool:
    """Whether the constraints that were left out for want of a proof change the answer."""
    if not task.region.unproved:
        return False
    if relaxed.kind in ("unbounded", "unattained") or relaxed.x is None:
        return True
    return task.violation(relaxed.x, task.region.unproved) > FEASIBLE


def _behind_relaxation(task: Task, relaxed: Finding) -> Finding:
    """Solve locally, keeping whatever bound the relaxation proved."""
    near = [x for x in (relaxed.x, task.inside) if x is not None and np.abs(x).max() < 1e15]
    task.loop.best_x = None
    found = solve_locally(task, near)
    if found.x is None:
        return replace(found, note=relaxed.note if relaxed.kind == "failed" else found.note)
    if found.kind == "point":
        found = replace(found, kind="local")
    return replace(found, bound=relaxed.bound)
