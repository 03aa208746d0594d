"""Solves the model on a part of its set as a model of its own, with the integers relaxed."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.checker.feasibility import CheckedPoint, Fit, fit
from pseudoopt.dispatch.repair import repaired, snapped
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.intervals import Interval

Route = Callable[[Search], None]
_DIRECTIONS, _NUDGES = 3, (1e-14, 1e-11, 1e-8, 1e-7)


def solved_aside(search: Search, solve: Route, part: Instance, start: Array | None) -> Search:
    aside = search.aside(search.settings.tol / 4, part)
    aside.hint, aside.settings.solver, aside.kept = start, None, {}
    solve(aside)
    return aside


def answer_of(search: Search, aside: Search) -> Array | None:
    """In the coordinates of `search`."""
    answer = aside.incumbent.answer
    return answer and search.instance.from_user(aside.instance.to_user(answer.x))


def with_fixed_integers(search: Search, x: Array) -> Instance:
    integers, whole = search.integers, np.round(x)
    if not integers.any():
        return search.instance
    box = Interval(np.where(integers, whole, -np.inf), np.where(integers, whole, np.inf))
    return search.instance.restrict(box)


def offer_mended(search: Search, x: Array, snaps: bool = True) -> CheckedPoint | None:
    """Offer `x` with its integers rounded, and moved onto the constraints if it is just off."""
    instance, incumbent, integers = search.instance, search.incumbent, search.integers
    x = np.clip(x, *instance.programs.bounds)
    given = np.where(integers, np.round(x), x)
    x = snapped(instance, given) if snaps else given
    region = instance.region
    if integers.all() or fit(instance, x, region.requirements) is Fit.EXACT:
        return incumbent.offer_point(x) or incumbent.offer_point(given)  # it may be on a pole
    # A point that is merely tolerated would owe its last digits to its violation.
    conditions = [*instance.programs.conditions, *(r.condition() for r in region.unproved)]
    found = incumbent.offer_point(repaired(instance, x, conditions, integers))
    return found if found and found.meets_all else incumbent.offer_point(given) or found


def offer_nudged(search: Search, x: Array, wanted: float) -> None:
    """For a point on a pole or the edge of a domain: try around it, for a core below `wanted`."""
    answer, sizes = search.incumbent.answer, search.instance.typical(x)
    moves = np.random.default_rng(0).uniform(-1, 1, (_DIRECTIONS, x.size)) * sizes
    directions = [*([] if answer is None else [answer.x - x]), *moves, *-moves]
    for share, direction in itertools.product(_NUDGES, directions):
        search.budget.check_time()
        found = offer_mended(search, x + share * direction, snaps=False)
        if found and found.meets_all and found.core <= wanted:
            return


def offer_start(search: Search) -> None:
    """The variables' values, so that a search that is run again keeps its best point."""
    if search.hint is not None and search.incumbent.answer is None:
        search.incumbent.offer_point(search.hint)


def offer_completed(search: Search, solve: Route, x: Array) -> None:
    """Offer the best point that a solve from `x` finds with the same integers."""
    if not search.integers.all():
        aside = solved_aside(search, solve, with_fixed_integers(search, x), x)
        search.incumbent.adopt_unboundedness(aside.incumbent)
        if (found := answer_of(search, aside)) is not None:
            offer_mended(search, found)
