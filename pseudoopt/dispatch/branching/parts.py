"""Solves the model on a part of its set as a model of its own, with the integers relaxed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pseudoopt.analysis.instance import Instance
from pseudoopt.arrays import Array
from pseudoopt.checker.feasibility import CheckedPoint, Fit
from pseudoopt.dispatch.repair import repaired, snapped
from pseudoopt.dispatch.search import Search
from pseudoopt.forms.intervals import Interval

Route = Callable[[Search], None]


def solved_aside(search: Search, solve: Route, part: Instance, start: Array | None) -> Search:
    aside = search.aside(search.settings.tol / 4, part)
    aside.hint = start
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


def offer_mended(search: Search, x: Array) -> CheckedPoint | None:
    """Offer `x` with its integers rounded, and moved onto the constraints if it is just off."""
    instance, incumbent, integers = search.instance, search.incumbent, search.integers
    x = snapped(instance, np.where(integers, np.round(x), x))
    found = incumbent.offer_point(x)
    if (found and found.meets_all and found.fit is Fit.EXACT) or integers.all():
        return found
    region = instance.region
    conditions = [*instance.programs.conditions, *(r.condition() for r in region.unproved)]
    return incumbent.offer_point(repaired(instance, x, conditions, integers)) or found


def offer_completed(search: Search, solve: Route, x: Array) -> None:
    """Offer the best point that a solve from `x` finds with the same integers."""
    if not search.integers.all():
        aside = solved_aside(search, solve, with_fixed_integers(search, x), x)
        search.incumbent.adopt_unboundedness(aside.incumbent)
        if (found := answer_of(search, aside)) is not None:
            search.incumbent.offer_point(found)
