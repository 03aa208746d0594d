"""A local solve through SciPy, for constraints that have no projection."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pseudoopt.analysis.first_order import first_order_program
from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.backends.program import Ending
from pseudoopt.backends.scipy_local import is_dense, method_for
from pseudoopt.checker.feasibility import checked_point
from pseudoopt.checker.witnesses import Range, Stationary
from pseudoopt.compiler.nonlinear import descend_locally
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.snapshot import Snapshot
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.dispatch.probing import better_point
from pseudoopt.dispatch.repair import repaired
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import guesses, scattered
from pseudoopt.dispatch.stationarity import local_multipliers

_MAX_MODEL_STEPS = 200
_MAX_RESTARTS = 5


class Spot(NamedTuple):
    x: Array
    value: float  # NaN if it is not feasible


def solve_locally(search: Search) -> None:
    """Minimise the objective as written under all the constraints, from a few starts."""
    incumbent, local = search.incumbent, _LocalSolver(search)
    known = [incumbent.point and incumbent.point.x, search.inside]
    near = [x for x in known if x is not None and largest(x) < 1e15]
    is_polishing = incumbent.answer is not None and not search.instance.region.unproved
    given = (
        near[:1]
        if is_polishing
        else list(itertools.islice(guesses(search), int(search.hint is not None)))
    )
    spots: list[Spot] = []
    enough = 4 + len(near) if search.instance.size <= 100 else 1
    for count, start in enumerate(itertools.chain(given, near, local.starts())):
        # A user who gives a start wants the optimum near it.
        if spots and (given or count >= enough):
            break
        if math.isfinite((spot := local.from_start(start)).value):
            spots.append(spot)
    if not spots:
        search.trouble = search.trouble or "the local solver found no feasible point"
        return
    best = local.past_kinks(min(spots, key=lambda spot: spot.value))
    incumbent.offer(Range())
    for _ in range(_MAX_RESTARTS):
        incumbent.offer_point(best.x)
        found = better_point(search, local.place, *best, next(guesses(search)))
        if found is None or (incumbent.is_closed() and incumbent.answer is incumbent.point):
            break
        best = local.past_kinks(local.from_start(found))
    incumbent.offer_point(best.x)
    confirm_stationarity(search)


def confirm_stationarity(search: Search) -> None:
    incumbent, instance = search.incumbent, search.instance
    if incumbent.answer is None or search.may_run_off:
        return
    here = instance.at(incumbent.answer.x)
    for multipliers in local_multipliers(
        instance, incumbent.local_objective(), here, search.budget
    ):
        if incumbent.offer(Stationary(multipliers)):
            return


class _LocalSolver:
    def __init__(self, search: Search) -> None:
        self.search, self.instance, region = search, search.instance, search.instance.region
        # A proved goal's core can have a smaller domain, which may be why a local solve is needed.
        goal = self.instance.goal
        self.form = goal.core if goal.kind is Kind.UNPROVED else self.instance.objective
        self.objective = TapeObjective(self.instance.graph.unknowns, self.form)
        self.bounds = region.lower, region.upper
        # Rows that became bounds would only make the subproblems degenerate.
        linear = {id(piece.requirement) for piece in region.pieces}
        self.conditions = [
            r.condition() for r in region.requirements if not r.form.is_affine or id(r) in linear
        ]
        search.begin(method_for(self.instance.size))
        if goal.kind is not Kind.UNPROVED:
            search.loop.shown = lambda value: goal.sense * value

    def place(self, v: Array) -> Spot:
        point = checked_point(self.instance, x := np.clip(v, *self.bounds))
        is_feasible = point is not None and point.meets_all
        return Spot(x, self.instance.at(x).scalar(self.form) if is_feasible else math.nan)

    def _violation(self, x: Array) -> float:
        here, worst = self.instance.at(x), 0.0
        for form, equality in self.conditions:
            share = here.value(form) / np.maximum(here.magnitude(form, as_excuse=True), 1e-300)
            worst = max(
                worst, np.nan_to_num(np.abs(share) if equality else share, nan=np.inf).max()
            )
        return worst

    def starts(self) -> Iterator[Array]:
        """The usual guesses, then the most nearly feasible of many random points."""
        yield from itertools.islice(guesses(self.search), 4)
        points = [x for x in scattered(self.search) if self.objective.at(x).is_usable()]
        yield from sorted(points, key=self._violation)[:4]

    def from_start(self, start: Array) -> Spot:
        """Two runs, the second in the units of the first one's answer."""
        x = np.clip(start, *self.bounds)
        best = self.place(x)
        for _ in range(2):
            if not self.objective.at(x).is_usable():
                break
            spot = self.place(x := self._run(x))
            if math.isnan(spot.value):
                if self._violation(x) > 1e-2:
                    break
                spot = self.place(repaired(self.instance, x, self.conditions))
            best = spot if spot.value < best.value or math.isnan(best.value) else best
        return best

    def _run(self, start: Array) -> Array:
        search, previous, evaluations = self.search, start, self.objective.evaluations
        best = Spot(start, math.inf)

        def record(x: Array) -> None:
            nonlocal previous, best
            spot = self.place(x)
            best = spot if spot.value < best.value else best
            value, step = self.objective.at(spot.x).value, largest(spot.x - previous)
            previous = spot.x
            search.loop.record(spot.x, value, step, math.nan)
            search.loop.check_limits()

        sizes = self.instance.typical(start)
        if not is_dense(start.size):
            # Chance differences in size would only make first-order steps ill-conditioned.
            middle = np.median(sizes)
            sizes = np.where(np.abs(np.log10(sizes / middle)) < 4, middle, sizes)
        try:
            return descend_locally(
                self.objective, self.conditions, self.bounds, start, sizes, record
            )
        except BaseException:
            search.incumbent.offer_point(best.x)
            raise
        finally:
            search.evaluations += self.objective.evaluations - evaluations

    def past_kinks(self, spot: Spot) -> Spot:
        """SLSQP stalls at a kink. Steps on a model that keeps the kinks do not."""
        search, forms = self.search, [self.form, *(c.form for c in self.conditions)]
        if all(self.instance.facts.smoothness(form) is not Smoothness.KINKED for form in forms):
            return spot
        share = 0.1
        for _ in range(_MAX_MODEL_STEPS):
            search.incumbent.offer_point(spot.x)
            search.loop.check_limits()
            x, fall = self._model_step(spot, share)
            if share < 1e-9 or fall <= 1e-6 * share * abs(spot.value):
                break
            trial = self.place(x)
            if math.isnan(trial.value):
                trial = self.place(repaired(self.instance, x, self.conditions))
            if trial.value < spot.value - 0.1 * fall:
                spot, share = trial, min(2 * share, 1.0)
                search.loop.record(spot.x, spot.value, share, fall)
            else:
                share /= 4
        return spot

    def _model_step(self, spot: Spot, share: float) -> tuple[Array, float]:
        instance = self.instance
        program = first_order_program(instance, self.form, instance.at(spot.x), share)
        if program is None:
            return spot.x, math.inf
        frame = Frame(share * instance.typical(spot.x), spot.x, spot.x)
        attempt = first_answer(program, frame, self.search.budget)
        if attempt.x is None or attempt.ending is not Ending.SOLVED:
            return spot.x, math.inf
        return attempt.x, spot.value - Snapshot(instance.graph.unknowns, attempt.x).scalar(
            program.objective
        )
