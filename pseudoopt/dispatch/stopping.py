"""Decides when a published method has arrived. It never changes an iterate."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.budget import LimitReached
from pseudoopt.checker.feasibility import core_value
from pseudoopt.checker.incumbent import Incumbent, Ruling
from pseudoopt.checker.statuses import rests_on_word
from pseudoopt.checker.witnesses import Stationary
from pseudoopt.dispatch.search import Search
from pseudoopt.methods.interface import Point
from pseudoopt.methods.line_search import projected_gradient
from pseudoopt.sets.convex_set import ConvexSet

_ASK_BY = 2000  # the iteration by which a run that may never stop is judged
_PATIENCE = 200  # iterations that change neither the value nor the least residual
_ROUNDING_TOL = 1e-6  # the most that rounding is blamed for, relative to the value


class StoppingRule:
    """A small residual alone proves nothing, so the automatic plan solves the instance on the
    side, once, for the optimum that the method must reach."""

    def __init__(
        self,
        search: Search,
        region: ConvexSet,
        start: Point,
        solve_aside: Callable[[Search], None],
        default_limit: int,
    ) -> None:
        self._search, self._instance = search, search.instance
        self._region, self._solve_aside = region, solve_aside
        self._start = self._last = start
        given_limit = search.settings.max_iters
        self._limit = default_limit if given_limit is None else given_limit
        self._small_residual = search.settings.tol * min(1.0, 10 * self._slope(start))
        self._is_proved = self._instance.goal.kind is not Kind.UNPROVED
        self._reference: Incumbent | None = None
        self._target = self._margin = self._floor = math.nan
        self._least_residual = math.inf
        self._idle = self._arrived_at = self._next_test = 0

    def _slope(self, point: Point) -> float:
        return float(np.linalg.norm(projected_gradient(point, self._region)))

    def is_done(self, point: Point) -> bool:
        settings, loop = self._search.settings, self._search.loop
        count, residual = loop.iterations, loop.rows[-1][2]
        change, self._last = abs(point.value - self._last.value), point
        is_moving = change > point.noise() or residual < 0.999 * self._least_residual
        self._idle = 0 if is_moving else self._idle + 1
        if is_moving:
            self._least_residual = min(self._least_residual, residual)
        is_small, is_last = residual <= self._small_residual, count >= self._limit
        if self._reference is None:
            is_slow = is_small or change <= settings.tol * abs(point.value)
            if count >= _ASK_BY or (is_slow and self._is_proved):
                self._ask()
        if self._has_arrived(point, count, is_small, is_last):
            return True
        if self._has_no_minimiser() and (count >= _ASK_BY or is_last):
            return True
        if is_last and settings.max_iters is None:
            raise LimitReached(f"The default limit of {self._limit} iterations ended the run")
        return self._idle >= _PATIENCE and not is_last

    def _has_no_minimiser(self) -> bool:
        known = self._reference
        return known is not None and (known.is_unattained or known.ruling is not Ruling.OPEN)

    def _has_arrived(self, point: Point, count: int, is_small: bool, is_last: bool) -> bool:
        if not self._is_proved:
            if not is_small or (count < self._next_test and not is_last):
                return False
            self._next_test = count + 1 + count // 100
            return self._seems_stationary(point)
        if not self._is_at_target(point):
            return False
        # The value is right long before the point is, so go on until the residual is small too.
        self._arrived_at = self._arrived_at or count
        patience = 10 if self._instance.fast_set is not None else 2
        return is_small or is_last or count >= patience * (self._arrived_at + 10)

    def _is_at_target(self, point: Point, slack: float = 1.0) -> bool:
        ceiling = self._target + slack * self._margin
        written = self._instance.goal.outer(ceiling)
        # The written value is at hand, but only the core tells points on a plateau apart.
        is_near = point.value <= written + 1e-9 * abs(written)
        return is_near and core_value(self._instance, point.x) <= ceiling

    def _is_lost_in_rounding(self, point: Point) -> bool:
        excess = core_value(self._instance, point.x) - self._target
        if excess <= max(_ROUNDING_TOL * abs(self._target), 1e3 * self._floor):
            return True
        return point.value - self._instance.goal.outer(self._target) <= 1e3 * point.noise()

    def _seems_stationary(self, point: Point) -> bool:
        """Whether the slope is small beside the value, or beside how fast the gradient turns."""
        typical, slope = self._instance.typical(point.x), self._slope(point)
        if slope * np.linalg.norm(typical) <= 1e-7 * abs(point.value):
            return True
        move = 1e-3 * typical * np.random.default_rng(0).uniform(0.5, 1.0, typical.size)
        mixed = move * np.where(np.arange(move.size) % 2, 1.0, -1.0)
        nearby = [point.objective.at(point.x + step) for step in (move, -move, mixed, -mixed)]
        turns = [np.linalg.norm(p.gradient - point.gradient) for p in nearby if p.is_usable()]
        return bool(slope <= 1e-2 * min(turns, default=0.0))

    def _ask(self) -> Incumbent:
        search, instance = self._search, self._instance
        aside = search.aside(max(search.settings.tol / 10, 1e-15))
        # A wild step can land where the values underflow, and an asymptote looks like a minimum.
        # Only a local search needs to stay near the method's own point.
        aside.hint = (self._start if self._is_proved else search.loop.best or self._start).x
        self._solve_aside(aside)
        self._reference = known = aside.incumbent
        search.incumbent.share_proofs(known)
        is_reached = known.is_closed() or rests_on_word(known) or not instance.goal.needs_level
        self._is_proved = self._is_proved and known.point is not None and is_reached
        if known.point is not None and not self._has_no_minimiser():
            self._target = core_value(instance, known.instance.to_user(known.point.x))
            self._floor = known.core_floor(known.point)
            is_zero = abs(self._target) <= self._floor
            self._margin = 0.5 * (
                self._floor if is_zero else search.incumbent.allowance(self._target)
            )
        return known

    def conclude(self, point: Point) -> None:
        """Offer the method's last point. One short of every stationary point ends as at a limit."""
        search, incumbent, goal = self._search, self._search.incumbent, self._instance.goal
        incumbent.offer_point(point.x)
        if not self._is_proved and self._seems_stationary(point):
            incumbent.offer(Stationary(as_written=True))
            return
        known = self._reference or self._ask()
        if self._has_no_minimiser():
            if known.point is not None:
                incumbent.offer_point(known.instance.to_user(known.point.x))
            return
        if self._is_proved and (
            self._is_at_target(point, slack=2.0) or self._is_lost_in_rounding(point)
        ):
            search.trouble = "rounding stopped the method"
            if rests_on_word(known) and self._is_at_target(point, slack=2.0):
                incumbent.share_stationarity(known)
            return
        may_be_trapped = not self._is_proved or goal.needs_level or not self._slope(point)
        if (may_be_trapped or goal.kind is Kind.QUASICONVEX) and self._seems_stationary(point):
            search.trouble = (
                "the method stopped where the gradient vanishes, and auto finds a better point"
            )
            incumbent.offer(Stationary(as_written=True))
            return
        if self._last.value > self._start.value + self._start.noise():
            raise LimitReached("The iterates diverged, which ended the run: try a smaller step")
        raise LimitReached(
            "The method's steps vanished in rounding short of an optimum, which ended the run: "
            "try other options, or auto"
        )
