"""Runs a method exactly as published, on the objective as written."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.compiler.finite_sum import RowSumObjective, sums_over_rows
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.routes.umpire import Umpire
from pseudoopt.dispatch.starts import find_start, guesses, is_inside
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.errors import ModelError
from pseudoopt.methods.catalogue import PUBLISHED
from pseudoopt.methods.interface import Point
from pseudoopt.methods.sgda import DEFAULT_BATCH_SIZE
from pseudoopt.sets.box import Box
from pseudoopt.sets.convex_set import ConvexSet

DEFAULT_MAX_ITERS = 100_000
# A noisy run seldom ends by itself, and nor does one whose projections are solved inexactly.
_NOISY_MAX_ITERS = 5000
_NOISY_PASSES = 10


def check_serves(task: Task, name: str) -> None:
    """Raise if the method cannot serve the model, naming those that can."""
    if why := _obstacle(task, name):
        able = [other for other in PUBLISHED if not _obstacle(task, other)]
        raise ModelError(
            f"The method {name!r} cannot serve this model: it {why}. "
            f"Use one of {', '.join(['auto', *able, *task.conic_methods()])}."
        )


def _obstacle(task: Task, name: str) -> str:
    method = PUBLISHED[name]
    if task.facts.smoothness(task.goal.written) > Smoothness.POINTED:
        return (
            f"needs a smooth objective, and {task.model.expression} is nonsmooth: it has kinks or "
            "steps on the feasible set"
        )
    has_bounds = np.isfinite(task.region.own_bounds).any()
    if not method.takes_constraints and (task.model.requirements or has_bounds):
        return "is for unconstrained models, and this one has constraints or bounds"
    if method.takes_constraints and task.fast_set is None and not task.has_conic_set:
        return "projects on the feasible set, and cannot with your own function in a constraint"
    if method.samples_rows and not sums_over_rows(task.goal.written):
        return (
            "samples a sum or mean over rows of data, such as mean(logistic(A @ x)), and "
            f"{task.model.expression} has none"
        )
    return ""


def run_published(task: Task, referee: Callable[[Task], Finding]) -> Finding:
    """`referee` solves the same task, to give the bound that the method's answer is held to."""
    name, written = task.settings.method, task.goal.written
    method = PUBLISHED[name]
    compiled = RowSumObjective if method.samples_rows else TapeObjective
    objective = compiled(task.graph.unknowns, written)
    task.begin(name)
    task.loop.shown = lambda value: task.goal.sense * value
    x = _start(task, objective)
    region = task.projection if method.takes_constraints else Box(*task.region.own_bounds)
    assert region is not None
    task.inside, task.loop.best_x, objective.evaluations = x, x, 0
    start = objective.at(x)
    if task.settings.time_limit is not None:
        _keep_time(task, objective)
    umpire = Umpire(task, region, start, referee, _default_limit(task, objective, region))
    try:
        steps = method.steps(start, region, **task.settings.options)
        return umpire.judge(task.loop.run(steps, start, umpire.is_done))
    finally:
        task.evaluations = objective.evaluations


def _start(task: Task, objective: TapeObjective) -> Array:
    """The papers start from a projection, so a set with no fast one must still give it."""

    def is_usable(x: Array) -> bool:
        return objective.at(x).is_usable() and math.isfinite(task.value(x))

    found, guess = find_start(task, is_usable), next(guesses(task))
    if task.fast_set is not None or task.projection is None or np.array_equal(found, guess):
        return found
    nearest = task.projection.project(guess)
    return nearest if is_usable(nearest) and is_inside(task, nearest) else found


def _keep_time(task: Task, objective: TapeObjective) -> None:
    """Look at the clock at each evaluation, since one line search can take any time."""
    evaluate = objective.at

    def at(x: Array) -> Point:
        task.loop.check_time()
        return evaluate(x)

    objective.at = at  # type: ignore[method-assign]


def _default_limit(task: Task, objective: TapeObjective, region: ConvexSet) -> int:
    size = task.settings.options.get("batch_size", DEFAULT_BATCH_SIZE)
    if isinstance(objective, RowSumObjective) and size in range(1, objective.rows):
        return max(_NOISY_MAX_ITERS, _NOISY_PASSES * objective.rows // size)
    return (
        _NOISY_MAX_ITERS
        if task.fast_set is None and not region.is_whole_space
        else DEFAULT_MAX_ITERS
    )
