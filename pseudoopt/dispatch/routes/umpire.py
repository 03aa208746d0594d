"""Decides when a published method has arrived, and what its answer is worth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.methods.interface import Point
from pseudoopt.methods.line_search import projected_gradient
from pseudoopt.methods.loop import LimitReached
from pseudoopt.sets.convex_set import ConvexSet

_ASK_BY = 2000  # the iteration by which a run that may never settle is judged
_PATIENCE = 200  # iterations that change neither the value nor the least residual
_ROUNDING_TOL = 1e-6  # the most that rounding is blamed for, relative to the value
_ENDLESS = ("unattained", "unbounded")


class Umpire:
    """It never changes an iterate. A small residual alone proves nothing, so `referee` solves the
    task apart, once, for the optimum that the method must reach."""

    def __init__(
        self,
        task: Task,
        region: ConvexSet,
        start: Point,
        referee: Callable[[Task], Finding],
        default_limit: int,
    ) -> None:
        self._task, self._region, self._referee = task, region, referee
        self._start = self._last = start
        given_limit = task.settings.max_iters
        self._limit = default_limit if given_limit is None else given_limit
        self._small_residual = task.settings.tol * min(1.0, 10 * self._slope(start))
        self._is_proved = task.goal.kind is not Kind.UNPROVED
        self._reference: Finding | None = None
        self._target = self._margin = math.nan
        self._least_residual = math.inf
        self._idle = self._arrived_at = self._next_test = 0

    def _slope(self, point: Point) -> float:
        return float(np.linalg.norm(projected_gradient(point, self._region)))

    def is_done(self, point: Point) -> bool:
        task, count, residual = self._task, self._task.loop.iterations, self._task.loop.rows[-1][2]
        change, self._last = abs(point.value - self._last.value), point
        is_moving = change > point.noise() or residual < 0.999 * self._least_residual
        self._idle = 0 if is_moving else self._idle + 1
        if is_moving:
            self._least_residual = min(self._least_residual, residual)
        is_small, is_last = residual <= self._small_residual, count >= self._limit
        if self._reference is None:
            is_slow = is_small or change <= task.settings.tol * abs(point.value)
            if count >= _ASK_BY or (is_slow and self._is_proved):
                self._ask()
        if self._has_arrived(point, count, is_small, is_last):
            return True
        is_endless = self._reference is not None and self._reference.kind in _ENDLESS
        if is_endless and (count >= _ASK_BY or is_last):
            return True
        if is_last and task.settings.max_iters is None:
            raise LimitReached(f"The default limit of {self._limit} iterations ended the run")
        return self._idle >= _PATIENCE and not is_last

    def _has_arrived(self, point: Point, count: int, is_small: bool, is_last: bool) -> bool:
        if not self._is_proved:
            if not is_small or (count < self._next_test and not is_last):
                return False
            self._next_test = count + 1 + count // 100
            return self._is_stationary(point)
        if not self._is_at_target(point):
            return False
        # The value is right long before the point is, so go on until the residual is small too.
        self._arrived_at = self._arrived_at or count
        patience = 10 if self._task.fast_set is not None else 2
        return is_small or is_last or count >= patience * (self._arrived_at + 10)

    def _is_at_target(self, point: Point, slack: float = 1.0) -> bool:
        ceiling = self._target + slack * self._margin
        written = self._task.goal.outer(ceiling)
        # The written value is at hand, but only the core tells points on a plateau apart.
        is_near = point.value <= written + 1e-9 * abs(written)
        return is_near and self._task.value(point.x) <= ceiling

    def _is_lost_in_rounding(self, point: Point) -> bool:
        task = self._task
        excess = task.value(point.x) - self._target
        if excess <= max(_ROUNDING_TOL * abs(self._target), 1e3 * task.floor(point.x)):
            return True
        return point.value - task.goal.outer(self._target) <= 1e3 * point.noise()

    def _is_stationary(self, point: Point) -> bool:
        """Whether the slope is small beside the value, or beside how fast the gradient turns."""
        task, slope = self._task, self._slope(point)
        if slope * np.linalg.norm(task.typical(point.x)) <= 1e-7 * abs(point.value):
            return True
        return bool(slope <= 1e-2 * min(task.gradient_turns(point), default=0.0))

    def _ask(self) -> Finding:
        task = self._task
        tol = max(task.settings.tol / 10, 1e-15)
        settings = replace(task.settings, method="auto", options={}, tol=tol)
        aside = Task(task.model, settings, task.loop.aside())
        # A wild step can land where the values underflow, and an asymptote looks like a minimum.
        # Only a local search needs to stay near the method's own point.
        aside.hint = self._start.x if self._is_proved else task.loop.best_x
        self._reference = found = self._referee(aside)
        self._is_proved = self._is_proved and found.kind != "local" and found.x is not None
        if found.x is not None and found.kind not in _ENDLESS:
            self._target = task.value(found.x)
            is_zero = abs(self._target) <= (floor := task.floor(found.x))
            self._margin = 0.5 * (floor if is_zero else task.allowance(self._target))
        return found

    def judge(self, point: Point) -> Finding:
        """A run that stopped away from every stationary point is reported as cut short."""
        task = self._task
        if not self._is_proved and self._is_stationary(point):
            return Finding("local", point.x)
        reference = self._reference or self._ask()
        if reference.kind in _ENDLESS:
            return replace(reference, note=reference.note or "the iterates run off to infinity")
        if self._is_proved and self._is_at_target(point, slack=2.0):
            if reference.kind == "exhausted":
                return Finding("exhausted", point.x)
            return Finding("point", point.x, reference.bound, reference.note)
        if self._is_proved and self._is_lost_in_rounding(point):
            return Finding("point", point.x, reference.bound, "rounding stopped the method")
        may_be_trapped = not self._is_proved or task.goal.needs_level or not self._slope(point)
        if (may_be_trapped or task.goal.kind is Kind.QUASICONVEX) and self._is_stationary(point):
            note = "the method stopped where the gradient vanishes, and auto finds a better point"
            return Finding("local", point.x, reference.bound, note if self._is_proved else "")
        if self._last.value > self._start.value + self._start.noise():
            raise LimitReached("The iterates diverged, which ended the run: try a smaller step")
        raise LimitReached(
            "The method's steps vanished in rounding short of an optimum, which ended the run: "
            "try other options, or auto"
        )
