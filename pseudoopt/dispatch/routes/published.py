"""Runs a method exactly as published, on the objective as written."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.checker.feasibility import core_value
from pseudoopt.compiler.finite_sum import RowSumObjective, sums_over_rows
from pseudoopt.compiler.objective import TapeObjective
from pseudoopt.dispatch.projection import projection
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import find_start, guesses, is_inside
from pseudoopt.dispatch.stopping import StoppingRule
from pseudoopt.forms.form import describe
from pseudoopt.methods.catalogue import PUBLISHED
from pseudoopt.methods.interface import Point
from pseudoopt.methods.sgda import DEFAULT_BATCH_SIZE
from pseudoopt.sets.box import Box
from pseudoopt.sets.convex_set import ConvexSet

DEFAULT_MAX_ITERS = 100_000
# A noisy run seldom ends by itself, and nor does one whose projections are solved inexactly.
_NOISY_MAX_ITERS = 5000
_NOISY_PASSES = 10


def obstacle(instance: Instance, name: str) -> str:
    """Why the method cannot serve the model, or nothing if it can."""
    method, written = PUBLISHED[name], instance.goal.written
    if instance.facts.smoothness(written) > Smoothness.POINTED:
        return (
            f"needs a smooth objective, and {_as_written(instance)} is nonsmooth: it has kinks or "
            "steps on the feasible set"
        )
    has_bounds = np.isfinite(instance.region.own_bounds).any()
    if not method.takes_constraints and (instance.requirements or has_bounds):
        return "is for unconstrained models, and this one has constraints or bounds"
    if method.takes_constraints and instance.fast_set is None and not instance.has_conic_set:
        return "projects on the feasible set, and cannot with your own function in a constraint"
    if method.samples_rows and not sums_over_rows(written):
        return (
            "samples a sum or mean over rows of data, such as mean(logistic(A @ x)), and "
            f"{_as_written(instance)} has none"
        )
    return ""


def _as_written(instance: Instance) -> str:
    return describe(instance.objective.signed(instance.goal.sense))


def run_published(solve_aside: Callable[[Search], None], search: Search) -> None:
    """`solve_aside` runs the automatic plan, to give the bound that the method is held to."""
    instance, name = search.instance, search.settings.method
    method = PUBLISHED[name]
    compiled = RowSumObjective if method.samples_rows else TapeObjective
    objective = compiled(instance.graph.unknowns, instance.goal.written)
    search.begin(name)
    search.loop.shown = lambda value: instance.goal.sense * value
    whole = projection(instance, search.settings.solver)
    search.inside = x = _start(search, objective, whole)
    region = whole if method.takes_constraints else Box(*instance.region.own_bounds)
    assert region is not None
    objective.evaluations = 0
    search.loop.best = start = objective.at(x)
    if search.settings.time_limit is not None:
        _keep_time(search, objective)
    rule = StoppingRule(
        search, region, start, solve_aside, _default_limit(search, objective, region)
    )
    try:
        steps = method.steps(start, region, **search.settings.options)
        rule.conclude(search.loop.run(steps, start, rule.is_done))
    except BaseException:
        search.incumbent.offer_point(search.loop.best.x)
        raise
    finally:
        search.evaluations = objective.evaluations


def _start(search: Search, objective: TapeObjective, region: ConvexSet | None) -> Array:
    """The papers start from a projection, so a set with no fast one must still give it."""

    def is_usable(x: Array) -> bool:
        return objective.at(x).is_usable() and math.isfinite(core_value(search.instance, x))

    found, guess = find_start(search, is_usable), next(guesses(search))
    if search.instance.fast_set is not None or region is None or np.array_equal(found, guess):
        return found
    nearest = region.project(guess)
    return nearest if is_usable(nearest) and is_inside(search, nearest) else found


def _keep_time(search: Search, objective: TapeObjective) -> None:
    """Look at the clock at each evaluation, since one line search can take any time."""
    evaluate = objective.at

    def at(x: Array) -> Point:
        search.budget.check_time()
        return evaluate(x)

    objective.at = at  # type: ignore[method-assign]


def _default_limit(search: Search, objective: TapeObjective, region: ConvexSet) -> int:
    size = search.settings.options.get("batch_size", DEFAULT_BATCH_SIZE)
    if isinstance(objective, RowSumObjective) and size in range(1, objective.rows):
        return max(_NOISY_MAX_ITERS, _NOISY_PASSES * objective.rows // size)
    is_inexact = search.instance.fast_set is None and not region.is_whole_space
    return _NOISY_MAX_ITERS if is_inexact else DEFAULT_MAX_ITERS
