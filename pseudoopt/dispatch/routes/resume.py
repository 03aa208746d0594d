"""After a parameter changes: Newton steps from the last answer, on the face where it lay.

A projection onto the new set would scatter that face, and cost more than the whole solve.
"""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.arrays import dense, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.checker.witnesses import Tangent
from pseudoopt.dispatch.search import Search
from pseudoopt.methods.face_newton import WHOLE_HESSIAN_UP_TO
from pseudoopt.methods.quadratic_program import pivot_to_minimum
from pseudoopt.sets.polyhedron import Polyhedron

_MAX_STEPS = 4


def resume(search: Search) -> None:
    instance, incumbent, hint = search.instance, search.incumbent, search.hint
    assert hint is not None
    shape, newton = instance.region.polyhedron(), search.model.descent(instance).newton
    rows, start, last = (
        dense(shape.rows),
        np.clip(hint, shape.lower, shape.upper),
        search.model.last_point,
    )
    # Only a quadratic is sure to be the same function still: a user's may read changing data.
    is_known = last and last.objective is instance.tape and instance.tape.is_quadratic
    is_known = is_known and last and np.array_equal(last.x, start)
    point = last if last and is_known else instance.tape.at(start)
    for count in range(_MAX_STEPS):
        if not point.is_usable():
            return
        x, room = point.x, shape.limits - rows @ point.x
        moves = Polyhedron(shape.lower - x, shape.upper - x, rows, room, shape.is_equality)
        solved = pivot_to_minimum(newton.whole_hessian(point), point.gradient, moves)
        if solved is None:
            return
        move, prices = solved
        point = instance.tape.at(np.clip(x + move, shape.lower, shape.upper))
        level = point.value - incumbent.allowance(point.value)
        if incumbent.offer_point(point.x) is None:
            continue
        if incumbent.offer(Tangent(point.x, level, prices)) and incumbent.is_closed():
            search.begin("newton")
            search.model.last_point = point
            search.evaluations += count + 2
            search.loop.record(point.x, point.value, 1.0, largest(move))
            return


def can_resume(search: Search) -> bool:
    goal, region, settings = search.instance.goal, search.instance.region, search.settings
    if settings.solver is not None or not search.model.descent_was_slow or search.hint is None:
        return False
    rows = sum(piece.condition.form.size for piece in region.pieces)
    return (
        goal.kind in (Kind.CONVEX, Kind.RATIO)
        and goal.smoothness <= Smoothness.POINTED
        and max(region.lower.size, rows) <= WHOLE_HESSIAN_UP_TO
        and all(piece.explicit for piece in region.pieces)
        and 0 not in (settings.max_iters, settings.time_limit)
        and not np.isnan(search.hint).any()
    )
