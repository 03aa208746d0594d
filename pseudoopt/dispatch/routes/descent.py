"""The fast path: tuned descent that stops on the certificate."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.objective import LevelObjective
from pseudoopt.dispatch.certificate import Certificate
from pseudoopt.dispatch.horizon import Horizon, Spot
from pseudoopt.dispatch.limits import first_settled
from pseudoopt.dispatch.poles import at_pole, falls_at_pole
from pseudoopt.dispatch.starts import find_start
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.errors import InnerSolverError
from pseudoopt.methods.interface import Point
from pseudoopt.methods.line_search import projected_gradient
from pseudoopt.methods.tuned import TunedDescent
from pseudoopt.sets.convex_set import ConvexSet

_MAX_RESTARTS = 60
_OUT_OF_SIGHT = 1e60
_MAX_STEPS = 20_000
_STEPS_BEFORE_CONIC, _COSTLY_STEPS_BEFORE_CONIC = 3000, 400
_WORK_BEFORE_CONIC = 15_000
_MAX_APPROACH_STEPS = 200


def descend(task: Task) -> Finding:
    region, (objective, method) = task.projection, task.tape
    assert region is not None
    evaluations, place = objective.evaluations, len(task.methods)
    task.begin(method.name(region))
    try:
        return _Descent(task, region).run()
    finally:
        task.evaluations += objective.evaluations - evaluations
        task.model.descent_was_slow = method.used_newton or not region.is_closed_form
        if place < len(task.methods):
            task.methods[place] = method.name(region)


class _Descent:
    start: Point

    def __init__(self, task: Task, region: ConvexSet) -> None:
        self.task, self.region, (self.objective, self.method) = task, region, task.tape
        find_start(task, self._takes_start)
        if task.hint is not None and not (self.start.value or self.start.squared_slope):
            task.hint = None  # it may be underflow, where nothing can be learnt
            find_start(task, self._takes_start)
        task.inside = task.loop.best_x = self.start.x
        if task.goal.needs_level:
            self.start = self._with_negative_numerator(self.start)
        self.certificate = Certificate(task, region, self.start)
        # Where a conic solve can take over, give up once that would have been as quick.
        patience = _STEPS_BEFORE_CONIC if region.is_closed_form else _COSTLY_STEPS_BEFORE_CONIC
        self._steps_left = patience if task.is_conic else _MAX_STEPS
        self._last_evaluation = self.objective.evaluations + 2 * self._steps_left
        self._last_work = region.work() + _WORK_BEFORE_CONIC if task.is_conic else math.inf
        self._is_alarmed = False
        self._recent: list[Array] = [self.start.x] * 2
        self._calibrate(self.start)

    def _takes_start(self, x: Array) -> bool:
        self.start = self.objective.at(x)
        return self.start.is_usable()

    def _with_negative_numerator(self, point: Point) -> Point:
        """Over a convex denominator, only the negative levels are convex. Start on one."""
        facts, ratio = self.task.facts, self.task.goal.ratio
        if point.value < 0 or ratio is None or not all(map(facts.is_convex, ratio[:2])):
            return point
        if facts.range(ratio.numerator).lo[0] >= 0:
            return point
        numerator = LevelObjective(self.objective, 0.0).from_ratio(point)
        steps = TunedDescent().steps(numerator, self.region)
        for _, (trial, _, _) in zip(range(_MAX_APPROACH_STEPS), steps, strict=False):
            if trial.value < 0 and (found := self.objective.at(trial.x)).is_usable():
                return found
        return point

    def _calibrate(self, point: Point) -> None:
        """Set the values and the size past which the descent pauses to look ahead."""
        self._tiny, self._huge = 1e-20 * abs(point.value), -1e20 * (abs(point.value) or 1.0)
        self._far_from = point.x

    def _should_pause(self, point: Point) -> bool:
        self._steps_left -= 1
        if self.certificate.is_worth_stopping(point):
            return True
        if not self.region.is_closed_form and self.region.work() > self._last_work:
            raise InnerSolverError("the projections were too slow")
        if self.objective.evaluations > self._last_evaluation:  # line searches that keep failing
            self._steps_left = 0
        self._is_alarmed = abs(point.value) < self._tiny or point.value < self._huge
        if self._steps_left % 8 == 0:
            self._recent = [self._recent[1], point.x]
            self._is_alarmed |= largest(point.x) > 1e12 * (largest(self._far_from) or 1.0)
        return self._is_alarmed or self._steps_left <= 0

    def run(self) -> Finding:
        task, certificate, point = self.task, self.certificate, self.start
        for _ in range(_MAX_RESTARTS):
            self._is_alarmed = False
            steps = self.method.steps(point, self.region)
            point = task.loop.run(steps, point, self._should_pause)
            better = None if certificate.is_met else certificate.settle(point)
            if certificate.is_met:
                return self._certified(point)
            outcome = better or self._look_around(point)
            if isinstance(outcome, Finding):
                return outcome
            point = outcome
            self._calibrate(point)
            if self._steps_left <= 0 or largest(point.x) > _OUT_OF_SIGHT:
                break
        return self._unfinished(point, "the descent was too slow")

    def _certified(self, point: Point) -> Finding:
        bound = self.certificate.bound
        if self.objective.is_ratio and point.state.outputs[1] < 1e-4 * self.start.state.outputs[1]:
            # The denominator is small. See whether it is on its way to zero.
            denominator, steps = point.state.outputs[1], self.method.steps(point, self.region)
            point = self.task.loop.run(
                steps, point, lambda p: p.state.outputs[1] < 1e-4 * denominator
            )
            if finding := at_pole(self.task, self.start.x, point.x, bound):
                return finding
        # Far out, a slope can vanish by underflow, and then it certifies anything.
        is_far = (
            largest(point.x) > 1e4 * (largest(self.start.x) or 1.0) or abs(point.value) < 1e-100
        )
        runs_off = is_far and not self.task.is_bounded
        runs_off = runs_off and self._horizon().runs_off(Spot(point.x, point.value))
        value = point.value if self.task.goal.core is self.task.model.objective else None
        kind: Literal["unattained", "point"] = "unattained" if runs_off else "point"
        return Finding(kind, point.x, bound, is_certified=True, value=value)

    def _horizon(self) -> Horizon:
        # An iterative projection loses its way from very far off.
        farthest = math.inf if self.region.is_closed_form else 10 if self.task.is_bounded else 1e10
        return Horizon(self._place, [self.start.x, self._recent[0]], farthest)

    def _place(self, v: Array) -> Spot:
        self.task.loop.check_time()
        try:
            x = self.region.project(v)
        except InnerSolverError:
            return Spot(v, math.nan)
        return Spot(x, self.objective.at(x).value)

    def _look_around(self, point: Point) -> Finding | Point:
        """Judge a point that is not certified, or give one to go on from."""
        task, here = self.task, Spot(point.x, point.value)
        if finding := at_pole(task, self.start.x, point.x, self.certificate.bound):
            return finding
        is_proved = task.goal.kind is not Kind.UNPROVED
        has_plunged = point.value < -1e6 * abs(self.start.value) and not is_proved
        if has_plunged and falls_at_pole(self._place, here, self.start.x):
            return Finding("unbounded", point.x, note="the objective has a pole")
        if is_proved and self.certificate.bound > -math.inf and task.is_bounded:
            return (
                point if self._is_alarmed and not self._is_zero(point) else self._unfinished(point)
            )
        horizon = self._horizon()
        seen = horizon.look_around(here, -projected_gradient(point, self.region))
        if seen.is_bottomless:
            return Finding("unbounded" if task.least == -math.inf else "unattained", seen.best.x)
        settled = None if task.is_bounded else first_settled(task, here, seen, self.start.value)
        if settled is not None and horizon.runs_off(here):
            return Finding("unattained", settled, self.certificate.bound)
        if self._is_alarmed and self._is_zero(point) and seen.best.value >= -task.floor(point.x):
            return self._at_rest(point)
        if seen.best is not here and (better := self.objective.at(seen.best.x)).is_usable():
            return better
        if seen.best.value < here.value - task.allowance(here.value):
            return self._unfinished(point, "the descent stopped at the edge of a domain")
        return point if self._is_alarmed or self._steps_left <= 0 else self._at_rest(point)

    def _is_zero(self, point: Point) -> bool:
        return abs(point.value) <= 1e-8 * self.task.floor(point.x)

    def _at_rest(self, point: Point) -> Finding:
        task, certificate = self.task, self.certificate
        if task.goal.kind is Kind.UNPROVED:
            return Finding("local" if self._is_stationary(point) else "point", point.x)
        finding = self._unfinished(point)
        if task.is_met(finding) or not self._is_stationary(point):
            return finding
        level = point.value - task.allowance(point.value)
        if task.goal.needs_level and not certificate.is_convex_at(level):
            return Finding("local", point.x, finding.bound)
        # A ratio that ignores the point's size leaves a set around the origin as good as unbounded.
        is_open = not task.is_bounded or certificate.is_flat_through_origin()
        if not is_open and task.goal.kind is not Kind.PSEUDOCONVEX:
            return finding
        return Finding("exhausted", point.x)

    def _unfinished(self, point: Point, note: str = "rounding stopped the descent") -> Finding:
        if self.task.goal.kind is not Kind.UNPROVED:
            self.certificate.loosen(point)
        return Finding("point", point.x, self.certificate.bound, note)

    def _is_stationary(self, point: Point) -> bool:
        """A descent also stalls at a kink, or where its terms are so large that rounding rules."""
        task, x = self.task, point.x
        residual = float(np.linalg.norm(projected_gradient(point, self.region)))
        fall = residual * float(np.linalg.norm(x))
        if not fall <= 1e-4 * abs(point.value) and not fall <= 1e3 * task.floor(x):
            return False
        if task.goal.smoothness is Smoothness.SMOOTH:
            return True
        steepness = 1e-5 * np.linalg.norm(point.gradient)
        return bool(residual <= 1e-2 * max(task.gradient_turns(point), default=0.0) + steepness)
