"""The fast path: tuned descent that stops once a tangent proves the gap closed."""

from __future__ import annotations

import math

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array, largest
from pseudoopt.checker.tangents import curved_fall, is_convex_at, linear_fall
from pseudoopt.checker.witnesses import Range, Stationary, Tangent
from pseudoopt.compiler.objective import LevelObjective
from pseudoopt.dispatch.certificates import offer_prices
from pseudoopt.dispatch.directions import offer_direction
from pseudoopt.dispatch.probing import better_point
from pseudoopt.dispatch.projection import projection
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import find_start
from pseudoopt.errors import InnerSolverError
from pseudoopt.methods.interface import Point
from pseudoopt.methods.tuned import TunedDescent
from pseudoopt.sets.convex_set import ConvexSet

_MAX_RESTARTS = 60
_OUT_OF_SIGHT = 1e60
_MAX_STEPS = 20_000
_STEPS_BEFORE_CONIC, _COSTLY_STEPS_BEFORE_CONIC = 3000, 400
_WORK_BEFORE_CONIC = 15_000
_MAX_SIDE_STEPS = 200
_CHEAP_TAPE = 3000  # entries of all its nodes


def descend(search: Search, patience: int | None = None) -> None:
    """`patience` is how many steps to take before handing over to a cone program."""
    instance = search.instance
    region, method = projection(instance, search.settings.solver), search.model.descent(instance)
    assert region is not None
    evaluations, place = instance.tape.evaluations, len(search.methods)
    search.begin(method.name(region))
    search.loop.best = None
    try:
        _Descent(search, region, method, patience).run()
    except BaseException:
        if (best := search.loop.best) is not None:
            search.incumbent.offer_point(best.x)
            if instance.goal.kind is Kind.CONVEX and region.is_closed_form:
                search.incumbent.offer(Tangent(best.x, best.value))
        raise
    finally:
        search.evaluations += instance.tape.evaluations - evaluations
        search.model.descent_was_slow = method.used_newton or not region.is_closed_form
        if place < len(search.methods):
            name = method.name(region)
            search.methods[place : place + 1] = [name] * (name not in search.methods[:place])


