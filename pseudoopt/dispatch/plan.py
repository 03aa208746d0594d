"""Chooses a route from the facts, and says why."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pseudoopt.analysis.goal import Kind
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.dispatch.routes import published
from pseudoopt.dispatch.routes.bisection import bisect
from pseudoopt.dispatch.routes.charnes_cooper import solve_linear_ratio
from pseudoopt.dispatch.routes.conic import solve_convex
from pseudoopt.dispatch.routes.descent import descend
from pseudoopt.dispatch.routes.dinkelbach import solve_ratio
from pseudoopt.dispatch.routes.local import solve_locally
from pseudoopt.dispatch.routes.resume import resume
from pseudoopt.dispatch.routes.vertices import compare_vertices, simplex_edges
from pseudoopt.dispatch.settings import CONIC_METHODS
from pseudoopt.dispatch.starts import NoStart, feasible_point, find_start
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.errors import InnerSolverError, ModelError

Route = Callable[[Task], Finding]


class Plan(NamedTuple):
    name: str
    reason: str
    route: Route


def choose(task: Task) -> Plan:
    name = task.settings.method
    if name == "auto":
        return _automatic(task)
    if name in CONIC_METHODS:
        return _named_conic(task, name)
    published.check_serves(task, name)
    return Plan(name, "you asked for it", lambda task: published.run_published(task, carry_out))


def carry_out(task: Task) -> Finding:
    """The best that the chosen route, and those behind it, find on the proved constraints."""
    if (resumed := resume(task)) is not None:
        return resumed
    route = choose(task).route
    finding = _attempt(task, route)
    if finding.kind == "infeasible" or task.goal.kind is Kind.UNPROVED:
        return finding
    if route is descend and _has_left_domain(task, finding):
        finding, task.inside, task.loop.best_x = Finding("failed"), None, None
    if task.goal.needs_level and finding.kind in ("local", "point") and not task.is_met(finding):
        finding = compare_vertices(task) or finding
    is_unfinished = finding.kind == "local" or not task.is_met(finding)
    is_open_ended = finding.kind == "unattained" and finding.bound == -math.inf
    if route is descend and task.is_conic and task.goal.has_certificate():
        if is_unfinished or (is_open_ended and task.goal.ratio is not None):
            finding = _merged(task, finding, _attempt(task, _conic_plan(task, "").route))
    elif route is solve_convex and is_unfinished and _can_descend(task) and task.fast_set:
        task.hint = finding.x
        finding = _merged(task, finding, _attempt(task, descend))
    return finding


def _has_left_domain(task: Task, finding: Finding) -> bool:
    """A descent keeps to a domain by itself, but not in the entries that the objective ignores."""
    region = task.region
    is_exposed = len(region.pieces_beyond_barriers(task.goal.core)) < len(region.pieces)
    return is_exposed and finding.x is not None and not task.is_in_region(finding.x)


def _attempt(task: Task, route: Route) -> Finding:
    try:
        return route(task)
    except NoStart as reason:
        return Finding("infeasible" if reason.is_empty else "failed", note=str(reason))
    except InnerSolverError as error:
        if task.loop.best_x is not None:
            return Finding("point", task.loop.best_x, note=str(error))
        is_empty = task.has_conic_set and feasible_point(task).status == "infeasible"
        return Finding("infeasible" if is_empty else "failed", note=str(error))


def _merged(task: Task, first: Finding, second: Finding) -> Finding:
    """The better point and the better bound of two findings."""
    if first.x is None or second.kind == "unbounded":
        return second if second.kind != "failed" or first.x is None else first
    if second.x is None:
        return first
    first_value, second_value = task.value(first.x), task.value(second.x)
    is_better = second_value < first_value - 0.01 * task.allowance(first_value)
    better, value = (second, second_value) if is_better else (first, first_value)
    # A bound that a feasible point undercuts came from a solver that had lost its way.
    bounds = [f.bound for f in (first, second) if f.bound <= value + 0.1 * task.allowance(value)]
    merged = replace(better, bound=max(bounds, default=-math.inf), is_certified=False)
    if second.kind == "local":
        return replace(merged, kind="local", note="")
    if merged.kind in ("point", "local"):
        return replace(merged, kind="unattained" if second.kind == "unattained" else "point")
    return merged


def _can_descend(task: Task) -> bool:
    return task.goal.smoothness <= Smoothness.POINTED


def _any_point(task: Task) -> Finding:
    task.begin("feasibility")
    return Finding("point", find_start(task), task.goal.core.offset)


def _automatic(task: Task) -> Plan:
    goal = task.goal
    if not goal.core.terms and (task.fast_set or task.has_conic_set):
        return Plan("feasibility", "the objective is constant", _any_point)
    if goal.kind in (Kind.UNPROVED, Kind.PSEUDOCONVEX):
        plan = _local_plan("no rule gives a certificate, and descent would be slow or meet kinks")
        if _can_descend(task) and task.fast_set:
            plan = _descent_plan(task)
        if goal.kind is Kind.UNPROVED and simplex_edges(task) is not None:
            reason = "the ratio bends the wrong way, so its best point on a simplex is a vertex"
            return Plan(
                "comparing vertices", reason, lambda t: compare_vertices(t) or plan.route(t)
            )
        return plan
    if not task.is_conic:
        if _can_descend(task) and (task.fast_set or task.has_conic_set):
            return _descent_plan(task)
        return _local_plan("CVXPY cannot express the model, and descent cannot serve it")
    if goal.kind is Kind.QUASICONVEX:
        return Plan("bisection", "only its sublevel sets are proved convex", bisect)
    if task.settings.solver is not None:
        return _conic_plan(task, "you named a solver")
    if not _can_descend(task):
        return _conic_plan(task, "the objective has kinks on the feasible set")
    if task.fast_set is None:
        return _conic_plan(task, "each projection would cost as much as a whole conic solve")
    if task.is_linear and not (task.fast_set.is_closed_form and task.is_bounded):
        return _conic_plan(task, "it is a linear program in all but name")
    return _descent_plan(task)


def _descent_plan(task: Task) -> Plan:
    is_free = task.fast_set is not None and task.fast_set.is_whole_space
    name = "ASDM along quasi-Newton directions" if is_free else "GDA with spectral steps"
    where = "there are no constraints" if is_free else "the set has a fast projection"
    if task.fast_set is None:
        where = "CVXPY can project on the set but cannot express the objective"
    reason = f"the objective is smooth and {where}; Newton steps take over if progress is slow"
    return Plan(name, reason, descend)


def _local_plan(reason: str) -> Plan:
    return Plan("a local solve by SciPy", reason, solve_locally)


def _conic_plan(task: Task, reason: str) -> Plan:
    if task.goal.kind is Kind.CONVEX:
        name = "one linear program" if task.is_linear else "one conic program, through CVXPY"
        return Plan(name, reason, solve_convex)
    if task.is_linear and task.settings.solver is None:
        return Plan("Charnes and Cooper's linear program", reason, solve_linear_ratio)
    return Plan("Dinkelbach's iteration, through CVXPY", reason, solve_ratio)


def _named_conic(task: Task, name: str) -> Plan:
    goal, able = task.goal, task.conic_methods()
    if name not in able:
        why = f"the objective is {goal.kind.value}" if task.is_conic else "CVXPY cannot express it"
        raise ModelError(
            f"The method {name!r} cannot serve this model: {why}. "
            f"Use {' or '.join(['auto', *able])}."
        )
    route: Route = bisect if name == "bisection" else _conic_plan(task, "").route
    if name == "dinkelbach" and goal.ratio is not None:
        route = solve_ratio
    return Plan(name, "you asked for it", route)
