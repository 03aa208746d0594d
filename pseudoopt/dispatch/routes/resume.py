"""After a parameter changes: Newton steps from the last answer, on the face where it lay.

A projection onto the new set would scatter that face, and cost more than the whole solve.
"""

from __future__ import annotations

import numpy as np

from pseudoopt.analysis.goal import Kind
from pseudoopt.analysis.region import build_polyhedron
from pseudoopt.arrays import dense, largest
from pseudoopt.atoms.atom import Smoothness
from pseudoopt.dispatch.certificate import Certificate
from pseudoopt.dispatch.task import Finding, Task
from pseudoopt.methods.face_newton import WHOLE_HESSIAN_UP_TO
from pseudoopt.methods.quadratic_program import pivot_to_minimum
from pseudoopt.sets.polyhedron import Polyhedron
from pseudoopt.sets.priced import PricedPolyhedron

_MAX_STEPS = 4


def resume(task: Task) -> Finding | None:
    """A certified answer, or None if the model is of another kind or has moved too far."""
    if task.hint is None or not _suits(task) or np.isnan(task.hint).any():
        return None
    region, (objective, method) = task.region, task.tape
    shape = build_polyhedron(region.lower, region.upper, region.pieces)
    rows, priced = dense(shape.rows), PricedPolyhedron(shape)
    point = objective.at(np.clip(task.hint, shape.lower, shape.upper))
    for count in range(_MAX_STEPS):
        if not point.is_usable():
            break
        x, room = point.x, shape.limits - rows @ point.x
        moves = Polyhedron(shape.lower - x, shape.upper - x, rows, room, shape.is_equality)
        solved = pivot_to_minimum(method.newton.whole_hessian(point), point.gradient, moves)
        if solved is None:
            break
        move, priced.prices = solved
        point = objective.at(np.clip(x + move, shape.lower, shape.upper))
        certificate = Certificate(task, priced, point)
        if point.is_usable() and certificate.proves(point) and task.violation(point.x) <= 1e-12:
            task.begin("newton")
            task.evaluations, task.loop.best_x = count + 2, point.x
            task.loop.record(point.x, point.value, 1.0, largest(move))
            return Finding("point", point.x, certificate.bound, is_certified=True)
    return None


def _suits(task: Task) -> bool:
    goal, region, settings = task.goal, task.region, task.settings
    if settings.method != "auto" or settings.solver is not None or not task.model.descent_was_slow:
        return False
    rows = sum(piece.condition.form.size for piece in region.pieces)
    return (
        goal.kind in (Kind.CONVEX, Kind.RATIO)
        and goal.smoothness <= Smoothness.POINTED
        and max(region.lower.size, rows) <= WHOLE_HESSIAN_UP_TO
        and all(piece.explicit for piece in region.pieces)
        and 0 not in (settings.max_iters, settings.time_limit)
    )
