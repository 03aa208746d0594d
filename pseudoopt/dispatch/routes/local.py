"""A local solve through SciPy, for constraints that have no projection."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
import scipy.sparse

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import Array, dense, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.horizon import Horizon, Spot
from pseudoopt.dispatch.linearisation import minimize_locally
from pseudoopt.dispatch.poles import falls_at_pole
from pseudoopt.dispatch.starts import feasible_point, guesses, scattered
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.expressions.forms import Form, expanded

_MAX_DENSE_SIZE = 1000  # SLSQP works on dense matrices
_MAX_ITERATIONS = 500
_MAX_MODEL_STEPS = 200
_OUTSIDE = 1e30  # stands in for a value outside a domain, so that the line search backs off


def solve_locally(task: Task, near: Sequence[Array] = ()) -> Finding:
    """Minimise the objective as written under all the constraints, from a few starts."""
    # A local solver's failure proves nothing, but the proved constraints alone may conflict.
    is_in_doubt = task.inside is None and task.region.pieces and task.has_conic_set
    if is_in_doubt and feasible_point(task).status == "infeasible":
        return Finding("infeasible")
    search = _Search(task)
    given = list(itertools.islice(guesses(task), 1 if task.hint is not None else 0))
    spots: list[Spot] = []
    for count, start in enumerate(itertools.chain(given, near, search.starts())):
        if spots and (given or count >= 4):  # a user who gives a start wants the optimum near it
            break
        spot = search.from_start(start)
        if math.isfinite(spot.value):
            spots.append(spot)
    if not spots:
        return Finding("failed", note="the local solver found no feasible point")
    best = search.polished(min(spots, key=lambda spot: spot.value))
    task.loop.best_x = best.x
    if not task.is_bounded:
        trail = [next(guesses(task))]
        if Horizon(lambda v: search.place(v, best.x), trail).look_around(best).is_bottomless:
            return Finding("unbounded", best.x)
        if Horizon(search.place, trail).runs_off(best):
            return Finding("unattained", best.x)
    if search.is_stationary(best):
        return Finding("local", best.x)
    if falls_at_pole(search.place, best, next(guesses(task))):
        return Finding("unbounded", best.x, note="the objective has a pole")
    return Finding("point", best.x, note="the local solver stopped short of a stationary point")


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
        self.requirements += [r for r in task.region.unproved if r not in self.requirements]
        self.best = Spot(self.bounds[0], math.inf)
        self.is_large = task.graph.unknowns.size > _MAX_DENSE_SIZE
        task.begin("trust-constr" if self.is_large else "slsqp")
        if not is_peeled:
            task.loop.shown = lambda value: task.goal.sense * value

    def place(self, v: Array, anchor: Array | None = None) -> Spot:
        x = np.clip(v, *self.bounds)
        self.task.evaluations += 1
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
        import scipy.optimize

        task, sizes, point = self.task, self.task.typical(start), self.objective.at(start)
        unit = max(largest(point.gradient * sizes), 1e-3 * abs(point.value)) or 1.0
        previous = start

        def value_and_gradient(z: Array) -> tuple[float, Array]:
            task.evaluations += 1
            trial = self.objective.at(z * sizes)
            if not trial.is_usable():
                return _OUTSIDE, np.zeros(z.size)
            return trial.value / unit, trial.gradient * sizes / unit

        def record(z: Array, *_: Any) -> None:
            nonlocal previous
            spot = self.place(z * sizes)
            if spot.value < self.best.value:
                self.best, task.loop.best_x = spot, spot.x
            value, step = self.objective.at(spot.x).value, largest(spot.x - previous)
            previous = spot.x
            task.loop.record(spot.x, value, step, math.nan)
            task.loop.check_limits()

        accuracy = {"gtol": 1e-9, "xtol": 1e-12} if self.is_large else {"ftol": 1e-14}
        # trust-constr warns of each linear constraint. Silencing is not safe across threads.
        with warnings.catch_warnings(action="ignore") if self.is_large else nullcontext():
            answer = scipy.optimize.minimize(
                value_and_gradient,
                start / sizes,
                jac=True,
                method="trust-constr" if self.is_large else "SLSQP",
                bounds=scipy.optimize.Bounds(*(side / sizes for side in self.bounds)),
                constraints=self._constraints(start, sizes),
                callback=record,
                options={"maxiter": _MAX_ITERATIONS, **accuracy},
            )
        return np.clip(answer.x * sizes, *self.bounds) if np.isfinite(answer.x).all() else start

    def _constraints(self, start: Array, sizes: Array) -> list[dict[str, Any]]:
        task, constraints = self.task, []
        for equality in (True, False):
            forms = [r.form for r in self.requirements if r.equality == equality]
            if not forms:
                continue
            form = Form.stack(forms)
            terms = task.at(np.where(start < 0, -sizes, sizes)).magnitude(form)
            form = form.scaled(-1 / np.where(np.isfinite(terms) & (terms > 0), terms, 1.0))

            def slack(z: Array, form: Form = form) -> Array:
                values = task.at(z * sizes).value(form)
                return np.nan_to_num(values, nan=-1e6, posinf=1e6, neginf=-1e6)

            def jacobian(z: Array, form: Form = form) -> Any:
                tangent = expanded(task.at(z * sizes).tangent(form))
                if tangent is None or not tangent.terms:
                    return np.zeros((form.size, z.size))
                matrix = scipy.sparse.csr_array(tangent.terms[task.graph.unknowns].matrix(z.size))
                matrix = (matrix * sizes).tocsr()
                np.nan_to_num(matrix.data, copy=False, posinf=1e10, neginf=-1e10)
                return matrix if self.is_large else dense(matrix)

            constraints.append(
                {"type": "eq" if equality else "ineq", "fun": slack, "jac": jacobian}
            )
        return constraints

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
        """Whether a move of 0.1% promises no more than a hundredth of `tol`'s worth of gain."""
        fall = self._model_step(spot, 1e-3)[1]
        return fall <= 1e-7 * abs(spot.value) or fall <= 1e4 * self.task.floor(spot.x, self.form)
