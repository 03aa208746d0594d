"""Bisection on the level, for a model that is only quasiconvex."""

from __future__ import annotations

import math

from pseudoopt.arrays import largest
from pseudoopt.checker.witnesses import Claim, Range, program_for
from pseudoopt.compiler.convex import Condition, ConvexProgram
from pseudoopt.compiler.to_cones import Frame
from pseudoopt.dispatch.cone_solves import first_answer
from pseudoopt.dispatch.directions import offer_direction
from pseudoopt.dispatch.offers import note_ending, offer_multipliers, offer_near
from pseudoopt.dispatch.search import Search
from pseudoopt.dispatch.starts import feasible_start

_MAX_ROUNDS = 150
_DEEPEST = 1e-2  # how far inside a level's conditions a point is sought, relative to their terms
_BOTTOMLESS = 1e30


def bisect(search: Search) -> None:
    search.begin("bisection")
    instance, incumbent, start = search.instance, search.incumbent, feasible_start(search)
    incumbent.offer(Range())
    if incumbent.point is None:
        return
    # `low` also rises past the levels that a solver could not decide, which prove nothing.
    low, ceiling = incumbent.core_bound, math.inf  # no level from the ceiling up is proved convex
    stride = first_stride = abs(incumbent.point.core) or 1.0
    for count in range(_MAX_ROUNDS):
        search.loop.check_limits()
        before = incumbent.point
        allowance, high = incumbent.margin(before), min(before.core, ceiling)
        if (
            incumbent.is_closed()
            or high - low <= 1.01 * allowance
            or stride > _BOTTOMLESS * first_stride
        ):
            break
        if instance.goal.is_stepped and count % 2:  # proved at once from just below its best value
            level = high - allowance
        elif low == -math.inf:
            level, stride = high - stride, 10 * stride
        else:
            level = 0.0 if low < 0 < high else min((low + high) / 2, high - allowance)
        if (program := program_for(instance, Claim.SUBLEVEL, level)) is None:
            ceiling = level
        else:
            _probe(search, program, level)
        after = incumbent.point
        if program is not None and not after.core < before.core - 0.1 * (before.core - level):
            low = max(low, level)
        low = max(low, incumbent.core_bound)
        search.record(after.x, largest(after.x - before.x))
        if low == -math.inf and stride > 1e3 * first_stride:
            search.directions.append(after.x - start)
            offer_direction(search, search.directions[-1])
    for widening in (1.0, 1e2, 1e4):
        level = incumbent.point.core - widening * incumbent.margin(incumbent.point)
        is_wanted = not incumbent.is_closed() and incumbent.core_bound < level < ceiling
        if is_wanted and (program := program_for(instance, Claim.SUBLEVEL, level)) is not None:
            _probe(search, program, level)


def _probe(search: Search, program: ConvexProgram, level: float) -> None:
    """Minimise the worst of the conditions for core ≤ level. A positive bound rules it out."""
    instance, incumbent = search.instance, search.incumbent
    if incumbent.point is None or not instance.facts.is_conic([program.objective]):
        return
    near = incumbent.point.x
    frame = Frame(instance.typical(near), near, near)
    attempt = first_answer(program, frame, search.budget, search.settings.solver, _DEEPEST)
    note_ending(search, attempt)
    if attempt.x is None:
        return
    offer_near(search, attempt.x, [Condition(program.objective)] * instance.goal.is_stepped)
    if incumbent.point.core > level:
        offer_multipliers(search, Claim.SUBLEVEL, attempt.multipliers(search.budget), level)
