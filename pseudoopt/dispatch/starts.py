"""Finds a start that is feasible and inside every atom's domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from pseudoopt.analysis.ratios import pole_of
from pseudoopt.analysis.region import domains_of
from pseudoopt.arrays import Array, Numeric
from pseudoopt.atoms.norms import PNorm
from pseudoopt.backends.program import Ending
from pseudoopt.checker.feasibility import Fit, checked_point, fit
from pseudoopt.compiler.convex import ConvexProgram
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.dispatch.projection import projection
from pseudoopt.dispatch.repair import repaired
from pseudoopt.dispatch.search import Search
from pseudoopt.errors import InnerSolverError
from pseudoopt.forms.form import Form, nodes_of

_NO_LIMIT = 1e7  # a box wider than this has a token side, and its middle is no place to start
_CLEARANCE = 0.1  # from an edge, as a share of its terms


class NoStart(Exception):
    """No usable start was found."""


def guesses(search: Search) -> Iterator[Array]:
    """The user's start, then points of the box at several scales."""
    lower, upper = search.instance.region.lower, search.instance.region.upper
    central = _in_box(lower, upper, 0.0, 1.0, 0.5)
    if search.hint is not None:
        given = np.where(np.isnan(search.hint), central, search.hint)
        yield given
        yield 0.9 * np.clip(given, lower, upper) + 0.1 * central
    yield central
    yield _in_box(lower, upper, 1.0, 1.0, 0.6)
    random = np.random.default_rng(0)
    for size in (1.0, 1e-2, -1.0, 1e2, 1e-6, -1e2):
        spread = random.uniform(0.1, 0.9, lower.size)
        yield _in_box(lower, upper, size * spread, abs(size) * spread, min(abs(size), 1) * spread)


def scattered(search: Search) -> Iterator[Array]:
    """Random points of the box, over a wide range of sizes."""
    region, random = search.instance.region, np.random.default_rng(1)
    lower, upper = region.lower, region.upper
    for size in 10.0 ** random.uniform(-2, 3, 200 if lower.size <= 100 else 10):
        free = size * random.standard_normal(lower.size)
        yield _in_box(lower, upper, free, np.abs(free), random.beta(0.5, 0.5, lower.size))


def _in_box(lower: Array, upper: Array, free: Numeric, inset: Numeric, share: Numeric) -> Array:
    """`free` with no bounds, `inset` from a lone bound, and `share` of the way between two."""
    has_lower, has_upper = lower > -np.inf, upper < np.inf
    if not has_upper.any() and has_lower.all():
        return lower + inset
    near = _NO_LIMIT * np.maximum(np.abs(np.clip(0.0, lower, upper)), 1.0)
    has_lower, has_upper = lower > -near, upper < near
    boxed = np.where(has_upper, lower + share * (upper - lower), lower + inset)
    return np.where(has_lower, boxed, np.where(has_upper, upper - inset, free))


def find_start(search: Search, is_usable: Callable[[Array], bool] | None = None) -> Array:
    """A point of the region that `is_usable`: by default, one where everything is finite."""
    instance, region = search.instance, search.instance.region
    is_usable = is_usable or (lambda x: is_inside(search, x))
    try:
        for guess in guesses(search):
            if instance.fast_set is not None:
                x = instance.fast_set.project(guess)
            else:
                x = np.clip(guess, region.lower, region.upper)
                if fit(instance, x, region.requirements_proved) is not Fit.EXACT:
                    continue
            if is_usable(x):
                return x
    except InnerSolverError:
        pass  # the set may be empty, which a later stage can prove
    if not instance.has_conic_set:
        raise NoStart("no guess met the constraints")
    for x in interior_points(search, _nearest_feasible(search)):
        if is_usable(x):
            return x
    raise NoStart("no feasible point was found at which the objective is defined")


def feasible_start(search: Search) -> Array:
    """A start, which the incumbent has been offered."""
    if search.inside is None:
        search.inside = find_start(search)
    search.incumbent.offer_point(search.inside)
    return search.inside


def is_inside(search: Search, x: Array) -> bool:
    """Whether the objective and the proved constraints are all defined at `x`, and hold."""
    point = checked_point(search.instance, x)
    return point is not None and point.fit is not Fit.BLURRED and math.isfinite(point.core)


def _nearest_feasible(search: Search) -> Array:
    """With no objective, an interior-point solver would drift far out on an unbounded set."""
    instance, objective = search.instance, Form.constant(0.0)
    if not (instance.is_bounded or all(piece.explicit for piece in instance.region.pieces)):
        scaled = instance.graph.unknowns.form().scaled(1 / instance.sizes)
        objective = instance.graph.apply(PNorm(2.0), [scaled], 1)
    return _solved(search, instance.programs.program(objective))


def _deepest(search: Search, rows: list[Form], near: Array) -> Array:
    program, radius = (
        search.instance.programs.program(Form.stack(rows)),
        10 * search.instance.typical(near),
    )
    return _solved(search, program.within(near - radius, near + radius), _CLEARANCE)


def _solved(search: Search, program: ConvexProgram, depth: float | None = None) -> Array:
    instance, solver = search.instance, search.settings.solver
    attempt = first_answer(program, Frame(instance.sizes), search.budget, solver, depth)
    if attempt.x is None or attempt.ending is not Ending.SOLVED:
        raise NoStart(attempt.solution.detail)
    return repaired(instance, attempt.x, program.conditions)


def interior_points(search: Search, feasible: Array) -> Iterator[Array]:
    """A point that keeps clear of every domain's edge and every pole, then some others."""
    instance = search.instance
    if search.inside is not None:
        yield search.inside  # it may lie on the same edge
    if not instance.has_conic_set:
        return
    try:
        if edges := _edges(search):
            feasible = _deepest(search, edges, feasible)
        yield feasible
        if limits := [p.condition.form for p in instance.region.pieces if not p.condition.equality]:
            yield _deepest(search, [*edges, *limits], feasible)
        region = projection(instance, search.settings.solver)
        moves = np.random.default_rng(0).uniform(-1, 1, (2, feasible.size)) * instance.typical(
            feasible
        )
        for move in (*moves, *-moves) if region else ():
            yield (feasible + region.project(feasible + move)) / 2  # type: ignore[union-attr]
    except (InnerSolverError, NoStart):
        return


def _edges(search: Search) -> list[Form]:
    """The convex forms that must be negative for the model to be defined."""
    instance = search.instance
    forms = [
        instance.goal.core,
        instance.objective,
        *(r.form for r in instance.region.requirements),
    ]
    edges = [domain.form for domain in domains_of(forms)]
    for node in nodes_of(forms):
        if (divisor := pole_of(node)) and (sign := instance.facts.range(divisor).sign()):
            edges.append(divisor.scaled(-sign))
    return [edge for edge in edges if edge.terms and instance.programs.can_minimize(edge)]