class _Descent:
    start: Point

    def __init__(
        self, search: Search, region: ConvexSet, method: TunedDescent, patience: int | None
    ) -> None:
        self.search, self.region, self.method = search, region, method
        self.instance, self.incumbent = search.instance, search.incumbent
        self.objective, goal = self.instance.tape, self.instance.goal
        find_start(search, self._takes_start)
        if search.hint is not None and not (self.start.value or self.start.squared_slope):
            search.hint = None  # it may be underflow, where nothing can be learnt
            find_start(search, self._takes_start)
        if goal.needs_level:
            self.start = self._with_negative_numerator(self.start)
        self._is_provable = (
            goal.kind in (Kind.CONVEX, Kind.RATIO) and region is self.instance.fast_set
        )
        self._is_cheap = sum(node.size for node in self.objective.tape.nodes) < _CHEAP_TAPE
        # The gap falls as the root of the change. Where steps are cheap, do not look too early.
        self._gate = search.settings.tol * (1e-4 if self._is_cheap else 1.0)
        self._previous, self._rest, self._failures = self.start.value, 0, 0
        self._alarms, self._is_hopeful = 0, True
        # Where a conic solve can take over, give up once that would have been as quick.
        self._can_hand_over = self.instance.is_conic and goal.has_certificate()
        if patience is None or not region.is_closed_form:
            patience = _STEPS_BEFORE_CONIC if region.is_closed_form else _COSTLY_STEPS_BEFORE_CONIC
        self._steps_left = patience if self._can_hand_over else _MAX_STEPS
        self._last_evaluation = self.objective.evaluations + 2 * self._steps_left
        self._last_work = region.work() + _WORK_BEFORE_CONIC if self._can_hand_over else math.inf
        self._is_alarmed = self._is_closed = False
        self._calibrate(self.start)

    def _takes_start(self, x: Array) -> bool:
        self.start = self.objective.at(x)
        return self.start.is_usable()

    def _with_negative_numerator(self, point: Point) -> Point:
        """Over a convex denominator, only the negative levels are convex. Start on one."""
        facts, ratio = self.instance.facts, self.instance.goal.ratio
        if point.value < 0 or ratio is None or not all(map(facts.is_convex, ratio[:2])):
            return point
        if facts.range(ratio.numerator).lo[0] >= 0:
            return point
        numerator = LevelObjective(self.objective, 0.0).from_ratio(point)
        steps = TunedDescent().steps(numerator, self.region)
        for _, (trial, _, _) in zip(range(_MAX_SIDE_STEPS), steps, strict=False):
            self.search.budget.check_time()
            if trial.value < 0 and (found := self.objective.at(trial.x)).is_usable():
                return found
        return point

    def _calibrate(self, point: Point) -> None:
        """Set the values and the size past which the descent pauses to take stock."""
        self._tiny, self._huge = 1e-20 * abs(point.value), -1e20 * (abs(point.value) or 1.0)
        self._far_from = point.x

    def _should_pause(self, point: Point) -> bool:
        self._steps_left -= 1
        change, self._previous = abs(point.value - self._previous), point.value
        if change <= self._gate * abs(point.value) and self._has_arrived(point):
            return True
        if not self.region.is_closed_form and self.region.work() > self._last_work:
            raise InnerSolverError("the projections were too slow")
        if self.objective.evaluations > self._last_evaluation:  # line searches that keep failing
            self._steps_left = 0
        self._is_alarmed = abs(point.value) < self._tiny or point.value < self._huge
        if self._steps_left % 8 == 0:
            self._is_alarmed |= largest(point.x) > 1e8 * (largest(self._far_from) or 1.0)
        return self._is_alarmed or self._steps_left <= 0

    def _has_arrived(self, point: Point) -> bool:
        """Whether the gap is closed, or the point so stationary that more steps would not help."""
        if self._rest:
            self._rest -= 1
            return False
        allowance, fall = self.incumbent.allowance(point.value), linear_fall(point, self.region)
        level = point.value - allowance
        # The first time, a gap this small is put to the checker with no rehearsal.
        if self._is_provable and self._is_hopeful and fall <= 0.3 * allowance:
            self._is_hopeful = False
            if self._closes(point, level):
                return True
        elif self._is_provable and (fall <= 3 * allowance or fall == math.inf):
            tested, margin = point, allowance
            if self.instance.goal.ratio is not None:
                tested = LevelObjective(self.objective, level).from_ratio(point)
                margin = tested.value
            if fall == math.inf:
                # This gap is of second order, so it passes while x has half the digits expected.
                own = curved_fall(self.instance, tested, self.region) * (
                    1e6 if self._is_cheap else 1.0
                )
            else:
                own = fall if tested is point else linear_fall(tested, self.region)
            if own <= margin and self._closes(point, level):
                return True
        if not self.region.is_closed_form:  # its support function costs as much as a step
            self._failures += 1
            self._rest = min(self._failures // 4, 5)
        return fall <= 1e-4 * allowance

    def _closes(self, point: Point, level: float) -> bool:
        self.incumbent.offer_point(point.x)
        self._is_closed = (
            self.incumbent.offer(Tangent(point.x, level)) and self.incumbent.is_closed()
        )
        return self._is_closed

    def run(self) -> None:
        search, point = self.search, self.start
        for _ in range(_MAX_RESTARTS):
            self._is_alarmed = False
            point = search.loop.run(
                self.method.steps(point, self.region), point, self._should_pause
            )
            better = None if self._is_closed else self._take_stock(point)
            if better is None or self._steps_left <= 0 or largest(better.x) > _OUT_OF_SIGHT:
                return
            point = better
            self._calibrate(point)

    def _take_stock(self, point: Point) -> Point | None:
        """Offer what the point can prove, and give one to go on from if that is not enough."""
        search, incumbent = self.search, self.incumbent
        if search.inside is None and incumbent.offer_point(self.start.x):
            search.inside = self.start.x
        search.trouble = (
            "the descent was too slow" if self._steps_left <= 0 else "rounding stopped the descent"
        )
        level = point.value - incumbent.allowance(point.value)
        incumbent.offer(Range())
        if self._closes(point, level) or incumbent.is_closed():
            return None
        if self._is_alarmed:
            self._alarms += 1
            search.directions.append(point.x - self.start.x)
            offer_direction(search, search.directions[-1])
            has_run_off = self._can_hand_over and abs(point.value) >= self._tiny
            return None if incumbent.is_closed() or has_run_off else point
        if self._is_provable and (better := self._descend_on_level(point, level)) is not None:
            return better
        if not incumbent.is_closed() and self._steps_left > 0:
            offer_prices(search, point)
        if incumbent.is_closed() or (self._can_hand_over and is_convex_at(self.instance, level)):
            return None
        found = better_point(search, self._placed, point.x, point.value, self.start.x)
        if incumbent.is_closed():
            return None
        if found is not None and (better := self.objective.at(found)).is_usable():
            return better
        # A value that kept shrinking until it underflowed, far away, was on an asymptote.
        if self._alarms < 5 or largest(point.x - self.start.x) < 10 * (
            largest(self.start.x) or 1.0
        ):
            incumbent.offer(Stationary())
        else:
            search.may_run_off, search.trouble = True, "the point seems to run off to infinity"
        return None

    def _placed(self, v: Array) -> tuple[Array, float]:
        try:
            x = self.region.project(v)
        except InnerSolverError:
            return v, math.nan
        return x, self.objective.at(x).value

    def _descend_on_level(self, point: Point, level: float) -> Point | None:
        """The tangent at the optimum itself can fail, where a hedge is held. Find a better one."""
        if self.instance.goal.ratio is None or not is_convex_at(self.instance, level):
            return None
        start = LevelObjective(self.objective, level).from_ratio(point)
        if not start.value > 0 or not linear_fall(start, self.region) < 1e3 * start.value:
            return None
        steps = TunedDescent(self.method.used_newton).steps(start, self.region)
        for _, (trial, _, _) in zip(range(_MAX_SIDE_STEPS), steps, strict=False):
            self.search.budget.check_time()
            if trial.value >= linear_fall(trial, self.region):
                self.incumbent.offer(Tangent(trial.x, level))
                break
            if trial.value < 0 and (better := self.objective.at(trial.x)).is_usable():
                return better
            if trial.value < 0.1 * start.value:  # it is on its way to where N and D both vanish
                break
        return None
