"""Dinkelbach's iteration for a ratio, normalised for a maximum of ratios as by Crouzeix, Ferland
and Schaible."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from pseudoopt.analysis.homogeneity import enclosing_cone, is_scale_free
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.piecewise import Max
from pseudoopt.compiler.programs import Condition
from pseudoopt.compiler.solvers import Outcome
from pseudoopt.dispatch.poles import at_pole
from pseudoopt.dispatch.routes.conic import checked_far_out
from pseudoopt.dispatch.starts import find_start
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.forms.form import Form

_MAX_ROUNDS = 100
_MAX_WIDENINGS = 5
_FARTHEST = 1e12


def solve_ratio(task: Task) -> Finding:
    task.begin("dinkelbach")
    if task.inside is None:
        task.inside = find_start(task)
    return _Iteration(task, task.inside if task.loop.best_x is None else task.loop.best_x).run()


class _Iteration:
    """Each round minimises N − θD at a level θ just below the best value.

    A negative minimum gives a better point, and one proved nonnegative makes θ a bound.
    """

    def __init__(self, task: Task, x: Array) -> None:
        assert task.goal.ratio is not None and task.inside is not None
        self.task, self.ratio, self.start = task, task.goal.ratio, task.inside
        self.x, self.value, self.bound = x, task.value(x), task.least
        self.detail, self._reach = "", 10.0
        self._falls: list[float] = []  # of the rounds whose subproblem was unbounded
        self._cone = enclosing_cone(task.programs) if is_scale_free(self.ratio) else None
        task.loop.best_x = x

    def run(self) -> Finding:
        task, widening = self.task, 0
        for _ in range(_MAX_ROUNDS):
            task.loop.check_limits()
            allowance = task.allowance(self.value)
            if widening:
                allowance = max(allowance, 0.05 * task.floor(self.x)) * 10.0**widening
            level = self._convex_level(self.value - allowance)
            before = self.value
            if level is not None and level > self.bound:
                self._round(level)
            if finding := at_pole(task, self.start, self.x, self.bound) or self._escape():
                return finding
            if self.value < before - 0.01 * allowance and self.bound < self.value - allowance:
                continue
            if level != before - allowance:  # the levels near the answer are not convex
                return Finding("local", self.x, self.bound)
            widening += 1
            if self.bound >= level or widening > _MAX_WIDENINGS:
                break
        if self._falls and self._gains_farther_out():
            return Finding("unattained", self.x, self.bound)
        note = f"the inner solver stopped short ({self.detail})"
        return checked_far_out(task, Finding("point", self.x, self.bound, note))

    def _convex_level(self, wanted: float) -> float | None:
        """`wanted` if N − wanted·D is convex, and else the highest such level found below it."""

        def is_convex(level: float) -> bool:
            return self.task.facts.is_convex(self.ratio.level(level))

        if is_convex(wanted):
            return wanted
        lower = [0.0, *np.unique(self.ratio.offset), *(wanted - abs(wanted) * 4.0 ** np.arange(6))]
        below = sorted((float(level) for level in lower if level < wanted), reverse=True)
        low, high = next(filter(is_convex, below), None), wanted
        for _ in range(12 if low is not None else 0):
            middle = (low + high) / 2  # type: ignore[operator]
            low, high = (middle, high) if is_convex(middle) else (low, middle)
        return low

    def _round(self, level: float) -> None:
        task, before = self.task, self.x
        excess, weights = self._excess(level)
        is_on_cone = self._cone is task.programs
        outcome = self._minimize(excess, self._normalisation() if is_on_cone else [])
        if outcome.status == "solved":
            if self._cone and not is_on_cone and -1e-8 * outcome.unit < outcome.bound < 0:
                # At the origin N − θD is zero, and rounding hides whether that is its least.
                certified = self._cone.minimize(excess, self._normalisation(), self.x)
                self.bound = max(self.bound, level if certified.bound >= 0 else -math.inf)
            least_share = (task.facts.range(self.ratio.denominator).lo / weights).min()
            if outcome.bound >= 0 or least_share > 0:
                shortfall = outcome.bound / least_share if outcome.bound < 0 else 0.0
                self.bound = max(self.bound, level + shortfall)
        else:
            self._reach *= 10
            previous = self.value
            outcome = self._minimize(excess, self._trust_box())
            self._offer(outcome)
            self._falls.append(previous - self.value)
        self._offer(outcome)
        task.loop.record(self.x, self.value, largest(self.x - before), self.value - self.bound)

    def _excess(self, level: float) -> tuple[Form, Array]:
        weights = self.task.at(self.x).value(self.ratio.denominator)
        excess = self.ratio.level(level).scaled(1 / weights)
        return self.task.graph.apply(Max(), [excess], 1) if excess.size > 1 else excess, weights

    def _gains_farther_out(self) -> bool:
        """After a chase through growing boxes, whether a far larger one is better still."""
        value, size = self.value, largest(self.x)
        if largest(self.x / self.task.typical(self.start)) < 100:
            return False
        self._reach *= 30
        self._offer(self._minimize(self._excess(value)[0], self._trust_box()))
        return self.value < value - 1e-11 * abs(value) and largest(self.x) > 5 * size

    def _minimize(self, excess: Form, extra: list[Condition]) -> Outcome:
        outcome = self.task.programs.minimize(excess, extra, self.x)
        if outcome.status == "failed":
            outcome = self.task.programs.minimize(excess, extra)
        self.detail = outcome.detail
        return outcome

    def _offer(self, outcome: Outcome) -> None:
        """Take the subproblem's answer, or a point short of it if that lies on a pole."""
        task = self.task
        for share in (0.0, 1e-9, 1e-3) if outcome.status == "solved" else ():
            x = outcome.x + share * (self.x - outcome.x)
            value = task.value(x)
            if math.isfinite(value) and task.is_in_region(x):
                if value < self.value:
                    self.x, self.value, task.loop.best_x = x, value, x
                return

    def _normalisation(self) -> list[Condition]:
        """On a cone, N − θD is least at zero or without end, so fix the size of the point."""
        task, (numerator, denominator, _) = self.task, self.ratio
        here = task.at(self.x)
        if denominator.size > 1:
            denominator = denominator.premultiplied(1 / here.value(denominator)[None])
        if task.facts.is_convex(denominator, -1):
            size = denominator
        elif numerator.size == 1 and self.value < 0 and task.facts.is_convex(numerator):
            size = -numerator
        else:
            return []
        return [Condition((-size).shifted(here.scalar(size)), size.is_affine)]

    def _trust_box(self) -> list[Condition]:
        radius = self._reach * self.task.typical(self.start)
        move = self.task.graph.unknowns.form().shifted(-self.x).scaled(1 / radius)
        return [Condition(move.shifted(-1.0)), Condition((-move).shifted(-1.0))]

    def _escape(self) -> Finding | None:
        """Judge by the gains that ever larger boxes brought, once they can grow no more."""
        gains = [fall for fall in self._falls if fall > 0][-5:]
        if len(gains) < 5 or (self._reach < _FARTHEST and self._falls[-1]):
            return None
        is_steady = all(later >= 0.9 * earlier for earlier, later in pairwise(gains))
        if self.bound == -math.inf and (is_steady or gains[-1] > 1e3 * gains[0]):
            return Finding("unbounded", self.x)
        is_settling = gains[-1] < 1e-3 * gains[0]
        return Finding("unattained", self.x, self.bound) if is_settling else None
