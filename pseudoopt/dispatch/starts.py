"""Finds a start that is feasible and inside every atom's domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import domains_of
from pseudoopt.arrays import Array, Numeric
from pseudoopt.compiler.solvers import Outcome
from pseudoopt.dispatch.task import Task
from pseudoopt.errors import InnerSolverError
from pseudoopt.forms.form import Form, nodes_of


class NoStart(Exception):
    """No usable start was found. `is_empty` says whether the region was proved empty."""

    def __init__(self, is_empty: bool, detail: str = "") -> None:
        super().__init__(detail)
        self.is_empty = is_empty


def guesses(task: Task) -> Iterator[Array]:
    """The user's start, then points of the box at several scales."""
    lower, upper = task.region.lower, task.region.upper
    central = _in_box(lower, upper, 0.0, 1.0, 0.5)
    if task.hint is not None:
        given = np.where(np.isnan(task.hint), central, task.hint)
        yield given
        yield 0.9 * np.clip(given, lower, upper) + 0.1 * central
    yield central
    yield _in_box(lower, upper, 1.0, 1.0, 0.6)
    random = np.random.default_rng(0)
    for size in (1.0, 1e-2, -1.0, 1e2, 1e-6, -1e2):
        spread = random.uniform(0.1, 0.9, lower.size)
        yield _in_box(lower, upper, size * spread, abs(size) * spread, min(abs(size), 1) * spread)


def scattered(task: Task) -> Iterator[Array]:
    """Random points of the box, over a wide range of sizes."""
    lower, upper, random = task.region.lower, task.region.upper, np.random.default_rng(1)
    for size in 10.0 ** random.uniform(-2, 3, 200 if lower.size <= 100 else 10):
        free = size * random.standard_normal(lower.size)
        yield _in_box(lower, upper, free, np.abs(free), random.beta(0.5, 0.5, lower.size))


def _in_box(lower: Array, upper: Array, free: Numeric, inset: Numeric, share: Numeric) -> Array:
    """`free` with no bounds, `inset` from a lone bound, and `share` of the way between two."""
    has_lower, has_upper = lower > -np.inf, upper < np.inf
    if not has_upper.any() and has_lower.all():
        return lower + inset
    boxed = np.where(has_upper, lower + share * (upper - lower), lower + inset)
    return np.where(has_lower, boxed, np.where(has_upper, upper - inset, free))


def find_start(task: Task, is_usable: Callable[[Array], bool] | None = None) -> Array:
    """A point of the region that `is_usable`: by default, one where everything is finite."""
    if task.region.is_plainly_empty:
        raise NoStart(is_empty=True)
    is_usable = is_usable or (lambda x: is_inside(task, x))
    proved = task.region.proved
    try:
        for guess in guesses(task):
            if task.fast_set is not None:
                x = task.fast_set.project(guess)
            elif task.violation(x := np.clip(guess, task.region.lower, task.region.upper), proved):
                continue
            if is_usable(x):
                return x
    except InnerSolverError:
        pass  # the set may be empty, which a solver can prove
    if not task.has_conic_set:
        raise NoStart(is_empty=False)
    outcome = feasible_point(task)
    if outcome.status != "solved":
        raise NoStart(outcome.status == "infeasible", outcome.detail)
    for x in interior_points(task, outcome.x):
        if is_usable(x):
            return x
    raise NoStart(False, "no feasible point was found at which the objective is defined")


def feasible_point(task: Task) -> Outcome:
    return task.programs.minimize(Form.constant(0.0))


def is_inside(task: Task, x: Array) -> bool:
    """Whether the objective and the proved constraints are all defined at `x`, and hold."""
    return math.isfinite(task.value(x)) and task.is_in_region(x)


def interior_points(task: Task, feasible: Array) -> Iterator[Array]:
    """A point that keeps clear of every domain's edge and every pole, then some others."""
    if edges := _edges(task):
        worst = task.programs.worst_excess(edges, task.typical(feasible), 0.1)
        outcome = task.programs.minimize(worst)
        if outcome.status == "solved":
            feasible = outcome.x
    yield feasible
    projection = task.projection
    for near in task.nudges(feasible, 0.5) if projection else ():
        try:
            yield (feasible + projection.project(near)) / 2  # type: ignore[union-attr]
        except InnerSolverError:
            return


def _edges(task: Task) -> list[Form]:
    """The convex forms that must be negative for the model to be defined."""
    facts, goal = task.facts, task.goal
    forms = [goal.core, task.model.objective, *(r.form for r in task.region.requirements)]
    edges = [domain.form for domain in domains_of(forms)]
    for node in nodes_of(forms):
        if (divisor := pole_of(node)) and (sign := facts.range(divisor).sign()):
            edges.append(divisor.scaled(-sign))
    return [edge for edge in edges if edge.terms and task.programs.can_minimize(edge)]
