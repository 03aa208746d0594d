"""A local solve through SciPy, for constraints that have no projection."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.nonlinear import descend_locally, local_solver_for
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.compiler.programs import Condition
from pseudoopt.dispatch.horizon import Horizon, Spot
from pseudoopt.dispatch.linearisation import minimize_locally
from pseudoopt.dispatch.poles import falls_at_pole
from pseudoopt.dispatch.starts import feasible_point, guesses, scattered
from pseudoopt.dispatch.task import STALLED, Finding, Task

_MAX_MODEL_STEPS = 200
_MAX_RESTARTS = 5


def solve_locally(task: Task, near: Sequence[Array] = ()) -> Finding:
    """Minimise the objective as written under all the constraints, from a few starts."""
    # A local solver's failure proves nothing, but the proved constraints alone may conflict.
    is_in_doubt = task.inside is None and task.region.pieces and task.has_conic_set
    if is_in_doubt and feasible_point(task).status == "infeasible":
        return Finding("infeasible")
    search = _Search(task)
    given = list(itertools.islice(guesses(task), 1 if task.hint is not None else 0))
    spots: list[Spot] = []
    enough = 4 if task.graph.unknowns.size <= 100 else 1
    for count, start in enumerate(itertools.chain(given, near, search.starts())):
        # A user who gives a start wants the optimum near it.
        if spots and (given or count >= enough):
            break
        spot = search.from_start(start)
        if math.isfinite(spot.value):
            spots.append(spot)
    if not spots:
        return Finding("failed", note="the local solver found no feasible point")
    best = search.polished(min(spots, key=lambda spot: spot.value))
    trail = [next(guesses(task))]
    for restarts in range(_MAX_RESTARTS + 1):
        task.loop.best_x = best.x
        seen = Horizon(partial(search.place, anchor=best.x), trail).look_around(best)
        if seen.is_bottomless:
            return Finding("unbounded", best.x)
        if not task.is_bounded and Horizon(search.place, trail).runs_off(best):
            return Finding("unattained", best.x)
        margin = 0.1 * task.allowance(best.value) + task.floor(best.x, search.form)
        is_best_in_sight = seen.best.value >= best.value - margin
        if is_best_in_sight or restarts == _MAX_RESTARTS:
            break
        best = search.polished(search.from_start(seen.best.x))
    if is_best_in_sight and search.is_stationary(best):
        return Finding("local", best.x)
    if falls_at_pole(search.place, best, next(guesses(task))):
        return Finding("unbounded", best.x, note="the objective has a pole")
    return Finding("point", best.x, note=STALLED)


class _Search:
    def __init__(self, task: Task) -> None:
        # A proved goal's core can have a smaller domain, which may be why a local solve is needed.
        is_peeled = task.goal.kind is Kind.UNPROVED
        self.task, self.form = task, task.goal.core if is_peeled else task.model.objective
        self.objective = TapeObjective(task.graph.unknowns, self.form)
        self.bounds = task.region.lower, task.region.upper
        # Rows that became bounds would only make the subproblems degenerate.
        linear = {id(piece.requirement) for piece in task.region.pieces}
        self.requirements = [
            r for r in task.region.requirements if not r.form.is_affine or id(r) in linear
        ]
        self.best = Spot(self.bounds[0], math.inf)
        task.begin(local_solver_for(task.graph.unknowns.size))
        if not is_peeled:
            task.loop.shown = lambda value: task.goal.sense * value

    def place(self, v: Array, anchor: Array | None = None) -> Spot:
        x = np.clip(v, *self.bounds)
        is_feasible = self.task.is_feasible_from(
            x, x if anchor is None else anchor, self.requirements
        )
        return Spot(x, self.objective.at(x).value if is_feasible else math.nan)

    def starts(self) -> Iterator[Array]:
        """The usual guesses, then the most nearly feasible of many random points."""
        yield from itertools.islice(guesses(self.task), 4)
        points = [x for x in scattered(self.task) if self.objective.at(x).is_usable()]
        yield from sorted(points, key=lambda x: self.task.violation(x, self.requirements))[:4]

    def from_start(self, start: Array) -> Spot:
        """Two runs, the second in the units of the first one's answer."""
        x = np.clip(start, *self.bounds)
        best = self.place(x)
        for _ in range(2):
            if not self.objective.at(x).is_usable():
                break
            spot = self.place(x := self._run(x))
            if math.isnan(spot.value) and self.task.violation(x, self.requirements) > 1e-2:
                break
            best = spot if spot.value < best.value or math.isnan(best.value) else best
        return best

    def _run(self, start: Array) -> Array:
        task, previous, evaluations = self.task, start, self.objective.evaluations

        def record(x: Array) -> None:
            nonlocal previous
            spot = self.place(x)
            if spot.value < self.best.value:
                self.best, task.loop.best_x = spot, spot.x
            value, step = self.objective.at(spot.x).value, largest(spot.x - previous)
            previous = spot.x
            task.loop.record(spot.x, value, step, math.nan)
            task.loop.check_limits()

        conditions = [Condition(r.form, r.equality) for r in self.requirements]
        sizes = task.typical(start)
        end = descend_locally(self.objective, conditions, self.bounds, start, sizes, record)
        task.evaluations += self.objective.evaluations - evaluations
        return end

    def polished(self, spot: Spot) -> Spot:
        """SLSQP stalls at a kink. Steps on a model that keeps the kinks do not."""
        task, forms = self.task, [self.form, *(r.form for r in self.requirements)]
        if all(task.facts.smoothness(form) is not Smoothness.KINKED for form in forms):
            return spot
        share = 0.1
        for _ in range(_MAX_MODEL_STEPS):
            task.loop.check_limits()
            x, fall = self._model_step(spot, share)
            if share < 1e-9 or fall <= 1e-6 * share * abs(spot.value):
                break
            trial = self.place(x)
            if trial.value < spot.value - 0.1 * fall:
                spot, share = trial, min(2 * share, 1.0)
                task.loop.best_x = spot.x
                task.loop.record(spot.x, spot.value, share, fall)
            else:
                share /= 4
        return spot

    def _model_step(self, spot: Spot, share: float) -> tuple[Array, float]:
        radius = share * self.task.typical(spot.x)
        outcome = minimize_locally(
            self.task, self.form, self.requirements, spot.x, radius, self.bounds
        )
        is_solved = outcome.status == "solved"
        return (outcome.x, spot.value - outcome.value) if is_solved else (spot.x, math.inf)

    def is_stationary(self, spot: Spot) -> bool:
        """Whether a move of 0.1% promises to gain no more than 1e-7 of the value."""
        fall = self._model_step(spot, 1e-3)[1]
        return fall <= 1e-7 * abs(spot.value) or fall <= 1e4 * self.task.floor(spot.x, self.form)
