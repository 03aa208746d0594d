"""Runs a method exactly as published, on the objective as written."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.starts import find_start
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.errors import ModelError
from pseudoopt.methods.catalogue import PUBLISHED
from pseudoopt.methods.interface import Point
from pseudoopt.methods.line_search import projected_gradient
from pseudoopt.methods.loop import LimitReached
from pseudoopt.sets.box import Box
from pseudoopt.sets.convex_set import ConvexSet

DEFAULT_MAX_ITERS = 100_000
_ASK_BY = 2000  # the iteration by which a run that may never settle is judged


def check_serves(task: Task, name: str) -> None:
    """Raise if the method cannot serve the model, naming those that can."""
    if task.facts.smoothness(task.goal.written) > Smoothness.POINTED:
        raise ModelError(
            f"The method {name!r} needs a smooth objective, and {task.model.expression} has kinks "
            "or steps on the feasible set. Use auto, dinkelbach, bisection or conic."
        )
    has_bounds = np.isfinite(task.region.own_bounds).any()
    if not PUBLISHED[name].takes_constraints and (task.model.requirements or has_bounds):
        able = ", ".join(other for other, m in PUBLISHED.items() if m.takes_constraints)
        raise ModelError(
            f"The method {name!r} is for unconstrained models, and this one has constraints or "
            f"bounds. Use auto or one of {able}."
        )
    if not task.has_conic_set and task.fast_set is None:
        raise ModelError(
            f"The method {name!r} projects on the feasible set, which is not possible with your "
            "own function in a constraint. Use auto."
        )


def run_published(task: Task, referee: Callable[[Task], Finding]) -> Finding:
    """`referee` solves the same task, to give the bound that the method's answer is held to."""
    name, written = task.settings.method, task.goal.written
    method, objective = PUBLISHED[name], TapeObjective(task.graph.unknowns, written)
    task.begin(name)
    task.loop.shown = lambda value: task.goal.sense * value
    x = find_start(task, lambda x: objective.at(x).is_usable() and math.isfinite(task.value(x)))
    region: ConvexSet | None = Box(*task.region.own_bounds)
    if method.takes_constraints:
        region = task.projection
    assert region is not None
    task.inside, objective.evaluations = x, 0
    start = objective.at(x)
    watch = _Watch(task, region, start, referee)
    try:
        steps = method.steps(start, region, **task.settings.options)
        return watch.judge(task.loop.run(steps, start, watch.is_done))
    finally:
        task.evaluations = objective.evaluations


class _Watch:
    """Decides when the method has arrived. It never changes an iterate."""

    def __init__(
        self, task: Task, region: ConvexSet, start: Point, referee: Callable[[Task], Finding]
    ) -> None:
        self._task, self._region, self._referee = task, region, referee
        self._previous, self._first_slope = start.value, self._slope(start)
        self._is_proved = task.goal.kind is not Kind.UNPROVED
        self._reference: Finding | None = None
        self._target = self._margin = math.nan
        self._arrived_at = 0

    def _slope(self, point: Point) -> float:
        return float(np.linalg.norm(projected_gradient(point, self._region)))

    def is_done(self, point: Point) -> bool:
        task, count = self._task, self._task.loop.iterations
        change, self._previous = abs(point.value - self._previous), point.value
        if self._reference is None:
            is_slow = change <= task.settings.tol * abs(point.value)
            if is_slow or count >= _ASK_BY or self._slope(point) <= 1e-9 * self._first_slope:
                self._ask(point.x)
        if self._reference is not None and self._has_arrived(point, count):
            return True
        if task.settings.max_iters is None and count >= DEFAULT_MAX_ITERS:
            raise LimitReached(f"The default limit of {DEFAULT_MAX_ITERS} iterations ended the run")
        return False

    def _has_arrived(self, point: Point, count: int) -> bool:
        assert self._reference is not None
        if self._reference.kind in ("unattained", "unbounded"):
            return count >= min(_ASK_BY, (self._task.settings.max_iters or math.inf))
        if not self._is_proved:
            return self._slope(point) <= 1e-3 * self._task.settings.tol * self._first_slope
        excess = self._task.value(point.x) - self._target
        if not excess <= self._margin:
            return False
        # The value is right long before the point is, so go on for at most as long again.
        self._arrived_at = self._arrived_at or count
        return excess <= 1e-7 * self._margin or count >= 2 * self._arrived_at + 10

    def _ask(self, x: Array) -> None:
        task = self._task
        settings = replace(task.settings, method="auto", options={}, tol=task.settings.tol / 10)
        aside = Task(task.model, task.goal, settings, task.loop.aside())
        aside.hint = x
        self._reference = found = self._referee(aside)
        self._is_proved = self._is_proved and found.kind != "local" and found.x is not None
        if found.x is not None:
            self._target = task.value(found.x)
            is_zero = abs(self._target) <= (floor := task.floor(found.x))
            self._margin = 0.5 * (floor if is_zero else task.allowance(self._target))

    def judge(self, point: Point) -> Finding:
        if self._reference is None:
            self._ask(point.x)
        assert self._reference is not None
        reference, note = self._reference, "the method stopped short of the optimum"
        if reference.kind in ("unattained", "unbounded"):
            return replace(reference, note="the method's iterates would never settle")
        if not self._is_proved:
            is_stationary = self._slope(point) <= 1e-4 * self._first_slope
            return Finding("local" if is_stationary else "point", point.x, note=note)
        is_there = self._task.value(point.x) - self._target <= 2 * self._margin
        if reference.kind == "exhausted" and is_there:
            return Finding("exhausted", point.x)
        return Finding("point", point.x, reference.bound, note)
