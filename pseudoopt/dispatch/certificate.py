"""The level certificate: a proved bound from one gradient and the set's support function."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from pseudoopt.analysis import quadratics
from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.homogeneity import degree, is_scale_free
from pseudoopt.analysis.ratios import square_of
from pseudoopt.arrays import EPS, Array
from pseudoopt.atoms.arithmetic import product_of
from pseudoopt.compiler.objective import LevelObjective
from pseudoopt.dispatch.task import Task
from pseudoopt.methods.interface import Point
from pseudoopt.methods.tuned import TunedDescent
from pseudoopt.sets.convex_set import ConvexSet

_MAX_LEVEL_STEPS = 200
_MAX_EIGEN_SIZE, _MAX_MULTIPLIED_OUT = 600, 200
_CHEAP_TAPE = 3000  # entries of all its nodes


class Certificate:
    """Watches a descent on the core, and keeps the best bound that its points prove."""

    def __init__(self, task: Task, region: ConvexSet, start: Point) -> None:
        self._task, self._region, self._ratio = task, region, task.goal.ratio
        self._objective = task.tape[0]
        self._is_provable = task.goal.kind in (Kind.CONVEX, Kind.RATIO)
        self._is_cheap = sum(node.size for node in self._objective.tape.nodes) < _CHEAP_TAPE
        # The gap falls as the root of the change. Where steps are cheap, do not look too early.
        self._gate = task.settings.tol * (1e-4 if self._is_cheap else 1.0)
        self._previous = start.value
        self._rest = self._failures = 0
        self._known_modulus: float | None = None
        self.bound, self.is_met = -math.inf, False

    def is_worth_stopping(self, point: Point) -> bool:
        """Whether the point is certified, or so stationary that more steps would not help."""
        value = point.value
        change, self._previous = abs(value - self._previous), value
        if change > self._gate * abs(value):
            return False
        if self._rest:
            self._rest -= 1
            return False
        allowance, gap = self._task.allowance(value), self._linear_gap(point)
        if self._is_provable and (gap <= 3 * allowance or gap == math.inf):
            self.is_met = self._proves(point, allowance, is_final=False)
        if not self._region.is_closed_form:  # its support function costs as much as a step
            self._failures += 1
            self._rest = min(self._failures // 4, 5)
        return self.is_met or gap <= 1e-4 * allowance

    def proves(self, point: Point) -> bool:
        """Whether the tangent at this one point closes the gap."""
        return self._proves(point, self._task.allowance(point.value), is_final=False)

    def settle(self, point: Point) -> Point | None:
        """Prove what can be proved where the descent ended. It may find a better point."""
        if not self._is_provable:
            return None
        allowance = self._task.allowance(point.value)
        self.is_met = self._proves(point, allowance, is_final=True)
        if self.is_met or self._ratio is None or not allowance or self.is_flat_through_origin():
            return None
        if self._linear_gap(point) == math.inf or not self.is_convex_at(point.value - allowance):
            return None
        return self._descend_on_level(point, point.value - allowance)

    def is_flat_through_origin(self) -> bool:
        """Whether the ratio ignores the point's size, and N − θD is zero at a point of the set."""
        if self._ratio is None or not is_scale_free(self._ratio):
            return False
        return not self._region.project(np.zeros(self._task.graph.unknowns.size)).any()

    def loosen(self, point: Point) -> None:
        """Settle for a wider gap than was asked for."""
        self.bound = max(self.bound, self._task.least)
        if self._ratio is None or self.is_met:
            return
        if self.bound == -math.inf and self._linear_gap(point) == math.inf:
            return
        allowance = max(self._task.allowance(point.value), 0.05 * self._task.floor(point.x))
        for widening in 10.0 ** np.arange(7):
            if self._proves(point, float(widening * allowance), is_final=True):
                return

    def is_convex_at(self, level: float) -> bool:
        """Whether N − level·D is convex."""
        ratio, facts = self._ratio, self._task.facts
        if ratio is None:
            return True
        if facts.is_convex(ratio.numerator) and (
            facts.is_convex(ratio.denominator, 1 if level < 0 else -1) or not level
        ):
            return True
        return facts.is_convex(ratio.level(level))

    def _proves(self, point: Point, allowance: float, is_final: bool) -> bool:
        level = point.value - allowance
        if self._ratio is None:
            self.bound = max(self.bound, point.value - self._gap(point, is_final))
            return self.bound >= level
        linearised = LevelObjective(self._objective, level).from_ratio(point)
        holds = linearised.value >= self._gap(linearised, is_final) and self.is_convex_at(level)
        if not holds and self._is_of_degree_one:
            # The tangent passes through the origin, where rounding would tip the test above.
            is_above = self._region.support(-linearised.gradient, point.x) <= 0
            holds = is_above and self.is_convex_at(level)
        if holds or (is_final and self._holds_everywhere(level)):
            self.bound = max(self.bound, level)
        return self.bound >= level

    @cached_property
    def _is_of_degree_one(self) -> bool:
        return self._ratio is not None and all(degree(part) == 1 for part in self._ratio[:2])

    def _holds_everywhere(self, level: float) -> bool:
        """Whether the level holds on the whole space, as a quadratic that is never negative.

        That bounds an eigenvalue, and a Sharpe ratio with no limit on short sales.
        """
        graph, ratio = self._task.graph, self._ratio
        if ratio is None or graph.unknowns.size > _MAX_MULTIPLIED_OUT:
            return False
        form, square = ratio.level(level), square_of(graph, ratio.denominator)
        if square is not None and ratio.numerator.is_affine and level < 0:
            form = square.scaled(level * level) - product_of(graph, *[ratio.numerator] * 2)
        whole = quadratics.polynomial(graph, form)
        return whole is not None and whole.sign() > 0

    def _linear_gap(self, point: Point) -> float:
        """How far the tangent plane falls over the set."""
        gradient, x = point.gradient, point.x
        here = float(gradient.dot(x))
        gap = here + self._region.support(-gradient, x) + 4 * EPS * abs(here)
        return max(gap, 0.0) if gap < math.inf else math.inf

    def _gap(self, point: Point, is_final: bool) -> float:
        """How far a convex function can fall from `point`."""
        gap = self._linear_gap(point)
        if (gap < math.inf and not is_final) or not (modulus := self._modulus(point)):
            return gap
        move: Array = self._region.project(point.x - point.gradient / modulus) - point.x
        curved_gap = 0.5 * modulus * float(move @ move)
        curved_gap = max(-float(point.gradient @ move) - curved_gap, curved_gap)
        # This gap is of second order, so it passes while x has half the digits that users expect.
        return min(gap, curved_gap * (1.0 if is_final or not self._is_cheap else 1e6))

    def _modulus(self, point: Point) -> float:
        """A lower bound on the curvature of the core, or of N − θD. It is the same everywhere."""
        if self._known_modulus is None:
            self._known_modulus = self._proved_modulus() or self._least_eigenvalue(point)
        return self._known_modulus

    def _proved_modulus(self) -> float:
        facts, ratio = self._task.facts, self._ratio
        if ratio is not None and not ratio.denominator.is_affine:
            return 0.0
        convex = self._task.goal.core if ratio is None else ratio.numerator
        return facts.modulus(convex) if facts.is_convex(convex) else 0.0

    def _least_eigenvalue(self, point: Point) -> float:
        size = point.x.size
        if not self._objective.is_quadratic or size > _MAX_EIGEN_SIZE:
            return 0.0
        values = np.linalg.eigvalsh(self._objective.hessian(point)(np.eye(size)))
        return max(float(values[0] - 100 * size * EPS * values[-1]), 0.0)

    def _descend_on_level(self, point: Point, level: float) -> Point | None:
        """The tangent at the optimum itself can fail, where a hedge is held. Find a better one."""
        start = LevelObjective(self._objective, level).from_ratio(point)
        steps = TunedDescent(self._task.tape[1].used_newton).steps(start, self._region)
        for _, (trial, _, _) in zip(range(_MAX_LEVEL_STEPS), steps, strict=False):
            self._task.loop.check_time()
            if trial.value >= self._linear_gap(trial):
                self.bound, self.is_met = max(self.bound, level), True
                break
            if trial.value < 0 and (better := self._objective.at(trial.x)).is_usable():
                return better
        return None
