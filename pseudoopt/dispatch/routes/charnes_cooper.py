"""Linear over linear on a polyhedron, as one linear program in y = t·x and t."""

from __future__ import annotations

import math

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.compiler.programs import Condition, Programs
from pseudoopt.dispatch.starts import find_start
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.forms.form import Form, expanded
from pseudoopt.forms.graph import Graph
from pseudoopt.forms.linear_maps import LinearMap

_LEAST_T = 1e-7  # t is 1 at the start, and the solver's tolerance alone can lift it from zero


def solve_linear_ratio(task: Task) -> Finding:
    task.begin("charnes-cooper")
    # The transformed program can have an answer though the set is empty.
    task.inside = task.loop.best_x = start = find_start(task)
    task.loop.check_limits()
    numerator, programs = _transformed(task, start)
    outcome = programs.minimize(numerator)
    if outcome.status == "unbounded":
        return Finding("unbounded", start)
    if outcome.status != "solved":
        return Finding("point", start, note=outcome.detail)
    lifted, bound = outcome.x, max(outcome.bound, task.least)
    if lifted[-1] < _LEAST_T:
        t = programs.graph.unknowns.form().take(np.array([start.size]))
        face = [Condition(numerator.shifted(-outcome.value)), Condition(t.shifted(-1.0))]
        widest = programs.minimize(-t, face)
        if widest.status == "solved" and widest.x[-1] >= _LEAST_T:
            lifted = widest.x
    if lifted[-1] > 0:
        x = np.clip(lifted[:-1] / lifted[-1], task.region.lower, task.region.upper)
        finding = Finding("point", x, bound)
    else:
        finding = Finding("unattained", _far_along(task, start, lifted[:-1], outcome.value), bound)
    assert finding.x is not None
    task.loop.best_x = finding.x
    task.loop.record(finding.x, task.value(finding.x), math.nan, 0.0)
    return finding


def _far_along(task: Task, start: Array, ray: Array, limit: float) -> Array:
    """At start + s·ray, the ratio's distance from its limit has shrunk by 1 + s."""
    distance = task.value(start) - limit
    wanted = 0.1 * task.allowance(limit) or 1e-3 * task.settings.tol * distance
    return start + (distance / wanted if distance > 0 else 0.0) * ray


def _transformed(task: Task, start: Array) -> tuple[Form, Programs]:
    region, ratio, size = task.region, task.goal.ratio, start.size
    assert ratio is not None
    graph = Graph(size + 1, None)

    def lifted(form: Form) -> Form:
        explicit = expanded(form)
        assert explicit is not None
        maps = [LinearMap(form.size, np.full(form.size, size), explicit.offsets())]
        return Form(form.size, {graph.unknowns: LinearMap.total([*explicit.terms.values(), *maps])})

    scale = task.at(start).scalar(ratio.denominator)
    conditions = [Condition(lifted(ratio.denominator).scaled(1 / scale).shifted(-1.0), True)]
    conditions += [Condition(lifted(form), is_equal) for form, is_equal in task.programs.conditions]
    x = task.graph.unknowns.form()
    for limit, sign in ((region.lower, -1.0), (region.upper, 1.0)):
        rows = np.flatnonzero(np.isfinite(limit) & (limit != 0))
        if rows.size:
            conditions.append(Condition(lifted(x.take(rows).shifted(-limit[rows]).scaled(sign))))
    lower = np.append(np.where(region.lower >= 0, 0.0, -np.inf), 0.0)
    upper = np.append(np.where(region.upper <= 0, 0.0, np.inf), np.inf)
    numerator = lifted(ratio.numerator).scaled(1 / scale)
    programs = Programs(graph, task.facts, lower, upper, conditions, [numerator])
    return numerator, programs
